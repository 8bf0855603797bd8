"""The command `sweep simulate`."""

from pathlib import Path
from typing import Any

import click

import sweep
from sweep.cli import options, targets
from sweep.common import files
from sweep.common.errors import listed

_SUFFIXES = (".csv", ".nc", *targets.IMAGES)
_FIGURE_POINTS = 1001  # enough for smooth curves


@click.command()
@click.argument("model")
@click.option("--t-end", type=float, required=True, help="The last time.")
@click.option("--method", help="auto, dopri5, dop853 or stiff; or with --dt, euler, heun or rk4.")
@click.option("--dt", type=float, help="The fixed step.")
@click.option("--rtol", type=float, help="The relative error of a step.  [default: 1e-8]")
@click.option("--atol", type=float, help="An absolute error that is tolerated too.")
@click.option("--max-dt", type=float, help="The longest adaptive step.")
@click.option("--max-steps", type=int, help="The budget of steps.  [default: 200000]")
@click.option("--points", type=int, help="How many times to report.  [default: 101]")
@options.set_values
@click.option("--out", type=options.PATH, help=f"A {listed(_SUFFIXES, 'or')} file.")
@options.overwrite
def simulate(
    model: str, values: dict[str, str], out: Path | None, overwrite: bool, **solver: Any
) -> None:
    """Solve a model once, and print its states as CSV."""
    targets.check(out, _SUFFIXES, overwrite=overwrite)
    suffix = out.suffix.lower() if out else ""
    if suffix in targets.IMAGES and solver["points"] is None:
        solver["points"] = _FIGURE_POINTS
    trajectory = sweep.simulate(model, set=values, **solver)
    if out is None:
        click.echo(targets.csv_text(trajectory), nl=False)
    elif suffix == ".csv":
        files.write_text(targets.csv_text(trajectory), out)
    elif suffix == ".nc":
        files.write_dataset(trajectory, out)
    else:
        targets.draw(trajectory, out)
