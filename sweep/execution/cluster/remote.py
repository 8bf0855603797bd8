"""One worker, as the client sees it. Its methods run on the client's event loop.

Tasks name only functions of the standard library. So the scheduler needs no episweep, and a worker
without it gives an answer that can be explained.
"""

import operator
from pkgutil import resolve_name
from typing import Any
from weakref import WeakSet

from distributed import Client, Future

import sweep
from sweep.common.errors import SweepError
from sweep.execution.chunking import ChunkSizer
from sweep.execution.cluster.source_digest import DIGEST


class Unfit(SweepError):
    """A worker whose runs might differ from ours."""


class Remote:
    sizer: ChunkSizer  # once it is prepared

    def __init__(self, client: Client, address: str, threads: int) -> None:
        self._client, self.address, self.threads = client, address, threads
        self._runner: Future[Any] | None = None
        self._futures: WeakSet[Future[Any]] = WeakSet()

    def _submit(self, function: Any, *arguments: Any) -> Any:
        future = self._client.submit(function, *arguments, workers=[self.address], pure=False)
        self._futures.add(future)
        return future

    def _unfit(self, problem: str) -> Unfit:
        return Unfit(
            f"the worker at {self.address} {problem}\n"
            f"  Install the same episweep {sweep.__version__} as here, and restart the worker."
        )

    async def check(self) -> None:
        try:
            version = await self._submit(resolve_name, "sweep:__version__")
            if version != sweep.__version__:
                raise self._unfit(f"has episweep {version}, but this is {sweep.__version__}")
            digest = await self._submit(
                resolve_name, "sweep.execution.cluster.source_digest:DIGEST"
            )
        except (ImportError, AttributeError) as error:
            raise self._unfit(f"does not have episweep: {error}") from None
        if digest != DIGEST:
            raise self._unfit(f"has other source code under the same version, {version}")

    async def prepare(self, text: str, fingerprint: str) -> None:
        kind = self._submit(resolve_name, "sweep.execution.cluster.worker:WorkerRunner")
        self._runner = self._submit(operator.call, kind, text)
        try:
            its, self.sizer = await self.call("warm_up")
        except ImportError as error:
            raise self._unfit(f"lacks a library that episweep needs: {error}") from None
        if its != fingerprint:
            raise self._unfit("draws other inputs from the same seed: its NumPy or SciPy differs")

    async def dismiss(self) -> None:
        """The worker forgets the experiment and its tasks."""
        for future in list(self._futures):
            future.release()

    async def call(self, method: str, *arguments: int) -> Any:
        """A method of the worker's `WorkerRunner`."""
        return await self._submit(operator.methodcaller(method, *arguments), self._runner)


def checked_threads(client: Client) -> int:
    """The threads of the workers that are there now, once each has passed the check."""
    threads: dict[str, int] = client.nthreads()
    for address, count in threads.items():
        client.sync(Remote(client, address, count).check)
    return sum(threads.values())
