"""How each parameter bears on R0: its elasticity, its critical value and the crossing there."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import symbols_in
from episweep_kernels.symbolic.matrices import non_zeros
from sweep.analysis.parameters import studied_parameters
from sweep.analysis.result import Numbers
from sweep.common.errors import Unavailable
from sweep.equilibria.linearisation import Linearisation, crossing_direction
from sweep.equilibria.reduced import ReducedSystem, balanced_parameters
from sweep.model.model import Model
from sweep.reproduction.critical import RunPositions, critical_values, r0_for_any
from sweep.reproduction.elasticity import r0_elasticities
from sweep.reproduction.next_generation import NextGeneration, ReproductionNumber


@dataclass(frozen=True)
class R0Sensitivity:
    elasticity: Numbers
    critical: Numbers
    direction: dict[str, str | None]
    transmission: str | None  # the parameter that stands best for the strength of transmission


def numbers(names: Sequence[str], found: Floats) -> Numbers:
    """The numbers by name, with None for each that is not finite."""
    return {k: x if np.isfinite(x) else None for k, x in zip(names, found.tolist(), strict=True)}


def r0_sensitivity_of(
    model: Model, r0: NextGeneration, linearisation: Linearisation | None, balanced: Sequence[str]
) -> R0Sensitivity:
    """How each parameter bears on R0.

    A conservation law holds only at the present values of the `balanced` parameters, and so do `r0`
    and `linearisation`. They are derived again for each of those.
    """
    names = list(studied_parameters(model))
    elasticity, critical = elasticities_and_critical_values(model, r0, balanced)
    found = {name: value for name, value in critical.items() if value is not None}
    direction: dict[str, str | None] = dict.fromkeys(names)
    if linearisation and r0.disease_free.is_at_rest:
        direction |= _directions(linearisation, found, balanced)
    elsewhere = symbols_in([*r0.disease_free.state.values(), *non_zeros(r0.v)])
    transmission = max(
        found,
        key=lambda k: (k not in elsewhere and (elasticity[k] or 0) > 0, elasticity[k] or 0),
        default=None,
    )
    return R0Sensitivity(elasticity, critical, direction, transmission)


def elasticities_and_critical_values(
    model: Model, r0: ReproductionNumber, balanced: Sequence[str], part: str | None = None
) -> tuple[Numbers, Numbers]:
    """Those of R0, or of the number of the group that holds the compartment `part`."""
    names = list(studied_parameters(model))
    elasticity = numbers(names, r0_elasticities(r0, names, model.values))
    elasticity |= {name: None for name in balanced if model.values[name]}
    return elasticity, _critical_of_each(model, r0, names, balanced, part)


def _critical_of_each(
    model: Model,
    r0: ReproductionNumber,
    names: Sequence[str],
    balanced: Sequence[str],
    part: str | None = None,
) -> Numbers:
    plain = [name for name in names if name in r0.inputs and name not in balanced]
    critical = dict.fromkeys(names) | _critical(model, r0, plain)
    for name in balanced:
        try:
            general = r0_for_any(name, model, {})
            critical |= _critical(model, general.part_with(part) if part else general, [name])
        except Unavailable:
            continue
    return critical


def crossings(
    model: Model, r0: NextGeneration, linearisation: Linearisation | None, names: Iterable[str]
) -> tuple[dict[str, float], dict[str, str | None]]:
    """The critical values of those of these parameters that have one, and the directions there."""
    parameters = model.parameters
    chosen = [name for name in names if name in parameters]
    balanced = balanced_parameters(model, chosen)
    found = _critical_of_each(model, r0, chosen, balanced)
    critical = {name: value for name, value in found.items() if value is not None}
    if linearisation and r0.disease_free.is_at_rest:
        return critical, _directions(linearisation, critical, balanced)
    return critical, {}


def plain_crossings(model: Model, r0: NextGeneration, names: Iterable[str]) -> dict[str, float]:
    """The same values with no directions, far sooner. `r0` must hold for any value of the names."""
    found = _critical_of_each(model, r0, [name for name in names if name in model.parameters], ())
    return {name: value for name, value in found.items() if value is not None}


def _critical(model: Model, r0: ReproductionNumber, names: Sequence[str]) -> Numbers:
    now = np.array([model.values[name] for name in names])
    return numbers(names, critical_values(partial(_r0_at, model, r0, names), now)[0])


def _r0_at(
    model: Model, r0: ReproductionNumber, names: Sequence[str], trial: Floats, runs: RunPositions
) -> Floats:
    """R0 where run i has the parameter `names[i]` at its trial value."""
    changed = {k: np.where(runs == at, trial, model.values[k]) for at, k in enumerate(names)}
    return r0.interpret({**model.values, **changed}, runs.size)


def _directions(
    linearisation: Linearisation, critical: Mapping[str, float], balanced: Sequence[str]
) -> dict[str, str | None]:
    model = linearisation.system.model
    # A reduced system leaves out the terms of parameters that are zero.
    zeros = {
        k: np.asarray(x) for k, x in critical.items() if not model.values[k] and k not in balanced
    }
    switching = linearisation.system.switching_parameters(list(critical))
    zeros = {name: value for name, value in zeros.items() if name not in switching}
    with_zeros = Linearisation(ReducedSystem(model, zeros)) if zeros else linearisation
    found: dict[str, str | None] = dict.fromkeys(switching)
    for name, value in critical.items():
        if name in switching:
            continue
        there = model.with_values({name: value})
        if name in balanced:
            own = Linearisation(ReducedSystem(there))
        else:
            own = with_zeros if name in zeros else linearisation
        found[name] = crossing_direction(own, there.values)
    return found
