"""The [tables] and [[events]] of a model file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

from episweep_kernels.ode.system import Changes, Event, LookupTable
from episweep_kernels.symbolic.expression import Expr
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common import limits
from sweep.common.errors import InputError, Mistakes, suggest
from sweep.language.expansion import Bindings, Expansion, free_indices
from sweep.language.fields import Field
from sweep.language.keys import select
from sweep.language.names import family_of
from sweep.language.scope import Scope
from sweep.model.entries import by_element, check_not_barred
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
    reader = _EventReader(model, scope, constants)
    found: list[tuple[Event, Field]] = []
    with Mistakes() as mistakes:
        for entry in field.items():
            with mistakes.noted():
                found += ((event, entry) for event in reader.events(entry))
            if max(len(found), len(field.items())) > limits.EVENTS:
                raise field.key_place.error(
                    f"there are over {limits.EVENTS} events",
                    "Repeat one with every, or use a table.",
                )
    model = replace(model, events=tuple(event for event, _ in found))
    check_triggers(model, [entry["when"].place for _, entry in found])
    return model


class _EventReader:
    def __init__(self, model: Model, scope: Scope, constants: Scope) -> None:
        self._model, self._scope, self._constants = model, scope, constants
        self._expansion = Expansion(model.indices)
        changeable = [*model.states, *model.parameters]
        self._targets = dict.fromkeys(k for k in changeable if k not in model.indices.sizes)

    def events(self, field: Field) -> list[Event]:
        """One event, or one for each group if its time or its condition has an index."""
        field.table("set", *_TIMED_KEYS, *_TRIGGERED_KEYS)
        if not field["set"].named():
            remedy = 'Add a line such as set = { S = "S/2" }.'
            raise field.error("this event changes nothing", remedy)
        typed, indices = self._typed_timing(field), self._model.indices
        over = dict.fromkeys(k for part in typed.values() for k in free_indices(part, indices))
        return [self._event(field, typed, at) for at in self._expansion.bindings([*over], {})]

    def _typed_timing(self, field: Field) -> dict[str, Expr]:
        if field["when"].given:
            remedy = 'Put times into the condition, as in when = "I > cap and 30 <= t < 90".'
            _refuse_keys(field, _TIMED_KEYS, "when", remedy)
            if not isinstance(field["when"].value, str):
                remedy = 'Write when = "I > 100". For a set time, write time = 30.'
                raise field["when"].error("when must be a condition", remedy)
            return {"when": field["when"].expression(self._scope)}
        if not field["time"].given:
            remedy = 'Write time = 30, or when = "I > 100".'
            raise field["time"].error(f"{field['time'].title} is missing", remedy)
        _refuse_keys(field, _TRIGGERED_KEYS, "time", "Remove it.")
        return {k: field[k].expression(self._constants) for k in _TIMED_KEYS if field[k].given}

    def _event(self, field: Field, typed: Mapping[str, Expr], group: Bindings) -> Event:
        timing = {k: self._expansion.plain(e, group, field[k].place) for k, e in typed.items()}
        changes = self._changes(field["set"].named(), group)
        if "when" in timing:
            once, at_start = field["once"].flag(default=False), field["at_start"]
            said = at_start.flag(default=True) if at_start.given else None
            return Event(None, changes, when=timing["when"], once=once, at_start=said)
        for key, part in timing.items():
            check_not_barred(part, field[key], self._constants)
        event = Event(timing["time"], changes, timing.get("every"), timing.get("until"))
        _check_times(event, field, self._model)
        return event

    def _changes(self, entries: Mapping[str, Field], group: Bindings) -> Changes:
        for key, entry in entries.items():
            if isinstance(entry.value, Mapping):
                raise entry.error("a new value cannot be a table", 'Write the likes of "S/2".')
            for name in self._model.plain_names(key, entry.key_place):
                if name not in self._targets:
                    raise self._no_target(name, entry)
        if not group:
            return tuple((k, value) for k, (value, _) in by_element(entries, self._scope).items())
        changes: dict[str, Expr] = {}
        for key, entry in entries.items():
            for name, value in self._changes_in_group(key, entry, group):
                if changes.setdefault(name, value) is not value:
                    raise entry.key_place.error(f"{name} is given twice", "Keep one.")
        return tuple(changes.items())

    def _changes_in_group(self, key: str, entry: Field, group: Bindings) -> Changes:
        indices = self._model.indices
        over, elements = select(key, indices, entry.key_place)
        if key == family_of(key) and (shared := [index for index in over if index in group]):
            raise entry.key_place.error(
                f"each {shared[0]} has an event of its own, so it is not clear which {key} is set",
                f'For its own, write "{indices.written_out(key)}". To set them all, give the event '
                "a time or a condition that has no index.",
            )
        value = entry.expression(self._scope)
        return tuple(
            (name, self._expansion.plain(value, {**group, **own}, entry.place))
            for name, own in elements.items()
            if all(group.get(index, position) == position for index, position in own.items())
        )

    def _no_target(self, name: str, entry: Field) -> InputError:
        if name in self._model.indices.sizes:
            problem = f'"{name}" decides which equations the model has'
            return entry.key_place.error(problem, "No event can change it.")
        return entry.key_place.error(
            f'"{name}" is not a state or a parameter',
            suggest(name, self._targets, "An event can change only those."),
        )


def _refuse_keys(field: Field, keys: Iterable[str], given: str, remedy: str) -> None:
    for key in keys:
        if field[key].given:
            raise field[key].key_place.error(f"an event cannot have both {given} and {key}", remedy)


def _check_times(event: Event, field: Field, model: Model) -> None:
    if event.time and event.time.op == "number" and event.time.value < 0:
        raise field["time"].error("this is before the run starts", "Give a time of 0 or more.")
    if event.every and not evaluate(model.expand([event.every]), model.values)[0] > 0:
        raise field["every"].error("every must be above 0", "Give the time between repeats.")
    if event.until and not event.every:
        raise field["until"].key_place.error(
            "until ends the repeats of an event",
            "Add every. To undo a change, add a second event, or use where(t < end, a, b).",
        )
