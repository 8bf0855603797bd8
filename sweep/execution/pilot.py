"""Time a few runs from all over a design: to size chunks, and to estimate a whole sweep."""

import time
from typing import NamedTuple

import numpy as np

from sweep.evaluation.runner import Runner
from sweep.evaluation.statuses import STATUS
from sweep.execution.chunking import LARGEST_CHUNK

_FIRST_BATCH, _GROWTH = 64, 4  # batches grow until the overhead of a call is lost in them
_MAY_HAVE_COMPILED = 0.1  # seconds: a batch that took longer may have needed the stiff kernel
_BEFORE_A_SWEEP = 256  # the pilot of a sweep has one run in this many, and at most as many
_FEWEST = 16  # runs; fewer say too little to be worth their time
_LAST_BATCHES = 3  # the largest, in which the overhead of a call counts least


class Pilot(NamedTuple):
    """What the timing of a few runs found."""

    seconds_per_run: float  # on one core
    runs: int
    failed: int


def pilot(runner: Runner, most_runs: int, most_seconds: float) -> Pilot:
    """Time batches of random runs until either budget is spent. Compiling is not counted."""
    design, random = runner.design, np.random.default_rng(0)
    largest = max(1, min(LARGEST_CHUNK // runner.bytes_per_run, design.runs))
    runner(np.arange(1))
    size, tried, failed, spent = _FIRST_BATCH, 0, 0, 0.0
    costs: list[float] = []
    while tried < most_runs and spent < most_seconds:
        size = min(size, largest, most_runs - tried)
        if design.is_ordered:
            indices = random.integers(design.runs, size=size)
        else:  # a block of runs is as typical, and is drawn as a chunk would be
            indices = np.arange(size) + random.integers(design.runs - size + 1)
        seconds, failures = _timed(runner, indices)
        if seconds > _MAY_HAVE_COMPILED:
            seconds, _ = _timed(runner, indices)
        tried, failed, spent = tried + size, failed + failures, spent + seconds
        costs.append(seconds / size)
        if seconds < _MAY_HAVE_COMPILED / (2 * _GROWTH):
            size *= _GROWTH
    return Pilot(float(np.median(costs[-_LAST_BATCHES:])), tried, failed)


def _timed(runner: Runner, indices: np.ndarray) -> tuple[float, int]:
    """The seconds that these runs take, and how many of them fail."""
    started = time.perf_counter()
    failures = int(np.count_nonzero(runner(indices)[STATUS].reshape(len(indices), -1).any(axis=1)))
    return time.perf_counter() - started, failures


def typical_cost(runner: Runner) -> float:
    """The seconds that a run takes, if the first runs say nothing of later ones. Otherwise 0."""
    runs = min(runner.design.runs // _BEFORE_A_SWEEP, _BEFORE_A_SWEEP)
    if not runner.design.is_ordered or runs < _FEWEST:
        return 0
    return pilot(runner, runs, np.inf).seconds_per_run
