"""TeX's own view of mathematics: a list of atoms, each with a subscript and a superscript."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from sweep.common.errors import InputError
from sweep.language.tokens import Text

Atoms: TypeAlias = tuple["Atom", ...]

OPENERS, CLOSERS = "([{", ")]}"
_OUTLINES = {"number": "0", "words": "W", "break": "B", "line": "L", "gap": "G"}
_WIDE_MARKS = {"<=": "≤", ">=": "≥", "!=": "≠", "==": "≟", "and": "∧", "or": "∨", "not": "¬"}


@dataclass(frozen=True)
class Atom:
    """One thing in a formula.

    Its kind is letter (typed as one), symbol (a command or an upright word), words (other text),
    number, mark, function, group, fraction, root, sum, range or environment; or one of the
    separators break (two backslashes), line (of the source) and gap (a wide space or a column).
    """

    kind: str
    text: str
    start: int
    end: int
    parts: tuple[Atoms, ...] = ()
    subscript: Atoms | None = None
    superscript: Atoms | None = None
    accents: tuple[str, ...] = ()  # hat, tilde, bar, dot or prime
    positions: tuple[Atoms, ...] = ()  # the subscripts that are indices
    font: str = ""
    is_spaced: bool = False  # from the atom before it, in the source
    is_braced: bool = True  # its subscript
    is_text: bool = False  # a word in \text, which is a name or a remark

    @property
    def is_name(self) -> bool:
        return self.kind in ("letter", "symbol")

    @property
    def is_plain(self) -> bool:
        return not (self.subscript or self.superscript or self.accents or self.positions)

    def is_mark(self, *marks: str) -> bool:
        return self.kind == "mark" and self.text in marks


def error(text: Text, atoms: Atom | Atoms, problem: str, remedy: str) -> InputError:
    first, last = (atoms, atoms) if isinstance(atoms, Atom) else (atoms[0], atoms[-1])
    return text.locate(first.start, max(first.end, last.end)).error(problem, remedy)


def every_atom(atoms: Iterable[Atom]) -> Iterator[Atom]:
    """The atoms at any depth, but for those of subscripts, which are only labels."""
    for atom in atoms:
        yield atom
        for part in (*atom.parts, atom.superscript or ()):
            yield from every_atom(part)


def outline(atoms: Iterable[Atom]) -> str:
    """One character for each atom, so that a pattern can match a row of them.

    A mark is itself, a is a plain name, A any other, 0 a number, W text, B a break, L a line of the
    source, G a gap, and X the rest.
    """
    return "".join(map(_outline, atoms))


def _outline(atom: Atom) -> str:
    if atom.kind == "mark":
        return _WIDE_MARKS.get(atom.text) or (atom.text if len(atom.text) == 1 else "X")
    if atom.is_name:
        return "W" if atom.is_text else "a" if atom.is_plain else "A"
    return _OUTLINES.get(atom.kind, "X") if atom.is_plain else "X"
