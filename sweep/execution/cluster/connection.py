"""Reach a scheduler that is running already."""

import contextlib
import json
import logging
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client

from sweep.common.errors import Place, SweepError
from sweep.experiment.cluster_options import PATIENCE

_ADDRESS = re.compile(r"(\w+://)?([\w.-]+|\[[\da-fA-F:.]+\]):(?P<port>\d{1,5})")
_CLOSING_SECONDS = 3


@dataclass(frozen=True)
class Link:
    client: Client
    patience: float = PATIENCE
    advice: str = "Start some with dask worker."  # for when no worker comes
    tend: Callable[[], None] = lambda: None  # called now and then; it may raise


def opener(source: Any) -> Callable[[], contextlib.AbstractContextManager[Link]]:
    """A user's own client is left open."""
    if isinstance(source, Client):
        if source.asynchronous or source.status != "running":
            raise Place("client").error(
                "this client is closed, or asynchronous", "Pass a running Client(...)."
            )
        return lambda: contextlib.nullcontext(Link(source))
    if not isinstance(source, str | os.PathLike):
        raise Place("client").error(
            f"this is a {type(source).__name__}",
            "Pass a distributed.Client, a scheduler's address, or the path of a scheduler file.",
        )
    return partial(_linked, _address(os.fspath(source)))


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
def _linked(address: str) -> Iterator[Link]:
    with connected(address) as client:
        yield Link(client)


@contextlib.contextmanager
def connected(address: str, *, direct: bool = False) -> Iterator[Client]:
    """If `direct`, results come straight from the workers, which this machine must then reach."""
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
                client.close(timeout=_CLOSING_SECONDS)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Dask logs tracebacks for a lost worker or scheduler, which we report in a line."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(level if level == logging.DEBUG else logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
