"""The main job: an experiment in, datasets and figures out."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from sweep.results.summary import inaccuracies
from sweep.execution.executors import ClientSource, executor
from sweep.api.growth import compute, sparing_the_runs
from sweep.results.slices import open_chunked
from sweep.common.errors import SweepError, warn
from sweep.execution.executors import Executor
from sweep.experiment.experiment import Experiment, ExperimentSource
from sweep.common.files import open_dataset, write_dataset
from sweep.evaluation.statuses import STATUS
from sweep.results.storage.disk import DiskStore, discard_if_within, owning
from sweep.results.storage.memory import MemoryStore
from sweep.results.storage.survey import survey
from sweep.results.summary import FailedRuns, failures
from sweep.results.threshold_map import threshold_dataset
from sweep.common.messages import say


def run(
    experiment: ExperimentSource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: "ClientSource | None" = None,
    overwrite: bool = False,
    report: bool = True,
) -> xr.Dataset:
    """Run an experiment: a path, a mapping shaped like the file, or an `Experiment`.

    Nothing is written without `out`, a folder for the datasets and, if `report`, the figures.
    With it, an unfinished run resumes, and the result is read from disk as it is used.
    `workers` is the number of threads here: all cores by default. `client` sends the work to a
    `distributed.Client`, or to the scheduler at an address or in a scheduler file.
    """
    experiment = Experiment.load(experiment)
    notes: list[str] = []  # warned of last, since a caller may turn warnings into errors
    place = executor(experiment, workers, client)
    if experiment.model.infected and not experiment.r0:
        warn(f"there is no R0: {experiment.why_no_r0}")
    if out is None:
        with place as execute:
            _, runs = compute(experiment, execute, MemoryStore(experiment), notes)
    else:
        runs = _run_into(Path(out), experiment, place, notes, overwrite=overwrite, report=report)
    for message in failures(runs):
        warnings.warn(message, FailedRuns, stacklevel=2)
    for message in [*inaccuracies(runs), *notes]:
        warn(message)
    return runs


def _run_into(
    folder: Path,
    experiment: Experiment,
    place: contextlib.AbstractContextManager[Executor],
    notes: list[str],
    *,
    overwrite: bool,
    report: bool,
) -> xr.Dataset:
    if not os.path.isdir(folder):  # so that a refusal leaves no folder behind
        survey(experiment, folder, overwrite=overwrite)
    with owning(folder):
        found = survey(experiment, folder, overwrite=overwrite)
        if found.finished:
            with open_dataset(folder / "sweep.nc") as runs:
                count = runs[STATUS].size
            say(f"Finished already: reusing all {count:,} runs. --overwrite computes them again.")
            discard_if_within(found.log, count)
            _add_missing_files(experiment, folder, notes, report=report)
        else:
            store = DiskStore(experiment, folder, found)
            with _resumable(store):
                with place as execute:  # a cluster is given back before the analysis
                    experiment, runs = compute(experiment, execute, store, notes)
                store.seal({k: runs.attrs[k] for k in ("stopped", "precision") if k in runs.attrs})
                # An old result stays whole until the new one is. With none, the runs come first.
                if is_replacing := (folder / "sweep.nc").exists():
                    _add_missing_files(experiment, store.stage, notes, report=report)
                store.publish()
            if not is_replacing:
                _add_missing_files(experiment, folder, notes, report=report)
        return open_chunked(folder / "sweep.nc")


@contextlib.contextmanager
def _resumable(store: DiskStore) -> Iterator[None]:
    def advice() -> str:
        return f"{store.progress():,} runs are saved. The same command resumes from there."

    try:
        yield
    except SweepError as error:
        if store.progress():
            error.args = (f"{error}\n  {advice()}",)
        raise
    except (KeyboardInterrupt, SystemExit):
        say(f"Stopped. {advice()}")
        raise
    finally:
        store.close()


def _add_missing_files(
    experiment: Experiment, folder: Path, notes: list[str], *, report: bool
) -> None:
    """What is made of the folder's sweep.nc. An earlier attempt may have made a part of it."""
    needs_map = experiment.r0 and not (folder / "threshold.nc").exists()
    if needs_map and (threshold := threshold_dataset(experiment)) is not None:
        write_dataset(threshold, folder / "threshold.nc")
    if experiment.design.methods and not (folder / "sensitivity.nc").exists():
        from sweep.sensitivity_analysis.dataset import analyse, notes_of
        from sweep.results.stored_design import stored_design

        with sparing_the_runs("the sensitivity analysis", notes):
            with open_dataset(folder / "sweep.nc") as runs:
                indices = analyse(runs, stored_design(runs)).load()
            write_dataset(indices, folder / "sensitivity.nc")
            notes += notes_of(indices)
    if report and not (folder / "report.html").exists():
        from sweep.report.page import write_report

        with sparing_the_runs("writing the report", notes):
            write_report(folder)
