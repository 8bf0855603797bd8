"""The commands `sweep models`, `sweep init` and `sweep convert`."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sweep.cli import options
from sweep.common import files
from sweep.common.errors import Place
from sweep.model.builtin import builtin_models

if TYPE_CHECKING:
    from sweep.model.model import Model


@click.command()
def models() -> None:
    """List the built-in models."""
    for name, path in builtin_models().items():
        click.echo(f"{name:18}{tomllib.loads(path.read_text(encoding='utf-8'))['description']}")


@click.command()
@click.argument("model")
@click.argument("file", type=options.PATH, required=False)
@click.option("--data", type=options.PATH, help="Write a starter fit to this CSV or .xlsx file.")
@options.infected
@options.overwrite
def init(
    model: str, file: Path | None, data: Path | None, infected: list[str] | None, overwrite: bool
) -> None:
    """Write a starter experiment for a model, or a starter fit."""
    from sweep.starter.text import starter_experiment

    loaded = _load(model, infected)
    is_builtin = model in builtin_models()
    if data:
        file = file or Path(f"{Path(model).stem}_fit.toml")
        if file.resolve() == data.resolve():
            raise Place(str(file)).error("this is the file of the data", "Choose another name.")
    file = file or Path(f"{model}.toml" if is_builtin else f"{Path(model).stem}_experiment.toml")
    _check_target(file, model, overwrite=overwrite)
    path = model if is_builtin else files.path_from(file.parent, model)
    reference = {"path": path, "infected": list(loaded.infected)} if _names_any(infected) else path
    if data:
        from sweep.fitting.starter import starter_fit

        text = starter_fit(loaded, reference, data, files.path_from(file.parent, str(data)))
    else:
        text = starter_experiment(loaded, reference)
    files.write_text(text, file)
    click.echo(f"Wrote {file}. Run it with: sweep {'fit' if data else 'run'} {file}")


@click.command()
@click.argument("model")
@click.argument("file", type=options.PATH, required=False)
@click.option("--out", type=options.PATH, help="The same as FILE.")
@options.infected
@options.overwrite
def convert(
    model: str, file: Path | None, out: Path | None, infected: list[str] | None, overwrite: bool
) -> None:
    """Write a model file, to FILE or to standard output.

    MODEL is any model, SBML included, or a .tex or .txt file of bare equations.
    """
    from sweep.language.toml_writing import to_toml
    from sweep.model.drafts import draft_of

    target = file or out
    name = (target or Path(model)).stem
    draft = draft_of(Path(model), name, infected if _names_any(infected) else None)
    text = draft.file_text() if draft else to_toml(_load(model, infected).to_mapping())
    if not target:
        click.echo(text.encode(), nl=False)
        return
    _check_target(target, model, overwrite=overwrite)
    files.write_text(text, target)
    if draft:
        click.echo(draft.account(target))


def _names_any(infected: list[str] | None) -> bool:
    """Whether --infected names a state. An empty one, as from an unset variable, names none."""
    return infected not in (None, [""])


def _load(model: str, infected: list[str] | None) -> "Model":
    from sweep.model.reading import load_model

    return load_model({"path": model, "infected": infected} if _names_any(infected) else model)


def _check_target(file: Path, model: str, *, overwrite: bool) -> None:
    if file.suffix.lower() in (".xml", ".sbml"):
        raise Place(str(file)).error("SBML is read, but not written", "End the name in .toml.")
    if file.resolve() == Path(model).resolve():
        raise Place(str(file)).error("this is the model's own file", "Choose another name.")
    files.check_writable([file], overwrite=overwrite)
