"""Run a job's chunks on dask's threads."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol

import numpy as np
from dask.system import CPU_COUNT
from dask.threaded import get
from tqdm import tqdm

from sweep.common import limits
from sweep.evaluation.error_estimate import estimate_errors
from sweep.experiment.experiment import Experiment
from sweep.evaluation.statuses import STATUS
from sweep.evaluation.runner import Columns, Job
from sweep.language.fields import Field
from sweep.execution.chunking import LARGEST_CHUNK, Backlog, Pace, typical_cost

Sink = Callable[[int, Columns], None]  # takes a chunk's first index and its columns

_LONGEST_TASK = 0.25  # seconds: Ctrl-C is not seen inside a kernel
_SHORTEST_TASK = 0.005  # seconds: Python spends about 0.1 ms on a chunk


class Executor(Protocol):
    def __call__(
        self, experiment: Experiment, job: Job, gaps: Sequence[range], sink: Sink
    ) -> dict[str, float]:
        """Give these runs to `sink`, from any thread. Returns the outputs' estimated errors."""


def count_workers(workers: int | None) -> int:
    return Field(workers, ("workers",)).integer(1, limits.WORKERS, min(CPU_COUNT, limits.WORKERS))


@contextlib.contextmanager
def with_progress(sink: Sink, runs: int, gaps: Sequence[range]) -> Iterator[Sink]:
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
        delay=0.3,
    ) as bar:

        def counted(start: int, chunk: Columns) -> None:
            sink(start, chunk)
            with counting:
                bar.update(len(chunk[STATUS]))

        yield counted


def on_threads(
    threads: int, experiment: Experiment, job: Job, gaps: Sequence[range], sink: Sink
) -> dict[str, float]:
    """With `threads` given, an `Executor`."""
    crew = _Crew(job, Backlog(gaps), sink, threads, LARGEST_CHUNK // experiment.bytes_per_run)
    crew.warm_up()
    tasks = [partial(estimate_errors, experiment, job), *[crew.work] * threads * crew.has_work]
    # Dask starts with the last key, so the estimate gets the highest.
    graph = {("task", len(tasks) - number): (task,) for number, task in enumerate(tasks)}
    try:
        errors: dict[str, float] = get(graph, list(graph), num_workers=threads)[0]
    finally:
        crew.stop()
    return errors


class _Crew:
    """Threads that each take one chunk after another."""

    def __init__(self, job: Job, backlog: Backlog, sink: Sink, threads: int, largest: int) -> None:
        self._job, self._backlog, self._sink = job, backlog, sink
        self._threads, self._largest = threads, largest
        self._pace = Pace(_SHORTEST_TASK, _LONGEST_TASK)
        self._changing = threading.Condition()
        self._working = 0

    @property
    def has_work(self) -> bool:
        return self._backlog.left > 0

    def warm_up(self) -> None:
        """Compile, and do the chunks that are too short to share, in the caller's thread."""
        if self._next_chunk() is not None:
            self._pace.typical = typical_cost(self._job)
        while (seconds := self._next_chunk()) is not None and seconds < _SHORTEST_TASK / 4:
            pass

    def work(self) -> None:
        with self._changing:
            self._working += 1
        try:
            while self._next_chunk() is not None:
                pass
        finally:
            with self._changing:
                self._working -= 1
                self._changing.notify_all()

    def stop(self) -> None:
        """Chunks that have begun still reach the sink, and none does after this."""
        with self._changing:
            self._backlog = Backlog([])
            self._changing.wait_for(lambda: not self._working)

    def _next_chunk(self) -> float | None:
        """Its seconds, or None if there is none."""
        with self._changing:
            # A single thread waits for no other, so its chunks need not shrink at the end.
            share = self._backlog.left / self._threads if self._threads > 1 else limits.RUNS
            runs = self._backlog.take(self._pace.size(share, self._largest))
        if not runs:
            return None
        started = time.perf_counter()
        columns = self._job(np.arange(runs.start, runs.stop))
        seconds = time.perf_counter() - started
        self._pace.record(len(runs), seconds)
        self._sink(runs.start, columns)
        return seconds
