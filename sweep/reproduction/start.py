"""Find the runs in which R0 misleads about the start, as under vaccination with no births."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.expression import (
    TIME,
    ZERO,
    Expr,
    as_of_now,
    call,
    number,
    symbol,
    total,
)
from episweep_kernels.symbolic.interpreter import tabulate
from sweep.common.errors import Unavailable
from sweep.model.model import Model
from sweep.reproduction.effective import effective_number
from sweep.reproduction.next_generation import NextGeneration

_FEW_INFECTED = 0.05  # of the population: a start with no more is almost free of infection
# A start that lies within this many times its infected of the disease-free state is that state
# with its first cases. They put Rt a little below R0, which misleads no one.
_FIRST_CASES = 2
_ROUND_OFF = 1e-9  # a reproduction number this near to 1 lies on neither side


class Disagreement(NamedTuple):
    """The runs in which R0 and Rt at the start disagree, with both numbers."""

    runs: NDArray[np.intp]
    r0: Floats
    rt: Floats


def disagreement(
    model: Model, r0: NextGeneration, values: Values, found: Floats, ratio: float = np.inf
) -> Disagreement:
    """Compare the R0 `found` for some runs with Rt at their start, if that is almost uninfected.

    They disagree if they lie on opposite sides of 1, or differ by more than the `ratio`.
    """
    none = Disagreement(np.empty(0, np.intp), np.empty(0), np.empty(0))
    if model.endemic_start:  # which is not almost uninfected
        return none
    start, count = _after_first_events(model), found.size
    reservoirs = _reservoirs(model, r0)
    people = {s: start[s] for s in model.states if s not in reservoirs}
    sums = [
        total(people.get(state, ZERO) for state in model.infected),
        total(people.values()),
        total(call("abs", start[s] - level) for s, level in r0.disease_free.state.items()),
    ]
    infected, population, distance = tabulate(sums, r0.disease_free.complete(values, count), count)
    # The distance is NaN in a run whose disease-free state needs a derivation of its own.
    runs = np.flatnonzero(~(distance <= _FIRST_CASES * infected + _ROUND_OFF * population))
    if not runs.size:
        return none
    try:
        effective = effective_number(model)
    except Unavailable:
        return none
    wanted = as_of_now([effective.expression, total(effective.implied)], start)
    rt, implied = tabulate(wanted, select(values, runs), runs.size)
    is_early = infected[runs] <= _FEW_INFECTED * (population[runs] + np.maximum(implied, 0))
    lower, higher = np.minimum(rt, found[runs]), np.maximum(rt, found[runs])
    straddle = (lower < 1 - _ROUND_OFF) & (higher > 1 + _ROUND_OFF)
    chosen = is_early & (straddle | (higher / ratio > lower))
    return Disagreement(runs[chosen], found[runs[chosen]], rt[chosen])


def _reservoirs(model: Model, r0: NextGeneration) -> frozenset[str]:
    """The compartments that count no people. The rules find them, which [new_infections] skips."""
    if model.new_infections:
        with contextlib.suppress(Unavailable):
            return NextGeneration(replace(model, new_infections={})).reservoirs
    return r0.reservoirs


def _after_first_events(model: Model) -> dict[str, Expr]:
    """Time, the tables, the states and what events change, once those at t = 0 have happened."""
    now = {TIME: ZERO} | {table.name: number(table.value_at(0)) for table in model.tables}
    now |= dict(zip(model.states, as_of_now(model.system.initial, now), strict=True))
    for time, event in model.system.timed_events:
        at_once = call("eq", as_of_now([time], now)[0], 0)
        now |= {
            name: call("where", at_once, *as_of_now([value, symbol(name)], now))
            for name, value in event.changes
        }
    return now


def describe(found: Disagreement, where: str = "") -> str:
    """The warning, with both numbers. `where` says in which runs it holds."""
    grows = found.rt > 1
    if (grows == (found.r0 > 1)).all():
        outcome = "R0 does not tell how fast the infection spreads at first"
    elif grows.all():
        outcome = "an outbreak grows although R0 < 1"
    elif grows.any():
        outcome = "R0 does not tell whether an outbreak grows"
    else:
        outcome = "the infection at first declines although R0 > 1"
    return (
        f"{where}R0 is {_span(found.r0)}, but the reproduction number at the start, Rt, is "
        f"{_span(found.rt)}: {outcome}. R0 is taken at the disease-free state, and the start is "
        "far from that state. The output series(Rt()) follows Rt through a run."
    )


def _span(numbers: Floats) -> str:
    low, high = (f"{x:.5g}" for x in (numbers.min(), numbers.max()))
    return low if low == high else f"from {low} to {high}"
