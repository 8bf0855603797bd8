"""Event location: peaks and threshold crossings, found inside each step.

A *watched* expression g is one whose maximum is wanted, or the time at which it first exceeds 0.
`watch` gives each g and its slope. G holds them at the step's start, G1 at its end, and GZ at a
fraction theta of it, on the dense output. What a lane records never depends on another lane.

Take `peak(I)`, so g = I, in a step from t = 40 to 44:

    theta       0       1
    g           310     305
    slope       +9      -12

The slope changes sign, and g could reach 310 + 4*12, which is above the best so far. So `find_root`
looks for the zero of the slope, at theta = 0.44, where g = 318. `record` keeps 318 and t = 41.76.
For `first_above(I, 315)`, g = I - 315 is negative at both ends. The same search finds its top, 3,
and a second one the zero of g between theta = 0 and 0.44.

In `peak(min(I, beds))`, g bends where I - beds changes sign. `next_kink` finds that theta first,
and the smooth pieces before and after it are searched in turn.
"""

from math import inf, nan

from episweep_kernels.ode.templates.contract import (
    KINKS,
    MAY_LOSE_SLOPE,
    PEAKS,
    WATCHES,
    make_dense_output,
    watch,
)
from episweep_kernels.ode.templates.layout import (
    BEST,
    G1,
    GZ,
    K1,
    KZ,
    NUDGED,
    SLOPE,
    T1,
    WHEN,
    Y1,
    G,
    H,
    K,
    T,
    Y,
    Z,
)
from episweep_kernels.ode.templates.samples import interpolate
from episweep_kernels.simd.lanes import (
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    fma,
    larger,
    outlined,
    smaller,
    splat,
    where,
)

# All in fractions of a step. The last iterate is far closer to the root than the tolerance.
ROOT_TOLERANCE, KINK_TOLERANCE = 1e-7, 1e-11
KINK_MARGIN = 1e-9  # wider than the tolerance, so that a piece ends on its own side of a kink
NUDGE = 1e-7  # for a difference quotient: about the square root of round-off
MOST_KINKS = 8  # in one step; the rest of it is searched as one piece
MOST_ITERATIONS = 60  # of a search: enough for bisection alone


@compiled
def may_peak(rise: Vector, fall: Vector) -> Mask:
    """Whether there is a peak between two slopes. If either is NaN, there may be."""
    return ~(rise < 0.0) & ~(fall > 0.0) & (rise != fall)


@outlined
def watch_inside_step(m: Rows, theta: Vector) -> None:
    """GZ: the rows of `watch`, a fraction theta into the step."""
    interpolate(m, theta)
    watch(m + GZ, fma(theta, m[T1] - m[T], m[T]), m + Z, m + KZ, m)
    if MAY_LOSE_SLOPE > 0 and any_lane(lacks_a_slope(m + GZ)):
        interpolate(m, theta + NUDGE)
        watch(m + NUDGED, fma(theta + NUDGE, m[T1] - m[T], m[T]), m + Z, m + KZ, m)
        for j in range(SLOPE):
            slope, difference = m[GZ + SLOPE + j], (m[NUDGED + j] - m[GZ + j]) / (NUDGE * m[H])
            m[GZ + SLOPE + j] = where(slope == slope, slope, difference)  # noqa: PLR0124


@compiled
def lacks_a_slope(g: Rows) -> Mask:
    """The chain rule can give 0 * inf where the value is fine, as in a steep logistic."""
    total = splat(0.0)
    for j in range(SLOPE):
        total += abs(g[SLOPE + j])
    return ~(total >= 0.0)


@outlined
def move_end(m: Rows, end: Rows, lanes: Mask, theta: Vector) -> None:
    watch_inside_step(m, theta)
    for j in range(2 * SLOPE):
        end[j] = where(lanes, m[GZ + j], end[j])


@outlined
def find_root(m: Rows, row: int, wanted: Mask, a: Vector, b: Vector, fb: Vector) -> Vector:
    """Where a row of `watch` changes sign, from its value in G at a. GZ holds the rows there.

    False position with the weights of Anderson and Bjorck, which keeps the root bracketed.
    """
    fa, tolerance = m[G + row], KINK_TOLERANCE if KINKS else ROOT_TOLERANCE
    for _ in range(MOST_ITERATIONS):
        guess = (a * fb - b * fa) / (fb - fa)
        secant = ((guess - a) * (b - guess) >= 0.0) & (fa != 0.0) & (fb != 0.0)
        guess = where(wanted, where(secant, guess, 0.5 * (a + b)), b)
        watch_inside_step(m, guess)
        found = m[GZ + row]
        wanted &= (abs(guess - b) > tolerance) & ~(secant & (found == 0.0))
        crossed = differ_in_sign(found, fb)
        weight = 1.0 - found / fb
        fa = where(crossed, fb, fa * where(weight > 0.0, weight, 0.5))
        a = where(crossed, b, a)
        b, fb = guess, found
        if not any_lane(wanted):
            break
    return b


