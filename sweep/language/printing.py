"""Expressions as text that parses back to the same expression, and names as LaTeX."""

import re
from collections.abc import Iterable
from typing import TypeAlias

from episweep_kernels.symbolic.expression import Expr, fold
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
    SUM_FOR,
    SUM_OF_ALL,
)
from sweep.language.indices import TypedEquation
from sweep.language.names import ACCENTS, LETTERS, parts, without_accent

# Text that is joined only at the end, since a long sum would be copied at each of its terms.
Pieces: TypeAlias = "str | list[Pieces]"

_MARKS = {op: (mark, precedence) for mark, (op, precedence) in OPERATORS.items()}
# LaTeX has no commands for the Greek letters that look like Latin ones.
_NO_COMMAND = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_NO_COMMAND |= {"ε": r"\varepsilon", "φ": r"\varphi"}  # the forms that people type


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def to_text(expression: Expr) -> str:
    stack, words = [fold([expression], _pieces)[0][0]], []
    while stack:
        pieces = stack.pop()
        if isinstance(pieces, str):
            words.append(pieces)
        else:
            stack += reversed(pieces)
    return "".join(words)


def _pieces(node: Expr, args: list[tuple[Pieces, int]]) -> tuple[Pieces, int]:
    """A node's text and precedence, from those of its arguments."""

    def operand(index: int, weakest: int) -> Pieces:
        text, precedence = args[index]
        return text if precedence >= weakest else ["(", text, ")"]

    if not node.args:
        return node.name or number_text(node.value), SIGN if node.value < 0 else ATOM
    if node.op == "neg":
        return ["-", operand(0, SIGN)], SIGN
    if node.op == "not":
        return ["not ", operand(0, NOT)], NOT
    if node.op in ("min", "max") and node.args[0].op == node.op:
        return [args[0][0][:-1], ", ", args[1][0], ")"], ATOM
    if node.op == ELEMENT:
        return [args[0][0], "[", _with_commas(args[1:]), "]"], ATOM
    if node.op == RANGE:
        return [args[0][0], "..", args[1][0]], 0
    if node.op == SUM_FOR:
        return ["sum(", args[0][0], " for ", args[1][0], " in ", args[2][0], ")"], ATOM
    if node.op not in _MARKS:
        return ["sum" if node.op == SUM_OF_ALL else node.op, "(", _with_commas(args), ")"], ATOM
    mark, precedence = _MARKS[node.op]
    is_left_associative = precedence not in (POWER, COMPARISON)
    left = operand(0, precedence if is_left_associative else precedence + 1)
    space = "" if precedence >= PRODUCT else " "
    return [left, f"{space}{mark}{space}", operand(1, precedence + 1)], precedence


def _with_commas(args: list[tuple[Pieces, int]]) -> Pieces:
    return [args[0][0], [[", ", text] for text, _ in args[1:]]]


def equation_text(equation: TypedEquation) -> str:
    """A line of a model file."""
    left = equation.name
    if equation.subscripts:
        left += f"[{', '.join(map(to_text, equation.subscripts))}]"
    loops = "".join(f" for {k} in {to_text(domain)}" for k, domain in equation.loops)
    return f"{f'd{left}/dt' if equation.is_derivative else left} = {to_text(equation.rhs)}{loops}"


def name_latex(name: str, subscripts: Iterable[str] = ()) -> str:
    """A name, with these further subscripts, which are LaTeX already."""
    head, subscript = parts(name)
    words = re.split("[_,]", subscript) if subscript else []
    lowered = ",".join([*map(_word_latex, words), *subscripts])
    return f"{_word_latex(head)}_{{{lowered}}}" if lowered else _word_latex(head)


def _word_latex(word: str) -> str:
    bare, mark = without_accent(word)
    if mark:
        return f"\\{ACCENTS[mark]}{{{_word_latex(bare)}}}"
    if word in LETTERS:
        return _NO_COMMAND.get(LETTERS[word], f"\\{word}")
    if len(word) <= 1 or word.isdigit():
        return word
    return "\\mathrm{" + word.replace("_", "\\_") + "}"
