"""Which formulas to factorise, a check of each before it is shown, and why any is absent."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from episweep_kernels.symbolic.arrays import Values
from episweep_kernels.symbolic.expression import (
    Expr,
    fold,
    rebuilt,
    substitute,
    symbols_in,
    walk,
)
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.matrices import dense
from sweep.analysis.algebra.process import Answers
from sweep.analysis.result import ShownFormulas
from sweep.common import limits
from sweep.common.errors import listed
from sweep.language.printing import to_text
from sweep.reproduction.next_generation import NextGeneration, ReproductionNumber

_LONGEST = 5_000  # operations as printed, where a shared part counts each time
_MOST_SHOWN = 400  # distinct operations in one formula: with names for its parts, about a page
_MOST_TO_FACTORISE = 400  # distinct operations
_MOST_PARTS_TO_FACTORISE = 12  # the largest, which are those that are printed
_TIDY = 10  # operations; so short a formula reads well as it is
_SHORT = 15  # a longer disease-free value stays in F and V as its state's name
_LARGEST_MATRIX = 12
_MOST_LISTED = 8
_AGREEMENT = 1e-9  # relative: factoring changes round-off, and a wrong formula differs far more
_STATE, _MATRICES, _R0 = "the disease-free state", "F and V", "R0"


class RawFormulas:
    """The formulas as elimination left them, for the branch of each condition that holds now."""

    def __init__(
        self,
        r0: NextGeneration,
        parts: Sequence[ReproductionNumber],
        state: Mapping[str, Expr],
        values: Mapping[str, float],
    ) -> None:
        completed = r0.disease_free.complete(values, 1)
        at_rest = evaluate(list(r0.disease_free.state.values()), completed)
        self._values = dict(values) | dict(
            zip(r0.disease_free.state, map(float, at_rest), strict=True)
        )
        self._size = len(r0.f)
        self._states = [name for name, formula in state.items() if formula.symbols <= values.keys()]
        self._searched = [name for name in state if name not in self._states]
        matrices = (r0.f, r0.v) if self._size <= _LARGEST_MATRIX else ()
        entries = [entry for matrix in matrices for row in dense(matrix) for entry in row]
        lengths = _lengths(list(r0.disease_free.state.values()))
        short = {
            k: e
            for (k, e), n in zip(r0.disease_free.state.items(), lengths, strict=True)
            if n <= _SHORT
        }
        # A model with one part has R0's formula for it.
        self._parts = [f"R0({p.compartments[0]})" if len(parts) > 1 else _R0 for p in parts]
        numbers = dict(zip(self._parts, parts, strict=True)) | {_R0: r0}
        self._numerical = [key for key, number in numbers.items() if not number.formula]
        groups = {
            _STATE: [state[name] for name in self._states],
            _MATRICES: substitute(entries, short),
            **{key: [number.formula] for key, number in numbers.items() if number.formula},
        }
        known = {k: g for k, g in groups.items() if symbols_in(g) <= self._values.keys()}
        self._groups = {key: _present_branch(group, self._values) for key, group in known.items()}
        self._has_branches = self._groups != known

    def tasks(self) -> dict[str, tuple[Any, ...]]:
        parts = [key for key in self._parts if key in self._groups]
        levels = evaluate([self._groups[key][0] for key in parts], self._values)
        by_size = np.argsort(np.negative(levels), kind="stable")
        skipped = {parts[at] for at in by_size[_MOST_PARTS_TO_FACTORISE:]}
        return {
            key: ("factorise", group, self._values)
            for key, group in self._groups.items()
            if group and key not in skipped and len(walk(group)) <= _MOST_TO_FACTORISE
        }

    def factorised(self, answers: Answers) -> tuple[ShownFormulas, list[str]]:
        """The formulas to show, with SymPy's `answers` where they check out; and notes on them."""
        shown: dict[str, list[Expr]] = {}
        too_long, untidy = [], []
        for key, group in self._groups.items():
            pairs = zip(group, answers.found.get(key, group), strict=True)
            chosen = [new if _agree(old, new, self._values) else old for old, new in pairs]
            if not all(map(_is_readable, chosen)):
                too_long.append(key)
                continue
            shown[key] = chosen
            if key not in answers.found and max(_lengths(chosen), default=0) > _TIDY:
                untidy.append(key)
        entries, n = shown.get(_MATRICES, []), self._size
        rows = [entries[at : at + n] for at in range(0, len(entries), n)]
        state = dict(zip(self._states, shown.get(_STATE, []), strict=False))
        r0, *parts = (shown[key][0] if key in shown else None for key in [_R0, *self._parts])
        notes = self._notes(too_long)
        if untidy:
            reason = answers.failures.get(untidy[0], "there is too much to factorise")
            notes.append(f"The formulas for {_some(untidy)} are not simplified: {reason}.")
        return ShownFormulas(r0, state, rows[:n], rows[n:], parts), notes

    def _notes(self, too_long: Sequence[str]) -> list[str]:
        notes = []
        if self._numerical:
            notes.append(
                f"There is no formula for {_some(self._numerical)}, only the number. New "
                "infections enter more than two compartments that do not mix proportionately, or "
                "there are too many compartments to work in symbols."
            )
        if too_long:
            notes.append(f"The formulas for {_some(too_long)} are left out: they would fill pages.")
        if self._size > _LARGEST_MATRIX:
            notes.append(f"F and V have over {_LARGEST_MATRIX} rows, so they have no formulas.")
        elif _MATRICES not in self._groups:
            notes.append("F and V have no formulas: they use a state that has no value there.")
        if self._searched:
            notes.append(
                f"There is no formula for the disease-free {_some(self._searched)}: the equations "
                "are too large or not linear, and were solved numerically."
            )
        if self._has_branches:
            notes.append("The formulas are for the side of each condition that holds now.")
        return notes


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return listed([*names[:_MOST_LISTED], f"{more:,} more"] if more > 0 else names)


def _is_readable(formula: Expr) -> bool:
    """Whether a formula fits about a page, and its text can be read back as an output."""
    if _lengths([formula])[0] > _LONGEST or len(walk([formula])) > _MOST_SHOWN:
        return False
    depths = accumulate((mark == "(") - (mark == ")") for mark in to_text(formula))
    return max(depths) < limits.NESTING


def _present_branch(expressions: Sequence[Expr], values: Values) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "where":
            return args[1] if evaluate([args[0]], values)[0] else args[2]
        return rebuilt(node, args)

    return fold(expressions, visit)


def _lengths(expressions: Sequence[Expr]) -> list[int]:
    return fold(expressions, lambda node, args: sum(args) + 1 if args else 0)


def _agree(old: Expr, new: Expr, values: Mapping[str, float]) -> bool:
    """Whether two formulas are equal at the present values, and at some near them."""
    random = np.random.default_rng(0)
    near = {k: values[k] * np.append(random.uniform(0.9, 1, 3), 1) for k in sorted(old.symbols)}
    expected, found = evaluate([old, new], near)
    return bool(np.all(np.isclose(found, expected, rtol=_AGREEMENT, atol=0) | np.isnan(expected)))
