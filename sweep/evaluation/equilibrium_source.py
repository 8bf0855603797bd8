"""The quantities of each run's equilibria: endemic(x), and the functions of stability."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from episweep_kernels.ode.status import Status
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.expression import NAN, Expr, symbols_in
from sweep.common.errors import Place, TooLarge, Unavailable, listed, warn
from sweep.equilibria.many_runs import EquilibriumFinder, RunEquilibria, Stability
from sweep.equilibria.probes import POINTS, Probes
from sweep.equilibria.reduced import ReducedSystem
from sweep.equilibria.structures import Structures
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
        levels = [OUTPUT_FUNCTIONS[level.op].read(*level.args) for level in self._levels]
        endemic = bool(self._levels) or ENDEMIC in named
        derive = partial(_Reader, levels, endemic, DISEASE_FREE in named)
        self._structures = Structures(derive, model, probe_inputs)
        self._usual = _checked(self._structures.usual, places, model, probe_inputs)
        if names := self._structures.follow_weights():
            warn(
                f"the weights of a conserved total depend on {listed(names)}, so the equilibria "
                "are derived anew for each value. That is slow for more than a few hundred."
            )

    def __call__(self, values: Values, count: int, times: Floats) -> Computed:
        found = self._usual(values, count)
        for runs, reader in self._structures.others(values, count, found.doubtful):
            if isinstance(reader, Unavailable):
                for rows in (found.levels, found.endemic, found.disease_free):
                    rows[:, runs] = np.nan
                found.status[runs] = Status.NOT_AT_REST
            else:
                found.put(runs, reader(select(values, runs), runs.size))
        stability = {ENDEMIC: found.endemic, DISEASE_FREE: found.disease_free}
        columns = list(found.levels)
        for quantity in self._stabilities:
            function = function_of(quantity)
            assert function
            columns.append(function.read(Stability(*stability[named_argument(quantity)])))
        return Computed(columns, found.status)


class _Reader:
    """The equilibria of the runs that share one structure. A level of a counter is NaN."""

    def __init__(
        self,
        levels: Sequence[Expr],
        endemic: bool,
        disease_free: bool,
        model: Model,
        probe_inputs: Mapping[str, Floats],
    ) -> None:
        system = ReducedSystem(model, probe_inputs)
        self.counters, self.has_disease_free = system.counters, bool(system.disease_free)
        self.as_held = system.as_held
        held = system.as_held(levels)
        at_rest = [e if e.symbols.isdisjoint(system.counters) else NAN for e in held]
        self._lacks_a_level = NAN in at_rest
        self._finder = EquilibriumFinder(
            system, at_rest, endemic=endemic, disease_free=disease_free
        )
        on_line = {state for law in system.disease_free_laws.values() for state in law}
        on_line |= {s for s, rest in system.dependent.items() if rest.symbols & on_line}
        self.drifting = sorted(symbols_in(at_rest) & on_line)

    def __call__(self, values: Values, count: int) -> RunEquilibria:
        found = self._finder(values, count)
        drifting = self.drifting
        if drifting and np.any((found.status == 0) & (found.endemic[0] != 1)):
            self.drifting = []  # so that it is said once
            warn(
                f"in some runs the disease-free states form a line, so endemic gives "
                f"{listed(drifting)} as before an outbreak. For the value after it, use "
                f"final({drifting[0]})."
            )
        if self._lacks_a_level:
            found.status[found.status == 0] = Status.NOT_AT_REST
        return found


def _checked(
    reader: _Reader | Unavailable,
    places: Mapping[Expr, Place],
    model: Model,
    probe_inputs: Mapping[str, Floats],
) -> _Reader:
    """The reader of most runs, once it is seen to have each equilibrium value that is asked for."""
    if isinstance(reader, Unavailable):
        place = next(iter(places.values()))
        verdict = (
            "this cannot be computed" if isinstance(reader, TooLarge) else "there is no equilibrium"
        )
        raise place.error(f"{verdict}: {reader.problem}", reader.remedy)
    for quantity, place in places.items():
        used = symbols_in(reader.as_held(quantity.args))
        if counters := sorted(used.intersection(reader.counters)):
            raise place.error(
                f"{counters[0]} only counts: no rate depends on it, so it has no equilibrium value",
                f"Write final({counters[0]}), or endemic of its rate.",
            )
        if named_argument(quantity) == DISEASE_FREE and not reader.has_disease_free:
            raise place.error("there is no disease-free state", _why_none(model, probe_inputs))
    if reader.drifting:  # the warning comes now, since a cluster's worker could not show it
        reader(Probes(model, probe_inputs).values, POINTS)
    return reader


def _why_none(model: Model, probe_inputs: Mapping[str, Floats]) -> str:
    """Why there is no disease-free state. R0 needs one too, and its refusal says most."""
    try:
        NextGeneration(model, probe_inputs)
    except Unavailable as reason:
        return str(reason)[0].upper() + str(reason)[1:]
    return "The uninfected settle to no stable state."
