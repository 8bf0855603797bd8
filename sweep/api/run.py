"""sweep.run: an experiment in, datasets and figures out."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import xarray as xr

from sweep.api.drawing_helper import drawing_helper
from sweep.api.planning import save_plans, with_plans
from sweep.api.result_files import add_missing_files, file_names
from sweep.api.sampling import compute_runs
from sweep.common.errors import SweepError, warn
from sweep.common.files import SWEEP_FILE, open_dataset
from sweep.common.helper_process import Helper
from sweep.common.messages import say
from sweep.evaluation.runner import Runner
from sweep.execution.executors import ClientSource, Executor, executor
from sweep.experiment.experiment import Experiment, ExperimentSource
from sweep.model.reading import warn_of_doubts
from sweep.results.cautions import doubts_on_r0
from sweep.results.dask_arrays import as_dask_arrays
from sweep.results.elements import run_count
from sweep.results.storage.disk import DiskStore, discard_if_within, owning
from sweep.results.storage.memory import MemoryStore
from sweep.results.storage.survey import survey
from sweep.results.summary import FIRST_FAILURES, FailedRuns, failures, inaccuracies

_FOUND_LAST = ("stopped", "precision", FIRST_FAILURES)  # attributes that need all the runs


def run(
    experiment: ExperimentSource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: "ClientSource | None" = None,
    overwrite: bool = False,
    report: bool = True,
) -> xr.Dataset:
    """Run an experiment: compute its outputs at each point of its design.

    Args:
        experiment: The path of an experiment file or of a stored result, a mapping shaped like the
            file, or an `Experiment`.
        out: A folder for the datasets and the report. An unfinished run in it resumes. With none,
            nothing is written.
        workers: The number of threads on this machine: all cores by default.
        client: A `distributed.Client`, a scheduler's address or its file, for a cluster.
        overwrite: Replace another result in `out`.
        report: Write the figures and report.html in `out`, beside the datasets.

    Returns:
        Each run's inputs, outputs and status. With `out`, they are read from disk as they are used.
    """
    experiment = Experiment.load(experiment)
    with drawing_helper(workers, report=report and out is not None) as helper:
        runs, notes = run_experiment(
            experiment,
            None if out is None else Path(out),
            executor(experiment, workers, client),
            helper,
            overwrite=overwrite,
            report=report,
        )
    # Warned of last, since a caller may turn warnings into errors.
    for message in failures(runs):
        warnings.warn(message, FailedRuns, stacklevel=2)
    for message in [*inaccuracies(runs), *notes]:
        warn(message)
    return runs if out is None else as_dask_arrays(runs)


def run_experiment(
    experiment: Experiment,
    folder: Path | None,
    place: contextlib.AbstractContextManager[Executor],
    helper: Helper,
    *,
    overwrite: bool,
    report: bool,
) -> tuple[xr.Dataset, list[str]]:
    """The work of `run`, with a `helper` that the command starts before it imports this.

    Returns the runs, and what there is to warn of beyond their failures and errors.
    """
    experiment.require_runs()
    formulas = [
        *experiment.requested_outputs.values(),
        *(experiment.control.formulas if experiment.control else ()),
    ]
    warn_of_doubts(experiment.model, [formula.typed for formula in formulas])
    experiment = with_plans(experiment, folder)
    notes = doubts_on_r0(experiment)
    runner = Runner(experiment)  # it may refuse an output, and nothing is replaced yet
    if folder is None:
        with place as execute:
            _, runs = compute_runs(experiment, runner, execute, MemoryStore(experiment), notes)
    else:
        add_files = partial(add_missing_files, notes=notes, helper=helper, report=report)
        runs = _run_into(folder, experiment, runner, place, notes, add_files, overwrite=overwrite)
    return runs, notes


def _run_into(
    folder: Path,
    experiment: Experiment,
    runner: Runner,
    place: contextlib.AbstractContextManager[Executor],
    notes: list[str],
    add_files: Callable[[Experiment, Path], None],
    *,
    overwrite: bool,
) -> xr.Dataset:
    if not os.path.isdir(folder):  # so that a refusal leaves no folder behind
        survey(experiment, folder, file_names(), overwrite=overwrite)
    with owning(folder, file_names()):
        found = survey(experiment, folder, file_names(), overwrite=overwrite)
        if found.finished:
            with open_dataset(folder / SWEEP_FILE) as runs:
                count = run_count(runs)
            say(f"Finished already: reusing all {count:,} runs. --overwrite computes them again.")
            discard_if_within(found.log, count)
            add_files(experiment, folder)
        else:
            store = DiskStore(experiment, folder, found)
            with _resumable(store):
                save_plans(experiment, folder)
                with place as execute:  # a cluster is given back before the analysis
                    experiment, runs = compute_runs(experiment, runner, execute, store, notes)
                store.seal({k: runs.attrs[k] for k in _FOUND_LAST if k in runs.attrs})
                # An old result stays whole until the new one is. With none, the runs come first.
                if is_replacing := (folder / SWEEP_FILE).exists():
                    add_files(experiment, store.stage)
                store.publish(file_names())
            if not is_replacing:
                add_files(experiment, folder)
        return open_dataset(folder / SWEEP_FILE)


@contextlib.contextmanager
def _resumable(store: DiskStore) -> Iterator[None]:
    """Close the store afterwards. If the work stops early, say that it can be resumed."""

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
