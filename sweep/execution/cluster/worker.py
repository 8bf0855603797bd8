"""What runs on a worker. It gets the experiment as text, once, and builds its own kernels."""

import json
import time

import numpy as np

from sweep.evaluation.runner import Columns, Runner
from sweep.execution.chunking import LARGEST_CHUNK, ChunkSizer
from sweep.execution.pilot import typical_cost
from sweep.experiment.experiment import Experiment
from sweep.results.storage.identity import fingerprint

_SHORTEST_TASK, _LONGEST_TASK = 0.15, 1.0  # seconds: a task costs the scheduler milliseconds
_GROWTH = 256


class WorkerRunner:
    def __init__(self, text: str) -> None:
        self._experiment = Experiment.load(json.loads(text))
        self._runner = Runner(self._experiment)

    def warm_up(self) -> tuple[str, ChunkSizer]:
        """The experiment's fingerprint as this worker sees it, and a first idea of its speed."""
        sizer, design = ChunkSizer(_SHORTEST_TASK, _LONGEST_TASK, _GROWTH), self._experiment.design
        self.chunk(0, 1)  # compiles
        runs = min(
            sizer.size(design.runs, LARGEST_CHUNK // self._experiment.bytes_per_run), design.runs
        )
        sizer.record(runs, self.chunk(0, runs)[1])
        sizer.typical = typical_cost(self._runner)
        return fingerprint(self._experiment), sizer

    def chunk(self, start: int, stop: int) -> tuple[Columns, float]:
        """With the seconds that it took."""
        started = time.perf_counter()
        return self._runner(np.arange(start, stop)), time.perf_counter() - started

    def errors(self) -> dict[str, float]:
        return self._runner.estimate_errors()
