"""The kernel: forwards from stop to stop, writing a tape, and backwards along that tape.

Steps are adaptive, but each is its interval divided by a power of two. So nearby plans take the
same steps, and an optimiser sees a smooth function whose exact gradient the way back gives.
"""

from episweep_kernels.ode.adjoint.contract import (
    ADJOINT,
    AT_STOP,
    BASE,
    BODY,
    CHATTERS,
    CLOCK,
    CONTROLS,
    CROSSING,
    DETAIL,
    FIRST_MODE,
    FORCING,
    FORCINGS,
    GROWTH,
    INITIAL,
    JUMP,
    JUMPS,
    KIND,
    MODES,
    PEAKS,
    RECORD,
    RECORDS,
    RESUME,
    ROOM,
    SAMPLE,
    SCRATCH,
    SOLVED,
    STAGES,
    STATE,
    STATES,
    STEP,
    STEP_SIZE,
    STEP_TOO_SMALL,
    STOP,
    STOP_FORCING,
    STOP_PIECE,
    STOP_TIME,
    TAPE_FULL,
    UNSETTLED,
    WATCHES,
    WEIGHTS,
    N,
    Z,
    gap_pullback,
    jump,
    jump_pullback,
    modes,
    rhs,
    watch,
    watch_pullback,
)
from episweep_kernels.ode.adjoint.steps import add, clear, copy, step_back, take_step
from episweep_kernels.simd.lanes import (
    Floats1D,
    Floats2D,
    Rows,
    Vector,
    any_lane,
    compiled,
    flush_denormals,
    fma,
    lane_of,
    outlined,
    restore_denormals,
    splat,
    truncated,
)
from episweep_kernels.simd.rows import as_rows

SMALLEST_SHARE = 2.0**-50  # of an interval; shares stay exact in a sum
# An integral feeds nothing back, and one that starts from zero or sums round-off has no scale for
# its error. So it may shorten a step to this share of its interval, and no further.
SMALLEST_FOR_INTEGRALS = 2.0**-7
BISECTIONS = 45  # locate a switch to 3e-14 of its step
MOST_SWITCHES = 300  # between two stops
MOST_ROUNDS = 250  # of events that set each other off at one time
SPARE_RECORDS = 2 * MOST_ROUNDS + 8  # the most that are written between two checks for room


@outlined
def record(m: Rows, tape: Rows, kind: float, detail: float) -> None:
    """Add a record. A step has written its stages there already, and all else keeps the state."""
    entry = tape + truncated(m[RECORDS, 0]) * RECORD
    entry[KIND], entry[DETAIL] = kind, detail
    if kind != STEP:
        copy(entry + BODY, m + STATE, Z)
    m[RECORDS] += 1.0


@outlined
def switched_mode(m: Rows, z: Rows) -> int:
    """The first mode that is out of date at z, or -1."""
    modes(m + SCRATCH, z, m)
    for i in range(MODES):
        if m[SCRATCH + i, 0] != z[FIRST_MODE + i, 0]:
            return i
    return -1


@outlined
def settle(m: Rows, tape: Rows, at_stop: float) -> bool:
    """Apply events until nothing changes. Those with a time happen only in a stop's first round."""
    m[AT_STOP] = at_stop
    for _ in range(MOST_ROUNDS):
        record(m, tape, JUMP, m[AT_STOP, 0])
        jump(m + SCRATCH, m + STATE, m)
        m[AT_STOP] = 0.0
        changes = 0
        for i in range(Z):
            changes += m[SCRATCH + i, 0] != m[STATE + i, 0]
        if changes == 0:
            return True
        copy(m + STATE, m + SCRATCH, Z)
    return False


@outlined
def take_sample(m: Rows, tape: Rows, samples: Rows, at_stop: bool) -> None:
    """A peak may lie on a switch, so each side of one counts towards the last stop's sample."""
    record(m, tape, SAMPLE, 1.0 if at_stop else 0.0)
    watch(m + SCRATCH, m + STATE, m)
    for i in range(WATCHES):
        if at_stop or (i < PEAKS and any_lane(m[SCRATCH + i] > samples[i])):
            samples[i] = m[SCRATCH + i]


