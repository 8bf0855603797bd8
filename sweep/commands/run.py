"""sweep run"""

import re
import sys
import time
import warnings
from pathlib import Path

import click

from sweep.commands import options


@click.command()
@click.argument("path", metavar="EXPERIMENT", type=options.PATH)
@click.option("--out", type=options.PATH, help="The folder for results.  [default: results/NAME]")
@click.option("--workers", type=int, help="The number of threads.  [default: all cores]")
@options.overwrite
@click.option("--no-report", is_flag=True, help="Write the datasets only.")
def run(
    path: Path, out: Path | None, workers: int | None, overwrite: bool, no_report: bool
) -> None:
    """Run an experiment, and write its datasets and figures."""
    started = time.perf_counter()
    from sweep.experiment import Experiment

    experiment = Experiment.load(path)
    from sweep import files, running, summary

    if sys.stdout.isatty():
        warnings.simplefilter("ignore", summary.FailedRuns)
    folder = out or Path("results", re.sub(r"[^\w.-]+", "_", experiment.name).strip(".") or "_")
    runs = running.run(
        experiment, out=folder, workers=workers, overwrite=overwrite, report=not no_report
    )
    lines = summary.summary(runs)
    lines[0] += f", in {time.perf_counter() - started:.1f} s"
    written = [folder / name for name in files.RESULT_FILES if (folder / name).exists()]
    if folder / "sensitivity.nc" in written:
        from sweep.indices.tables import leaders

        with files.open_dataset(folder / "sensitivity.nc") as indices:
            lines += leaders(indices)
    lines += [f"Wrote {file}" for file in written]
    click.echo("\n".join(lines))
