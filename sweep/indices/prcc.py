"""Partial rank correlation coefficients, from one regression of ranks on ranks."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from kernels.expression import Floats
from sweep.indices.estimates import Estimates, Method, with_interval
from sweep.indices.monotone import Trends
from sweep.indices.outcome import Outcome

Ranks: TypeAlias = NDArray[np.int32]

_SLICE = 2**15  # runs
_PERFECT_FIT = 1e-22  # the unexplained share of the ranks' variance that round-off can leave
_COLLINEAR = 1e-10
_RESAMPLES, _MOST_IN_RESAMPLE = 64, 2048
_NEARLY_ONE = 1 - 1e-15


def centred_ranks(values: NDArray[Any]) -> Ranks:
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
    intervals = "from a bootstrap on Fisher's scale, and never narrower than Fisher's own"
    undefined = "the inputs' ranks are constant, or follow from each other"
    _on_all_runs: "_Correlator | None" = None  # shared by the outputs that drop nothing

    @property
    def fewest_blocks(self) -> int:
        return self.count + 3

    def blank(self, width: int) -> Estimates:
        more = {name: np.full((width, self.count), np.nan) for name in ("p_value", "monotone")}
        return super().blank(width) | more

    def estimator(self, outcome: Outcome) -> Callable[[Floats], Estimates]:
        if outcome.kept is not None:
            return self._correlator(outcome)
        self._on_all_runs = self._on_all_runs or self._correlator(outcome)
        return self._on_all_runs

    def _correlator(self, outcome: Outcome) -> "_Correlator":
        ranks = np.empty((self.count, outcome.runs), np.int32)
        for row, name in zip(ranks, self.design.inputs, strict=True):
            row[:] = centred_ranks(self.input_column(name, outcome))
        return _Correlator(ranks)


class _Fit(NamedTuple):
    prcc: Floats
    slopes: Floats
    unexplained: float  # in proportion to the share of the ranks' variance


class _Regression:
    """On the inputs' ranks, of shape (inputs, runs)."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        products = np.sum([x @ x.T for _, x in self._slices()], axis=0)
        norms = np.sqrt(np.maximum(np.outer(products.diagonal(), products.diagonal()), 1))
        self.is_solvable = bool(np.linalg.eigvalsh(products / norms).min(initial=1) > _COLLINEAR)
        self._inverse = np.linalg.inv(products) if self.is_solvable else products

    def _slices(self) -> Iterator[tuple[slice, Floats]]:
        for start in range(0, self._ranks.shape[1], _SLICE):
            part = slice(start, start + _SLICE)
            yield part, self._ranks[:, part].astype(float)

    def fit(self, y: Ranks) -> _Fit:
        slopes = self._inverse @ np.sum([x @ y[part] for part, x in self._slices()], axis=0)
        # From the residuals themselves: 1 - R² has no digits left where the fit is close.
        unexplained = sum(np.square(y[part] - slopes @ x).sum() for part, x in self._slices())
        explained = slopes**2 / self._inverse.diagonal()  # by each input, beyond the others
        negligible = _PERFECT_FIT * float(y.size) ** 3
        if unexplained < negligible:  # nothing is left to correlate with the other inputs
            return _Fit(np.where(explained > negligible, np.sign(slopes), 0), slopes, 0)
        prcc = np.sign(slopes) * np.sqrt(explained / (explained + unexplained))
        return _Fit(prcc, slopes, unexplained / float(y.size) ** 3)


class _Correlator:
    """All that is said of one column after another. An input that never varies gets NaN."""

    def __init__(self, ranks: Ranks) -> None:
        self._varies = np.asarray(ranks.any(axis=1))
        ranks = ranks if self._varies.all() else ranks[self._varies]
        self._whole, self._trends = _Regression(ranks), Trends(ranks)
        runs = ranks.shape[1]
        size = min(runs, max(_MOST_IN_RESAMPLE, 20 * len(ranks)))
        self._share, self._freedom = size / runs, runs - len(ranks) - 1
        self._resamples = [
            (chosen, _Regression(np.array([centred_ranks(row) for row in ranks[:, chosen]])))
            for chosen in np.random.default_rng(0).integers(runs, size=(_RESAMPLES, size))
            if ranks.size
        ]

    def __call__(self, values: Floats) -> Estimates:
        if not (self._whole.is_solvable and self._varies.any()):
            return {}
        y = centred_ranks(values)
        prcc, slopes, unexplained = self._whole.fit(y)
        with np.errstate(divide="ignore"):
            statistic = np.abs(prcc) * np.sqrt(self._freedom / (1 - prcc**2))
        found = self._interval(prcc, unexplained, y) | {
            "prcc": prcc,
            "p_value": 2 * special.stdtr(self._freedom, -statistic),
            "monotone": self._trends.may_be_monotone(y, slopes),
        }
        return {name: self._for_all_inputs(row) for name, row in found.items()}

    def _interval(self, prcc: Floats, unexplained: float, y: Ranks) -> Estimates:
        """Fisher's variance alone is far too small where the inputs' ranks fit the output well."""
        again = [
            regression.fit(centred_ranks(y[chosen]))
            for chosen, regression in self._resamples
            if regression.is_solvable
        ]
        if len(again) < _RESAMPLES // 2:
            return {"prcc_low": np.full_like(prcc, -1), "prcc_high": np.full_like(prcc, 1)}
        centre, resampled = _fisher(prcc), _fisher(np.array([fit.prcc for fit in again]))
        variance = np.maximum(resampled.var(axis=0, ddof=1) * self._share, 1 / (self._freedom - 1))
        ends = with_interval("z", centre, np.sqrt(variance), min(self._freedom, len(again) - 1))
        low, high = (
            np.minimum(np.tanh(ends["z_low"]), prcc),
            np.maximum(np.tanh(ends["z_high"]), prcc),
        )
        # Some of what is unexplained is the noise of ranking, which pulls a PRCC towards zero.
        # Resampling adds as much again, so it shows how far to widen the interval.
        noise = (np.mean([fit.unexplained for fit in again]) - unexplained) * self._share
        real = float(np.clip(1 - noise / unexplained, _COLLINEAR, 1)) if unexplained else 1
        wider = [end / np.sqrt(end**2 + (1 - end**2) * real) for end in (low, high)]
        return {"prcc_low": np.minimum(low, wider[0]), "prcc_high": np.maximum(high, wider[1])}

    def _for_all_inputs(self, row: Floats) -> Floats:
        whole = np.full(self._varies.size, np.nan)
        whole[self._varies] = row
        return whole


def _fisher(correlations: Floats) -> Floats:
    return np.arctanh(np.clip(correlations, -_NEARLY_ONE, _NEARLY_ONE))
