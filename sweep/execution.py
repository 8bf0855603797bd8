"""Run a job's chunks on dask's threads."""

import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.system import CPU_COUNT
from dask.threaded import get
from tqdm import tqdm

from sweep import limits
from sweep.job import Columns, Job
from sweep.language.fields import Field

Sink = Callable[[int, Columns], None]  # takes a chunk's first index and its columns

_GRAIN = 64  # a multiple of any kernel's width, so that no lane is wasted
_LONGEST_TASK = 0.25  # seconds: Ctrl-C is not seen inside a kernel
_SHORTEST_TASK = 0.005  # seconds: dask spends about 0.1 ms on a task
_TASKS_PER_WORKER = 32  # so that the workers finish together
_LARGEST_CHUNK = 4_000_000  # bytes


def count_workers(workers: int | None) -> int:
    return Field(workers, ("workers",)).integer(1, limits.WORKERS, min(CPU_COUNT, limits.WORKERS))


def execute(
    job: Job, sink: Sink, workers: int, beside: Sequence[Callable[[], Any]] = (), first: int = 0
) -> tuple[Any, ...]:
    """Give every chunk to `sink`, from any thread. Returns the results of the tasks `beside`.

    The runs before `first` are finished already.
    """
    runs = job.design.runs - first
    counting = threading.Lock()
    # disable=None turns the bar off unless standard error is a terminal.
    with tqdm(
        total=runs,
        unit=" runs",
        unit_scale=True,
        disable=None,
        leave=False,
        file=sys.stderr,
        delay=0.3,
    ) as bar:

        def compute(start: int, stop: int) -> int:
            columns = job(np.arange(first + start, first + stop))
            sink(first + start, columns)
            with counting:
                bar.update(stop - start)
            return sum(column.nbytes for column in columns.values())

        done, size = _calibrate(compute, runs, workers)
        tasks = [
            *beside,
            *(partial(compute, at, min(at + size, runs)) for at in range(done, runs, size)),
        ]
        # Dask starts with the last key, so the tasks beside the chunks get the highest.
        graph = {("task", len(tasks) - number): (task,) for number, task in enumerate(tasks)}
        return tuple(get(graph, list(graph), num_workers=workers)[: len(beside)])


def _calibrate(compute: Callable[[int, int], int], runs: int, workers: int) -> tuple[int, int]:
    """Do the first runs here, and time them. Returns how many, and a good size for the rest."""
    done = min(_GRAIN // 4, runs)
    largest = max(1, _LARGEST_CHUNK * done // compute(0, done))  # this one compiles
    size, seconds = _GRAIN // 4, 0.0
    while done < runs and seconds < _SHORTEST_TASK / 4 and size < largest:
        size = min(4 * size, largest)
        started = time.perf_counter()
        compute(done, min(done + size, runs))
        seconds = time.perf_counter() - started
        done = min(done + size, runs)
    per_run = max(seconds / size, 1e-9)
    share = per_run * runs / (_TASKS_PER_WORKER * workers) if workers > 1 else _LONGEST_TASK
    size = min(int(min(max(share, _SHORTEST_TASK), _LONGEST_TASK) / per_run), largest)
    return done, size - size % _GRAIN if size > _GRAIN else _GRAIN // 4
