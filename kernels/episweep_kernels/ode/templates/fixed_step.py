"""Steps of a fixed size. All lanes share the grid k*dt, and outputs in between are interpolated."""

from math import inf

from episweep_kernels.ode.templates.contract import (
    ATS,
    GAPS,
    HAS_BREAKPOINTS,
    NONNEGATIVE,
    PEAKS,
    SERIES,
    STATES,
    STRIDE,
    WATCH_MAY_JUMP,
    WATCHES,
    N,
    advance,
    advance_once,
    call_rhs,
    gaps,
    rhs,
    watch,
)
from episweep_kernels.ode.templates.event_location import follow_watches, may_peak
from episweep_kernels.ode.templates.layout import (
    ATTEMPTS,
    BEST,
    BREAKPOINT,
    DUE,
    END,
    GAP_A,
    GAP_B,
    K1,
    LOCAL,
    RUN,
    SLOPE,
    STATUS,
    STEPS,
    T1,
    TIME_UNIT,
    Y1,
    H,
    K,
    T,
    Y,
)
from episweep_kernels.ode.templates.runs import (
    STEP_BUDGET,
    begin,
    commit,
    finish,
    open_memory,
    pass_breakpoint,
    refill,
    status_of,
)
from episweep_kernels.ode.templates.samples import take_samples
from episweep_kernels.ode.templates.trigger_location import may_cross, stop_at_triggers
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
    floor,
    flush_denormals,
    has_sign,
    lane_of,
    larger,
    merge_signs,
    outlined,
    restore_denormals,
    seldom,
    smaller,
    splat,
    truncated,
    where,
)
from episweep_kernels.simd.rows import local_rows
from episweep_kernels.simd.sizes import WIDTH

MOST_BREAKPOINTS = 1e6  # of one run, so that a switch with a tiny period ends in a status
COUNT_ROUND_OFF = 1e-13  # so that 0.3/0.1 is three steps, however it rounds
WATCH_ROWS, GAP_ROWS = 2 * SLOPE, 2 * GAPS


@outlined
def take_whole_steps(m: Rows, busy: Mask, step: int, count: int, dt: float) -> int:
    """The hot loop: up to `count` whole steps, ending early at one that needs a closer look.

    Returns the steps taken. The last of them is left in memory, from Y to Y1.
    """
    spare = m + LOCAL
    y, y1, k = local_rows(N, spare), local_rows(N, spare + N), local_rows(N, spare + 2 * N)
    spare = spare + 3 * N
    g, before = local_rows(WATCH_ROWS, spare), local_rows(WATCH_ROWS, spare + WATCH_ROWS)
    t = m[T]
    for i in range(N):
        y[i], k[i] = m[Y + i], m[K + i]
    watch(before, t, y, k, m)
    gap_before, gap = local_rows(GAP_ROWS, m + GAP_A), local_rows(GAP_ROWS, m + GAP_B)
    gaps(gap, t, y, k, m)
    taken = 0
    while True:
        taken += 1
        advance(y1, t, splat(STRIDE), y, k, m)
        t = splat((step + taken) * dt)
        rhs(k, t, y1, m)
        signs = splat(0.0)
        if NONNEGATIVE:
            for i in range(STATES):
                signs = merge_signs(signs, y1[i])
        alert = has_sign(signs)
        watch(g, t, y1, k, m)
        for j in range(WATCHES):
            alert |= may_peak(before[SLOPE + j], g[SLOPE + j])
            before[SLOPE + j] = g[SLOPE + j]
            if j >= PEAKS:
                alert |= ~(g[j] <= m[BEST + j])
        if GAPS:
            for j in range(GAP_ROWS):
                gap_before[j] = gap[j]
            gaps(gap, t, y1, k, m)
            alert |= may_cross(gap_before, gap, STRIDE)
        if seldom(taken == count) or seldom(any_lane(busy & alert)):
            break
        for i in range(N):
            y[i] = y1[i]
    for i in range(N):
        m[Y + i], m[Y1 + i], m[K1 + i] = y[i], y1[i], k[i]
    return taken


@compiled
def earlier(step: int, other: int) -> int:
    return step if step < other else other


