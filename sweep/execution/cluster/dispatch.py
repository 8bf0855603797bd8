"""Submit chunks to a dask scheduler, and bring their columns to the one writer.

The scheduler places the tasks among the ready workers, moves them to idle ones, and retries those
of a worker that dies. A worker is ready once it has passed the check and compiled.
"""

import contextlib
import queue
import time
import uuid
from collections.abc import Sequence
from concurrent import futures
from operator import methodcaller
from typing import Any, NamedTuple

from distributed import Future, KilledWorker

from sweep.common.errors import SweepError
from sweep.common.messages import in_time, say
from sweep.common.stopping import stop_if_asked
from sweep.execution.chunking import LARGEST_CHUNK, Backlog, ChunkSizer
from sweep.execution.cluster.connection import (
    Connection,
    in_background,
    require_running,
    worker_threads,
)
from sweep.execution.cluster.registration import find_plugin, registered
from sweep.execution.progress import Sink
from sweep.experiment.experiment import Experiment

_POLL_SECONDS = 1.0  # between looks at the list of workers: one takes longer than this to start
_SHORTEST_TASK = 0.15  # seconds: a task costs the scheduler milliseconds
_LONGEST_TASK = 1.0  # seconds: little is lost with a worker
_GROWTH = 256  # a chunk may be this many times any before it, so that few tasks are small
_TASKS_PER_THREAD = 2  # one is computed while the other's result travels
_THREADS_AT_FULL_PACE = 64  # more get longer tasks, so that the scheduler gets no more of them
_BYTES_IN_FLIGHT = 256_000_000  # dask has no back-pressure, and the disk may be slow
_MOST_LOSSES = 5  # of one task: runs that kill every worker must not be tried for ever


class _Task(NamedTuple):
    method: str  # of the ExperimentPlugin
    arguments: tuple[int, ...] = ()
    workers: tuple[str, ...] = ()  # the scheduler chooses among these; it would use any otherwise
    losses: int = 0


def on_cluster(
    connection: Connection, experiment: Experiment, gaps: Sequence[range], sink: Sink
) -> dict[str, float]:
    """Give the runs in `gaps` to `sink`. Returns the outputs' estimated errors."""
    with registered(connection.client, experiment) as plugin:
        return _Dispatcher(connection, plugin, Backlog(gaps), experiment.bytes_per_run, sink).run()


