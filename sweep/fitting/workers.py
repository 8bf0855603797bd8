"""Share a fit's batches of runs among threads, count them, and show the progress."""

import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from types import TracebackType

import numpy as np
from tqdm import tqdm

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.stopping import stop_if_asked

Batched = Callable[[Floats], Sequence[Floats]]  # the runs lie along the first axis of each array

_DELAY = 0.3  # seconds, so that no bar flashes up for a short fit
_SHORTEST_SHARE = 0.0005  # seconds: a shorter piece is mostly Python, which holds the GIL
_LONGEST_PIECE = 0.25  # seconds: Ctrl-C is not seen inside a kernel
_CACHED_NUMBERS = 32_768  # in one array of a piece, so that NumPy's temporaries stay in the cache
_FEWEST_IN_PIECE = 16  # runs, to fill the lanes


class Workers:
    """A run's answer depends on no other run, so how a batch is cut changes no result.

    A fit makes thousands of batches of a millisecond or so. Dask's scheduler would take as long
    again for each, so these are plain threads.
    """

    def __init__(self, threads: int) -> None:
        self.runs = 0
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads)
        self._seconds_a_run = _LONGEST_PIECE / 1000  # until it is measured
        # disable=None turns the bar off unless standard error is a terminal.
        self._bar = tqdm(
            unit=" runs", unit_scale=True, disable=None, leave=False, file=sys.stderr, delay=_DELAY
        )

    def __enter__(self) -> "Workers":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._bar.close()

    def begin(self, stage: str, runs: int | None = None) -> None:
        """Name what comes next on the progress bar, with its runs if they are known."""
        self._bar.total = None if runs is None else self.runs + runs
        self._bar.set_description_str(stage, refresh=False)

    def map(self, function: Batched, points: Floats, width: int) -> Sequence[Floats]:
        """Apply a function to the points, in pieces. It handles about `width` numbers a run."""

        def timed(piece: Floats) -> Sequence[Floats]:
            started = time.perf_counter()
            with np.errstate(all="ignore"):
                found = function(piece)
            self._seconds_a_run = (time.perf_counter() - started) / max(len(piece), 1)
            return found

        pieces = self._cut(points, width)
        is_shared = self._threads > 1 and len(pieces) > 1
        answers = []
        for answer in (self._pool.map if is_shared else map)(timed, pieces):
            stop_if_asked()
            answers.append(answer)
            self.runs += len(answer[0])
            self._bar.update(len(answer[0]))
        if len(answers) == 1:
            return answers[0]
        return [np.concatenate(parts) for parts in zip(*answers, strict=True)]

    def _cut(self, points: Floats, width: int) -> list[Floats]:
        count, seconds = len(points), len(points) * self._seconds_a_run
        shares = min(self._threads, int(seconds / _SHORTEST_SHARE))
        pieces = max(shares, int(seconds / _LONGEST_PIECE) + 1, count * width // _CACHED_NUMBERS)
        pieces += -pieces % max(shares, 1)
        pieces = max(1, min(pieces, count // _FEWEST_IN_PIECE))
        return [points[a:b] for a, b in pairwise(count * k // pieces for k in range(pieces + 1))]
