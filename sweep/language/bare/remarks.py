"""What a paper states beside its equations: conditions such as I(0) > 0, and totals."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sweep.language.bare.words import texts
from sweep.language.tokens import Token, outside_brackets

_NAME = r"[^\W\d]\S*"
_START = rf"{_NAME} \( 0 \)"
_BOUND = r"[\w.]+"
_CONDITION = re.compile(rf"({_BOUND} <=? )?{_START} [<>]=? {_BOUND}|t >=? 0\.?")
_TERM = rf"{_NAME}(?: \( [t0] \))?"
_TOTAL = re.compile(rf"(?P<left>{_TERM}(?: \+ {_TERM})+) = (?P<right>.+)")
_ONE_NAME = re.compile(rf"({_NAME})(?: \( t \))?(?: [,.]| = .*)?")


class Total(NamedTuple):
    """A statement such as S + I + R = N, which defines no name."""

    terms: list[Token]
    name: str  # of the total, if the terms add up to one name at all times
    start: int
    end: int


def total_of(row: list[Token]) -> Total | None:
    found = _TOTAL.fullmatch(texts(row))
    if not found:
        return None
    left = row[: found["left"].count(" ") + 1]
    terms = [token for token in left if token.kind == "name" and token.text != "t"]
    name = None if "( 0 )" in found["left"] else _ONE_NAME.fullmatch(found["right"])
    last = row[-2] if row[-1].text in (",", ".") else row[-1]
    return Total(terms, name[1] if name else "", row[0].start, last.end)


def without_conditions(tokens: Iterable[Token]) -> Iterator[Token]:
    """The tokens but for I(0) > 0 and t > 0, wherever these stand in a list."""
    line: list[Token] = []
    for token in tokens:
        if token.kind == "newline" or token.text == ";":
            yield from (*_without_conditions(line), token)
            line = []
        else:
            line.append(token)
    yield from _without_conditions(line)


def _without_conditions(line: list[Token]) -> list[Token]:
    kept: list[list[Token]] = []
    is_condition = False
    for clause in reversed(_clauses(line)):
        text = texts(clause).removesuffix(" ,").removesuffix(" .")
        shares_bound = is_condition and re.fullmatch(_START, text)  # as in S(0), I(0) > 0
        is_condition = bool(shares_bound or _CONDITION.fullmatch(text))
        if not is_condition:
            kept.append(clause)
    return [token for clause in reversed(kept) for token in clause]


def _clauses(line: list[Token]) -> list[list[Token]]:
    """The items of a list, each with its comma. After an initial value, "and" is one too."""
    clauses: list[list[Token]] = [[]]
    outside = set(outside_brackets(line))
    for at, token in enumerate(line):
        is_and = token.text == "and" and re.match(_START, texts(clauses[-1][:4]))
        if at in outside and (token.text == "," or is_and):
            clauses[-1].append(token._replace(text=","))
            clauses.append([])
        else:
            clauses[-1].append(token)
    return clauses
