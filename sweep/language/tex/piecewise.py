"""The rows of a piecewise definition, each as a value and its condition."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from sweep.language.tex.atoms import Atom, Atoms, error, outline
from sweep.language.tokens import Text

_IF = re.compile(r",? ?(if|for|when|while|whenever)?,?", re.IGNORECASE)
_OTHERWISE = re.compile(r",? ?(otherwise|else|elsewhere|o\.?w)[.,;]?", re.IGNORECASE)
_COMPARISON = re.compile("[<>≤≥]")


class Case(NamedTuple):
    value: Atoms
    condition: Atoms  # none for the last, which holds wherever the others do not


def cases_of(environment: Atom, text: Text) -> list[Case]:
    rows = list(_split(tuple(_spliced(environment.parts[0])), "B"))
    cases = [_case(row, text) for row in rows if outline(row).strip("G,.;")]
    if len(cases) < 2 or not all(case.condition for case in cases[:-1]):
        remedy = r"Write a value & its condition on each row, and \text{otherwise} on the last."
        raise error(text, environment, "these cases are not understood", remedy)
    if cases[-1].condition and not _cover_everything([case.condition for case in cases]):
        remedy = r"Write \text{otherwise} for the last condition, or add a row with it."
        raise error(text, environment, "these conditions may leave some values out", remedy)
    return [*cases[:-1], Case(cases[-1].value, ())]


def _spliced(atoms: Atoms) -> Iterator[Atom]:
    r"""Without the source's lines, and with the contents of \text{if $t < 5$}."""
    for atom in atoms:
        if atom.kind == "group" and atom.is_plain and any(a.is_text for a in atom.parts[0]):
            yield from _spliced(atom.parts[0])
        elif atom.kind != "line":
            yield atom


def _split(atoms: Atoms, marks: str) -> Iterator[Atoms]:
    for found in re.finditer(f"[^{marks}]+", outline(atoms)):
        yield atoms[slice(*found.span())]


def _case(row: Atoms, text: Text) -> Case:
    marked = tuple(replace(a, kind="gap", is_text=False) if _is_word(a, _IF) else a for a in row)
    cells = [cell for cell in map(_trimmed, _split(marked, "G")) if cell]
    if cells and len(cells[-1]) > 1 and _is_word(cells[-1][-1], _OTHERWISE):
        cells[-1:] = _trimmed(cells[-1][:-1]), cells[-1][-1:]
    condition = tuple(atom for cell in cells[1:] for atom in cell)
    if len(condition) == 1 and _is_word(condition[0], _OTHERWISE):
        return Case(cells[0], ())
    is_joined = all(
        _is_connective(before[-1]) or _is_connective(after[0])
        for before, after in pairwise(cells[1:])
    )
    if not is_joined or not re.search("[<>≤≥≠=≟∈]", outline(condition)):
        remedy = r"Write a value, then &, then a comparison such as t < 10 or \text{otherwise}."
        raise error(text, row, "this row has no condition that is understood", remedy)
    condition = tuple(replace(a, text="==") if a.is_mark("=") else a for a in condition)
    return Case(cells[0], _without_interval(condition))


def _is_word(atom: Atom, words: re.Pattern[str]) -> bool:
    return atom.kind in ("symbol", "words") and atom.is_plain and bool(words.fullmatch(atom.text))


def _is_connective(atom: Atom) -> bool:
    return atom.text in ("and", "or")


def _trimmed(atoms: Atoms) -> Atoms:
    shape = outline(atoms)
    return atoms[len(shape) - len(shape.lstrip(",:")) : len(shape.rstrip(",.;"))]


def _without_interval(condition: Atoms) -> Atoms:
    r"""t \in [a, b) as a <= t < b, and with no comparison to infinity."""
    if found := re.fullmatch(r"([^∈,]+)∈[(\[]([^∈,]+),([^∈,]+)[)\]]", outline(condition)):
        variable, low, high = (condition[slice(*found.span(at))] for at in (1, 2, 3))
        opener, closer = condition[found.end(1) + 1], condition[-1]
        marks = [replace(k, text="<" if k.text in "()" else "<=") for k in (opener, closer)]
        condition = (*low, marks[0], *variable, marks[1], *high)
    endless = re.search(r"[<≤]\+?∞$", outline(condition))
    return condition[: endless.start()] if endless else condition


def _cover_everything(conditions: list[Atoms]) -> bool:
    """Whether they are intervals of one quantity, each of which begins where another ends."""
    chains = []
    for condition in conditions:
        marks = "".join(_COMPARISON.findall(outline(condition)))
        sides = [_spelled(side) for side in _split(condition, "<>≤≥")]
        is_ordered = re.fullmatch("[<≤]{1,2}|[>≥]{1,2}", marks) and len(sides) == len(marks) + 1
        if not is_ordered or any(map(_is_connective, condition)):
            return False
        chains.append(sides if marks[0] in "<≤" else sides[::-1])
    return any(_are_adjoining(chains, quantity) for quantity in chains[0])


def _are_adjoining(chains: list[list[str]], quantity: str) -> bool:
    lows, highs = Counter[str](), Counter[str]()
    for chain in chains:
        padded = ["", *chain, ""]
        if quantity not in chain or (len(chain) == 3 and chain[1] != quantity):
            return False
        at = padded.index(quantity)
        lows[padded[at - 1]] += 1
        highs[padded[at + 1]] += 1
    if not lows[""] and lows["0"] and " " not in quantity:  # times and populations are not negative
        lows.update({"": 1, "0": -1})
    return lows[""] > 0 and +lows == highs


def _spelled(atoms: Atoms) -> str:
    def spelled(atom: Atom) -> str:
        inner = (*atom.parts, atom.subscript or (), atom.superscript or (), *atom.positions)
        details = "|".join(map(_spelled, inner)) + "".join(atom.accents)
        return atom.text + (f"({details})" if details.strip("|") else "")

    return " ".join(map(spelled, atoms))
