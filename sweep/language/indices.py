"""A model's indices, such as age, and the names that have an element for each of their labels.

Indices are written out when a model is read. Everything after that sees plain names, such as S[2]
and C[1,3], whose positions count from 1.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from episweep_kernels.symbolic.expression import Expr
from sweep.common.errors import Place, listed, suggest
from sweep.language.names import canonical, element_name, family_of, positions_of

Labels: TypeAlias = tuple[str, ...] | tuple[int, ...]

_MOST_LISTED = 6


class Loop(NamedTuple):
    """`for k in 2..n`, or `for b in age`."""

    variable: str
    domain: Expr  # an index's symbol, or a RANGE


class TypedEquation(NamedTuple):
    """A derivative or a definition with its indices not yet written out."""

    name: str
    is_derivative: bool
    rhs: Expr
    subscripts: tuple[Expr, ...] = ()
    loops: tuple[Loop, ...] = ()


@dataclass(frozen=True)
class Indices:
    """A model with no indices has an empty one, which is false."""

    labels: Mapping[str, Labels] = field(default_factory=dict)  # a count n has 1, ..., n
    over: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each family's indices
    # The parameters that ranges and subscripts use. They shape the model, so nothing can set them.
    sizes: Mapping[str, float] = field(default_factory=dict)
    counted_by: Mapping[str, str] = field(default_factory=dict)  # as in stage = "n"

    def __bool__(self) -> bool:
        return bool(self.labels)

    def shape(self, over: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.labels[index]) for index in over)

    def positions(self, over: Sequence[str]) -> Iterator[tuple[int, ...]]:
        """Every combination of positions. The last index changes fastest."""
        return itertools.product(*(range(1, size + 1) for size in self.shape(over)))

    def elements(self, name: str) -> list[str]:
        """The plain names that a name stands for: itself, unless it is a family."""
        if name not in self.over:
            return [name]
        return [element_name(name, at) for at in self.positions(self.over[name])]

    def first_element(self, name: str) -> str:
        return element_name(name, [1] * len(self.over[name])) if name in self.over else name

    def as_families(self, names: Sequence[str]) -> list[str]:
        """The names, with each family in place of its elements where they all stand in order."""
        found = []
        for family, group in itertools.groupby(names, family_of):
            elements = list(group)
            found += [family] if elements == self.elements(family) else elements
        return found

    def sum_text(self, names: Sequence[str]) -> str:
        """The formula for the total of some names and whole families, as in E + sum(I)."""
        return " + ".join(f"sum({name})" if name in self.over else name for name in names)

    def to_mapping(self) -> dict[str, Any]:
        """The [indices] of a model file."""
        counts = {k: len(its) for k, its in self.labels.items() if self.is_count(k)}
        return {**{k: list(its) for k, its in self.labels.items()}, **counts, **self.counted_by}

    def is_count(self, index: str) -> bool:
        """Whether an index only numbers its elements."""
        return self.labels[index] == tuple(range(1, len(self.labels[index]) + 1))

    def shown(self, name: str) -> str:
        """An element with its labels, as in S[0-4]. These are the user's text."""
        family = family_of(name)
        if family == name or family not in self.over:
            return name
        pairs = zip(self.over[family], positions_of(name), strict=True)
        return f"{family}[{', '.join(str(self.labels[index][at - 1]) for index, at in pairs)}]"

    def find(self, label: str, index: str) -> int | None:
        """The position of a label, or None."""
        labels = [canonical(str(other)) for other in self.labels[index]]
        return labels.index(canonical(label)) + 1 if canonical(label) in labels else None

    def position(self, label: str, index: str, place: Place) -> int:
        if found := self.find(label, index):
            return found
        labels = [str(other) for other in self.labels[index]]
        examples = listed((f'"{other}"' for other in labels[:_MOST_LISTED]), "or")
        otherwise = f"Give a position from 1, a label such as {examples}, or a variable of a for."
        raise place.error(
            f'{index} has no label "{label}"', suggest(label, [*labels, *self.labels], otherwise)
        )

    def written_out(self, family: str) -> str:
        """A family with its indices, as in C[age, age]."""
        return f"{family}[{', '.join(self.over[family])}]"