class _Dispatcher:
    """Keeps a bounded number of tasks on the scheduler, until the backlog is done."""

    def __init__(
        self, connection: Connection, plugin: str, backlog: Backlog, bytes_per_run: int, sink: Sink
    ) -> None:
        self._connection, self._client, self._plugin = connection, connection.client, plugin
        self._backlog, self._bytes_per_run, self._sink = backlog, bytes_per_run, sink
        self._sizer = ChunkSizer(_SHORTEST_TASK, _LONGEST_TASK, _GROWTH)
        self._threads: dict[str, int] = {}  # of every worker, by its address
        self._ready: set[str] = set()
        self._left_out: set[str] = set()
        self._unsubmitted = [_Task("estimate_errors")]
        self._in_flight: dict[Future[Any], _Task] = {}
        self._arrived = queue.SimpleQueue[tuple[Future[Any], futures.Future[Any]]]()
        self._runs_to_come = backlog.left
        self._errors: dict[str, float] | None = None
        self._has_begun = False
        self._waiting_since: float | None = None

    def run(self) -> dict[str, float]:
        next_poll = time.monotonic()
        try:
            while self._runs_to_come or self._errors is None:
                stop_if_asked()
                if time.monotonic() >= next_poll:
                    self._connection.rescale()
                    self._update_workers()
                    self._limit_the_wait()
                    next_poll = time.monotonic() + _POLL_SECONDS
                self._top_up()
                with contextlib.suppress(queue.Empty):
                    self._receive(*self._arrived.get(timeout=max(next_poll - time.monotonic(), 0)))
        finally:
            for future in self._in_flight:
                future.release()
        with contextlib.suppress(SweepError):  # the runs are done, even if the scheduler is lost
            self._name_departed(worker_threads(self._client))
        return self._errors

    def _update_workers(self) -> None:
        threads = worker_threads(self._client)
        self._name_departed(threads)
        self._ready.intersection_update(threads)
        self._left_out.intersection_update(threads)
        # The scheduler would hold a task for ever once all the workers that it names are gone.
        for future, task in list(self._in_flight.items()):
            if threads.keys().isdisjoint(task.workers):
                self._take_back(future)
        for address in threads.keys() - self._threads.keys():
            self._submit(_Task("warm_up", workers=(address,)))
        self._threads = threads

    def _name_departed(self, threads: dict[str, int]) -> None:
        for address in self._threads.keys() - threads.keys():
            say(f"The worker at {address} is gone. Its runs go to the others.")

    def _limit_the_wait(self) -> None:
        timeout = self._connection.worker_timeout
        if self._threads.keys() - self._left_out:
            self._waiting_since = None
        elif self._waiting_since is None:
            say("Waiting for workers.")
            self._waiting_since = time.monotonic()
        elif time.monotonic() - self._waiting_since > timeout:
            raise SweepError(f"no worker came in {in_time(timeout)}. {self._connection.advice}")

    def _top_up(self) -> None:
        """Submit tasks until the bound on those in flight is reached."""
        threads = sum(self._threads[address] for address in self._ready)
        warming_up = len(self._threads) - len(self._ready) - len(self._left_out)
        while threads and len(self._in_flight) - warming_up < _TASKS_PER_THREAD * threads:
            if self._unsubmitted:
                task = self._unsubmitted.pop()
            elif runs := self._backlog.take(self._chunk_size(threads)):
                task = _Task("chunk", (runs.start, runs.stop))
            else:
                return
            self._submit(task._replace(workers=tuple(self._ready)))

    def _chunk_size(self, threads: int) -> int:
        room = min(LARGEST_CHUNK, _BYTES_IN_FLIGHT // (_TASKS_PER_THREAD * threads))
        stretch = max(1, threads / _THREADS_AT_FULL_PACE)
        return self._sizer.size(self._backlog.left / threads, room // self._bytes_per_run, stretch)

    def _submit(self, task: _Task) -> None:
        require_running(self._client)
        future = self._client.submit(
            methodcaller(task.method, *task.arguments),
            find_plugin(self._plugin),
            key=f"{task.method}-{uuid.uuid4().hex}",  # the scheduler learns durations by prefix
            workers=list(task.workers),
        )
        self._in_flight[future] = task
        # Fetched in the background: a result that is lost with its worker may never come.
        fetching = in_background(self._client, future.result)
        fetching.add_done_callback(lambda fetched: self._arrived.put((future, fetched)))

    def _receive(self, future: Future[Any], fetched: futures.Future[Any]) -> None:
        if future not in self._in_flight:
            return  # it was taken back
        try:
            result = fetched.result()
        except (KilledWorker, futures.CancelledError, OSError):
            # The scheduler gives up on a task if several workers die at once, as batch jobs do.
            require_running(self._client)
            self._take_back(future)
        except ImportError as error:
            if self._in_flight[future].method != "warm_up" or not self._has_begun:
                raise SweepError(str(error)) from None
            say(f"Left out: {error}")
            self._left_out.update(self._release(future).workers)
        except Exception as error:
            require_running(self._client)
            raise SweepError(str(error)) from error
        else:
            self._use(self._release(future), result)

    def _use(self, task: _Task, result: Any) -> None:
        if task.method == "warm_up":
            runs, seconds, self._sizer.typical = result
            self._sizer.record(runs, seconds)
            self._ready.update(task.workers)
            self._has_begun = True
        elif task.method == "chunk":
            (start, stop), (columns, seconds) = task.arguments, result
            self._sizer.record(stop - start, seconds)
            self._top_up()  # first, so that no worker waits for the disk
            self._sink(start, columns)
            self._runs_to_come -= stop - start
        else:
            self._errors = result

    def _release(self, future: Future[Any]) -> _Task:
        future.release()
        return self._in_flight.pop(future)

    def _take_back(self, future: Future[Any]) -> None:
        """Withdraw a task that the scheduler cannot finish, to submit it again."""
        task = self._release(future)
        if task.method == "warm_up":
            self._threads.pop(task.workers[0], None)  # if it is still there, it is found again
        elif task.losses + 1 < _MOST_LOSSES:
            self._unsubmitted.append(task._replace(losses=task.losses + 1))
        else:
            raise SweepError(
                f"{_MOST_LOSSES} or more workers ended while they had the same runs. "
                "Look in their logs: they may need more memory."
            )
