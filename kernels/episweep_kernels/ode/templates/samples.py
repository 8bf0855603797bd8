"""States between the ends of a step, and the outputs that are due at set times."""

from math import inf

from episweep_kernels.ode.templates.contract import (
    ATS,
    DEGREE,
    SERIES,
    WATCHED,
    WIDTH,
    make_dense_output,
    sample,
)
from episweep_kernels.ode.templates.layout import (
    AT,
    AT_TIME,
    DENSE,
    DUE,
    KZ,
    POINT,
    POINT_TIME,
    RUN,
    SPARE,
    T1,
    H,
    T,
    Y,
    Z,
)
from episweep_kernels.simd.lanes import (
    Scratch,
    Vector,
    any_lane,
    compiled,
    fma,
    lane,
    merged,
    outlined,
    smaller,
    splat,
    where,
)
from episweep_kernels.symbolic.arrays import Floats

# A time within round-off before a step's end belongs after it, and so after an event there.
ALMOST = 1.0 - 4e-15


@compiled
def interpolate(m: Scratch, theta: Vector) -> None:
    """Z and KZ: the states and their slopes, a fraction theta into the step."""
    per_step = 1.0 / m[H]
    for i in range(WATCHED):
        value, slope = m[DENSE + (DEGREE - 1) * WATCHED + i], splat(0.0, WIDTH)
        for degree in range(DEGREE - 2, -1, -1):
            slope = fma(slope, theta, value)
            value = fma(value, theta, m[DENSE + degree * WATCHED + i])
        m[Z + i] = fma(value, theta, m[Y + i])
        m[KZ + i] = fma(slope, theta, value) * per_step


@compiled
def time_of_point(times: Floats, run: int, point: int) -> float:
    """When a point of a run's series is due. `times` has a row for each run, or one for all."""
    return times[min(run, times.shape[0] - 1), point] if point < times.shape[1] else inf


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
            m[POINT_TIME, i] = time_of_point(times, run, point + 1)
    find_due(m)


@merged
def take_samples(m: Scratch, moved: Vector, dense: bool, times: Floats, series: Floats) -> None:
    """Sample at the times from T up to, but not at, T1."""
    while any_lane(moved & (m[DUE] < ALMOST * m[T1])):
        if not dense:
            make_dense_output(m)
            dense = True
        interpolate(m, (m[DUE] - m[T]) / (m[T1] - m[T]))
        keep_samples(m, moved & (m[DUE] < ALMOST * m[T1]), m + Z, times, series)
