"""The eigenvalue with the largest real part, for many small matrices in lanes.

This is the QR algorithm with complex shifts. It does more arithmetic than the real one, but every
eigenvalue splits off alone, so all lanes work on the same rows.
"""

from math import inf, nan
from typing import Any

import numpy as np

from episweep_kernels.numerics.loading import LANES, loaded
from episweep_kernels.simd.lanes import (
    Floats1D,
    Floats2D,
    Ints2D,
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    copysign,
    fma,
    outlined,
    splat,
    sqrt,
    where,
)
from episweep_kernels.simd.rows import as_rows, load, store, workspace_for
from episweep_kernels.simd.sizes import WIDTH
from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.matrices import Pattern, blocks

_SWEEPS = 30  # for one eigenvalue; a run that needs more goes to LAPACK
_EPSILON = 2.0**-52
_SAFE_TO_INVERT = 1e-280  # the reciprocal of a smaller number could overflow in a product
_LEAST_PIVOT = 1e-70  # its fourth power is still a normal number
_REAL = 1e-9  # an imaginary part this small beside the whole matrix is round-off


class LeadingEigenvalue:
    """For matrices with one pattern of zeros, which splits them into blocks."""

    def __init__(self, pattern: Pattern) -> None:
        rows = np.full(pattern.shape, -1)
        rows[pattern] = np.arange(pattern.sum())
        self._blocks = [rows[np.ix_(block, block)].copy() for block in blocks(pattern)]

    def __call__(self, entries: Floats) -> Floats:
        """`entries` has a row for each non-zero. Gives the real and |imaginary| parts as rows."""
        best = np.zeros((2, entries.shape[1]))
        best[0] = -np.inf
        for rows in self._blocks:
            found = _leading(entries, rows)
            best[1] = np.where(found[0] > best[0], found[1], best[1])
            best[0] = np.maximum(best[0], found[0])
        best[1, np.isnan(best[0])] = np.nan
        return best


def _leading(entries: Floats, rows: Any) -> Floats:
    n, out = len(rows), np.zeros((2, entries.shape[1]))
    if n == 1:
        out[0] = entries[rows[0, 0]] if rows[0, 0] >= 0 else 0
        return out
    workspace = workspace_for(2 * n * n + 4 * n, LANES)
    loaded(leading)(entries, rows, n, workspace, out)
    if (stuck := np.flatnonzero(np.isnan(out[0]))).size:
        matrices = np.where(rows >= 0, entries[:, stuck].T[:, rows], 0)
        finite = np.isfinite(matrices).all(axis=(1, 2))
        roots = np.linalg.eigvals(matrices[finite]).astype(complex).max(axis=1)
        out[:, stuck[finite]] = roots.real, np.abs(roots.imag)
    return out


@outlined
def balance(a: Rows, n: int) -> None:
    """Give each row the size of its column, so that the states' units cost no digits."""
    for _ in range(3):
        for i in range(n):
            row, column = splat(0.0), splat(0.0)
            for j in range(n):
                if j != i:
                    row += abs(a[i * n + j])
                    column += abs(a[j * n + i])
            factor = where(row * column > 0.0, sqrt(row / column), 1.0)
            inverse = 1.0 / factor
            for j in range(n):
                if j != i:
                    a[i * n + j] = a[i * n + j] * inverse
                    a[j * n + i] = a[j * n + i] * factor


@outlined
def to_hessenberg(a: Rows, n: int) -> None:
    for k in range(1, n - 1):
        for i in range(k + 1, n):
            x, y = a[k * n + k - 1], a[i * n + k - 1]
            square = fma(x, x, y * y)
            inverse, turns = 1.0 / sqrt(square), square > _SAFE_TO_INVERT
            c, s = where(turns, x * inverse, 1.0), where(turns, y * inverse, 0.0)
            for j in range(k - 1, n):
                x, y = a[k * n + j], a[i * n + j]
                a[k * n + j], a[i * n + j] = fma(c, x, s * y), fma(c, y, -s * x)
            for j in range(n):
                x, y = a[j * n + k], a[j * n + i]
                a[j * n + k], a[j * n + i] = fma(c, x, s * y), fma(c, y, -s * x)
            a[i * n + k - 1] = 0.0


