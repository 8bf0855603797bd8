"""Split mathematics into tokens, as typed or as pasted from a paper."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from sweep.common import limits
from sweep.common.errors import InputError, Place
from sweep.language.names import KEYWORDS, NAME_PATTERN, SUPERSCRIPTS, canonical

BRACKETS = {"(": ")", "[": "]", "{": "}"}
CLOSERS = frozenset(BRACKETS.values())

_SYNONYMS = {
    "**": "^",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "÷": "/",
    "∕": "/",
    "⁄": "/",
    "′": "'",
    "’": "'",
    ":=": "=",
    "≔": "=",
    "≡": "=",
    ".*": "*",
    "./": "/",
    ".^": "^",
}
_SYNONYMS |= dict.fromkeys("−–‐‑", "-") | dict.fromkeys("×·⋅∙∗", "*")
_TOKEN = re.compile(
    rf"""(?P<skip>[^\S\n]+ | [\u200b-\u200d\u2060\u2061\ufeff] | \#[^\n]*) | (?P<newline>\n)
      | (?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)? | \.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)
      | (?P<raised>[{SUPERSCRIPTS}]+) | (?P<name>{NAME_PATTERN})
      | (?P<label>(?:(?<=[\[,]) | (?<=[\[,][ ]))
                  (?:"[^"\n]*" | '[^'\n]*' | “[^”\n]*”)(?=[ ]*[\],]))
      | (?P<mark>\*\* | [<>=!:]= | \.[.*/^] | .)""",
    re.VERBOSE,
)
_FALSE_JOIN = re.compile("(?<=[bz])η|(?<=th)η")  # spelled out, bη would be beta
_LONGEST_WORD = 2 * limits.NAME_LENGTH


@dataclass(frozen=True)
class Text:
    """Mathematics, and a way from its character offsets to places in the user's file."""

    content: str
    locate: Callable[[int, int], Place]
    tokens: Sequence["Token"] | None = None  # of equations that have been scanned already

    def error(self, token: "Token", problem: str, remedy: str) -> InputError:
        return self.locate(token.start, token.end).error(problem, remedy)


class Token(NamedTuple):
    kind: str  # number, name, label, mark, newline or end
    text: str  # in its plain form
    start: int
    end: int
    # The offsets in a name's text at which it may be cut into factors. None is anywhere.
    joints: tuple[int, ...] | None = None


def scan(content: str) -> Iterator[Token]:
    """The tokens one by one, so that a reader can stop at a limit."""
    for match in _TOKEN.finditer(content):
        kind, text = match.lastgroup or "", match[0]
        if kind == "raised":
            for token in scan(f"^({unicodedata.normalize('NFKC', text)})"):
                yield token._replace(start=match.start(), end=match.end())
        elif kind == "name":
            yield from _names(text, match.start())
        elif kind == "label":
            yield Token(kind, text, *match.span())
        elif kind != "skip":
            plain = _SYNONYMS.get(text) or text.replace("−", "-").replace("–", "-")
            yield Token(kind, plain, *match.span())


def _names(word: str, start: int) -> Iterator[Token]:
    cuts = [0, *(join.start() for join in _FALSE_JOIN.finditer(word)), len(word)]
    for first, last in pairwise(cuts):
        name, joints = _spelled(word[first:last])
        yield Token(
            "mark" if name in KEYWORDS else "name", name, start + first, start + last, joints
        )


@lru_cache(maxsize=4096)
def _spelled(word: str) -> tuple[str, tuple[int, ...] | None]:
    """A word's name and joints. One that was typed as a Greek letter has none inside it."""
    if word.isascii() or len(word) > _LONGEST_WORD:
        return canonical(word), None
    cuts = (at for at in range(1, len(word)) if not is_raised(word[at]))  # Iᵖ is not I*p
    return canonical(word), tuple(len(canonical(word[:at])) for at in cuts)


def is_raised(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def outside_brackets(tokens: Sequence[Token]) -> Iterator[int]:
    """The positions of the tokens that no bracket encloses, the outermost brackets included."""
    depth = 0
    for at, token in enumerate(tokens):
        depth -= token.text in CLOSERS
        if depth <= 0:
            yield at
        depth += token.text in BRACKETS


def loop_starts(tokens: Sequence[Token]) -> list[int]:
    """Where `for k in` stands outside brackets. Anywhere else, these words are the user's."""
    return [at for at in outside_brackets(tokens) if is_loop(tokens[at : at + 3])]


def is_loop(tokens: Sequence[Token]) -> bool:
    return [token.text for token in tokens[::2]] == ["for", "in"] and tokens[1].kind == "name"


class Cursor:
    """A place in a row of tokens, whose last is of the kind "end"."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self._ahead = list(reversed(tokens))
        self.previous = tokens[-1]
        self.open_brackets = 0

    @property
    def next(self) -> Token:
        return self._ahead[-1]

    def ahead(self, count: int) -> list[Token]:
        return self._ahead[: -count - 1 : -1]

    def take(self) -> Token:
        token = self.previous = self._ahead.pop()
        self.open_brackets += (token.text in BRACKETS) - (token.text in CLOSERS)
        return token

    def put_back(self, tokens: Sequence[Token]) -> None:
        self._ahead += reversed(tokens)

    def bracketed(self) -> list[Token]:
        """What stands between the next token, a bracket, and the one that closes it."""
        inside, depth = [], 0
        for token in reversed(self._ahead):
            depth += (token.text in BRACKETS) - (token.text in CLOSERS)
            if not depth or token.kind == "end":
                break
            inside.append(token)
        return inside[1:]
