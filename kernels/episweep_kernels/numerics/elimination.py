"""Gaussian elimination of a sparse M-matrix, in lanes.

No rows are exchanged. That is stable for an M-matrix in any order of its states, and a matrix with
no positive entry off its diagonal is a nonsingular M-matrix exactly when all pivots are positive.
"""

import heapq

import numpy as np

from episweep_kernels.simd.lanes import Ints1D, Ints2D, Rows, Vector, compiled, fma, splat, where
from episweep_kernels.symbolic.graphs import Links

START, DIAGONAL, END = range(3)  # the columns of `spans`


class Elimination:
    """Where the factors L and U of a matrix with these `links` have entries.

    State i is eliminated as number `rank[i]`, and the tables use those numbers. The entries lie row
    by row, each with one of `columns`, and `spans` says where each row lies. The order is the given
    one, or if `reorder` that of Markowitz, which keeps the factors sparse.
    """

    def __init__(self, links: Links, *, reorder: bool) -> None:
        order, factors = _eliminate(links, reorder=reorder)
        self.rank = np.argsort(order)
        rows = [np.sort(self.rank[list(factors[state])]) for state in order]
        self.columns = np.concatenate(rows)
        self._keys = np.concatenate([k * len(rows) + row for k, row in enumerate(rows)])
        ends = np.cumsum([row.size for row in rows])
        diagonals = np.searchsorted(self._keys, np.arange(len(rows)) * (len(rows) + 1))
        self.spans = np.column_stack([np.append(0, ends[:-1]), diagonals, ends])

    def positions(self, rows: Ints1D, columns: Ints1D) -> Ints1D:
        """Where these entries of the matrix lie among those of the factors."""
        return np.searchsorted(self._keys, self.rank[rows] * self.rank.size + self.rank[columns])


def _eliminate(links: Links, *, reorder: bool) -> tuple[list[int], list[set[int]]]:
    """The order of elimination, and each state's row of L and U."""
    right = [set(row) - {i} for i, row in enumerate(links)]  # among the states that are left
    below: list[set[int]] = [set() for _ in links]
    for i, row in enumerate(right):
        for j in row:
            below[j].add(i)

    def cost(state: int) -> tuple[int, int]:
        return len(right[state]) * len(below[state]) if reorder else 0, state

    factors = [{i} for i in range(len(links))]
    waiting = sorted(map(cost, range(len(links))))
    order: dict[int, None] = {}
    while waiting:
        _, k = entry = heapq.heappop(waiting)
        if k in order or entry != cost(k):
            continue
        order[k] = None
        factors[k] |= right[k]
        for i in below[k]:
            factors[i].add(k)
            right[i] |= right[k]
            right[i] -= {i, k}
        for j in right[k]:
            below[j] |= below[k]
            below[j] -= {j, k}
        for state in right[k] | below[k]:
            heapq.heappush(waiting, cost(state))
    return list(order), factors


@compiled
def factorise(lu: Rows, row: Rows, spans: Ints2D, columns: Ints1D) -> Vector:
    """LU in place, with the pivots' reciprocals. Gives the first pivot that is not positive.

    Where all are, it gives the last. `row` is scratch, with a place for each state.
    """
    verdict = splat(1.0)
    for i in range(spans.shape[0]):
        for at in range(spans[i, START], spans[i, END]):
            row[columns[at]] = lu[at]
        for at in range(spans[i, START], spans[i, DIAGONAL]):
            k = columns[at]
            factor = lu[at] = row[k] * lu[spans[k, DIAGONAL]]
            for above in range(spans[k, DIAGONAL] + 1, spans[k, END]):
                j = columns[above]
                row[j] = fma(-factor, lu[above], row[j])
        for at in range(spans[i, DIAGONAL] + 1, spans[i, END]):
            lu[at] = row[columns[at]]
        verdict = where(verdict > 0.0, row[i], verdict)
        lu[spans[i, DIAGONAL]] = 1.0 / row[i]
    return verdict


@compiled
def solve(lu: Rows, z: Rows, spans: Ints2D, columns: Ints1D) -> None:
    """Replace the right-hand side `z` by the solution."""
    for i in range(spans.shape[0]):
        value = z[i]
        for at in range(spans[i, START], spans[i, DIAGONAL]):
            value = fma(-lu[at], z[columns[at]], value)
        z[i] = value
    for i in range(spans.shape[0] - 1, -1, -1):
        value = z[i]
        for at in range(spans[i, DIAGONAL] + 1, spans[i, END]):
            value = fma(-lu[at], z[columns[at]], value)
        z[i] = value * lu[spans[i, DIAGONAL]]