@compiled
def corner_eigenvalue(re: Rows, im: Rows, n: int, last: int) -> tuple[Vector, Vector]:
    """Wilkinson's shift: of the last 2 by 2 block's eigenvalues, the one nearer its corner."""
    d = last * n + last
    a, b, c = d - n - 1, d - n, d - 1
    gap_re, gap_im = 0.5 * (re[a] - re[d]), 0.5 * (im[a] - im[d])
    bc_re, bc_im = re[b] * re[c] - im[b] * im[c], re[b] * im[c] + im[b] * re[c]
    x, y = gap_re * gap_re - gap_im * gap_im + bc_re, 2.0 * gap_re * gap_im + bc_im
    large = sqrt(0.5 * (sqrt(x * x + y * y) + abs(x)))
    small = where(large > 0.0, 0.5 * y / large, 0.0)
    root_re, root_im = where(x >= 0.0, large, small), where(x >= 0.0, small, large)
    sign = copysign(splat(1.0), root_re * gap_re + root_im * gap_im)
    x, y = fma(sign, root_re, gap_re), fma(sign, root_im, gap_im)
    square = x * x + y * y
    inverse = where(square > _SAFE_TO_INVERT, 1.0 / square, 0.0)
    return re[d] - (bc_re * x + bc_im * y) * inverse, im[d] - (bc_im * x - bc_re * y) * inverse


@compiled
def rotate(re: Rows, im: Rows, p: int, q: int, c: Vector, x: Vector, y: Vector) -> None:
    """(p, q) becomes (c p + s q, c q - conj(s) p), where s = x + iy."""
    p_re, p_im, q_re, q_im = re[p], im[p], re[q], im[q]
    re[p], im[p] = fma(c, p_re, fma(x, q_re, -y * q_im)), fma(c, p_im, fma(x, q_im, y * q_re))
    re[q], im[q] = fma(c, q_re, -fma(x, p_re, y * p_im)), fma(c, q_im, fma(y, p_re, -x * p_im))


@outlined
def qr_sweep(re: Rows, n: int, last: int, active: Mask, nudge: float) -> None:
    """One step on rows 0 to `last`. A lane that is not active stays exactly as it is."""
    im, turns = re + n * n, re + 2 * n * n
    shift_re, shift_im = corner_eigenvalue(re, im, n, last)
    shift_re, shift_im = where(active, shift_re + nudge, 0.0), where(active, shift_im + nudge, 0.0)
    for k in range(0, last * (n + 1) + 1, n + 1):
        re[k], im[k] = re[k] - shift_re, im[k] - shift_im
    for k in range(last):
        p, q = k * n + k, k * n + k + n
        a_re = where(abs(re[p]) + abs(im[p]) > _LEAST_PIVOT, re[p], _LEAST_PIVOT)
        square = fma(a_re, a_re, im[p] * im[p])
        inverse = 1.0 / sqrt(square * fma(re[q], re[q], fma(im[q], im[q], square)))
        c = turns[3 * k] = where(active, square * inverse, 1.0)
        x = turns[3 * k + 1] = where(active, fma(a_re, re[q], im[p] * im[q]) * inverse, 0.0)
        y = turns[3 * k + 2] = where(active, fma(im[p], re[q], -a_re * im[q]) * inverse, 0.0)
        for j in range(last + 1 - k):
            rotate(re, im, p + j, q + j, c, x, y)
        re[q], im[q] = where(active, 0.0, re[q]), where(active, 0.0, im[q])
    for k in range(last):
        c, x, y = turns[3 * k], turns[3 * k + 1], -turns[3 * k + 2]
        for p in range(k, (k + 2) * n, n):
            rotate(re, im, p, p + 1, c, x, y)
    for k in range(0, last * (n + 1) + 1, n + 1):
        re[k], im[k] = re[k] + shift_re, im[k] + shift_im


@compiled
def leading(entries: Floats2D, rows: Ints2D, n: int, workspace: Floats1D, out: Floats2D) -> None:
    re = as_rows(workspace)
    im = re + n * n
    for start in range(0, out.shape[1], WIDTH):
        for i in range(n * n):
            re[i], im[i] = 0.0, 0.0
            if rows[i // n, i % n] >= 0:
                re[i] = load(entries, rows[i // n, i % n], start)
        balance(re, n)
        size = splat(1e-300)
        for i in range(n * n):
            size += abs(re[i])
        inverse = 1.0 / size
        for i in range(n * n):
            re[i] = re[i] * inverse
        to_hessenberg(re, n)
        failed = ~(size < inf)
        real, imaginary = splat(-inf), splat(0.0)
        for last in range(n - 1, -1, -1):
            corner = last * n + last
            for sweep in range(_SWEEPS + 1 if last else 0):
                active = abs(re[corner - 1]) + abs(im[corner - 1]) > _EPSILON / n
                if sweep == _SWEEPS or not any_lane(active):
                    failed |= active
                    break
                # Every tenth shift is nudged, which breaks the cycle of a periodic matrix.
                qr_sweep(re, n, last, active, 0.1 / n if sweep % 10 == 9 else 0.0)
            failed |= re[corner] != re[corner]
            imaginary = where(re[corner] > real, abs(im[corner]), imaginary)
            real = where(re[corner] > real, re[corner], real)
        store(out, 0, start, where(failed, nan, real * size))
        store(out, 1, start, where(imaginary > _REAL, imaginary * size, 0.0))
