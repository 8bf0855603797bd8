"""Error and step control, for each lane on its own."""

from episweep_kernels.simd.elementary import exponent, mantissa, two_to_the
from episweep_kernels.simd.lanes import Scratch, Vector, compiled, floor, fma, larger, outlined, smaller, splat, where
from episweep_kernels.simd.rows import stack_rows
from episweep_kernels.ode.templates.contract import CHECKS_DENSE, ERROR_ORDER, HAS_COARSE, LAST_SLOPE, STABILITY, STATES, WIDTH, N, cancelling
from episweep_kernels.ode.templates.layout import COARSE, END, ERROR, GROWTH, K1, PROPOSED, SCALE, SCRATCH, SPARE, STIFFNESS, TRIES, Y1, H, K, T, Y, Z
from episweep_kernels.ode.templates.runs import call_slopes

SAFETY, LEAST_GAIN, MOST_GAIN = 0.8, 0.2, 6.0
GAIN_POWER = -0.5 / ERROR_ORDER
ROUND_OFF = 1e-14
# Error is relative to each state, except for one that grows from nothing by more than any
# exponential could in a step: that one is judged against this share of the largest state.
FROM_NOTHING, SMALL_SHARE = 1e-30, 1e-9


@compiled
def squared_error(m: Scratch, rtol: float, atol: float) -> Vector:
    """In units of the tolerance, so that a step is good up to 1."""
    noise = stack_rows(N, WIDTH)
    cancelling(noise, m[T], m + Y, m)
    high, low = splat(0.0, WIDTH), splat(0.0, WIDTH)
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
        return high * (high / fma(0.01, low, high + 1e-300))
    return high


@compiled
def rough_power(x: Vector, power: float) -> Vector:
    """To 1%, which is enough for a step's length and much quicker than exp and log."""
    f = mantissa(x) - 1.0
    log2 = fma(f, fma(f, -0.345, 1.345), exponent(x)) * power
    whole = floor(log2)
    f = log2 - whole
    return fma(f, fma(f, 0.34, 0.66), 1.0) * two_to_the(whole)


@compiled
def propose(m: Scratch, error: Vector, accepted: Vector) -> Vector:
    """The next step. It does not grow straight after a rejection."""
    gain = where(error < 1e300, SAFETY * rough_power(error, GAIN_POWER), 0.0)
    step = m[H] * smaller(larger(gain, LEAST_GAIN), m[GROWTH])
    m[GROWTH] = where(accepted, MOST_GAIN, 1.0)
    return step


@outlined
def start_control(m: Scratch, fresh: Vector, rtol: float) -> None:
    """A first step in which no state changes by much. A poor guess costs only a rejection."""
    rate = 10.0 / m[END]
    for i in range(STATES):
        rate = larger(abs(m[K + i]) / fma(1e-3, m[SCALE], abs(m[Y + i])), rate)
    step = rough_power(splat(rtol, WIDTH), 1.0 / ERROR_ORDER) / rate
    m[PROPOSED] = where(fresh, step, m[PROPOSED])
    m[GROWTH] = where(fresh, MOST_GAIN, m[GROWTH])
    m[TRIES], m[STIFFNESS] = where(fresh, 0.0, m[TRIES]), where(fresh, 0.0, m[STIFFNESS])


@outlined
def meets_a_jump(m: Scratch) -> Vector:
    """Whether the shortest step failed though no state was fast, as it is before a blow-up.

    Then a rate jumps while its state is near zero, and no step would be short enough for that.
    """
    call_slopes(m + SPARE, m[T], m + Y, m)
    calm = m[H] >= 0.0
    for i in range(N):
        limit = fma(1e-6, abs(m[Y + i]), SMALL_SHARE * m[SCALE])
        calm &= (abs(m[SPARE + i]) * m[H] <= limit) & (abs(m[Y1 + i]) < 1e300)
    return calm


@outlined
def proves_stiff(m: Scratch, tested: Vector) -> Vector:
    """Whether stability has held the steps down for a while, with many still to come.

    The last stage and the step's end share a time, so their slopes reveal the fastest decay.
    """
    change, distance = splat(0.0, WIDTH), splat(0.0, WIDTH)
    for i in range(STATES):
        weight = 1.0 / (abs(m[Y1 + i]) + abs(m[Z + i]) + 1e-270)
        change = larger(abs(m[K1 + i] - m[SCRATCH + LAST_SLOPE + i]) * weight, change)
        distance = larger(abs(m[Y1 + i] - m[Z + i]) * weight, distance)
    held_down = (m[H] * change > 0.35 * STABILITY * distance) & (m[END] - m[T] > 2000.0 * m[H])
    score = larger(m[STIFFNESS] + where(held_down, 1.0, -0.5), 0.0)
    m[STIFFNESS] = where(tested, score, m[STIFFNESS])
    return tested & (score > 30.0)
