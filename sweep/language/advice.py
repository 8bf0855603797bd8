"""Errors for mathematics that does not parse.

People paste a remedy in as it stands. So where the text has two readings, both are shown, and no
corrected line is offered.
"""

import re

from episweep_kernels.symbolic.expression import TIME, Expr
from sweep.common.errors import InputError, listed, suggest
from sweep.language.grammar import FUNCTIONS
from sweep.language.printing import to_text
from sweep.language.scope import Scope
from sweep.language.tokens import CLOSERS, Cursor, Text, Token

_LONGEST_READING = 80  # characters
_EQUATION_NUMBER = re.compile(r",?\s*\((?!0\))\d+(\.\d+)?[a-z]?\)[^\S\n]*(\n|$)")
_IN_A_NUMBER = re.compile(r"\d, ?\d")
_AFTER_A_COMMA = (
    "Remove what follows if it is a remark. For a condition, write where(condition, a, b)."
)
_NOT_PYTHON = "This text is mathematics, not Python."
_STEP_FUNCTIONS = ("H", "u", "Theta", "heaviside", "Heaviside", "step")

FOR_MARK = {
    ",": "Write numbers with a decimal point and no commas, as in 1250.5.",
    "=": "Give each equation its own line. To compare two values, write ==.",
    "%": "Write a percentage as a fraction, such as 0.05. For a remainder, write mod(a, b).",
    "&": "Write and.",
    "|": "Write or, or abs(x) for an absolute value.",
    "√": "Write sqrt(x).",
    ".": f"{_NOT_PYTHON} Write exp(x), not np.exp(x), and * for a product.",
    "\\": "For TeX, put the text between ''' marks, in which a backslash stays as it is.",
    "if": f"{_NOT_PYTHON} Write where(condition, a, b).",
    "for": "A for stands at the end of an indexed equation, or inside sum(...).",
    "'": "A derivative can only stand on the left of an equation.",
}
OTHER_FUNCTIONS = {
    name: f"Write {formula} for {name}({arguments})."
    for name, arguments, formula in (
        ("ln", "x", "log(x)"),
        ("log10", "x", "(log(x)/log(10))"),
        ("log2", "x", "(log(x)/log(2))"),
        ("log1p", "x", "log(1 + x)"),
        ("expm1", "x", "(exp(x) - 1)"),
        ("tan", "x", "(sin(x)/cos(x))"),
        ("sinh", "x", "((exp(x) - exp(-(x)))/2)"),
        ("cosh", "x", "((exp(x) + exp(-(x)))/2)"),
        ("sign", "x", "((x > 0) - (x < 0))"),
        ("ceil", "x", "(-floor(-(x)))"),
        ("pow", "a, b", "((a)^(b))"),
    )
}


def unknown_name(token: Token, cursor: Cursor, text: Text, scope: Scope) -> InputError:
    """The error for a word that is neither a name here nor a product of them."""
    name = token.text
    if name in scope.reasons:
        return text.error(token, f'"{name}" cannot be used here', scope.reasons[name])
    shown = name if len(name) <= _LONGEST_READING else f"{name[:_LONGEST_READING]}..."
    problem, remedy = f'unknown name "{shown}"', suggest(shown, scope.families, scope.remedy)
    following = [other.text for other in cursor.ahead(2)]
    is_call = following[0] == "("
    if is_call and name in OTHER_FUNCTIONS:
        problem, remedy = f'unknown function "{name}"', OTHER_FUNCTIONS[name]
    elif name in scope.functions:
        inside = "" if scope.functions[name] == 0 else "..."
        remedy = f"{name} is a function: write {name}({inside})."
    elif following[0] == ".":
        remedy = FOR_MARK["."]
    elif name in _STEP_FUNCTIONS and is_call and following[1] == TIME:
        remedy += f" If {name}(x) is a step from 0 to 1, write (x >= 0), as in (t >= start)."
    elif is_call and name.lower() in scope.functions:
        problem, remedy = f'unknown function "{name}"', f"Write {name.lower()}, in lower case."
    elif is_call and following[1] != TIME and token.joints is None:
        # A mathematical function with a similar name, as sin is to sinc, is another function.
        others = [k for k in scope.functions if k not in FUNCTIONS]
        otherwise = f"For a function, use one of {listed(scope.functions, 'or')}. {_NOT_PYTHON}"
        remedy = suggest(shown, [*scope.families, *others], f"{scope.remedy} {otherwise}")
    return text.error(token, problem, remedy)


def unexpected(token: Token, text: Text, *, wants_operand: bool = False) -> InputError:
    if token.kind == "end":
        return text.error(token, "the expression ends too early", "Finish it.")
    if is_equation_number(token, text):
        remedy = "If so, remove it. For a factor, put * before it."
        return text.error(token, "this looks like the equation's number", remedy)
    if not token.text.isprintable():  # TOML has read the start of \beta or \frac as an escape
        return text.error(token, "unexpected backslash", FOR_MARK["\\"])
    if token.text in CLOSERS and not wants_operand:
        return text.error(token, "this bracket was never opened", "Remove it, or open it.")
    if token.text == "," and not _IN_A_NUMBER.match(text.content, max(token.start - 1, 0)):
        return text.error(token, 'unexpected ","', _AFTER_A_COMMA)
    remedy = f"Use numbers, names, functions and + - * / ^. {_NOT_PYTHON}"
    return text.error(token, f'unexpected "{token.text}"', FOR_MARK.get(token.text, remedy))


def is_equation_number(token: Token, text: Text) -> bool:
    is_apart = token.text == "," or text.content[max(token.start - 1, 0)].isspace()
    return is_apart and bool(_EQUATION_NUMBER.match(text.content, token.start))


def for_readings(wide: Expr, narrow: Expr) -> str:
    """The remedy for a division or a power whose reach is not clear."""
    readings = to_text(wide), to_text(narrow)
    if max(map(len, readings)) > _LONGEST_READING:
        readings = "a/(b*c)", "a*c/b"
    return f"Add brackets or *, to write either {readings[0]} or {readings[1]}."


def for_arguments(name: str, inside: list[str]) -> str:
    """The remedy for a bracket that may hold a factor, arguments or a subscript."""
    if inside == ["0"]:
        return f"For a state's value at t = 0, write {name}_initial."
    return (
        f"If the bracket only shows what {name} depends on, remove it. For a function, define "
        f"{name}(x) = ... in the equations. Only for a product, put * after {name}."
    )
