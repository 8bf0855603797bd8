"""The spectral radius of F V^-1 for many runs, in lanes, where it has no formula."""

from math import nan

import numpy as np

from episweep_kernels.numerics.loading import LANES, loaded
from episweep_kernels.simd.lanes import (
    Flags2D,
    Floats1D,
    Floats2D,
    Ints1D,
    Ints2D,
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    fma,
    larger,
    splat,
    sqrt,
    where,
)
from episweep_kernels.simd.rows import as_rows, load, store, workspace_for
from episweep_kernels.simd.sizes import WIDTH
from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.matrices import Pattern, transitive_closure

SQUARINGS = 60  # a power of 2^60 tells apart any two eigenvalues that doubles can
_SETTLED = 1e-14  # the relative change of an entry that is only round-off


class SpectralRadius:
    """For a non-negative F, and a V with no positive entry off its diagonal."""

    def __init__(self, f_pattern: Pattern, v_pattern: Pattern) -> None:
        self._size = len(v_pattern)
        self._entries = np.flatnonzero(f_pattern.any(axis=1))  # where new infections appear
        self._f_places = np.ascontiguousarray(np.argwhere(f_pattern[self._entries]))
        self._v_places = np.ascontiguousarray(np.argwhere(v_pattern))
        reach = transitive_closure(
            (f_pattern @ transitive_closure(v_pattern))[np.ix_(self._entries, self._entries)]
        )
        # Links outside a cycle change no eigenvalue, and would swamp the rest in a high power.
        self._in_cycle = np.ascontiguousarray(reach & reach.T)

    def __call__(self, entries: Floats) -> Floats:
        """`entries` has a row for each non-zero of F, then of V. NaN where V is no M-matrix."""
        rows = self._size * (self._size + 1) + 2 * self._entries.size**2 + SQUARINGS
        out = np.empty((1, entries.shape[1]))
        places = self._f_places, self._v_places, self._entries, self._in_cycle, self._size
        loaded(radii)(entries, *places, workspace_for(rows, LANES), out)
        return out[0]  # type: ignore[no-any-return]


@compiled
def factorise(v: Rows, n: int) -> Mask:
    """LU in place, with the reciprocals of the pivots. Returns where all pivots are positive."""
    valid = v[0] > 0.0
    for k in range(n):
        valid &= v[k * n + k] > 0.0
        v[k * n + k] = 1.0 / v[k * n + k]
        for i in range(k + 1, n):
            factor = v[i * n + k] = v[i * n + k] * v[k * n + k]
            if any_lane(factor != 0.0):
                for j in range(k + 1, n):
                    v[i * n + j] = fma(-factor, v[k * n + j], v[i * n + j])
    return valid


@compiled
def inverse_column(x: Rows, v: Rows, n: int, column: int) -> None:
    for i in range(n):
        value = splat(1.0 if i == column else 0.0)
        for j in range(column, i):
            value = fma(-v[i * n + j], x[j], value)
        x[i] = value
    for i in range(n - 1, -1, -1):
        value = x[i]
        for j in range(i + 1, n):
            value = fma(-v[i * n + j], x[j], value)
        x[i] = value * v[i * n + i]


@compiled
def perron_root(power: Rows, before: Rows, scales: Rows, n: int) -> Vector:
    """Gelfand's formula, by squaring and rescaling until the matrix stops changing.

    Sums of non-negative numbers lose no digits, and unlike power iteration this neither cycles on
    a periodic matrix nor stalls when two eigenvalues are close.
    """
    settled = splat(0.0) > 0.0
    scale = splat(0.0)
    for k in range(SQUARINGS):
        if any_lane(~settled):
            largest = splat(0.0)
            for i in range(n * n):
                largest = larger(power[i], largest)
            scale = where(settled, scale, largest)
            shrink = where(largest > 0.0, 1.0 / largest, 0.0)
            same = splat(k) > 0.0
            for i in range(n * n):
                entry = power[i] * shrink
                same &= abs(entry - before[i]) <= _SETTLED * entry
                before[i], power[i] = entry, 0.0
            settled |= same
            for i in range(n):
                for inner in range(n):
                    left = before[i * n + inner]
                    for j in range(n):
                        power[i * n + j] = fma(left, before[inner * n + j], power[i * n + j])
        scales[k] = scale
    for k in range(SQUARINGS - 2, 0, -1):
        scale = sqrt(scales[k] * scale)
    return scales[0] * scale


@compiled
def radii(
    entries: Floats2D,
    f_places: Ints2D,
    v_places: Ints2D,
    infected: Ints1D,
    in_cycle: Flags2D,
    n: int,
    workspace: Floats1D,
    out: Floats2D,
) -> None:
    m = infected.size
    v = as_rows(workspace)
    x, k = v + n * n, v + n * (n + 1)
    for start in range(0, out.shape[1], WIDTH):
        for i in range(n * (n + 1) + m * m):
            v[i] = 0.0
        for row in range(v_places.shape[0]):
            entry = load(entries, f_places.shape[0] + row, start)
            v[v_places[row, 0] * n + v_places[row, 1]] = entry
        valid = factorise(v, n)
        for column in range(m):
            inverse_column(x, v, n, infected[column])
            for row in range(f_places.shape[0]):
                i, j = f_places[row, 0], f_places[row, 1]
                if in_cycle[i, column]:
                    entry = load(entries, row, start)
                    k[i * m + column] = fma(entry, x[j], k[i * m + column])
        for i in range(m * m):
            valid &= k[i] * 0.0 == 0.0
        root = perron_root(k, k + m * m, k + 2 * m * m, m)
        store(out, 0, start, where(valid, root, nan))
