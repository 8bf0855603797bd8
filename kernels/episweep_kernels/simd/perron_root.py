"""The spectral radius of a dense non-negative matrix in each lane, as a step of an expression.

The matrix lies row by row in the first n*n rows of `a`, and `spare_rows` more follow the arguments.
A lane stops when it has converged, so its bits depend on no other lane.
"""

from math import nan

from episweep_kernels.simd.lanes import (
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    finite,
    fma,
    larger,
    outlined,
    splat,
    where,
)

TOLERANCE = 1e-13  # relative: a little above round-off
UNDERFLOW = 1e-280  # a smaller part of the vector belongs to a group that has died away
SHIFT = 0.125  # of the radius: ends the swing between hosts and vectors, and slows little else
PLAIN_STEPS = 100  # enough unless the second eigenvalue is above about 0.7 of the first
SQUARINGS = 60  # 2^60 steps tell apart any two eigenvalues that differ by more than round-off


def spare_rows(n: int) -> int:
    """The memory that these functions need after their arguments."""
    return 2 * n * n + 3 * n


@outlined
def root(a: Rows, n: int) -> Vector:
    """The spectral radius. An entry that round-off has made negative counts as zero."""
    return iterate(a, n, 1, n, a + n * n, a + (n * n + n))


@outlined
def slope(a: Rows, n: int) -> Vector:
    """How fast the radius changes, if the entries do so at the rates in the next n*n rows."""
    rates, right = a + n * n, a + 2 * n * n
    left = right + n
    radius = iterate(a, n, 1, n, right, left + n)
    iterate(a, 1, n, n, left, left + n)
    change, overlap = splat(0.0), splat(0.0)
    for i in range(n):
        change = fma(left[i], row_times(rates + i * n, 1, right, n), change)
        overlap = fma(left[i], right[i], overlap)
    return where(finite(radius), change / overlap, nan)


@outlined
def iterate(a: Rows, down: int, across: int, n: int, x: Rows, spare: Rows) -> Vector:
    """Power iteration, with the eigenvector left in x. The strides may transpose the matrix.

    Where it is slow, each further step is made with the square of the matrix of the step before.
    """
    y, power, other = spare, spare + n, spare + (n + n * n)
    for i in range(n * n):
        a[i] = larger(0.0, a[i])
    for i in range(n):
        x[i] = 1.0 / n
    radius = splat(0.0)
    going = radius == 0.0
    for step in range(PLAIN_STEPS + SQUARINGS):
        for i in range(n):
            y[i] = row_times(a + i * down, across, x, n)
        radius = where(going, sum_of(y, n), radius)
        going &= is_unsettled(y, x, n, radius) & finite(radius)
        if not any_lane(going):
            break
        if step == PLAIN_STEPS:
            for i in range(n):
                for j in range(n):
                    power[i * n + j] = a[i * down + j * across] / radius
                power[i * n + i] = power[i * n + i] + 1.0
        if step < PLAIN_STEPS:
            for i in range(n):
                y[i] = fma(SHIFT * radius, x[i], y[i])
        else:
            square(power, other, n)
            for i in range(n):
                y[i] = row_times(power + i * n, 1, x, n)
        scale = 1.0 / sum_of(y, n)
        going &= finite(scale)
        for i in range(n):
            x[i] = where(going, y[i] * scale, x[i])
    return where(finite(radius), radius, nan)


@compiled
def row_times(row: Rows, stride: int, x: Rows, n: int) -> Vector:
    even, odd = splat(0.0), splat(0.0)  # two sums hide half of a multiply-add's latency
    for half in range(n // 2):
        j = 2 * half
        even = fma(row[j * stride], x[j], even)
        odd = fma(row[(j + 1) * stride], x[j + 1], odd)
    if n % 2 == 1:
        even = fma(row[(n - 1) * stride], x[n - 1], even)
    return even + odd


@compiled
def sum_of(x: Rows, n: int) -> Vector:
    found = splat(0.0)
    for i in range(n):
        found += x[i]
    return found


@compiled
def is_unsettled(y: Rows, x: Rows, n: int, radius: Vector) -> Mask:
    """Where the Collatz-Wielandt bounds, the least and the largest y/x, are still apart."""
    excess = splat(0.0)
    for i in range(n):
        excess = larger(abs(y[i] - radius * x[i]) - TOLERANCE * y[i], excess)
    return excess > UNDERFLOW


@compiled
def square(power: Rows, other: Rows, n: int) -> None:
    """Square a matrix, and scale it to a sum of 1."""
    for i in range(n):
        for j in range(n):
            other[i * n + j] = row_times(power + j, n, power + i * n, n)
    scale = 1.0 / sum_of(other, n * n)
    for i in range(n * n):
        power[i] = other[i] * scale
