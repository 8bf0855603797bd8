"""Deal chunks to a scheduler's workers, and bring their columns to the one writer.

Each task is tied to a worker that has been checked and holds the experiment. A worker gets a new
one when one returns, so few results are ever in flight. A lost worker's tasks are dealt again.
"""

import asyncio
import contextlib
import json
import queue
import time
from collections import Counter
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from functools import partial
from typing import Any

from distributed import KilledWorker
from distributed.comm.core import CommClosedError

from sweep.common.errors import SweepError
from sweep.common.messages import in_time, say
from sweep.evaluation.runner import Columns
from sweep.execution.chunking import LARGEST_CHUNK, Backlog
from sweep.execution.cluster.connection import Link
from sweep.execution.cluster.remote import Remote, Unfit
from sweep.execution.progress import Sink
from sweep.experiment.experiment import Experiment
from sweep.results.storage.identity import fingerprint

_POLL = 1.0  # seconds between looks at the scheduler's list of workers
_SILENCE = 120  # seconds with no answer, after which the scheduler counts as lost
_TASKS_PER_THREAD = 2  # one waits while the other's result travels
_THREADS_AT_FULL_PACE = 64  # more get longer tasks, so that the scheduler gets no more of them
_BYTES_IN_FLIGHT = 256_000_000
_MOST_LOSSES = 5  # of the workers that had one task


@dataclass(frozen=True)
class _Task:
    then: Callable[[Any], None]
    worker: Remote | None = None
    runs: range | None = None  # an empty range stands for the estimate of the errors


