"""sweep.fit: a model and data in, estimates and forecasts out."""

import os
from pathlib import Path

import xarray as xr

from sweep.api.fit_files import fit_file_names, write_fit_files
from sweep.common.errors import Place, sparing_the_runs, warn
from sweep.common.files import FIT_FILE, SWEEP_FILE, check_writable
from sweep.execution.threads import count_workers
from sweep.fitting.cautions import model_doubts
from sweep.fitting.fit_file import Fit, FitSource, load_fit
from sweep.fitting.methods import run_fit
from sweep.fitting.storage import write_fit
from sweep.fitting.summary import cautions


def fit(
    experiment: FitSource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> xr.DataTree:
    """Fit a model to data.

    Args:
        experiment: The path of a fit file or of a stored fit.nc, or a mapping shaped like the file.
        out: A folder for fit.nc and the report. With none, nothing is written.
        workers: The number of threads: all cores by default. It does not change the result.
        overwrite: Replace another fit in `out`.
        report: Write the figures and report.html in `out`, beside fit.nc.

    Returns:
        A tree whose root has `estimate`, `low` and `high` over `parameter`. Its groups hold the
        fitted curves, the forecast, and the profiles or the posterior's draws.
    """
    folder = None if out is None else Path(out)
    found, notes = fit_into(
        load_fit(experiment), folder, workers, overwrite=overwrite, report=report
    )
    for message in notes:
        warn(message)
    return found


def fit_into(
    checked: Fit, folder: Path | None, workers: int | None, *, overwrite: bool, report: bool
) -> tuple[xr.DataTree, list[str]]:
    """The fit, and what to warn of afterwards: a caller may turn warnings into errors."""
    threads, doubts = count_workers(workers), model_doubts(checked)
    for doubt in doubts:  # at once, since a doubt may explain an error or spare a long wait
        warn(doubt)
    if folder is not None:
        _check_folder(folder, overwrite=overwrite)
    found = run_fit(checked, threads)
    notes = [text for text in cautions(found) if text not in doubts]
    if folder is not None:
        write_fit(found, folder / FIT_FILE)
        with sparing_the_runs("the report", notes):
            for name in fit_file_names():  # an old fit's figures must not stand beside the new one
                (folder / name).unlink(missing_ok=True)
            if report:
                write_fit_files(found, folder)
    return found, notes


def _check_folder(folder: Path, *, overwrite: bool) -> None:
    if os.path.exists(folder / SWEEP_FILE):
        raise Place(str(folder)).error(
            "this folder holds a sweep, whose report a fit would replace", "Choose another folder."
        )
    check_writable([folder / name for name in (FIT_FILE, *fit_file_names())], overwrite=overwrite)
