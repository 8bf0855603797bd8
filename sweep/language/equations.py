"""Split the `equations` text into derivatives and definitions."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from episweep_kernels.symbolic.expression import TIME
from sweep.common import limits
from sweep.common.errors import Mistakes, Place
from sweep.language.grammar import FUNCTIONS, OPERATORS
from sweep.language.names import canonical
from sweep.language.tex import is_tex, scan_tex
from sweep.language.tokens import (
    BRACKETS,
    CLOSERS,
    Text,
    Token,
    loop_starts,
    outside_brackets,
    scan,
)

_NEWTONS_DOT = "\u0307"
_OPERATIONS = frozenset({*OPERATORS, *FUNCTIONS, "not", ",", "="})  # what counts towards the limit
_SMALLER = "Use a smaller model."
_FORMS = "Write dS/dt = ... or S' = ... for a state, and N = ... for a definition."

# Left sides, with a space between their tokens, and no (t) or subscripts.
_NAME, _D = r"[^\W\d]\S*", "(?:d ?|∂ )"
_BY_TIME = rf"/ {_D}(?P<time>t|tau)"
_DERIVATIVES = [
    re.compile(form)
    for form in (
        rf"(?P<name>{_NAME}) '(?: (?P<suffix>_\S+))?",
        rf"(?:d|∂) {_BY_TIME} (?P<name>{_NAME})",
        rf"{_D}(?P<name>{_NAME}) {_BY_TIME}",
    )
]
_FUNCTION = re.compile(rf"({_NAME})(?: \( ({_NAME}(?: , {_NAME})*) \))?")


@dataclass(frozen=True)
class Equation:
    """One derivative or definition, not yet parsed. Each row of tokens has its "end"."""

    name: str
    is_derivative: bool
    place: Place
    rhs: list[Token]
    subscripts: list[Token]  # with their brackets
    loops: list[Token]
    arguments: tuple[str, ...] = ()  # of a definition such as λ(B)
    time: str = ""  # what a derivative is by, if it says

    @property
    def is_indexed(self) -> bool:
        return self.subscripts[0].kind != "end"


def equation_tokens(
    text: Text, declared: Collection[str], indices: Collection[str]
) -> Iterable[Token]:
    """The tokens of plain text or of TeX, which needs the names to tell a label from a power."""
    if text.tokens is not None:
        return text.tokens
    return scan_tex(text, declared, indices) if is_tex(text.content) else scan(text.content)


def statements(tokens: Iterable[Token], place: Place) -> Iterator[list[Token]]:
    """The tokens of each equation, whether it shares a line or has several."""
    for statement in _statements(_lines(tokens, place)):
        yield from _cut_at_commas(statement)


def split_equations(
    rows: Iterable[list[Token]],
    text: Text,
    place: Place,
    started: Collection[str],
    mistakes: Mistakes,
) -> list[Equation]:
    """The equations. Reading ends as soon as a limit is passed, with an error at `place`.

    `started` are the names that have an initial value. Lines that are wrong go to `mistakes`.
    """
    equations, states = [], 0
    for tokens in rows:
        with mistakes.noted():
            equations.append(_equation(tokens, text))
            states += equations[-1].is_derivative
        if states > limits.STATES:
            raise place.error(f"the model has over {limits.STATES:,} states", _SMALLER)
    return equations if states else _from_code(equations, started)


def _lines(tokens: Iterable[Token], place: Place) -> Iterator[list[Token]]:
    line: list[Token] = []
    operations = 0
    for token in tokens:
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
        is_joined = line[0].text in OPERATORS or loop_starts(line[:3])
        if continues and (depth > 0 or is_joined or statement[-1].text in (*OPERATORS, "=")):
            statement += line
        else:
            if statement:
                yield statement
            statement, depth = _with_equals_sign(line), 0
        depth += sum((token.text in BRACKETS) - (token.text in CLOSERS) for token in line)
    if statement:
        yield statement


def _with_equals_sign(line: list[Token]) -> list[Token]:
    """R writes <- for it, and Mathematica writes == after a derivative."""
    for at in outside_brackets(line):
        token, following = line[at], line[at + 1 : at + 2]
        if token.text == "<" and [(k.text, k.start) for k in following] == [("-", token.end)]:
            return [*line[:at], token._replace(text="="), *line[at + 2 :]]
        if token.text == "==" and any(other.text == "'" for other in line[:at]):
            return [*line[:at], token._replace(text="="), *line[at + 1 :]]
        if token.text in ("=", "==", "<"):
            break
    return line


def _cut_at_commas(tokens: list[Token]) -> Iterator[list[Token]]:
    """Papers print short equations side by side."""
    start, comma, has_equals = 0, 0, False
    for at in outside_brackets(tokens):
        if tokens[at].text == "," and has_equals:
            comma = at
        elif tokens[at].text == "=":
            if start < comma:
                yield tokens[start:comma]
                start = comma + 1
            has_equals = True
    yield tokens[start:]


def _equation(tokens: list[Token], text: Text) -> Equation:
    equals = next((at for at, token in enumerate(tokens) if token.text == "="), None)
    left = tokens[:equals] or tokens
    place = text.locate(left[0].start, left[-1].end)
    if equals is None:
        raise place.error("this line is not an equation", f"{_FORMS} Start a comment with #.")
    rhs = tokens[equals + 1 :]
    if rhs and rhs[-1].text in (",", "."):  # the punctuation of a displayed equation
        rhs = rhs[:-1]
    cut = min(loop_starts(rhs), default=len(rhs))
    rhs, loops = rhs[:cut], rhs[cut:]
    if loops and rhs and rhs[-1].text == ",":
        rhs = rhs[:-1]
    left, subscripts = _without_subscripts(left)
    end = Token("end", "", tokens[-1].end, tokens[-1].end + 1)
    equation = Equation("", False, place, [*rhs, end], [*subscripts, end], [*loops, end])
    return _with_left_side(equation, " ".join(token.text for token in left))


def _without_subscripts(left: list[Token]) -> tuple[list[Token], list[Token]]:
    texts = [token.text for token in left]
    if "[" not in texts or "]" not in texts:
        return left, []
    first, last = texts.index("["), texts.index("]")
    if texts[first + 1 : first + 2] == [TIME]:
        return left, []
    return left[:first] + left[last + 1 :], left[first : last + 1]


def _with_left_side(equation: Equation, left: str) -> Equation:
    head = re.sub(r" \( (t|tau) \)| \[ t \]", "", left)
    unbracketed = re.sub(r"\( | \)", "", head)
    for form in _DERIVATIVES:
        if found := form.fullmatch(unbracketed):
            parts = found.groupdict("")
            name = canonical(parts["name"] + parts.get("suffix", ""))
            return replace(equation, name=name, is_derivative=True, time=parts.get("time", ""))
    decomposed = unicodedata.normalize("NFD", head)
    if _NEWTONS_DOT in decomposed and " " not in head:
        name = canonical(decomposed.replace(_NEWTONS_DOT, ""))
        return replace(equation, name=name, is_derivative=True)
    if found := _FUNCTION.fullmatch(left.replace(" [ t ]", "")):
        arguments = tuple(found[2].split(" , ")) if found[2] else ()
        return replace(equation, name=found[1], arguments=arguments)
    remedy = _FORMS
    if re.search(r"[(\[] t \+", left):
        remedy = "For a step in time, write dX/dt = the change in each unit of time."
    elif re.fullmatch(rf"{_NAME} \( 0 \)", left):
        remedy = "Give an initial value under [initial]."
    raise equation.place.error("the left side is not a derivative or a name", remedy)


def _from_code(equations: list[Equation], started: Collection[str]) -> list[Equation]:
    """Take deriv(S), or else dSdt, or else dS, for the derivative of S."""

    def odin(equation: Equation) -> str:
        return equation.arguments[0] if equation.name == "deriv" and equation.arguments else ""

    def quotient(equation: Equation) -> str:
        found = re.fullmatch(r"d_?(\w+?)_?dt", equation.name)
        return found[1] if found else ""

    def differential(equation: Equation) -> str:
        name = re.sub("^d_?", "", equation.name)
        is_state = name in started or name[:1].isupper()
        return name if name != equation.name and is_state else ""

    used = {token.text for equation in equations for token in equation.rhs}
    for state_of in (odin, quotient, differential):
        if any(map(state_of, equations)):
            return [made for e in equations for made in _as_derivative(e, state_of(e), used)]
    return equations


def _as_derivative(equation: Equation, state: str, used: Collection[str]) -> list[Equation]:
    """The definition stays as well if another line uses it, as in dR <- -dS - dI."""
    if not state:
        return [equation]
    if any(token.text == "dt" for token in equation.rhs):
        remedy = f"Write d{state}/dt = the change in each unit of time, with no dt."
        raise equation.place.error("this is a step in time, and not a derivative", remedy)
    derivative = replace(equation, name=state, is_derivative=True, arguments=())
    return [equation, derivative] if equation.name in used else [derivative]
