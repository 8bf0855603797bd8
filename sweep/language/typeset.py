"""Expressions and the lines of a model as LaTeX, for amsmath and for MathJax."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from episweep_kernels.ode.system import Event, LookupTable
from episweep_kernels.symbolic.expression import Expr, fold, symbol
from sweep.language.grammar import (
    ATOM,
    COMPARISON,
    ELEMENT,
    NOT,
    OPERATORS,
    POWER,
    PRODUCT,
    RANGE,
    SIGN,
    SUM,
    SUM_FOR,
    SUM_OF_ALL,
)
from sweep.language.indices import TypedEquation
from sweep.language.names import LETTERS, state_of
from sweep.language.printing import name_latex

_PRECEDENCES = dict(OPERATORS.values())
MARKS = {"add": "+", "sub": "-", "lt": "<", "gt": ">", "le": r"\le", "ge": r"\ge", "eq": "="}
MARKS |= {"ne": r"\ne", "and": r"\land", "or": r"\lor"}
_ESCAPES = {c: f"\\{c}" for c in "#$%&_{}"} | {"\\": r"\textbackslash{}"}
_ESCAPES |= {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}"}
_ESCAPES |= {letter: f"${name_latex(name)}$" for name, letter in LETTERS.items()}


def text_latex(text: str) -> str:
    """Escape any text for use in LaTeX, outside mathematics."""
    return " ".join(text.split()).translate(str.maketrans(_ESCAPES))


def symbol_latex(name: str) -> str:
    state = state_of(name)
    return f"{name_latex(state)}(0)" if state else name_latex(name)


def number_latex(value: float, digits: int = 6) -> str:
    if math.isnan(value):
        return r"\text{undefined}"
    if math.isinf(value):
        return r"-\infty" if value < 0 else r"\infty"
    figures, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return figures
    return ("" if figures == "1" else rf"{figures} \times ") + f"10^{{{int(exponent)}}}"


def to_latex(expression: Expr) -> str:
    return fold([expression], _latex)[0][0]


def _latex(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
    """A node's LaTeX and precedence, from those of its arguments."""

    def operand(index: int, weakest: int) -> str:
        text, precedence = args[index]
        is_signed = index > 0 and text.startswith("-") and weakest > SUM
        return rf"\left({text}\right)" if precedence < weakest or is_signed else text

    texts = [text for text, _ in args]
    match node.op:
        case "symbol":
            return symbol_latex(node.name), ATOM
        case "number":
            text = number_latex(node.value, 15)
            if "^" in text:
                return text, PRODUCT
            return text, SIGN if node.value < 0 else ATOM
        case "neg":
            return f"-{operand(0, PRODUCT)}", SIGN
        case "not":
            return rf"\lnot {operand(0, POWER)}", NOT
        case "mul":
            right = operand(1, PRODUCT)
            mark = r" \cdot " if right[0].isdigit() or node.args[0].op == "div" else r" \, "
            return operand(0, PRODUCT) + mark + right, PRODUCT
        case "div":
            return rf"\frac{{{texts[0]}}}{{{texts[1]}}}", PRODUCT
        case "pow":
            return f"{{{operand(0, ATOM)}}}^{{{texts[1]}}}", POWER
        case "sqrt":
            return rf"\sqrt{{{texts[0]}}}", POWER
        case "abs":
            return rf"\left|{texts[0]}\right|", ATOM
        case "floor":
            return rf"\left\lfloor {texts[0]} \right\rfloor", ATOM
        case "where":
            cases = rf"{texts[1]} & \text{{if }} {texts[0]} \\ {texts[2]} & \text{{otherwise}}"
            return rf"\begin{{cases}} {cases} \end{{cases}}", 0
    if node.op == ELEMENT:
        state = state_of(node.args[0].name)
        return name_latex(state or node.args[0].name, texts[1:]) + ("(0)" if state else ""), ATOM
    if node.op == RANGE:
        return rf"\{{{texts[0]}, \ldots, {texts[1]}\}}", ATOM
    if node.op in (SUM_FOR, SUM_OF_ALL):
        limits = rf"_{{{texts[1]} \in {texts[2]}}}" if node.op == SUM_FOR else ""
        return rf"\sum{limits} {operand(0, PRODUCT)}", SUM
    if node.op in MARKS:
        precedence = _PRECEDENCES[node.op]
        left = operand(0, precedence + 1 if precedence == COMPARISON else precedence)
        return f"{left} {MARKS[node.op]} {operand(1, precedence + 1)}", precedence
    name = node.op.replace("_", r"\_")
    return rf"\operatorname{{{name}}}\left({', '.join(texts)}\right)", ATOM


def rows_latex(environment: str, rows: Iterable[Sequence[str]], columns: str = "") -> str:
    body = " \\\\\n".join(" & ".join(row) for row in rows)
    layout = f"{{{columns}}}" if columns else ""
    return f"\\begin{{{environment}}}{layout}\n{body}\n\\end{{{environment}}}"


class ModelLine(NamedTuple):
    """One line of a typeset model. Every form in which a model is shown is made of these."""

    left: str  # LaTeX
    relation: str  # LaTeX
    right: Expr | None
    remarks: Sequence[tuple[str, Expr | None]] = ()  # our own words, each before an expression


def model_lines(
    equations: Iterable[TypedEquation],
    tables: Iterable[LookupTable],
    events: Iterable[Event],
) -> list[ModelLine]:
    """The definitions and equations as they were typed, then the tables and events."""
    lines = [_equation_line(equation) for equation in equations]
    for table in tables:
        course = "in steps" if table.stepwise else "in straight lines"
        words = f"follows a table of {len(table.times):,} times, {course}"
        lines.append(ModelLine(f"{name_latex(table.name)}(t)", "", None, [(words, None)]))
    for event in events:
        timing = {", at t =": event.time, ", every": event.every, ", until": event.until}
        timing[", the first time that" if event.once else ", when"] = event.when
        remarks = [(words, part) for words, part in timing.items() if part]
        lines += [
            ModelLine(symbol_latex(name), r"\leftarrow", value, remarks)
            for name, value in event.changes
        ]
    return lines


def _equation_line(equation: TypedEquation) -> ModelLine:
    left = name_latex(equation.name, map(to_latex, equation.subscripts))
    remarks: list[tuple[str, Expr | None]] = []
    for variable, domain in equation.loops:
        remarks += [(", for", symbol(variable)), (" in", domain)]
    left = rf"\frac{{d{left}}}{{dt}}" if equation.is_derivative else left
    return ModelLine(left, "=", equation.rhs, remarks)


def lines_latex(lines: Iterable[ModelLine]) -> str:
    """A model's lines, for use inside display mathematics."""
    rows = []
    for line in lines:
        right = f"{line.relation} {to_latex(line.right)}" if line.right else r"\ "
        for words, part in line.remarks:
            right += rf"\text{{{words} }} {to_latex(part)}" if part else rf"\text{{{words}}}"
        rows.append((line.left, right))
    return rows_latex("aligned", rows)
