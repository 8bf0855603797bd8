"""Outputs, reduced step by step. What a lane records never depends on another lane."""

from math import inf, nan

from kernels.expression import Floats
from kernels.lanes import (
    Scratch,
    Vector,
    any_lane,
    compiled,
    fma,
    lane,
    larger,
    merged,
    outlined,
    smaller,
    splat,
    where,
)
from kernels.templates.contract import (
    ATS,
    DEGREE,
    PEAKS,
    SERIES,
    WATCHED,
    WATCHES,
    WIDTH,
    densify,
    sample,
    watch,
)
from kernels.templates.layout import (
    AT,
    AT_TIME,
    BEST,
    DENSE,
    DUE,
    G1,
    GZ,
    K1,
    KZ,
    POINT,
    POINT_TIME,
    RUN,
    SPARE,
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

ROOT_TOLERANCE = 1e-7  # of a step; the last iterate is far closer than that


@compiled
def interpolate(m: Scratch, theta: Vector) -> None:
    """Z and KZ: the states and their slopes, a fraction theta into the step."""
    per_pace = 1.0 / m[H]
    for i in range(WATCHED):
        value, slope = m[DENSE + (DEGREE - 1) * WATCHED + i], splat(0.0, WIDTH)
        for power in range(DEGREE - 2, -1, -1):
            slope = fma(slope, theta, value)
            value = fma(value, theta, m[DENSE + power * WATCHED + i])
        m[Z + i] = fma(value, theta, m[Y + i])
        m[KZ + i] = fma(slope, theta, value) * per_pace


@outlined
def find_root(m: Scratch, row: int, wanted: Vector, fa: Vector, b: Vector, fb: Vector) -> Vector:
    """Where, between 0 and b, a row of `watch` changes sign. GZ holds the rows there.

    False position with the weights of Anderson and Bjorck, which keeps the root bracketed.
    """
    a = splat(0.0, WIDTH)
    for _ in range(60):
        guess = (a * fb - b * fa) / (fb - fa)
        guess = where((guess - a) * (b - guess) >= 0.0, guess, 0.5 * (a + b))
        guess = where(wanted, guess, b)
        interpolate(m, guess)
        watch(m + GZ, fma(guess, m[T1] - m[T], m[T]), m + Z, m + KZ, m)
        found = m[GZ + row]
        wanted &= (abs(guess - b) > ROOT_TOLERANCE) & (found != 0.0)
        crossed = ((found > 0.0) & (fb <= 0.0)) | ((found <= 0.0) & (fb > 0.0))
        weight = 1.0 - found / fb
        fa = where(crossed, fb, fa * where(weight > 0.0, weight, 0.5))
        a = where(crossed, b, a)
        b, fb = guess, found
        if not any_lane(wanted):
            break
    return b


@compiled
def glance(m: Scratch, lanes: Vector) -> None:
    """Record the watched values at T, where they did not arrive smoothly."""
    watch(m + G, m[T], m + Y, m + K, m)
    for j in range(WATCHES):
        record(m, j, lanes, m[G + j], m[T])


@compiled
def record(m: Scratch, j: int, lanes: Vector, value: Vector, time: Vector) -> None:
    best = m[BEST + j]
    higher = lanes & (value > best)
    # A NaN spoils a peak for good, and a crossing that has not happened yet.
    spoiled = lanes & (value != value) & (best < inf)  # noqa: PLR0124
    m[BEST + j] = where(
        spoiled, nan, where(higher, value if j < PEAKS else splat(inf, WIDTH), best)
    )
    m[WHEN + j] = where(spoiled, nan, where(higher, time, m[WHEN + j]))


@merged
def follow_watches(m: Scratch, moved: Vector, notable: Vector, dense: bool) -> bool:
    """Find peaks and crossings inside the step. Its end counts as a peak only if `notable`."""
    watch(m + G, m[T], m + Y, m + K, m)
    watch(m + G1, m[T1], m + Y1, m + K1, m)
    for j in range(WATCHES):
        rise, fall = m[G + WATCHES + j], m[G1 + WATCHES + j]
        value, theta = m[G1 + j], splat(1.0, WIDTH)
        turned = moved & (rise > 0.0) & ~(fall > 0.0)
        reach = fma(m[H], larger(rise, -fall), larger(m[G + j], value))
        inside = turned & (reach > m[BEST + j])
        if any_lane(inside):
            if not dense:
                densify(m)
                dense = True
            top = find_root(m, WATCHES + j, inside, rise, theta, fall)
            inside &= m[GZ + j] > value
            value, theta = where(inside, m[GZ + j], value), where(inside, top, theta)
        if j < PEAKS:
            counts = turned | notable
        else:
            counts = moved
            crossed = moved & (value > m[BEST + j])
            if any_lane(crossed):
                if not dense:
                    densify(m)
                    dense = True
                theta = find_root(m, j, crossed, m[G + j], theta, value)
        record(m, j, counts, value, where(theta < 1.0, fma(theta, m[T1] - m[T], m[T]), m[T1]))
    return dense


@compiled
def find_due(m: Scratch) -> None:
    due = m[POINT_TIME]
    for j in range(ATS):
        due = smaller(m[AT_TIME + j], due)
    m[DUE] = due


@outlined
def keep_samples(m: Scratch, lanes: Vector, y: Scratch, times: Floats, series: Floats) -> None:
    """Sample the states y for the outputs that wait for the time DUE."""
    due = m[DUE]
    sample(m + SPARE, due, y, m)
    for j in range(ATS):
        now = lanes & (m[AT_TIME + j] == due)
        m[AT + j] = where(now, m[SPARE + j], m[AT + j])
        m[AT_TIME + j] = where(now, inf, m[AT_TIME + j])
    now = lanes & (m[POINT_TIME] == due)
    for i in range(WIDTH):
        if lane(now, i):
            run, point = int(m[RUN, i]), int(m[POINT, i])
            for j in range(SERIES):
                series[j, run, point] = m[SPARE + ATS + j, i]
            m[POINT, i] = point + 1
            m[POINT_TIME, i] = times[point + 1] if point + 1 < times.size else inf
    find_due(m)


@merged
def take_samples(m: Scratch, moved: Vector, dense: bool, times: Floats, series: Floats) -> None:
    """Sample at the times from T up to, but not at, T1."""
    while any_lane(moved & (m[DUE] < m[T1])):
        if not dense:
            densify(m)
            dense = True
        interpolate(m, (m[DUE] - m[T]) / (m[T1] - m[T]))
        keep_samples(m, moved & (m[DUE] < m[T1]), m + Z, times, series)
