"""Computer algebra, in a child process: nothing else can stop sympy in a thread or a notebook."""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import episweep_kernels
import sweep

SECONDS = 180.0  # only against a child that hangs: the worker bounds each task by its work

# Where this process found the two packages, which need not be on its search path any more.
_HOMES = [str(Path(package.__path__[0]).parent) for package in (sweep, episweep_kernels)]


class Answers(NamedTuple):
    """The result of each task that has one, and for every other task the reason why not."""

    found: dict[str, Any]
    failures: dict[str, str]


@contextlib.contextmanager
def started(tasks: Mapping[str, tuple[Any, ...]]) -> Iterator[Callable[[], Answers]]:
    """Start the tasks of `worker.TASKS`, each a function's name and its arguments, in order.

    Gives a function that waits for the results.
    """
    if not tasks:
        yield lambda: Answers({}, {})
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
                | {"PYTHONPATH": os.pathsep.join(filter(None, [*_HOMES, *sys.path]))}
                | {"PYTHONHASHSEED": "0"},  # the order of sets bears on the count of steps
            )
            reason = f"the process for algebra ended early, or took over {SECONDS:g} seconds"
        except OSError as error:
            reason = f"the process for algebra could not be started ({error})"
            child = None

        def results() -> Answers:
            if child is None:
                return Answers({}, dict.fromkeys(tasks, reason))
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
            child.kill()
            child.wait()
            answers.seek(0)
            given = dict.fromkeys(tasks, reason) | _read(answers.read())
            failures = {key: why for key, why in given.items() if isinstance(why, str)}
            return Answers({k: x for k, x in given.items() if k not in failures}, failures)

        if child:
            stack.callback(child.wait)
            stack.callback(child.kill)
        yield results


def _read(written: bytes) -> dict[str, Any]:
    found, stream = {}, io.BytesIO(written)
    with contextlib.suppress(EOFError, pickle.UnpicklingError):  # the last may be cut short
        while True:
            key, result = pickle.load(stream)
            found[key] = result
    return found
