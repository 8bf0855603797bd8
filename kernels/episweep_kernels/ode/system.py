"""A system of ordinary differential equations, with its initial condition and events."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from episweep_kernels.symbolic.expression import ZERO, Expr

# Adaptive methods set a smaller state to zero, so that they need not follow its decay for ever.
EXTINCT = 1e-250

Changes: TypeAlias = tuple[tuple[str, Expr], ...]  # names, each with its new value


@dataclass(frozen=True)
class Event:
    """States and inputs that jump. All new values are computed before any is assigned.

    A timed event happens at `time`, and again `every` so often up to `until`. Any other has no
    time, and happens whenever its trigger `when` turns true.
    """

    time: Expr | None
    changes: Changes
    every: Expr | None = None
    until: Expr | None = None
    when: Expr | None = None
    once: bool = False  # only the first time that the trigger turns true
    # A trigger that holds at t = 0 turns true then, unless this is False. None is not having said.
    at_start: bool | None = None

    @property
    def timing(self) -> dict[str, Expr]:
        """Those of its expressions that say when it happens, under their keys in a model file."""
        parts = {"time": self.time, "every": self.every, "until": self.until, "when": self.when}
        return {key: part for key, part in parts.items() if part}

    def mapped(self, change: Callable[[Expr], Expr]) -> "Event":
        changes = tuple((name, change(value)) for name, value in self.changes)
        time, every, until, when = (
            part and change(part) for part in (self.time, self.every, self.until, self.when)
        )
        return replace(self, time=time, changes=changes, every=every, until=until, when=when)


@dataclass(frozen=True)
class LookupTable:
    """A symbol whose value follows from times that increase. Past their ends it is constant."""

    name: str
    times: tuple[float, ...]
    values: tuple[float, ...]
    stepwise: bool = False

    def value_at(self, time: float) -> float:
        if self.stepwise:
            return self.values[max(bisect.bisect_right(self.times, time) - 1, 0)]
        return float(np.interp(time, self.times, self.values))


@dataclass(frozen=True)
class System:
    """Differential equations. Every symbol but the states, tables and time is an input."""

    states: tuple[str, ...]
    initial: tuple[Expr, ...]
    rhs: tuple[Expr, ...]  # the right-hand side of each state's equation
    nonnegative: bool = True
    events: tuple[Event, ...] = ()
    tables: tuple[LookupTable, ...] = ()

    @property
    def flowing(self) -> frozenset[str]:
        """The states that change between events."""
        return frozenset(s for s, rhs in zip(self.states, self.rhs, strict=True) if rhs is not ZERO)

    @property
    def timed_events(self) -> list[tuple[Expr, Event]]:
        """The events that have a time, each after its first time."""
        return [(event.time, event) for event in self.events if event.time]
