"""SBML's events as ours: at known times if all of them can be, and otherwise on their triggers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from episweep_kernels.ode.system import Changes, Event
from episweep_kernels.symbolic.expression import TIME, ZERO, Expr, as_tests, symbol
from sweep.model.sbml.document import SbmlDocument
from sweep.model.sbml.mathml import expression
from sweep.model.sbml.triggers import firing_times


class SbmlEvent(NamedTuple):
    element: Any
    trigger: Expr
    changes: Changes
    delay: Expr
    priority: Expr

    @property
    def is_true_before_start(self) -> bool:
        return bool(self.element.getTrigger().getInitialValue())

    @property
    def is_persistent(self) -> bool:
        """Whether it still happens if its trigger turns false while it waits."""
        return bool(self.element.getTrigger().getPersistent())


def read_event(document: SbmlDocument, element: Any, changes: Changes) -> SbmlEvent:
    def optional(part: Any) -> Expr:
        return ZERO if part is None or document.is_absent(part) else expression(document, part)

    (trigger,) = as_tests([expression(document, element.getTrigger())])
    delay, priority = optional(element.getDelay()), optional(element.getPriority())
    return SbmlEvent(element, trigger, changes, delay, priority)


@dataclass
class Schedule:
    """What translating events needs to know of the model, and the parameters that it adds.

    `expand` replaces the definitions that change with time. `moving` holds the states, and the
    parameters that events set.
    """

    document: SbmlDocument
    expand: Callable[[Expr], Expr]
    moving: frozenset[str]
    as_stored: Callable[[str, Expr], tuple[str, Expr]]  # a concentration as an amount, if need be
    parameters: dict[str, float] = field(default_factory=dict)

    def new_parameter(self, wanted: str, value: float = 0.0) -> Expr:
        name = self.document.new_name(wanted)
        self.parameters[name] = value
        return symbol(name)

    def moving_in(self, formula: Expr) -> frozenset[str]:
        return self.expand(formula).symbols & {TIME, *self.moving}

    def changed_by_others(self, event: SbmlEvent, events: Sequence[SbmlEvent]) -> set[str]:
        others = (other for other in events if other is not event)
        return {self.as_stored(*change)[0] for other in others for change in other.changes}

    def stale_values(self, event: SbmlEvent, changing: set[str] | None = None) -> list[str]:
        """The targets whose values must be computed at the trigger, and kept until they are due.

        `changing` holds what can change meanwhile. By default, everything can.
        """
        if not event.element.getUseValuesFromTriggerTime():
            return []
        changing = {TIME, *self.moving} if changing is None else changing
        return [name for name, value in event.changes if self.moving_in(value) & changing]

    def trigger_times(self, event: SbmlEvent) -> list[Expr] | None:
        """The times at which a trigger turns true, if they are known before a run."""
        if self.moving_in(event.trigger) - {TIME}:
            return None
        trigger = self.expand(event.trigger)
        return firing_times(trigger, true_before_start=event.is_true_before_start)

    def is_timed(self, event: SbmlEvent) -> bool:
        trigger = self.expand(event.trigger)
        stays_true = trigger.op in ("gt", "ge") and trigger.args[0].name == TIME
        return (
            (event.delay is ZERO or event.is_persistent or stays_true)
            and not (event.priority.symbols or self.moving_in(event.delay))
            and self.trigger_times(event) is not None
        )

    def timed(self, events: Sequence[SbmlEvent]) -> list[Event]:
        """Our events, for some that are all timed."""
        captures, assignments = [], []
        for event in sorted(events, key=lambda event: -event.priority.value):
            changing = self.changed_by_others(event, events) if event.delay is ZERO else None
            stale = self.stale_values(event, changing)
            for time in self.trigger_times(event) or ():
                keepers = {name: self.new_parameter(f"{name}_next") for name in stale}
                if kept := [(keepers[k].name, new) for k, new in event.changes if k in keepers]:
                    captures.append(Event(time, tuple(kept)))
                assigned = (self.as_stored(k, keepers.get(k, new)) for k, new in event.changes)
                assignments.append(Event(time + event.delay, tuple(assigned)))
        return captures + assignments
