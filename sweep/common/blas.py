"""Keep small linear algebra on the calling thread."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (only libraries that are loaded are found)

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS shares even tiny solves among threads, and on a busy machine each waits milliseconds."""
    limited: AbstractContextManager[Any] = _libraries().limit(limits=1, user_api="blas")
    return limited