@compiled
def steps_until(times: Vector, limit: float, dt: float) -> int:
    """The whole steps that end no later than `limit` and the earliest of the times."""
    for i in range(WIDTH):
        if lane_of(times, i) < limit:
            limit = lane_of(times, i)
    steps: int = truncated(limit / dt)
    # The quotient may have rounded either way, and the grid's own times decide.
    if steps * dt > limit:
        return steps - 1
    return steps + 1 if (steps + 1) * dt <= limit else steps


@compiled
def step_forward(m: Rows, busy: Mask, step: int, steps: int, dt: float) -> int:
    """Go on from grid point `step`, as far as nothing needs attention. Returns the point reached.

    A lane with a breakpoint before the next point goes only that far, and the others wait for it.
    """
    t_end = m[END, 0]
    goal = (step + 1) * dt if step < steps - 1 else inf
    whole = (m[T] == step * dt) & (m[BREAKPOINT] >= goal)
    if step < steps - 1 and not any_lane(busy & ~whole):
        last = step + 1
        if not WATCH_MAY_JUMP:
            due = steps_until(where(busy, m[DUE], inf), t_end, dt) + 1
            last = steps_until(where(busy, m[BREAKPOINT], inf), t_end, dt)
            last = earlier(earlier(due, last), steps - 1)
        taken: int = take_whole_steps(m, busy, step, last - step if last > step else 1, dt)
        step += taken
        m[T], m[T1], m[H] = where(busy, (step - 1) * dt, m[T]), step * dt, STRIDE
        if WATCHES + ATS + SERIES + GAPS > 0 and taken > 1:
            call_rhs(m + K, m[T], m + Y, m)
        return step
    m[T1] = larger(smaller(goal, m[BREAKPOINT]), m[T])
    m[H] = (m[T1] - m[T]) / m[TIME_UNIT]
    if step < steps - 1:
        m[H] = where(whole, STRIDE, m[H])
    advance_once(m + Y1, m[T], m[H], m + Y, m + K, m)
    call_rhs(m + K1, m[T1], m + Y1, m)
    return step if any_lane(busy & (m[T1] < goal)) else step + 1


@compiled
def kernel(
    values: Floats1D,
    varied: Floats2D,
    slots: Ints1D,
    settings: Floats1D,  # t_end, dt
    tables: Floats1D,
    times: Floats2D,
    workspace: Floats1D,
    out: Floats2D,
    series: Floats3D,
) -> None:
    mode = flush_denormals()
    t_end = settings[0]
    dt = settings[1] if settings[1] < t_end else t_end
    m = open_memory(workspace, values, t_end, dt / STRIDE)
    steps = -truncated(lane_of(floor(-t_end / dt * (1.0 - COUNT_ROUND_OFF)), 0))  # rounded up
    waiting = 0
    while waiting < out.shape[1]:
        waiting = refill(m, waiting, out.shape[1], varied, slots, times)
        begin(m, m[RUN] >= 0.0, tables)
        step, m[ATTEMPTS] = 0, 0.0
        while True:
            busy = (m[RUN] >= 0.0) & (m[STATUS] == 0.0) & (m[T] < m[BREAKPOINT])
            if not any_lane(busy):
                break
            step = step_forward(m, busy, step, steps, dt)
            cut, dense = busy & ~busy, False
            if GAPS:
                cut, dense = stop_at_triggers(m, busy & (m[T1] > m[T]))
                if any_lane(cut & (m[T1] < step * dt)):
                    step -= 1
            m[STATUS] = where(busy, status_of(m, m + Y1, 0.0), m[STATUS])
            moved = busy & (m[STATUS] == 0.0) & (m[T1] > m[T])
            arrived = moved & (cut | (m[T1] >= m[BREAKPOINT]))
            if WATCHES:
                dense = follow_watches(m, moved, moved if WATCH_MAY_JUMP else arrived, dense)
            if ATS + SERIES:
                take_samples(m, moved, dense, times, series)
            commit(m, moved, 0.0)
            if HAS_BREAKPOINTS > 0 and any_lane(arrived):
                pass_breakpoint(m, arrived, tables, 0.0)
                m[ATTEMPTS] += where(arrived, 1.0, 0.0)
                m[STATUS] = where(
                    arrived & (m[ATTEMPTS] > MOST_BREAKPOINTS), STEP_BUDGET, m[STATUS]
                )
        m[STEPS] = steps
        finish(m, m[RUN] >= 0.0, times, out, series)
    restore_denormals(mode)
