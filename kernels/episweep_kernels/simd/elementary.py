"""The mathematical functions on lanes, to a few units in the last place.

LLVM would make one scalar library call for each lane. Each function here reduces its argument to
a short interval and sums a Taylor series there, cut where the next term is below round-off.
"""

import math

from episweep_kernels.simd.lanes import (
    Vector,
    any_lane,
    compiled,
    copysign,
    exact_fma,
    exponent,
    finite,
    floor,
    fma,
    has_sign,
    larger,
    library_cos,
    library_sin,
    mantissa,
    nearest,
    polynomial,
    seldom,
    smaller,
    splat,
    sqrt,
    two_to_the,
    where,
)
from episweep_kernels.symbolic.operations import FIRST_INFINITE_FACTORIAL

INFINITY, NAN = math.inf, math.nan
# Constants as sums of doubles, so that the reductions lose no digits.
LN2, LN2_TAIL = 0.6931471805599453, 2.3190468138462996e-17
PI, PI_TAIL, PI_END = 3.141592653589793, 1.2246467991473532e-16, -2.9947698097183397e-33
TWO_THIRDS, TWO_THIRDS_TAIL = 0.6666666666666666, 3.700743415417188e-17
INVERSE_LN2, INVERSE_PI, ROOT_TWO = 1 / LN2, 1 / PI, math.sqrt(2)
SMALLEST_NORMAL, DENORMAL_LIFT = 2.0**-1022, 2.0**54
LARGEST_REDUCIBLE = 1e9
BEYOND_ONE = 1e9  # from here on, x^2 + 1 rounds to x^2

EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))
SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 11))
ATAN_SERIES = tuple((-1) ** n / (2 * n + 1) for n in range(1, 27))
ATANH_SERIES = tuple(2 / (2 * n + 1) for n in range(1, 11))
ATANH_SERIES_END = tuple(2 / (2 * n + 1) for n in range(2, 14))


@compiled
def _reduced_exp(x: Vector, tail: Vector) -> tuple[Vector, Vector]:
    """k and e with exp(x + tail) = 2^k (1 + e)."""
    x = smaller(710.0, larger(-746.0, x))
    k = nearest(x * INVERSE_LN2)
    r = exact_fma(k, -LN2, x) + fma(k, -LN2_TAIL, tail)
    return k, fma(r * r, polynomial(r, EXP_SERIES), r)


@compiled
def _exp_of_sum(x: Vector, tail: Vector) -> Vector:
    k, e = _reduced_exp(x, tail)
    half = floor(0.5 * k)  # two factors, since 2^k itself may not be a double
    return (1.0 + e) * two_to_the(half) * two_to_the(k - half)


@compiled
def exp(x: Vector) -> Vector:
    return _exp_of_sum(x, 0.0)


@compiled
def tanh(x: Vector) -> Vector:
    k, e = _reduced_exp(smaller(40.0, 2.0 * abs(x)), 0.0)
    scale = two_to_the(k)
    growth = fma(scale, e, scale - 1.0)  # exp(2|x|) - 1, with no cancellation near 0
    return copysign(growth / (growth + 2.0), x)


@compiled
def _reduced_log(x: Vector) -> tuple[Vector, Vector]:
    """k and f with x = 2^k (1 + f), where 1 + f is within a factor of sqrt(2) from 1."""
    denormal = x < SMALLEST_NORMAL
    x = where(denormal, x * DENORMAL_LIFT, x)
    m = mantissa(x)
    high = m > ROOT_TWO
    k = exponent(x) + where(high, 1.0, 0.0) - where(denormal, 54.0, 0.0)
    return k, where(high, 0.5 * m, m) - 1.0


@compiled
def _log_at_edges(x: Vector, regular: Vector) -> Vector:
    edge = where(x == 0.0, -INFINITY, where(x > 0.0, x, NAN))
    return where((x > 0.0) & finite(x), regular, edge)


@compiled
def log(x: Vector) -> Vector:
    k, f = _reduced_log(x)
    s = f / (2.0 + f)  # log(1 + f) = 2 atanh(s), and 2s = f - s f
    rest = fma(s, fma(s * s, polynomial(s * s, ATANH_SERIES), -f), k * LN2_TAIL)
    return _log_at_edges(x, fma(k, LN2, f + rest))


@compiled
def _long_log(x: Vector) -> tuple[Vector, Vector]:
    """log(x) as a sum of two doubles: an exponent of 700 magnifies its error 700 times."""
    k, f = _reduced_log(x)
    divisor = 2.0 + f
    inverse = 1.0 / divisor
    s = f * inverse
    s_tail = (exact_fma(-s, divisor, f) - s * (f - (divisor - 2.0))) * inverse
    square = s * s
    cube = square * s
    cube_tail = fma(exact_fma(s, s, -square), s, exact_fma(square, s, -cube))
    third = cube * TWO_THIRDS
    tail = exact_fma(cube, TWO_THIRDS, -third) + fma(cube, TWO_THIRDS_TAIL, cube_tail * TWO_THIRDS)
    tail += fma(
        cube * square, polynomial(square, ATANH_SERIES_END), 2.0 * fma(s_tail, square, s_tail)
    )
    series = 2.0 * s + third
    tail += third - (series - 2.0 * s)
    whole = k * LN2
    head = whole + series
    tail += (series - (head - whole)) + fma(k, LN2_TAIL, exact_fma(k, LN2, -whole))
    rounded = head + tail
    return _log_at_edges(x, rounded), tail - (rounded - head)


