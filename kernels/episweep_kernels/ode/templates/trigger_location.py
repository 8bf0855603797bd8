"""Find the first time inside a step at which a trigger turns true, and end the step there.

Between two breakpoints a condition can change only where one of its *gaps* passes from above zero
to zero or below, or back. `I > cap and S > 2*R` has the gaps I - cap and S - 2*R. The step is cut
into pieces, from a to b in fractions of it, so that each ends just past the next such place on the
dense output. There the conditions are evaluated as they were typed.

A gap that has one sign at both ends may still cross twice, as I - cap does around a peak that
barely passes the cap. Its slope then changes sign, and the gap is looked at where the slope is 0.
"""

from episweep_kernels.ode.templates.contract import (
    DEGREE,
    GAPS,
    NONNEGATIVE,
    STATES,
    N,
    gaps,
    make_dense_output,
)
from episweep_kernels.ode.templates.event_location import differ_in_sign, time_at
from episweep_kernels.ode.templates.layout import (
    DENSE,
    GAP_A,
    GAP_B,
    GAP_Z,
    K1,
    KZ,
    T1,
    Y1,
    H,
    K,
    T,
    Y,
    Z,
)
from episweep_kernels.ode.templates.samples import interpolate
from episweep_kernels.ode.templates.triggers import check_triggers
from episweep_kernels.simd.lanes import (
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    larger,
    outlined,
    smaller,
    splat,
    where,
)

TOLERANCE = 1e-13  # of a step
# A piece ends this far past a crossing, so that one level written in two ways is passed by both.
OVERSHOOT = 2 * TOLERANCE
SECANT_ITERATIONS, MOST_ITERATIONS = 12, 60  # those in between bisect, which ends any search
MOST_HALVINGS = 3  # of one piece, for one gap
MOST_PIECES = 32  # in one step, which then ends early
NEXT_NUMBER = 1.0 + 2.0**-52
OVERSHOT_ZERO = 1e-9  # of a state's change in the step: so little below zero is zero


@compiled
def is_near(first: Rows, last: Rows, j: int, h: Vector) -> Mask:
    """Whether a gap could reach zero in a piece of length h, at the steeper of its end slopes."""
    steepest = larger(abs(first[GAPS + j]), abs(last[GAPS + j]))
    return smaller(abs(first[j]), abs(last[j])) <= h * steepest


@compiled
def turns_back(m: Rows, j: int, h: Vector) -> Mask:
    """Whether a gap heads for zero at the start of the piece, and away from it at the end."""
    away = where(m[GAP_A + j] > 0.0, 1.0, -1.0)
    turns = (away * m[GAP_A + GAPS + j] <= 0.0) & (away * m[GAP_B + GAPS + j] > 0.0)
    return turns & is_near(m + GAP_A, m + GAP_B, j, h) & ~differ_in_sign(m[GAP_A + j], m[GAP_B + j])


@compiled
def may_turn_twice(m: Rows, j: int, h: Vector) -> Mask:
    """Whether a gap changes much less than both slopes say: the test of Fritsch and Carlson."""
    first, last = h * m[GAP_A + GAPS + j], h * m[GAP_B + GAPS + j]
    excess = first + last - 3.0 * (m[GAP_B + j] - m[GAP_A + j])
    return (
        (first * last >= 0.0)
        & ((first + last) * excess > 0.0)
        & is_near(m + GAP_A, m + GAP_B, j, h)
    )


@compiled
def may_cross(first: Rows, last: Rows, h: Vector) -> Mask:
    """A quick test for a hot loop, which holds wherever `stop_at_triggers` would search a step."""
    found = h < 0.0
    for j in range(GAPS):
        found |= differ_in_sign(first[j], last[j]) | is_near(first, last, j, h)
    return found


@compiled
def time_inside(m: Rows, theta: Vector) -> Vector:
    """The time a fraction theta into the step. It is after T, so that no time is passed twice."""
    return smaller(larger(time_at(m, theta), NEXT_NUMBER * m[T]), m[T1])


@outlined
def look_inside(m: Rows, theta: Vector) -> None:
    """Z, KZ and GAP_Z, a fraction theta into the step. At its end they are exactly its own."""
    interpolate(m, theta)
    for i in range(N):
        m[Z + i] = where(theta < 1.0, m[Z + i], m[Y1 + i])
        m[KZ + i] = where(theta < 1.0, m[KZ + i], m[K1 + i])
    gaps(m + GAP_Z, time_inside(m, theta), m + Z, m + KZ, m)


@outlined
def end_piece(m: Rows, lanes: Mask, theta: Vector, b: Vector) -> Vector:
    """Move the end of these lanes' piece from b to theta. Returns the ends of all lanes."""
    b = where(lanes, theta, b)
    look_inside(m, b)
    for j in range(2 * GAPS):
        m[GAP_B + j] = where(lanes, m[GAP_Z + j], m[GAP_B + j])
    return b


