"""Read TeX as authors write it, into the tokens that the same equations have in plain text.

`source` finds the mathematics, `reader` makes atoms of it, `layout` puts each equation together,
`indexing` and `spelling` settle what the scripts mean, and `translation` writes the tokens.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from sweep.common.errors import Mistakes
from sweep.language.tex.indexing import Indexing
from sweep.language.tex.layout import statements
from sweep.language.tex.spelling import Spelling
from sweep.language.tex.translation import translated
from sweep.language.tokens import Text, Token

INFERRED_INDEX = "group"

# What is left of \beta, \frac, \rho, \times and the like, once TOML has read them as escapes.
_ESCAPED = r"\x08|\x0crac|\r(?:ho|ight|m\b)|\t(?:heta|imes|ilde|ext\b|frac|ag\b)"
_TEX = re.compile(rf"[\\$]|_\{{|&\s*=|{_ESCAPED}")
_NOT_MATHEMATICS = re.compile(
    r"""\#[^\n]*|(?<=[\[,])\s*"[^"\n]*"(?=\s*[\],])"""
)  # comments, labels


class TexReading(NamedTuple):
    tokens: list[Token]
    doubts: list[str]  # sentences on what had more than one reading
    bounds: list[str]  # the names that the ranges of indices end in
    ranks: dict[str, int]  # how many indices each indexed name has
    words: set[str]  # the names of several letters that a font sets apart


def is_tex(content: str) -> bool:
    """Whether the text has something that only TeX has."""
    return bool(_TEX.search(content) and _TEX.search(_NOT_MATHEMATICS.sub("", content)))


def scan_tex(
    text: Text, declared: Collection[str] = (), indices: Collection[str] = ()
) -> Iterator[Token]:
    """The tokens, with a newline between equations. The names tell a label from a power."""
    return iter(_read(text, declared, indices).tokens)


def read_bare_tex(text: Text) -> TexReading:
    """Read equations for which nothing is declared. Any index is named `INFERRED_INDEX`."""
    return _read(text, None, [INFERRED_INDEX])


def _read(text: Text, declared: Collection[str] | None, indices: Collection[str]) -> TexReading:
    if found := re.search(rf"{_ESCAPED}|\tau\b", text.content):
        raise text.locate(*found.span()).error(
            "the backslash of this TeX command was read as an escape",
            "Put TeX between single quotes: ''' ... ''' in TOML, and r'...' in Python.",
        )
    indexing = Indexing(text, indices, may_add_index=declared is None)
    equations = indexing.rewritten(statements(text))
    spelling = Spelling(equations, text, declared)
    tokens: list[Token] = []
    with Mistakes() as mistakes:
        for equation in filter(lambda equation: equation.atoms, equations):
            if tokens:
                tokens.append(Token("newline", "\n", tokens[-1].end, tokens[-1].end + 1))
            with mistakes.noted():
                tokens += translated(equation, spelling, text)
    return TexReading(
        tokens, list(spelling.doubts), list(indexing.bounds), spelling.ranks, spelling.words
    )
