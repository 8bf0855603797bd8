"""The equations, initial values and parameters of a text in TeX, or as a page prints it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from episweep_kernels.symbolic.expression import TIME
from sweep.common.errors import Mistakes, Place, listed
from sweep.language.bare.remarks import Total, total_of, without_conditions
from sweep.language.bare.words import Cutter, texts, word_positions
from sweep.language.equations import split_equations, statements
from sweep.language.names import ACCENTS, SUPERSCRIPTS, initial_name
from sweep.language.tex import read_bare_tex
from sweep.language.tokens import BRACKETS, CLOSERS, Text, Token, is_raised, outside_brackets, scan

_EQUATION_NUMBER = re.compile(r"(?<=[\s,.])\(\d+(\.\d+)?[a-z]?\)(?=[^\S\n]*$)", re.MULTILINE)
_CONNECTIVE = re.compile(r"^[ \t]*(where|with|and)\b:?(?=\s*[^\s=][^\n]*[=<>≤≥])", re.MULTILINE)
_REPEATED_SIGN = re.compile(r"[-−–](?=[ \t]*\n\s*[-−–])|([+*×·])(?=[ \t]*\n\s*\1)")
_OPERATORS = tuple("=+-−–*×·/^")
_TWO_FORMS = ("ϕφ", "ϵε", "ϑθ", "ϱρ")  # one name here, but a paper may use them for two things
_USUAL_FUNCTIONS = ("f", "g", "h", "F", "G", "H", "Theta")
_NO_BRACKET = re.compile(r"(?<![A-Za-z_])(sin|cos|exp|log|ln)(?=[Α-ω]|[A-Z](?![a-z])|\d+[Α-ω])")
_SPELLED_ACCENTS = str.maketrans(ACCENTS)


class _Use(NamedTuple):
    """A name in its right side."""

    tokens: list[Token]
    at: int
    is_in_wave: bool

    @property
    def token(self) -> Token:
        return self.tokens[self.at]

    def following(self, count: int) -> str:
        return texts(self.tokens[self.at + 1 : self.at + 1 + count])


class BareEquations:
    """The equations with every word cut into names.

    Attributes:
        text: The equations, scanned already.
        initial: The tokens of each initial value that the text gives.
        parameters: The names that no left side has.
        ranks: How many indices each indexed name has.
        bounds: The names that the ranges of indices end in.
        doubts: Sentences on what has another reading, which would give another model.
        notes: Sentences on whatever else was assumed or left out.
    """

    def __init__(self, text: Text, place: Place, *, is_tex: bool) -> None:
        self.text = text
        tex = read_bare_tex(text) if is_tex else None
        scanned = tex.tokens if tex else _plain_tokens(text)
        self.initial: dict[str, list[Token]] = {}
        rows = [
            row
            for row in statements(without_conditions(scanned), place)
            if not self._took_start(row)
        ]
        totals = [total for row in rows if (total := total_of(row))]
        rows = [row for row in rows if not total_of(row)]
        with Mistakes() as mistakes:
            equations = split_equations(rows, text, place, (), mistakes)
        states = dict.fromkeys(e.name for e in equations if e.is_derivative)
        self._times = {TIME, *(e.time for e in equations if e.time)}
        defined = {k for e in equations for k in (e.name, *e.arguments)}
        defined |= {*self._times, *map(initial_name, states)}

        lefts = [row[: [token.text for token in row].index("=") + 1] for row in rows]
        rights = [row[len(left) :] for row, left in zip(rows, lefts, strict=True)]
        cutter = Cutter([*rights, *self.initial.values()], text, states, defined, tex)
        self.doubts, self.notes = [*(tex.doubts if tex else ()), *cutter.doubts], cutter.notes
        uses = defaultdict(list)
        for tokens in cutter.rows:
            waves = set(_in_waves(tokens))
            for at in word_positions(tokens):
                uses[tokens[at].text].append(_Use(tokens, at, at in waves))
        self._check_names(list(states), defined, uses)
        self.has_number_pi = "pi" not in defined and self._is_number_pi(uses.get("pi", []))
        unknown = {name: its for name, its in uses.items() if name not in defined}

        self.parameters = [spelled_out(name) for name in self._parameters(unknown)]
        for total in totals:
            self._pass_over(total, defined, unknown)
        self.states = list(map(spelled_out, states))
        self.ranks = {spelled_out(name): rank for name, rank in tex.ranks.items()} if tex else {}
        self.bounds = tex.bounds if tex else []
        starts = zip(self.initial, cutter.rows[len(rows) :], strict=True)
        self.initial = {spelled_out(state): _spelled_out(tokens) for state, tokens in starts}
        newline = Token("newline", "\n", 0, 0)
        whole = zip(lefts, cutter.rows, strict=False)
        tokens = [token for left, right in whole for token in (*left, *right, newline)]
        self.text = replace(text, tokens=_spelled_out(tokens))

    def _took_start(self, row: list[Token]) -> bool:
        """Take S(0) = 100 or E(0) = R(0) = 0 out of the equations."""
        states = []
        while texts(row[1:5]) == "( 0 ) =" and row[0].kind == "name":
            states.append(row[0])
            row = row[5:]
        row = row[:-1] if texts(row[-1:]) in (",", ".") else row
        if not states:
            return False
        bounds = (at for at in outside_brackets(row) if row[at].text in ("<", "<=", ">", ">="))
        row = row[: next(bounds, None)]  # as in S(0) = N > 0
        for state in states:
            if state.text in self.initial or not row:
                problem = f"{state.text} needs one initial value"
                raise self.text.error(state, problem, "Give it once.")
            self.initial[state.text] = _with_initial_names(row)
        return True

    def _pass_over(self, total: Total, defined: set[str], parameters: Collection[str]) -> None:
        """Leave out S + I + R = N, unless it is all that the text says of a term."""
        for term in total.terms:
            if term.text not in defined:
                raise self.text.error(
                    term,
                    f"the left side is a sum, in which {term.text} is no state or definition",
                    "Put one name or derivative on the left, as in R = N - S - I. "
                    "If the model does not need this statement, delete it.",
                )
        typed = " ".join(self.text.content[total.start : total.end].split())
        if total.name in parameters:
            name, terms = spelled_out(total.name), [spelled_out(k.text) for k in total.terms]
            self.doubts.append(
                f"{typed} is left out, so {name} is a constant, and the initial values must add "
                f"up to it. If it changes, add the equation {name} = {' + '.join(terms)} and "
                "remove the parameter."
            )
        else:
            self.notes.append(f"{typed} is left out. Give initial values that agree with it.")

    def _parameters(self, unknown: dict[str, list[_Use]]) -> list[str]:
        if self.has_number_pi:
            if not all(use.is_in_wave for use in unknown.pop("pi")):
                self.doubts.append("π is read as 3.14159. It may be a parameter, pi.")
        elif "pi" in unknown:
            self.notes.append("π is read as a parameter, and not as 3.14159.")
        raised = [use for use in unknown.get("e", []) if use.following(1) == "^"]
        if raised and len(raised) < len(unknown.pop("e")):
            raise self.text.error(
                raised[0].token,
                "e is a parameter here, so this has two readings",
                "Write exp(...) for the exponential, or (e)^2 for a power of the parameter.",
            )
        if any(re.fullmatch(r"\^ (\( \d+ \)|\d+( .*)?)", use.following(4)) for use in raised):
            self.doubts.append("e is read as 2.71828. It may be a parameter.")
        of_time = {f"( {name} )" for name in self._times}
        timed = [k for k, its in unknown.items() if any(use.following(3) in of_time for use in its)]
        if timed:
            self.notes.append(
                f"The text does not define {listed(f'{name}(t)' for name in timed)}. Each is a "
                "constant here: for one that changes, write a definition or a table instead."
            )
        for name in _USUAL_FUNCTIONS:
            if (
                name in unknown
                and name not in timed
                and all(use.following(1) == "(" for use in unknown[name])
            ):
                self.doubts.append(
                    f"{name}(...) is read as a product. It may be a function, which needs an "
                    f"equation {name}(x) = ... and no * before its bracket."
                )
        return list(unknown)

    def _check_names(
        self, states: list[str], defined: set[str], uses: dict[str, list[_Use]]
    ) -> None:
        """Refuse what would pass for a parameter: the S of ds/dt or εS', and the Δ of Δt."""
        for state in states:
            other = re.sub("^[a-z]+(?=[A-Z])", "", state) if not state.islower() else state.upper()
            if state not in uses and other in uses and other not in defined:
                problem = f"{state} has an equation, but only {other} is used"
                remedy = "Write the state alike on both sides, with no factor on the left."
                raise self.text.error(uses[other][0].token, problem, remedy)
        for use in uses.get("Delta", []):
            if use.following(1) == TIME:
                remedy = "Write dX/dt = the change in each unit of time, with no Δt."
                raise self.text.error(use.token, "this is a step in time", remedy)

    def _is_number_pi(self, uses: list[_Use]) -> bool:
        """π is the number in a sine or cosine and in 2π. Papers also use it for recruitment."""
        doubtful = [use for use in uses if not (_is_doubled(use) or use.is_in_wave)]
        if 0 < len(doubtful) < len(uses):
            raise self.text.error(
                doubtful[0].token,
                "π is 3.14159 elsewhere, but it may be a parameter here",
                "Give it another name, or write the number.",
            )
        return bool(uses) and not doubtful


