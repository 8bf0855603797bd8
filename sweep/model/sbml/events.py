"""SBML events as events at known times."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from episweep_kernels.ode.system import Event
from episweep_kernels.symbolic.expression import TIME, ZERO, Expr, symbol
from sweep.model.sbml.document import SbmlDocument
from sweep.model.sbml.mathml import expression
from sweep.model.sbml.triggers import firing_times


@dataclass
class Schedule:
    """Turns SBML's events into ours.

    `expand` replaces the definitions that change with time. `changed` holds the parameters that
    events set.
    """

    document: SbmlDocument
    expand: Callable[[Expr], Expr]
    states: frozenset[str]
    changed: frozenset[str]
    as_stored: Callable[[str, Expr], tuple[str, Expr]]  # a concentration as an amount, if need be
    # SBML may compute a new value at the trigger and assign it later. These parameters keep it.
    keepers: list[str] = field(default_factory=list)

    def events(self, changes: Mapping[int, list[tuple[str, Expr]]]) -> list[Event]:
        """Our events, from each SBML event's assignments under its position in the file."""
        elements = list(self.document.model.events)
        captures, assignments = [], []
        for at in sorted(changes, key=lambda at: -self._priority(elements[at])):
            element = elements[at]
            others = {self.as_stored(*pair)[0] for k in changes if k != at for pair in changes[k]}
            delay = self._constant(element.getDelay(), "delay") if element.isSetDelay() else ZERO
            stale = others if delay is ZERO else {TIME, *self.states, *self.changed}
            for time in self._times(element, delayed=delay is not ZERO):
                kept, assigned = [], []
                for name, value in changes[at]:
                    if element.getUseValuesFromTriggerTime() and self.expand(value).symbols & stale:
                        self.keepers.append(self.document.new_name(f"{name}_next"))
                        kept.append((self.keepers[-1], value))
                        assigned.append((name, symbol(self.keepers[-1])))
                    else:
                        assigned.append((name, value))
                later = time + delay
                assigned = [self.as_stored(name, value) for name, value in assigned]
                if kept:
                    captures.append(Event(time, tuple(kept)))
                if assigned:
                    assignments.append(Event(later, tuple(assigned)))
        return captures + assignments

    def _title(self, element: Any) -> str:
        return f'the event "{element.getId() or element.getName()}"'.replace(' ""', "")

    def _constant(self, element: Any, what: str) -> Expr:
        value = self.expand(expression(self.document, element))
        if value.symbols & {TIME, *self.states, *self.changed}:
            raise self.document.unsupported(element, f"an event {what} that changes with time")
        return value

    def _priority(self, element: Any) -> float:
        if not element.isSetPriority():
            return 0
        priority = self._constant(element.getPriority(), "priority")
        if priority.symbols:
            raise self.document.unsupported(element, "an event priority that is not a number")
        return priority.value

    def _times(self, element: Any, *, delayed: bool) -> list[Expr]:
        document, title = self.document, self._title(element)
        trigger = self.expand(expression(document, element.getTrigger()))
        if moving := sorted(trigger.symbols & (self.states | self.changed)):
            kind = "a state" if moving[0] in self.states else "a parameter that events change"
            raise document.unsupported(element, f"{title}, triggered by {kind} ({moving[0]})")
        times = firing_times(trigger, true_before_start=element.getTrigger().getInitialValue())
        if times is None:
            raise document.unsupported(element, f"{title}, whose trigger is not linear in time")
        stays_true = trigger.op in ("gt", "ge") and trigger.args[0].name == TIME
        if delayed and not element.getTrigger().getPersistent() and not stays_true:
            raise document.unsupported(element, f"{title}, whose delay can be cancelled")
        return times
