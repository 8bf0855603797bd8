"""Questions about equations that a few well-spread points answer faster than algebra does."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from episweep_kernels.symbolic.calculus import along, uncancelled
from episweep_kernels.symbolic.operations import COMPARISONS
from episweep_kernels.symbolic.expression import TIME, Expr, replace, substitute, symbol, walk
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.model.model import Model

POINTS = 8
_ROUND_OFF = 1e-10


class Unavailable(Exception):
    """A quantity does not exist for this model. `key` names what to point at in `Model.places`."""

    def __init__(self, problem: str, remedy: str = "", key: str = "[infected]") -> None:
        super().__init__(f"{problem}. {remedy}".strip())
        self.problem, self.remedy, self.key = problem, remedy, key


class Probes:
    """A model's values at a few typical points: the same at each, unless they are varied."""

    def __init__(self, model: Model, varied: Mapping[str, Floats] | None = None) -> None:
        self.model = model
        values: Values = {**model.values, TIME: 0.0, **(varied or {})}
        self.values = {name: np.full(POINTS, value, float) for name, value in values.items()}

    def at(self, expressions: Sequence[Expr], more: Values | None = None) -> Floats:
        """Shape (expressions, POINTS)."""
        return table(expressions, {**self.values, **(more or {})}, POINTS)

    def anywhere(self, count: int = 4 * POINTS) -> dict[str, Floats]:
        """The values again and again, with positive states of many sizes."""
        random = np.random.default_rng(0)
        values = {name: np.resize(value, count) for name, value in self.values.items()}
        size = np.nan_to_num(np.abs(self.at(self.model.system.initial))).max() or 1.0
        sizes = size * 10 ** random.uniform(-3, 0, count)
        return values | {s: sizes * 10 ** random.uniform(-2, 0, count) for s in self.model.states}

    def generic(self) -> dict[str, Floats]:
        """Like `anywhere`, with no value zero or equal to another: for what holds at any values."""
        values = self.anywhere()
        random = np.random.default_rng(1)
        for name in self.model.values:
            values[name] = np.where(values[name], values[name], 0.1) * random.uniform(
                0.5, 1, 4 * POINTS
            )
        return values


def table(expressions: Sequence[Expr], values: Values, count: int) -> Floats:
    rows = [np.broadcast_to(row, count) for row in evaluate(expressions, values)]
    return np.array(rows).reshape(len(rows), count)


def magnitudes(expressions: Sequence[Expr], values: Values, count: int) -> Floats:
    """How large each expression would be if nothing in it cancelled."""
    return table(uncancelled(expressions), values, count)


def vanishes(expressions: Sequence[Expr], values: Values, count: int) -> list[bool]:
    """Whether each expression is zero, but for round-off, wherever it has a value."""
    found, size = table(expressions, values, count), magnitudes(expressions, values, count)
    defined = np.isfinite(found)
    zero = (np.abs(found) <= _ROUND_OFF * size) | ~defined
    return [bool(row.all() and known.any()) for row, known in zip(zero, defined, strict=True)]


def conserved_totals(rates: Mapping[str, Expr], probes: Probes) -> dict[str, dict[str, float]]:
    """The weighted sums of states that never change, each under the last state in it."""
    states, count = list(rates), 2 * len(rates) + 4 * POINTS
    values = probes.anywhere(count)
    found = table(list(rates.values()), values, count)
    size = magnitudes(list(rates.values()), values, count)
    usable = np.isfinite(size).all(axis=0) & np.isfinite(found).all(axis=0)
    if not states or usable.sum() <= len(states):
        return {}
    scale = np.maximum(size[:, usable].max(axis=0), 1e-300)
    found, size = found[:, usable] / scale, size[:, usable] / scale
    lengths = np.maximum(np.linalg.norm(size, axis=1), 1e-300)
    unit = found / lengths[:, None]
    independent: list[int] = []
    basis = np.empty((0, unit.shape[1]))
    totals = {}
    for i, row in enumerate(unit):
        rest = row - basis.T @ (basis @ row)
        rest -= basis.T @ (basis @ rest)
        if np.linalg.norm(rest) < 100 * _ROUND_OFF:
            shares = np.linalg.lstsq(unit[independent].T, row)[0]
            weights = np.zeros(len(states))
            weights[independent] = [tidy(w) for w in -shares * lengths[i] / lengths[independent]]
            weights[independent] *= np.abs(shares) > _ROUND_OFF
            weights[i] = 1
            if np.all(np.abs(weights @ found) <= _ROUND_OFF * (np.abs(weights) @ size)):
                totals[states[i]] = {s: float(w) for s, w in zip(states, weights, strict=True) if w}
                continue
        if np.any(rest):
            independent.append(i)
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return totals


def tidy(weight: float) -> float:
    """A computed weight as the simple fraction that it is close to, if there is one."""
    simple = float(Fraction(weight).limit_denominator(100))
    return simple if abs(weight - simple) <= 1e-7 * abs(simple) + 1e-12 else weight


def is_conserved(total: Expr, model: Model) -> bool:
    """Whether neither the rates nor the events change it, at any values and on any branch."""
    system, values, count = model.system, Probes(model).generic(), 4 * POINTS
    changes = along([total], dict(zip(system.states, system.rates, strict=True)))
    changes += [substitute([total], dict(event.changes))[0] - total for event in system.events]
    tests = [node for node in walk(changes) if node.op in COMPARISONS]
    changes = replace(changes, {test: symbol(f"test {at}") for at, test in enumerate(tests)})
    timed, random = [TIME, *(table.name for table in model.tables)], np.random.default_rng(2)
    values |= {name: random.uniform(0.1, 1, count) for name in timed}
    values |= {f"test {at}": random.uniform(0, 1, count).round() for at in range(len(tests))}
    return total.symbols.isdisjoint(timed) and all(vanishes(changes, values, count))
