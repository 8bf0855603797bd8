"""The command `sweep sensitivity`."""

from pathlib import Path

import click

import sweep
from sweep.cli import options, targets
from sweep.common import files
from sweep.common.errors import Place, listed

_SUFFIXES = (".nc", ".csv", *targets.IMAGES)


@click.command()
@click.argument("path", metavar="SWEEP.nc", type=options.PATH)
@click.option("--method", help="prcc, pawn, delta, sobol, morris or fast.  [default: by design]")
@click.option("--drop-failed", is_flag=True, help="Leave out runs with no value, despite the bias.")
@click.option("--out", type=options.PATH, help=f"A {listed(_SUFFIXES, 'or')} file.")
@options.overwrite
def sensitivity(
    path: Path, method: str | None, drop_failed: bool, out: Path | None, overwrite: bool
) -> None:
    """Print sensitivity indices from stored runs."""
    if out:
        _check_target(out, files.sweep_file_at(path))
        files.check_writable([out], overwrite=overwrite)
    from sweep.sensitivity_analysis import text

    found = sweep.sensitivity(path, method=method, drop_failed=drop_failed)
    click.echo("\n".join(text.table(found)).rstrip())
    if out is None:
        return
    if out.suffix.lower() == ".nc":
        files.write_dataset(found, out)
    elif out.suffix.lower() == ".csv":
        files.write_text(text.to_csv(found), out)
    else:
        targets.draw(found, out)


def _check_target(out: Path, runs: Path) -> None:
    targets.check_suffix(out, _SUFFIXES)
    if out.exists() and runs.exists() and out.samefile(runs):
        raise Place(str(out)).error("the indices would replace the runs", "Choose another name.")
