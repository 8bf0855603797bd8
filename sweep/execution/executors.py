"""Where the runs are computed: on threads here, on a scheduler's workers, or in batch jobs."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Protocol, TypeAlias

from sweep.common.errors import Place, install_advice
from sweep.evaluation.runner import Runner
from sweep.execution.progress import Sink
from sweep.execution.threads import count_workers, on_threads
from sweep.experiment.experiment import Experiment

if TYPE_CHECKING:
    from distributed import Client

    from sweep.execution.cluster.connection import Connection

ClientSource: TypeAlias = "Client | str | os.PathLike[str]"
Opener: TypeAlias = Callable[[], contextlib.AbstractContextManager["Connection"]]


class Executor(Protocol):
    def __call__(
        self, experiment: Experiment, runner: Runner, gaps: Sequence[range], sink: Sink
    ) -> dict[str, float]:
        """Give the runs in `gaps` to `sink`, from any thread. Returns the estimated errors."""


def executor(
    experiment: Experiment, workers: int | None, client: "ClientSource | None"
) -> contextlib.AbstractContextManager[Executor]:
    """The choice is checked now, but nothing starts until there are runs to compute."""
    threads = count_workers(workers)

    def here(
        experiment: Experiment, runner: Runner, gaps: Sequence[range], sink: Sink
    ) -> dict[str, float]:
        return on_threads(threads, runner, gaps, sink)

    opener = choose(experiment, workers, client)
    return _cluster_executor(opener, here) if opener else contextlib.nullcontext(here)


def choose(
    experiment: Experiment, workers: int | None, client: "ClientSource | None"
) -> Opener | None:
    """How to reach the workers, or None to stay here. Either argument overrides [cluster]."""
    if client is not None:
        if workers is not None:
            raise Place("workers").error(
                "this counts threads on this machine, but a scheduler has its own workers",
                "Give one or the other.",
            )
        _require("distributed")
        from sweep.execution.cluster.connection import opener

        return opener(client)
    if experiment.cluster is None or workers is not None:
        return None
    _require("distributed", "dask_jobqueue")
    from sweep.execution.cluster.batch_jobs import batch_jobs

    return partial(batch_jobs, experiment.cluster)


def _require(*modules: str) -> None:
    for module in modules:
        if find_spec(module) is None:
            raise Place().error(f"running on a cluster needs {module}", install_advice("cluster"))


@contextlib.contextmanager
def _cluster_executor(opener: Opener, here: Executor) -> Iterator[Executor]:
    from sweep.execution.cluster.dispatch import on_cluster

    with contextlib.ExitStack() as stack:
        connection: Connection | None = None

        def execute(
            experiment: Experiment, runner: Runner, gaps: Sequence[range], sink: Sink
        ) -> dict[str, float]:
            nonlocal connection
            if not any(gaps):
                return here(experiment, runner, gaps, sink)
            connection = connection or stack.enter_context(opener())
            return on_cluster(connection, experiment, gaps, sink)

        yield execute
