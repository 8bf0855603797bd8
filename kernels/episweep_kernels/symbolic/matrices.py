"""Linear algebra on small matrices of expressions, which yields straight-line formulas."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.expression import ZERO, Expr, total

Matrix: TypeAlias = Sequence[Sequence[Expr]]
Pattern: TypeAlias = NDArray[np.bool_]

# A count of operations bounds the work, where a clock would make results depend on the load.
WORK_LIMIT = 600


def pattern(matrix: Matrix) -> Pattern:
    found = np.array([[entry is not ZERO for entry in row] for row in matrix], dtype=bool)
    return found if matrix else found.reshape(0, 0)


def transitive_closure(links: Pattern) -> Pattern:
    """True at (i, j) if i is j, or a chain of links leads from row i to column j."""
    reach = links | np.eye(len(links), dtype=bool)
    while not np.array_equal(wider := reach.astype(np.float32) @ reach > 0, reach):
        reach = wider
    return reach


def blocks(links: Pattern) -> list[list[int]]:
    """The groups of rows that depend on each other, each after the groups that it depends on."""
    reach = transitive_closure(links)
    groups = {tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T}
    return [list(group) for group in sorted(groups, key=lambda g: (reach[g[0]].sum(), g))]


def solve(matrix: Matrix, sides: Matrix) -> tuple[list[list[Expr]], list[Expr]] | None:
    """The solution for each right-hand side, and the pivots; or None if it is too much work.

    No rows are exchanged. That is stable for an M-matrix, and a matrix with no positive entry off
    its diagonal is a nonsingular M-matrix exactly when all these pivots are positive.
    """
    size = len(matrix)
    rows = [[*row, *(side[i] for side in sides)] for i, row in enumerate(matrix)]
    work = 0
    for k, pivot_row in enumerate(rows):
        for row in rows[k + 1 :]:
            if row[k] is not ZERO:
                factor = row[k] / pivot_row[k]
                row[k + 1 :] = [a - factor * b for a, b in zip(row, pivot_row, strict=True)][
                    k + 1 :
                ]
                work += sum(entry is not ZERO for entry in pivot_row[k:])
                if work > WORK_LIMIT:
                    return None
    solutions = []
    for column in range(size, size + len(sides)):
        known: dict[int, Expr] = {}
        for k in reversed(range(size)):
            terms = [rows[k][j] * value for j, value in known.items() if rows[k][j] is not ZERO]
            known[k] = (rows[k][column] - total(terms)) / rows[k][k]
            work += sum(term is not ZERO for term in terms)
        if work > WORK_LIMIT:
            return None
        solutions.append([known[k] for k in range(size)])
    return solutions, [rows[k][k] for k in range(size)]
