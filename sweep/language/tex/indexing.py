r"""Index letters and \sum: written out, or else left to the model's indices."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product

from sweep.language.tex.atoms import CLOSERS, OPENERS, Atom, Atoms, error, every_atom, outline
from sweep.language.tex.layout import Statement
from sweep.language.tex.ranges import (
    Domain,
    Limits,
    domain_of,
    letters_in,
    limits_of,
    stated_domains,
    values_of,
    whole_number,
)
from sweep.language.tex.source import MOST_SYMBOLS
from sweep.language.tokens import Text

_POSITION = re.compile(r"[a0](?:[-+][a0])?")


class Indexing:
    """Rewrites statements so that no sum or range is left in them.

    With no indices, S_i for i = 1, 2 becomes S_1 and S_2. With them, it becomes S[i].
    """

    def __init__(self, text: Text, indices: Collection[str], *, may_add_index: bool) -> None:
        self._text, self._indices, self._may_add_index = text, indices, may_add_index
        self._domains: dict[str, Domain] = {}
        self._variables: set[str] = set()
        self._size = 0
        self.bounds: dict[str, None] = {}  # the names that ranges end in, as n

    def rewritten(self, statements: Sequence[Statement]) -> list[Statement]:
        self._domains = stated_domains(statements, self._text)
        stated = (variable for s in statements for its in s.ranges for variable in its.variables)
        self._variables = {*self._domains, *stated}
        if not (self._variables or self._indices or any(_has_sum(s.atoms) for s in statements)):
            return list(statements)
        rows = [row for statement in statements if statement.atoms for row in self._rows(statement)]
        families = {_family(atom) for row in rows for atom in every_atom(row) if atom.positions}
        return [Statement(self._with_elements(row, families)) for row in rows]

    def _rows(self, statement: Statement) -> Iterator[Atoms]:
        own = {k: domain_of(values, self._text) for ks, values in statement.ranges for k in ks}
        domains = self._domains | own
        scripts = (s for a in every_atom(statement.left) for s in (a.subscript, a.superscript))
        free = {k: domains[k] for script in scripts for k in letters_in(script) if k in domains}
        listed = {k: values for k, domain in free.items() if (values := self._values(domain, {}))}
        kept = {k: domain for k, domain in free.items() if k not in listed}
        for values in product(*listed.values()):
            bound: dict[str, Atom | None] = dict.fromkeys([*self._declared(), *kept])
            bound |= zip(listed, values, strict=True)
            row = self._atoms(statement.atoms, bound, self._sum_variables(statement))
            for variable, domain in kept.items():
                if any(domain) or variable not in self._indices:
                    row += self._loop(variable, domain, statement.atoms[0], bound)
            yield row

    def _declared(self) -> Collection[str]:
        return () if self._may_add_index else self._indices

    def _sum_variables(self, statement: Statement) -> set[str]:
        sums = (atom for atom in every_atom(statement.atoms) if atom.kind == "sum")
        return self._variables | {limits_of(atom, self._text).variable for atom in sums}

    def _values(self, domain: Domain, bound: Mapping[str, Atom | None]) -> Atoms | None:
        """The values to write out, or None if the model's indices are to do it."""
        if self._declared() and not domain.values:
            return None
        first, last = (self._atoms(end, bound, ()) for end in (domain.first, domain.last))
        return values_of(Domain(first, last, domain.values), self._text)

    def _atoms(
        self, atoms: Atoms, bound: Mapping[str, Atom | None], variables: Collection[str]
    ) -> Atoms:
        """`bound` has each letter's value, or None if it stays. The other `variables` are wrong."""
        result: list[Atom] = []
        at, shape = 0, outline(atoms)
        while at < len(atoms):
            atom, at = atoms[at], at + 1
            self._size += 1
            if self._size > MOST_SYMBOLS:
                problem = f"with its indices written out, this passes {MOST_SYMBOLS:,} symbols"
                raise error(self._text, atom, problem, "Declare an index under [indices].")
            if atom.kind != "sum":
                result.append(self._atom(atom, bound, variables))
                continue
            term = atoms[at : at + _length_of_term(atoms[at:], shape[at:])]
            at += len(term)
            self._check_reach(atom, term, result[-1:])
            result += self._sum(atom, term, bound, variables)
        return tuple(result)

    def _check_reach(self, atom: Atom, term: Atoms, before: list[Atom]) -> None:
        variable = limits_of(atom, self._text).variable
        inner = [limits_of(other, self._text).variable for other in term if other.kind == "sum"]
        is_divisor = outline(before) == "/" and len(term) > 1
        is_divided = any(a.is_mark("/") and b.kind == "sum" for a, b in pairwise(term))
        if not term or variable in inner or is_divisor or is_divided:
            problem = "it is not clear how far this sum reaches"
            raise error(self._text, atom, problem, "Put brackets around the sum and its term.")

    def _sum(
        self, atom: Atom, term: Atoms, bound: Mapping[str, Atom | None], variables: Collection[str]
    ) -> Atoms:
        variable, domain, excluded = self._limits(atom)
        excluded = excluded and self._atom(excluded, bound, ())
        values = self._values(domain, bound)
        if values is None:
            inside = self._atoms(term, {**bound, variable: None}, variables)
            inside += self._loop(variable, domain, atom, bound)
            if excluded:
                inside += (*_literal(atom, f"if {variable} !="), excluded)
            return (*_literal(atom, "sum ("), *inside, *_literal(atom, ")"))
        if excluded and excluded.is_name and excluded.text not in (v.text for v in values):
            raise error(self._text, excluded, "this has no value here", "Give its range.")
        total: Atoms = ()
        for value in values:
            if not excluded or excluded.text != value.text:
                plus = _literal(atom, "+") if total else ()
                total += (*plus, *self._atoms(term, {**bound, variable: value}, variables))
        total = (*_literal(atom, "("), *(total or _literal(atom, "0")), *_literal(atom, ")"))
        return (Atom("bracketed", "", atom.start, term[-1].end, (total,)),)

    def _limits(self, atom: Atom) -> Limits:
        found = limits_of(atom, self._text)
        if any(found.domain) or self._declared():
            return found
        if found.variable in self._domains:
            return found._replace(domain=self._domains[found.variable])
        domains = {domain.key: domain for domain in self._domains.values()}
        only = next(iter(domains.values())) if len(domains) == 1 else Domain()
        return (
            found._replace(domain=only) if only.values or whole_number(only.first) == 1 else found
        )

    def _loop(
        self, variable: str, domain: Domain, place: Atom, bound: Mapping[str, Atom | None]
    ) -> Atoms:
        if not self._indices or not (any(domain) or len(self._indices) == 1):
            raise error(
                self._text,
                place,
                f"nothing says which values {variable} takes",
                f"Give them, as in {variable} = 1, ..., 3, or declare one index under [indices].",
            )
        start = _literal(place, f"for {variable} in")
        if not any(domain):
            return start + _literal(place, min(self._indices))
        self.bounds |= {a.text: None for a in domain.last if a.is_name and a.text not in bound}
        first, last = (self._atoms(end, bound, ()) for end in (domain.first, domain.last))
        return (*start, *first, *_literal(place, ".."), *last)

    def _atom(
        self, atom: Atom, bound: Mapping[str, Atom | None], variables: Collection[str]
    ) -> Atom:
        value = bound.get(atom.text) if atom.is_name and not atom.subscript else None
        if value and value.kind == "number":
            atom = replace(atom, kind="number", text=value.text)
            atom = atom if atom.superscript else replace(atom, kind="position")
        for letter in letters_in((atom,) if atom.is_plain else atom.subscript):
            if letter in variables and letter not in bound:
                problem = f"{letter} has no value here"
                remedy = f"Put brackets around all that a sum adds, or give the range of {letter}."
                raise error(self._text, atom, problem, remedy)
        parts = tuple(self._atoms(part, bound, variables) for part in atom.parts)
        raised = atom.superscript and self._atoms(
            _filled(atom.superscript, bound), bound, variables
        )
        label, positions = _cut_positions(_filled(atom.subscript or (), bound), bound)
        return replace(
            atom, parts=parts, subscript=label or None, superscript=raised, positions=positions
        )

    def _with_elements(self, atoms: Atoms, families: Collection[object]) -> Atoms:
        """Where there is an E_k, E_1 and E_n are its elements."""
        result = []
        for atom in atoms:
            if atom.is_name and atom.subscript and not atom.positions:
                numbers = (part.text for part in atom.subscript if part.kind == "number")
                label, positions = _cut_positions(
                    atom.subscript, dict.fromkeys([*self.bounds, *numbers])
                )
                element = replace(atom, subscript=label or None, positions=positions)
                atom = element if _family(element) in families else atom  # noqa: PLW2901
            parts = tuple(self._with_elements(part, families) for part in atom.parts)
            raised = atom.superscript and self._with_elements(atom.superscript, families)
            result.append(replace(atom, parts=parts, superscript=raised))
        return tuple(result)


