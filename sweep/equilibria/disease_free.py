"""The disease-free state: a formula where there is one, else a numerical search."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import derivative, sparse_jacobian, uncancelled
from episweep_kernels.symbolic.expression import (
    ZERO,
    Expr,
    call,
    depending_on,
    substitute,
    symbol,
    symbols_in,
    total,
)
from episweep_kernels.symbolic.graphs import strong_components
from episweep_kernels.symbolic.matrices import WORK_LIMIT, SparseMatrix, dense, non_zeros, solve
from episweep_kernels.symbolic.operations import COMPARISONS, PIECEWISE
from sweep.common.errors import listed
from sweep.equilibria.population import in_shares, is_populated, survives_unseen, uninfected_part
from sweep.equilibria.probes import POINTS, Probes, vanishes
from sweep.equilibria.pseudo_transient import SteadyStateSolver
from sweep.equilibria.tolerances import NEGATIVE_SLACK
from sweep.equilibria.undetermined import determine_open_states

_KINKS = COMPARISONS | PIECEWISE
_MOST_TO_SEARCH = (
    16  # states: beyond this, formulas for a closed population pay, though they are long
)
_MOST_WORK = 50_000  # operations of one elimination: about a second
_MOST_LISTED = 20  # states, in a message
_SINGULAR = 1e-14  # of a matrix's terms: a smaller pivot is what round-off left of a zero
_GIVE_IT = "Give the state at which R0 is wanted under [disease_free]."


class Condition(NamedTuple):
    """What must be true of a run, and what to say if it is true of none."""

    holds: Expr
    problem: str
    remedy: str = ""


@dataclass(frozen=True)
class DiseaseFree:
    """The disease-free state, as formulas of the values and of what `steady_state` finds."""

    state: dict[str, Expr]
    conditions: list[Condition] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    steady_state: SteadyStateSolver | None = None
    is_open: bool = False  # whether it is one of many with the totals that the model conserves
    is_at_rest: bool = (
        True  # false for a state under [disease_free] that the equations move on from
    )
    warnings: list[str] = field(default_factory=list)

    def complete(self, values: Values, count: int) -> Values:
        """The values, and with them the states that have to be found numerically."""
        return {**values, **self.steady_state(values, count)} if self.steady_state else values

    def at(self, probes: Probes) -> dict[str, Floats]:
        found = probes.at(list(self.state.values()), self.complete(probes.values, POINTS))
        return dict(zip(self.state, found, strict=True))

    def holds(self, levels: Values, probes: Probes) -> NDArray[np.bool_]:
        """At which of the points every condition holds. `levels` is what `at` gave."""
        tests = [condition.holds for condition in self.conditions]
        return np.asarray(probes.at(tests, levels).all(axis=0))


def find_disease_free(
    rhs: Mapping[str, Expr],
    pinned: Mapping[str, Expr],
    wanted: Iterable[str],
    probes: Probes,
    entries: Sequence[Expr] | None = None,
) -> DiseaseFree:
    """Find the `wanted` uninfected states, and those that they depend on.

    `pinned` holds the values that the user gave under [disease_free]. `entries` are those of F and
    V, if the state is wanted for R0. It need then be at rest only as far as they can tell, and it
    must hold someone to infect.
    """
    uninfected_rhs = uninfected_part(rhs, probes.model.infected)
    needed, more = set(wanted), set(wanted)
    while more := {
        s for s in symbols_in(uninfected_rhs[s] for s in more) - needed if s in uninfected_rhs
    }:
        needed |= more
    uninfected_rhs = {
        state: equation for state, equation in uninfected_rhs.items() if state in needed
    }
    pinned = {state: value for state, value in pinned.items() if state in needed}
    found = _search(rhs, uninfected_rhs, pinned, probes)
    if not pinned:
        return found if entries is None else _for_r0(found, rhs, uninfected_rhs, entries, probes)
    values = {**probes.values, **found.at(probes)}
    steady = vanishes([uninfected_rhs[state] for state in pinned], values, POINTS)
    drifting = [state for state, is_steady in zip(pinned, steady, strict=True) if not is_steady]
    if not drifting:
        return found
    level = _equilibrium_level(rhs, uninfected_rhs, drifting[0], probes)
    if level is None:
        found.notes.append(
            f"There is no disease-free equilibrium, and {listed(drifting)} would change from the "
            "value under [disease_free]. R0 holds for that moment only."
        )
        return replace(found, is_at_rest=False)
    warning = (
        f"the state under [disease_free] is not an equilibrium: with no infection, {drifting[0]} "
        f"goes to {level:.6g}. R0 holds for that moment only. For the threshold in the long run, "
        "remove [disease_free]."
    )
    return replace(found, is_at_rest=False, warnings=[warning])


def _for_r0(
    found: DiseaseFree,
    rhs: Mapping[str, Expr],
    uninfected_rhs: Mapping[str, Expr],
    entries: Sequence[Expr],
    probes: Probes,
) -> DiseaseFree:
    """The state, or that of the stable shares where a population has no size at rest."""
    levels = found.at(probes)
    found = _with_survival(found, levels, probes)
    # One population may die out beside another that stays, and leave a share of 0/0.
    is_emptied = not all(levels[name].all() for name in _populated(found, probes))
    if found.holds(levels, probes).all() and (
        not is_emptied or np.isfinite(probes.at(entries, levels)).all()
    ):
        return found
    held = in_shares(uninfected_rhs, entries, probes)
    if not held:
        return found
    shares = _search(rhs, {**uninfected_rhs, **held}, {}, probes)
    note = (
        f"With no infection, {' + '.join(list(held)[:_MOST_LISTED])} would grow or shrink. R0 does "
        "not depend on its size, and is taken at the shares to which it settles."
    )
    return replace(shares, notes=[note, *shares.notes])


def _populated(found: DiseaseFree, probes: Probes) -> list[str]:
    """The states that hold people at the start."""
    initial = np.any(probes.at(probes.model.system.initial), axis=1)
    pairs = zip(probes.model.states, initial, strict=True)
    return [name for name, is_there in pairs if is_there and name in found.state]


def _with_survival(found: DiseaseFree, levels: Values, probes: Probes) -> DiseaseFree:
    """Add the condition that someone is left. `levels` is the state at the probes."""
    alive = is_populated(found.state, probes)
    if not probes.at([alive], levels).all():
        alive = call("or", alive, survives_unseen(probes))
    populated = _populated(found, probes)[:_MOST_LISTED]
    problem = f"with no infection, {listed(populated)} would fall to zero"
    return replace(found, conditions=[*found.conditions, Condition(alive, problem, _GIVE_IT)])


def _equilibrium_level(
    rhs: Mapping[str, Expr], uninfected_rhs: Mapping[str, Expr], state: str, probes: Probes
) -> float | None:
    """A state's value at the stable equilibrium that the equations have, if they have one."""
    unpinned = _search(rhs, uninfected_rhs, {}, probes)
    levels = unpinned.at(probes)
    holds = _with_survival(unpinned, levels, probes).holds(levels, probes)
    return float(levels[state][holds][0]) if holds.any() else None


