"""Split mathematics into tokens, as typed or as pasted from a paper."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sweep.common.errors import InputError, Place
from sweep.language.names import KEYWORDS, NAME_PATTERN, SUPERSCRIPTS, canonical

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
}
_SYNONYMS |= dict.fromkeys("−–‐‑", "-") | dict.fromkeys("×·⋅∙∗", "*")
_TOKEN = re.compile(
    rf"""(?P<skip>[^\S\n]+ | [\u200b-\u200d\u2060\u2061\ufeff] | \#[^\n]*) | (?P<newline>\n)
      | (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]* | \.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)
      | (?P<raised>[{SUPERSCRIPTS}]+) | (?P<name>{NAME_PATTERN}) | (?P<mark>\*\* | [<>=!]= | .)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Text:
    """Mathematics, and a way from its character offsets to places in the user's file."""

    content: str
    locate: Callable[[int, int], Place]

    def error(self, token: "Token", problem: str, remedy: str) -> InputError:
        return self.locate(token.start, token.end).error(problem, remedy)


class Token(NamedTuple):
    kind: str  # number, name, mark, newline or end
    text: str  # in its plain form
    start: int
    end: int


def tokenize(content: str) -> list[Token]:
    last = len(content.rstrip())
    return [*scan(content), Token("end", "", last, last + 1)]


def scan(content: str) -> Iterator[Token]:
    """The tokens one by one, so that a reader can stop at a limit."""
    for match in _TOKEN.finditer(content):
        kind, text = match.lastgroup or "", match[0]
        if kind == "raised":
            for token in scan(f"^({unicodedata.normalize('NFKC', text)})"):
                yield token._replace(start=match.start(), end=match.end())
        elif kind == "name":
            name = canonical(text)
            yield Token("mark" if name in KEYWORDS else "name", name, *match.span())
        elif kind != "skip":
            plain = _SYNONYMS.get(text) or text.replace("−", "-").replace("–", "-")
            yield Token(kind, plain, *match.span())
