"""Linear algebra on matrices of expressions, which yields straight-line formulas."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import ZERO, Expr, total
from episweep_kernels.symbolic.graphs import strong_components

Matrix: TypeAlias = Sequence[Sequence[Expr]]
SparseMatrix: TypeAlias = list[dict[int, Expr]]  # each row's non-zeros, in order of their columns
Pattern: TypeAlias = NDArray[np.bool_]

# A count of operations bounds the work, where a clock would make results depend on the load.
WORK_LIMIT = 600


def pattern(matrix: Matrix) -> Pattern:
    found = np.array([[entry is not ZERO for entry in row] for row in matrix], dtype=bool)
    return found if matrix else found.reshape(0, 0)


def non_zeros(matrix: SparseMatrix) -> list[Expr]:
    """The entries, row by row."""
    return [entry for row in matrix for entry in row.values()]


def mapped(matrix: SparseMatrix, change: Callable[[list[Expr]], list[Expr]]) -> SparseMatrix:
    """Change all the entries in one pass, and drop those that become zero."""
    changed = iter(change(non_zeros(matrix)))
    return [{j: entry for j in row if (entry := next(changed)) is not ZERO} for row in matrix]


def submatrix(matrix: SparseMatrix, kept: Sequence[int]) -> SparseMatrix:
    """The `kept` rows and columns, which are in rising order."""
    at = {old: new for new, old in enumerate(kept)}
    return [{at[j]: entry for j, entry in matrix[i].items() if j in at} for i in kept]


def dense(matrix: SparseMatrix) -> list[list[Expr]]:
    """A square matrix with its zeros written out."""
    return [[row.get(j, ZERO) for j in range(len(matrix))] for row in matrix]


def filled(matrix: SparseMatrix, numbers: Floats) -> Floats:
    """A square matrix from its non-zeros' `numbers`, of shape (non-zeros, ...): (..., n, n)."""
    found = np.zeros((*numbers.shape[1:], len(matrix), len(matrix)))
    rows = [i for i, row in enumerate(matrix) for _ in row]
    found[..., rows, [j for row in matrix for j in row]] = np.moveaxis(numbers, 0, -1)
    return found


def blocks(links: Pattern) -> list[list[int]]:
    """The groups of rows that depend on each other, each after the groups that it depends on."""
    return strong_components([np.flatnonzero(row).tolist() for row in links])


def solve(
    matrix: SparseMatrix, sides: SparseMatrix, work_limit: int = WORK_LIMIT
) -> tuple[list[list[Expr]], list[Expr]] | None:
    """The solution for each right-hand side, and the pivots; or None if it is too much work.

    No rows are exchanged. That is stable for an M-matrix, and a matrix with no positive entry off
    its diagonal is a nonsingular M-matrix exactly when all these pivots are positive.
    """
    size = len(matrix)
    rows = [dict(row) for row in matrix]
    for column, side in enumerate(sides, size):
        for i, entry in side.items():
            rows[i][column] = entry
    work = 0
    for k, pivot_row in enumerate(rows):
        for row in rows[k + 1 :]:
            if (below := row.pop(k, ZERO)) is not ZERO:
                factor = below / pivot_row.get(k, ZERO)
                row |= {j: row.get(j, ZERO) - factor * b for j, b in pivot_row.items() if j > k}
                work += sum(entry is not ZERO for entry in pivot_row.values())
                if work > work_limit:
                    return None
    pivots = [row.get(k, ZERO) for k, row in enumerate(rows)]
    later = [sorted((j for j in row if k < j < size), reverse=True) for k, row in enumerate(rows)]
    solutions = []
    for column in range(size, size + len(sides)):
        known = [ZERO] * size
        for k in reversed(range(size)):
            terms = [rows[k][j] * known[j] for j in later[k] if known[j] is not ZERO]
            if terms or column in rows[k]:
                known[k] = (rows[k].get(column, ZERO) - total(terms)) / pivots[k]
            work += sum(term is not ZERO for term in terms)
        if work > work_limit:
            return None
        solutions.append(known)
    return solutions, pivots