@compiled
def power(x: Vector, y: Vector) -> Vector:
    head, tail = _long_log(abs(x))
    scaled = y * head
    rest = where(abs(scaled) < 800.0, fma(y, tail, exact_fma(y, head, -scaled)), 0.0)
    size = where(abs(x) == 1.0, 1.0, _exp_of_sum(scaled, rest))
    whole = floor(y) == y
    signed = where(has_sign(x) & whole & (floor(0.5 * y) != 0.5 * y), -size, size)
    return where(y == 0.0, 1.0, where((x < 0.0) & finite(x) & ~whole, NAN, signed))


@compiled
def _sine_after(x: Vector, turns: Vector, flips: Vector) -> Vector:
    """(-1)^flips sin(x - turns pi)."""
    r = fma(turns, -PI_END, exact_fma(turns, -PI_TAIL, exact_fma(turns, -PI, x)))
    value = fma(r * r * r, polynomial(r * r, SINE_SERIES), r)
    return where(floor(0.5 * flips) == 0.5 * flips, value, -value)


@compiled
def sin(x: Vector) -> Vector:
    turns = nearest(x * INVERSE_PI)
    value = _sine_after(x, turns, turns)
    huge = abs(x) > LARGEST_REDUCIBLE
    return where(huge, library_sin(x), value) if seldom(any_lane(huge)) else value


@compiled
def cos(x: Vector) -> Vector:
    flips = nearest(fma(x, INVERSE_PI, 0.5))
    value = _sine_after(x, flips - 0.5, flips)
    huge = abs(x) > LARGEST_REDUCIBLE
    return where(huge, library_cos(x), value) if seldom(any_lane(huge)) else value


@compiled
def _angle(rise: Vector, run: Vector) -> Vector:
    """atan(rise/run) for two lengths, from the nearest of the angles 0, pi/4 and pi/2."""
    is_flat, is_steep = 2.0 * rise < run, rise > 2.0 * run
    eighths = where(is_flat, 0.0, where(is_steep, 2.0, 1.0))
    above = where(is_flat, rise, where(is_steep, -run, rise - run))
    r = above / where(is_flat, run, where(is_steep, rise, rise + run))
    rest = fma(r * r * r, polynomial(r * r, ATAN_SERIES), eighths * (0.25 * PI_TAIL))
    return fma(eighths, 0.25 * PI, r + rest)


@compiled
def atan(x: Vector) -> Vector:
    return copysign(_angle(abs(x), 1.0), x)


@compiled
def asin(x: Vector) -> Vector:
    return copysign(_angle(abs(x), sqrt(exact_fma(-x, x, 1.0))), x)


@compiled
def acos(x: Vector) -> Vector:
    angle = _angle(sqrt(exact_fma(-x, x, 1.0)), abs(x))
    return where(x < 0.0, PI - angle, angle)


@compiled
def _log_one_plus(x: Vector) -> Vector:
    """log(1 + x), with what the sum loses to rounding put back."""
    rounded = 1.0 + x
    return log(rounded) + where(finite(x), (x - (rounded - 1.0)) / rounded, 0.0)


@compiled
def asinh(x: Vector) -> Vector:
    size = abs(x)
    near = size + x * x / (1.0 + sqrt(fma(x, x, 1.0)))
    is_far = size > BEYOND_ONE
    return copysign(_log_one_plus(where(is_far, size - 1.0, near)) + where(is_far, LN2, 0.0), x)


@compiled
def acosh(x: Vector) -> Vector:
    is_far = x > BEYOND_ONE
    root = where(is_far, 0.0, sqrt(exact_fma(x, x, -1.0)))
    return where(x < 1.0, NAN, _log_one_plus(x - 1.0 + root) + where(is_far, LN2, 0.0))


@compiled
def atanh(x: Vector) -> Vector:
    size = abs(x)
    return where(size > 1.0, NAN, copysign(0.5 * _log_one_plus(2.0 * size / (1.0 - size)), x))


@compiled
def factorial(x: Vector) -> Vector:
    result, factor = splat(1.0), 2.0
    while factor <= FIRST_INFINITE_FACTORIAL and any_lane(x >= factor):
        result = where(x >= factor, result * factor, result)
        factor += 1.0
    return where((x >= 0.0) & (floor(x) == x), result, NAN)


@compiled
def mod(a: Vector, b: Vector) -> Vector:
    """The remainder with the sign of b. It is exact while a/b is under 2^53."""
    whole = copysign(floor(abs(a / b)), a / b)
    rest = where(whole == 0.0, a, exact_fma(-whole, b, a))
    return where(((rest < 0.0) & (b > 0.0)) | ((rest > 0.0) & (b < 0.0)), rest + b, rest)


@compiled
def minimum(a: Vector, b: Vector) -> Vector:
    """The smaller of two, or NaN if either is."""
    return where((a < b) | (a != a), a, b)  # noqa: PLR0124


@compiled
def maximum(a: Vector, b: Vector) -> Vector:
    """The larger of two, or NaN if either is."""
    return where((a > b) | (a != a), a, b)  # noqa: PLR0124
