"""The life of a run in its lane: its start, the checks on each step, and its end."""

from math import inf, nan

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
    TRIGGERS,
    WATCHES,
    N,
    apply_events,
    call_rhs,
    finals,
    initial,
    prepare,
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
    KZ,
    LAST_BREAKPOINT,
    LOCAL,
    POINT,
    POINT_TIME,
    RUN,
    SCALE,
    SPARE,
    STATUS,
    STEPS,
    T1,
    TABLE,
    TIME_UNIT,
    WHEN,
    Y1,
    H,
    K,
    P,
    T,
    Y,
    Z,
)
from episweep_kernels.ode.templates.samples import find_due, keep_samples, time_of_point
from episweep_kernels.ode.templates.triggers import fire_triggers, reset_triggers
from episweep_kernels.simd.lanes import (
    Floats1D,
    Floats2D,
    Floats3D,
    Ints1D,
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    finite,
    fma,
    in_lane,
    larger,
    outlined,
    seldom,
    splat,
    truncated,
    where,
)
from episweep_kernels.simd.rows import as_rows
from episweep_kernels.simd.sizes import WIDTH

OVERFLOW, NEGATIVE, BAD_START = map(float, (Status.OVERFLOW, Status.NEGATIVE, Status.BAD_START))
STEP_BUDGET = float(Status.STEP_BUDGET)
# A state is clearly negative beyond these shares of its own start and of the largest state.
OWN_SLACK, SHARED_SLACK = 1e-9, 1e-13
PROBED_STEPS = 2.0  # surely past whatever the failed step met
FASTEST_DECAY = 1e20  # a rate. A steeper slope of an extinct state is an inflow


@compiled
def open_memory(workspace: Floats1D, values: Floats1D, t_end: float, time_unit: float) -> Rows:
    m = as_rows(workspace)
    for i in range(values.size):
        m[P + i] = values[i]
    m[RUN], m[END], m[TIME_UNIT], m[DUE] = -1.0, t_end, time_unit, inf
    return m


@outlined
def status_of(m: Rows, y: Rows, slack: float) -> Vector:
    """The status that the states y deserve."""
    largest, probe = splat(0.0), splat(0.0)
    margin = splat(inf)
    for i in range(STATES):
        largest = larger(abs(y[i]), largest)
        probe = fma(y[i], 0.0, probe)
        margin = where(y[i] - m[FLOOR + i] < margin, y[i] - m[FLOOR + i], margin)
    negative = where(
        margin < -SHARED_SLACK * largest - slack, NEGATIVE if NONNEGATIVE else 0.0, 0.0
    )
    return where(finite(probe), negative, OVERFLOW)


@compiled
def refill(
    m: Rows, first: int, count: int, varied: Floats2D, slots: Ints1D, times: Floats2D
) -> int:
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
def look_up(m: Rows, lanes: Mask, tables: Floats1D) -> None:
    """Find each table's present piece. `tables` holds offsets, then rows of time, value, slope."""
    for i in range(WIDTH):
        if in_lane(lanes, i):
            for j in range(TABLES):
                first, pieces = truncated(tables[j]), truncated(tables[j + 1] - tables[j]) // 3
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
def pass_breakpoint(m: Rows, lanes: Mask, tables: Floats1D, slack: float) -> None:
    """Apply what happens at T, and set out for the next breakpoint."""
    m[LAST_BREAKPOINT] = where(lanes, m[T], m[LAST_BREAKPOINT])
    if TABLES:
        look_up(m, lanes, tables)
    if TRIGGERS:
        reset_triggers(m, lanes & (m[T] == 0.0))
    if EVENTS:
        apply_events(where(lanes, m[T], nan), m + Y, m)
    if TRIGGERS:
        fire_triggers(m, lanes, 0.0)
        fire_triggers(m, lanes, 1.0)
    if EVENTS + TRIGGERS:
        m[STATUS] = where(lanes & (m[STATUS] == 0.0), status_of(m, m + Y, slack), m[STATUS])
    prepare(m)
    call_rhs(m + SPARE, m[T], m + Y, m)
    for i in range(N):
        m[K + i] = where(lanes, m[SPARE + i], m[K + i])
    if WATCHES:
        record_jump(m, lanes)


@compiled
def begin(m: Rows, fresh: Mask, tables: Floats1D) -> None:
    initial(m + SPARE, m)
    scale = splat(0.0)
    for i in range(N):
        m[Y + i] = where(fresh, m[SPARE + i], m[Y + i])
        m[FLOOR + i] = -OWN_SLACK * abs(m[SPARE + i])
        scale = larger(abs(m[SPARE + i]), scale)
    m[SCALE] = where(scale > 0.0, scale, 1.0)
    m[STATUS] = where(fresh, where(status_of(m, m + Y, 0.0) > 0.0, BAD_START, 0.0), m[STATUS])
    m[T], m[STEPS] = where(fresh, 0.0, m[T]), where(fresh, 0.0, m[STEPS])
    for j in range(HELDS):
        m[HELD + j] = where(fresh, m[SPARE + N + j], m[HELD + j])
    for j in range(WATCHES):
        m[BEST + j] = where(fresh, -inf if j < PEAKS else 0.0, m[BEST + j])
        m[WHEN + j] = where(fresh, nan, m[WHEN + j])
    if ATS + SERIES:
        for j in range(ATS):
            time = m[SPARE + N + HELDS + j]
            m[AT + j] = where(fresh, nan, m[AT + j])
            m[AT_TIME + j] = where(fresh, where(time >= 0.0, time, inf), m[AT_TIME + j])
        find_due(m)
    pass_breakpoint(m, fresh, tables, 0.0)


@compiled
def commit(m: Rows, moved: Mask, smallest: float) -> None:
    """Make the step's end the present. A state under `smallest` becomes zero.

    So does the slope of its decay, which would bring it back in the next step.
    """
    m[T] = where(moved, m[T1], m[T])
    for i in range(N):
        is_extinct = abs(m[Y1 + i]) < smallest
        is_at_rest = is_extinct & (abs(m[K1 + i]) < FASTEST_DECAY * smallest)
        m[Y + i] = where(moved, where(is_extinct, 0.0, m[Y1 + i]), m[Y + i])
        m[K + i] = where(moved, where(is_at_rest, 0.0, m[K1 + i]), m[K + i])


@outlined
def probe_failure(m: Rows) -> None:
    """Leave the right-hand side at T in SPARE, and a little later in KZ, for `failures` to read."""
    call_rhs(m + SPARE, m[T], m + Y, m)
    ahead = PROBED_STEPS * m[H]
    for i in range(N):
        m[Z + i] = fma(ahead, m[SPARE + i], m[Y + i])
    call_rhs(m + KZ, fma(ahead, m[TIME_UNIT], m[T]), m + Z, m)


@compiled
def finish(m: Rows, ended: Mask, times: Floats2D, out: Floats2D, series: Floats3D) -> None:
    """Report the runs that ended, well or badly, and leave their lanes idle."""
    if ATS + SERIES:
        while any_lane(ended & (m[DUE] <= m[T]) & (m[STATUS] == 0.0)):
            keep_samples(m, ended & (m[DUE] <= m[T]), m + Y, times, series)
    if seldom(any_lane(ended & (m[STATUS] != 0.0))):
        probe_failure(m)
    finals(m + FINAL, m[T], m + Y, m)
    for i in range(WIDTH):
        if in_lane(ended, i):
            for row in range(LOCAL - STATUS):
                out[row, truncated(m[RUN, i])] = m[STATUS + row, i]
    m[RUN] = where(ended, -1.0, m[RUN])
