"""Compile generated source once, and keep the machine code on disk.

Numba's own cache ignores callees in other files, takes no lock, and trusts what it loads. So each
kernel is a module named by a hash of all that it depends on, compiled under a lock and sealed with
a checksum. Where the disk fails us, the kernel is compiled in memory.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import os
import sys
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from filelock import FileLock

from episweep_kernels.codegen.digest import KERNELS, source_digest
from episweep_kernels.simd import cpu

Kernel = Callable[..., Any]

_log = logging.getLogger("episweep.kernels")
_loaded: dict[str, Kernel] = {}
_loading = threading.RLock()
_LOCK_SECONDS = 300  # after which another process counts as stuck, and we compile in memory


def cache_folder() -> Path:
    return Path(os.environ.get("EPISWEEP_CACHE") or platformdirs.user_cache_path("episweep"))


def load_kernel(source: str, signature: str) -> Kernel:
    """The function `kernel` of a module's source, compiled for a numba signature, GIL-free."""
    text = f"{source}\n# Compiled as {signature}\n"
    with _loading:
        if text not in _loaded:
            digest = hashlib.sha256((_environment() + text).encode()).hexdigest()
            _loaded[text] = _load(f"episweep_{digest[:24]}", text, signature)
        return _loaded[text]


@functools.cache
def load_function(function: Callable[..., Any], signature: str) -> Kernel:
    """A `compiled` function of this package, which depends on no model, as a cached kernel."""
    arguments = ", ".join(inspect.signature(function).parameters)
    source = (
        f"from {function.__module__} import {function.__name__}\n\n\n"
        f"def kernel({arguments}):\n    return {function.__name__}({arguments})\n"
    )
    return load_kernel(source, signature)


@functools.cache
def _environment() -> str:
    """All that decides a kernel's machine code, besides its own source."""
    versions = (sys.version, numba.__version__, llvmlite.__version__)
    return repr((source_digest(KERNELS), versions, cpu.description()))


def _load(name: str, text: str, signature: str) -> Kernel:
    path = cache_folder() / name / f"{name}.py"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    # What runs is the text in memory. The file is for numba's cache, and for people to read.
    exec(compile(text, str(path), "exec", dont_inherit=True), module.__dict__)
    make = functools.partial(numba.njit, module.kernel, nogil=True, error_model="numpy")
    try:
        with _locked(path.parent):
            if not path.is_file() or path.read_bytes() != text.encode():
                path.write_bytes(text.encode())
            kernel = _load_sealed(make(cache=True, no_cfunc_wrapper=True), signature, name)
    except OSError as error:
        _log.info("compiling %s without the cache: %s", name, error)
        kernel = make(no_cfunc_wrapper=True)
        kernel.compile(signature)
    kernel.disable_compile()
    return kernel  # type: ignore[no-any-return]


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock", timeout=_LOCK_SECONDS):
        yield


def _load_sealed(kernel: Any, signature: str, name: str) -> Any:
    folder = Path(kernel.stats.cache_path)
    seal = folder / f"{name}.sha256"

    def files() -> list[Path]:
        return sorted(folder.glob(f"{name}.*.nb[ci]"))

    def checksum() -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in files())).hexdigest().encode()

    if not seal.is_file() or seal.read_bytes() != checksum():
        for path in files():
            path.unlink()
    kernel.compile(signature)
    if kernel.stats.cache_misses:
        _log.info("compiled %s", name)
        seal.write_bytes(checksum())
    return kernel