@outlined
def just_past_root(m: Rows, row: int, sign: Vector, wanted: Mask, a: Vector, b: Vector) -> Vector:
    """The first place where sign * a row of `gaps` is on the side of zero that it is on at b.

    It is the method of `find_root`, which wants only a time. This one closes the bracket, and
    returns its far end.
    """
    fa, fb = sign * m[GAP_A + row], sign * m[GAP_B + row]
    ends_above, last_moved = fb > 0.0, splat(0.0)
    for iteration in range(MOST_ITERATIONS):
        wanted &= b - a > TOLERANCE
        if not any_lane(wanted):
            break
        guess = a + (b - a) * fa / (fa - fb)
        if iteration >= SECANT_ITERATIONS:
            guess = 0.5 * (a + b)
        guess = smaller(larger(guess, a + 0.5 * TOLERANCE), b - 0.5 * TOLERANCE)
        look_inside(m, guess)
        found = sign * m[GAP_Z + row]
        is_past = (ends_above & (found > 0.0)) | (~ends_above & ~(found > 0.0))
        moved = where(is_past, 1.0, -1.0)
        weight = 1.0 - found / where(is_past, fb, fa)
        weight = where(moved == last_moved, where(weight > 0.0, weight, 0.5), 1.0)
        fa, fb = where(is_past, weight * fa, found), where(is_past, found, weight * fb)
        a, b = where(wanted & ~is_past, guess, a), where(wanted & is_past, guess, b)
        last_moved = moved
    return b


@compiled
def next_piece(m: Rows, lanes: Mask, a: Vector) -> Vector:
    """The end of the piece that starts at a. GAP_B, Z and KZ hold what is there."""
    b, crossed = end_piece(m, lanes, 1.0, 1.0), lanes & ~lanes
    for j in range(GAPS):
        for _ in range(MOST_HALVINGS):
            wavy = lanes & may_turn_twice(m, j, (b - a) * m[H])
            if any_lane(wavy):
                b = end_piece(m, wavy, 0.5 * (a + b), b)
        turned = lanes & turns_back(m, j, (b - a) * m[H])
        if any_lane(turned):
            away = where(m[GAP_A + j] > 0.0, 1.0, -1.0)
            b = end_piece(m, turned, just_past_root(m, GAPS + j, away, turned, a, b), b)
        crosses = lanes & differ_in_sign(m[GAP_A + j], m[GAP_B + j])
        if any_lane(crosses):
            b = end_piece(m, crosses, just_past_root(m, j, 1.0, crosses, a, b), b)
            crossed |= crosses
    return end_piece(m, crossed, smaller(b + OVERSHOOT, 1.0), b)


@compiled
def shorten_step(m: Rows, cut: Mask, theta: Vector) -> None:
    """Make a fraction theta of the step the whole of it, dense output included."""
    theta = where(cut, theta, 1.0)
    look_inside(m, theta)
    for i in range(N):
        state = m[Z + i]
        if NONNEGATIVE > 0 and i < STATES:
            overshot = (state < 0.0) & (state > -OVERSHOT_ZERO * abs(m[Y1 + i] - m[Y + i]))
            state = where(cut & overshot, 0.0, state)
        m[Y1 + i], m[K1 + i] = state, m[KZ + i]
    power = theta
    for degree in range(DEGREE):
        for i in range(N):
            m[DENSE + degree * N + i] *= power
        power *= theta
    m[T1] = time_inside(m, theta)
    m[H] *= theta


@outlined
def search_step(m: Rows, lanes: Mask) -> Mask:
    """Go through the pieces up to the first trigger. Returns where the step was ended early."""
    make_dense_output(m)
    a, cut = splat(0.0), lanes & ~lanes
    for _ in range(MOST_PIECES):
        a = where(lanes, next_piece(m, lanes, a), a)
        cut |= check_triggers(m, lanes, 1.0, time_inside(m, a), m + Z, False) >= 0.0
        lanes &= ~cut & (a < 1.0)
        if not any_lane(lanes):
            break
        for j in range(2 * GAPS):
            m[GAP_A + j] = m[GAP_B + j]
    cut |= lanes
    shorten_step(m, cut, a)
    return cut


@compiled
def stop_at_triggers(m: Rows, moved: Mask) -> tuple[Mask, bool]:
    """Returns where the step now ends at a trigger, and whether the dense output was made."""
    gaps(m + GAP_A, m[T], m + Y, m + K, m)
    gaps(m + GAP_B, m[T1], m + Y1, m + K1, m)
    suspect = moved & ~moved
    for j in range(GAPS):
        suspect |= differ_in_sign(m[GAP_A + j], m[GAP_B + j])
        suspect |= turns_back(m, j, m[H]) | may_turn_twice(m, j, m[H])
    suspect &= moved
    if any_lane(suspect):
        return search_step(m, suspect), True
    return suspect, False