def _has_sum(atoms: Atoms) -> bool:
    return any(atom.kind == "sum" for atom in every_atom(atoms))


def _family(atom: Atom) -> object:
    label = "".join(part.text for part in atom.subscript or ())
    accents = tuple(accent for accent in atom.accents if accent not in ("dot", "prime"))
    return atom.text, accents, label, len(atom.positions)


def _literal(place: Atom, words: str) -> Atoms:
    """Words of the model's own language."""
    return tuple(Atom("literal", word, place.start, place.end) for word in words.split())


def _length_of_term(atoms: Atoms, shape: str) -> int:
    """A sum reaches to the next sign, comparison or comma, or to the end of its bracket."""
    depth = 0
    for at, mark in enumerate(shape):
        depth += (mark in OPENERS) - (mark in CLOSERS)
        is_sign = mark in "+-" and at and not atoms[at - 1].is_mark("*", "/")
        if depth < 0 or (not depth and (is_sign or mark in ",<>≤≥=GB")):
            return at
    return len(atoms)


def _filled(script: Atoms, bound: Mapping[str, Atom | None]) -> Atoms:
    """The script with the letters' values, and with 3 - 1 worked out."""
    filled: list[Atom] = []
    for atom in script:
        value = bound.get(atom.text) if atom.is_name and atom.is_plain else None
        if (
            value
            and filled
            and filled[-1].kind == "number"
            and len(value.text + filled[-1].text) > 2
        ):
            filled.append(replace(atom, kind="mark", text=","))  # or 1, 11 would be 11, 1
        inner = atom.subscript and _filled(atom.subscript, bound)
        filled.append(
            replace(value, start=atom.start, end=atom.end)
            if value
            else replace(atom, subscript=inner)
        )
    at = 0
    while found := re.compile(r"(?<![^,0])0[-+]0(?![^,0])").search(outline(filled), at):
        number, at = whole_number(tuple(filled[slice(*found.span())])), found.start() + 1
        if number is not None and number >= 0:
            filled[slice(*found.span())] = [replace(filled[found.start()], text=str(number))]
    return tuple(filled)


def _cut_positions(
    script: Atoms, bound: Mapping[str, Atom | None]
) -> tuple[Atoms, tuple[Atoms, ...]]:
    r"""A subscript as its label and its indices: those of \beta_{h,ij} are h, and i and j."""
    items = [script[slice(*found.span())] for found in _POSITION.finditer(outline(script))]
    is_index = [any(atom.text in bound and not bound[atom.text] for atom in item) for item in items]
    if not any(is_index):
        return script, ()
    positions = [item for item, flag in zip(items, is_index, strict=True) if flag]
    taken = {id(atom) for item in positions for atom in item}
    label = tuple(atom for atom in script if id(atom) not in taken and not atom.is_mark(","))
    return label, tuple(positions)
