"""What a printed analysis says, as headings, sentences, equations and tables."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

from episweep_kernels.symbolic.expression import Expr, symbol
from sweep.analysis.abbreviations import WIDTH, Abbreviations
from sweep.analysis.result import Equilibrium, Findings, Numbers, Part
from sweep.common.errors import listed
from sweep.language.names import family_of
from sweep.language.printing import to_text
from sweep.model.model import Model

_MOST_COLUMNS = 4  # more would not fit across a page
_LARGEST_MATRIX = 50  # rows; no one reads more, and the text grows with their square
PAGE_WIDTH = 100
_MOST_PARTS = 12  # printed, the largest first
_NARROWEST_ENTRY = 12  # characters that an entry of a matrix may have, however many columns
_LARGEST_FAMILY = 24  # elements that get a row each
R0 = symbol("R0")


class PartName(NamedTuple):
    """R0(I), for the group that holds this compartment."""

    compartment: str


# Only this module's own words are str, so a cell needs no escaping. A sentence gets it.
Cell: TypeAlias = Expr | PartName | float | complex | str | None


class Heading(NamedTuple):
    text: str


class TableBlock(NamedTuple):
    rows: Sequence[Sequence[Cell]]  # the first is the header


class MatrixBlock(NamedTuple):
    name: str
    rows: Sequence[Sequence[Cell]]


class EquationBlock(NamedTuple):
    rows: Sequence[Sequence[Cell]]  # in each, the cells are all equal


Block: TypeAlias = Heading | TableBlock | MatrixBlock | EquationBlock | str


def blocks(result: Findings) -> Iterator[Block]:
    model, names = result.model, abbreviations_for(result.model)
    if keys := list(labels_by_position(model)):
        yield Heading("Labels of the indices")
        yield from keys
    if result.R0 is not None:
        yield Heading("Basic reproduction number")
        yield from reproduction_numbers(result, names)
    if result.disease_free:
        yield Heading("Disease-free state")
        yield from disease_free_state(result, names)
    if result.F and len(result.F) > _LARGEST_MATRIX:
        yield Heading("New infections F and transitions V")
        yield f"With {len(result.F):,} rows they are too large to print. --json gives them."
    elif result.F and result.V:
        yield Heading(f"New infections F and transitions V, over {', '.join(model.infected)}")
        yield from matrices(result, names)
    if result.equilibria or result.complete:
        yield Heading("Equilibria")
        yield (
            "This list is proven complete."
            if result.complete
            else "This list came from a numerical search, so there may be more."
        )
        yield from equilibrium_tables(result) if result.equilibria else ["There are none."]
    if result.elasticity:
        yield Heading("Elasticities of R0, and critical values where R0 = 1")
        yield parameter_table(result)
        for group in printed_parts(result):
            yield Heading(f"The same for R0({group.infected[0]}), of {listed(group.infected)}")
            yield parameter_table_of_part(result, group)
    if result.endemic_elasticity:
        yield Heading(f"Elasticities of the {'endemic state' if model.infected else 'equilibrium'}")
        yield from state_elasticity_tables(result, list(result.endemic_elasticity))
    if result.notes or result.warnings:
        yield Heading("Notes")
        yield from (f"Warning: {warning}" for warning in result.warnings)
        yield from result.notes


def abbreviations_for(model: Model) -> Abbreviations:
    return Abbreviations([*model.values, *model.moving, *model.constants])


def disease_free_state(result: Findings, names: Abbreviations) -> Iterator[Block]:
    """The uninfected states only."""
    rows = [
        _chain(symbol(k), result.formulas.disease_free.get(k), x, names)
        for k, x in (result.disease_free or {}).items()
        if x is not None and k not in result.model.infected
    ]
    yield EquationBlock(rows) if rows else "Every state is 0."
    yield from _definitions(names)


def matrices(result: Findings, names: Abbreviations) -> Iterator[Block]:
    assert result.F and result.V
    yield MatrixBlock("F", _fitted(result.formulas.f, names) or result.F)
    yield MatrixBlock("V", _fitted(result.formulas.v, names) or result.V)
    yield from _definitions(names)


def state_elasticity_tables(result: Findings, states: Sequence[str]) -> Iterator[TableBlock]:
    for part in _in_parts(states):
        columns = [result.endemic_elasticity[state] for state in part]
        body = [
            [symbol(k), *(_together(column, names) for column in columns)]
            for k, names in _by_row(columns[0]).items()
        ]
        yield TableBlock([["parameter", *map(symbol, part)], *body])


def labels_by_position(model: Model) -> Iterator[str]:
    for index, labels in model.indices.labels.items():
        if not model.indices.is_count(index):
            yield f"{index}: " + ", ".join(f"[{at}] {label}" for at, label in enumerate(labels, 1))


def reproduction_numbers(result: Findings, names: Abbreviations) -> Iterator[Block]:
    assert result.R0 is not None
    formula, parts = result.formulas.r0, printed_parts(result)
    if parts and formula and len(to_text(formula)) > WIDTH:
        formula = None  # those of its parts say the same
    yield EquationBlock([_chain(R0, formula, result.R0, names)])
    if parts:
        count, pairs = (
            len(result.R0_parts),
            zip(result.R0_parts, result.formulas.parts, strict=True),
        )
        of_part = {part.infected[0]: formula for part, formula in pairs}
        yield f"It is the largest of the numbers of {count:,} strains or cycles" + (
            f". Here are the {len(parts)} largest, and --json gives all:"
            if count > len(parts)
            else ":"
        )
        yield EquationBlock(
            [_chain(PartName(p.infected[0]), of_part[p.infected[0]], p.R0, names) for p in parts]
        )
    yield from _definitions(names)


def printed_parts(result: Findings) -> list[Part]:
    parts = result.R0_parts
    if len(parts) > _MOST_PARTS:
        return sorted(parts, key=lambda part: -part.R0)[:_MOST_PARTS]
    return parts if len(parts) > 1 else []


def _chain(name: Cell, formula: Expr | None, value: float, names: Abbreviations) -> list[Cell]:
    return [name, names.fitted(formula), value] if formula and formula.symbols else [name, value]


def _definitions(names: Abbreviations) -> Iterator[Block]:
    if new := names.definitions():
        yield "where"
        yield EquationBlock(new)


def _fitted(matrix: list[list[Expr]], names: Abbreviations) -> list[list[Expr]]:
    """A matrix that fits across the page: its widest columns give way, as far as they must."""
    n, entries = len(matrix), [names.applied(entry) for row in matrix for entry in row]

    def fits(room: int) -> bool:
        widths = (max(len(to_text(entry)) for entry in entries[j::n]) for j in range(n))
        return sum(min(width, room) + 3 for width in widths) < PAGE_WIDTH

    if not fits(PAGE_WIDTH):
        entries = names.with_repeats_named(entries)
    room = next(filter(fits, range(WIDTH, _NARROWEST_ENTRY, -1)), _NARROWEST_ENTRY)
    return [[names.fitted(entry, room) for entry in row] for row in matrix]


def _in_parts(items: Sequence[Any]) -> list[Sequence[Any]]:
    return [items[at : at + _MOST_COLUMNS] for at in range(0, len(items), _MOST_COLUMNS)]


def equilibrium_tables(result: Findings) -> Iterator[TableBlock]:
    def column(number: int, point: Equilibrium) -> list[Cell]:
        shape = {0: "", 1: " line"}.get(point.dimension, " family")
        return [
            f"{number}: {point.kind}{shape}",
            point.verdict,
            *point.state.values(),
            *point.eigenvalues,
        ]

    labels: list[Cell] = ["", "verdict", *map(symbol, result.model.states), "eigenvalues"]
    labels += [""] * (len(result.equilibria[0].eigenvalues) - 1)
    columns = [column(number, point) for number, point in enumerate(result.equilibria, 1)]
    for at in range(0, len(columns), 3):
        yield TableBlock(list(zip(labels, *columns[at : at + 3], strict=True)))


def parameter_table(result: Findings) -> TableBlock:
    rows: list[list[Cell]] = [["parameter", "value", "elasticity", "critical value", "crossing"]]
    for name, names in _by_row(result.elasticity).items():
        cells = _parameter_cells(result, result.model, name, names)
        rows.append([*cells, result.direction.get(name) or ""])
    return TableBlock(rows if any(result.direction.values()) else [row[:-1] for row in rows])


def parameter_table_of_part(result: Findings, part: Part) -> TableBlock:
    """The parameters that bear on one part."""
    rows: list[list[Cell]] = [["parameter", "value", "elasticity", "critical value"]]
    for name, names in _by_row(part.elasticity).items():
        if any(part.elasticity[k] != 0 or part.critical[k] is not None for k in names):
            rows.append(_parameter_cells(part, result.model, name, names))
    return TableBlock(rows)


def _parameter_cells(
    found: Findings | Part, model: Model, name: str, names: Sequence[str]
) -> list[Cell]:
    elasticity = _together(found.elasticity, names)
    if len(names) > 1:
        return [symbol(name), f"all {len(names)} at once", elasticity, ""]
    critical = found.critical[name]
    return [symbol(name), model.values[name], elasticity, "none" if critical is None else critical]


def _by_row(parameters: Iterable[str]) -> dict[str, list[str]]:
    """The parameters in each row of a table. A family as large as a contact matrix has one row."""
    rows: dict[str, list[str]] = {}
    for family, group in groupby(parameters, family_of):
        names = list(group)
        rows |= {family: names} if len(names) > _LARGEST_FAMILY else {k: [k] for k in names}
    return rows


def _together(elasticities: Numbers, names: Sequence[str]) -> float | None:
    """The elasticity to scaling all of these parameters by one factor."""
    known = [value for name in names if (value := elasticities[name]) is not None]
    return sum(known) if len(known) == len(names) else None
