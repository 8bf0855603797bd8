"""A second Python process, for work that holds the GIL, such as drawing.

The helper only saves time. It returns values and writes no file, and a call that it does not finish
cleanly is made by whoever asks for the result. So errors and warnings arise in the caller's
process, as they would with no helper.

It is a fresh interpreter, which neither forks threads nor runs the user's script again. It ends
when its input closes, so it outlives a killed parent by one call at most.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Self, TypeVar

T = TypeVar("T")

# New objects between two garbage collections, in a process of our own. At Python's 700, imports
# and figures spend much of their time in collections that find nothing.
COLLECTION_INTERVAL = 200_000

# A module that is None counts as not installed. xarray would import dask, and not use it.
_PROGRAM = """
import sys
sys.modules["dask"] = None
sys.path[:] = sys.argv[2:]
from sweep.common.helper_process import serve
serve(sys.argv[1])
"""


class Helper:
    """Makes calls in the order of their submission. Until it is started, it makes none."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._messenger = ThreadPoolExecutor(1)

    def start(self, preparation: str) -> None:
        """Start the process. It first calls `preparation`, given as "module:function"."""
        if not sys.executable or getattr(sys, "frozen", False):  # there is no Python to start
            return
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, preparation, *_search_path()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # the other cores are the caller's
            )

    def submit(self, function: Callable[[], T]) -> Callable[[], T]:
        """Begin a call, which must suit pickle. Returns a function that waits for its result."""
        if self._process is None:
            return function
        reply = self._messenger.submit(_ask, self._process, function)

        def result() -> T:
            results = reply.result()
            return results[0] if results else function()

        return result

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(OSError), process:  # which closes the pipes, and waits
                process.kill()
                self._messenger.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.stop()


def _ask(process: "subprocess.Popen[bytes]", function: Callable[[], T]) -> list[T]:
    """The helper's result in a list, which is empty if anything went wrong."""
    assert process.stdin and process.stdout
    try:
        _send(function, process.stdin)
        results: list[T] = pickle.load(process.stdout)
    except Exception:  # noqa: BLE001
        process.kill()  # or the rest of this reply might be taken for the next
        process.stdout.close()
        return []
    return results


def _search_path() -> list[str]:
    """Where modules are found. The folder of this package need not be on the path any more."""
    home = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    path = [os.path.abspath(entry) for entry in sys.path]
    return path if home in path else [home, *path]


def _send(message: object, stream: IO[bytes]) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def serve(preparation: str) -> None:
    """The helper's side. Each reply is a list of the result, or is empty."""
    import pkgutil
    import warnings

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing that is printed can mix with the replies
    gc.set_threshold(COLLECTION_INTERVAL)
    pkgutil.resolve_name(preparation)()
    gc.freeze()  # collections need not look at the imported modules
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, results = pickle.load(sys.stdin.buffer), []
        with contextlib.suppress(Exception), warnings.catch_warnings(record=True) as warned:
            results.append(function())
        _send([] if warned else results, replies)
