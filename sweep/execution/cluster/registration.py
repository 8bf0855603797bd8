"""Put an experiment on a scheduler's workers for the length of a run."""

import contextlib
import json
import operator
import uuid
from collections.abc import Iterator
from concurrent import futures
from functools import partial

from dask.task_spec import Task
from distributed import Client, get_worker

import sweep
from sweep.common.errors import SweepError
from sweep.common.source_digest import DIGEST
from sweep.execution.cluster.connection import CLOSING_SECONDS, ask, in_background, worker_threads
from sweep.execution.cluster.plugins import CleanupPlugin, ExperimentPlugin
from sweep.experiment.experiment import Experiment
from sweep.results.storage.identity import fingerprint

_ATTEMPTS = 5  # dask fails a registration whenever a worker leaves during it


@contextlib.contextmanager
def registered(client: Client, experiment: Experiment) -> Iterator[str]:
    """Register the plugins, and give their name. An incompatible worker raises SweepError."""
    name = f"episweep-{uuid.uuid4().hex}"  # unique, since runs may share a client
    text = json.dumps(experiment.to_mapping())
    plugin = ExperimentPlugin(text, sweep.__version__, DIGEST, fingerprint(experiment))
    try:
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                ask(client, partial(client.register_plugin, CleanupPlugin(name, client.id), name))
                ask(client, partial(client.register_plugin, plugin, name))
                break
            except (ImportError, RuntimeError) as error:
                raise SweepError(str(error)) from error
            except OSError as error:
                worker_threads(client)  # raises if it was the scheduler that left
                if not attempts_left:
                    raise SweepError(f"the scheduler cannot reach a worker: {error}") from error
        yield name
    finally:
        with contextlib.suppress(SweepError):  # the scheduler may be lost
            removals = [
                in_background(client, partial(client.unregister_worker_plugin, name)),
                in_background(client, partial(client.unregister_scheduler_plugin, name)),
            ]
            futures.wait(removals, CLOSING_SECONDS)  # slower ones go on in the background


def find_plugin(name: str) -> Task:
    """Make a task that gives its worker's plugin. The scheduler can load it without episweep."""
    plugins = Task(None, getattr, Task(None, get_worker), "plugins")
    return Task(None, operator.getitem, plugins, name)


def checked_threads(client: Client, experiment: Experiment) -> int:
    """Count the threads of the workers that are there now, once each has passed the check."""
    with registered(client, experiment):
        return sum(worker_threads(client).values())
