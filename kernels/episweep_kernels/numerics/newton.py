"""Equilibria of many runs, by Newton's method in lanes.

Only the right-hand side and its Jacobian are compiled for a model. One kernel steps all models.

Plain Newton steps would as soon end at the unstable state with no infection. So the equation of a
growing infected class is divided by that class, which removes its root at zero. A shrinking one
is left alone, and may die out.
"""

from collections.abc import Sequence
from math import inf, nan

import numpy as np

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.codegen.inputs import pack
from episweep_kernels.numerics.loading import LANES, loaded
from episweep_kernels.simd.lanes import (
    Flags1D,
    Floats1D,
    Floats2D,
    Ints2D,
    Rows,
    Vector,
    any_lane,
    compiled,
    fma,
    larger,
    outlined,
    splat,
    where,
)
from episweep_kernels.simd.rows import as_rows, load, store, workspace_for
from episweep_kernels.simd.sizes import WIDTH
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.expression import ZERO, Expr, substitute
from episweep_kernels.symbolic.matrices import Matrix, pattern

NEGLIGIBLE = 1e-13  # a state this far below the population's size is zero
_SIZE, _DAMPING, _OUTCOME = range(3)  # the rows of `control`
_GOING, _CONVERGED = 0.0, 1.0  # or NaN, for lost
_TOLERANCE = 1e-9  # of a relative change; the error after such a step is about its square
_UNDAMPED = 1e-10  # with more damping a step is short for that reason, and proves nothing
_LEAST_DAMPING = 1e-18  # keeps the matrix regular on a line of equilibria
_LEAP = 1e-3  # of the population: a state that moves this much more than its size went too far
_MUCH_BETTER = 100.0  # a pivot that is worth an exchange of rows; less is safe enough
_GROWTH_BOUND = 1.000001  # the excess over 1 bounds a guarded state's growth in one step


class NewtonKernel:
    def __init__(
        self,
        states: Sequence[str],
        rhs: Sequence[Expr],
        matrix: Matrix,
        infected: Sequence[str],
        nonnegative: bool,
    ) -> None:
        self.states, self._nonnegative = list(states), nonnegative
        self._places = np.ascontiguousarray(np.argwhere(pattern(matrix)))
        # Whatever can only grow from itself, such as a predator, has a root at zero too.
        pairs = zip(states, rhs, strict=True)
        guarded = [s in infected or substitute([rate], {s: ZERO})[0] is ZERO for s, rate in pairs]
        self._guarded = np.array(guarded) & nonnegative
        entries = [entry for row in matrix for entry in row if entry is not ZERO]
        self._formulas = Formulas([*rhs, *entries], states)

    def entries(self, values: Values, y: Floats) -> Floats:
        """The non-zeros of the Jacobian, as rows."""
        states = dict(zip(self.states, y, strict=True))
        return self._formulas({**values, **states}, y.shape[1])[len(y) :]

    def __call__(
        self, values: Values, start: Floats, size: Floats, damping: float, steps: int
    ) -> Floats:
        """From `start`, of shape (states, runs), to an equilibrium or to NaN.

        With `damping`, the first steps are implicit Euler's, which follow the flow.
        """
        n, count = start.shape
        states = dict(zip(self.states, start, strict=True))
        packed = pack(self._formulas.names, {**values, **states}, count)
        control = np.stack([size, np.full(count, damping), np.full(count, _GOING)])
        found = np.empty((len(self._formulas.expressions), count))
        result, runs = np.full_like(start, np.nan), np.arange(count)
        kernel, workspace = loaded(step), workspace_for(n * (n + 2), LANES)
        model = self._places, self._guarded, self._nonnegative
        for left in range(steps, 0, -1):
            self._formulas.into(found, packed)
            going = kernel(found, *model, packed.varied, control, workspace)
            # Once two thirds have ended, the rest are packed together, so that no lane idles.
            third = runs.size // 3
            is_sparse = going < third and third > LANES
            if left == 1 or not going or is_sparse:
                done = np.flatnonzero(control[_OUTCOME] == _CONVERGED)
                result[:, runs[done]] = packed.varied[:n].take(done, axis=1)
                if not going:
                    break
                rest = np.flatnonzero(control[_OUTCOME] == _GOING)
                packed = packed._replace(varied=packed.varied.take(rest, axis=1))
                runs, control = runs[rest], control.take(rest, axis=1)
                found = np.empty((len(found), going))
        return result


