"""The list of equilibria, and how the endemic one moves with the parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import jacobian
from episweep_kernels.symbolic.expression import (
    ZERO,
    number,
    replace,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from episweep_kernels.symbolic.interpreter import directional_derivatives, evaluate
from sweep.analysis.parameters import studied_parameters
from sweep.analysis.r0_sensitivity import numbers
from sweep.analysis.result import Equilibrium, Numbers
from sweep.common.errors import listed
from sweep.equilibria.conservation import weighted_sum
from sweep.equilibria.linearisation import Linearisation
from sweep.equilibria.population import uninfected_part
from sweep.equilibria.reduced import ReducedSystem
from sweep.equilibria.search import dimension, distinct
from sweep.equilibria.tolerances import STATE_ROUND_OFF, TRACE
from sweep.language.printing import to_text
from sweep.reproduction.elasticity import relative_steps

_MOST_STATES_TO_PROVE = 12
_ROUND_OFF = 1e-11  # a smaller elasticity is what cancelling terms left
_RATIONAL = frozenset({"add", "sub", "mul", "div", "neg", "symbol"})


def why_no_proof(system: ReducedSystem) -> str:
    """Why no proof is tried that the list is complete, or "" if one is."""
    if len(system.states) > _MOST_STATES_TO_PROVE:
        return f"a proof is tried for at most {_MOST_STATES_TO_PROVE} independent states"
    moving = (node for node in walk(system.rhs) if node.symbols.intersection(system.states))
    is_rational = all(
        node.op in _RATIONAL
        or (node.op == "pow" and not node.args[1].symbols.intersection(system.states))
        for node in moving
    )
    return "" if is_rational else "the equations are not ratios of polynomials in the states"


def proof_tasks(system: ReducedSystem) -> dict[str, tuple[Any, ...]]:
    """The algebra tasks that find all equilibria, for rational equations in a few states."""
    if why_no_proof(system):
        return {}
    values = dict(system.model.values)
    irrational = [
        node
        for node in walk(system.rhs)
        if node.args and node.op not in _RATIONAL and node.symbols <= values.keys()
    ]
    rounded = dict(
        zip(irrational, map(number, map(float, evaluate(irrational, values))), strict=True)
    )
    rhs = dict(zip(system.states, replace(system.rhs, rounded), strict=True))
    # Only among non-negative states does a sum of zero mean that no one is infected.
    infected = system.infected if system.nonnegative else []
    tasks = {"disease-free roots": ("all_roots", rhs, values, infected, False)}
    if infected:
        tasks["endemic roots"] = ("all_roots", rhs, values, infected, True)
    return tasks


def list_equilibria(
    linearisation: Linearisation,
    searched: Sequence[Floats],
    proofs: Sequence[list[list[float]] | None],
) -> tuple[list[Equilibrium], bool]:
    """The equilibria, and whether the list is proven complete. A family gets one member."""
    system, values = linearisation.system, linearisation.system.model.values
    size = linearisation.size(values)
    exact = [np.array(root) for roots in proofs for root in roots or []]
    if system.nonnegative:
        exact = [
            y
            for y in exact
            if min([*y, *linearisation.dependent(y, values) + STATE_ROUND_OFF * size]) >= 0
        ]
    disease_free = linearisation.disease_free(values)
    known = distinct(exact if disease_free is None else [disease_free, *exact], size)
    points = distinct([*known, *searched], size)
    found: list[Equilibrium] = []
    families: list[Floats] = []
    unproven = False
    for index, y in enumerate(points):
        roots = linearisation.eigenvalues(y, values)
        zeros = int(np.sum(roots == 0))
        if zeros and any(_in_family(linearisation, y, other) for other in families):
            continue
        family_dimension = dimension(linearisation, values, y, zeros)
        state = whole_state(linearisation, y, values)
        endemic = any(map(state.get, system.model.infected)) if system.model.infected else None
        if family_dimension:
            families.append(y)
        unproven |= index >= len(known)
        found.append(Equilibrium(state, endemic, roots.tolist(), family_dimension))
    # With a line of disease-free states, the proof is that no other kind exists.
    settled = [roots is not None for roots in proofs]
    if (
        len(settled) > 1
        and system.disease_free_laws
        and disease_free is not None
        and _is_linear_without_infection(system)
    ):
        settled[0] = True
    complete = bool(proofs) and all(settled) and not unproven
    return sorted(found, key=lambda e: sum(abs(e.state[s] or 0) for s in system.infected)), complete


def _in_family(linearisation: Linearisation, y: Floats, member: Floats) -> bool:
    """Whether `y` is in `member`'s family. Disease-free lines differ if one lacks a species."""
    if y[linearisation.infected].any() or member[linearisation.infected].any():
        return bool(y[linearisation.infected].any() and member[linearisation.infected].any())
    in_laws = {state for law in linearisation.system.disease_free_laws.values() for state in law}
    pairs = zip(linearisation.system.states, y, member, strict=True)
    return all((a == 0) == (b == 0) for state, a, b in pairs if state not in in_laws)


