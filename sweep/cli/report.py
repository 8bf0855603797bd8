"""The command `sweep report`."""

from pathlib import Path

import click

from sweep.cli import options
from sweep.common.files import FIGURE_FORMATS, SWEEP_FILE


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option(
    "--format",
    "formats",
    multiple=True,
    type=click.Choice(FIGURE_FORMATS, case_sensitive=False),
    help="Write the figures in this format too.",
)
def report(folder: Path, formats: tuple[str, ...]) -> None:
    """Make a result's figures and report.html again, from its datasets."""
    from sweep.api.result_files import REPORT_FILE, write_report

    folder = folder.parent if folder.name == SWEEP_FILE else folder
    write_report(folder, formats)
    click.echo(f"Wrote {folder / REPORT_FILE} and its figures")