def spelled_out(name: str) -> str:
    """γ̃_h as gammatilde_h, which is easier to type as a key."""
    decomposed = unicodedata.normalize("NFD", name)
    return unicodedata.normalize("NFC", decomposed.translate(_SPELLED_ACCENTS))


def _spelled_out(tokens: list[Token]) -> list[Token]:
    return [token._replace(text=spelled_out(token.text)) for token in tokens]


def _plain_tokens(text: Text) -> list[Token]:
    """Without what a page prints beside its equations. Spaces keep the offsets as they are."""
    content = text.content
    for pair in _TWO_FORMS:
        first, second = (set(re.findall(rf"{letter}(_?[a-z0-9]*)", content)) for letter in pair)
        if first & second:
            at = content.index(pair[0])
            problem = f"{pair[0]} and {pair[1]} would be one name"
            raise text.locate(at, at + 1).error(problem, "Write them alike, or rename one.")
    content = re.sub("#.*", _blanked, content)
    if found := _NO_BRACKET.search(content):
        problem = f"it is not clear how far {found[0]} reaches"
        raise text.locate(*found.span()).error(problem, "Put its argument in round brackets.")
    for at, character in enumerate(content):
        if is_raised(character) and character not in SUPERSCRIPTS:
            remedy = "Write ^ before it for a power, or _ for a label."
            raise text.locate(at, at + 1).error("this letter may be a label or a power", remedy)
    for pattern in (_EQUATION_NUMBER, _CONNECTIVE, _REPEATED_SIGN):
        content = pattern.sub(_blanked, content)
    return list(scan(content))


