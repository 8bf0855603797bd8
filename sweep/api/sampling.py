"""Fill a store with an experiment's runs, and grow the design where a tolerance asks for it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np
import xarray as xr

from sweep.common.errors import SweepError, sparing_the_runs
from sweep.common.messages import say
from sweep.designs.saltelli import Saltelli
from sweep.evaluation.runner import Columns, Runner
from sweep.evaluation.statuses import OF_TRAJECTORY, STATUS
from sweep.execution.executors import Executor
from sweep.execution.progress import with_progress
from sweep.experiment.experiment import Experiment
from sweep.results.slices import row_slices
from sweep.results.summary import FIRST_FAILURES

_ATTEMPTS = 3  # a disk that damages runs this many times over will go on doing so


class Store(Protocol):
    """Where runs are kept as they arrive: in memory or on disk."""

    limit: str  # what it may run out of

    def has_room(self, experiment: Experiment) -> bool: ...

    def missing(self, runs: int) -> list[range]: ...

    def put(self, start: int, chunk: Columns) -> None: ...

    def dataset(self, experiment: Experiment, errors: Mapping[str, float]) -> xr.Dataset | None:
        """All runs as a dataset, or None if some prove damaged. Those are then missing again."""


def compute_runs(
    experiment: Experiment, runner: Runner, execute: Executor, store: Store, notes: list[str]
) -> tuple[Experiment, xr.Dataset]:
    """The runs, and the experiment with the size that its design grew to."""
    while True:
        runs, doubled = _fill(experiment, runner, execute, store), None
        with sparing_the_runs("the check of the tolerance", notes):
            doubled = _doubled(experiment, runs, store, notes)
        if doubled is None:
            with sparing_the_runs("the search for where runs failed", notes):
                _locate_failures(runs, runner)
            return experiment, runs
        experiment, runner = doubled, runner.with_design(doubled.design)


def _fill(experiment: Experiment, runner: Runner, execute: Executor, store: Store) -> xr.Dataset:
    for _ in range(_ATTEMPTS):
        gaps = store.missing(experiment.design.runs)
        with with_progress(store.put, experiment.design.runs, gaps) as sink:
            errors = execute(experiment, runner, gaps, sink)
        if (runs := store.dataset(experiment, errors)) is not None:
            return runs
        say("Some saved runs are damaged or gone, and are computed again.")
    raise SweepError("the disk keeps giving back other bytes than were saved. Use another one.")


def _locate_failures(runs: xr.Dataset, runner: Runner) -> None:
    """Record the state and the time at which the first run with each status failed."""
    first: dict[int, int] = {}
    for start, status in row_slices(runs.variables[STATUS]):
        for code in np.unique(status[np.isin(status, OF_TRAJECTORY)]).astype(int).tolist():
            first.setdefault(code, start + int(np.argmax(status == code)))
    located = {code: runner.locate_failure(index) for code, index in sorted(first.items())}
    if any(located.values()):
        runs.attrs[FIRST_FAILURES] = json.dumps({k: where for k, where in located.items() if where})


def _doubled(
    experiment: Experiment, runs: xr.Dataset, store: Store, notes: list[str]
) -> Experiment | None:
    """The experiment with twice the n, if a tolerance calls for it. Else `runs` records why not."""
    design = experiment.design
    if not isinstance(design, Saltelli) or not design.tolerance or not design.max_runs:
        return None
    from sweep.sensitivity_analysis.precision import judge

    precision = judge(runs, design)
    doubled = experiment.with_design(replace(design, n=2 * design.n))
    if precision.is_met:
        stopped = "tolerance"
    elif precision.is_hopeless:
        stopped = "no_indices"
    elif doubled.design.runs > design.max_runs:
        stopped = "max_runs"
    elif not store.has_room(doubled):
        stopped = store.limit
    else:
        return doubled
    runs.attrs |= {"stopped": stopped, "precision": precision.describe(design, stopped)}
    if not precision.is_met:
        notes.append(runs.attrs["precision"])
    return None
