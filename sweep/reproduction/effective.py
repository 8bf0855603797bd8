"""Rt, the effective reproduction number, as an expression of the states, the rates and time.

It is the spectral radius of F V^-1 with the flows that R0 has, each per infected individual at the
present state. It needs no disease-free state.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import (
    NAN,
    ONE,
    Expr,
    call,
    chained,
    replace,
    substitute,
    symbol,
    total,
)
from episweep_kernels.symbolic.garbage import without_garbage_collection
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.matrices import SparseMatrix, submatrix
from sweep.common.errors import Unavailable, failing_as_unavailable
from sweep.equilibria.probes import POINTS, Probes, vanishes
from sweep.model.model import Model
from sweep.reproduction.new_infections import early_tests, split_flows
from sweep.reproduction.next_generation import CHOOSE_F, is_inflow, spreading_compartments
from sweep.reproduction.per_capita import PerCapita
from sweep.reproduction.spectral_radius import radius_expression


@dataclass(frozen=True)
class EffectiveNumber:
    expression: Expr  # NaN where an infection would last for ever
    importing: list[str]  # the compartments that gain cases with no one infected, which it omits
    implied: list[Expr]  # susceptibles that have no equation, such as 1 - I - V


@without_garbage_collection()
@failing_as_unavailable("deriving it")
def effective_number(model: Model) -> EffectiveNumber:
    """Derive Rt. Raises `Unavailable`, with the reason, if the model has none."""
    if not model.infected:
        raise Unavailable("the model names no infected compartments", 'Add infected = ["I"].')
    probes = Probes(model, {table.name: np.asarray(table.value_at(0)) for table in model.tables})
    new, transitions = _flows(model, probes)
    values = probes.generic()
    rates = PerCapita(model.states, model.infected, values)
    f, v = rates.new_infections(new), rates.transitions(transitions)
    kept = spreading_compartments(f, v)
    f, v = submatrix(f, kept), submatrix(v, kept)
    if not any(f):
        raise Unavailable("no term of the equations looks like a new infection", CHOOSE_F)
    radius, pivots = radius_expression(f, v)
    tests = [call("gt", pivot, 0) for pivot in pivots]
    # A plain gain is not tested: it would fail whenever round-off takes a state below zero.
    tests += [is_inflow(f, v, i, j) for i, j in _drains(v, values)]
    valid = chained("and", [ONE, *dict.fromkeys(tests)])
    return EffectiveNumber(
        call("where", valid, radius, NAN),
        _importing(rates.imports, values),
        sorted(rates.splitter.complements, key=repr),
    )


def _flows(model: Model, probes: Probes) -> tuple[list[Expr], list[Expr]]:
    """The new infections and the transitions, at any time and state.

    A test such as I < beds is a switch while the flows are told apart, so that they fall as they do
    for R0, and both of its sides are kept.
    """
    rhs = dict(zip(model.states, model.system.rhs, strict=True))
    early = {
        test: value
        for test, value in early_tests(rhs, model.infected).items()
        if not test.symbols.isdisjoint(model.infected)
    }
    switches = {test: symbol(f"switch {at}") for at, test in enumerate(early)}
    names = [switch.name for switch in switches.values()]
    settings = dict(zip(names, probes.at(list(early.values())), strict=True))

    def switched(named: Mapping[str, Expr]) -> dict[str, Expr]:
        return dict(zip(named, replace(model.expand(list(named.values())), switches), strict=True))

    split = split_flows(
        switched(rhs), switched(model.new_infections), Probes(model, probes.values | settings)
    )
    tests = dict(zip(names, switches, strict=True))
    return substitute(split.new, tests), substitute(split.transitions, tests)


def _drains(v: SparseMatrix, values: Mapping[str, Floats]) -> list[tuple[int, int]]:
    """The entries off V's diagonal that are positive at some of these points."""
    places = [(i, j) for i, row in enumerate(v) for j in row if i != j]
    found = tabulate([v[i][j] for i, j in places], values, 4 * POINTS)
    return [place for place, row in zip(places, found, strict=True) if np.any(row > 0)]


def _importing(imports: list[tuple[str, Expr]], values: Mapping[str, Floats]) -> list[str]:
    states = list(dict.fromkeys(state for state, _ in imports))
    inflows = [total(flow for its, flow in imports if its == state) for state in states]
    zeros = vanishes(inflows, values, 4 * POINTS)
    return [state for state, is_zero in zip(states, zeros, strict=True) if not is_zero]
