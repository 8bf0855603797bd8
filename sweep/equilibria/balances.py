"""The coincidences among a run's inputs that can change a model's structure.

With no deaths a total is conserved, and so it is where births equal deaths. Each such coincidence
is a *balance*, a function of the varied inputs that is zero:

    an input            mu, or mu less its one value if the probes show no other
    a part of a rate    1 - p, b - mu, max(0, a - b), or a test of the inputs
    a net growth        the sum of a population's equations, at one arbitrary state

A run's *pattern* says which of them vanish.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import sparse_jacobian, uncancelled
from episweep_kernels.symbolic.expression import (
    TIME,
    ZERO,
    Expr,
    call,
    chained,
    depending_on,
    number,
    substitute,
    symbols_in,
    total,
    walk,
)
from episweep_kernels.symbolic.graphs import strong_components
from episweep_kernels.symbolic.interpreter import Interpreter, tabulate
from episweep_kernels.symbolic.operations import COMPARISONS, PIECEWISE
from sweep.equilibria.conservation import conservation_laws
from sweep.equilibria.population import uninfected_part, without_counters
from sweep.equilibria.probes import POINTS, ROUND_OFF, Probes, vanishes
from sweep.equilibria.tolerances import TINY
from sweep.model.model import Model

Flags: TypeAlias = NDArray[np.bool_]

_FROM_ZERO = 0.1  # stands for a value other than 0, where the probes show none
_SUM_ROUND_OFF = 1e-14  # of its terms; tight, as a small rate may be all that varies
_STEPS = 6  # of Gauss and Newton; a linear balance needs two
_DAMPING = 1e-12  # keeps a step finite where two balances say the same
_DIGITS = 13  # a solved input is rounded to these, which makes a share of 1 exact


class Balances:
    """The balances of the `varied` inputs, but for those that need a certain value of `free`."""

    def __init__(self, model: Model, varied: Mapping[str, Floats], free: str = "") -> None:
        self._model = model
        self.probes = {name: _without_zeros(points) for name, points in varied.items()}
        self._free = {free: number(self.probes[free][0])} if free else {}
        system = model.system
        others = [*model.disease_free.values(), *model.new_infections.values()]
        jumps = [value for event in system.events for _, value in event.changes]
        used = symbols_in([*system.rhs, *jumps, *model.expand(others)])
        used |= {name for event in system.events for name, _ in event.changes}
        self._names = [name for name in varied if name in used and name != free]
        constant = {k: float(self.probes[k][0]) for k in self._names if not np.ptp(self.probes[k])}
        self._levels = [(k, 0.0) for k in self._names] + [(k, x) for k, x in constant.items() if x]
        self._parts = self._parts_of_rates()
        # Whether the probes themselves lie on a balance, which a rare run may then break.
        self.is_assumed = bool(constant) or any(self._vanish(self._parts, self.probes))

    def _vanish(self, balances: list[Expr], points: Values) -> list[bool]:
        return vanishes(balances, {**self._model.values, **points}, POINTS)

    def _parts_of_rates(self) -> list[Expr]:
        model, rhs = self._model, substitute(self._model.system.rhs, self._free)
        moving = depending_on(rhs, {TIME, *model.states, *(table.name for table in model.tables)})
        nodes = depending_on(rhs, set(self._names)) - moving
        parts = [node for node in walk(rhs) if node in nodes]
        tests = [node for node in parts if node.op in COMPARISONS]
        vanishing = [node for node in parts if node.op == "sub" or node.op in PIECEWISE]
        return [*vanishing, *tests, *(1 - test for test in tests)]

    def _net_growths(self) -> list[Expr]:
        """That of the whole model, and with no infection that of each group that feeds itself."""
        model, random = self._model, np.random.default_rng(0)
        rhs = substitute(model.at_start(model.system.rhs), self._free)
        kept = without_counters(dict(zip(model.states, rhs, strict=True)))
        uninfected = uninfected_part(kept, model.infected)
        names, somewhere = list(uninfected), {s: number(random.uniform(0.5, 1)) for s in kept}
        growths = []
        if self._may_vary([*kept.values()], {s: at.value for s, at in somewhere.items()}):
            growths += substitute([total(kept.values())], somewhere)
        for group in strong_components(sparse_jacobian(list(uninfected.values()), names)):
            growth, own = total(uninfected[names[at]] for at in group), {names[at] for at in group}
            alone = {s: somewhere[s] if s in own else ZERO for s in growth.symbols if s in kept}
            growths += substitute([growth], alone)
        varying = depending_on(growths, set(self._names))
        growths = [growth for growth in dict.fromkeys(growths) if growth in varying]
        always = self._vanish(growths, self.probes | self._moved(self._names))
        return [growth for growth, is_zero in zip(growths, always, strict=True) if not is_zero]

    def _may_vary(self, terms: list[Expr], state: Values) -> bool:
        """Whether a sum may change with the inputs. Those of transmission, say, cancel in it."""
        values = {**self._model.values, **self.probes, **self._moved(self._names), **state}
        found = tabulate(terms, values, POINTS)
        return not np.ptp(found.sum(axis=0)) <= _SUM_ROUND_OFF * np.abs(found).sum(axis=0).min()

    def _moved(self, names: list[str]) -> dict[str, Floats]:
        """The probes of these inputs, moved off any balance."""
        random = np.random.default_rng(0)
        return {
            k: np.where(self.probes[k], self.probes[k], _FROM_ZERO) * random.uniform(0.5, 1, POINTS)
            for k in names
        }

    @cached_property
    def _formulas(self) -> list[Expr]:
        """The balances that are more than one input at a level."""
        return self._parts + self._net_growths() if self._names else []

    @cached_property
    def _tests(self) -> list[Expr]:
        pairs = zip(self._formulas, uncancelled(self._formulas), strict=True)
        return [call("le", call("abs", balance), ROUND_OFF * size) for balance, size in pairs]

    @cached_property
    def _interpreter(self) -> Interpreter:
        return Interpreter(self._tests)

    def patterns(self, values: Values, count: int) -> Flags:
        """Which balances vanish in each run, in the shape (runs, balances)."""
        at_level = [np.broadcast_to(values[k] == level, count) for k, level in self._levels]
        return np.vstack([*at_level, self._interpreter(values, count) != 0]).T

    @cached_property
    def usual(self) -> Flags:
        """The balances that vanish at all the probes."""
        return np.asarray(self.patterns({**self._model.values, **self.probes}, POINTS).all(axis=0))

    @cached_property
    def _differs(self) -> Formulas | None:
        pairs = zip(self._tests, self.usual[len(self._levels) :], strict=True)
        changed = [call("not", test) if is_usual else test for test, is_usual in pairs]
        return Formulas([chained("or", changed)]) if changed else None

    @cached_property
    def _usual_levels(self) -> list[tuple[str, float, bool]]:
        return [(*pair, bool(its)) for pair, its in zip(self._levels, self.usual, strict=False)]

    def unusual(self, values: Values, count: int) -> Flags:
        """The runs with another pattern than the probes. It is far quicker than `patterns`."""
        found = self._differs(values, count)[0] != 0 if self._differs else np.zeros(count, bool)
        for name, level, is_usual in self._usual_levels:
            found |= values[name] != level if is_usual else values[name] == level
        return found

    def probes_with(self, pattern: Flags) -> dict[str, Floats] | None:
        """Probes at which just these balances vanish, or None if none are found."""
        levels, vanishing = self._split(pattern)
        held = {name: np.full(POINTS, level) for name, level in levels}
        points = self.probes | self._moved(self._inputs_of(self.usual & ~pattern)) | held
        if not self._fitting(points, pattern).size:
            unknown = sorted(symbols_in(vanishing).intersection(self._names) - held.keys())
            points |= self._solved(vanishing, unknown, points) if unknown else {}
        fitting = self._fitting(points, pattern)
        if not fitting.size:
            return None
        return {name: column[np.resize(fitting, POINTS)] for name, column in points.items()}

    def deciding(self, pattern: Flags) -> list[str]:
        """The inputs whose values make a run have this pattern."""
        return self._inputs_of(pattern | self.usual)

    def weighing(self, probes: Mapping[str, Floats]) -> list[str]:
        """The inputs in the weights of a law that is needed, as c is in S + c*I.

        Weights are numbers, so such a law is seen only where these inputs have one value.
        """
        model, varying = self._model, [k for k in self._names if np.ptp(probes[k])]
        if not varying:
            return []
        plainest = self.patterns({**model.values, **probes}, POINTS).sum(axis=1).argmin()
        point = {name: np.asarray(points[plainest]) for name, points in probes.items()}
        at_point = Probes(model, point)
        zeros = {name: ZERO for name, value in at_point.values.items() if not value.any()}
        whole = dict(zip(model.states, model.at_start(model.system.rhs), strict=True))
        rhs = dict(zip(whole, substitute(list(whole.values()), zeros), strict=True))
        kept, infected = without_counters(rhs), {state: rhs[state] for state in model.infected}

        def in_weights(part: Mapping[str, Expr]) -> list[str]:
            def laws_with(names: list[str]) -> int:
                moving = Probes(model, point | {name: probes[name] for name in names})
                return len(conservation_laws(part, moving))

            laws = laws_with([])
            if not laws or laws == laws_with(varying):
                return []
            if laws < len(conservation_laws(uninfected_part(part, model.infected), at_point)):
                return []  # `structural_laws` leaves it out
            return [name for name in varying if laws_with([name]) < laws]

        # The equilibria leave out the counters. The disease-free state may keep some of them.
        parts = [kept, kept | infected, {s: rhs[s] for s in without_counters(whole)} | infected]
        distinct = {frozenset(part): part for part in parts}.values()
        return sorted({name for part in distinct for name in in_weights(part)})

    def _split(self, pattern: Flags) -> tuple[list[tuple[str, float]], list[Expr]]:
        chosen, first = np.flatnonzero(pattern).tolist(), len(self._levels)
        levels = [self._levels[at] for at in chosen if at < first]
        return levels, [self._formulas[at - first] for at in chosen if at >= first]

    def _inputs_of(self, pattern: Flags) -> list[str]:
        levels, formulas = self._split(pattern)
        used = symbols_in(formulas).union(name for name, _ in levels)
        return [name for name in self._names if name in used]

    def _fitting(self, points: Values, pattern: Flags) -> NDArray[np.intp]:
        """The points on all the pattern's balances. None are, if they all lie on another too."""
        found = self.patterns({**self._model.values, **points}, POINTS)
        fitting = np.flatnonzero(found[:, pattern].all(axis=1))
        return fitting if np.array_equal(found[fitting].all(axis=0), pattern) else fitting[:0]

    def _solved(self, balances: list[Expr], names: list[str], points: Values) -> dict[str, Floats]:
        """The inputs nearest in ratio to the `points` at which the balances vanish."""
        rows = sparse_jacobian(balances, names)
        slopes = [row.get(at, ZERO) for row in rows for at in range(len(names))]
        evaluate, n = Interpreter([*balances, *uncancelled(balances), *slopes]), len(balances)
        x = np.array([points[name] for name in names]).T
        for _ in range(_STEPS):
            values = {**self._model.values, **points, **dict(zip(names, x.T, strict=True))}
            found = np.nan_to_num(evaluate(values, POINTS).T, posinf=0, neginf=0)
            gaps, sizes = found[:, :n, None], np.maximum(found[:, n : 2 * n, None], TINY)
            matrix = found[:, 2 * n :].reshape(POINTS, n, -1) * x[:, None] / sizes
            normal = matrix @ matrix.mT + _DAMPING * np.eye(n)
            x = x * (1 - (matrix.mT @ np.linalg.pinv(normal) @ (gaps / sizes))[..., 0])
        rounded = [[float(f"{value:.{_DIGITS}g}") for value in column] for column in x.T]
        return dict(zip(names, np.array(rounded), strict=True))


def _without_zeros(points: Floats) -> Floats:
    """An input's probes, less the zeros among them. With some, a*b might vanish at every point."""
    points = np.full(POINTS, points, float)
    return np.resize(points[points != 0], POINTS) if points.any() else points
