"""sweep models and sweep init"""

import os
import tomllib
from pathlib import Path

import click

from sweep.builtin import builtin_models
from sweep.commands import options
from sweep.errors import Place


@click.command()
def models() -> None:
    """List the built-in models."""
    for name, path in builtin_models().items():
        click.echo(f"{name:18}{tomllib.loads(path.read_text(encoding='utf-8'))['description']}")


@click.command()
@click.argument("model")
@click.argument("file", type=options.PATH, required=False)
@options.overwrite
def init(model: str, file: Path | None, overwrite: bool) -> None:
    """Write a starter experiment for a model."""
    from sweep import files
    from sweep.model_file import load_model

    loaded = load_model(model)
    is_builtin = model in builtin_models()
    file = file or Path(f"{model}.toml" if is_builtin else f"{Path(model).stem}_experiment.toml")
    if not is_builtin and file.resolve() == Path(model).resolve():
        raise Place(str(file)).error("this is the model's own file", "Choose another name.")
    files.check_writable([file], overwrite=overwrite)
    from sweep.starter import starter_experiment

    reference = model if is_builtin else Path(os.path.relpath(model, file.parent)).as_posix()
    files.write_text(starter_experiment(loaded, reference), file)
    click.echo(f"Wrote {file}. Run it with: sweep run {file}")
