"""A document as sections of blocks, which `document_html` and `document_tex` each set in type.

A paragraph, a caption or a cell is Markup, or text that is escaped.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from markupsafe import Markup

from episweep_kernels.symbolic.expression import Expr, number
from sweep.analysis.outline import Cell, EquationBlock, MatrixBlock, PartName, TableBlock
from sweep.analysis.rendering import cell_latex
from sweep.language.names import family_of, positions_of
from sweep.language.printing import name_latex
from sweep.language.typeset import ModelLine
from sweep.report.line_breaks import formula_width
from sweep.report.markup import TEX_ATTRIBUTE
from sweep.report.mathematics import expression_html, name_html, number_html
from sweep.report.page import ReportFigure
from sweep.report.tables import HtmlTable

DIGITS = 4  # of a number in a sentence or a table
_EQUATION_DIGITS, _MOST_WHOLE_DIGITS = 6, 12
_COLUMN_GAP = 1.0  # ems


class Equations(NamedTuple):
    lines: Sequence[ModelLine]


class Matrix(NamedTuple):
    """It is shown whole where it fits, and otherwise as a list of its entries."""

    name: str
    rows: Sequence[Sequence[Expr]]
    states: Sequence[str]  # of its rows and columns

    def width(self) -> float:
        """An estimate, in ems."""
        columns = zip(*self.rows, strict=True)
        return 4 + sum(max(map(formula_width, column)) + _COLUMN_GAP for column in columns)

    def entries(self) -> Equations:
        """Those that are not zero, as F_{E,I} = ..."""
        labels = [_state_latex(state) for state in self.states]
        lines = [
            ModelLine(rf"{self.name}_{{{row},\,{column}}}", "=", entry)
            for row, entries in zip(labels, self.rows, strict=True)
            for column, entry in zip(labels, entries, strict=True)
            if entry.args or entry.name or entry.value
        ]
        others = [(" for every other entry" if lines else " for every entry", None)]
        zeros = [ModelLine(self.name + r"_{i,\,j}", "=", number(0), others)]
        return Equations(lines + zeros * (len(lines) < len(labels) ** 2))


class Points(NamedTuple):
    """A list, which is set apart under its `warning` if it has one."""

    items: Sequence[str]
    warning: str = ""


class Command(NamedTuple):
    """A short line to type. It holds none of the user's text."""

    text: str


Block: TypeAlias = str | Equations | Matrix | HtmlTable | ReportFigure | Points | Command


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


class Document(NamedTuple):
    title: str
    description: str
    sections: Sequence[Section]

    def figures(self) -> list[ReportFigure]:
        blocks = (block for section in self.sections for block in section.blocks)
        return [block for block in blocks if isinstance(block, ReportFigure)]


def figure_label(file: str) -> str:
    return "figure-" + file.partition(".")[0].replace("_", "-")


def figure_reference(file: str) -> Markup:
    """The words "Figure 2". Each form of the document fills in the number."""
    label = figure_label(file)
    return Markup('<a {0}="Figure~\\ref{{{1}}}" href="#{1}"></a>').format(TEX_ATTRIBUTE, label)


def _state_latex(state: str) -> str:
    return name_latex(family_of(state), map(str, positions_of(state)))


def _rounded(cell: Cell) -> Expr:
    assert isinstance(cell, Expr | float | int)
    if isinstance(cell, Expr):
        return cell
    if _EQUATION_DIGITS <= math.log10(abs(cell) or 1) < _MOST_WHOLE_DIGITS:
        return number(round(cell))  # trailing zeros would pass for digits
    return number(float(f"{cell:.{_EQUATION_DIGITS}g}"))


def equations_of(block: EquationBlock) -> Equations:
    """Each row of an analysis's equations is a name, its formula or value, and perhaps a value."""
    return Equations(
        [
            ModelLine(cell_latex(name), "=", _rounded(first), [("=", _rounded(x)) for x in others])
            for name, first, *others in block.rows
        ]
    )


def matrix_of(block: MatrixBlock, states: Sequence[str]) -> Matrix:
    return Matrix(block.name, [list(map(_rounded, row)) for row in block.rows], states)


def tables_of(blocks: Iterable[TableBlock], title: str, note: str = "") -> list[HtmlTable]:
    """An analysis's table, which may come in several parts."""
    found = []
    for at, block in enumerate(blocks):
        header, *rows = ([cell_html(cell) for cell in row] for row in block.rows)
        found.append(HtmlTable(title + (", continued" if at else ""), header, rows))
    return [*found[:-1], found[-1]._replace(note=note)]


def cell_html(cell: Cell) -> str:
    if isinstance(cell, complex):
        sign = " +\u00a0" if cell.imag > 0 else " −\u00a0"
        imaginary = sign + number_html(abs(cell.imag), DIGITS) + name_html("i")
        return number_html(cell.real, DIGITS) + (imaginary if cell.imag else "")
    if isinstance(cell, Expr):
        return name_html(cell.name) if cell.name else expression_html(cell)
    if isinstance(cell, PartName):
        return Markup("{}({})").format(name_html("R0"), name_html(cell.compartment))
    if cell is None:
        return "–"
    return cell if isinstance(cell, str) else number_html(cell, DIGITS)
