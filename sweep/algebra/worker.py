"""The child process. It answers each task as soon as it is done, since it may be killed."""

import faulthandler
import os
import pickle
import sys

from sweep.algebra.formulas import tidy
from sweep.algebra.roots import all_roots

TASKS = {"tidy": tidy, "all_roots": all_roots}


def main() -> None:
    seconds, tasks = pickle.load(sys.stdin.buffer)
    faulthandler.dump_traceback_later(seconds, exit=True)  # even if the parent is gone
    for key, (function, *arguments) in tasks.items():
        try:
            result = TASKS[function](*arguments)  # type: ignore[operator]
        except Exception as error:  # noqa: BLE001 (numbers stand in, whatever sympy's reason)
            result = repr(error)
        sys.stdout.buffer.write(pickle.dumps((key, result)))
        sys.stdout.buffer.flush()
    os._exit(0)  # tearing sympy down takes as long as the work


if __name__ == "__main__":
    main()
