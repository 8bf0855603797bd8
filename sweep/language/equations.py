"""Split the `equations` text into derivatives and definitions."""

import unicodedata
from dataclasses import dataclass

from sweep.common.errors import Place
from sweep.language.names import canonical
from sweep.language.parser import BRACKETS, OPERATORS
from sweep.language.tokens import Text, Token, tokenize

_NEWTONS_DOT = "\u0307"
_FORMS = "Write dS/dt = ... or S' = ... for a state, and N = ... for a definition."


@dataclass(frozen=True)
class Equation:
    """One derivative or definition, with its right-hand side not yet parsed."""

    name: str
    is_derivative: bool
    place: Place
    rhs: list[Token]


def split_equations(text: Text) -> list[Equation]:
    return [_equation(tokens, text) for tokens in _statements(tokenize(text.content))]


def _statements(tokens: list[Token]) -> list[list[Token]]:
    """A line with no equals sign carries on the one above, if an operator or bracket joins them."""
    lines: list[list[Token]] = [[]]
    for token in tokens[:-1]:
        if token.kind == "newline" or token.text == ";":
            lines.append([])
        else:
            lines[-1].append(token)
    statements: list[list[Token]] = []
    depth = 0
    for line in filter(None, lines):
        continues = statements and all(token.text != "=" for token in line)
        if continues and (
            depth > 0 or line[0].text in OPERATORS or statements[-1][-1].text in (*OPERATORS, "=")
        ):
            statements[-1] += line
        else:
            statements.append(line)
            depth = 0
        depth += sum((t.text in BRACKETS) - (t.text in BRACKETS.values()) for t in line)
    return statements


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
