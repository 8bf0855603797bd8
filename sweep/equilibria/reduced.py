"""Equations without counters and conservation laws, whose zero eigenvalues say nothing."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.calculus import jacobian, uncancelled
from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    substitute,
    symbol,
    symbols_in,
    total,
)
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common import limits
from sweep.common.errors import TooLarge, Unavailable
from sweep.equilibria.conservation import conservation_laws, same_law, structural_laws, weighted_sum
from sweep.equilibria.disease_free import DiseaseFree, find_disease_free
from sweep.equilibria.probes import Probes
from sweep.model.model import Model

# The weights of each law, under the state that it determines.
ConservationLaws = dict[str, dict[str, float]]

_RESIDUAL = 1e-9  # of an equation's terms: looser than the error of a numerical steady state


class ReducedSystem:
    """A model's independent `states` and their right-hand sides, `rhs`.

    `kept` holds the equations of all states but the `counters`. Of those, the conservation `laws`
    give the `dependent` ones. This holds for the model's values, and for any values of the inputs
    that are `varied`.
    """

    def __init__(self, model: Model, varied: Mapping[str, Floats] | None = None) -> None:
        if model.depends_on_time:
            raise Unavailable(
                "the rates change with time, so no state stays at rest",
                "Analyse a copy of the model with constant rates, or use sweep simulate.",
            )
        if len(model.states) > limits.EQUILIBRIUM_STATES:
            raise TooLarge(
                f"the model has {len(model.states):,} states, and equilibria are sought for at "
                f"most {limits.EQUILIBRIUM_STATES}",
                "Use sweep simulate, or final(...) with a long t_end.",
            )
        self.model, self.probes = model, Probes(model, varied)
        # A rate of zero can make a counter of a state, as no deaths do of the recovered.
        self._zeros = {name: ZERO for name, value in self.probes.values.items() if not value.any()}
        rhs = substitute(model.system.rhs, self._zeros)
        self.all_rhs = dict(zip(model.states, rhs, strict=True))
        self.initial = dict(zip(model.states, model.system.initial, strict=True))
        self.kept = _without_counters(self.all_rhs)
        self.counters = [state for state in model.states if state not in self.kept]
        self.laws = self.laws_of(self.kept)
        self.dependent = {state: self.solved_for(state, law) for state, law in self.laws.items()}
        self.states = [state for state in self.kept if state not in self.laws]
        if not self.states:
            raise Unavailable("no rate depends on a state that changes")
        self.infected = [state for state in self.states if state in model.infected]
        self.rhs = substitute([self.kept[state] for state in self.states], self.dependent)

    def laws_of(self, rhs: Mapping[str, Expr], probes: Probes | None = None) -> ConservationLaws:
        """The conservation laws of these equations.

        Each determines its largest uninfected state, which loses fewest digits that way.
        """
        sizes = dict(
            zip(self.initial, self.probes.at(list(self.initial.values()))[:, 0], strict=True)
        )
        order = sorted(
            rhs, key=lambda s: (s not in self.model.infected, s in self.counters, sizes[s])
        )
        probes = probes or self.probes
        needed = len(conservation_laws(self._uninfected_rhs(rhs), probes))
        return structural_laws({state: rhs[state] for state in order}, probes, needed)

    def _uninfected_rhs(self, rhs: Mapping[str, Expr]) -> dict[str, Expr]:
        """The right-hand sides of the uninfected states, with no one infected."""
        uninfected = {s: equation for s, equation in rhs.items() if s not in self.model.infected}
        at_zero = substitute(list(uninfected.values()), dict.fromkeys(self.model.infected, ZERO))
        return dict(zip(uninfected, at_zero, strict=True))

    def solved_for(self, state: str, law: Mapping[str, float]) -> Expr:
        """A state in terms of a law's other states and its initial value."""
        initial_sum = total(weight * self.initial[name] for name, weight in law.items())
        return initial_sum - weighted_sum(
            {symbol(s): weight for s, weight in law.items() if s != state}
        )

    @cached_property
    def nonnegative(self) -> bool:
        """Whether only non-negative equilibria count, as in an epidemic that cannot go below 0."""
        model = self.model
        if model.nonnegative or not model.infected:
            return model.nonnegative
        uninfected = {s: equation for s, equation in self.kept.items() if s not in model.infected}
        at_zero = [
            substitute([equation], {state: ZERO})[0] for state, equation in uninfected.items()
        ]
        falls = any(
            np.any(equation < 0) for equation in evaluate(at_zero, self.probes.with_random_states())
        )
        return not falls and not np.any(self.probes.at(list(self.initial.values())) < 0)

    @cached_property
    def jacobian(self) -> list[list[Expr]]:
        return jacobian(self.rhs, self.states)

    @cached_property
    def disease_free(self) -> DiseaseFree | None:
        """The state with no infection. It is an equilibrium where `at_rest` holds."""
        model = self.model
        if not model.infected:
            return None
        given = substitute(model.at_start(list(model.disease_free.values())), self._zeros)
        pinned = dict(zip(model.disease_free, given, strict=True))
        uninfected = [state for state in self.kept if state not in model.infected]
        try:
            found = find_disease_free(self.all_rhs, pinned, uninfected, self.probes)
            if not found.is_at_rest:  # it serves R0 alone
                found = find_disease_free(self.all_rhs, {}, uninfected, self.probes)
        except Unavailable:
            return None
        state = {name: found.state.get(name, ZERO) for name in self.kept}
        return DiseaseFree(state, found.conditions, found.notes, found.steady_state)

    def at_rest(self, found: DiseaseFree) -> Expr:
        """Whether a disease-free state is an equilibrium that obeys the conservation laws."""
        gaps = [*self.kept.values(), *(symbol(s) - e for s, e in self.dependent.items())]
        pairs = zip(gaps, uncancelled(gaps), strict=True)
        tests = [call("le", call("abs", gap), _RESIDUAL * size) for gap, size in pairs]
        tests = substitute(tests, found.state) + [c.holds for c in found.conditions]
        return reduce(lambda a, b: call("and", a, b), [t for t in tests if t is not ONE] or [ONE])

    @cached_property
    def disease_free_laws(self) -> ConservationLaws:
        """What is conserved only without infection. Each gives a line of disease-free states."""
        if not self.disease_free:
            return {}
        return self.laws_of(self._uninfected_rhs(dict(zip(self.states, self.rhs, strict=True))))

    def jacobian_across_laws(self) -> list[list[Expr]]:
        """The Jacobian at a disease-free state, less the directions along its line."""
        at = {state: index for index, state in enumerate(self.states)}
        states = [state for state in self.states if state not in self.disease_free_laws]

        def entry(row: str, column: str) -> Expr:
            derivatives = self.jacobian[at[row]]
            if (row in self.infected) != (column in self.infected):
                return ZERO  # the matrix is block triangular there
            laws = self.disease_free_laws.items()
            return derivatives[at[column]] - total(
                w.get(column, 0) * derivatives[at[s]] for s, w in laws
            )

        return [[entry(row, column) for column in states] for row in states]

    def balanced_parameters(self, names: Sequence[str]) -> list[str]:
        """The parameters at whose present values alone a law holds, as if births equal deaths."""
        if not (names and (self.laws or self.disease_free_laws) and self._breaks_laws(names)):
            return []
        half = len(names) // 2
        if not half:
            return list(names)
        return self.balanced_parameters(names[:half]) + self.balanced_parameters(names[half:])

    def _breaks_laws(self, names: Sequence[str]) -> bool:
        random, model = np.random.default_rng(0), self.model
        moved = {k: np.asarray((model.values[k] or 0.1) * random.uniform(0.8, 0.95)) for k in names}
        probes = Probes(model, moved)
        kept = {s: r for s, r in zip(model.states, model.system.rhs, strict=True) if s in self.kept}
        for part in (kept, self._uninfected_rhs(kept)):
            now, then = self.laws_of(part), self.laws_of(part, probes)
            if not all(same_law(law, then.get(state, {})) for state, law in now.items()):
                return True
        return False


def _without_counters(rhs: Mapping[str, Expr]) -> dict[str, Expr]:
    """Drop each counter: a state that no equation uses, or only those of other counters."""
    kept = dict(rhs)
    while idle := kept.keys() - symbols_in(kept.values()):
        kept = {state: equation for state, equation in kept.items() if state not in idle}
    return kept
