"""What runs on a worker. It gets the experiment as text, once, and builds its own kernels."""

import json
import time

import numpy as np

from sweep.accuracy import estimate_errors
from sweep.experiment import Experiment
from sweep.job import Columns, Job
from sweep.pacing import typical_cost
from sweep.storage.identity import fingerprint


class Runner:
    def __init__(self, text: str) -> None:
        self._experiment = Experiment.load(json.loads(text))
        self._job = Job(self._experiment)

    def warm_up(self) -> tuple[str, float]:
        """The experiment's fingerprint as this worker sees it, and the typical cost of a run."""
        self._job(np.arange(1))
        return fingerprint(self._experiment), typical_cost(self._job)

    def chunk(self, start: int, stop: int) -> tuple[Columns, float]:
        """With the seconds that it took."""
        started = time.perf_counter()
        return self._job(np.arange(start, stop)), time.perf_counter() - started

    def errors(self) -> dict[str, float]:
        return estimate_errors(self._experiment, self._job)
