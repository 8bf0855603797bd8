"""Adaptive steps. Each lane has its own time and step size, and takes one run after another."""

from episweep_kernels.ode.system import EXTINCT
from episweep_kernels.ode.templates.contract import (
    ATS,
    GAPS,
    HAS_BREAKPOINTS,
    NONNEGATIVE,
    SERIES,
    STABILITY,
    STATES,
    WATCHES,
    N,
    attempt,
    call_rhs,
)
from episweep_kernels.ode.templates.event_location import follow_watches
from episweep_kernels.ode.templates.layout import (
    ATTEMPTS,
    BREAKPOINT,
    END,
    K1,
    NEXT_H,
    RUN,
    SPARE,
    STATUS,
    STEPS,
    T1,
    Y1,
    H,
    T,
    Y,
)
from episweep_kernels.ode.templates.runs import (
    OVERFLOW,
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
from episweep_kernels.ode.templates.step_size import (
    choose_first_step_size,
    meets_a_jump,
    next_step_size,
    proves_stiff,
    squared_error,
)
from episweep_kernels.ode.templates.trigger_location import stop_at_triggers
from episweep_kernels.simd.lanes import (
    Floats1D,
    Floats2D,
    Floats3D,
    Ints1D,
    Mask,
    Rows,
    any_lane,
    compiled,
    flush_denormals,
    has_sign,
    larger,
    merge_signs,
    outlined,
    restore_denormals,
    seldom,
    smaller,
    splat,
    where,
)

SHORTEST_STEP = 1e-15  # of the time, which a shorter step would hardly change
SHORTEST_FIRST_STEP = 1e-60  # of t_end: near t = 0 the time sets no such bound
STRETCH = 1.01  # a step is made this much longer to reach a breakpoint, and leaves no sliver
NEGATIVE_ATOLS = 10.0  # a user who tolerates an absolute error tolerates as much below zero
AS_IF_TOO_LONG = 1e3  # a squared error that makes the next try about half as long
PATIENCE = 100.0  # attempts before a run is tested for stiffness


@outlined
def crosses_zero(m: Rows, slack: float) -> Mask:
    """Whether the step takes a positive state below zero."""
    lowest = splat(0.0)
    for i in range(STATES):
        lowest = where(m[Y + i] > 0.0, smaller(m[Y1 + i], lowest), lowest)
    return lowest < -slack


@outlined
def land_on_zero(m: Rows, lanes: Mask) -> None:
    """End the shortest step at zero. From there the equations show whether the state goes on."""
    if any_lane(lanes):
        for i in range(STATES):
            m[Y1 + i] = where(lanes & (m[Y + i] > 0.0), larger(m[Y1 + i], 0.0), m[Y1 + i])
        call_rhs(m + SPARE, m[T1], m + Y1, m)
        for i in range(N):
            m[K1 + i] = where(lanes, m[SPARE + i], m[K1 + i])


@compiled
def try_step(m: Rows, busy: Mask, settings: Floats1D) -> Mask:
    """Attempt a step in every lane, and choose the next. Returns where it is accepted."""
    rtol, atol, longest = settings[1], settings[2], settings[3]
    budget, hands_over = settings[4], settings[5]
    shortest = larger(SHORTEST_STEP * m[T], SHORTEST_FIRST_STEP * m[END])
    wanted = larger(smaller(m[NEXT_H], longest), shortest)
    arrives = STRETCH * wanted >= m[BREAKPOINT] - m[T]
    m[T1] = where(arrives, m[BREAKPOINT], m[T] + wanted)
    m[H] = m[T1] - m[T]
    attempt(m)

    error = squared_error(m, rtol, atol)
    accepted = busy & (error <= 1.0)
    stuck = busy & ~accepted & (wanted <= shortest)
    if seldom(any_lane(stuck)):
        accepted |= stuck & meets_a_jump(m)
        stuck &= ~accepted
    if seldom(settings[6] != 0.0):
        overshot = accepted & crosses_zero(m, NEGATIVE_ATOLS * atol)
        land_on_zero(m, overshot & (wanted <= shortest))
        overshot &= wanted > shortest
        accepted &= ~overshot
        error = where(overshot, AS_IF_TOO_LONG, error)
    proposed = next_step_size(m, error, accepted)
    m[NEXT_H] = where(accepted & arrives & (m[H] < wanted), wanted, proposed)
    m[ATTEMPTS] += 1.0

    signs = splat(0.0)
    if NONNEGATIVE > 0 and GAPS == 0:  # else the step may yet be shortened
        for i in range(STATES):
            signs = merge_signs(signs, m[Y1 + i])
    negative = accepted & has_sign(signs)
    if seldom(any_lane(negative | stuck | (busy & (m[ATTEMPTS] > smaller(PATIENCE, budget))))):
        status = where(busy & (m[ATTEMPTS] > budget), STEP_BUDGET, m[STATUS])
        tested = accepted & (m[ATTEMPTS] > PATIENCE)
        if STABILITY > 0.0 and hands_over != 0.0 and any_lane(tested):
            status = where(proves_stiff(m, tested), STEP_BUDGET, status)
        if any_lane(negative):
            status = where(
                negative, larger(status_of(m, m + Y1, NEGATIVE_ATOLS * atol), status), status
            )
        m[STATUS] = where(stuck, OVERFLOW, status)
    return accepted


@compiled
def kernel(
    values: Floats1D,
    varied: Floats2D,
    slots: Ints1D,
    settings: Floats1D,  # as in trajectories.AdaptiveSteps
    tables: Floats1D,
    times: Floats2D,
    workspace: Floats1D,
    out: Floats2D,
    series: Floats3D,
) -> None:
    mode = flush_denormals()
    m = open_memory(workspace, values, settings[0], 1.0)
    waiting = 0
    while True:
        idle = m[RUN] < 0.0
        if waiting < out.shape[1]:
            if any_lane(idle):
                waiting = refill(m, waiting, out.shape[1], varied, slots, times)
                begin(m, idle & (m[RUN] >= 0.0), tables)
                choose_first_step_size(m, idle, settings[1])
        elif not any_lane(~idle):
            break
        moved = try_step(m, (m[RUN] >= 0.0) & (m[STATUS] == 0.0), settings)
        cut, dense, slack = moved & ~moved, False, NEGATIVE_ATOLS * settings[2]
        if GAPS:
            cut, dense = stop_at_triggers(m, moved)
            m[STATUS] = where(moved & (m[STATUS] == 0.0), status_of(m, m + Y1, slack), m[STATUS])
        if WATCHES:
            dense = follow_watches(m, moved, moved, dense)
        if ATS + SERIES:
            take_samples(m, moved, dense, times, series)
        commit(m, moved, EXTINCT)
        m[STEPS] += where(moved, 1.0, 0.0)
        arrived = cut | (moved & (m[T] >= m[BREAKPOINT]))
        if HAS_BREAKPOINTS > 0 and any_lane(arrived):
            pass_breakpoint(m, arrived, tables, slack)
        ended = (m[RUN] >= 0.0) & ((m[T] >= m[BREAKPOINT]) | (m[STATUS] != 0.0))
        if any_lane(ended):
            finish(m, ended, times, out, series)
    restore_denormals(mode)
