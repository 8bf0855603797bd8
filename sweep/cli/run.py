"""The command `sweep run`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sweep.api.drawing_helper import drawing_helper
from sweep.cli import options, targets
from sweep.common.errors import warn
from sweep.common.stopping import orderly_termination

if TYPE_CHECKING:
    import xarray as xr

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

        with orderly_termination():
            place = executor(experiment, workers, scheduler)
            runs, notes = run_experiment(
                experiment, folder, place, helper, overwrite=overwrite, report=not no_report
            )
    with runs:
        lines, cautions = _account(folder, experiment, runs, notes)
    lines[0] += f", in {time.perf_counter() - started:.1f} s"
    click.echo("\n".join(lines[:-1]))
    for caution in cautions:
        warn(caution)
    click.echo(lines[-1])


def _account(
    folder: Path, experiment: "Experiment", runs: "xr.Dataset", notes: list[str]
) -> tuple[list[str], list[str]]:
    """The lines on what was found and written, and the report's cautions with any other `notes`."""
    from sweep.api import result_files
    from sweep.results import summary
    from sweep.results.cautions import cautions
    from sweep.results.comparison.plans import plan_sentences
    from sweep.results.comparison.words import terminal_lines
    from sweep.results.statistics import scalar_statistics

    stored = result_files.StoredResult(folder)
    statistics = scalar_statistics(runs, quantiles=bool(experiment.scenarios))
    lines = summary.summary(runs, experiment, statistics)
    if (indices := stored.dataset(result_files.SENSITIVITY_FILE)) is not None:
        from sweep.sensitivity_analysis.text import leaders

        lines += leaders(indices, experiment.compare.added_outputs if experiment.compare else ())
    if (plans := stored.dataset(result_files.PLANS_FILE)) is not None:
        lines += plan_sentences(plans, experiment)
    if (compared := stored.dataset(result_files.COMPARE_FILE)) is not None:
        lines += terminal_lines(compared)
    present = [name for name in result_files.file_names() if (folder / name).exists()]
    lines.append(targets.describe_files(folder, present))
    found = cautions(experiment, runs, statistics, indices, compared, notes)
    on_screen = summary.failures(runs) if sys.stdout.isatty() else []  # the summary has them
    return lines, [caution for caution in found if caution not in on_screen]
