"""The child process. It answers each task as soon as it is done, since it may be killed."""

import faulthandler
import os
import pickle
import signal
import sys
from typing import Any

from sweep.analysis.algebra.factoring import factorise
from sweep.analysis.algebra.roots import all_roots

_SHARE = 0.4  # of the whole time, for one task
TASKS = {"factorise": factorise, "all_roots": all_roots}


def _give_up(*details: Any) -> None:
    raise TimeoutError


def _allow(seconds: float) -> None:
    """Limit the time of one task, to leave some for the others. 0 lifts it. Windows has none."""
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, _give_up)
        signal.setitimer(signal.ITIMER_REAL, seconds)


def main() -> None:
    seconds, tasks = pickle.load(sys.stdin.buffer)
    faulthandler.dump_traceback_later(seconds, exit=True)  # even if the parent is gone
    for key, (function, *arguments) in tasks.items():
        try:
            _allow(seconds * _SHARE)
            result = TASKS[function](*arguments)  # type: ignore[operator]
            _allow(0)
        except Exception as error:  # noqa: BLE001 (numbers stand in, whatever sympy's reason)
            _allow(0)
            result = repr(error)
        sys.stdout.buffer.write(pickle.dumps((key, result)))
        sys.stdout.buffer.flush()
    os._exit(0)  # tearing sympy down takes as long as the work


if __name__ == "__main__":
    main()
