"""Check the conditions of a model's events for what users seldom mean."""

from collections import Counter
from collections.abc import Collection, Sequence

from episweep_kernels.ode.system import Event, LookupTable, System
from episweep_kernels.symbolic.calculus import along, velocity_of
from episweep_kernels.symbolic.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.operations import COMPARISONS, LOGICAL
from sweep.common.errors import Place, warn
from sweep.model.model import Model


def check_triggers(model: Model, places: Sequence[Place]) -> None:
    """`places` holds where each event's condition was typed."""
    if not any(event.when for event in model.events):
        return
    system = model.system
    warned: set[Place] = set()
    changers = Counter(name for event in system.events for name, _ in event.changes)
    for event, place in zip(system.events, places, strict=True):
        if event.when is None:
            continue
        if event.when.op not in COMPARISONS | LOGICAL and _changes_smoothly(event.when, system):
            raise place.error("this is not a condition", 'Compare it with a level: "I > 100".')
        if holds_for_an_instant(event.when, system.flowing, system.tables):
            raise place.error(
                "the solver cannot meet an exact value of something that changes all the time",
                "Write >= for a level that is reached from below, and <= from above.",
            )
        is_paired = any(changers[name] > 1 for name, _ in event.changes)
        if is_paired and place not in warned and _may_fire_too_early(event, model):
            warned.add(place)
            warn(
                f"{place.label}: this condition holds at t = 0, so the event fires then. If it is "
                "to wait until the condition has been false, add at_start = false; if not, add "
                "at_start = true."
            )


def holds_for_an_instant(
    condition: Expr, flowing: Collection[str], tables: Sequence[LookupTable] = ()
) -> bool:
    """Whether a condition asks for two things to be equal, which meet at no breakpoint."""
    ramps = {t.name: symbol(t.name) * symbol(TIME) for t in tables if not t.stepwise}
    gaps = substitute([test.args[0] - test.args[1] for test in _equalities(condition)], ramps)
    by_states, by_time = along(gaps, _velocities(flowing)), along(gaps, {TIME: ONE})
    return any(slope is not ZERO for slope in by_states) or TIME in symbols_in(by_time)


def _equalities(condition: Expr) -> list[Expr]:
    """The tests whose sides being equal helps to make a condition true."""
    wanted = {(condition, True)}
    for node in reversed(walk([condition], stop=lambda node: node.op not in LOGICAL)):
        for truth in (True, False):
            if node.op in LOGICAL and (node, truth) in wanted:
                wanted |= {(arg, truth != (node.op == "not")) for arg in node.args}
    return [node for node, truth in wanted if node.op == ("eq" if truth else "ne")]


def _velocities(flowing: Collection[str]) -> dict[str, Expr]:
    return {state: velocity_of(state) for state in flowing}


def _changes_smoothly(expression: Expr, system: System) -> bool:
    return along([expression], _velocities(system.flowing) | {TIME: ONE})[0] is not ZERO


def _may_fire_too_early(event: Event, model: Model) -> bool:
    """Whether an event fires at t = 0 unasked, and would do harm if it is meant to undo another.

    `I < low` holds before an outbreak too. To set a value that holds anyway does no harm then, but
    to divide a rate that was never multiplied does, and so does using up an event's one firing.
    """
    is_relative = any(name in value.symbols for name, value in event.changes)
    if event.when is None or event.at_start is not None or not (event.once or is_relative):
        return False
    initial = dict(zip(model.states, model.system.initial, strict=True))
    (holds,) = evaluate(model.at_start(substitute([event.when], initial)), model.values)
    return bool(holds)
