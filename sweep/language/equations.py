"""Split the `equations` text into derivatives and definitions."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from sweep.common import limits
from sweep.common.errors import Place
from sweep.language.names import canonical
from sweep.language.parser import BRACKETS, FUNCTIONS, OPERATORS
from sweep.language.tokens import Text, Token, scan

_NEWTONS_DOT = "\u0307"
_OPERATIONS = frozenset({*OPERATORS, *FUNCTIONS, "not", ",", "="})  # what counts towards the limit
_SMALLER = "Use a smaller model."
_FORMS = "Write dS/dt = ... or S' = ... for a state, and N = ... for a definition."


@dataclass(frozen=True)
class Equation:
    """One derivative or definition, with its right-hand side not yet parsed."""

    name: str
    is_derivative: bool
    place: Place
    rhs: list[Token]


def split_equations(text: Text, place: Place) -> list[Equation]:
    """The equations. Reading ends as soon as a limit is passed, with an error at `place`."""
    equations, states = [], 0
    for tokens in _statements(_lines(text.content, place)):
        equations.append(_equation(tokens, text))
        states += equations[-1].is_derivative
        if states > limits.STATES:
            raise place.error(f"the model has over {limits.STATES:,} states", _SMALLER)
    return equations


def _lines(content: str, place: Place) -> Iterator[list[Token]]:
    line: list[Token] = []
    operations = 0
    for token in scan(content):
        operations += token.text in _OPERATIONS
        if operations > limits.OPERATIONS:
            raise place.error(f"the equations have over {limits.OPERATIONS:,} operations", _SMALLER)
        if token.kind == "newline" or token.text == ";":
            yield line
            line = []
        else:
            line.append(token)
    yield line


def _statements(lines: Iterator[list[Token]]) -> Iterator[list[Token]]:
    """A line with no equals sign carries on the one above, if an operator or bracket joins them."""
    statement: list[Token] = []
    depth = 0
    for line in filter(None, lines):
        continues = statement and all(token.text != "=" for token in line)
        if continues and (
            depth > 0 or line[0].text in OPERATORS or statement[-1].text in (*OPERATORS, "=")
        ):
            statement += line
        else:
            if statement:
                yield statement
            statement, depth = line, 0
        marks = [token.text for token in line if token.kind == "mark"]
        depth += sum(marks.count(left) - marks.count(right) for left, right in BRACKETS.items())
    if statement:
        yield statement


def _equation(tokens: list[Token], text: Text) -> Equation:
    equals = next((at for at, token in enumerate(tokens) if token.text == "="), None)
    left = tokens[:equals] or tokens
    place = text.locate(left[0].start, left[-1].end)
    if equals is None:
        raise place.error("this line is not an equation", f"{_FORMS} Start a comment with #.")
    head = " ".join(token.text for token in left).replace(" ( t )", "").split()
    name, is_derivative = head[0], True
    match head:
        case [name, "'"] | ["d", name, "/", "dt"] | ["d", name, "/", "d", "t"]:
            pass
        case ["d", "/", "dt", name] | ["d", "/", "dt", "(", name, ")"]:
            pass
        case [name, "/", "dt"] if name.startswith("d") and name != "d":
            name = canonical(name[1:])
        case [name] if _NEWTONS_DOT in unicodedata.normalize("NFD", name):
            name = canonical(unicodedata.normalize("NFD", name).replace(_NEWTONS_DOT, ""))
        case [name] if left[0].kind == "name" or name in ("and", "or", "not"):
            is_derivative = False
        case _:
            raise place.error("the left side is not a derivative or a name", _FORMS)
    rhs = tokens[equals + 1 :]
    if rhs and rhs[-1].text in (",", "."):  # the punctuation of a displayed equation
        rhs = rhs[:-1]
    end = tokens[-1].end
    return Equation(name, is_derivative, place, [*rhs, Token("end", "", end, end + 1)])
