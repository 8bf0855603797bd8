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
    BREAKPOINT,
    END,
    FIRED_AT,
    HASTY,
    HELD_BEFORE,
    HOLDS,
    PENDING,
    QUIET_UNTIL,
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
# A state that sets an event off again within this share of t_end would do so for ever, or until
# the intervals are lost in round-off and it is missed. Set times may fall that near by chance.
SHORTEST_INTERVAL, MOST_BY_CHANCE = 1e-8, 10.0
# Two breakpoints within this factor are one, rounded twice, as where a table meets a level at one
# of its own times. A trigger fires at only the first.
SAME_TIME = 1.0 + 1e-11


@outlined
def check_triggers(m: Rows, lanes: Mask, side: Vector, t: Vector, y: Rows, by_time: bool) -> Vector:
    """Make the triggers that have turned true pending. Returns the first that is pending, or -1.

    `by_time` says that what has changed since the last look is the passing of a breakpoint.
    """
    conditions(m + HOLDS, side, t, y, m)
    first = splat(-1.0)
    for j in range(TRIGGERS - 1, -1, -1):
        change = where(lanes, m[HOLDS + j] - m[HELD_BEFORE + j], 0.0)
        turned = change > 0.0
        if by_time:
            turned &= t > m[QUIET_UNTIL + j]
        else:
            m[QUIET_UNTIL + j] = where(change < 0.0, -inf, m[QUIET_UNTIL + j])
        if fires_once(j):
            turned &= m[FIRED_AT + j] < 0.0
        m[PENDING + j] = where(turned, 1.0, m[PENDING + j])
        m[HELD_BEFORE + j] += change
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
        m[QUIET_UNTIL + j] = where(fresh, -inf, m[QUIET_UNTIL + j])


@compiled
def note_firing(m: Rows, j: int, fired: Mask) -> Mask:
    """Returns where the trigger fires ever faster."""
    since = m[T] - m[FIRED_AT + j]
    is_later = fired & (since > 0.0)
    hasty = where(since < SHORTEST_INTERVAL * m[END], m[HASTY + j] + 1.0, 0.0)
    m[HASTY + j] = where(is_later, hasty, m[HASTY + j])
    m[PENDING + j] = where(fired, 0.0, m[PENDING + j])
    m[FIRED_AT + j] = where(fired, m[T], m[FIRED_AT + j])
    m[QUIET_UNTIL + j] = where(fired, SAME_TIME * m[T], m[QUIET_UNTIL + j])
    return is_later & (hasty > where(m[T] < m[BREAKPOINT], 0.0, MOST_BY_CHANCE))


@outlined
def fire_triggers(m: Rows, lanes: Mask, side: Vector) -> None:
    """Apply the pending events one at a time, with a look at every trigger after each."""
    lanes &= m[STATUS] == 0.0
    endless = lanes & ~lanes
    for applied in range(MOST_AT_ONE_TIME):
        chosen = check_triggers(m, lanes, side, m[T], m + Y, applied == 0)
        lanes &= chosen >= 0.0
        if not any_lane(lanes):
            break
        apply_triggered(chosen, m[T], m + Y, m)
        for j in range(TRIGGERS):
            endless |= note_firing(m, j, chosen == splat(1.0) * j)
    m[STATUS] = where(endless | lanes, ENDLESS_EVENTS, m[STATUS])
