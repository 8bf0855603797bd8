"""From rows and columns of atoms to equations, each whole and with no remark or number."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from sweep.common.errors import InputError
from sweep.language.tex.atoms import CLOSERS, OPENERS, Atom, Atoms, error, outline
from sweep.language.tex.commands import CASES
from sweep.language.tex.reader import read_atoms
from sweep.language.tex.source import MOST_SYMBOLS, SPACES, stretches
from sweep.language.tokens import Text

# The patterns are of outlines.
_OPERATORS = "+-*/="
_BOUND = r"[a0](?:[-+][a0])?"
_RANGE = re.compile(
    rf"""(?:^|(?<=[BLG,;])) \(? ∀? (?:
        a(?:,a)* [=∈] \{{?
            (?: {_BOUND} (?:,{_BOUND})* ,?(?:…|\.{{2,3}}),? {_BOUND} | [a0W](?:,[a0W])+ ) \}}?
      | {_BOUND} ≤ a(?:,a)* ≤ {_BOUND}
    ) \)? (?=[,.;]?(?:[BLG]|$))""",
    re.VERBOSE,
)
_NUMBERED = re.compile(r"\((0[aA]?|X|a\.0)\)")
_CONNECTIVE = re.compile(r",? ?(where|with|and|for|for all|subject to|such that)", re.IGNORECASE)
_QUALIFIER = re.compile(r"[<>=≤≥\\]|\b(if|when|unless|otherwise|else|until|after|before|times)\b")
_PROSE = "¶"  # the text of a break that stands for a sentence
_WRAPPED = 12  # atoms; no range or remark is longer


class Range(NamedTuple):
    """i = 1, ..., n, as its variables and the atoms that follow the equals sign."""

    variables: tuple[str, ...]
    values: Atoms


class Statement(NamedTuple):
    atoms: Atoms
    ranges: tuple[Range, ...] = ()  # that stand after it

    @property
    def left(self) -> Atoms:
        return self.atoms[: max(outline(self.atoms).find("="), 0)]


def statements(text: Text) -> list[Statement]:
    """The equations, or the one expression of a text that has none."""
    atoms: list[Atom] = []
    size = 0
    for stretch in stretches(text):
        size += sum(lexeme.text not in SPACES for lexeme in stretch.lexemes)
        if size > MOST_SYMBOLS:
            place = text.locate(stretch.lexemes[-1].start, stretch.lexemes[-1].end)
            raise place.error(
                f"this TeX has over {MOST_SYMBOLS:,} symbols", "Write it as plain text."
            )
        part = list(_flattened(read_atoms(stretch.lexemes, text), is_begun=False))
        if stretch.is_bare and "B" not in outline(part) and "=" in outline(part):
            part = [replace(a, kind="break") if a.kind == "line" else a for a in part]
        before = [Atom("break", _PROSE, 0, 0)] if stretch.follows_prose else []
        atoms += [*before, *part, Atom("break", "", 0, 0)]
    if has_equations := "=" in outline(atoms):
        atoms = _with_ranges([_as_gap(atom) for atom in atoms])
    return _Assembly(text, has_equations=has_equations).of(list(_chunks(atoms)))


def _flattened(atoms: Atoms, *, is_begun: bool) -> Iterator[Atom]:
    """The rows of every environment in one list. `is_begun` is whether an = came before."""
    shape = outline(atoms)
    braces = set()
    for at, atom in enumerate(atoms):
        if atom.kind == "environment":
            braces |= {found for found in _braces_around(shape, at) if found >= 0}
    for at, atom in enumerate(atoms):
        inner = outline(atom.parts[0]) if atom.parts else ""
        if atom.kind == "environment" and atom.is_plain:
            opener, closer = _braces_around(shape, at)
            is_cases = atom.text in CASES or (opener >= 0 > closer)
            if is_cases and (is_begun or "=" not in inner):
                yield replace(atom, text="cases")
                continue
            rows = _flattened(atom.parts[0], is_begun=is_begun)
            if is_begun:
                yield from (
                    [atoms[opener], *rows, atoms[closer]] if min(opener, closer) >= 0 else rows
                )
                yield from [atoms[closer]] if opener < 0 <= closer else []
            else:
                yield from (replace(atom, kind="break"), *rows, replace(atom, kind="break"))
        elif atom.kind == "group" and atom.is_plain and _holds_rows(atom):
            yield from _flattened(atom.parts[0], is_begun=is_begun)
            is_begun |= "=" in inner
        elif at not in braces:
            yield atom
            is_begun = shape[at] == "=" or (is_begun and shape[at] != "B")


def _holds_rows(group: Atom) -> bool:
    return any(
        atom.kind in ("environment", "break", "words")
        or atom.is_mark("=")
        or (atom.kind == "group" and _holds_rows(atom))
        for atom in group.parts[0]
    )


def _braces_around(shape: str, at: int) -> tuple[int, int]:
    """Where a brace stands just before and just after an environment, or -1."""
    first = max(at - _WRAPPED, 0)
    before = re.search(r"\{[LG]*$", shape[first:at])
    after = re.match(r"[LG]*\}", shape[at + 1 : at + _WRAPPED])
    return first + before.start() if before else -1, at + after.end() if after else -1


def _as_gap(atom: Atom) -> Atom:
    is_word = atom.is_text and atom.is_plain and _CONNECTIVE.fullmatch(atom.text)
    return replace(atom, kind="gap") if is_word else atom


def _with_ranges(atoms: list[Atom]) -> list[Atom]:
    """Make one atom of each range, whose commas and equals sign would pass for an equation's."""
    result, done = [], 0
    for found in _RANGE.finditer(outline(atoms)):
        inside = [a for a in atoms[found.start() : found.end()] if not a.is_mark(*"(){}∀")]
        shape = outline(inside)
        if "≤" in shape:
            first, last = shape.index("≤"), shape.rindex("≤")
            dots = replace(inside[first], text="…")
            parts = inside[first + 1 : last], [*inside[:first], dots, *inside[last + 1 :]]
        else:
            sign = shape.replace("∈", "=").index("=")
            parts = inside[:sign], inside[sign + 1 :]
        if all(re.fullmatch("[a-su-z,]", atom.text) for atom in parts[0]):
            whole = Atom("range", "", inside[0].start, inside[-1].end, tuple(map(tuple, parts)))
            result += [*atoms[done : found.start()], whole]
            done = found.end()
    return result + atoms[done:]


