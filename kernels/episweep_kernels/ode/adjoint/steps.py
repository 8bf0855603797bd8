"""One Runge-Kutta step, explicit or diagonally implicit, and the same step taken back."""

from math import inf

from episweep_kernels.ode.adjoint.contract import (
    ADJOINT,
    BASE,
    ESTIMATE,
    FLOOR,
    GAMMA,
    MATRIX,
    MOST_STAGES,
    PIVOTS,
    SCRATCH,
    SLOPES,
    STAGES,
    STATE,
    TOLERANCE,
    WEIGHTS,
    A,
    N,
    Z,
    rhs,
    rhs_pullback,
)
from episweep_kernels.simd.lanes import (
    Rows,
    Vector,
    any_lane,
    compiled,
    finite,
    lane_of,
    larger,
    outlined,
    splat,
    truncated,
    where,
)

NEWTON_ITERATIONS = 12
NEWTON_SHARE = 1e-3  # of the tolerance; the gradient assumes that each stage is solved exactly


@compiled
def copy(target: Rows, source: Rows, count: int) -> None:
    for i in range(count):
        target[i, 0] = source[i, 0]


@compiled
def clear(target: Rows, count: int) -> None:
    for i in range(count):
        target[i] = 0.0


@compiled
def add(target: Rows, factor: Vector, source: Rows, count: int) -> None:
    """On plain numbers, which LLVM can take several at a time."""
    times = lane_of(factor, 0)
    for i in range(count):
        target[i, 0] += times * source[i, 0]


@outlined
def factorise(m: Rows, z: Rows, shift: Vector, transposed: bool) -> None:
    """The LU factors of 1 - shift*J, with J the Jacobian at z, or of its transpose."""
    matrix = m + MATRIX
    for i in range(N):
        clear(m + BASE, N)
        m[BASE + i] = 1.0
        rhs_pullback(m + SCRATCH, z, m + BASE, m)
        for j in range(N):
            matrix[j * N + i if transposed else i * N + j] = m[BASE + j] - shift * m[SCRATCH + j]
    for i in range(N):
        pivot = i
        for row in range(i + 1, N):
            if any_lane(abs(matrix[row * N + i]) > abs(matrix[pivot * N + i])):
                pivot = row
        m[PIVOTS + i] = pivot
        for j in range(N):
            matrix[i * N + j], matrix[pivot * N + j] = matrix[pivot * N + j], matrix[i * N + j]
        for row in range(i + 1, N):
            if matrix[row * N + i, 0] != 0.0:
                factor = matrix[row * N + i] = matrix[row * N + i] / matrix[i * N + i]
                add(matrix + (row * N + i + 1), -factor, matrix + (i * N + i + 1), N - i - 1)


@outlined
def solve(m: Rows, x: Rows) -> None:
    """Divide x by the matrix that was factorised last."""
    matrix = m + MATRIX
    for i in range(N):
        pivot = truncated(m[PIVOTS + i, 0])
        x[i], x[pivot] = x[pivot], x[i]
        for j in range(i):
            x[i] -= matrix[i * N + j] * x[j]
    for i in range(N - 1, -1, -1):
        for j in range(i + 1, N):
            x[i] -= matrix[i * N + j] * x[j]
        x[i] /= matrix[i * N + i]


@outlined
def in_tolerances(m: Rows, error: Rows, end: Rows, count: int) -> Vector:
    """The largest error of the first entries, each in units of what it may be. NaN is infinite."""
    largest = splat(0.0)
    for i in range(count):
        ratio = abs(error[i]) / (larger(abs(m[STATE + i]), abs(end[i])) + m[FLOOR + i])
        largest = larger(where(finite(ratio) & finite(end[i]), ratio, inf), largest)
    return largest / m[TOLERANCE]


@outlined
def solve_stage(m: Rows, y: Rows, slope: Rows, shift: Vector, judged: int) -> bool:
    """Newton's method for y = base + shift*f(y). y holds the base, and `slope` a guess of f."""
    base, change = m + BASE, m + SCRATCH
    copy(base, y, N)
    add(y, shift, slope, N)
    for _ in range(NEWTON_ITERATIONS):
        rhs(change, y, m)
        for i in range(N):
            change[i] = base[i] + shift * change[i] - y[i]
        solve(m, change)
        add(y, 1.0, change, N)
        if any_lane(in_tolerances(m, change, y, judged) < NEWTON_SHARE):
            for i in range(N):
                slope[i] = (y[i] - base[i]) / shift
            return True
    return False


@outlined
def take_step(m: Rows, stages: Rows, h: Vector, judged: int) -> Vector:
    """Fill the stages of a step from the state. Returns the error of the first `judged` entries."""
    count, is_implicit = truncated(m[STAGES, 0]), m[GAMMA, 0] > 0.0
    if is_implicit:
        factorise(m, m + STATE, h * m[GAMMA], False)
        clear(m + SLOPES, N)
    for i in range(count):
        y, slope = stages + i * Z, m + (SLOPES + i * Z)
        copy(y, m + STATE, Z)
        for j in range(i):
            add(y, h * m[A + i * MOST_STAGES + j], m + (SLOPES + j * Z), N)
        if is_implicit:
            copy(slope, slope + (-Z if i else 0), N)
            if not solve_stage(m, y, slope, h * m[GAMMA], judged):
                return splat(inf)
        else:
            rhs(slope, y, m)
    error = m + SCRATCH
    clear(error, N)
    for i in range(count):
        add(error, h * m[ESTIMATE + i], m + (SLOPES + i * Z), N)
    if is_implicit:
        solve(m, error)  # which damps what the method damps
    return in_tolerances(m, error, stages + (count - 1) * Z, judged)


@outlined
def step_back(m: Rows, stages: Rows, h: Vector) -> None:
    """Carry the adjoint from a step's end to its start: the exact transpose of `take_step`."""
    count, is_implicit = truncated(m[STAGES, 0]), m[GAMMA, 0] > 0.0
    adjoint, weights = m + ADJOINT, m + WEIGHTS
    for i in range(count - 1, -1, -1):
        y, own = stages + i * Z, m + (SLOPES + i * Z)
        clear(weights, N)
        for j in range(i + 1, count):
            add(weights, h * m[A + j * MOST_STAGES + i], m + (SLOPES + j * Z), N)
        if i == count - 1:
            copy(own, adjoint, Z)
            clear(adjoint, Z)
        else:
            rhs_pullback(own, y, weights, m)
        if is_implicit:
            factorise(m, y, h * m[GAMMA], True)
            solve(m, own)
            rhs_pullback(m + SCRATCH, y, own, m)
            add(own + N, h * m[GAMMA], m + (SCRATCH + N), Z - N)
        add(adjoint, 1.0, own, Z)
