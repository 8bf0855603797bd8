"""The parameters that a model's author chose to fit others, and that no sweep should move alone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import uncancelled
from episweep_kernels.symbolic.expression import Expr, symbol, total, walk
from episweep_kernels.symbolic.interpreter import Interpreter
from sweep.analysis.compartment_flows.names import Names
from sweep.analysis.compartment_flows.network import Network
from sweep.analysis.compartment_flows.splitting import Splitter
from sweep.common.errors import Unavailable
from sweep.equilibria.population import without_counters
from sweep.equilibria.reduced import balanced_parameters
from sweep.model.model import Model
from sweep.starter.nudging import NUDGE, changes

_NEARLY = 0.05  # printed values are rounded, and the first cases are often added on top
_EQUAL = 0.01  # the same, for a size that is typed twice
_ROUND_OFF = 1e-12  # of the terms of a sum
_MINOR = 0.1  # of the largest effect on a balance


def held_parameters(model: Model, names: Sequence[str]) -> dict[str, str]:
    """Those of the parameters that keep a balance, each with words for it."""
    populations = _populations(model)
    balances = {
        "births balance deaths": _balancing_births(model, names, populations),
        "the initial values add up to the population": _sizes(model, names, populations),
        "a flow splits into shares that add up to 1": _splitting(model, names),
        "the population is constant": balanced_parameters(model, names),
    }
    held: dict[str, str] = {}
    for words, found in balances.items():
        held |= {name: words for name in found if name not in held}
    return held


def _populations(model: Model) -> list[list[str]]:
    """The sets of compartments between which individuals move, such as hosts and vectors."""
    try:
        numbers = Network(Splitter(Names(model))).population
    except Unavailable:
        return [list(model.states)]
    found = defaultdict(list)
    for state, number in numbers.items():
        found[number].append(state)
    return list(found.values())


def _with_states(model: Model, values: Values, count: int) -> dict[str, Floats]:
    initial = Interpreter(model.at_start(model.system.initial))(values, count)
    return dict(zip(model.states, initial, strict=True))


def _balancing_births(
    model: Model, names: Sequence[str], populations: list[list[str]]
) -> list[str]:
    """Those that keep a population at its starting size while no one is infected."""
    rhs = dict(zip(model.states, model.at_start(model.system.rhs), strict=True))
    infected, start = set(model.infected), _with_states(model, model.values, 1)
    populations = [its for its in populations if set(its) - infected]
    largest = [max(sorted(set(its) - infected), key=lambda s: start[s][0]) for its in populations]
    growths = [total(rhs[state] for state in its) for its in populations]
    interpreter = Interpreter([*growths, *uncancelled(growths)])

    def growth(values: Values, count: int) -> Floats:
        """With the first cases left out, and with them counted among the uninfected."""
        states = _with_states(model, values, count)
        left_out = states | dict.fromkeys(infected, np.zeros(count))
        counted = left_out | {
            state: sum((states[k] for k in its if k in infected), states[state])
            for state, its in zip(largest, populations, strict=True)
        }
        both = [interpreter({**values, **each}, count) for each in (left_out, counted)]
        return np.concatenate([each.reshape(2, -1, count) for each in both], axis=1)

    net, size = np.abs(growth(model.values, 1))
    effects = np.abs(changes(growth, model.values, names)[0]) / (1 - NUDGE)
    strongest = effects.max(axis=1, keepdims=True, initial=0)
    is_balanced = (net <= _NEARLY * strongest) & (strongest > _ROUND_OFF * size)
    return _chosen(names, (is_balanced & (effects > _MINOR * strongest)).any(axis=0))


def _sizes(model: Model, names: Sequence[str], populations: list[list[str]]) -> list[str]:
    """Those that equal the sum of a population's initial values, which does not follow them."""
    groups: dict[object, list[str]] = defaultdict(list)
    for number, population in enumerate(populations):
        for state in population:
            for key in ("all", number, (number, state.partition("[")[2])):  # and by age, say
                groups[key].append(state)

    def sizes(values: Values, count: int) -> Floats:
        states = _with_states(model, values, count)
        return np.array([sum(states[state] for state in its) for its in groups.values()])

    size, value = sizes(model.values, 1), np.array([model.values[name] for name in names])
    follows = np.abs(changes(sizes, model.values, names)) > (1 - NUDGE) * size / 2
    is_equal = np.abs(value - size) <= _EQUAL * size
    found = _chosen(names, is_equal.any(axis=0) & ~(is_equal & follows).any(axis=0))
    return [name for name in found if _is_used_as_a_size(name, model)]


def _is_used_as_a_size(name: str, model: Model) -> bool:
    """As in S/N or N - I. A rate may equal the population by chance, above all where that is 1."""
    states = set(map(symbol, model.states))
    for node in walk(model.system.rhs):
        if node.op == "div" and symbol(name) in _operands(node.args[1], {"mul"}):
            return True
        is_less = node.op == "sub" and node.args[0] is symbol(name)
        if is_less and _operands(node.args[1], {"add"}) <= states:
            return True
    return False


def _operands(expression: Expr, operations: set[str]) -> set[Expr]:
    """The factors of a product, or the terms of a sum."""
    nodes = walk([expression], stop=lambda node: node.op not in operations)
    return {node for node in nodes if node.op not in operations}


def _splitting(model: Model, names: Sequence[str]) -> list[str]:
    """Those without whose values a transfer, such as σE into p·σE and q·σE, would make people."""
    rhs = dict(zip(model.states, model.at_start(model.system.rhs), strict=True))
    random = np.random.default_rng(0)
    values = {**model.values, **{state: random.uniform(0.5, 1) for state in model.states}}
    wholes = dict.fromkeys(total(part.values()) for part in (rhs, without_counters(rhs)))
    return [name for whole in wholes for name in _uncancelling(whole, values, names)]


def _uncancelling(growth: Expr, values: Values, names: Sequence[str]) -> list[str]:
    """The names whose values make others cancel in a population's growth."""
    interpreter = Interpreter([growth])
    noise = _ROUND_OFF * Interpreter(uncancelled([growth]))(values, 1)[0]
    before = changes(interpreter, values, names)[0]
    cancelled = _chosen(names, np.abs(before) <= noise)
    after = changes(interpreter, {**values, **{k: values[k] / 2 for k in cancelled}}, names)[0]
    return _chosen(names, np.abs(after - before) > 4 * noise)


def _chosen(names: Sequence[str], flags: np.ndarray) -> list[str]:
    return [name for name, is_chosen in zip(names, flags, strict=True) if is_chosen]
