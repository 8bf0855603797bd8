"""Options that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)


def _assignments(
    context: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise click.BadParameter(f'write NAME=VALUE, not "{pair}"')
        if "=" in value:
            raise click.BadParameter("give one NAME=VALUE to each --set")
        if name in values:
            raise click.BadParameter(f'"{name}" is set twice')
        values[name] = value
    return values


set_values = click.option(
    "--set",
    "values",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_assignments,
    help="Another value for a parameter, or for a start such as I_initial.",
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace what is there already.")
infected = click.option(
    "--infected",
    metavar="A,B",
    callback=lambda context, option, names: None if names is None else names.split(","),
    help="The infected compartments, in place of the model's own list. SBML has none.",
)
