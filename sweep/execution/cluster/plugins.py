"""The plugins that a run puts on the workers and on the scheduler.

They must load where episweep is missing. So this module travels as text, imports episweep only
after the check, and raises only built-in exceptions.
"""

import asyncio
import contextlib
import json
import time
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from distributed import Scheduler, SchedulerPlugin, Worker, WorkerPlugin

if TYPE_CHECKING:
    from sweep.evaluation.runner import Columns, Runner

_PILOT_RUNS = 16  # enough to size the first chunks, and quick even for a slow model


class _SentAsSource:
    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the class as source text, since bytecode would crash another version of Python."""
        create = f"exec(source, globals()) or object.__new__({type(self).__name__})"
        return eval, (create, {"source": Path(__file__).read_text()}), vars(self)


class ExperimentPlugin(_SentAsSource, WorkerPlugin):
    """Checks a worker, and holds the experiment there. Each task calls one of its methods.

    They raise ImportError if the worker is incompatible, and RuntimeError for any other failure.
    """

    def __init__(self, text: str, version: str, digest: str, fingerprint: str) -> None:
        self.text, self.version, self.digest, self.fingerprint = text, version, digest, fingerprint

    async def setup(self, worker: Worker) -> None:
        self._address = worker.address
        await asyncio.to_thread(self.check)  # imports are slow, and the worker must keep answering

    def check(self) -> None:
        with self._checked():
            pass

    def warm_up(self) -> tuple[int, float, float]:
        """Compile. Returns the pilot's number of runs, their seconds, and the `typical_cost`."""
        with self._checked():
            from sweep.execution.pilot import pilot, typical_cost

            timed = pilot(self._runner, _PILOT_RUNS, float("inf"))
            return timed.runs, timed.runs * timed.seconds_per_run, typical_cost(self._runner)

    def chunk(self, start: int, stop: int) -> tuple["Columns", float]:
        """Compute a range of runs. Returns their columns, and the seconds that they took."""
        with self._checked():
            import numpy as np

            started = time.perf_counter()
            return self._runner(np.arange(start, stop)), time.perf_counter() - started

    def estimate_errors(self) -> dict[str, float]:
        with self._checked():
            return self._runner.estimate_errors()

    @contextlib.contextmanager
    def _checked(self) -> Iterator[None]:
        """Run a block only on a compatible worker, and name the worker in any error."""
        worker = f"the worker at {self._address}"
        try:
            problem = self._incompatibility
            if problem is None:
                yield
                return
        except ImportError as error:
            problem = f"lacks a library that episweep needs: {error}"
        except Exception as error:
            raise RuntimeError(f"{worker} failed. {type(error).__name__}: {error}") from error
        advice = f"Install the same episweep {self.version} as here, and restart the worker."
        raise ImportError(f"{worker} {problem}\n  {advice}")

    @cached_property
    def _incompatibility(self) -> str | None:
        """The reason why this worker's runs might differ from the client's, if there is one."""
        try:
            version = resolve_name("sweep:__version__")
        except (ImportError, AttributeError) as error:
            return f"does not have episweep: {error}"
        if version != self.version:
            return f"has episweep {version}, but this is {self.version}"
        digest = None
        with contextlib.suppress(ImportError, AttributeError):  # other source may keep it elsewhere
            digest = resolve_name("sweep.common.source_digest:DIGEST")
        if digest != self.digest:
            return f"has other source code under the same version, {version}"
        from sweep.experiment.experiment import Experiment
        from sweep.results.storage.identity import fingerprint

        self._experiment = Experiment.load(json.loads(self.text))
        if fingerprint(self._experiment) != self.fingerprint:
            return "draws other inputs from the same seed: its NumPy or SciPy differs"
        return None

    @cached_property
    def _runner(self) -> "Runner":
        from sweep.evaluation.runner import Runner

        return Runner(self._experiment)


class CleanupPlugin(_SentAsSource, SchedulerPlugin):
    """Removes a run's plugins if its client is killed. Dask would keep them for ever."""

    idempotent = True  # a registration may be tried again

    def __init__(self, name: str, client: str) -> None:
        self.name, self.client = name, client

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.name)
            scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.name)
