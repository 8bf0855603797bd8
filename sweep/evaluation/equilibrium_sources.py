"""What a sweep needs for endemic(x), critical(p) and the functions of stability."""

from collections.abc import Callable, Sequence

import numpy as np

from episweep_kernels.symbolic.expression import Expr, symbol
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.arrays import select
from episweep_kernels.ode.status import Status
from episweep_kernels.ode.trajectories import Solution
from sweep.equilibria.reduced import Reduced
from sweep.equilibria.many_runs import EquilibriumSource
from sweep.common.errors import Place, listed, warn
from sweep.experiment.experiment import Experiment
from sweep.experiment.outputs import ENDEMIC, steady_call
from sweep.reproduction.critical import Runs, critical_values, r0_for_any
from sweep.common.errors import Unavailable


class CriticalSource:
    def __init__(self, quantity: Expr, experiment: Experiment) -> None:
        self._quantity, self._name = quantity, steady_call(quantity)[1]
        (self._now,) = experiment.model.expand([symbol(self._name)])
        model = experiment.model.with_inputs([self._name])
        self._r0 = r0_for_any(self._name, model, experiment.typical)

    def __call__(self, values: Values, count: int) -> Solution:
        def r0_at(trial: Floats, runs: Runs) -> Floats:
            return self._r0(select(values, runs) | {self._name: trial}, runs.size)

        now = np.broadcast_to(evaluate([self._now], values)[0], count)
        roots, stuck = critical_values(r0_at, now)
        return Solution({self._quantity: roots}, stuck * np.int8(Status.NO_CONVERGENCE))


def steady_sources(
    experiment: Experiment,
) -> Sequence[tuple[Callable[[Values, int], Solution], list[Expr]]]:
    """Each source with its quantities."""
    outputs = reversed(experiment.outputs.values())
    places = {quantity: output.place for output in outputs for quantity in output.steady}
    critical = [quantity for quantity in places if steady_call(quantity)[0] == "critical"]
    resting = {quantity: place for quantity, place in places.items() if quantity not in critical}
    sources: list[tuple[Callable[[Values, int], Solution], list[Expr]]] = []
    if resting:
        sources.append((_equilibrium_source(experiment, resting), list(resting)))
    for quantity in critical:
        try:
            sources.append((CriticalSource(quantity, experiment), [quantity]))
        except Unavailable as reason:
            problem = f"{quantity.name} needs R0, and there is none: {reason.problem}"
            raise places[quantity].error(problem, reason.remedy) from None
    return sources


def _equilibrium_source(experiment: Experiment, places: dict[Expr, Place]) -> EquilibriumSource:
    try:
        system = Reduced(experiment.model, experiment.typical)
    except Unavailable as reason:
        place = list(places.values())[-1]
        raise place.error(f"there is no equilibrium: {reason.problem}", reason.remedy) from None
    for quantity, place in places.items():
        if counters := sorted(quantity.symbols.intersection(system.counters)):
            raise place.error(
                f"{counters[0]} only counts: no rate depends on it, so it has no equilibrium value",
                f"Write final({counters[0]}), or endemic of its rate.",
            )
        if steady_call(quantity)[1] != ENDEMIC and not system.disease_free:
            reason_ = experiment.why_no_r0 or "The uninfected settle to no stable state."
            raise place.error("there is no disease-free state", reason_[0].upper() + reason_[1:])
    asked = {name for quantity in places for name in quantity.symbols}
    if drifting := sorted(asked & {s for law in system.open_totals.values() for s in law}):
        warn(
            f"the disease-free states form a line, so endemic gives {listed(drifting)} as before "
            f"an outbreak. For the value after it, use final({drifting[0]})."
        )
    return EquilibriumSource(system, list(places))
