"""The spectral radius of F V^-1 as a formula, where the structure allows one."""

from functools import reduce

import numpy as np

from episweep_kernels.symbolic.expression import ONE, ZERO, Expr, call, symbols_in, total, walk
from episweep_kernels.symbolic.graphs import strong_components
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.matrices import Matrix, SparseMatrix, solve
from episweep_kernels.symbolic.operations import PIECEWISE
from sweep.equilibria.probes import POINTS

_LARGEST_FORMULA = 1_500  # operations; a loop compiles faster than more would
_MOST_COMPARTMENTS = 500  # with more, a formula is hardly ever that short, and slow to rule out
_CORNER = 3  # so many rows and columns show at once that most dense mixing is not proportionate
_ROUND_OFF = 1e-11  # the relative error of a product of two entries, with room to spare


def radius_formula(f: SparseMatrix, v: SparseMatrix) -> tuple[Expr, list[Expr]] | None:
    """The spectral radius of F V^-1 and V's pivots, which must be positive; None if too hard."""
    entries = [i for i, row in enumerate(f) if row]
    solved = solve(v, [{j: ONE} for j in entries]) if len(v) <= _MOST_COMPARTMENTS else None
    if solved is None:
        return None
    columns, pivots = solved
    inverse = [
        {at: x[j] for at, x in enumerate(columns) if x[j] is not ZERO} for j in range(len(v))
    ]
    links = [{at for j in f[i] for at in inverse[j]} for i in entries]

    def k(row: int, column: int) -> Expr:
        return total(a * x for j, a in f[entries[row]].items() if (x := inverse[j].get(column)))

    radii = []
    for block in strong_components(links):
        corner = block[:_CORNER]
        is_mixed = len(block) > _CORNER and all(links[i].issuperset(corner) for i in corner)
        if is_mixed and not _has_rank_one([[k(i, j) for j in corner] for i in corner]):
            return None
        radius = _irreducible_radius([[k(i, j) for j in block] for i in block])
        if radius is None:
            return None
        if radius is not ZERO:
            radii.append(radius)
    formula = reduce(lambda a, b: call("max", a, b), radii or [ZERO])
    return (formula, pivots) if len(walk([formula])) <= _LARGEST_FORMULA else None


def _irreducible_radius(k: Matrix) -> Expr | None:
    if len(k) == 1 or _has_rank_one(k):
        return total(k[i][i] for i in range(len(k)))
    if len(k) == 2:
        (a, b), (c, d) = k
        half_gap = (a - d) / 2
        return (a + d) / 2 + call("sqrt", half_gap * half_gap + b * c)
    for hub, row in enumerate(k):  # as where one vector links several kinds of host
        others = [i for i in range(len(k)) if i != hub]
        if all(k[i][j] is ZERO for i in others for j in others):
            half = row[hub] / 2
            return half + call("sqrt", half * half + total(row[i] * k[i][hub] for i in others))
    return None


def _has_rank_one(k: Matrix) -> bool:
    """Whether all rows are proportional, whatever the values: as under proportionate mixing."""
    entries = [entry for row in k for entry in row]
    if any(node.op in PIECEWISE for node in walk(entries)):
        return False  # points could miss a branch
    random = np.random.default_rng(0)
    values = {name: random.uniform(0.1, 0.9, POINTS) for name in sorted(symbols_in(entries))}
    found = tabulate(entries, values, POINTS).reshape(len(k), len(k), POINTS)
    outer = found[:, :1] * found[:1]
    return bool(np.all(outer) and np.allclose(found * found[0, 0], outer, rtol=_ROUND_OFF, atol=0))