@outlined
def shortened_to_switch(m: Rows, stages: Rows, end: Rows, h: float) -> float:
    """Take the step again, so that it ends just past its first switch. Returns its size."""
    before, after = 0.0, h
    for _ in range(BISECTIONS):
        middle = 0.5 * (before + after)
        take_step(m, stages, middle, STATES)
        if switched_mode(m, end) < 0:
            before = middle
        else:
            after = middle
    take_step(m, stages, after, STATES)
    return after


@outlined
def advance(m: Rows, tape: Rows, samples: Rows, until: float) -> int:
    """Go on to the next stop, or to the first switch before it."""
    start = m[STATE + CLOCK, 0]
    length, done, share = until - start, 0.0, 1.0
    while share * length > 1.5 * m[STEP_SIZE, 0] and share > SMALLEST_SHARE:
        share *= 0.5
    while done < 1.0:
        if m[RECORDS, 0] + SPARE_RECORDS > m[ROOM, 0]:
            return TAPE_FULL
        stages = tape + (truncated(m[RECORDS, 0]) * RECORD + BODY)
        end, h = stages + (truncated(m[STAGES, 0]) - 1) * Z, share * length
        judged = CLOCK if share > SMALLEST_FOR_INTEGRALS else STATES
        error = lane_of(take_step(m, stages, h, judged), 0)
        if error > 1.0:
            share *= 0.5
            if share < SMALLEST_SHARE:
                return STEP_TOO_SMALL
            continue
        may_double = 2.0 * error * m[GROWTH, 0] < 1.0
        if share < 1.0 or h > m[STEP_SIZE, 0]:  # a short interval says nothing of the next
            m[STEP_SIZE] = 2.0 * h if may_double else h
        has_switch = MODES > 0 and switched_mode(m, end) >= 0
        record(m, tape, STEP, shortened_to_switch(m, stages, end, h) if has_switch else h)
        copy(m + STATE, end, N)
        if has_switch:
            record(m, tape, CROSSING, switched_mode(m, m + STATE))
            take_sample(m, tape, samples, False)
            if not settle(m, tape, 0.0):
                return UNSETTLED
            take_sample(m, tape, samples, False)
            record(m, tape, RESUME, 0.0)
            return SOLVED
        done += share
        if may_double and (truncated(done / share) & 1) == 0:
            share *= 2.0
    m[STATE + CLOCK] = until
    return SOLVED


@compiled
def load_forcing(m: Rows, stops: Floats2D, stop: int) -> None:
    for i in range(FORCINGS):
        m[FORCING + i] = stops[stop, STOP_FORCING + i]


@compiled
def forwards(m: Rows, tape: Rows, stops: Floats2D, plan: Floats2D, samples: Rows) -> int:
    last = stops.shape[0] - 1
    copy(m + STATE, m + INITIAL, Z)
    m[RECORDS], m[STEP_SIZE] = 0.0, stops[last, STOP_TIME]
    for stop in range(last + 1):
        if m[RECORDS, 0] + SPARE_RECORDS > m[ROOM, 0]:
            return TAPE_FULL
        load_forcing(m, stops, stop)
        piece = truncated(stops[stop, STOP_PIECE])
        for i in range(CONTROLS):
            for end in range(2):
                m[STATE + N + 2 * i + end] = plan[i, piece + end]
        m[STATE + CLOCK] = stops[stop, STOP_TIME]
        record(m, tape, STOP, 0.0)
        if JUMPS and not settle(m, tape, 1.0):
            return UNSETTLED
        take_sample(m, tape, samples + stop * WATCHES, True)
        until = stops[stop + 1 if stop < last else last, STOP_TIME]
        switches = 0
        while m[STATE + CLOCK, 0] < until:
            switches += 1
            if switches > MOST_SWITCHES:
                return CHATTERS
            status: int = advance(m, tape, samples + stop * WATCHES, until)
            if status != SOLVED:
                return status
    return SOLVED


