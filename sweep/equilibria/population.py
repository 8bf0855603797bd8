"""A model's population, and what follows where it dies out or grows for ever."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Values
from episweep_kernels.symbolic.calculus import sparse_jacobian, uncancelled
from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    substitute,
    symbol,
    symbols_in,
    total,
    walk,
)
from episweep_kernels.symbolic.graphs import reachable, sharing, strong_components
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.matrices import non_zeros
from sweep.equilibria.conservation import conservation_laws
from sweep.equilibria.no_infection import cancelled
from sweep.equilibria.probes import POINTS, ROUND_OFF, Probes, vanishes
from sweep.equilibria.tolerances import STATE_ROUND_OFF

_COUNT = 4 * POINTS  # random states
_SPENT = 1e-9  # the share of the susceptibles that stands for none, where 0 would give 0/0


def uninfected_part(rhs: Mapping[str, Expr], infected: Sequence[str]) -> dict[str, Expr]:
    """The right-hand sides of the uninfected states, with no one infected."""
    zeros = dict.fromkeys(infected, ZERO)
    uninfected = {state: equation for state, equation in rhs.items() if state not in zeros}
    at_zero = cancelled(substitute(list(uninfected.values()), zeros))
    return dict(zip(uninfected, at_zero, strict=True))


def without_counters(rhs: Mapping[str, Expr]) -> dict[str, Expr]:
    """Drop each counter: a state that no equation uses, or only those of other counters."""
    # Uses are counted down, so that a long chain of counters takes one pass over the equations.
    uses = Counter([*rhs.values(), *(arg for node in walk(rhs.values()) for arg in node.args)])
    kept, unused = dict(rhs), [symbol(state) for state in rhs if not uses[symbol(state)]]
    while unused:
        node = unused.pop()
        for part in [kept.pop(node.name)] if node.name in kept else node.args:
            uses[part] -= 1
            if not uses[part]:
                unused.append(part)
    return kept


def _raised_by(rhs: Mapping[str, Expr], values: Values) -> list[set[int]]:
    """For each equation, the positions of the states that raise it at some of the points."""
    rows = sparse_jacobian(list(rhs.values()), list(rhs))
    entries = non_zeros(rows)
    found, size = np.split(tabulate(entries + uncancelled(entries), values, _COUNT), 2)
    is_positive = iter(np.any(found > ROUND_OFF * size, axis=1))
    return [{column for column in row if next(is_positive)} for row in rows]


def transient_states(rhs: Mapping[str, Expr], probes: Probes) -> set[str]:
    """The states from which people move on for good, as susceptibles do under vaccination."""
    states, links = list(rhs), _raised_by(rhs, probes.with_random_states())
    groups = strong_components(links)
    group_of = {at: number for number, group in enumerate(groups) for at in group}
    left = {group_of[j] for i, row in enumerate(links) for j in row if group_of[j] != group_of[i]}
    return {states[at] for number in left for at in groups[number]}


def _hosts(rhs: Mapping[str, Expr], infected: Sequence[str], values: Values) -> set[str]:
    """The uninfected states that feed the infection. A model with (1 - I) for them has none."""
    states, links = list(rhs), _raised_by(rhs, values)
    feeding = (row for state, row in zip(states, links, strict=True) if state in infected)
    return {states[at] for row in feeding for at in row}.difference(infected)


def is_populated(state: Mapping[str, Expr], probes: Probes) -> Expr:
    """Whether any of these states is above zero, if any was at the start."""
    initial = dict(zip(probes.model.states, probes.model.system.initial, strict=True))
    size = total(call("abs", initial[name]) for name in state)
    left = total(call("abs", value) for value in state.values())
    return call("ge", left, STATE_ROUND_OFF * size)


def survives_unseen(probes: Probes) -> Expr:
    """Whether people are left although all the states that bear on the infection are zero.

    They are if the model has no equation for its susceptibles, or if these only move on to another
    state, as by vaccination.
    """
    model = probes.model
    rhs = dict(zip(model.states, model.at_start(model.system.rhs), strict=True))
    hosts = _hosts(rhs, model.infected, probes.generic())
    if not hosts:
        return ONE
    initial = dict(zip(model.states, model.system.initial, strict=True))
    laws = conservation_laws(uninfected_part(rhs, model.infected), probes).values()
    keeping = [law for law in laws if min(law.values()) > 0 and not hosts.isdisjoint(law)]
    return call("gt", total(initial[state] for law in keeping for state in law), 0)


def in_shares(rhs: Mapping[str, Expr], entries: Sequence[Expr], probes: Probes) -> dict[str, Expr]:
    """Equations that hold each population at its size, where only its shares matter.

    `rhs` holds the equations with no infection, and `entries` are what the state is wanted for. A
    population with births b*N and deaths mu*S has no size at rest unless b = mu, yet its shares
    settle, and S/N needs no more. With its growth rate g, those follow y' = f(y) - g y.
    """
    users = [equation.symbols & rhs.keys() | {state} for state, equation in rhs.items()]
    users += [entry.symbols & rhs.keys() for entry in entries]
    states, values, generic = list(rhs), probes.with_random_states(), probes.generic()
    held: dict[str, Expr] = {}
    for group in sharing(users):
        own = {states[at]: rhs[states[at]] for at in group if at < len(states)}
        used = [entries[at - len(states)] for at in group if at >= len(states)]
        if not (own and _scales(own.values(), own, 1, values) and _scales(used, own, 0, generic)):
            continue
        if vanishes([total(own.values())], values, _COUNT)[0]:
            continue
        # What is off and would set a size, as constant births would, must stay off in the formulas.
        off = [name for name in symbols_in(own.values()) if not values[name].any()]
        sizing = [k for k in off if not _scales(own.values(), own, 1, values | {k: generic[k]})]
        equations = substitute(list(own.values()), dict.fromkeys(sizing, ZERO))
        growth, size = total(equations), total(map(symbol, own))
        (of_first,) = substitute([growth], dict.fromkeys(own, ZERO) | {next(iter(own)): ONE})
        is_even = vanishes([growth - of_first * size], generic, _COUNT)[0]
        rate = of_first if is_even else growth / size  # the first keeps linear equations linear
        held |= {s: e - rate * symbol(s) for s, e in zip(own, equations, strict=True)}
    return held


def _scales(given: Iterable[Expr], states: Iterable[str], degree: int, values: Values) -> bool:
    """Whether each expression is homogeneous of this degree in the states."""
    expressions = list(given)
    doubled = substitute(expressions, {state: 2 * symbol(state) for state in states})
    gaps = [after - 2**degree * before for before, after in zip(expressions, doubled, strict=True)]
    return all(vanishes(gaps, values, _COUNT))


def after_an_outbreak(
    rhs: Mapping[str, Expr], before: Mapping[str, Expr], closed: set[str], probes: Probes
) -> dict[str, Expr] | None:
    """The far end of a line of disease-free states, to which an outbreak moves the population.

    There the susceptibles are spent, and states such as the immune have filled. If the infection
    still spreads, it ends only with the population. None if all the susceptibles are among the
    `closed` states, whose total the whole model conserves.
    """
    infected, values = probes.model.infected, probes.with_random_states()
    uninfected = uninfected_part(rhs, infected)
    on_line = {state for law in conservation_laws(uninfected, probes).values() for state in law}
    names, hosts = list(uninfected), _hosts(rhs, infected, values)
    starts = [at for at, name in enumerate(names) if name in hosts]
    spent = on_line & {names[at] for at in reachable(_raised_by(uninfected, values), starts)}
    if spent <= closed:
        return None
    states, links = list(rhs), _raised_by(rhs, values)
    size, after = total(before.values()), dict(before)
    for at, state in enumerate(states):
        if state in spent:
            after[state] = _SPENT * before[state]
        elif state in on_line and any(states[j] in infected for j in reachable(links, [at])):
            after[state] = before[state] + size
    return after


def self_sustaining_strains(rhs: Mapping[str, Expr], probes: Probes) -> list[list[str]]:
    """The strains that alone would not use up the susceptibles, though all together do.

    Where one can invade a line of disease-free states, an outbreak may end on a line of endemic
    states instead. Each is given as its compartments.
    """
    values = probes.with_random_states()
    infected = [state for state in rhs if state in probes.model.infected]
    links = _raised_by({state: rhs[state] for state in infected}, values)
    sources = [reachable(links, [at]) for at in range(len(infected))]
    needed = len(conservation_laws(uninfected_part(rhs, infected), probes))
    found = []
    for group in strong_components(links):
        strain = [infected[at] for at in group]
        absent = [s for s, its in zip(infected, sources, strict=True) if its.isdisjoint(group)]
        alone = uninfected_part(rhs, absent)
        is_spread = absent and _hosts(alone, strain, values).difference(infected)
        if is_spread and len(conservation_laws(alone, probes)) >= needed:
            found.append(strain)
    return found
