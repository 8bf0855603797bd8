"""Equations without counters and conservation laws, whose zero eigenvalues say nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.calculus import jacobian, uncancelled
from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    chained,
    substitute,
    symbol,
    total,
)
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common import limits
from sweep.common.errors import TooLarge, Unavailable, failing_as_unavailable
from sweep.equilibria.autonomy import changes_with_time
from sweep.equilibria.conservation import conservation_laws, same_law, structural_laws, weighted_sum
from sweep.equilibria.disease_free import DiseaseFree, find_disease_free
from sweep.equilibria.population import uninfected_part, without_counters
from sweep.equilibria.probes import Probes
from sweep.model.model import Model

# The weights of each law, under the state that it determines.
ConservationLaws = dict[str, dict[str, float]]

_NUDGE = 0.9  # downwards, so that a share stays at most 1
_RESIDUAL = 1e-9  # of an equation's terms: looser than the error of a numerical steady state


class ReducedSystem:
    """A model's independent `states` and their right-hand sides, `rhs`.

    `kept` holds the equations of all states but the `counters`. Of those, the conservation `laws`
    give the `dependent` ones. This holds for the model's values, and for any values of the inputs
    that are `varied`. With `at_start`, rates that change with time are held as they are at t = 0.
    """

    def __init__(
        self, model: Model, varied: Mapping[str, Floats] | None = None, *, at_start: bool = False
    ) -> None:
        self.model, self.probes = model, Probes(model, varied)
        if not at_start and changes_with_time(self.probes):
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
        # A rate of zero can make a counter of a state, as no deaths do of the recovered.
        self._zeros = {name: ZERO for name, value in self.probes.values.items() if not value.any()}
        rhs = self.as_held(model.system.rhs)
        self.all_rhs = dict(zip(model.states, rhs, strict=True))
        self.initial = dict(zip(model.states, model.at_start(model.system.initial), strict=True))
        self.kept = without_counters(self.all_rhs)
        self.counters = [state for state in model.states if state not in self.kept]
        self.laws = self.laws_of(self.kept)
        self.dependent = {state: self.solved_for(state, law) for state, law in self.laws.items()}
        self.states = [state for state in self.kept if state not in self.laws]
        if not self.states:
            raise Unavailable("no rate depends on a state that changes")
        self.infected = [state for state in self.states if state in model.infected]
        self.rhs = substitute([self.kept[state] for state in self.states], self.dependent)

    def as_held(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Expressions with the rates as the equations have them: at t = 0, and zeros left out."""
        return substitute(self.model.at_start(expressions), self._zeros)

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
        needed = len(conservation_laws(uninfected_part(rhs, self.model.infected), probes))
        return structural_laws({state: rhs[state] for state in order}, probes, needed)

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
        given = self.as_held(list(model.disease_free.values()))
        pinned = dict(zip(model.disease_free, given, strict=True))
        uninfected = [state for state in self.kept if state not in model.infected]
        try:
            with failing_as_unavailable("finding the disease-free state"):
                found = find_disease_free(self.all_rhs, pinned, uninfected, self.probes)
                if not found.is_at_rest:  # it serves R0 alone
                    found = find_disease_free(self.all_rhs, {}, uninfected, self.probes)
        except Unavailable:
            return None
        state = {name: found.state.get(name, ZERO) for name in self.kept}
        return replace(found, state=state)

    def at_rest(self, found: DiseaseFree) -> Expr:
        """Whether a disease-free state is an equilibrium that obeys the conservation laws."""
        gaps = [*self.kept.values(), *(symbol(s) - e for s, e in self.dependent.items())]
        pairs = zip(gaps, uncancelled(gaps), strict=True)
        tests = [call("le", call("abs", gap), _RESIDUAL * size) for gap, size in pairs]
        tests = substitute(tests, found.state) + [c.holds for c in found.conditions]
        return chained("and", [t for t in tests if t is not ONE] or [ONE])

    @cached_property
    def disease_free_laws(self) -> ConservationLaws:
        """What is conserved only without infection. Each gives a line of disease-free states."""
        if not self.disease_free:
            return {}
        rhs = dict(zip(self.states, self.rhs, strict=True))
        return self.laws_of(uninfected_part(rhs, self.model.infected))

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

    def switching_parameters(self, names: Sequence[str]) -> list[str]:
        """The parameters at whose present values alone a switch or an event does nothing."""
        model = self.model
        if not model.depends_on_time:
            return []
        moved = {name: np.asarray(_NUDGE * (model.values[name] or 1)) for name in names}
        return [name for name in names if changes_with_time(Probes(model, {name: moved[name]}))]

    def _breaks_laws(self, names: Sequence[str]) -> bool:
        random, model = np.random.default_rng(0), self.model
        moved = {k: np.asarray((model.values[k] or 0.1) * random.uniform(0.8, 0.95)) for k in names}
        probes = Probes(model, moved)
        rhs = zip(model.states, model.at_start(model.system.rhs), strict=True)
        kept = {state: equation for state, equation in rhs if state in self.kept}
        for part in (kept, uninfected_part(kept, model.infected)):
            now, then = self.laws_of(part), self.laws_of(part, probes)
            if not all(same_law(law, then.get(state, {})) for state, law in now.items()):
                return True
        return False


def balanced_parameters(model: Model, names: Sequence[str]) -> list[str]:
    """Those of the parameters whose present values make a total constant at the start."""
    try:
        system = ReducedSystem(model, at_start=True)
    except Unavailable:
        return []
    found = system.balanced_parameters(names)
    # A zero can make counters of states that R0 still uses, and so hide the laws among them.
    rhs = dict(zip(model.states, model.at_start(model.system.rhs), strict=True))
    if without_counters(rhs).keys() - system.kept.keys():
        found += [name for name in names if not model.values[name] and name not in found]
    return found
