"""The main job: an experiment in, datasets and figures out."""

import contextlib
import copy
import os
import threading
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from sweep.accuracy import estimate_errors, inaccuracies
from sweep.datasets import sweep_dataset
from sweep.designs.saltelli import Saltelli
from sweep.errors import warn
from sweep.execution import count_workers, execute
from sweep.experiment import Experiment, ExperimentSource
from sweep.files import RESULT_FILES, check_writable, write_dataset
from sweep.job import Columns, Job
from sweep.summary import FailedRuns, failures
from sweep.threshold import threshold_dataset


def run(
    experiment: ExperimentSource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> xr.Dataset:
    """Run an experiment: a path, a mapping shaped like the file, or an `Experiment`.

    Nothing is written without `out`, a folder for the datasets and, if `report`, the figures.
    `workers` is the number of threads: all cores by default.
    """
    experiment = Experiment.load(experiment)
    threads = count_workers(workers)
    if out is not None:
        check_writable([Path(out) / name for name in RESULT_FILES], overwrite=overwrite)
    _check_memory(experiment)
    if experiment.model.infected and not experiment.r0:
        warn(f"there is no R0: {experiment.why_no_r0}")

    notes: list[str] = []  # warned of last, since a caller may turn warnings into errors
    experiment, runs = _compute(experiment, threads, notes)
    if out is not None:
        _write(experiment, runs, Path(out), notes, report=report)
    for message in failures(runs):
        warnings.warn(message, FailedRuns, stacklevel=2)
    for message in [*inaccuracies(runs), *notes]:
        warn(message)
    return runs


def _compute(
    experiment: Experiment, threads: int, notes: list[str]
) -> tuple[Experiment, xr.Dataset]:
    """The runs, and the experiment with the size that its design grew to."""
    job, table, finished = Job(experiment), _Table(), 0
    while True:
        table.reserve(experiment.design.runs)
        checking = partial(estimate_errors, experiment, job)
        (errors,) = execute(job, table.put, threads, [checking], finished)
        runs, finished = sweep_dataset(experiment, table.columns, errors), experiment.design.runs
        doubled = None
        with _sparing_the_runs("the check of the tolerance", notes):
            doubled = _next_design(experiment, runs, notes)
        if doubled is None:
            return experiment, runs
        experiment, job = experiment.with_design(doubled), copy.copy(job)
        job.design = doubled


def _next_design(experiment: Experiment, runs: xr.Dataset, notes: list[str]) -> Saltelli | None:
    """The doubled design, if a tolerance calls for it. Otherwise `runs` is told why not."""
    design = experiment.design
    if not isinstance(design, Saltelli) or not design.tolerance or not design.max_runs:
        return None
    from sweep.indices.precision import judge

    precision = judge(runs, design)
    if precision.is_met:
        stopped = "tolerance"
    elif precision.is_hopeless:
        stopped = "no_indices"
    elif 2 * design.runs > design.max_runs:
        stopped = "max_runs"
    elif 2 * design.runs * experiment.bytes_per_run > psutil.virtual_memory().available:
        stopped = "memory"
    else:
        return replace(design, n=2 * design.n)
    runs.attrs |= {"stopped": stopped, "precision": precision.describe(design, stopped)}
    if not precision.is_met:
        notes.append(runs.attrs["precision"])
    return None


class _Table:
    """All runs' columns, in memory."""

    def __init__(self) -> None:
        self._runs = 0
        self._making = threading.Lock()
        self.columns: Columns = {}

    def reserve(self, runs: int) -> None:
        """Make room for this many runs, and keep those that are here."""
        finished, self._runs, self.columns = self.columns, runs, {}
        self.put(0, finished)

    def put(self, start: int, chunk: Columns) -> None:
        with self._making:
            self.columns = self.columns or {
                name: np.empty((self._runs, *part.shape[1:]), part.dtype)
                for name, part in chunk.items()
            }
        for name, part in chunk.items():
            self.columns[name][start : start + len(part)] = part


def _check_memory(experiment: Experiment) -> None:
    needed, available = (
        experiment.design.runs * experiment.bytes_per_run,
        psutil.virtual_memory().available,
    )
    if needed > available:
        raise experiment.places["n"].error(
            f"the result takes {needed / 1e9:,.1f} GB of memory: {available / 1e9:,.1f} is free",
            "Lower n or solver.points, or keep fewer series.",
        )


def _write(
    experiment: Experiment, runs: xr.Dataset, folder: Path, notes: list[str], *, report: bool
) -> None:
    write_dataset(runs, folder / "sweep.nc")
    for name in RESULT_FILES[1:]:  # they belong to the result that was just replaced
        (folder / name).unlink(missing_ok=True)
    if experiment.r0 and (threshold := threshold_dataset(experiment)) is not None:
        write_dataset(threshold, folder / "threshold.nc")
    if experiment.design.methods:
        from sweep.indices.assembly import analyse, notes_of

        with _sparing_the_runs("the sensitivity analysis", notes):
            indices = analyse(runs, experiment.design)
            write_dataset(indices, folder / "sensitivity.nc")
            notes += notes_of(indices)
    if report:
        from sweep.report import write_report

        with _sparing_the_runs("writing the report", notes):
            write_report(folder)


@contextlib.contextmanager
def _sparing_the_runs(step: str, notes: list[str]) -> Iterator[None]:
    """Hours of runs must reach the caller, whatever goes wrong in what is made of them."""
    try:
        yield
    except Exception as error:  # noqa: BLE001
        notes.append(f"{step} failed, but the runs are kept. {type(error).__name__}: {error}")
