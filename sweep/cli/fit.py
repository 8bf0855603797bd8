"""The command `sweep fit`."""

import time
from pathlib import Path

import click

from sweep.cli import options, targets
from sweep.common.errors import warn
from sweep.common.files import FIT_FILE
from sweep.common.stopping import orderly_termination


@click.command()
@click.argument("path", metavar="FILE", type=options.PATH)
@click.option("--out", type=options.PATH, help="The folder for results.  [default: results/NAME]")
@click.option("--workers", type=int, help="The number of threads.  [default: all cores]")
@options.overwrite
@click.option("--no-report", is_flag=True, help="Write fit.nc only.")
def fit(
    path: Path, out: Path | None, workers: int | None, overwrite: bool, no_report: bool
) -> None:
    """Fit a model to data, and write fit.nc and a report.

    FILE is a fit file, or a stored fit.nc to repeat.
    """
    started = time.perf_counter()
    from sweep.api.fit import fit_into
    from sweep.api.fit_files import fit_file_names
    from sweep.fitting.fit_file import load_fit
    from sweep.fitting.summary import summary

    checked = load_fit(path)
    folder = out or targets.results_folder(checked.experiment.name)
    with orderly_termination():
        found, notes = fit_into(checked, folder, workers, overwrite=overwrite, report=not no_report)
    lines = summary(found)
    lines[0] += f", in {time.perf_counter() - started:.1f} s"
    click.echo("\n".join(lines))
    for message in notes:
        warn(message)
    present = [name for name in (FIT_FILE, *fit_file_names()) if (folder / name).exists()]
    click.echo(targets.describe_files(folder, present))
