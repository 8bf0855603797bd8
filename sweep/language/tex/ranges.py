r"""The values that an index letter takes, from i = 1, ..., n or from the limits of a \sum."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sweep.common import limits
from sweep.language.tex.atoms import Atom, Atoms, error, every_atom, outline
from sweep.language.tex.layout import Statement
from sweep.language.tokens import Text

_FORMS = r"Write \sum_{j=1}^{n}, \sum_j or \sum_{j \ne i}."
_LIMITS = re.compile(
    r"a(?:=(?P<first>[a0](?:[-+][a0])?)|∈(?P<set>\{[a0W](?:,[a0W])+\}))?(?:,?a?≠(?P<but>[a0]))?"
)


class Domain(NamedTuple):
    """From `first` to `last`, or the listed `values`. With neither, it is a whole index."""

    first: Atoms = ()
    last: Atoms = ()
    values: Atoms = ()

    @property
    def key(self) -> tuple[str, ...]:
        """What two domains share if they are written alike."""
        return tuple(" ".join(atom.text for atom in part) for part in self)


class Limits(NamedTuple):
    variable: str
    domain: Domain
    excluded: Atom | None


def domain_of(values: Atoms, text: Text) -> Domain:
    """The domain that 1, 2, 3 or h, v or 1, ..., n stands for."""
    shape = outline(values)
    if not (dots := re.search(r",?(…|\.{2,3}),?", shape)):
        listed = tuple(atom for atom in values if not atom.is_mark(",", "{", "}"))
        if not _counts_up(listed):
            return Domain(values=listed)
        return Domain(listed[:1], listed[-1:])
    before = values[: dots.start()]
    if "," in outline(before) and not _counts_up(before[::2]):
        raise error(text, values, "this range does not count in ones", "List all its values.")
    return Domain(before[: (outline(before) + ",").index(",")], values[dots.end() :])


def _counts_up(atoms: Atoms) -> bool:
    numbers = [whole_number((atom,)) for atom in atoms]
    first = numbers[0]
    return first is not None and numbers == list(range(first, first + len(numbers)))


def limits_of(atom: Atom, text: Text) -> Limits:
    below, above = atom.subscript or (), atom.superscript or ()
    found = _LIMITS.fullmatch(outline(below))
    is_excluded_twice = found and re.search(",a≠", found[0]) and below[-3].text != below[0].text
    if not found or is_excluded_twice or (found["first"] and not above) or (found["set"] and above):
        raise error(text, atom, "the limits of this sum are not understood", _FORMS)
    domain = Domain()
    if found["set"]:
        domain = domain_of(below[slice(*found.span("set"))], text)
    elif above:
        one = replace(below[0], kind="number", text="1")
        domain = Domain(below[slice(*found.span("first"))] if found["first"] else (one,), above)
    return Limits(below[0].text, domain, below[-1] if found["but"] else None)


def whole_number(atoms: Atoms) -> int | None:
    """The value of 2 or of 3 - 1, or None if it is no such thing."""
    typed = "".join(atom.text for atom in atoms)
    if not re.fullmatch(r"0([-+]0)*", outline(atoms)) or not re.fullmatch(r"[-+0-9]{1,12}", typed):
        return None
    return sum(map(int, re.findall(r"[-+]?[0-9]+", typed)))


def values_of(domain: Domain, text: Text) -> Atoms | None:
    """Each value as an atom, unless a limit is a name."""
    first, last = whole_number(domain.first), whole_number(domain.last)
    if first is None or last is None:
        return domain.values or None
    if last - first >= limits.STATES:
        problem = f"this range has over {limits.STATES:,} values"
        raise error(text, domain.last, problem, "Use a smaller model.")
    return tuple(replace(domain.last[0], text=str(at)) for at in range(first, last + 1))


def letters_in(script: Atoms | None) -> Iterator[str]:
    """The letters of a subscript or superscript that could be indices."""
    for atom in script or ():
        if atom.is_name:
            yield atom.text
            yield from letters_in(atom.subscript)


def stated_domains(statements: Sequence[Statement], text: Text) -> dict[str, Domain]:
    """The letters that have only one range, which then holds for the whole text."""
    found: dict[str, dict[object, Domain]] = {}
    for statement in statements:
        for variables, values in statement.ranges:
            domain = domain_of(values, text)
            for variable in variables:
                found.setdefault(variable, {})[domain.key] = domain
    only = {k: next(iter(domains.values())) for k, domains in found.items() if len(domains) == 1}
    return _implied_domains(statements, text, only) | only


def _implied_domains(
    statements: Sequence[Statement], text: Text, stated: dict[str, Domain]
) -> dict[str, Domain]:
    r"""If \sum_{j=1}^n adds I_j, and only I_i has an equation, then i runs from 1 to n too."""
    subscripts: dict[str, set[str]] = {}
    for statement in statements:
        for atom in every_atom(statement.left):
            if atom.is_name and atom.subscript:
                subscripts.setdefault(atom.text, set()).add("".join(a.text for a in atom.subscript))
    implied = {}
    for statement in statements:
        atoms = list(every_atom(statement.atoms))
        sums = {its.variable: its for its in (limits_of(a, text) for a in atoms if a.kind == "sum")}
        for atom in atoms:
            variable = "".join(part.text for part in atom.subscript or ())
            letters = subscripts.get(atom.text, set())
            if variable in sums and len(letters) == 1 and re.fullmatch("[a-z]", min(letters)):
                domain = sums[variable].domain
                is_whole = not any(domain) or whole_number(domain.first) == 1 or domain.values
                if is_whole and min(letters) not in (a.text for a in domain.last + domain.values):
                    implied[min(letters)] = domain if any(domain) else stated.get(variable, domain)
    return implied
