"""Sparse LU with a pattern that all lanes share, and so with no exchange of rows.

The matrix is 1/(gamma h) - J. A poor pivot shows in the error estimate, and the shorter step that
follows makes the diagonal dominant.
"""

from episweep_kernels.ode.templates.contract import (
    N,
    column,
    pivot,
    row_end,
    row_start,
    state_at,
)
from episweep_kernels.simd.lanes import (
    Rows,
    Vector,
    finite,
    fma,
    outlined,
    where,
)


@outlined
def factorise(w: Rows, shift: Vector, spare: Rows) -> None:
    """Add `shift` to the diagonal and factorise in place, keeping the pivots' reciprocals."""
    for place in range(N):
        row = state_at(place)
        for at in range(row_start(place), row_end(row)):
            spare[column(at)] = where(finite(w[at]), w[at], 0.0)  # as for sqrt(I) at I = 0
        spare[row] += shift
        for at in range(row_start(place), pivot(row)):
            above = column(at)
            factor = spare[above] = spare[above] * w[pivot(above)]
            for other in range(pivot(above) + 1, row_end(above)):
                spare[column(other)] = fma(-factor, w[other], spare[column(other)])
        spare[row] = 1.0 / spare[row]
        for at in range(row_start(place), row_end(row)):
            w[at] = spare[column(at)]


@outlined
def solve(w: Rows, x: Rows) -> None:
    for place in range(N):
        row = state_at(place)
        value = x[row]
        for at in range(row_start(place), pivot(row)):
            value = fma(-w[at], x[column(at)], value)
        x[row] = value
    for place in range(N - 1, -1, -1):
        row = state_at(place)
        value = x[row]
        for at in range(pivot(row) + 1, row_end(row)):
            value = fma(-w[at], x[column(at)], value)
        x[row] = value * w[pivot(row)]


@outlined
def add_drift(x: Rows, weight: Vector, drift: Rows) -> None:
    for i in range(N):
        x[i] = fma(weight, where(finite(drift[i]), drift[i], 0.0), x[i])