def _is_linear_without_infection(system: ReducedSystem) -> bool:
    """Whether the equations are linear with no infection, so that their roots form one family."""
    uninfected = [state for state in system.states if state not in system.infected]
    rhs = substitute(system.rhs, dict.fromkeys(system.infected, ZERO))
    return symbols_in(e for row in jacobian(rhs, uninfected) for e in row).isdisjoint(uninfected)


def whole_state(linearisation: Linearisation, y: Floats, values: Values) -> Numbers:
    """Every state by name. A counter is None, unless it stands still at the disease-free state."""
    system = linearisation.system
    state: Numbers = dict.fromkeys(system.model.states) | linearisation.state(y, values)
    disease_free = linearisation.disease_free(values) if system.counters else None
    if disease_free is None or not np.array_equal(y, disease_free):
        return state
    levels = evaluate(list(system.initial.values()), values)
    initial = dict(zip(system.initial, map(float, levels), strict=True))
    known = {**values, **initial, **linearisation.state(y, values)}
    # A counter holds those who leave with no infection, as by vaccination, and no first cases.
    uninfected = uninfected_part(system.all_rhs, system.model.infected)
    laws = system.laws_of(uninfected)
    for name in system.counters:
        if evaluate([system.all_rhs[name]], known)[0] == 0:
            value = system.initial[name]
            if uninfected.get(name, ZERO) is not ZERO:  # it fills on the way to that state
                if name not in laws or len(laws[name].keys() & system.counters) > 1:
                    continue
                value = system.solved_for(name, laws[name])
            state[name] = (
                0.0 if name in system.model.infected else float(evaluate([value], known)[0])
            )
    return state


def state_elasticities(
    linearisation: Linearisation, equilibrium: Equilibrium, balanced: Sequence[str]
) -> dict[str, Numbers]:
    """(p/x) dx/dp for each state x that is not zero, by the implicit function theorem."""
    system, model = linearisation.system, linearisation.system.model
    names = list(studied_parameters(model))
    y = np.array([equilibrium.state[state] for state in system.states], float)
    point = linearisation.named(np.where(y, y, TRACE), model.values)
    velocities = relative_steps(names, model.values)
    if not names:
        return {}
    moves = -np.linalg.solve(
        linearisation(y, model.values)[1], directional_derivatives(system.rhs, point, velocities)
    )
    by_state = dict(zip(system.states, moves, strict=True))
    others = directional_derivatives(list(system.dependent.values()), point, velocities | by_state)
    by_state |= dict(zip(system.dependent, others, strict=True))
    fragile = [*balanced, *system.switching_parameters(names)]
    undefined = {name: None for name in fragile if model.values[name]}
    found = {}
    for state, level in equilibrium.state.items():
        if level:
            ratios = by_state[state] / level
            found[state] = (
                numbers(names, np.where(np.abs(ratios) < _ROUND_OFF, 0, ratios)) | undefined
            )
    return found


def structure_notes(system: ReducedSystem, equilibria: Sequence[Equilibrium]) -> list[str]:
    notes = []
    if system.model.depends_on_time:
        notes.append("At these values no switch, table or event changes anything.")
    if system.laws:
        notes.append(
            f"The model conserves {_sums(system.laws, system)}, so the equilibria are those with "
            "the totals of the start. Each total's zero eigenvalue is left out."
        )
    if system.counters:
        notes.append(
            f"No rate depends on {listed(system.counters, 'or')}. Such a counter need not come to "
            "rest, and its zero eigenvalue is left out."
        )
    for equilibrium in equilibria:
        if equilibrium.dimension:
            shape = (
                "a line"
                if equilibrium.dimension == 1
                else f"a family of {equilibrium.dimension} dimensions"
            )
            along = (
                ""
                if equilibrium.endemic or not system.disease_free_laws
                else f", with any {_sums(system.disease_free_laws, system)}"
            )
            notes.append(
                f"The {equilibrium.kind} states form {shape}{along}. One of them is listed, and "
                "its verdict holds for that one only."
            )
    return notes


def _sums(laws: Mapping[str, Mapping[str, float]], system: ReducedSystem) -> str:
    ordered = [
        {symbol(s): law[s] for s in system.model.states if s in law} for law in laws.values()
    ]
    return listed(to_text(weighted_sum(law)) for law in ordered)
