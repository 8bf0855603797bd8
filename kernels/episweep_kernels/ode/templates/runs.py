"""The life of a run in its lane: its start, the checks on each step, and its end."""

from math import inf, nan
from typing import Any

from episweep_kernels.ode.status import Status
from episweep_kernels.ode.templates.contract import (
    ATS,
    EVENTS,
    HELDS,
    NONNEGATIVE,
    PEAKS,
    SERIES,
    STATES,
    TABLES,
    WATCHES,
    WIDTH,
    N,
    apply_events,
    finals,
    initial,
    prepare,
    rhs,
)
from episweep_kernels.ode.templates.event_location import record_jump
from episweep_kernels.ode.templates.layout import (
    AT,
    AT_TIME,
    BEST,
    DUE,
    END,
    FINAL,
    FLOOR,
    HELD,
    K1,
    LAST_BREAKPOINT,
    POINT,
    POINT_TIME,
    RUN,
    SCALE,
    SCRATCH,
    SPARE,
    STATUS,
    STEPS,
    T1,
    TABLE,
    TIME_UNIT,
    WHEN,
    Y1,
    K,
    P,
    T,
    Y,
)
from episweep_kernels.ode.templates.samples import find_due, keep_samples, time_of_point
from episweep_kernels.simd.lanes import (
    Scratch,
    Vector,
    any_lane,
    compiled,
    finite,
    fma,
    lane,
    larger,
    merged,
    outlined,
    splat,
    where,
)
from episweep_kernels.simd.rows import heap_rows
from episweep_kernels.symbolic.arrays import Floats

OVERFLOW, NEGATIVE, BAD_START = map(float, (Status.OVERFLOW, Status.NEGATIVE, Status.BAD_START))
STEP_BUDGET = float(Status.STEP_BUDGET)
# A state is clearly negative beyond these shares of its own start and of the largest state.
OWN_SLACK, SHARED_SLACK = 1e-9, 1e-13


@outlined
def call_rhs(k: Scratch, t: Vector, y: Scratch, m: Scratch) -> None:
    rhs(k, t, y, m)


@merged
def open_memory(workspace: Floats, values: Floats, t_end: float, time_unit: float) -> Scratch:
    m = heap_rows(workspace, WIDTH)
    for i in range(values.size):
        m[P + i] = values[i]
    m[RUN], m[END], m[TIME_UNIT], m[DUE] = -1.0, t_end, time_unit, inf
    return m


@outlined
def status_of(m: Scratch, y: Scratch, slack: float) -> Vector:
    """The status that the states y deserve."""
    largest, probe = splat(0.0, WIDTH), splat(0.0, WIDTH)
    margin = splat(inf, WIDTH)
    for i in range(STATES):
        largest = larger(abs(y[i]), largest)
        probe = fma(y[i], 0.0, probe)
        margin = where(y[i] - m[FLOOR + i] < margin, y[i] - m[FLOOR + i], margin)
    negative = where(
        margin < -SHARED_SLACK * largest - slack, NEGATIVE if NONNEGATIVE else 0.0, 0.0
    )
    return where(finite(probe), negative, OVERFLOW)


@merged
def refill(m: Scratch, first: int, count: int, varied: Floats, slots: Any, times: Floats) -> int:
    """Give the runs from `first` on to the idle lanes. Returns the next run that waits."""
    for i in range(WIDTH):
        if m[RUN, i] < 0.0 and first < count:
            m[RUN, i] = first
            for row in range(slots.size):
                m[P + slots[row], i] = varied[row, first]
            m[POINT, i], m[POINT_TIME, i] = 0.0, time_of_point(times, first, 0) if SERIES else inf
            first += 1
    return first