@compiled
def differ_in_sign(x: Vector, y: Vector) -> Mask:
    return ((x > 0.0) & (y <= 0.0)) | ((x <= 0.0) & (y > 0.0))


@compiled
def record(m: Rows, j: int, lanes: Mask, value: Vector, time: Vector) -> None:
    best = m[BEST + j]
    higher = lanes & (value > best)
    # A NaN spoils a peak for good, and a crossing that has not happened yet.
    spoiled = lanes & (value != value) & (best < inf)  # noqa: PLR0124
    raised = value if j < PEAKS else splat(inf)
    m[BEST + j] = where(spoiled, nan, where(higher, raised, best))
    m[WHEN + j] = where(spoiled, nan, where(higher, time, m[WHEN + j]))


@compiled
def record_jump(m: Rows, lanes: Mask) -> None:
    """Record the watched values at T, where they did not arrive smoothly."""
    watch(m + G, m[T], m + Y, m + K, m)
    for j in range(WATCHES):
        record(m, j, lanes, m[G + j], m[T])


@compiled
def time_at(m: Rows, theta: Vector) -> Vector:
    return where(theta < 1.0, fma(theta, m[T1] - m[T], m[T]), m[T1])


@compiled
def follow_piece(m: Rows, lanes: Mask, notable: Mask, a: Vector, b: Vector, dense: bool) -> bool:
    """A smooth part of the step, with G at a and G1 at b. Its end is a peak only if `notable`."""
    for j in range(WATCHES):
        rise, fall = m[G + SLOPE + j], m[G1 + SLOPE + j]
        value, theta = m[G1 + j], b
        turned = lanes & may_peak(rise, fall)
        reach = fma(m[H], larger(rise, -fall), larger(m[G + j], value))
        inside = turned & ((reach > m[BEST + j]) | (rise == 0.0))
        if any_lane(inside):
            dense = ensure_dense_output(m, dense)
            top = find_root(m, SLOPE + j, inside, a, b, fall)
            inside &= m[GZ + j] > value
            value, theta = where(inside, m[GZ + j], value), where(inside, top, theta)
        counts = turned | (lanes & notable)
        if PEAKS < WATCHES and j >= PEAKS:
            counts = lanes
            crossed = lanes & (value > m[BEST + j])
            if any_lane(crossed):
                dense = ensure_dense_output(m, dense)
                theta = find_root(m, j, crossed, a, theta, value)
        record(m, j, counts, value, time_at(m, theta))
    return dense


@compiled
def ensure_dense_output(m: Rows, dense: bool) -> bool:
    if not dense:
        make_dense_output(m)
    return True


@outlined
def next_kink(m: Rows, lanes: Mask, a: Vector, dense: bool) -> tuple[Vector, Mask, bool]:
    """Where a test, min, max or abs next switches, and in which lanes. G1 moves to just before."""
    b, split = splat(1.0), lanes & ~lanes
    for j in range(WATCHES, SLOPE):
        first, last, end = m[G + j], m[G1 + j], b
        towards = where(first > 0.0, -1.0, 1.0)
        rise, fall = towards * m[G + SLOPE + j], towards * m[G1 + SLOPE + j]
        returns = lanes & (rise > 0.0) & (fall < 0.0) & ~differ_in_sign(first, last)
        if any_lane(returns):
            dense = ensure_dense_output(m, dense)
            top = find_root(m, SLOPE + j, returns, a, b, m[G1 + SLOPE + j])
            end, last = where(returns, top, end), where(returns, m[GZ + j], last)
        crossed = lanes & differ_in_sign(first, last)
        if any_lane(crossed):
            dense = ensure_dense_output(m, dense)
            b = where(crossed, larger(find_root(m, j, crossed, a, end, last) - KINK_MARGIN, a), b)
            move_end(m, m + G1, crossed, b)
            split |= crossed
    return b, split, dense


@compiled
def follow_watches(m: Rows, moved: Mask, notable: Mask, dense: bool) -> bool:
    """`dense` says whether the dense output is made already. Returns whether it is now."""
    a, b = splat(0.0), splat(1.0)
    watch(m + G, m[T], m + Y, m + K, m)
    for piece in range(MOST_KINKS + 1):
        watch(m + G1, m[T1], m + Y1, m + K1, m)
        if MAY_LOSE_SLOPE:
            broken = moved & (lacks_a_slope(m + G) | lacks_a_slope(m + G1))
            if any_lane(broken):
                dense = ensure_dense_output(m, dense)
                move_end(m, m + G, broken, a)
                move_end(m, m + G1, broken, splat(1.0))
                notable |= broken
        split = moved & ~moved
        if KINKS:
            b, split, dense = next_kink(m, moved if piece < MOST_KINKS else split, a, dense)
        dense = follow_piece(m, moved, notable, a, b, dense)
        if KINKS == 0 or not any_lane(split):
            break
        moved, a = split, smaller(b + 2.0 * KINK_MARGIN, 1.0)
        move_end(m, m + G, moved, a)
        for j in range(WATCHES):
            record(m, j, moved, m[G + j], time_at(m, a))
    return dense
