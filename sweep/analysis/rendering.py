"""An analysis as plain text, as LaTeX, and as Markdown with typeset mathematics."""

import re
import textwrap
from collections.abc import Sequence

from episweep_kernels.symbolic.expression import Expr, symbol
from sweep.analysis.outline import (
    PAGE_WIDTH,
    R0,
    Cell,
    EquationBlock,
    Heading,
    MatrixBlock,
    PartName,
    TableBlock,
    blocks,
)
from sweep.analysis.result import Findings
from sweep.language.printing import equation_text, to_text
from sweep.language.typeset import lines_latex, number_latex, rows_latex, text_latex, to_latex
from sweep.model.model import Model

_MOST_READ_BACK = 6_000  # characters of equations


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


def cell_latex(cell: Cell) -> str:
    if isinstance(cell, complex):
        imaginary = rf" {_sign(cell.imag)} {number_latex(abs(cell.imag))} \, i"
        return number_latex(cell.real) + (imaginary if cell.imag else "")
    if isinstance(cell, Expr):
        return to_latex(cell)
    if isinstance(cell, PartName):
        return f"{to_latex(R0)}({to_latex(symbol(cell.compartment))})"
    if cell is None or isinstance(cell, str):
        return rf"\text{{{'-' if cell is None else cell}}}"
    return number_latex(cell)


def columns_text(rows: Sequence[Sequence[Cell]]) -> list[str]:
    cells = [[_text(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _equations_as_read(model: Model) -> list[str]:
    equations = [equation_text(equation) for equation in model.typed_equations]
    if sum(map(len, equations)) > _MOST_READ_BACK:
        return ["  They are too long to print here. sweep convert gives them."]
    page = textwrap.TextWrapper(
        PAGE_WIDTH, "  ", "      ", break_long_words=False, break_on_hyphens=False
    )
    return [line for equation in equations for line in page.wrap(equation)]


def as_text(result: Findings) -> str:
    lines = [" ".join(result.model.name.split()), "", "Equations, as they were read"]
    lines += _equations_as_read(result.model)
    for block in blocks(result):
        match block:
            case Heading(text):
                if lines[-1]:
                    lines.append("")
                lines += textwrap.wrap(text, PAGE_WIDTH)
            case EquationBlock(rows):
                lines += ["  " + " = ".join(map(_text, row)) for row in rows]
            case MatrixBlock(name, rows):
                lines += [f"  {name} =", *(f"  {line}" for line in columns_text(rows))]
            case TableBlock(rows):
                lines += [*columns_text(rows), ""]
            case _:
                lines += textwrap.wrap(
                    block, PAGE_WIDTH, initial_indent="  ", subsequent_indent="    "
                )
    return "\n".join(lines).rstrip()


def _display(block: TableBlock | MatrixBlock | EquationBlock) -> str:
    rows = [[cell_latex(cell) for cell in row] for row in block.rows]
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
    for block in blocks(result):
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
    for block in blocks(result):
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
