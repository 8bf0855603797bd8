"""An analysis as plain text, as LaTeX, and as Markdown with typeset mathematics."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from episweep_kernels.symbolic.expression import Expr, symbol
from sweep.analysis.result import Equilibrium, Findings
from sweep.language.printing import to_text
from sweep.language.typeset import lines_latex, number_latex, rows_latex, text_latex, to_latex

# Only this module's own words are str, so a cell needs no escaping.
Cell: TypeAlias = Expr | float | complex | str | None
_MOST_COLUMNS = 4  # more would not fit across a page
_LARGEST_MATRIX = 50  # rows; no one reads more, and the text grows with their square
_WIDTH = 100
_R0 = symbol("R0")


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
    formulas = result.formulas
    if result.R0 is not None:
        yield Heading("Basic reproduction number")
        yield EquationBlock([_chain(_R0, formulas.r0, result.R0)])
    if result.disease_free:
        yield Heading("Disease-free state")
        states = {k: x for k, x in result.disease_free.items() if k not in result.model.infected}
        rows = [
            _chain(symbol(k), formulas.disease_free.get(k), x)
            for k, x in states.items()
            if x is not None
        ]
        yield EquationBlock(rows) if rows else "Every state is 0."
    if result.F and len(result.F) > _LARGEST_MATRIX:
        yield Heading("New infections F and transitions V")
        yield f"With {len(result.F):,} rows they are too large to print. --json gives them."
    elif result.F and result.V:
        yield Heading(
            f"New infections F and transitions V, over {', '.join(result.model.infected)}"
        )
        yield MatrixBlock("F", formulas.f or result.F)
        yield MatrixBlock("V", formulas.v or result.V)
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


def _chain(name: Expr, formula: Expr | None, value: float) -> list[Cell]:
    return [name, formula, value] if formula and formula.symbols else [name, value]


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


def _sign(value: float) -> str:
    return "+" if value > 0 else "-"


def _text(cell: Cell) -> str:
    if isinstance(cell, complex):
        imaginary = f" {_sign(cell.imag)} {abs(cell.imag):.7g}i"
        return _text(cell.real) + (imaginary if cell.imag else "")
    if isinstance(cell, Expr):
        return to_text(cell)
    if cell is None:
        return "-"
    return cell if isinstance(cell, str) else f"{cell:.7g}"


def _math(cell: Cell) -> str:
    if isinstance(cell, complex):
        imaginary = rf" {_sign(cell.imag)} {number_latex(abs(cell.imag))} \, i"
        return number_latex(cell.real) + (imaginary if cell.imag else "")
    if isinstance(cell, Expr):
        return to_latex(cell)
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
        warnings: Why R0 < 1 may not be enough to end the disease.
    """

    def to_latex(self) -> str:
        """The whole analysis, for the body of a document that uses amsmath."""
        return as_latex(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_markdown_(self) -> str:
        return as_markdown(self)
