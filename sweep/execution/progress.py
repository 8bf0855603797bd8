"""The progress bar of a run."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from tqdm import tqdm

from sweep.evaluation.runner import Columns
from sweep.evaluation.statuses import STATUS

Sink: TypeAlias = Callable[[int, Columns], None]  # takes a chunk's first index and its columns
_DELAY = 0.3  # seconds, so that no bar flashes up for a short run


@contextlib.contextmanager
def with_progress(sink: Sink, runs: int, gaps: Sequence[range]) -> Iterator[Sink]:
    """Wrap a sink so that each chunk moves a progress bar. Runs outside `gaps` count as done."""
    counting = threading.Lock()
    # disable=None turns the bar off unless standard error is a terminal.
    with tqdm(
        total=runs,
        initial=runs - sum(map(len, gaps)),
        unit=" runs",
        unit_scale=True,
        disable=None,
        leave=False,
        file=sys.stderr,
        delay=_DELAY,
    ) as bar:

        def counted(start: int, chunk: Columns) -> None:
            sink(start, chunk)
            with counting:
                bar.update(len(chunk[STATUS]))

        yield counted
