"""Reach a scheduler that is running already, and notice when it is lost."""

import asyncio
import contextlib
import json
import logging
import os
import re
from collections.abc import Callable, Iterator
from concurrent import futures
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client

from sweep.common.errors import Place, SweepError
from sweep.experiment.cluster_options import PATIENCE

_ADDRESS = re.compile(r"(\w+://)?([\w.-]+|\[[\da-fA-F:.]+\]):(?P<port>\d{1,5})")
CLOSING_SECONDS = 3  # for each step of tidying up, so that Ctrl-C is not kept waiting
_ANSWER_SECONDS = 120  # a scheduler that is silent for this long is lost, and not merely busy
_LOST = "lost the connection to the scheduler. Start it again, or run without it."


@dataclass(frozen=True)
class Connection:
    """A client, and what a run should do about the workers that it lacks."""

    client: Client
    worker_timeout: float = PATIENCE  # seconds with no worker, after which the run stops
    advice: str = "Start some with dask worker."  # for when no worker comes
    rescale: Callable[[], None] = lambda: None  # asks for the workers that are missing


def require_running(client: Client) -> None:
    if client.status != "running":
        raise SweepError(_LOST)


def in_background(client: Client, method: Callable[[], Any]) -> futures.Future[Any]:
    """Start a call to dask on the client's event loop. A blocking one might never return."""

    async def call() -> Any:
        return await method()

    require_running(client)
    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(call(), loop.asyncio_loop)


def ask(client: Client, method: Callable[[], Any]) -> Any:
    """Make a call to the scheduler, and raise TimeoutError if it stays silent."""
    return in_background(client, method).result(_ANSWER_SECONDS)


def worker_threads(client: Client) -> dict[str, int]:
    """Ask the scheduler for the number of threads of each worker, by its address."""
    try:
        return dict(ask(client, client.nthreads))
    except (OSError, RuntimeError, futures.CancelledError) as error:
        raise SweepError(_LOST) from error


def opener(source: Any) -> Callable[[], contextlib.AbstractContextManager[Connection]]:
    """Check a client, address or scheduler file, and return a function that connects to it."""
    if isinstance(source, Client):
        if source.asynchronous or source.status != "running":
            raise Place("client").error(
                "this client is closed, or asynchronous", "Pass a running Client(...)."
            )
        return lambda: contextlib.nullcontext(Connection(source))  # the user's own stays open
    if not isinstance(source, str | os.PathLike):
        raise Place("client").error(
            f"this is a {type(source).__name__}",
            "Pass a distributed.Client, a scheduler's address, or the path of a scheduler file.",
        )
    return partial(_connection_to, _address(os.fspath(source)))


def _address(typed: str) -> str:
    address = typed.strip()
    if os.path.isfile(typed):
        try:
            address = str(json.loads(Path(typed).read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            raise Place(typed).error(
                "this is not a scheduler file",
                "Give the file that dask scheduler --scheduler-file wrote.",
            ) from None
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"]) < 2**16:
        raise Place("scheduler").error(
            f'"{address}" is neither an address nor a file',
            "Write tcp://HOST:PORT, or the path of a scheduler file.",
        )
    return address


@contextlib.contextmanager
def _connection_to(address: str) -> Iterator[Connection]:
    with connected(address) as client:
        yield Connection(client)


@contextlib.contextmanager
def connected(address: str, *, direct: bool = False) -> Iterator[Client]:
    """Open a client. If `direct`, it fetches results from the workers, and must reach them."""
    with quiet():
        try:
            client = Client(address, set_as_default=False, direct_to_workers=direct)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise SweepError(
                f"cannot reach a scheduler at {address}: {error}\n"
                "  Check that it is running, and that this machine can reach that address."
            ) from error
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):  # the scheduler may be gone
                client.close(timeout=CLOSING_SECONDS)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence dask's tracebacks for a lost worker or scheduler, which we report in a line."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(level if level == logging.DEBUG else logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
