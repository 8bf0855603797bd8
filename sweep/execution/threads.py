"""Compute a sweep's chunks on dask's threads."""

import threading
import time
from collections.abc import Callable, Sequence

import numpy as np
from dask.system import CPU_COUNT
from dask.threaded import get

from sweep.common import limits
from sweep.common.stopping import stop_if_asked
from sweep.evaluation.runner import Runner
from sweep.execution.chunking import LARGEST_CHUNK, Backlog, ChunkSizer
from sweep.execution.pilot import typical_cost
from sweep.execution.progress import Sink
from sweep.language.fields import Field

_LONGEST_TASK = 0.25  # seconds: Ctrl-C is not seen inside a kernel
_SHORTEST_TASK = 0.005  # seconds: Python spends about 0.1 ms on a chunk
_TOO_SHORT_TO_SHARE = _SHORTEST_TASK / 4  # such a chunk is mostly Python, which holds the GIL


def count_workers(workers: int | None) -> int:
    return Field(workers, ("workers",)).integer(1, limits.WORKERS, min(CPU_COUNT, limits.WORKERS))


def on_threads(threads: int, runner: Runner, gaps: Sequence[range], sink: Sink) -> dict[str, float]:
    """Give the runs in `gaps` to `sink`, from any thread. Returns the outputs' estimated errors."""
    loop = _ChunkLoop(runner, Backlog(gaps), sink, threads)
    loop.warm_up()
    tasks: list[Callable[[], object]] = [runner.estimate_errors]
    if loop.has_work:
        tasks += [loop.work] * threads
    # Dask starts with the last key, so the estimate gets the highest.
    graph = {("task", len(tasks) - number): (task,) for number, task in enumerate(tasks)}
    try:
        errors: dict[str, float] = get(graph, list(graph), num_workers=threads)[0]
    finally:
        loop.stop()
    return errors


class _ChunkLoop:
    """Threads that each take one chunk after another."""

    def __init__(self, runner: Runner, backlog: Backlog, sink: Sink, threads: int) -> None:
        self._runner, self._backlog, self._sink = runner, backlog, sink
        self._threads, self._largest = threads, LARGEST_CHUNK // runner.bytes_per_run
        self._sizer = ChunkSizer(_SHORTEST_TASK, _LONGEST_TASK)
        self._changing = threading.Condition()
        self._working = 0

    @property
    def has_work(self) -> bool:
        return self._backlog.left > 0

    def warm_up(self) -> None:
        """Compile, and do the chunks that are too short to share, in the caller's thread."""
        if self._next_chunk() is not None:
            self._sizer.typical = typical_cost(self._runner)
        while (seconds := self._next_chunk()) is not None and seconds < _TOO_SHORT_TO_SHARE:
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
        """Compute one chunk. Returns the seconds that it took, or None if none was left."""
        stop_if_asked()
        with self._changing:
            # A single thread waits for no other, so its chunks need not shrink at the end.
            share = self._backlog.left / self._threads if self._threads > 1 else limits.RUNS
            runs = self._backlog.take(self._sizer.size(share, self._largest))
        if not runs:
            return None
        started = time.perf_counter()
        columns = self._runner(np.arange(runs.start, runs.stop))
        seconds = time.perf_counter() - started
        self._sizer.record(len(runs), seconds)
        self._sink(runs.start, columns)
        return seconds