def _search(
    rhs: Mapping[str, Expr],
    uninfected_rhs: Mapping[str, Expr],
    pinned: Mapping[str, Expr],
    probes: Probes,
) -> DiseaseFree:
    sought = _substituted({s: e for s, e in uninfected_rhs.items() if s not in pinned}, pinned)
    determination = determine_open_states(rhs, sought, pinned, probes)
    independent = [state for state in sought if state not in determination.dependent]
    reduced = _substituted({s: sought[s] for s in independent}, determination.dependent)
    solved = _formulas(reduced, probes)
    if solved is None and determination.dependent and len(independent) > _MOST_TO_SEARCH:
        solved = _closed_formulas(sought, determination.dependent, probes)
    steady_state = None
    if solved is None:
        initial = dict(zip(probes.model.states, probes.model.system.initial, strict=True))
        steady_state = SteadyStateSolver(reduced, [initial[state] for state in independent])
        is_found = call("eq", symbol(independent[0]), symbol(independent[0]))  # false for NaN
        solved = {s: symbol(s) for s in independent}, [is_found]
    state, stable = solved
    state |= _substituted(
        {s: e for s, e in determination.dependent.items() if s not in state}, state
    ) | dict(pinned)
    unstable = "with no infection, the population settles to no stable state"
    conditions = [Condition(holds, unstable, _GIVE_IT) for holds in stable]
    if probes.model.nonnegative:
        slack = -NEGATIVE_SLACK * total(call("abs", value) for value in state.values())
        conditions += [
            Condition(call("ge", value, slack), f"the disease-free {name} is negative", _GIVE_IT)
            for name, value in state.items()
        ]
    state = {name: state[name] for name in uninfected_rhs}
    is_open = determination.is_open or bool(pinned)
    return DiseaseFree(state, conditions, determination.notes, steady_state, is_open)


def _substituted(named: Mapping[str, Expr], by_name: Mapping[str, Expr]) -> dict[str, Expr]:
    return dict(zip(named, substitute(list(named.values()), by_name), strict=True))


