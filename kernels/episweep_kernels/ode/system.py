"""A system of ordinary differential equations, with its initial condition and events."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.expression import Expr

# Adaptive methods set a smaller state to zero, so that they need not follow its decay for ever.
EXTINCT = 1e-250


@dataclass(frozen=True)
class Event:
    """States and inputs that jump at a time, and again `every` so often up to `until`.

    All new values are computed before any is assigned.
    """

    time: Expr
    changes: tuple[tuple[str, Expr], ...]
    every: Expr | None = None
    until: Expr | None = None

    def mapped(self, change: Callable[[Expr], Expr]) -> "Event":
        changes = tuple((name, change(value)) for name, value in self.changes)
        every, until = (part and change(part) for part in (self.every, self.until))
        return Event(change(self.time), changes, every, until)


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
