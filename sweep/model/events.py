"""The [tables] and [[events]] of a model file."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from episweep_kernels.ode.system import Event, LookupTable
from episweep_kernels.symbolic.expression import Expr
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common import limits
from sweep.common.errors import suggest
from sweep.language.fields import Field
from sweep.language.parser import Scope
from sweep.model.model import Model


def read_table(name: str, field: Field) -> LookupTable:
    field.table("times", "values", "interpolation")
    times, values = ([item.number() for item in field[key].items()] for key in ("times", "values"))
    if not times or len(times) != len(values):
        raise field.error(
            f"this table has {len(times)} times and {len(values)} values",
            "Write { times = [0, 30], values = [1, 0.5] }, with a value for each time.",
        )
    for (before, after), item in zip(pairwise(times), field["times"].items()[1:], strict=True):
        if after <= before:
            raise item.error(
                f"the time {after:g} does not come after {before:g}",
                'List the times in order. For jumps, write interpolation = "step".',
            )
    stepwise = field["interpolation"].choice(("linear", "step"), "linear") == "step"
    return LookupTable(name, tuple(times), tuple(values), stepwise)


def with_events(model: Model, field: Field, scope: Scope, constants: Scope) -> Model:
    if field.given and not field.is_list:
        raise field.key_place.error("events must be a list", "Head each one with [[events]].")
    if len(field.items()) > limits.EVENTS:
        raise field.key_place.error(
            f"there are over {limits.EVENTS} events", "Repeat one with every, or use a table."
        )
    return replace(model, events=tuple(_event(e, model, scope, constants) for e in field.items()))


def _event(field: Field, model: Model, scope: Scope, constants: Scope) -> Event:
    field.table("time", "set", "every", "until")
    changes = field["set"].named()
    if not changes:
        raise field.error("this event changes nothing", 'Add a line such as set = { S = "S/2" }.')
    targets = dict.fromkeys([*model.states, *model.parameters])
    for name, change in changes.items():
        if name not in targets:
            raise change.key_place.error(
                f'"{name}" is not a state or a parameter',
                suggest(name, targets, "An event can change only those."),
            )

    def optional(key: str) -> Expr | None:
        return field[key].expression(constants) if field[key].given else None

    def value(expression: Expr) -> Any:
        return evaluate(model.expand([expression]), model.values)[0]

    time, every, until = field["time"].expression(constants), optional("every"), optional("until")
    if time.op == "number" and time.value < 0:
        raise field["time"].error("this is before the run starts", "Give a time of 0 or more.")
    if every and not value(every) > 0:
        raise field["every"].error("every must be above 0", "Give the time between repeats.")
    if until and not every:
        raise field["until"].key_place.error(
            "until ends the repeats of an event",
            "Add every. To undo a change, add a second event, or use where(t < end, a, b).",
        )
    assigned = tuple((name, change.expression(scope)) for name, change in changes.items())
    return Event(time, assigned, every, until)
