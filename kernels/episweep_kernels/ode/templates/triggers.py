"""Events that happen when a condition turns true: which are due at one time, and in what order."""

from math import inf

from episweep_kernels.ode.status import Status
from episweep_kernels.ode.templates.contract import (
    TRIGGERS,
    apply_triggered,
    conditions,
    fires_at_start,
    fires_once,
)
from episweep_kernels.ode.templates.layout import (
    END,
    FIRED_AT,
    HELD_BEFORE,
    HOLDS,
    PENDING,
    STATUS,
    T,
    Y,
)
from episweep_kernels.simd.lanes import (
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    outlined,
    splat,
    where,
)

ENDLESS_EVENTS = float(Status.ENDLESS_EVENTS)
MOST_AT_ONE_TIME = 2000  # events that set each other off; a longer chain is taken to be a circle
# An event that fires again within this share of t_end would do so for ever, or until the intervals
# are lost in round-off and it is missed.
SHORTEST_INTERVAL = 1e-8
# Of the time: two breakpoints this near are one, rounded twice, as where a table meets a level at
# one of its own times. A trigger fires at only the first.
SAME_TIME = 2e-14


@outlined
def check_triggers(m: Rows, lanes: Mask, side: Vector, t: Vector, y: Rows, lull: float) -> Vector:
    """Make the triggers that have turned true pending. Returns the first that is pending, or -1.

    One that fired less than a share `lull` of the time ago is passed over.
    """
    conditions(m + HOLDS, side, t, y, m)
    first = splat(-1.0)
    for j in range(TRIGGERS - 1, -1, -1):
        since = t - m[FIRED_AT + j]
        turned = lanes & (m[HOLDS + j] > m[HELD_BEFORE + j]) & ~((since > 0.0) & (since < lull * t))
        if fires_once(j):
            turned &= since == inf
        m[PENDING + j] = where(turned, 1.0, m[PENDING + j])
        m[HELD_BEFORE + j] = where(lanes, m[HOLDS + j], m[HELD_BEFORE + j])
        first = where(lanes & (m[PENDING + j] > 0.0), splat(1.0) * j, first)
    return first


@compiled
def reset_triggers(m: Rows, fresh: Mask) -> None:
    """Prepare the triggers of runs that are at their start, before any event."""
    conditions(m + HOLDS, 0.0, m[T], m + Y, m)
    for j in range(TRIGGERS):
        held = splat(0.0) if fires_at_start(j) else m[HOLDS + j]
        m[HELD_BEFORE + j] = where(fresh, held, m[HELD_BEFORE + j])
        m[PENDING + j] = where(fresh, 0.0, m[PENDING + j])
        m[FIRED_AT + j] = where(fresh, -inf, m[FIRED_AT + j])


@outlined
def fire_triggers(m: Rows, lanes: Mask, side: Vector) -> None:
    """Apply the pending events one at a time, with a look at every trigger after each."""
    lanes &= m[STATUS] == 0.0
    endless = lanes & ~lanes
    for _ in range(MOST_AT_ONE_TIME):
        chosen = check_triggers(m, lanes, side, m[T], m + Y, SAME_TIME)
        lanes &= chosen >= 0.0
        if not any_lane(lanes):
            break
        apply_triggered(chosen, m[T], m + Y, m)
        for j in range(TRIGGERS):
            fired, since = chosen == splat(1.0) * j, m[T] - m[FIRED_AT + j]
            endless |= fired & (since > 0.0) & (since < SHORTEST_INTERVAL * m[END])
            m[PENDING + j] = where(fired, 0.0, m[PENDING + j])
            m[FIRED_AT + j] = where(fired, m[T], m[FIRED_AT + j])
    m[STATUS] = where(endless | lanes, ENDLESS_EVENTS, m[STATUS])
