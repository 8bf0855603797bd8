"""The spectral radius of F V^-1 as a formula, where the structure allows one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    chained,
    replace,
    symbols_in,
    total,
    walk,
)
from episweep_kernels.symbolic.graphs import strong_components
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.matrices import WORK_LIMIT, Matrix, SparseMatrix, non_zeros, solve
from episweep_kernels.symbolic.operations import PIECEWISE
from sweep.common.errors import TooLarge
from sweep.equilibria.probes import POINTS

_LARGEST_FORMULA = 1_500  # operations; a loop compiles faster than more would
_MOST_COMPARTMENTS = 500  # with more, a formula is hardly ever that short, and slow to rule out
# Beyond these, compiling the entries of F V^-1 into a solver would take minutes.
_MOST_WORK, _MOST_TO_INVERT, _LARGEST_BLOCK = 50_000, 2_000, 128
_CORNER = 3  # so many rows and columns show at once that most dense mixing is not proportionate
_ROUND_OFF = 1e-11  # the relative error of a product of two entries, with room to spare


def radius_formula(f: SparseMatrix, v: SparseMatrix) -> tuple[Expr, list[Expr]] | None:
    """The spectral radius of F V^-1 and V's pivots, which must be positive; None if too hard."""
    if len(v) > _MOST_COMPARTMENTS:
        return None
    # The transposes give the same radius, over the compartments that infect and not those that are
    # infected. They may be fewer, as where a vector's bite leads to a mild or a severe case.
    return _by_entries(f, v) or _by_entries(_transposed(f), _transposed(v))


def _by_entries(f: SparseMatrix, v: SparseMatrix) -> tuple[Expr, list[Expr]] | None:
    k = _NextGenerationMatrix.of(f, v, WORK_LIMIT)
    if k is None:
        return None
    radii = []
    for block in strong_components(k.links):
        radius = k.closed_form(block)
        if radius is None:
            return None
        radii.append(radius)
    formula = _largest(radii)
    return (formula, k.pivots) if len(walk([formula])) <= _LARGEST_FORMULA else None


def _transposed(matrix: SparseMatrix) -> SparseMatrix:
    columns: SparseMatrix = [{} for _ in matrix]
    for i, row in enumerate(matrix):
        for j, entry in row.items():
            columns[j][i] = entry
    return columns


def radius_expression(f: SparseMatrix, v: SparseMatrix) -> tuple[Expr, list[Expr]]:
    """The same for any structure: a group with no formula gets an operation that iterates."""
    if closed_form := radius_formula(f, v):
        return _with_real_roots(closed_form[0], f + v), closed_form[1]
    k = _NextGenerationMatrix.of(f, v, _MOST_WORK) if len(v) <= _MOST_TO_INVERT else None
    blocks = strong_components(k.links) if k else []
    if k is None or max(map(len, blocks)) > _LARGEST_BLOCK:
        raise TooLarge(
            f"the next-generation matrix of {len(v):,} compartments is too large to follow",
            "For the growth of the outbreak, take the series of the infected.",
        )
    radii = [
        k.closed_form(block) or call("perron_root", *(k.entry(i, j) for i in block for j in block))
        for block in blocks
    ]
    return _with_real_roots(_largest(radii), f + v), k.pivots


def _with_real_roots(radius: Expr, rows: SparseMatrix) -> Expr:
    """The formula, made to survive a state's falling below zero by round-off."""
    entries = set(non_zeros(rows))
    roots = [n for n in walk([radius], entries.__contains__) if n.op == "sqrt" and n not in entries]
    return replace([radius], {n: call("sqrt", call("max", n.args[0], 0)) for n in roots})[0]


def _largest(radii: list[Expr]) -> Expr:
    return chained("max", [r for r in radii if r is not ZERO] or [ZERO])


@dataclass(frozen=True)
class _NextGenerationMatrix:
    """F V^-1 over the compartments that new infections enter. Entries are made on demand."""

    f: SparseMatrix  # their rows
    inverse: SparseMatrix  # their columns of V^-1
    pivots: list[Expr]

    @staticmethod
    def of(f: SparseMatrix, v: SparseMatrix, limit: int) -> "_NextGenerationMatrix | None":
        entries = [i for i, row in enumerate(f) if row]
        solved = solve(v, [{j: ONE} for j in entries], limit)
        if solved is None:
            return None
        columns, pivots = solved
        inverse = [
            {at: x[j] for at, x in enumerate(columns) if x[j] is not ZERO} for j in range(len(v))
        ]
        return _NextGenerationMatrix([f[i] for i in entries], inverse, pivots)

    @cached_property
    def links(self) -> list[set[int]]:
        return [{at for j in row for at in self.inverse[j]} for row in self.f]

    def entry(self, row: int, column: int) -> Expr:
        return total(a * x for j, a in self.f[row].items() if (x := self.inverse[j].get(column)))

    def closed_form(self, block: list[int]) -> Expr | None:
        """The radius of a group of rows that lead to each other, if it has a formula."""
        corner = block[:_CORNER]
        is_mixed = len(block) > _CORNER and all(self.links[i].issuperset(corner) for i in corner)
        if is_mixed and not _has_rank_one([[self.entry(i, j) for j in corner] for i in corner]):
            return None
        return _irreducible_radius([[self.entry(i, j) for j in block] for i in block])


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