def _closed_formulas(
    rhs: Mapping[str, Expr], dependent: Mapping[str, Expr], probes: Probes
) -> tuple[dict[str, Expr], list[Expr]] | None:
    """The root where people only move between states, as by travel, and totals are conserved.

    Put into the equations, a total links every state to every other. So the others are first found
    in terms of the `dependent` states, and then those from the totals. With positive flows and
    weights, the root is stable exactly if the pivots of the first step are positive.
    """
    names = list(rhs)
    matrix = sparse_jacobian(list(rhs.values()), names)
    weights = non_zeros(sparse_jacobian(list(dependent.values()), names))
    if not symbols_in(non_zeros(matrix)).isdisjoint(names) or any(w.value >= 0 for w in weights):
        return None
    if np.any(probes.at(_off_diagonal(matrix)) < 0):
        return None
    others = _formulas({s: equation for s, equation in rhs.items() if s not in dependent}, probes)
    if others is None:
        return None
    gaps = {s: rest - symbol(s) for s, rest in _substituted(dependent, others[0]).items()}
    last = _formulas(gaps, probes)
    if last is None:
        return None
    return _substituted(others[0], last[0]) | last[0], others[1] + last[1]


def _off_diagonal(matrix: SparseMatrix) -> list[Expr]:
    return [entry for i, row in enumerate(matrix) for j, entry in row.items() if i != j]


def _formulas(rhs: Mapping[str, Expr], probes: Probes) -> tuple[dict[str, Expr], list[Expr]] | None:
    """The stable root, group by group, and the tests of its stability."""
    names = list(rhs)
    state: dict[str, Expr] = {}
    stable: list[Expr] = []
    for block in strong_components(sparse_jacobian(list(rhs.values()), names)):
        group = [names[i] for i in block]
        equations = substitute([rhs[name] for name in group], state)
        if any(node.op in _KINKS for node in depending_on(equations, rhs)):
            return None
        # A later state can stand in them only where it cancels, as in a conserved total.
        if later := (symbols_in(equations) & rhs.keys()).difference(group):
            equations = substitute(equations, dict.fromkeys(later, ZERO))
        found = _linear_root(equations, group, probes) or _quadratic_root(equations, group)
        if found is None:
            return None
        state |= dict(zip(group, found[0], strict=True))
        stable += [call("gt", margin, 0) for margin in found[1]]
    return state, stable


def _linear_root(
    equations: list[Expr], names: list[str], probes: Probes
) -> tuple[list[Expr], list[Expr]] | None:
    """The root of linear equations, and the expressions that are positive if it is stable."""
    decay = [{j: -entry for j, entry in row.items()} for row in sparse_jacobian(equations, names)]
    if not symbols_in(non_zeros(decay)).isdisjoint(names):
        return None
    inflow = substitute(equations, dict.fromkeys(names, ZERO))
    if len(names) == 2:
        (a, b), (c, d) = dense(decay)
        determinant = a * d - b * c
        roots = [d * inflow[0] - b * inflow[1], a * inflow[1] - c * inflow[0]]
        margin = determinant - _SINGULAR * uncancelled([determinant])[0]
        return [root / determinant for root in roots], [margin, a + d]
    is_drained = np.any(probes.at(_off_diagonal(decay)) > 0)
    # A numerical search costs the cube of the states in each run, so many are worth a long formula.
    work_limit = min(max(WORK_LIMIT, len(names) ** 2), _MOST_WORK)
    solved = None if is_drained else solve(decay, [dict(enumerate(inflow))], work_limit)
    if solved is None:
        return None
    scales = uncancelled([row.get(i, ZERO) for i, row in enumerate(decay)])
    noise = _SINGULAR * total(scales)
    return solved[0][0], [pivot - noise for pivot in solved[1]]


def _quadratic_root(
    equations: list[Expr], names: list[str]
) -> tuple[list[Expr], list[Expr]] | None:
    """The root of a y^2 + b y + c at which the slope is negative, as in logistic growth."""
    slope = derivative(equations, names[0])
    curvature = derivative(slope, names[0])
    if len(names) > 1 or derivative(curvature, names[0])[0] is not ZERO:
        return None
    c, b, twice_a = substitute(equations + slope + curvature, {names[0]: ZERO})
    if c is ZERO:
        grows = call("gt", b, 0)
        return [call("where", grows, -2 * b / twice_a, 0)], [call("where", grows, -twice_a, -b)]
    spread = call("sqrt", b * b - 2 * twice_a * c)
    root = call("where", call("gt", b, 0), -(b + spread) / twice_a, 2 * c / (spread - b))
    return [root], [spread]
