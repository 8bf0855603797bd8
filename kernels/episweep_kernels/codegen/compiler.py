"""Get a kernel's machine code: from memory, from the cache, or by compiling it.

Compiling has two halves. Numba types the hand-written kernel, once on each machine. For each model,
LLVM links that with the generated functions, fills in the sizes, and optimises the whole.
"""

import contextlib
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence

from episweep_kernels.codegen import back_end
from episweep_kernels.codegen.back_end import Kernel
from episweep_kernels.codegen.cache import cached, is_cached
from episweep_kernels.simd.lanes import KernelFunction
from episweep_kernels.simd.sizes import filled

_SILENT_SECONDS = 1.0
_loaded: dict[str, Kernel] = {}
_loading = threading.RLock()


def load_kernel(
    function: KernelFunction,
    sizes: Mapping[str, float],
    generated: str = "",
    helpers: Sequence[KernelFunction] = (),
) -> Kernel:
    """A function as machine code, for these sizes.

    `generated` is the finished IR of the functions that it only declares, and `helpers` are the
    compiled functions which that IR calls. With no lanes, or one, its loops are vectorised.
    """
    heading = [f"Linked with {function.name}", *(f"{k} = {value}" for k, value in sizes.items())]
    source = "".join(f"; {line}\n" for line in heading) + generated

    def compile_it() -> bytes:
        with announced():
            typed = [typed_ir(function, is_entry=True), *map(typed_ir, helpers)]
            parts = [*(filled(part, sizes) for part in typed), generated]
            return back_end.machine_code(parts, vectorize=sizes.get("WIDTH", 1) == 1)

    with _loading:
        if source not in _loaded:
            _loaded[source] = Kernel(function, cached(source, compile_it))
        return _loaded[source]


def typed_ir(function: KernelFunction, *, is_entry: bool = False) -> str:
    """A function's IR, with blanks for the sizes. An entry is one that Python calls."""

    def type_it() -> bytes:
        from episweep_kernels.codegen import front_end

        return str(front_end.typed_ir(function, is_entry=is_entry)).encode()

    return cached(_typed_source(function), type_it).decode()


def is_typed(function: KernelFunction) -> bool:
    """Whether the cache holds a function's IR."""
    return is_cached(_typed_source(function))


def _typed_source(function: KernelFunction) -> str:
    return f"; {function.name}, typed by numba\n"


@contextlib.contextmanager
def announced(message: str = "Compiling the model...") -> Iterator[None]:
    """If what is inside takes long, say so on a terminal until it ends."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    shown = threading.Event()

    def show() -> None:
        shown.set()
        print(f"\r{message}", end="", file=sys.stderr, flush=True)

    timer = threading.Timer(_SILENT_SECONDS, show)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        if shown.is_set():
            print(f"\r{' ' * len(message)}\r", end="", file=sys.stderr, flush=True)