@outlined
def solve(a: Rows, n: int) -> None:
    """Gaussian elimination on n rows of n + 1 entries. The last column becomes the solution."""
    m = n + 1
    for k in range(n):
        for i in range(k + 1, n):
            better = abs(a[i * m + k]) > _MUCH_BETTER * abs(a[k * m + k])
            if any_lane(better):
                for j in range(k, m):
                    upper, lower = a[k * m + j], a[i * m + j]
                    a[k * m + j], a[i * m + j] = (
                        where(better, lower, upper),
                        where(better, upper, lower),
                    )
        inverse = a[k * m + k] = 1.0 / a[k * m + k]
        for i in range(k + 1, n):
            if any_lane(a[i * m + k] != 0.0):
                factor = -a[i * m + k] * inverse
                for j in range(k + 1, m):
                    a[i * m + j] = fma(factor, a[k * m + j], a[i * m + j])
    for i in range(n - 1, -1, -1):
        value = a[i * m + n]
        for j in range(i + 1, n):
            value = fma(-a[i * m + j], a[j * m + n], value)
        a[i * m + n] = value * a[i * m + i]


@compiled
def kept_positive(old: Vector, new: Vector, size: Vector) -> Vector:
    """A step far past zero is cut short. One that lands near zero is converging to it."""
    near = larger(abs(new), 1e-4 * old)
    return larger(where(new < -0.1 * old, 0.1 * old, near), 1e-5 * NEGLIGIBLE * size)


@compiled
def step(
    found: Floats2D,
    places: Ints2D,
    guarded: Flags1D,
    nonnegative: bool,
    states: Floats2D,
    control: Floats2D,
    workspace: Floats1D,
) -> int:
    """Move each run that is still going, and count those that then are."""
    n = guarded.size
    a = as_rows(workspace)
    y = a + n * (n + 1)
    for start in range(0, control.shape[1], WIDTH):
        outcome = load(control, _OUTCOME, start)
        going = outcome == _GOING
        if not any_lane(going):
            continue
        size, damping = load(control, _SIZE, start), load(control, _DAMPING, start)
        for i in range(n * (n + 1)):
            a[i] = 0.0
        for row in range(places.shape[0]):
            a[places[row, 0] * (n + 1) + places[row, 1]] = -load(found, n + row, start)
        fastest = splat(1e-280)
        for i in range(n):
            fastest = larger(abs(a[i * (n + 2)]), fastest)
        for i in range(n):
            y[i] = load(states, i, start)
            rate = a[i * (n + 1) + n] = load(found, i, start)
            diagonal = fma(damping + _LEAST_DAMPING, fastest, a[i * (n + 2)])
            if guarded[i]:
                diagonal += where(rate > 0.0, _GROWTH_BOUND * rate / y[i], 0.0)
            a[i * (n + 2)] = diagonal
        solve(a, n)
        nowhere = going & ~going
        settled, leapt, lost = damping < _UNDAMPED, nowhere, nowhere
        for i in range(n):
            change = a[i * (n + 1) + n]
            settled &= abs(change) <= fma(_TOLERANCE, abs(y[i]), 0.1 * NEGLIGIBLE * size)
            leapt |= abs(change) > fma(_LEAP, size, abs(y[i]))
            lost |= ~(abs(change) < inf)
            new = y[i] + change
            if nonnegative:
                new = kept_positive(y[i], new, size)
            store(states, i, start, where(going, new, y[i]))
        store(control, _DAMPING, start, damping * where(leapt, 2.0, 0.5))
        ended = where(lost, nan, where(settled, _CONVERGED, outcome))
        store(control, _OUTCOME, start, where(going, ended, outcome))
    count = 0
    for run in range(control.shape[1]):
        count += control[_OUTCOME, run] == _GOING
    return count
