"""Sparse LU with a pattern that all lanes share, and so with no exchange of rows.

The matrix is 1/(gamma h) - J. A poor pivot shows in the error estimate, and the shorter step that
follows makes the diagonal dominant.
"""

from episweep_kernels.ode.templates.contract import COLUMN, ORDER, PIVOT, ROW_END, ROW_START, N
from episweep_kernels.simd.lanes import Scratch, Vector, finite, fma, outlined, where


@outlined
def factorise(w: Scratch, shift: Vector, spare: Scratch) -> None:
    """Add `shift` to the diagonal and factorise in place, keeping the pivots' reciprocals."""
    for place in range(N):
        row = ORDER[place]
        for at in range(ROW_START[place], ROW_END[row]):
            spare[COLUMN[at]] = where(finite(w[at]), w[at], 0.0)  # as for sqrt(I) at I = 0
        spare[row] += shift
        for at in range(ROW_START[place], PIVOT[row]):
            above = COLUMN[at]
            factor = spare[above] = spare[above] * w[PIVOT[above]]
            for other in range(PIVOT[above] + 1, ROW_END[above]):
                spare[COLUMN[other]] = fma(-factor, w[other], spare[COLUMN[other]])
        spare[row] = 1.0 / spare[row]
        for at in range(ROW_START[place], ROW_END[row]):
            w[at] = spare[COLUMN[at]]


@outlined
def solve(w: Scratch, x: Scratch) -> None:
    for place in range(N):
        row = ORDER[place]
        value = x[row]
        for at in range(ROW_START[place], PIVOT[row]):
            value = fma(-w[at], x[COLUMN[at]], value)
        x[row] = value
    for place in range(N - 1, -1, -1):
        row = ORDER[place]
        value = x[row]
        for at in range(PIVOT[row] + 1, ROW_END[row]):
            value = fma(-w[at], x[COLUMN[at]], value)
        x[row] = value * w[PIVOT[row]]


@outlined
def add_drift(x: Scratch, weight: Vector, drift: Scratch) -> None:
    for i in range(N):
        x[i] = fma(weight, where(finite(drift[i]), drift[i], 0.0), x[i])