def _blanked(found: re.Match[str]) -> str:
    before = found.string[max(found.start() - 80, 0) : found.start()].rstrip(" \t")
    is_operand = found[0].startswith("(") and before.endswith(_OPERATORS)
    return found[0] if is_operand else " " * len(found[0])


def _with_initial_names(tokens: list[Token]) -> list[Token]:
    """I(0) as I_initial."""
    result: list[Token] = []
    for token in tokens:
        result.append(token)
        if texts(result[-3:]) == "( 0 )" and len(result) > 3 and result[-4].kind == "name":
            result[-4:] = [result[-4]._replace(text=initial_name(result[-4].text), joints=())]
    return result


def _is_doubled(use: _Use) -> bool:
    return bool(re.search(r"(^|[^^] )2( \*)?$", texts(use.tokens[max(use.at - 3, 0) : use.at])))


def _in_waves(tokens: list[Token]) -> Iterator[int]:
    """The positions that are inside a sine or a cosine."""
    is_inside = [False]
    for at, (before, token) in enumerate(pairwise(tokens), 1):
        if token.text in BRACKETS:
            is_inside.append(is_inside[-1] or before.text in ("sin", "cos"))
        elif token.text in CLOSERS and len(is_inside) > 1:
            is_inside.pop()
        elif is_inside[-1]:
            yield at