class _Chunk(NamedTuple):
    """What stands between separators."""

    before: str  # the outline of the separators
    atoms: list[Atom]
    shape: str


def _chunks(atoms: list[Atom]) -> Iterator[_Chunk]:
    before, chunk, depth = "B", list[Atom](), 0
    shape = outline(atoms)
    for at, (atom, mark) in enumerate(zip(atoms, shape, strict=True)):
        depth = max(depth + (mark in OPENERS) - (mark in CLOSERS), 0)
        is_stop = mark == "." and shape[at + 1] in "BLG" and shape[at - 1] != "."
        if mark == "B" or (not depth and (mark in "LG,;…" or is_stop)):
            if chunk:
                yield _Chunk(before, chunk, outline(chunk))
                before, chunk = "", []
            before += "," if atom.is_text else mark + _PROSE * (atom.text == _PROSE)
        elif mark not in "LG":
            chunk.append(atom)
        elif atom.is_text:  # inside a bracket, "and" is an operator
            chunk.append(replace(atom, kind="symbol"))


class _Assembly:
    """Joins the chunks of each equation."""

    def __init__(self, text: Text, *, has_equations: bool) -> None:
        self.text, self.has_equations = text, has_equations
        self.done: list[Statement] = []
        self.atoms: list[Atom] = []
        self.ranges: list[Range] = []
        self.has_equals = False

    def of(self, chunks: list[_Chunk]) -> list[Statement]:
        for at, chunk in enumerate(chunks):
            following = chunks[at + 1].shape if at + 1 < len(chunks) else ""
            self.add(chunk, is_left_side="=" in chunk.shape[1:] or following.startswith("="))
        self.finish()
        return self.done

    def finish(self) -> None:
        if self.atoms or self.ranges:
            self.done.append(Statement(tuple(self.atoms), tuple(self.ranges)))
        self.atoms, self.ranges, self.has_equals = [], [], False

    def add(self, chunk: _Chunk, *, is_left_side: bool) -> None:
        atoms, last = chunk.atoms, outline(self.atoms[-1:])
        is_open = bool(last) and last in _OPERATORS + OPENERS
        is_new = is_left_side and self.has_equals
        if atoms[0].kind == "range":
            variables, values = atoms[0].parts
            self.ranges.append(Range(tuple(a.text for a in variables if a.is_name), values))
            return
        if "…" in chunk.before and not _NUMBERED.fullmatch(chunk.shape):
            raise error(self.text, atoms[0], "there are dots before this", "Write every term out.")
        if last and not is_new and (is_open or chunk.shape[0] in _OPERATORS + CLOSERS):
            atoms = self.continuation(chunk)
        elif not is_left_side and self.is_remark(chunk):
            return
        elif is_new:
            self.finish()
        elif last and not is_left_side and chunk.before.strip("L"):
            raise self.apart(atoms)
        elif last and is_left_side and chunk.before.strip("LG"):
            raise self.apart(self.atoms)
        if not self.atoms and is_left_side and (caption := re.match("W:|W(?=[aAX])", chunk.shape)):
            atoms = atoms[caption.end() :] if self.is_caption(atoms[0], caption[0]) else atoms
        self.atoms += atoms
        self.has_equals |= "=" in chunk.shape

    def continuation(self, chunk: _Chunk) -> list[Atom]:
        """An operator that ends a row and begins the next is meant once."""
        last, first = self.atoms[-1], chunk.atoms[0]
        is_ended = re.search("[,;.]", chunk.before) and "B" not in chunk.before
        if is_ended or _PROSE in chunk.before:
            raise self.apart(chunk.atoms)
        if not (last.is_mark(*_OPERATORS) and first.is_mark(*_OPERATORS)):
            return chunk.atoms
        if last.text == first.text and ("B" in chunk.before or last.text != "-"):
            return chunk.atoms[1:]
        if last.text == "-" and first.text in "+-":
            problem = "a minus sign ends one line, and a sign begins the next"
            raise error(self.text, first, problem, "Keep the one that is meant.")
        return chunk.atoms

    def is_remark(self, chunk: _Chunk) -> bool:
        """Whether it is an equation's number, some words, t > 0 or S(0) > 0."""
        atoms, shape = chunk.atoms, chunk.shape
        if not self.has_equations or not chunk.before.strip("L"):
            return False
        if _NUMBERED.fullmatch(shape):
            is_number = atoms[1].kind == "number" or "." in shape
            can_be_factor = "a" in shape[2:] and ("B" in chunk.before or atoms[2].text.isupper())
            return (
                is_number and not can_be_factor and all(atom.superscript is None for atom in atoms)
            )
        if re.fullmatch(r"\(?W+\)?:?", shape):
            return not any(_QUALIFIER.search(atom.text) for atom in atoms)
        texts = "".join(atom.text for atom in atoms)
        is_start = re.fullmatch(r"[aA]\(0\)([>≥]0)?", shape) and re.search(r"\(0\)(>=?0)?$", texts)
        return bool(is_start or re.fullmatch("∀?t>=?0", texts))

    def is_caption(self, word: Atom, shape: str) -> bool:
        return (":" in shape or word.kind == "words") and not _QUALIFIER.search(word.text)

    def apart(self, atoms: list[Atom]) -> InputError:
        return error(
            self.text,
            tuple(atoms),
            "this is no equation, and no operator joins it to one",
            r"Write +, - or \times before it, or remove it. For a condition, use \begin{cases}.",
        )