@outlined
def look_up(m: Scratch, lanes: Vector, tables: Floats) -> None:
    """Find each table's present piece. `tables` holds offsets, then rows of time, value, slope."""
    for i in range(WIDTH):
        if lane(lanes, i):
            for j in range(TABLES):
                first, pieces = int(tables[j]), int(tables[j + 1] - tables[j]) // 3
                low, high = 0, pieces
                while high - low > 1:
                    middle = (low + high) // 2
                    if tables[first + 3 * middle] <= m[LAST_BREAKPOINT, i]:
                        low = middle
                    else:
                        high = middle
                for part in range(3):
                    m[TABLE + 4 * j + part, i] = tables[first + 3 * low + part]
                m[TABLE + 4 * j + 3, i] = tables[first + 3 * high] if high < pieces else inf


@outlined
def pass_breakpoint(m: Scratch, lanes: Vector, tables: Floats) -> None:
    """Apply what happens at T, and set out for the next breakpoint."""
    m[LAST_BREAKPOINT] = where(lanes, m[T], m[LAST_BREAKPOINT])
    if TABLES:
        look_up(m, lanes, tables)
    if EVENTS:
        apply_events(where(lanes, m[T], nan), m + Y, m)
        m[STATUS] = where(lanes & (m[STATUS] == 0.0), status_of(m, m + Y, 0.0), m[STATUS])
    prepare(m)
    call_rhs(m + SPARE, m[T], m + Y, m)
    for i in range(N):
        m[K + i] = where(lanes, m[SPARE + i], m[K + i])
    if WATCHES:
        record_jump(m, lanes)


@merged
def begin(m: Scratch, fresh: Vector, tables: Floats) -> None:
    initial(m + SPARE, m)
    scale = splat(0.0, WIDTH)
    for i in range(N):
        m[Y + i] = where(fresh, m[SPARE + i], m[Y + i])
        m[FLOOR + i] = -OWN_SLACK * abs(m[SPARE + i])
        scale = larger(abs(m[SPARE + i]), scale)
    m[SCALE] = where(scale > 0.0, scale, 1.0)
    m[STATUS] = where(fresh, where(status_of(m, m + Y, 0.0) > 0.0, BAD_START, 0.0), m[STATUS])
    m[T], m[STEPS] = where(fresh, 0.0, m[T]), where(fresh, 0.0, m[STEPS])
    # Numba drops a branch on a constant before it compiles it, but not an empty loop.
    if HELDS:
        for j in range(HELDS):
            m[HELD + j] = where(fresh, m[SPARE + N + j], m[HELD + j])
    if WATCHES:
        for j in range(WATCHES):
            m[BEST + j] = where(fresh, -inf if j < PEAKS else 0.0, m[BEST + j])
            m[WHEN + j] = where(fresh, nan, m[WHEN + j])
    if ATS + SERIES:
        for j in range(ATS):
            time = m[SPARE + N + HELDS + j]
            m[AT + j] = where(fresh, nan, m[AT + j])
            m[AT_TIME + j] = where(fresh, where(time >= 0.0, time, inf), m[AT_TIME + j])
        find_due(m)
    pass_breakpoint(m, fresh, tables)


@compiled
def commit(m: Scratch, moved: Vector, smallest: float) -> None:
    """Make the step's end the present. A state under `smallest` becomes zero."""
    m[T] = where(moved, m[T1], m[T])
    for i in range(N):
        m[Y + i] = where(moved, where(abs(m[Y1 + i]) < smallest, 0.0, m[Y1 + i]), m[Y + i])
        m[K + i] = where(moved, m[K1 + i], m[K + i])


@merged
def finish(m: Scratch, ended: Vector, times: Floats, out: Floats, series: Floats) -> None:
    """Report the runs that ended, well or badly, and leave their lanes idle."""
    if ATS + SERIES:
        while any_lane(ended & (m[DUE] <= m[T]) & (m[STATUS] == 0.0)):
            keep_samples(m, ended & (m[DUE] <= m[T]), m + Y, times, series)
    finals(m + FINAL, m[T], m + Y, m)
    for i in range(WIDTH):
        if lane(ended, i):
            for row in range(SCRATCH - STATUS):
                out[row, int(m[RUN, i])] = m[STATUS + row, i]
    m[RUN] = where(ended, -1.0, m[RUN])
