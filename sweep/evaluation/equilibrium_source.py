"""The quantities of each run's equilibria: endemic(x), and the functions of stability."""

from collections.abc import Mapping, Sequence

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.expression import Expr, symbols_in
from sweep.common.errors import Place, TooLarge, Unavailable, listed, warn
from sweep.equilibria.many_runs import EquilibriumFinder, Stability
from sweep.equilibria.reduced import ReducedSystem
from sweep.evaluation.source import Computed
from sweep.experiment.output_functions import DISEASE_FREE, ENDEMIC, OUTPUT_FUNCTIONS
from sweep.experiment.outputs import function_of, named_argument
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration


class EquilibriumSource:
    """Finds each run's equilibria, and reads levels and stability off them."""

    fails_as_nan = True

    def __init__(
        self, places: Mapping[Expr, Place], model: Model, probe_inputs: Mapping[str, Floats]
    ) -> None:
        """`places` holds each quantity, with the place of the first output that uses it."""
        self._levels = [quantity for quantity in places if not named_argument(quantity)]
        self._stabilities = [quantity for quantity in places if named_argument(quantity)]
        self.quantities: Sequence[Expr] = [*self._levels, *self._stabilities]
        named = set(map(named_argument, self._stabilities))
        self._finder = EquilibriumFinder(
            _checked_system(places, model, probe_inputs),
            [OUTPUT_FUNCTIONS[level.op].read(*level.args) for level in self._levels],
            endemic=bool(self._levels) or ENDEMIC in named,
            disease_free=DISEASE_FREE in named,
        )

    def __call__(self, values: Values, count: int, times: Floats) -> Computed:
        found = self._finder(values, count)
        stability = {ENDEMIC: found.endemic, DISEASE_FREE: found.disease_free}
        columns = list(found.levels)
        for quantity in self._stabilities:
            function = function_of(quantity)
            assert function
            columns.append(function.read(Stability(*stability[named_argument(quantity)])))
        return Computed(columns, found.status)


def _checked_system(
    places: Mapping[Expr, Place], model: Model, probe_inputs: Mapping[str, Floats]
) -> ReducedSystem:
    """The reduced system, once it is seen to have each equilibrium value that is asked for."""
    try:
        system = ReducedSystem(model, probe_inputs)
    except Unavailable as reason:
        place = next(iter(places.values()))
        verdict = (
            "this cannot be computed" if isinstance(reason, TooLarge) else "there is no equilibrium"
        )
        raise place.error(f"{verdict}: {reason.problem}", reason.remedy) from None
    for quantity, place in places.items():
        if counters := sorted(quantity.symbols.intersection(system.counters)):
            raise place.error(
                f"{counters[0]} only counts: no rate depends on it, so it has no equilibrium value",
                f"Write final({counters[0]}), or endemic of its rate.",
            )
        if named_argument(quantity) == DISEASE_FREE and not system.disease_free:
            raise place.error("there is no disease-free state", _why_none(model, probe_inputs))
    undetermined = {state for law in system.disease_free_laws.values() for state in law}
    if drifting := sorted(symbols_in(places) & undetermined):
        warn(
            f"the disease-free states form a line, so endemic gives {listed(drifting)} as before "
            f"an outbreak. For the value after it, use final({drifting[0]})."
        )
    return system


def _why_none(model: Model, probe_inputs: Mapping[str, Floats]) -> str:
    """Why there is no disease-free state. R0 needs one too, and its refusal says most."""
    try:
        NextGeneration(model, probe_inputs)
    except Unavailable as reason:
        return str(reason)[0].upper() + str(reason)[1:]
    return "The uninfected settle to no stable state."
