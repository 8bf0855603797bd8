"""Which formulas to tidy, and a check of each before it is shown."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kernels.expression import Expr, Values, call, evaluate, fold, substitute, walk
from sweep.analysis.result import Algebra
from sweep.reproduction.next_generation import NextGeneration

_LONGEST = 400  # operations as printed, where a shared part counts each time
_MOST_TO_TIDY = 400  # distinct operations
_LARGEST_MATRIX = 12


class Untidy:
    """The formulas as elimination left them, for the branch of each condition that holds now."""

    def __init__(
        self, r0: NextGeneration, state: Mapping[str, Expr], values: Mapping[str, float]
    ) -> None:
        self._values, self._size, self._states = dict(values), len(r0.f), list(state)
        entries = [e for m in (r0.f, r0.v) for row in m for e in row] * (
            self._size <= _LARGEST_MATRIX
        )
        groups = {
            "R0": [r0.formula] if r0.formula else [],
            "state": list(state.values()),
            "matrices": substitute(entries, r0.disease_free.state),
        }
        known = {k: g for k, g in groups.items() if all(e.symbols <= values.keys() for e in g)}
        self._groups = {key: _present_branch(group, values) for key, group in known.items()}
        self.has_branches = self._groups != known

    def tasks(self) -> dict[str, tuple[Any, ...]]:
        small = {k: g for k, g in self._groups.items() if g and len(walk(g)) <= _MOST_TO_TIDY}
        return {key: ("tidy", group, self._values) for key, group in small.items()}

    def tidied(self, answers: Mapping[str, Any]) -> Algebra:
        shown = {}
        for key, group in self._groups.items():
            pairs = zip(group, answers.get(key, group), strict=True)
            chosen = [new if _agree(old, new, self._values) else old for old, new in pairs]
            shown[key] = chosen if max(_lengths(chosen), default=0) <= _LONGEST else []
        entries, n = shown.get("matrices", []), self._size
        rows = [entries[at : at + n] for at in range(0, len(entries), n)]
        state = dict(zip(self._states, shown.get("state", []), strict=False))
        return Algebra(next(iter(shown.get("R0", [])), None), state, rows[:n], rows[n:])


def _present_branch(expressions: Sequence[Expr], values: Values) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "where":
            return args[1] if evaluate([args[0]], values)[0] else args[2]
        return call(node.op, *args) if args else node

    return fold(expressions, visit)


def _lengths(expressions: Sequence[Expr]) -> list[int]:
    return fold(expressions, lambda node, args: sum(args) + bool(args))


def _agree(old: Expr, new: Expr, values: Mapping[str, float]) -> bool:
    """At the present values, and at some near them."""
    random = np.random.default_rng(0)
    near = {k: values[k] * np.append(random.uniform(0.9, 1, 3), 1) for k in sorted(old.symbols)}
    expected, found = evaluate([old, new], near)
    return bool(np.all(np.isclose(found, expected, rtol=1e-9, atol=0) | np.isnan(expected)))
