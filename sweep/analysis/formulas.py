"""Which formulas to factorise, and a check of each before it is shown."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from episweep_kernels.symbolic.arrays import Values
from episweep_kernels.symbolic.expression import Expr, call, fold, substitute, symbols_in, walk
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.matrices import dense
from sweep.analysis.result import ShownFormulas
from sweep.reproduction.next_generation import NextGeneration

_LONGEST = 400  # operations as printed, where a shared part counts each time
_LONGEST_UNFACTORISED = 60
_MOST_TO_FACTORISE = 400  # distinct operations
_SHORT = 15  # a longer disease-free value stays in F and V as its state's name
_LARGEST_MATRIX = 12
_AGREEMENT = 1e-9  # relative: factoring changes round-off, and a wrong formula differs far more


class RawFormulas:
    """The formulas as elimination left them, for the branch of each condition that holds now."""

    def __init__(
        self, r0: NextGeneration, state: Mapping[str, Expr], values: Mapping[str, float]
    ) -> None:
        completed = r0.disease_free.complete(values, 1)
        at_rest = evaluate(list(r0.disease_free.state.values()), completed)
        self._values = dict(values) | dict(
            zip(r0.disease_free.state, map(float, at_rest), strict=True)
        )
        self._size = len(r0.f)
        self._states = [name for name, formula in state.items() if formula.symbols <= values.keys()]
        matrices = (r0.f, r0.v) if self._size <= _LARGEST_MATRIX else ()
        entries = [entry for matrix in matrices for row in dense(matrix) for entry in row]
        lengths = _lengths(list(r0.disease_free.state.values()))
        short = {
            k: e
            for (k, e), n in zip(r0.disease_free.state.items(), lengths, strict=True)
            if n <= _SHORT
        }
        groups = {
            "state": [state[name] for name in self._states],
            "matrices": substitute(entries, short),
            "R0": [r0.formula] if r0.formula else [],
        }
        known = {k: g for k, g in groups.items() if symbols_in(g) <= self._values.keys()}
        self._groups = {key: _present_branch(group, self._values) for key, group in known.items()}
        self.has_branches = self._groups != known

    def tasks(self) -> dict[str, tuple[Any, ...]]:
        small = {k: g for k, g in self._groups.items() if g and len(walk(g)) <= _MOST_TO_FACTORISE}
        return {key: ("factorise", group, self._values) for key, group in small.items()}

    def factorised(self, answers: Mapping[str, Any]) -> ShownFormulas:
        """The formulas to show: SymPy's `answers` where they check out, and none that is long."""
        shown = {}
        for key, group in self._groups.items():
            pairs = zip(group, answers.get(key, group), strict=True)
            chosen = [new if _agree(old, new, self._values) else old for old, new in pairs]
            longest = _LONGEST if key in answers else _LONGEST_UNFACTORISED
            shown[key] = chosen if max(_lengths(chosen), default=0) <= longest else []
        entries, n = shown.get("matrices", []), self._size
        rows = [entries[at : at + n] for at in range(0, len(entries), n)]
        state = dict(zip(self._states, shown.get("state", []), strict=False))
        r0 = shown["R0"][0] if shown.get("R0") else None
        return ShownFormulas(r0, state, rows[:n], rows[n:])


def _present_branch(expressions: Sequence[Expr], values: Values) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "where":
            return args[1] if evaluate([args[0]], values)[0] else args[2]
        return call(node.op, *args) if args else node

    return fold(expressions, visit)


def _lengths(expressions: Sequence[Expr]) -> list[int]:
    return fold(expressions, lambda node, args: sum(args) + 1 if args else 0)


def _agree(old: Expr, new: Expr, values: Mapping[str, float]) -> bool:
    """Whether two formulas are equal at the present values, and at some near them."""
    random = np.random.default_rng(0)
    near = {k: values[k] * np.append(random.uniform(0.9, 1, 3), 1) for k in sorted(old.symbols)}
    expected, found = evaluate([old, new], near)
    return bool(np.all(np.isclose(found, expected, rtol=_AGREEMENT, atol=0) | np.isnan(expected)))
