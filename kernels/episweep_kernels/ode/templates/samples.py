"""States between the ends of a step, and the outputs that are due at set times."""

from math import inf

from episweep_kernels.ode.templates.contract import (
    ATS,
    DEGREE,
    SERIES,
    WATCHED,
    make_dense_output,
    sample,
)
from episweep_kernels.ode.templates.layout import (
    AT,
    AT_TIME,
    DENSE,
    DUE,
    K1,
    KZ,
    POINT,
    POINT_TIME,
    RUN,
    SPARE,
    T1,
    Y1,
    H,
    K,
    T,
    Y,
    Z,
)
from episweep_kernels.simd.lanes import (
    Floats2D,
    Floats3D,
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    fma,
    in_lane,
    outlined,
    smaller,
    splat,
    truncated,
    where,
)
from episweep_kernels.simd.sizes import WIDTH

# A time within round-off before a step's end belongs after it, and so after an event there.
ALMOST = 1.0 - 4e-15


@compiled
def interpolate(m: Rows, theta: Vector) -> None:
    """Z and KZ: the states and their slopes, a fraction theta into the step."""
    per_step = 1.0 / m[H]
    for i in range(WATCHED):
        value, slope = m[DENSE + (DEGREE - 1) * WATCHED + i], splat(0.0)
        for degree in range(DEGREE - 2, -1, -1):
            slope = fma(slope, theta, value)
            value = fma(value, theta, m[DENSE + degree * WATCHED + i])
        m[Z + i] = fma(value, theta, m[Y + i])
        m[KZ + i] = fma(slope, theta, value) * per_step


@compiled
def time_of_point(times: Floats2D, run: int, point: int) -> float:
    """When a point of a run's series is due. `times` has a row for each run, or one for all."""
    row = run if times.shape[0] > 1 else 0
    return times[row, point] if point < times.shape[1] else inf


@compiled
def find_due(m: Rows) -> None:
    due = m[POINT_TIME]
    for j in range(ATS):
        due = smaller(m[AT_TIME + j], due)
    m[DUE] = due


@outlined
def keep_samples(m: Rows, lanes: Mask, y: Rows, times: Floats2D, series: Floats3D) -> None:
    """Sample the states y for the outputs that wait for the time DUE."""
    due = m[DUE]
    sample(m + SPARE, due, y, m)
    for j in range(ATS):
        now = lanes & (m[AT_TIME + j] == due)
        m[AT + j] = where(now, m[SPARE + j], m[AT + j])
        m[AT_TIME + j] = where(now, inf, m[AT_TIME + j])
    now = lanes & (m[POINT_TIME] == due)
    for i in range(WIDTH):
        if in_lane(now, i):
            run, point = truncated(m[RUN, i]), truncated(m[POINT, i])
            for j in range(SERIES):
                series[j, run, point] = m[SPARE + ATS + j, i]
            m[POINT, i] = point + 1
            m[POINT_TIME, i] = time_of_point(times, run, point + 1)
    find_due(m)


@compiled
def take_samples(m: Rows, moved: Mask, dense: bool, times: Floats2D, series: Floats3D) -> None:
    """Sample at the times from T up to, but not at, T1."""
    while any_lane(moved & (m[DUE] < ALMOST * m[T1])):
        if not dense:
            make_dense_output(m)
            dense = True
        interpolate(m, (m[DUE] - m[T]) / (m[T1] - m[T]))
        keep_samples(m, moved & (m[DUE] < ALMOST * m[T1]), m + Z, times, series)


@compiled
def hermite_cubic(m: Rows) -> None:
    """The cubic through both ends of the step, with their slopes."""
    for i in range(WATCHED):
        change, first, last = m[Y1 + i] - m[Y + i], m[H] * m[K + i], m[H] * m[K1 + i]
        cubic = fma(-2.0, change, first + last)
        m[DENSE + i] = first
        m[DENSE + WATCHED + i] = change - first - cubic
        m[DENSE + 2 * WATCHED + i] = cubic
