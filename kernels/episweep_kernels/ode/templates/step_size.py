"""The error norm and the step size controller, for each lane on its own."""

from episweep_kernels.ode.templates.contract import (
    CHECKS_DENSE,
    ERROR_ORDER,
    HAS_COARSE,
    STABILITY,
    STATES,
    N,
    call_rhs,
    cancelling_terms,
)
from episweep_kernels.ode.templates.layout import (
    ATTEMPTS,
    COARSE,
    END,
    ERROR,
    GROWTH,
    K1,
    LAST_SLOPE,
    LOCAL,
    NEXT_H,
    SCALE,
    SPARE,
    STIFFNESS,
    Y1,
    H,
    K,
    T,
    Y,
    Z,
)
from episweep_kernels.simd.lanes import (
    Mask,
    Rows,
    Vector,
    compiled,
    exponent,
    floor,
    fma,
    larger,
    mantissa,
    outlined,
    smaller,
    splat,
    two_to_the,
    where,
)
from episweep_kernels.simd.rows import local_rows

# The usual controller: aim a little under the tolerance, and bound the change in one step.
SAFETY, LEAST_GAIN, MOST_GAIN = 0.8, 0.2, 6.0
ROUND_OFF = 1e-14  # of the terms that cancel in an equation; no step size would reduce it
# Error is relative to each state, except for one that grows from nothing by more than any
# exponential could in a step: that one is judged against this share of the largest state.
FROM_NOTHING, SMALL_SHARE = 1e-30, 1e-9
HUGE, TINY = 1e300, 1e-300  # all but infinite, and enough to keep 0/0 away
COARSE_WEIGHT = 0.01  # as DOP853 defines its error norm
CALM = 1e-6  # a state that changes by less than this share in a step is not blowing up
FIRST_STEP_FLOOR = 1e-3  # of the largest state: the size against which an empty one is judged
# A run is stiff once this many more steps were held down by stability than were not. A step counts
# as held down beyond this share of the stability limit, if this many such steps are still to come.
STIFF_SCORE, STIFF_SHARE, STIFF_STEPS_LEFT = 30.0, 0.35, 2000.0


@compiled
def squared_error(m: Rows, rtol: float, atol: float) -> Vector:
    """The step's squared error norm, in units of the tolerance: the step is good up to 1."""
    noise = local_rows(N, m + LOCAL)
    cancelling_terms(noise, m[T], m + Y, m)
    high, low = splat(0.0), splat(0.0)
    for i in range(N):
        before, after = abs(m[Y + i]), abs(m[Y1 + i])
        least = where(before < FROM_NOTHING * after, SMALL_SHARE * m[SCALE], before)
        slack = fma(ROUND_OFF, smaller(m[H] * noise[i], m[SCALE]), atol)
        weight = 1.0 / fma(rtol, larger(least, after), slack)
        error = m[ERROR + i] * weight
        high = fma(error, error, fma(after, 0.0, high))  # an infinite state gives NaN
        if CHECKS_DENSE:
            high = fma(m[COARSE + i] * weight, m[COARSE + i] * weight, high)
        if HAS_COARSE:
            error = (m[Y1 + i] - m[COARSE + i]) * weight
            low = fma(error, error, low)
    if HAS_COARSE:  # two orders together behave like a third, higher one
        return high * (high / fma(COARSE_WEIGHT, low, high + TINY))
    return high


@compiled
def rough_power(x: Vector, order: float) -> Vector:
    """x^order to 1%, which is enough for a step size, and much quicker than exp and log."""
    f = mantissa(x) - 1.0
    log2 = fma(f, fma(f, -0.345, 1.345), exponent(x)) * order
    whole = floor(log2)
    f = log2 - whole
    return fma(f, fma(f, 0.34, 0.66), 1.0) * two_to_the(whole)


@compiled
def next_step_size(m: Rows, error: Vector, accepted: Mask) -> Vector:
    """The size of the next step, from this one's error. It does not grow after a rejection."""
    gain = where(error < HUGE, SAFETY * rough_power(error, -0.5 / ERROR_ORDER), 0.0)
    step_size = m[H] * smaller(larger(gain, LEAST_GAIN), m[GROWTH])
    m[GROWTH] = where(accepted, MOST_GAIN, 1.0)
    return step_size


@outlined
def choose_first_step_size(m: Rows, fresh: Mask, rtol: float) -> None:
    """A first step size in which no state changes by much. A poor guess costs only a rejection."""
    rate = 10.0 / m[END]
    for i in range(STATES):
        rate = larger(abs(m[K + i]) / fma(FIRST_STEP_FLOOR, m[SCALE], abs(m[Y + i])), rate)
    step_size = rough_power(splat(rtol), 1.0 / ERROR_ORDER) / rate
    m[NEXT_H] = where(fresh, step_size, m[NEXT_H])
    m[GROWTH] = where(fresh, MOST_GAIN, m[GROWTH])
    m[ATTEMPTS], m[STIFFNESS] = where(fresh, 0.0, m[ATTEMPTS]), where(fresh, 0.0, m[STIFFNESS])


@outlined
def meets_a_jump(m: Rows) -> Mask:
    """Whether the shortest step failed though no state was fast, as it is before a blow-up.

    Then an equation jumps while its state is near zero, and no step would be short enough for that.
    """
    call_rhs(m + SPARE, m[T], m + Y, m)
    calm = m[H] >= 0.0
    for i in range(N):
        limit = fma(CALM, abs(m[Y + i]), SMALL_SHARE * m[SCALE])
        calm &= (abs(m[SPARE + i]) * m[H] <= limit) & (abs(m[Y1 + i]) < HUGE)
    return calm


@outlined
def proves_stiff(m: Rows, tested: Mask) -> Mask:
    """Whether stability has held the steps down for a while, with many still to come.

    The last stage and the step's end share a time, so their slopes reveal the fastest decay.
    """
    change, distance = splat(0.0), splat(0.0)
    for i in range(STATES):
        weight = 1.0 / (abs(m[Y1 + i]) + abs(m[Z + i]) + 1e-270)
        change = larger(abs(m[K1 + i] - m[LAST_SLOPE + i]) * weight, change)
        distance = larger(abs(m[Y1 + i] - m[Z + i]) * weight, distance)
    held_down = m[H] * change > STIFF_SHARE * STABILITY * distance
    held_down &= m[END] - m[T] > STIFF_STEPS_LEFT * m[H]
    score = larger(m[STIFFNESS] + where(held_down, 1.0, -0.5), 0.0)
    m[STIFFNESS] = where(tested, score, m[STIFFNESS])
    return tested & (score > STIFF_SCORE)
