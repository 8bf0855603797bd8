"""sweep report"""

from pathlib import Path

import click

from sweep.cli import options
from sweep.common.files import FIGURE_FORMATS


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
    from sweep.report.page import write_report

    folder = folder.parent if folder.name == "sweep.nc" else folder
    write_report(folder, formats)
    click.echo(f"Wrote {folder / 'report.html'} and its figures")
