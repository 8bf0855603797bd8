"""All runs' columns, in memory."""

import threading
from collections.abc import Mapping

import numpy as np
import xarray as xr

from sweep.common.messages import in_bytes
from sweep.evaluation.runner import Columns
from sweep.experiment.experiment import Experiment
from sweep.results.datasets import sweep_dataset
from sweep.results.storage.free_memory import free_memory


class MemoryStore:
    limit = "memory"

    def __init__(self, experiment: Experiment) -> None:
        if not self.has_room(experiment):
            needed = experiment.design.runs * experiment.bytes_per_run
            raise experiment.places["n"].error(
                f"the result takes {in_bytes(needed)} of memory: {in_bytes(free_memory())} is free",
                "Give out=, so that it goes to disk. Or lower n or solver.points.",
            )
        self._runs = 0
        self._making = threading.Lock()
        self._columns: Columns = {}

    def has_room(self, experiment: Experiment) -> bool:
        needed = experiment.design.runs * experiment.bytes_per_run
        return needed <= free_memory()

    def missing(self, runs: int) -> list[range]:
        """Make room for this many runs, keeping those that are here, and return the rest."""
        gap, finished = range(self._runs, runs), self._columns
        self._runs, self._columns = runs, {}
        self.put(0, finished)
        return [gap]

    def put(self, start: int, chunk: Columns) -> None:
        with self._making:
            self._columns = self._columns or {
                name: np.empty((self._runs, *part.shape[1:]), part.dtype)
                for name, part in chunk.items()
            }
        for name, part in chunk.items():
            self._columns[name][start : start + len(part)] = part

    def dataset(self, experiment: Experiment, errors: Mapping[str, float]) -> xr.Dataset:
        return sweep_dataset(experiment, self._columns, errors)
