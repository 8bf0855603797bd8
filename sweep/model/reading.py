"""Find a model by its name, file or mapping, and give it other values."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from episweep_kernels.symbolic.expression import Expr, symbols_in
from sweep.common.errors import Place, listed, suggest, warn
from sweep.language.fields import NUMBERS_ONLY, Field
from sweep.language.names import family_of
from sweep.model.builtin import builtin_models
from sweep.model.checks import check_initial, doubts_about_e
from sweep.model.endemic_start import is_endemic_start
from sweep.model.entries import by_element
from sweep.model.model import Model
from sweep.model.model_file import read_model, with_endemic_starts, with_infected
from sweep.model.reciprocity import doubts_about_matrices
from sweep.model.sbml.reading import SBML_SUFFIXES, read_sbml

ModelSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Model

_MOST_UNUSED_NAMED = 20


def load_model(model: ModelSource, *, set: Mapping[str, float | str] | None = None) -> Model:  # noqa: A002
    """Read and check a model.

    Args:
        model: A built-in name, the path of a model or SBML file, a mapping shaped like a model
            file, or a `Model`.
        set: Other values for parameters and initial conditions, as in `{"I_initial": 5}`.

    Returns:
        The model. A mistake in it raises `InputError`, which names the place and the remedy.
    """
    loaded = apply_set(find_model(Field(model), Path()), Field(set, ("set",)))
    if not isinstance(model, Model):
        warn_of_doubts(loaded)
    return loaded


def warn_of_doubts(model: Model, outputs: Iterable[Expr] = ()) -> None:
    for doubt in doubts_about(model, outputs):
        warn(doubt, depth=2)


def doubts_about(model: Model, outputs: Iterable[Expr] = ()) -> Iterator[str]:
    """What loads but is often a mistake, such as a parameter that nothing uses."""
    yield from doubts_about_e(model)
    yield from doubts_about_matrices(model)
    used = {family_of(name) for name in symbols_in(outputs)}
    if unused := [name for name in model.unused if name not in used]:
        place = model.places.get(unused[0], Place())
        yield (
            f"{place.label}: nothing uses {listed(unused[:_MOST_UNUSED_NAMED], 'or')}. "
            "Check that the equations spell each name as it is declared."
        )


def find_model(field: Field, folder: Path) -> Model:
    """The model that a field names or holds. A path is relative to `folder`."""
    if isinstance(field.value, Model):
        return field.value
    if isinstance(field.value, Mapping):
        if "path" not in field.value:
            return read_model(field, "model", folder)
        model = find_model(field.table("path", "infected")["path"], folder)
        return with_infected(model, field["infected"])
    if not isinstance(field.value, str | os.PathLike):
        raise field.error("no model is given", 'Write model = "a built-in name, or a file".')
    builtins = builtin_models()
    name = os.fspath(field.value).strip()
    path = builtins.get(name) or folder / Path(name).expanduser()
    if not os.path.isfile(path):
        neighbours = [str(Path(name).parent / other.name) for other in path.parent.glob("*.*")]
        otherwise = f"Give the path of a model file, or one of {listed(builtins, 'or')}."
        raise field.error(
            f'there is no model "{name}"', suggest(name, [*builtins, *neighbours], otherwise)
        )
    if path.suffix.lower() in SBML_SUFFIXES:
        model = read_model(Field(read_sbml(path), (), label=str(path)), path.stem)
        return replace(model, unused=())  # nobody typed these, and spare ones are usual
    content = Field.from_file(path)
    if "model" in content.value and "equations" not in content.value:
        raise content["model"].key_place.error(
            "this is an experiment, not a model", "Give the model's own file, or use sweep run."
        )
    return read_model(content, path.stem, path.parent)


def apply_set(model: Model, field: Field, folder: Path = Path()) -> Model:
    """The model with the values of a [set] table."""
    entries = field.named()
    if not entries:
        return model
    for key, entry in entries.items():
        for name in model.plain_names(key, entry.key_place):
            model.check_constant(name, entry.key_place)
    if endemic := {k: its for k, its in entries.items() if is_endemic_start(k, its, model)}:
        model = with_endemic_starts(model, endemic)
    numbers = {key: entry for key, entry in entries.items() if key not in endemic}
    given = by_element(numbers, replace(NUMBERS_ONLY, indices=model.indices), folder)
    model = model.with_values({name: value.value for name, (value, _) in given.items()})
    places = {name: field.place for name, (_, field) in given.items()}
    model = replace(model, places={**model.places, **places})
    check_initial(model)
    return model
