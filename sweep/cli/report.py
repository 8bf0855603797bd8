"""The command `sweep report`."""

from pathlib import Path

import click

from sweep.cli import options
from sweep.common.files import FIGURE_FORMATS, FIT_FILE, SWEEP_FILE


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

    is_fit = folder.name != SWEEP_FILE and not (folder / SWEEP_FILE).exists()
    folder = folder.parent if folder.name in (SWEEP_FILE, FIT_FILE) else folder
    if is_fit and (folder / FIT_FILE).is_file():
        from sweep.api.fit_files import write_fit_files
        from sweep.fitting.storage import open_fit

        write_fit_files(open_fit(folder / FIT_FILE), folder, formats)
    else:
        write_report(folder, formats)
    click.echo(f"Wrote {folder / REPORT_FILE} and its figures")
