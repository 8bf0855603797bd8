"""The child process. It answers each task as soon as it is done, since it may be killed."""

import contextlib
import faulthandler
import os
import pickle
import signal
import sys
from collections.abc import Iterator
from typing import Any

import sympy

from sweep.analysis.algebra.factoring import factorise
from sweep.analysis.algebra.roots import all_roots

# A count of function calls bounds each task, so that its outcome does not depend on the machine or
# its load. This many take about five seconds. A model of 11 states needed two million.
_MOST_CALLS = 3_000_000
# Arithmetic on huge integers is slow with few calls. Processor time does not grow with the load.
_MOST_PROCESSOR_SECONDS = 20
TASKS = {"factorise": factorise, "all_roots": all_roots}


class _OverLimit(BaseException):
    """Not an Exception, which SymPy would catch in places."""


def _out_of_time(*details: Any) -> None:
    raise _OverLimit(f"the algebra took over {_MOST_PROCESSOR_SECONDS} seconds of processor time")


def _allow(seconds: float) -> None:
    """Limit the processor time from now on. 0 lifts the limit, and Windows has none."""
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGPROF, _out_of_time)
        signal.setitimer(signal.ITIMER_PROF, seconds)


@contextlib.contextmanager
def _bounded() -> Iterator[None]:
    calls = 0

    def count(*details: Any) -> None:
        nonlocal calls
        calls += 1
        if calls > _MOST_CALLS:
            raise _OverLimit(f"the algebra needs more than its limit of {_MOST_CALLS:,} steps")

    _allow(_MOST_PROCESSOR_SECONDS)
    sys.settrace(count)
    try:
        yield
    finally:
        sys.settrace(None)
        _allow(0)


def main() -> None:
    seconds, tasks = pickle.load(sys.stdin.buffer)
    faulthandler.dump_traceback_later(seconds, exit=True)  # even if the parent is gone
    for key, (function, *arguments) in tasks.items():
        sympy.core.random.seed(0)  # factoring tries random points
        try:
            with _bounded():
                result = TASKS[function](*arguments)  # type: ignore[operator]
        except _OverLimit as reason:
            result = str(reason)
        except Exception as error:  # noqa: BLE001 (numbers stand in, whatever sympy's reason)
            result = f"SymPy cannot handle these equations ({type(error).__name__})"
        sys.stdout.buffer.write(pickle.dumps((key, result)))
        sys.stdout.buffer.flush()
    os._exit(0)  # tearing sympy down takes as long as the work


if __name__ == "__main__":
    main()
