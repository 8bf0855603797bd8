"""The endemic state that a run starts from: the one that held before t = 0."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.ode.status import Status
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.expression import (
    TIME,
    ZERO,
    Expr,
    fold,
    number,
    rebuilt,
    substitute,
    symbol,
    total,
)
from sweep.common.errors import Place, SweepError, Unavailable, listed
from sweep.equilibria.probes import POINTS, vanishes
from sweep.equilibria.reduced import ReducedSystem
from sweep.equilibria.structures import Structures
from sweep.language.names import initial_name, state_of
from sweep.model.model import Model, level_name

_JUST_BEFORE = number(-1e-100)  # so that t >= 0 is still false
_TESTS = ("lt", "le", "gt", "ge", "eq", "ne")
_MOST_NAMED = 6  # states, in an error


def before_any_change(model: Model) -> Model:
    """The model with no events, and with each switch and table as it stands just before t = 0."""
    levels = {k: model.values[k] for k in map(level_name, model.endemic_start)}
    model = replace((model.before or model).with_values(levels), events=(), before=None)
    now = {TIME: ZERO} | {table.name: number(table.value_at(0)) for table in model.tables}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in _TESTS:
            return substitute([rebuilt(node, args)], {TIME: _JUST_BEFORE})[0]
        return rebuilt(node, args)

    def held(expressions: Mapping[str, Expr]) -> dict[str, Expr]:
        decided = fold(model.expand(list(expressions.values())), visit)
        return dict(zip(expressions, substitute(decided, now), strict=True))

    starts = {k: e for k, e in model.definitions.items() if state_of(k) in model.equations}
    return replace(
        model,
        equations=held(model.equations),
        definitions=held(starts),
        disease_free=held(model.disease_free),
        new_infections=held(model.new_infections),
        tables=(),
    )


def _reduced(states: Sequence[str], model: Model, varied: Mapping[str, Floats]) -> ReducedSystem:
    """The equations, once they are seen to decide the levels of these states."""
    system = ReducedSystem(model, varied)
    if counters := [state for state in states if state in system.counters]:
        raise Unavailable(
            f"no rate depends on {counters[0]} before t = 0, so it has no level to settle at",
            f"Give it a number, such as 0, and leave endemic({counters[0]}) out.",
            key=initial_name(counters[0]),
        )
    moved = {level_name(s): symbol(level_name(s)) * (2 + at) + 1 for at, s in enumerate(states)}
    probes = system.probes.with_random_states(POINTS)

    def uses_levels(expression: Expr) -> bool:
        change = substitute([expression], moved)[0] - expression
        return not (expression.symbols.isdisjoint(moved) or vanishes([change], probes, POINTS)[0])

    for law in system.laws.values():
        if uses_levels(total(weight * system.initial[state] for state, weight in law.items())):
            raise _open_total([state for state in model.states if state in law])
    for state, rhs in system.kept.items():
        if uses_levels(rhs):
            raise Unavailable(
                f"the equation of {state} uses the start, which is to follow from that equation",
                "Use a parameter there, or the states themselves.",
            )
    return system


def _open_total(states: Sequence[str]) -> Unavailable:
    first, *others = states
    named = listed(states if len(states) <= _MOST_NAMED else [*states[:2], "others"])
    rest = "".join(f" - endemic({state})" for state in others[:_MOST_NAMED])
    rest += " - ..." if others[_MOST_NAMED:] else ""
    return Unavailable(
        f"{f'the total of {named}' if others else first} never changes, so the equations cannot "
        "say how large it is",
        f'Give the total as a number or a parameter, as in {first} = "1000{rest}".',
        key=initial_name(first),
    )


def _refusal(model: Model, reason: Unavailable) -> SweepError:
    own = initial_name(model.endemic_start[0])
    place = model.places.get(reason.key) or model.places.get(own, Place())
    return place.error(f"no run can start at an endemic state: {reason.problem}", reason.remedy)


def check_start(model: Model, varied: Mapping[str, Floats]) -> None:
    """Raise `InputError` if the start uses endemic levels that the equations do not decide."""
    if model.endemic_start:
        try:
            _reduced(model.endemic_start, before_any_change(model), varied)
        except Unavailable as reason:
            raise _refusal(model, reason) from None


class _Finder:
    """The levels in the runs that share one structure."""

    def __init__(self, states: Sequence[str], model: Model, varied: Mapping[str, Floats]) -> None:
        from sweep.equilibria.many_runs import EquilibriumFinder  # it loads the compiler

        system, levels = _reduced(states, model, varied), list(map(symbol, states))
        self.find = EquilibriumFinder(system, levels, endemic=True, disease_free=False)


class EndemicStart:
    """Finds the levels that each run of a model starts from."""

    def __init__(self, model: Model, varied: Mapping[str, Floats]) -> None:
        self.names = [level_name(state) for state in model.endemic_start]
        before = before_any_change(model)
        self._values = before.values
        self._structures = Structures(partial(_Finder, model.endemic_start), before, varied)
        usual = self._structures.usual
        if isinstance(usual, Unavailable):
            raise _refusal(model, usual)
        self._usual = usual
        self._structures.follow_weights()

    def __call__(self, inputs: Values, count: int) -> tuple[dict[str, Floats], NDArray[np.int8]]:
        """The levels under their names, and each run's status. They are NaN where that is not 0."""
        values = {**self._values, **inputs}
        found = self._usual.find(values, count)
        for runs, finder in self._structures.others(values, count, found.doubtful):
            if isinstance(finder, Unavailable):
                found.status[runs] = Status.NO_ENDEMIC_START
            else:
                found.put(runs, finder.find(select(values, runs), runs.size))
        found.status[(found.status == 0) & (found.endemic[0] != 1)] = Status.NO_ENDEMIC_START
        found.levels[:, found.status != 0] = np.nan
        return dict(zip(self.names, found.levels, strict=True)), found.status


def settled(model: Model) -> Model:
    """The model with the endemic levels of its own values as numbers, so that they stay put."""
    if not model.endemic_start:
        return model
    levels, status = EndemicStart(model, {})({}, 1)
    if status[0]:
        place = model.places.get(initial_name(model.endemic_start[0]), Place())
        raise place.error(
            "at the model's values there is no stable endemic state to start from",
            "Look at them with sweep analyze. Change them, or give numbers under [initial].",
        )
    return model.with_levels({name: float(level[0]) for name, level in levels.items()})


def for_analysis(model: Model) -> Model:
    """Like `settled`. But R0 and the equilibria need only the start's totals, so those will do."""
    if not model.endemic_start:
        return model
    check_start(model, {})
    try:
        return settled(model)
    except SweepError:
        if ReducedSystem(before_any_change(model)).disease_free_laws:
            raise  # the start would decide which disease-free state is meant
        return model.with_levels({k: model.values[k] for k in map(level_name, model.endemic_start)})
