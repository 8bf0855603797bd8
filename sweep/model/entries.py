"""The values in a model's tables: numbers, expressions, lists and files, for each element."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from episweep_kernels.symbolic.expression import Expr, number
from sweep.common.errors import Mistakes, listed
from sweep.language.arrays import read_array
from sweep.language.expansion import Expansion
from sweep.language.fields import Field
from sweep.language.indices import Indices
from sweep.language.keys import select
from sweep.language.names import family_of
from sweep.language.scope import Scope

_NOTES = ("unit", "description")
_OF_A_FILE = ("path", "column", "transpose", "sheet")


class Given(NamedTuple):
    """The value of one plain name, and the entry or item that gave it."""

    value: Expr
    field: Field


def read_entry(field: Field, *more_keys: str) -> dict[str, Field]:
    """The fields of an entry: a bare value, or one with a unit and a description."""
    if not isinstance(field.value, Mapping):
        return {"value": field}
    field.table("value", *_NOTES, *more_keys)
    return {key: field[key] for key in ("value", *field.value)}


def model_entry(field: Field) -> dict[str, Field]:
    """The fields of a parameter or an initial value, which may be indexed."""
    return read_entry(field, "over", *_OF_A_FILE)


def by_element(
    entries: Mapping[str, Field], scope: Scope, folder: Path = Path()
) -> dict[str, Given]:
    """The value of each plain name. A key such as "I[1]" overrides the entry for all of I."""
    found: dict[str, Given] = {}
    single: set[str] = set()
    expansion = Expansion(scope.indices)
    with Mistakes() as mistakes:
        for key in sorted(entries, key=lambda key: key != family_of(key)):
            with mistakes.noted():
                values = _values(key, entries[key], scope, folder, expansion)
                if twice := single.intersection(values):
                    raise entries[key].key_place.error(f"{min(twice)} is given twice", "Keep one.")
                single |= values.keys() if key != family_of(key) else set()
                found |= values
    return found


def _values(
    key: str, entry: Field, scope: Scope, folder: Path, expansion: Expansion
) -> dict[str, Given]:
    indices, parts = scope.indices, model_entry(entry)
    over, elements = select(key, indices, entry.key_place)
    value = parts["value"]
    if over and ("path" in parts or hasattr(value.value, "iloc")):
        numbers = read_array(entry, over, indices, folder)
        return {k: Given(number(x), entry) for k, x in zip(elements, numbers.flat, strict=True)}
    if indices and not over and (value.is_list or "path" in parts):
        remedy = (
            f'For one in each group, write {{ value = [...], over = ["{min(indices.labels)}"] }}.'
        )
        raise entry.error(f"{key} has no index, so it takes one number", remedy)
    if stray := [name for name in _OF_A_FILE if name in parts]:
        remedy = "A file gives an indexed value. Write path and over, and declare [indices]."
        raise parts[stray[0]].key_place.error(f"{stray[0]} has no use here", remedy)
    if over and value.is_list:
        typed = [Given(item.expression(scope), item) for item in _items(value, over, indices)]
    else:
        typed = [Given(value.expression(scope), value)] * len(elements)
    if not indices:
        return dict(zip(elements, typed, strict=True))
    found = {}
    for (name, bound), (expression, field) in zip(elements.items(), typed, strict=True):
        if expression.op != "number":
            expression = expansion.plain(expression, bound, field.place)  # noqa: PLW2901
            check_not_barred(expression, field, scope)
        found[name] = Given(expression, field)
    return found


def check_not_barred(expression: Expr, field: Field, scope: Scope) -> None:
    """The parser judges whole families, of which only some elements may be barred."""
    if name := min((name for name in expression.symbols if name in scope.barred), default=""):
        raise field.error(f'"{name}" cannot be used here', scope.barred[name])


def _items(field: Field, over: Sequence[str], indices: Indices) -> Iterator[Field]:
    """The innermost items of lists in lists, whose lengths must be those of the indices."""
    if not over:
        yield field
        return
    size, given = len(indices.labels[over[0]]), len(field.items()) if field.is_list else 1
    if given != size or not field.is_list:
        remedy = f"Give one for each {over[0]}."
        if len(over) > 1:
            remedy = f"Give a list for each {over[0]}, which runs over {listed(over[1:])}."
        raise field.error(f"{over[0]} has {size} elements, and this has {given}", remedy)
    for item in field.items():
        yield from _items(item, over[1:], indices)


def notes_of(entries: Mapping[str, Field], key: str, indices: Indices) -> dict[str, str]:
    """The unit or the description of each plain name that has one."""
    parts = {name: model_entry(entry) for name, entry in entries.items()}
    notes = {name: its[key].text() for name, its in parts.items() if key in its}
    return {element: note for name, note in notes.items() for element in indices.elements(name)}