class Dispatch:
    def __init__(
        self, link: Link, experiment: Experiment, gaps: Sequence[range], sink: Sink
    ) -> None:
        self._link, self._experiment, self._sink = link, experiment, sink
        self._greeting = json.dumps(experiment.to_mapping()), fingerprint(experiment)
        self._backlog, self._undone = Backlog(gaps), sum(map(len, gaps))
        self._errors: dict[str, float] | None = None
        self._is_estimating = self._has_begun = self._has_waited = False
        self._tasks: dict[Future[Any], _Task] = {}
        self._returned: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._known: dict[str, Remote] = {}
        self._unchecked: set[Remote] = set()
        self._checked: list[Remote] = []  # and not yet sent the experiment
        self._load: dict[Remote, int] = {}  # the tasks of each worker that is ready
        self._unfit: set[Remote] = set()
        self._threads = 0
        self._losses = Counter[range]()
        self._is_asking, self._asked, self._last_manned = False, -_POLL, time.monotonic()

    def run(self) -> dict[str, float]:
        try:
            while self._undone or self._errors is None:
                self._watch()
                with contextlib.suppress(queue.Empty):
                    self._receive(self._returned.get(timeout=_POLL / 4))
        finally:
            for future in self._tasks:
                future.cancel()
            for worker in self._known.values():
                self._on_loop(worker.dismiss())
        return self._errors

    def _on_loop(self, work: Coroutine[Any, Any, Any]) -> Future[Any]:
        """Nothing waits on the scheduler in this thread: a lost worker's result never comes."""
        loop: Any = self._link.client.loop
        return asyncio.run_coroutine_threadsafe(work, loop.asyncio_loop)

    def _start(self, work: Coroutine[Any, Any, Any], task: _Task) -> None:
        future = self._on_loop(work)
        self._tasks[future] = task
        future.add_done_callback(self._returned.put)

    def _watch(self) -> None:
        since = time.monotonic() - self._asked
        if self._link.client.status != "running" or (self._is_asking and since > _SILENCE):
            raise self._scheduler_lost()
        if not self._is_asking and since > _POLL:
            self._link.tend()
            self._is_asking, self._asked = True, time.monotonic()
            self._start(self._roll_call(), _Task(self._update_workers))

    async def _roll_call(self) -> Any:
        return await self._link.client.nthreads(asynchronous=True)

    def _scheduler_lost(self) -> SweepError:
        return SweepError(
            "lost the connection to the scheduler. Start it again, or run without it."
        )

    def _receive(self, future: Future[Any]) -> None:
        if (task := self._tasks.get(future)) is None:
            return  # its worker was given up
        try:
            result = future.result()
        except Exception as error:
            if task.worker is None or self._link.client.status != "running":
                raise self._scheduler_lost() from error
            self._fail(task.worker, error)
        else:
            del self._tasks[future]
            task.then(result)

    def _fail(self, worker: Remote, error: Exception) -> None:
        if isinstance(error, Unfit):
            if not self._has_begun:
                raise SweepError(str(error)) from None
            say(f"Left out: {error}")
            self._release(worker)
            self._unfit.add(worker)
        elif isinstance(error, KilledWorker | CancelledError | ConnectionError | CommClosedError):
            self._lose(worker)  # if it is still there, the next roll call finds it
        else:
            raise SweepError(
                f"the worker at {worker.address} failed. {type(error).__name__}: {error}"
            ) from error

    def _update_workers(self, threads: dict[str, int]) -> None:
        self._is_asking = False
        for address in self._known.keys() - threads.keys():
            say(f"The worker at {address} is gone. Its runs go to the others.")
            self._lose(self._known[address])
        for address in threads.keys() - self._known.keys():
            worker = self._known[address] = Remote(self._link.client, address, threads[address])
            self._unchecked.add(worker)
            self._start(worker.check(), _Task(partial(self._accept, worker), worker))
        if len(self._known) > len(self._unfit):
            self._last_manned, self._has_waited = time.monotonic(), False
        elif time.monotonic() - self._last_manned > self._link.patience:
            raise SweepError(
                f"no worker came in {in_time(self._link.patience)}. {self._link.advice}"
            )
        elif not self._has_waited:
            say("Waiting for workers.")
            self._has_waited = True

    def _accept(self, worker: Remote, _: None) -> None:
        self._unchecked.remove(worker)
        self._checked.append(worker)
        self._prepare_checked()

    def _prepare_checked(self) -> None:
        """Work begins only when all workers that are there have passed."""
        while self._checked and (self._has_begun or not self._unchecked):
            worker = self._checked.pop()
            self._start(worker.prepare(*self._greeting), _Task(partial(self._hire, worker), worker))

    def _hire(self, worker: Remote, _: None) -> None:
        self._has_begun, self._load[worker] = True, 0
        self._threads += worker.threads
        self._deal(worker)

    def _lose(self, worker: Remote) -> None:
        del self._known[worker.address]
        self._unfit.discard(worker)
        self._release(worker)

    def _release(self, worker: Remote) -> None:
        self._unchecked.discard(worker)
        self._checked = [other for other in self._checked if other is not worker]
        if self._load.pop(worker, None) is not None:
            self._threads -= worker.threads
        for future, task in list(self._tasks.items()):
            if task.worker is worker:
                del self._tasks[future]
                future.cancel()
                self._put_back(task.runs)
        self._on_loop(worker.dismiss())
        self._prepare_checked()
        for other in self._load:
            self._deal(other)

    def _put_back(self, runs: range | None) -> None:
        if runs is None:
            return
        self._losses[runs[:1]] += 1
        if self._losses[runs[:1]] >= _MOST_LOSSES:
            raise SweepError(
                f"{_MOST_LOSSES} workers ended while they had the same runs. "
                "Look in their logs: they may need more memory."
            )
        if runs:
            self._backlog.put_back(runs)
        else:
            self._is_estimating = False

    def _deal(self, worker: Remote) -> None:
        room = min(LARGEST_CHUNK, _BYTES_IN_FLIGHT // (_TASKS_PER_THREAD * self._threads))
        largest = room // self._experiment.bytes_per_run
        stretch = max(1, self._threads / _THREADS_AT_FULL_PACE)
        while self._load[worker] < _TASKS_PER_THREAD * worker.threads:
            size = worker.sizer.size(self._backlog.left / self._threads, largest, stretch)
            if not self._is_estimating:
                self._is_estimating, runs = True, range(0)
                work, then = worker.call("errors"), partial(self._take_errors, worker)
            elif runs := self._backlog.take(size):
                work = worker.call("chunk", runs.start, runs.stop)
                then = partial(self._take_chunk, worker, runs)
            else:
                return
            self._load[worker] += 1
            self._start(work, _Task(then, worker, runs))

    def _take_errors(self, worker: Remote, errors: dict[str, float]) -> None:
        self._errors = errors
        self._load[worker] -= 1
        self._deal(worker)

    def _take_chunk(self, worker: Remote, runs: range, result: tuple[Columns, float]) -> None:
        columns, seconds = result
        worker.sizer.record(len(runs), seconds)
        self._load[worker] -= 1
        self._deal(worker)
        self._sink(runs.start, columns)
        self._undone -= len(runs)
