"""The spectral radius of F V^-1 for many runs, where it has no formula."""

from functools import cached_property
from math import inf, nan
from typing import NamedTuple

import numpy as np

from episweep_kernels.codegen.inputs import PackedInputs
from episweep_kernels.numerics.elimination import Elimination
from episweep_kernels.numerics.loading import LANES, loaded
from episweep_kernels.numerics.perron import BRACKET_ROWS, ESTIMATE, OPEN, THRESHOLD, UPPER, radii
from episweep_kernels.numerics.tape import Tape
from episweep_kernels.simd.lanes import Ints1D, Ints2D
from episweep_kernels.simd.rows import workspace_for
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.expression import ONE, Expr
from episweep_kernels.symbolic.graphs import strong_components
from episweep_kernels.symbolic.interpreter import Interpreter
from episweep_kernels.symbolic.matrices import SparseMatrix, filled, non_zeros

_MOST_IN_OWN_ORDER = 500  # compartments: with more, an unlucky order could make V's factors dense


class _Tables(NamedTuple):
    """What the kernel needs to factorise V, or V - F/s, and to multiply by F."""

    spans: Ints2D
    columns: Ints1D
    v_places: Ints2D
    f_places: Ints2D
    inlets: Ints2D


class SpectralRadius:
    """For a non-negative F, and a V with no positive entry off its diagonal.

    The radius is NaN where `valid` is false, V is no M-matrix, or F V^-1 is not finite.
    """

    def __init__(self, f: SparseMatrix, v: SparseMatrix, valid: Expr = ONE) -> None:
        self._given = f, v, valid
        # Links outside a cycle change no eigenvalue, and would only keep the bounds apart.
        groups = strong_components([a.keys() | b.keys() for a, b in zip(f, v, strict=True)])
        group_of = {state: at for at, group in enumerate(groups) for state in group}
        self._f, self._v = (
            [
                {j: e for j, e in row.items() if group_of[j] == group_of[i]}
                for i, row in enumerate(m)
            ]
            for m in (f, v)
        )

    def __call__(self, values: Values, count: int, threshold: float = nan) -> Floats:
        """The radius in each run. With a `threshold`, only some number on the same side of it."""
        inputs = self._tape.inputs(values, count)
        brackets = np.zeros((BRACKET_ROWS, count))
        brackets[UPPER], brackets[THRESHOLD] = inf, threshold
        self._narrow(brackets, inputs, is_shifted=False)
        if (runs := np.flatnonzero(brackets[OPEN])).size:
            stalled = brackets.take(runs, axis=1)
            inputs = inputs._replace(varied=inputs.varied.take(runs, axis=1))
            self._narrow(stalled, inputs, is_shifted=True)
            brackets[:, runs] = stalled
        found: Floats = brackets[ESTIMATE]
        for run in np.flatnonzero(brackets[OPEN]):
            found[run] = self.by_lapack(select(values, slice(run, run + 1)), 1)[0]
        return found

    def by_lapack(self, values: Values, count: int) -> Floats:
        """The radius with no kernel to compile, at a cost that is cubic in the compartments."""
        f, v, _ = self._given
        valid, in_f, in_v = np.split(self._interpreter(values, count), [1, 1 + sum(map(len, f))])
        return np.where(valid[0] != 0, _dense_radii(filled(f, in_f), filled(v, in_v)), nan)

    @cached_property
    def _interpreter(self) -> Interpreter:
        f, v, valid = self._given
        return Interpreter([valid, *non_zeros(f + v)])

    @cached_property
    def _tape(self) -> Tape:
        return Tape([*non_zeros(self._f + self._v), self._given[2]])

    def _narrow(self, brackets: Floats, inputs: PackedInputs, *, is_shifted: bool) -> None:
        tape, tables = self._tape, self._shifted if is_shifted else self._plain
        vectors = 2 * len(tables.inlets) + len(tables.spans)
        workspace = workspace_for(tape.rows + BRACKET_ROWS + vectors + tables.columns.size, LANES)
        played = *inputs, tape.steps, tape.rows, tape.results[-1]
        loaded(radii)(*played, *tables, int(is_shifted), workspace, brackets)

    @cached_property
    def _plain(self) -> _Tables:
        return self._tables(Elimination(self._v, reorder=len(self._v) > _MOST_IN_OWN_ORDER))

    @cached_property
    def _shifted(self) -> _Tables:
        links = [a.keys() | b.keys() for a, b in zip(self._f, self._v, strict=True)]
        return self._tables(Elimination(links, reorder=True))

    def _tables(self, factors: Elimination) -> _Tables:
        entries = [(i, j) for m in (self._f, self._v) for i, row in enumerate(m) for j in row]
        rows, columns = np.array(entries, np.int64).reshape(-1, 2).T
        on_tape = np.array(self._tape.results[:-1], np.int64)
        places = np.column_stack([on_tape, factors.positions(rows, columns), factors.rank[columns]])
        lengths = np.array([len(row) for row in self._f])
        ends = np.cumsum(lengths)
        inlets = np.column_stack([factors.rank, ends - lengths, ends])[lengths > 0]
        return _Tables(
            factors.spans, factors.columns, places[ends[-1] :], places[: ends[-1]], inlets
        )


@np.errstate(all="ignore")
def _dense_radii(f: Floats, v: Floats) -> Floats:
    """The spectral radius of F V^-1 for stacks of shape (runs, n, n). NaN if V is no M-matrix."""
    found = np.full(len(f), np.nan)
    runs = np.flatnonzero(np.isfinite(f + v).all(axis=(1, 2)))
    runs = runs[np.linalg.slogdet(v[runs])[0] > 0]
    entries = np.flatnonzero(f[runs].any(axis=(0, 2)))
    inverse = np.linalg.inv(v[runs])
    k = f[runs][:, entries] @ inverse[:, :, entries]
    usable = (inverse.sum(axis=1) > 0).all(axis=1) & np.isfinite(k).all(axis=(1, 2))
    found[runs[usable]] = np.abs(np.linalg.eigvals(k[usable])).max(axis=1, initial=0)
    return found
