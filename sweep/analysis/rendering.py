"""An analysis as plain text, as LaTeX, and as Markdown with typeset mathematics."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from episweep_kernels.symbolic.expression import Expr, symbol
from sweep.analysis.abbreviations import WIDTH, Abbreviations
from sweep.analysis.result import Equilibrium, Findings, Part
from sweep.common.errors import listed
from sweep.language.printing import to_text
from sweep.language.typeset import lines_latex, number_latex, rows_latex, text_latex, to_latex

_MOST_COLUMNS = 4  # more would not fit across a page
_LARGEST_MATRIX = 50  # rows; no one reads more, and the text grows with their square
_WIDTH = 100
_MOST_PARTS = 12  # printed, the largest first
_NARROWEST_ENTRY = 12  # characters that an entry of a matrix may have, however many columns
_R0 = symbol("R0")


class PartName(NamedTuple):
    """R0(I), for the group that holds this compartment."""

    compartment: str


# Only this module's own words are str, so a cell needs no escaping.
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


def _blocks(result: Findings) -> Iterator[Block]:
    formulas, model = result.formulas, result.model
    names = Abbreviations([*model.values, *model.moving, *model.constants])
    if result.R0 is not None:
        yield Heading("Basic reproduction number")
        yield from _reproduction_numbers(result, names)
    if result.disease_free:
        yield Heading("Disease-free state")
        states = {k: x for k, x in result.disease_free.items() if k not in result.model.infected}
        rows = [
            _chain(symbol(k), formulas.disease_free.get(k), x, names)
            for k, x in states.items()
            if x is not None
        ]
        yield EquationBlock(rows) if rows else "Every state is 0."
        yield from _definitions(names)
    if result.F and len(result.F) > _LARGEST_MATRIX:
        yield Heading("New infections F and transitions V")
        yield f"With {len(result.F):,} rows they are too large to print. --json gives them."
    elif result.F and result.V:
        yield Heading(
            f"New infections F and transitions V, over {', '.join(result.model.infected)}"
        )
        yield MatrixBlock("F", _fitted(formulas.f, names) or result.F)
        yield MatrixBlock("V", _fitted(formulas.v, names) or result.V)
        yield from _definitions(names)
    if result.equilibria or result.complete:
        yield Heading("Equilibria")
        yield (
            "This list is proven complete."
            if result.complete
            else "This list came from a numerical search, so there may be more."
        )
        yield from _equilibria(result) if result.equilibria else ["There are none."]
    if result.elasticity:
        yield Heading("Elasticities of R0, and critical values where R0 = 1")
        yield _parameters(result)
        for group in _printed_parts(result):
            yield Heading(f"The same for R0({group.infected[0]}), of {listed(group.infected)}")
            yield _parameters_of_part(result, group)
    if result.endemic_elasticity:
        yield Heading(
            f"Elasticities of the {'endemic state' if result.model.infected else 'equilibrium'}"
        )
        for part in _in_parts(list(result.endemic_elasticity)):
            columns = [result.endemic_elasticity[state] for state in part]
            body = [
                [symbol(k), *(column[k] for column in columns)] for k in result.model.parameters
            ]
            yield TableBlock([["parameter", *map(symbol, part)], *body])
    if result.notes or result.warnings:
        yield Heading("Notes")
        yield from (f"Warning: {warning}" for warning in result.warnings)
        yield from result.notes


def _reproduction_numbers(result: Findings, names: Abbreviations) -> Iterator[Block]:
    assert result.R0 is not None
    formula, parts = result.formulas.r0, _printed_parts(result)
    if parts and formula and len(to_text(formula)) > WIDTH:
        formula = None  # those of its parts say the same
    yield EquationBlock([_chain(_R0, formula, result.R0, names)])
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


def _printed_parts(result: Findings) -> list[Part]:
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
        return sum(min(width, room) + 3 for width in widths) < _WIDTH

    if not fits(_WIDTH):
        entries = names.with_repeats_named(entries)
    room = next(filter(fits, range(WIDTH, _NARROWEST_ENTRY, -1)), _NARROWEST_ENTRY)
    return [[names.fitted(entry, room) for entry in row] for row in matrix]


def _in_parts(items: Sequence[Any]) -> list[Sequence[Any]]:
    return [items[at : at + _MOST_COLUMNS] for at in range(0, len(items), _MOST_COLUMNS)]


def _equilibria(result: Findings) -> Iterator[TableBlock]:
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


def _parameters(result: Findings) -> TableBlock:
    rows: list[list[Cell]] = [["parameter", "value", "elasticity", "critical value", "crossing"]]
    for name, value in result.model.parameters.items():
        critical = "none" if result.critical[name] is None else result.critical[name]
        rows.append(
            [symbol(name), value, result.elasticity[name], critical, result.direction[name] or ""]
        )
    return TableBlock(rows if any(result.direction.values()) else [row[:-1] for row in rows])


def _parameters_of_part(result: Findings, part: Part) -> TableBlock:
    """The parameters that bear on one part."""
    rows: list[list[Cell]] = [["parameter", "value", "elasticity", "critical value"]]
    for name, value in result.model.parameters.items():
        elasticity, critical = part.elasticity[name], part.critical[name]
        if elasticity != 0 or critical is not None:
            rows.append([symbol(name), value, elasticity, "none" if critical is None else critical])
    return TableBlock(rows)


def _sign(value: float) -> str:
    return "+" if value > 0 else "-"


def _text(cell: Cell) -> str:
    if isinstance(cell, complex):
        imaginary = f" {_sign(cell.imag)} {abs(cell.imag):.7g}i"
        return _text(cell.real) + (imaginary if cell.imag else "")
    if isinstance(cell, Expr):
        return to_text(cell)
    if isinstance(cell, PartName):
        return f"R0({cell.compartment})"
    if cell is None:
        return "-"
    return cell if isinstance(cell, str) else f"{cell:.7g}"


def _math(cell: Cell) -> str:
    if isinstance(cell, complex):
        imaginary = rf" {_sign(cell.imag)} {number_latex(abs(cell.imag))} \, i"
        return number_latex(cell.real) + (imaginary if cell.imag else "")
    if isinstance(cell, Expr):
        return to_latex(cell)
    if isinstance(cell, PartName):
        return f"{to_latex(_R0)}({to_latex(symbol(cell.compartment))})"
    if cell is None or isinstance(cell, str):
        return rf"\text{{{'-' if cell is None else cell}}}"
    return number_latex(cell)


def columns_text(rows: Sequence[Sequence[Cell]]) -> list[str]:
    cells = [[_text(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def as_text(result: Findings) -> str:
    lines = [" ".join(result.model.name.split())]
    for block in _blocks(result):
        match block:
            case Heading(text):
                if lines[-1]:
                    lines.append("")
                lines += textwrap.wrap(text, _WIDTH)
            case EquationBlock(rows):
                lines += ["  " + " = ".join(map(_text, row)) for row in rows]
            case MatrixBlock(name, rows):
                lines += [f"  {name} =", *(f"  {line}" for line in columns_text(rows))]
            case TableBlock(rows):
                lines += [*columns_text(rows), ""]
            case _:
                lines += textwrap.wrap(block, _WIDTH, initial_indent="  ", subsequent_indent="    ")
    return "\n".join(lines).rstrip()


def _display(block: TableBlock | MatrixBlock | EquationBlock) -> str:
    rows = [[_math(cell) for cell in row] for row in block.rows]
    if isinstance(block, EquationBlock):
        return rows_latex("aligned", [(row[0], " = ".join(["", *row[1:]]).strip()) for row in rows])
    if isinstance(block, MatrixBlock):  # pmatrix stops at ten columns
        return rf"{block.name} = \left({rows_latex('array', rows, 'c' * len(rows))}\right)"
    rows[1:2] = [[rf"\hline {row[0]}", *row[1:]] for row in rows[1:2]]
    return rows_latex("array", rows, "l" + "r" * (len(rows[0]) - 1))


def as_latex(result: Findings) -> str:
    parts = [
        rf"\section*{{{text_latex(result.model.name)}}}",
        f"\\[\n{lines_latex(result.model.typeset())}\n\\]",
    ]
    for block in _blocks(result):
        if isinstance(block, Heading | str):
            text = re.sub(
                r"\bR0\b", "$R_0$", text_latex(block if isinstance(block, str) else block.text)
            )
            parts.append(text if isinstance(block, str) else rf"\subsection*{{{text}}}")
        else:
            parts.append(f"\\[\n{_display(block)}\n\\]")
    return "\n\n".join(parts)


def as_markdown(result: Findings) -> str:
    def plain(text: str) -> str:
        escaped = re.sub(r"[^\w\s.,:=/+-]|_", lambda m: f"&#{ord(m[0])};", " ".join(text.split()))
        # MathJax pairs dollars within one element.
        return escaped.replace("&#36;", "<span>&#36;</span>")

    parts = [f"### {plain(result.model.name)}", f"$$\n{lines_latex(result.model.typeset())}\n$$"]
    for block in _blocks(result):
        if isinstance(block, Heading):
            parts.append(f"#### {plain(block.text)}")
        else:
            parts.append(plain(block) if isinstance(block, str) else f"$$\n{_display(block)}\n$$")
    return "\n\n".join(parts)


class Analysis(Findings):
    """What `sweep.analyze` returns. It prints as text, and is typeset in a notebook.

    What could not be computed is None or empty, and `notes` says why.

    Attributes:
        model: The model, at the values that were analysed.
        R0: The basic reproduction number.
        R0_expression: Its formula, as text.
        R0_parts: The strains or cycles, of whose reproduction numbers R0 is the largest. Each has
            `infected`, `R0`, `R0_expression`, `elasticity` and `critical`.
        disease_free: The state at which R0 is taken.
        F: The matrix of new infections there, in the order of `model.infected`.
        V: The matrix of transitions there.
        equilibria: Each equilibrium, with its stability.
        complete: Whether that list is proven complete.
        elasticity: (p/R0) dR0/dp for each parameter p.
        endemic_elasticity: (p/x) dx/dp at the endemic equilibrium, by state and then parameter.
        critical: The value of each parameter at which R0 = 1, the others fixed.
        direction: "forward" or "backward": the bifurcation at each critical value.
        notes: What was assumed, and what could not be computed.
        warnings: Why R0 may mislead, as where R0 < 1 is not enough to end the disease.
    """

    def to_latex(self) -> str:
        """The whole analysis, for the body of a document that uses amsmath."""
        return as_latex(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_markdown_(self) -> str:
        return as_markdown(self)
