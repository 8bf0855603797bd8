"""Adaptive steps. Each lane has its own time and step, and takes a new run when its own ends."""

from typing import Any

from episweep_kernels.simd.cpu import flush_denormals, restore_denormals
from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.simd.lanes import Scratch, Vector, any_lane, has_sign, larger, merge_signs, merged, seldom, smaller, splat, where
from episweep_kernels.ode.templates.contract import ATS, NONNEGATIVE, SERIES, STABILITY, STATES, STOPS, WATCHES, WIDTH, attempt
from episweep_kernels.ode.templates.step_size import meets_a_jump, propose, proves_stiff, squared_error, start_control
from episweep_kernels.ode.templates.layout import END, PROPOSED, RUN, STATUS, STEPS, STOP, T1, TRIES, Y1, H, T
from episweep_kernels.ode.templates.runs import OVERFLOW, STEP_BUDGET, begin, commit, diagnose, finish, open_memory, pass_stop, refill
from episweep_kernels.ode.templates.samples import take_samples
from episweep_kernels.ode.templates.event_location import follow_watches

IS_EXPLICIT = STABILITY > 0
# Smaller states become exactly zero, so a solver need not follow their decay for ever.
EXTINCT = 1e-250
SHORTEST_STEP = 1e-15  # of the time
PATIENCE = 100.0  # tries before a run is tested for stiffness


@merged
def try_step(m: Scratch, busy: Vector, settings: Floats) -> Vector:
    """Attempt a step in every lane, and choose the next. Returns where it is accepted."""
    rtol, atol, longest, budget, hands_over = (
        settings[1],
        settings[2],
        settings[3],
        settings[4],
        settings[5],
    )
    shortest = larger(SHORTEST_STEP * m[T], 1e-60 * m[END])
    wanted = larger(smaller(m[PROPOSED], longest), shortest)
    arrives = 1.01 * wanted >= m[STOP] - m[T]
    m[T1] = where(arrives, m[STOP], m[T] + wanted)
    m[H] = m[T1] - m[T]
    attempt(m)

    error = squared_error(m, rtol, atol)
    accepted = busy & (error <= 1.0)
    stuck = busy & ~accepted & (wanted <= shortest)
    if seldom(any_lane(stuck)):
        accepted |= stuck & meets_a_jump(m)
        stuck &= ~accepted
    proposed = propose(m, error, accepted)
    m[PROPOSED] = where(accepted & arrives & (m[H] < wanted), wanted, proposed)
    m[TRIES] += 1.0

    signs = splat(0.0, WIDTH)
    if NONNEGATIVE:
        for i in range(STATES):
            signs = merge_signs(signs, m[Y1 + i])
    negative = accepted & has_sign(signs)
    if seldom(any_lane(negative | stuck | (busy & (m[TRIES] > min(PATIENCE, budget))))):
        status = where(busy & (m[TRIES] > budget), STEP_BUDGET, m[STATUS])
        tested = accepted & (m[TRIES] > PATIENCE)
        if IS_EXPLICIT and hands_over and any_lane(tested):
            status = where(proves_stiff(m, tested), STEP_BUDGET, status)
        if any_lane(negative):
            status = where(negative, larger(diagnose(m, m + Y1, 10.0 * atol), status), status)
        m[STATUS] = where(stuck, OVERFLOW, status)
    return accepted


def kernel(
    values: Floats,
    varied: Floats,
    slots: Any,
    settings: Floats,  # as in trajectories.Tolerances
    tables: Floats,
    times: Floats,
    workspace: Floats,
    out: Floats,
    series: Floats,
) -> None:
    mode = flush_denormals()
    m = open_memory(workspace, values, settings[0], 1.0)
    waiting = 0
    while True:
        idle = m[RUN] < 0.0
        if waiting < out.shape[1]:
            if any_lane(idle):
                waiting = refill(m, waiting, out.shape[1], varied, slots)
                begin(m, idle & (m[RUN] >= 0.0), tables)
                start_control(m, idle, settings[1])
        elif not any_lane(~idle):
            break
        moved = try_step(m, (m[RUN] >= 0.0) & (m[STATUS] == 0.0), settings)
        dense = False
        if WATCHES:
            dense = follow_watches(m, moved, moved)
        if ATS + SERIES:
            take_samples(m, moved, dense, times, series)
        commit(m, moved, EXTINCT)
        m[STEPS] += where(moved, 1.0, 0.0)
        if STOPS and any_lane(moved & (m[T] >= m[STOP])):
            pass_stop(m, moved & (m[T] >= m[STOP]), tables)
        ended = (m[RUN] >= 0.0) & ((m[T] >= m[STOP]) | (m[STATUS] != 0.0))
        if any_lane(ended):
            finish(m, ended, times, out, series)
    restore_denormals(mode)
