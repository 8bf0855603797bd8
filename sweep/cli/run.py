"""The command `sweep run`."""

import sys
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sweep.api.drawing_helper import drawing_helper
from sweep.cli import options, targets
from sweep.common import files
from sweep.common.stopping import orderly_termination

if TYPE_CHECKING:
    from sweep.experiment.experiment import Experiment


@click.command()
@click.argument("path", metavar="EXPERIMENT", type=options.PATH)
@click.option("--out", type=options.PATH, help="The folder for results.  [default: results/NAME]")
@click.option("--workers", type=int, help="The number of threads here.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="A dask scheduler's address, or its file.")
@options.overwrite
@click.option("--no-report", is_flag=True, help="Write the datasets only.")
@click.option("--dry-run", is_flag=True, help="Only check, and estimate time, memory and disk.")
def run(
    path: Path,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    no_report: bool,
    dry_run: bool,
) -> None:
    """Run an experiment, and write its datasets and figures.

    EXPERIMENT is an experiment file, or a stored sweep.nc to repeat. An unfinished run resumes.
    """
    started = time.perf_counter()
    with drawing_helper(workers, report=not (no_report or dry_run)) as helper:
        from sweep.experiment.experiment import Experiment

        experiment = Experiment.load(path)
        folder = out or targets.results_folder(experiment.name)
        if dry_run:
            from sweep.api.dry_run import estimate_costs

            lines = estimate_costs(experiment, folder, workers, scheduler, overwrite=overwrite)
            click.echo("\n".join(lines))
            return
        from sweep.api.run import run_experiment
        from sweep.execution.executors import executor
        from sweep.results import summary

        if sys.stdout.isatty():
            warnings.simplefilter("ignore", summary.FailedRuns)
        with orderly_termination():
            place = executor(experiment, workers, scheduler)
            runs = run_experiment(
                experiment, folder, place, helper, overwrite=overwrite, report=not no_report
            )
    with runs:
        lines = summary.summary(runs, experiment)
    lines[0] += f", in {time.perf_counter() - started:.1f} s"
    click.echo("\n".join([*lines, *_describe_files(folder, experiment)]))


def _describe_files(folder: Path, experiment: "Experiment") -> list[str]:
    from sweep.api.result_files import COMPARE_FILE, PLANS_FILE, SENSITIVITY_FILE, file_names
    from sweep.results.comparison.plans import plan_sentences
    from sweep.results.comparison.words import terminal_lines

    lines = []
    present = [name for name in file_names() if (folder / name).exists()]
    if SENSITIVITY_FILE in present:
        from sweep.sensitivity_analysis.text import leaders

        with files.open_dataset(folder / SENSITIVITY_FILE) as indices:
            lines += leaders(indices)
    if PLANS_FILE in present:
        with files.open_dataset(folder / PLANS_FILE) as plans:
            lines += plan_sentences(plans, experiment)
    if COMPARE_FILE in present:
        with files.open_dataset(folder / COMPARE_FILE) as compared:
            lines += terminal_lines(compared.load())
    return [*lines, targets.describe_files(folder, present)]
