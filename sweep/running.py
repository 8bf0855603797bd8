"""The main job: an experiment in, datasets and figures out."""

import os
import threading
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from sweep.accuracy import estimate_errors, inaccuracies
from sweep.datasets import sweep_dataset
from sweep.errors import warn
from sweep.execution import count_workers, execute
from sweep.experiment import Experiment, ExperimentSource
from sweep.files import check_writable, write_dataset
from sweep.job import Columns, Job
from sweep.summary import FailedRuns, failures
from sweep.threshold import threshold_dataset

RESULT_FILES = ("sweep.nc", "threshold.nc", "threshold.png")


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

    job, table = Job(experiment), _Table(experiment.design.runs)
    (errors,) = execute(job, table.put, threads, [partial(estimate_errors, experiment, job)])
    runs = sweep_dataset(experiment, table.columns, errors)
    if out is not None:
        _write(experiment, runs, Path(out), report=report)
    for message in failures(runs):
        warnings.warn(message, FailedRuns, stacklevel=2)
    for message in inaccuracies(runs):
        warn(message)
    return runs


class _Table:
    """All runs' columns, in memory."""

    def __init__(self, runs: int) -> None:
        self._runs = runs
        self._making = threading.Lock()
        self.columns: Columns = {}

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


def _write(experiment: Experiment, runs: xr.Dataset, folder: Path, *, report: bool) -> None:
    write_dataset(runs, folder / "sweep.nc")
    for name in RESULT_FILES[1:]:  # they belong to the result that was just replaced
        (folder / name).unlink(missing_ok=True)
    if experiment.r0 and (threshold := threshold_dataset(experiment)) is not None:
        write_dataset(threshold, folder / "threshold.nc")
        if report:
            from sweep.figures import plot
            from sweep.figures.style import save

            save(plot(threshold), folder / "threshold.png")
