"""Runs that the user lists, one to a row."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.base import Design, RunIndices, VariedInputs
from sweep.designs.distributions import Distribution
from sweep.language.fields import Field
from sweep.language.spreadsheets import read_columns
from sweep.model.model import Model

_MOST_LEVELS = 1025  # that stand for a column's distribution


@dataclass(frozen=True)
class ListedRuns(Design):
    """A table of runs. Its mapping holds the rows, so a stored experiment needs no other file."""

    is_ordered = True
    columns: dict[str, Floats] = field(default_factory=dict, compare=False)

    @classmethod
    def read(cls, field: Field, inputs: VariedInputs) -> Self:
        entries = field.table("kind", "path", "columns")["columns"].named()
        columns = {name: _numbers(entry) for name, entry in entries.items()}
        lengths = {len(column) for column in columns.values()}
        if len(lengths) != 1 or 0 in lengths:
            problem = (
                "the columns are empty or differ in length" if columns else "there are no runs"
            )
            raise field["columns"].error(problem, 'Give path = "runs.csv", with one run a row.')
        distributions = {name: _empirical_distribution(column) for name, column in columns.items()}
        return cls(distributions, lengths.pop(), 0, columns)

    def draw(self, indices: RunIndices) -> dict[str, Floats]:
        return {name: column[indices] for name, column in self.columns.items()}

    def to_mapping(self) -> dict[str, Any]:
        return {"kind": self.kind, "columns": {k: v.tolist() for k, v in self.columns.items()}}


def with_columns(design: Field, folder: Path, model: Model) -> Field:
    """The [design] table, with the file that it names read in."""
    for name, entry in design["columns"].named().items():
        model.check_constant(name, entry.key_place)
    if not design["path"].given:
        return design
    if design["columns"].given:
        raise design["path"].error("the runs are given twice", "Keep path or columns.")
    known = [*model.constants, *model.states]
    values = read_columns(design["path"].file(folder), known, model.check_constant)
    return replace(design, value={**design.value, "columns": values})


def _numbers(entry: Field) -> Floats:
    if entry.is_list and all(isinstance(v, float) for v in entry.value):  # quick, for many rows
        column = np.array(entry.value, float)
        if np.isfinite(column).all():
            return column
    return np.array([item.number() for item in entry.items()])


def _empirical_distribution(column: Floats) -> Distribution:
    places = np.linspace(0, column.size - 1, min(column.size, _MOST_LEVELS)).round().astype(int)
    return Distribution("values", {"values": tuple(np.sort(column)[places].tolist())})
