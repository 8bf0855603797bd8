"""The command `sweep study`."""

import shutil
import textwrap
import time
from pathlib import Path

import click

from sweep.api.drawing_helper import drawing_helper
from sweep.cli import options, targets
from sweep.common.errors import warn
from sweep.common.stopping import orderly_termination

_WIDEST = 100  # characters of a line of findings


@click.command()
@click.argument("model")
@click.option(
    "--out", type=options.PATH, help="The folder for results.  [default: results/NAME_study]"
)
@options.infected
@options.set_values
@options.overwrite
def study(
    model: str,
    out: Path | None,
    infected: list[str] | None,
    values: dict[str, str],
    overwrite: bool,
) -> None:
    """A paper's whole analysis of a model, as HTML and LaTeX.

    MODEL is a built-in name, a model file or SBML. The report has the flow diagram, the basic
    reproduction number, equilibria, bifurcations, time courses and global sensitivity.
    """
    started = time.perf_counter()
    with drawing_helper(None, report=True) as helper:
        from sweep.api.study import read_subject, write_study

        subject = read_subject(model, values, infected)
        folder = out or targets.results_folder(f"{subject.model.name}_study")
        with orderly_termination():
            outcome = write_study(subject, folder, helper, overwrite=overwrite)
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)
    for finding in outcome.findings:
        click.echo(textwrap.fill(finding, width, subsequent_indent="  ", break_on_hyphens=False))
    for caution in outcome.cautions:
        warn(caution)
    once_each = [name for name in outcome.files if not name.endswith(".pdf")]
    click.echo(
        f"{targets.describe_files(folder, once_each)} ({time.perf_counter() - started:.1f} s)"
    )
