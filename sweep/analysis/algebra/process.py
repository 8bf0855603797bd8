"""Computer algebra, in a child process: nothing else can stop sympy in a thread or a notebook."""

import contextlib
import io
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import episweep_kernels
import sweep

SECONDS = 8.0

# Where this process found the two packages, which need not be on its search path any more.
_HOMES = [str(Path(package.__path__[0]).parent) for package in (sweep, episweep_kernels)]
_log = logging.getLogger("episweep.algebra")


@contextlib.contextmanager
def started(tasks: Mapping[str, tuple[Any, ...]]) -> Iterator[Callable[[], dict[str, Any]]]:
    """Start the tasks of `worker.TASKS`, each a function's name and its arguments, in order.

    Gives a function that waits for the results. A task that fails or runs out of time has none.
    """
    if not tasks:
        yield dict
        return
    deadline = time.monotonic() + SECONDS
    with contextlib.ExitStack() as stack:
        try:
            asked, answers = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            pickle.dump((SECONDS, dict(tasks)), asked)
            asked.seek(0)
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker"],
                stdin=asked,
                stdout=answers,
                stderr=subprocess.DEVNULL,
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(filter(None, [*_HOMES, *sys.path]))},
            )
        except OSError as error:
            _log.info("no algebra: %s", error)
            child = None

        def results() -> dict[str, Any]:
            if child is None:
                return {}
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
            child.kill()
            child.wait()
            answers.seek(0)
            return _read(answers.read())

        if child:
            stack.callback(child.wait)
            stack.callback(child.kill)
        yield results


def _read(written: bytes) -> dict[str, Any]:
    found, stream = {}, io.BytesIO(written)
    with contextlib.suppress(EOFError, pickle.UnpicklingError):  # the last may be cut short
        while True:
            key, result = pickle.load(stream)
            if isinstance(result, str):
                _log.info("no algebra for %s: %s", key, result)
            else:
                found[key] = result
    return found
