"""The life of a run in its lane: its start, the checks on each step, and its end."""

from math import inf, nan
from typing import Any

from kernels.expression import Floats
from kernels.lanes import (
    Scratch,
    Vector,
    any_lane,
    compiled,
    finite,
    fma,
    lane,
    larger,
    outlined,
    splat,
    where,
)
from kernels.status import Status
from kernels.templates.contract import (
    ATS,
    NONNEGATIVE,
    PEAKS,
    SERIES,
    STATES,
    WATCHES,
    WIDTH,
    N,
    finals,
    initial,
    prepare,
    slopes,
)
from kernels.templates.layout import (
    AT,
    AT_TIME,
    BEST,
    DUE,
    FINAL,
    FLOOR,
    POINT,
    POINT_TIME,
    RUN,
    SAMPLED,
    SCRATCH,
    STATUS,
    STOP,
    WHEN,
    K,
    P,
    T,
    Y,
    Z,
)
from kernels.templates.observe import find_due, glance, keep_samples

OVERFLOW, NEGATIVE, BAD_START = map(float, (Status.OVERFLOW, Status.NEGATIVE, Status.BAD_START))
# A state is clearly negative beyond these shares of its own start and of the largest state.
OWN_SLACK, SHARED_SLACK = 1e-9, 1e-13


@outlined
def call_slopes(k: Scratch, t: Vector, y: Scratch, m: Scratch) -> None:
    slopes(k, t, y, m)


@compiled
def diagnose(m: Scratch, y: Scratch) -> Vector:
    """The status that the states y deserve."""
    largest, probe = splat(0.0, WIDTH), splat(0.0, WIDTH)
    margin = splat(inf, WIDTH)
    for i in range(STATES):
        largest = larger(abs(y[i]), largest)
        probe = fma(y[i], 0.0, probe)
        margin = where(y[i] - m[FLOOR + i] < margin, y[i] - m[FLOOR + i], margin)
    negative = where(margin < -SHARED_SLACK * largest, NEGATIVE if NONNEGATIVE else 0.0, 0.0)
    return where(finite(probe), negative, OVERFLOW)


@compiled
def refill(m: Scratch, first: int, count: int, varied: Floats, slots: Any) -> int:
    """Give the runs from `first` on to the idle lanes. Returns the next run that waits."""
    for i in range(WIDTH):
        if m[RUN, i] < 0.0 and first < count:
            m[RUN, i] = first
            for row in range(slots.size):
                m[P + slots[row], i] = varied[row, first]
            first += 1
    return first


@outlined
def begin(m: Scratch, fresh: Vector, t_end: float) -> None:
    m[T] = where(fresh, 0.0, m[T])
    m[STOP] = where(fresh, t_end, m[STOP])
    prepare(m)
    initial(m + Z, m + SAMPLED, m)
    for i in range(N):
        m[Y + i] = where(fresh, m[Z + i], m[Y + i])
        m[FLOOR + i] = where(fresh, -OWN_SLACK * abs(m[Z + i]), m[FLOOR + i])
    m[STATUS] = where(fresh, where(diagnose(m, m + Y) > 0.0, BAD_START, 0.0), m[STATUS])
    call_slopes(m + K, m[T], m + Y, m)
    for j in range(WATCHES):
        m[BEST + j] = where(fresh, -inf if j < PEAKS else 0.0, m[BEST + j])
        m[WHEN + j] = where(fresh, nan, m[WHEN + j])
    if WATCHES:
        glance(m, fresh)
    for j in range(ATS):
        time = m[SAMPLED + j]
        m[AT + j] = where(fresh, nan, m[AT + j])
        m[AT_TIME + j] = where(fresh, where(time >= 0.0, time, inf), m[AT_TIME + j])
    m[POINT] = where(fresh, 0.0, m[POINT])
    m[POINT_TIME] = where(fresh, 0.0 if SERIES else inf, m[POINT_TIME])
    find_due(m)


@compiled
def finish(m: Scratch, ended: Vector, times: Floats, out: Floats, series: Floats) -> None:
    """Report the runs that ended, well or badly, and leave their lanes idle."""
    if ATS + SERIES:
        last = ended & (m[DUE] <= m[T])
        if any_lane(last):
            keep_samples(m, last, m + Y, times, series)
    finals(m + FINAL, m[T], m + Y, m)
    for i in range(WIDTH):
        if lane(ended, i):
            for row in range(SCRATCH - STATUS):
                out[row, int(m[RUN, i])] = m[STATUS + row, i]
    m[RUN] = where(ended, -1.0, m[RUN])