@outlined
def along_flow(m: Rows, z: Rows, row: Rows) -> Vector:
    """The product of a row with the right-hand side at z."""
    rhs(m + BASE, z, m)
    product = splat(0.0)
    for i in range(N):
        product = fma(row[i], m[BASE + i], product)
    return product


@outlined
def cross_back(m: Rows, z: Rows, mode: int, flow_after: Vector) -> None:
    """Add to the adjoint what comes of moving a switch's time, at which its gap must stay zero."""
    excess = along_flow(m, z, m + ADJOINT) - flow_after
    if any_lane(excess != 0.0):
        clear(m + WEIGHTS, MODES)
        m[WEIGHTS + mode] = 1.0
        gap_pullback(m + SCRATCH, z, m + WEIGHTS, m)
        speed = along_flow(m, z, m + SCRATCH)
        if any_lane(speed != 0.0):  # else the state only left a level on which it had rested
            add(m + ADJOINT, -excess / speed, m + SCRATCH, Z)


@outlined
def sample_back(m: Rows, z: Rows, samples: Rows, seeds: Rows, at_stop: bool) -> None:
    """Add the seeds of those samples that were taken here. A seed is used once."""
    if MODES:
        watch(m + SCRATCH, z, m)
    count = 0
    for i in range(WATCHES):
        is_here = at_stop or (i < PEAKS and m[SCRATCH + i, 0] == samples[i, 0])
        m[WEIGHTS + i] = 0.0
        if is_here and seeds[i, 0] != 0.0:
            m[WEIGHTS + i], seeds[i] = seeds[i], 0.0
            count += 1
    if count:
        watch_pullback(m + SCRATCH, z, m + WEIGHTS, m)
        add(m + ADJOINT, 1.0, m + SCRATCH, Z)


@compiled
def backwards(
    m: Rows, tape: Rows, stops: Floats2D, gradient: Floats2D, samples: Rows, seeds: Rows
) -> None:
    stop, flow_after = stops.shape[0] - 1, splat(0.0)
    clear(m + ADJOINT, Z)
    load_forcing(m, stops, stop)
    for at in range(truncated(m[RECORDS, 0]) - 1, -1, -1):
        entry = tape + at * RECORD
        kind, detail, z = entry[KIND, 0], entry[DETAIL, 0], entry + BODY
        if kind == STEP:
            step_back(m, z, detail)
        elif kind == SAMPLE:
            sample_back(m, z, samples + stop * WATCHES, seeds + stop * WATCHES, detail > 0.0)
        elif kind == STOP:
            piece = truncated(stops[stop, STOP_PIECE])
            for i in range(CONTROLS):
                for end in range(2):
                    gradient[i, piece + end] += m[ADJOINT + N + 2 * i + end, 0]
            clear(m + (ADJOINT + N), 2 * CONTROLS)
            if stop:
                stop -= 1
                load_forcing(m, stops, stop)
        elif kind == JUMP:
            m[AT_STOP] = detail
            jump_pullback(m + SCRATCH, z, m + ADJOINT, m)
            copy(m + ADJOINT, m + SCRATCH, Z)
        elif kind == RESUME:
            flow_after = along_flow(m, z, m + ADJOINT)
        else:
            cross_back(m, z, truncated(detail), flow_after)


@compiled
def kernel(
    workspace: Floats1D,
    tape: Floats1D,
    stops: Floats2D,
    plan: Floats2D,
    samples: Floats1D,
    seeds: Floats1D,
) -> int:
    """With no seeds, solve and fill `samples`. With them, add the gradient to `plan`."""
    m, mode, status = as_rows(workspace), flush_denormals(), SOLVED
    if seeds.size:
        backwards(m, as_rows(tape), stops, plan, as_rows(samples), as_rows(seeds))
    else:
        status = forwards(m, as_rows(tape), stops, plan, as_rows(samples))
    restore_denormals(mode)
    return status
