"""Fixed steps. All lanes share the grid k*dt; outputs between its points are interpolated."""

from math import ceil, inf
from typing import Any

from kernels.cpu import flush_denormals, restore_denormals
from kernels.expression import Floats
from kernels.lanes import (
    Scratch,
    Vector,
    any_lane,
    compiled,
    fma,
    has_sign,
    lane,
    merge_signs,
    outlined,
    seldom,
    smaller,
    splat,
    where,
)
from kernels.rows import heap_rows, stack_rows
from kernels.templates.contract import (
    ATS,
    NONNEGATIVE,
    PEAKS,
    ROUGH,
    SERIES,
    STATES,
    WATCHED,
    WATCHES,
    WIDTH,
    N,
    advance,
    slopes,
    watch,
)
from kernels.templates.layout import (
    BEST,
    DENSE,
    DUE,
    K1,
    RUN,
    STATUS,
    STOP,
    T1,
    Y1,
    H,
    K,
    P,
    T,
    Y,
)
from kernels.templates.observe import follow_watches, take_samples
from kernels.templates.runs import begin, call_slopes, diagnose, finish, refill

WATCH_ROWS = 2 * WATCHES
LOOKS_INSIDE_STEPS = WATCHES + ATS + SERIES > 0


@compiled
def densify(m: Scratch) -> None:
    """The cubic through both ends of the step, with their slopes."""
    for i in range(WATCHED):
        change, first, last = m[Y1 + i] - m[Y + i], m[H] * m[K + i], m[H] * m[K1 + i]
        cubic = fma(-2.0, change, first + last)
        m[DENSE + i] = first
        m[DENSE + WATCHED + i] = change - first - cubic
        m[DENSE + 2 * WATCHED + i] = cubic


@outlined
def march(m: Scratch, busy: Vector, step: int, count: int, dt: float) -> int:
    """The hot loop: up to `count` steps, ending early at one that needs a closer look.

    Returns the steps taken. The last of them is left in memory, from Y to Y1.
    """
    y, y1, k = stack_rows(N, WIDTH), stack_rows(N, WIDTH), stack_rows(N, WIDTH)
    g, bounds = stack_rows(WATCH_ROWS, WIDTH), stack_rows(WATCH_ROWS, WIDTH)
    t, h = m[T], m[H]
    for i in range(N):
        y[i], k[i] = m[Y + i], m[K + i]
    watch(g, t, y, k, m)
    for j in range(WATCHES):
        rising = g[WATCHES + j] > 0.0
        bounds[j], bounds[WATCHES + j] = where(rising, 0.0, -inf), where(rising, inf, 0.0)
    taken = 0
    while True:
        taken += 1
        if LOOKS_INSIDE_STEPS:
            for i in range(N):
                m[Y + i] = y[i]
        advance(y1, t, h, y, k, m)
        t = m[T1] if taken == count else splat((step + taken) * dt, WIDTH)
        signs = splat(0.0, WIDTH)
        for i in range(N):
            y[i] = y1[i]
            if NONNEGATIVE and i < STATES:
                signs = merge_signs(signs, y[i])
        slopes(k, t, y, m)
        watch(g, t, y, k, m)
        calm = ~has_sign(signs)
        for j in range(WATCHES):
            calm &= (g[WATCHES + j] > bounds[j]) & (g[WATCHES + j] <= bounds[WATCHES + j])
            if j >= PEAKS:
                calm &= ~(g[j] > m[BEST + j])
        if seldom(taken == count) or seldom(any_lane(busy & ~calm)):
            break
    for i in range(N):
        m[Y1 + i], m[K1 + i] = y[i], k[i]
    return taken


@compiled
def steps_until(times: Vector, limit: float, dt: float) -> int:
    """The whole steps that end no later than `limit` and the earliest of the times."""
    for i in range(WIDTH):
        limit = min(limit, lane(times, i))
    steps = int(limit / dt)
    return steps - 1 if steps * dt > limit else steps + 1 if (steps + 1) * dt <= limit else steps


def kernel(
    values: Floats,
    varied: Floats,
    slots: Any,
    t_end: float,
    dt: float,
    times: Floats,
    workspace: Floats,
    out: Floats,
    series: Floats,
) -> None:
    mode = flush_denormals()
    m = heap_rows(workspace, WIDTH)
    for i in range(values.size):
        m[P + i] = values[i]
    m[RUN] = -1.0
    steps = max(1, ceil(t_end / dt * (1.0 - 1e-13)))  # 0.3/0.1 is three steps, however it rounds
    waiting = 0
    while waiting < out.shape[1]:
        waiting = refill(m, waiting, out.shape[1], varied, slots)
        begin(m, m[RUN] >= 0.0, t_end)
        step = 0
        busy = (m[RUN] >= 0.0) & (m[STATUS] == 0.0)
        while step < steps and any_lane(busy):
            goal, length, count = t_end, t_end - step * dt, 1
            if step < steps - 1:
                if not ROUGH:
                    due = steps_until(where(busy, m[DUE], inf), t_end, dt) + 1
                    count = max(1, min(due, steps - 1) - step)
                goal, length = (step + count) * dt, dt
            m[H], m[T1] = length, smaller(goal, m[STOP])
            taken = march(m, busy, step, count, dt)
            step += taken
            if taken < count:
                m[T1] = step * dt
            m[STATUS] = where(busy, diagnose(m, m + Y1), m[STATUS])
            busy &= m[STATUS] == 0.0
            if LOOKS_INSIDE_STEPS:
                if taken > 1:
                    m[T] = (step - 1) * dt
                    call_slopes(m + K, m[T], m + Y, m)
                dense = False
                if WATCHES:
                    dense = follow_watches(m, busy, busy if ROUGH else m[T1] >= m[STOP], dense)
                if ATS + SERIES:
                    take_samples(m, busy, dense, times, series)
            m[T] = m[T1]
            for i in range(N):
                m[Y + i], m[K + i] = m[Y1 + i], m[K1 + i]
        finish(m, m[RUN] >= 0.0, times, out, series)
    restore_denormals(mode)
