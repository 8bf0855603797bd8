"""The command `sweep optimize`."""

import json
from pathlib import Path

import click

import sweep
from sweep.cli import options, targets
from sweep.common import files
from sweep.common.errors import listed

_SUFFIXES = (".nc", ".csv", ".json", ".tex", *targets.IMAGES)


@click.command()
@click.argument("file", type=options.PATH)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--latex", is_flag=True, help="Print Pontryagin's conditions as LaTeX.")
@click.option("--out", type=options.PATH, help=f"A {listed(_SUFFIXES, 'or')} file.")
@options.overwrite
def optimize(file: Path, as_json: bool, latex: bool, out: Path | None, overwrite: bool) -> None:
    """Find the best plan for the controls of an experiment's [control]."""
    from sweep.control.kinds import CONTROL, STATE, variables_of_kind
    from sweep.control.rendering import to_dict, to_report

    if as_json and latex:
        raise click.UsageError("choose --json or --latex, not both")
    targets.check(out, _SUFFIXES, overwrite=overwrite)
    suffix = out.suffix.lower() if out else ""
    experiment = sweep.Experiment.load(file)
    _check_form(experiment, wants_latex=latex or suffix == ".tex", wants_csv=suffix == ".csv")
    result = sweep.optimize(experiment)
    written = {".json": json.dumps(to_dict(result), indent=2, allow_nan=False)}
    written[".tex"] = result.attrs.get("conditions_latex", "")
    click.echo(written[".json"] if as_json else written[".tex"] if latex else to_report(result))
    if out is None:
        return
    if suffix in written:
        files.write_text(written[suffix] + "\n", out)
    elif suffix == ".nc":
        files.write_dataset(result, out)
    elif suffix == ".csv":
        courses = result[variables_of_kind(result, CONTROL) + variables_of_kind(result, STATE)]
        files.write_text(targets.csv_text(courses.broadcast_like(result.time)), out)
    else:
        targets.draw(result, out)


def _check_form(experiment: "sweep.Experiment", *, wants_latex: bool, wants_csv: bool) -> None:
    place = experiment.places["control"]
    if wants_latex and experiment.control and experiment.control.constant:
        problem = "Pontryagin's conditions are for controls that change with time"
        raise place.error(problem, "Remove constant = true, or ask for JSON or text.")
    if wants_csv and not experiment.solver:
        raise place.error("there are no time courses for a CSV file", "Add [solver], or use .json.")
