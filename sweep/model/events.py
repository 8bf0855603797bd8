"""The [tables] and [[events]] of a model file."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

from episweep_kernels.ode.system import Changes, Event, LookupTable
from episweep_kernels.symbolic.expression import Expr
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common import limits
from sweep.common.errors import suggest
from sweep.language.fields import Field
from sweep.language.parser import Scope
from sweep.model.model import Model
from sweep.model.triggers import check_triggers

_TIMED_KEYS, _TRIGGERED_KEYS = ("time", "every", "until"), ("when", "once", "at_start")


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
    events = tuple(_event(entry, model, scope, constants) for entry in field.items())
    model = replace(model, events=events)
    check_triggers(model, [entry["when"].place for entry in field.items()])
    return model


def _event(field: Field, model: Model, scope: Scope, constants: Scope) -> Event:
    field.table("set", *_TIMED_KEYS, *_TRIGGERED_KEYS)
    changes = _changes(field, model, scope)
    if field["when"].given:
        _refuse_keys(
            field,
            _TIMED_KEYS,
            "an event that has when",
            'Put the times into its condition, as in when = "I > cap and 30 <= t < 90".',
        )
        at_start = field["at_start"].flag(default=True) if field["at_start"].given else None
        when, once = _condition(field["when"], scope), field["once"].flag(default=False)
        return Event(None, changes, when=when, once=once, at_start=at_start)
    if not field["time"].given:
        raise field["time"].error(
            f"{field['time'].title} is missing", 'Write time = 30, or when = "I > 100".'
        )
    _refuse_keys(
        field, _TRIGGERED_KEYS, "an event that has a time", "Remove it, or write when for time."
    )
    return _timed_event(field, changes, model, constants)


def _refuse_keys(field: Field, keys: Iterable[str], kind: str, remedy: str) -> None:
    for key in keys:
        if field[key].given:
            raise field[key].key_place.error(f"{kind} cannot have {key}", remedy)


def _changes(field: Field, model: Model, scope: Scope) -> Changes:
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
    return tuple((name, change.expression(scope)) for name, change in changes.items())


def _condition(field: Field, scope: Scope) -> Expr:
    if not isinstance(field.value, str):
        raise field.error(
            "when must be a condition", 'Write when = "I > 100". For a set time, write time = 30.'
        )
    return field.expression(scope)


def _timed_event(field: Field, changes: Changes, model: Model, constants: Scope) -> Event:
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
    return Event(time, changes, every, until)
