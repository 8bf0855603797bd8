"""Partial rank correlation coefficients, from one regression of ranks on ranks."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from kernels.expression import Floats
from sweep.indices.estimates import Estimates, Method, with_interval
from sweep.indices.monotone import Trends
from sweep.indices.outcome import Outcome

_SLICE = 2**15  # runs
_PERFECT_FIT = 1e-22  # the unexplained share of the ranks' variance that round-off can leave
_COLLINEAR = 1e-10


def centred_ranks(values: Floats) -> NDArray[np.int32]:
    """Twice each rank less twice the mean rank: whole numbers, though ties share their mean."""
    count, order = values.size, values.argsort()
    ordered, ranks = values[order], np.empty(values.size, np.int32)
    differs = ordered[1:] != ordered[:-1]
    if differs.all():
        ranks[order] = np.arange(1 - count, count, 2, dtype=np.int32)
    else:
        edges = np.flatnonzero(np.concatenate([[True], differs, [True]]))
        ranks[order] = np.repeat(edges[:-1] + edges[1:] - count, np.diff(edges))
    return ranks


class Prcc(Method):
    indices: ClassVar = {"prcc": "partial rank correlation coefficient"}
    intervals = "from Fisher's transformation, with a variance widened for ranks"
    undefined = "the inputs' ranks are constant, or follow from each other"

    @property
    def fewest_blocks(self) -> int:
        return self.count + 3

    def blank(self, width: int) -> Estimates:
        more = {name: np.full((width, self.count), np.nan) for name in ("p_value", "monotone")}
        return super().blank(width) | more

    def estimator(self, outcome: Outcome) -> Callable[[Floats], Estimates]:
        return self._on_all_runs if outcome.kept is None else self._regression(outcome)

    @cached_property
    def _on_all_runs(self) -> "_Regression":
        return self._regression(
            Outcome(self.runs.variables[next(iter(self.design.inputs))], self.design)
        )

    def _regression(self, outcome: Outcome) -> "_Regression":
        ranks = np.empty((self.count, outcome.runs), np.int32)
        for row, name in zip(ranks, self.design.inputs, strict=True):
            row[:] = centred_ranks(self.input_column(name, outcome))
        return _Regression(ranks)


class _Regression:
    """On the inputs' ranks, of shape (inputs, runs). An input that never varies gets NaN."""

    def __init__(self, ranks: NDArray[np.int32]) -> None:
        self._varies = np.asarray(ranks.any(axis=1))
        self._ranks = ranks if self._varies.all() else ranks[self._varies]
        self._trends = Trends(self._ranks)
        products = np.sum([x @ x.T for _, x in self._slices()], axis=0)
        norms = np.sqrt(np.outer(products.diagonal(), products.diagonal()))
        is_solvable = np.linalg.eigvalsh(products / norms).min(initial=1) > _COLLINEAR
        self._inverse = np.linalg.inv(products) if is_solvable else None

    def _slices(self) -> Iterator[tuple[slice, Floats]]:
        for start in range(0, self._ranks.shape[1], _SLICE):
            part = slice(start, start + _SLICE)
            yield part, self._ranks[:, part].astype(float)

    def __call__(self, values: Floats) -> Estimates:
        if self._inverse is None:
            return {}
        y = centred_ranks(values)
        slopes = self._inverse @ np.sum([x @ y[part] for part, x in self._slices()], axis=0)
        # From the residuals themselves: 1 - R² has no digits left where the fit is close.
        unexplained = sum(np.square(y[part] - slopes @ x).sum() for part, x in self._slices())
        explained = slopes**2 / self._inverse.diagonal()  # by each input, beyond the others
        negligible = _PERFECT_FIT * float(y.size) ** 3
        if unexplained < negligible:  # nothing is left to correlate with the other inputs
            prcc = np.sign(slopes) * (explained > negligible)
        else:
            prcc = np.sign(slopes) * np.sqrt(explained / (explained + unexplained))
        found = _inference(prcc, y.size - len(prcc) - 1)
        found["monotone"] = self._trends.may_be_monotone(y, slopes)
        return {name: self._for_all_inputs(row) for name, row in found.items()}

    def _for_all_inputs(self, row: Floats) -> Floats:
        whole = np.full(self._varies.size, np.nan)
        whole[self._varies] = row
        return whole


def _inference(prcc: Floats, freedom: int) -> Estimates:
    with np.errstate(divide="ignore"):
        fisher = np.arctanh(prcc)
        statistic = np.abs(prcc) * np.sqrt(freedom / (1 - prcc**2))
    error = np.sqrt((1 + prcc**2 / 2) / (freedom - 1))
    ends = with_interval("prcc", fisher, error, freedom)
    found = {name: np.tanh(values) for name, values in ends.items()}
    return found | {"prcc": prcc, "p_value": 2 * special.stdtr(freedom, -statistic)}
