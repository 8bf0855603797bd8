"""The commands `sweep analyze` and `sweep bifurcation`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import sweep
from sweep.cli import options, targets
from sweep.common import files
from sweep.common.errors import listed

if TYPE_CHECKING:
    from sweep.analysis.continuation.result import Bifurcation

_DATA = (".csv", ".json")

_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.command()
@click.argument("model")
@options.set_values
@options.infected
@_json
@click.option("--latex", is_flag=True, help="Print LaTeX.")
@click.option(
    "--out", type=options.PATH, help=f"A chart of the elasticities: {listed(targets.IMAGES, 'or')}."
)
@options.overwrite
def analyze(
    model: str,
    values: dict[str, str],
    infected: list[str] | None,
    as_json: bool,
    latex: bool,
    out: Path | None,
    overwrite: bool,
) -> None:
    """R0, equilibria, stability, elasticities and critical values."""
    if as_json and latex:
        raise click.UsageError("choose --json or --latex, not both")
    targets.check(out, targets.IMAGES, overwrite=overwrite)
    result = sweep.analyze(model, set=values, infected=infected)
    if as_json:
        click.echo(_as_json(result))
    else:
        click.echo(result.to_latex() if latex else repr(result))
    if out:
        targets.draw(result, out)


# Without this, a negative LOW would be read as an option.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("model")
@click.argument("parameter")
@click.argument("low")
@click.argument("high")
@options.set_values
@options.infected
@_json
@click.option("--out", type=options.PATH, help=f"A {listed(targets.IMAGES + _DATA, 'or')} file.")
@options.overwrite
def bifurcation(
    values: dict[str, str], as_json: bool, out: Path | None, overwrite: bool, **arguments: Any
) -> None:
    """Follow the equilibria as one parameter goes from LOW to HIGH."""
    targets.check(out, targets.IMAGES + _DATA, overwrite=overwrite)
    result = sweep.bifurcation(set=values, **arguments)
    click.echo(_as_json(result) if as_json else repr(result))
    if out and out.suffix.lower() in targets.IMAGES:
        targets.draw(result, out)
    elif out:
        is_csv = out.suffix.lower() == ".csv"
        files.write_text(_csv(result) if is_csv else _as_json(result) + "\n", out)


def _as_json(result: Any) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False)


def _csv(result: "Bifurcation") -> str:
    states = list(result.branches[0].state) if result.branches else []
    rows = (
        (number, *row)
        for number, branch in enumerate(result.branches, 1)
        for row in zip(map(int, branch.stable), branch.value, *branch.state.values(), strict=True)
    )
    return targets.csv_of(["branch", "stable", result.parameter, *states], rows)
