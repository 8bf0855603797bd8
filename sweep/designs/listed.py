"""Runs that the user lists, one to a row."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import InputError, Place
from sweep.designs.base import Design, RunIndices, VariedInputs
from sweep.designs.distributions import Distribution
from sweep.language.fields import Field
from sweep.language.names import canonical
from sweep.language.spreadsheets import read_columns
from sweep.model.model import Model

_MOST_LEVELS = 1025  # that stand for a column's distribution


@dataclass(frozen=True)
class ListedRuns(Design):
    """A table of runs. Its mapping holds the rows, so a stored experiment needs no other file."""

    is_ordered = True
    columns: dict[str, Floats] = field(default_factory=dict, compare=False)
    labels: dict[str, list[str]] = field(default_factory=dict, compare=False)  # columns of text

    @classmethod
    def read(cls, field: Field, inputs: VariedInputs) -> Self:
        entries = field.table("kind", "path", "columns", "labels")["columns"].named()
        columns = {name: _numbers(entry) for name, entry in entries.items()}
        labels = {
            heading: [item.text() for item in entry.items()]
            for heading, entry in field["labels"].named().items()
        }
        lengths = {*map(len, columns.values()), *map(len, labels.values())}
        if len(lengths) != 1 or 0 in lengths or not columns:
            problem = (
                "the columns are empty or differ in length" if columns else "there are no runs"
            )
            raise field["columns"].error(problem, 'Give path = "runs.csv", with one run a row.')
        distributions = {name: _empirical_distribution(column) for name, column in columns.items()}
        return cls(distributions, lengths.pop(), 0, columns, labels)

    def draw(self, indices: RunIndices) -> dict[str, Floats]:
        return {name: column[indices] for name, column in self.columns.items()}

    def to_mapping(self) -> dict[str, Any]:
        columns = {name: column.tolist() for name, column in self.columns.items()}
        return {"kind": self.kind, "columns": columns} | (
            {"labels": self.labels} if self.labels else {}
        )


def with_columns(design: Field, folder: Path, model: Model) -> Field:
    """The [design] table with the file that it names read in, and its columns of text set apart."""
    if design["path"].given:
        if design["columns"].given:
            raise design["path"].error("the runs are given twice", "Keep path or columns.")
        numbers, labels = read_columns(
            design["path"].file(folder),
            [*model.constants, *model.states, *model.indices.over],
            lambda heading, place: input_name(heading, model, place),
            partial(_element, model),
        )
        return replace(design, value={**design.value, "columns": numbers, "labels": labels})
    columns, labels = {}, {k: entry.value for k, entry in design["labels"].named().items()}
    for key, entry in design["columns"].named().items():
        if key not in model.constants and _is_text(entry):
            labels[key] = list(entry.value)
        elif (name := input_name(key, model, entry.key_place)) in columns:
            raise entry.key_place.error(f"{name} is given twice", "Keep one.")
        else:
            columns[name] = entry.value
    return replace(design, value={**design.value, "columns": columns, "labels": labels})


def input_name(typed: str, model: Model, place: Place) -> str:
    """The one name that a key or a heading such as gamma["0-4"] gives, if it can be varied."""
    if canonical(typed) in model.indices.over:
        model.check_constant(first := model.indices.first_element(canonical(typed)), place)
        raise place.error(
            f'"{typed}" has an element for each group, and an input is one number',
            f'Vary single elements, such as "{first}". To move them all together, give the model '
            "a factor that multiplies them, and vary that.",
        )
    name = model.plain_name(typed, place)
    model.check_constant(name, place)
    return name


def _element(model: Model, heading: str) -> str | None:
    """The element that a heading names. Its labels need no quotes, as in gamma[0-4]."""
    family, _, subscripts = heading.removesuffix("]").partition("[")
    indices, family = model.indices, canonical(family)
    if family not in indices.over:
        return None
    typed = [
        part if part.isdecimal() or not indices.find(part, index) else f'"{part}"'
        for part, index in zip(
            map(str.strip, subscripts.split(",")), indices.over[family], strict=False
        )
    ]
    if len(typed) == subscripts.count(",") + 1:
        heading = f"{family}[{','.join(typed)}]"
    try:
        return model.plain_name(heading, Place())
    except InputError:
        return heading  # to be refused with its place


def _is_text(entry: Field) -> bool:
    """Whether a column holds words. Numbers may be given as text too, such as "1/7"."""
    if not (entry.is_list and all(isinstance(item, str) for item in entry.value)):
        return False
    return any(item[:1].isalpha() for item in entry.value)


def _numbers(entry: Field) -> Floats:
    if entry.is_list and all(isinstance(v, float) for v in entry.value):  # quick, for many rows
        column = np.array(entry.value, float)
        if np.isfinite(column).all():
            return column
    return np.array([item.number() for item in entry.items()])


def _empirical_distribution(column: Floats) -> Distribution:
    places = np.linspace(0, column.size - 1, min(column.size, _MOST_LEVELS)).round().astype(int)
    return Distribution("values", {"values": tuple(np.sort(column)[places].tolist())})
