"""SBML events on their triggers, with delays, priorities and cancelling.

Our events have none of those. Where an SBML event needs one, it becomes a queue of parameters and
up to three events. The first fires on the trigger, and enters the time that is due and the values
to assign. The second empties the queue if the trigger of an event that is not persistent turns
false. The third fires when the first entry is due, assigns its values and takes it off the queue.

Pending events are applied in their order, with a look at every condition after each. So all those
that enter or cancel come first, and the others follow by priority.
"""

from collections.abc import Sequence
from itertools import pairwise

from episweep_kernels.ode.system import Changes, Event
from episweep_kernels.symbolic.expression import ONE, TIME, ZERO, Expr, call, chained, symbol
from sweep.model.sbml.events import SbmlEvent, Schedule
from sweep.model.sbml.triggers import NEVER

MOST_WAITING = 8  # firings of one event that wait at the same time
_NOW = symbol(TIME)


def triggered_events(schedule: Schedule, events: Sequence[SbmlEvent]) -> tuple[list[Event], str]:
    """Our events, and the name of a state that they need, if they do.

    That state has no rate. It overflows when a queue does, so that the run fails.
    """
    is_dynamic = len(events) > 1 and any(event.priority.symbols for event in events)
    if is_dynamic:
        lengths = [max(_queue_length(schedule, event, events), 1) for event in events]
    else:
        # SBML leaves ties open. An event whose trigger others change needs no queue if it is first.
        ranks = [(-e.priority.value, not _may_be_undone(schedule, e, events)) for e in events]
        events = [events[at] for at in sorted(range(len(events)), key=ranks.__getitem__)]
        lengths = [_queue_length(schedule, e, events[: at + 1]) for at, e in enumerate(events)]
    alarm = schedule.document.new_name("too_many_waiting_events") if max(lengths) > 1 else ""
    pairs = zip(events, lengths, strict=True)
    queues = [_Queue(schedule, event, length) if length else None for event, length in pairs]
    rivals = [queue for queue in queues if queue and is_dynamic]
    first, then = [], []
    for event, queue in zip(events, queues, strict=True):
        if queue:
            first += queue.bookkeeping(alarm)
            then.append(queue.execution([other for other in rivals if other is not queue]))
        else:
            then.append(_on_trigger(event, tuple(schedule.as_stored(*c) for c in event.changes)))
    return first + then, alarm


def _on_trigger(event: SbmlEvent, changes: Changes) -> Event:
    return Event(None, changes, when=event.trigger, at_start=not event.is_true_before_start)


def _may_be_undone(schedule: Schedule, event: SbmlEvent, events: Sequence[SbmlEvent]) -> bool:
    return bool(schedule.moving_in(event.trigger) & schedule.changed_by_others(event, events))


def _queue_length(schedule: Schedule, event: SbmlEvent, events: Sequence[SbmlEvent]) -> int:
    """How many firings may wait at once, or 0 if the event is one of ours as it stands.

    `events` are the event itself and those that can go before it.
    """
    may_be_undone = _may_be_undone(schedule, event, events)
    if not event.is_persistent and (may_be_undone or event.delay is not ZERO):
        return 1
    if event.delay is not ZERO:
        times = schedule.trigger_times(event)
        return MOST_WAITING if times is None else max(len(times), 1)
    # To undo and redo a trigger before its turn, others must happen twice at one time.
    if may_be_undone and (len(events) > 2 or any(other.delay is not ZERO for other in events)):
        return MOST_WAITING
    return int(bool(schedule.stale_values(event, schedule.changed_by_others(event, events))))


class _Queue:
    """The firings of one event that wait, the earliest first. An entry is a time and its values."""

    def __init__(self, schedule: Schedule, event: SbmlEvent, length: int) -> None:
        self._schedule, self.event = schedule, event
        self._kept = schedule.stale_values(event)
        title = event.element.getId() or "event"
        self._entries = [
            [
                schedule.new_parameter(f"{title}_due{suffix}", NEVER.value),
                *(schedule.new_parameter(f"{name}_next{suffix}") for name in self._kept),
            ]
            for suffix in ["", *(f"_{place}" for place in range(2, length + 1))]
        ]
        self.is_due = call("ge", _NOW, self._entries[0][0])
        # Two entries may be due at once, and the condition must be false between them.
        self._pause = schedule.new_parameter(f"{title}_pause") if length > 1 else None

    def bookkeeping(self, alarm: str) -> list[Event]:
        event, first_due, last_due = self.event, self._entries[0][0], self._entries[-1][0]
        entered = self._entered()
        if self._pause:
            entered += ((alarm, 1 / call("eq", last_due, NEVER) - 1),)
        found = [_on_trigger(event, entered)]
        if len(self._entries) == 1 and not event.is_persistent:
            found.append(_whenever(call("not", event.trigger), ((first_due.name, NEVER),)))
        if self._pause:
            found.append(_whenever(call("eq", self._pause, 1), ((self._pause.name, ZERO),)))
        return found

    def _entered(self) -> Changes:
        """The queue with a new entry, behind all those that are due no later."""
        values = dict(self.event.changes)
        new = [_NOW + self.event.delay, *(values[name] for name in self._kept)]
        if len(self._entries) == 1:
            return tuple(zip((its.name for its in self._entries[0]), new, strict=True))
        changes = []
        for ahead, entry in pairwise([new, *self._entries]):
            stays, is_next = (call("le", each[0], new[0]) for each in (entry, ahead))
            for own, fresh, moved in zip(entry, new, ahead, strict=True):
                value = call("where", stays, own, call("where", is_next, fresh, moved))
                changes.append((own.name, value))
        return tuple(changes)

    def execution(self, rivals: Sequence["_Queue"]) -> Event:
        """`rivals` are the queues whose priorities must be compared when the time comes."""
        keepers = dict(zip(self._kept, self._entries[0][1:], strict=True))
        changes = [self._schedule.as_stored(k, keepers.get(k, v)) for k, v in self.event.changes]
        for entry, behind in pairwise(self._entries):
            changes += zip((its.name for its in entry), behind, strict=True)
        changes.append((self._entries[-1][0].name, NEVER))
        outranked = (
            call("and", other.is_due, call("gt", other.event.priority, self.event.priority))
            for other in rivals
        )
        when = chained("and", [self.is_due, *(call("not", test) for test in outranked)])
        if rivals or not self.event.is_persistent:  # ours stay pending, whatever happens meanwhile
            changes = [(name, call("where", when, value, symbol(name))) for name, value in changes]
        if self._pause:
            changes.append((self._pause.name, ONE))
            when = call("and", when, call("eq", self._pause, 0))
        return _whenever(when, tuple(changes))


def _whenever(condition: Expr, changes: Changes) -> Event:
    return Event(None, changes, when=condition, at_start=True)
