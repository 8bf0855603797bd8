"""Partial rank correlation coefficients, with shares of the variance for where they mislead."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy  # its submodules load at their first use, and figures use none

from episweep_kernels.symbolic.arrays import Floats
from sweep.sensitivity_analysis.disk_columns import Column, ScratchFolder, pieces, take
from sweep.sensitivity_analysis.estimator import Estimates, Estimator, with_confidence_interval
from sweep.sensitivity_analysis.methods.monotonicity import Trends, watched_runs
from sweep.sensitivity_analysis.methods.rank_regression import Regression
from sweep.sensitivity_analysis.methods.variance_share import variance_shares
from sweep.sensitivity_analysis.ranks import centred_ranks, centred_ranks_on_disk, reranked
from sweep.sensitivity_analysis.response import Flags, Response

_BATCH = 2**17  # ranks of the inputs in the resamples that are fitted at once: they fit the cache
_LEAST_REAL_SHARE = 1e-10  # of what is unexplained; keeps the widened interval from being 0/0
_RESAMPLES, _MOST_IN_RESAMPLE = 64, 2048  # a small bootstrap, whose variance is scaled to all runs
_RUNS_PER_INPUT = 20  # a resample grows to this, so that its regression does not overfit
_NEARLY_ONE = 1 - 1e-15  # Fisher's z is infinite at 1


class Prcc(Estimator):
    intervals = (
        "for prcc, from a bootstrap on Fisher's scale, and never narrower than Fisher's own; "
        "for S1, by the delta method"
    )
    undefined = "the inputs' ranks are constant, or follow from each other"
    _on_all_runs: "_Correlator | None" = None  # shared by the outputs that drop nothing

    @property
    def fewest_blocks(self) -> int:
        return self.count + 3

    def blank(self, width: int) -> Estimates:
        more = {name: np.full((width, self.count), np.nan) for name in ("p_value", "monotone")}
        return super().blank(width) | more

    def estimate(self, response: Response, usable: Flags) -> Estimates:
        if response.kept is None:
            correlator = self._on_all_runs = self._on_all_runs or self._correlator(response)
        else:
            correlator = self._correlator(response)
        found = self.blank(response.width)
        for column, ranks in self._ranked(response, usable):
            for name, row in correlator(ranks).items():
                found[name][column] = row
        for name, rows in correlator.variance_shares(response, usable).items():
            found[name][usable] = rows
        return found

    def _ranked(self, response: Response, wanted: Flags) -> Iterator[tuple[int, Column]]:
        if scratch := ScratchFolder.for_runs(self.runs, self.design):
            for number, column in response.columns_on_disk(wanted, scratch):
                yield number, centred_ranks_on_disk(column, scratch)
        else:
            for number, values in response.columns(wanted):
                yield number, centred_ranks(values)

    def _correlator(self, response: Response) -> "_Correlator":
        inputs = (replace(response, variable=self.runs.variables[k]) for k in self.design.inputs)
        ranks = [column for each in inputs for _, column in self._ranked(each, np.ones(1, bool))]
        return _Correlator(ranks, response.runs)


class _Correlator:
    """Gives each column's PRCCs and all that goes with them. A constant input gets NaN."""

    def __init__(self, ranks: list[Column], runs: int) -> None:
        self._varies = np.array([any(row[part].any() for part in pieces(runs)) for row in ranks])
        ranks = [row for row, varies in zip(ranks, self._varies, strict=True) if varies]
        self._ranks = ranks
        self._whole, self._watched = Regression(ranks, runs), watched_runs(runs)
        self._trends = Trends(np.array([take(row, self._watched) for row in ranks]), runs)
        size = min(runs, max(_MOST_IN_RESAMPLE, _RUNS_PER_INPUT * len(ranks)))
        self._share, self._degrees_of_freedom = size / runs, runs - len(ranks) - 1
        self._resampled = np.random.default_rng(0).integers(runs, size=(_RESAMPLES, size))
        step = max(_BATCH // (size * max(len(ranks), 1)), 1)
        self._batches = [slice(start, start + step) for start in range(0, _RESAMPLES, step)]
        taken = [take(row, self._resampled) for row in ranks]
        self._resamples = [
            Regression(reranked(np.stack([rows[batch] for rows in taken], axis=1)), size)
            for batch in (self._batches if ranks else [])
        ]

    @property
    def _is_defined(self) -> bool:
        return bool(self._whole.is_solvable.all() and self._varies.any())

    def variance_shares(self, response: Response, usable: Flags) -> Estimates:
        found = variance_shares(self._ranks, response, usable) if self._is_defined else {}
        return {name: self._for_all_inputs(rows) for name, rows in found.items()}

    def __call__(self, y: Column) -> Estimates:
        """The estimates for one column of an output, from its centred ranks `y`."""
        if not self._is_defined:
            return {}
        prcc, slopes, unexplained = (of_samples[0] for of_samples in self._whole.fit(y))
        with np.errstate(divide="ignore"):
            statistic = np.abs(prcc) * np.sqrt(self._degrees_of_freedom / (1 - prcc**2))
        found = self._confidence_interval(prcc, unexplained, y) | {
            "prcc": prcc,
            "p_value": 2 * scipy.special.stdtr(self._degrees_of_freedom, -statistic),
            "monotone": self._trends.may_be_monotone(take(y, self._watched), slopes),
        }
        return {name: self._for_all_inputs(row) for name, row in found.items()}

    def _confidence_interval(self, prcc: Floats, unexplained: float, y: Column) -> Estimates:
        """Bootstrap the interval: Fisher's variance is far too small where the ranks fit well."""
        taken = take(y, self._resampled)
        fits = [
            regression.fit(reranked(taken[batch]))
            for batch, regression in zip(self._batches, self._resamples, strict=True)
        ]
        again, _, unexplained_again = map(np.concatenate, zip(*fits, strict=True))
        if len(again) < _RESAMPLES // 2:
            return {"prcc_low": np.full_like(prcc, -1), "prcc_high": np.full_like(prcc, 1)}
        centre, resampled = _fisher_z(prcc), _fisher_z(again)
        variance = np.maximum(
            resampled.var(axis=0, ddof=1) * self._share, 1 / (self._degrees_of_freedom - 1)
        )
        ends = with_confidence_interval(
            "z", centre, np.sqrt(variance), min(self._degrees_of_freedom, len(again) - 1)
        )
        low = np.minimum(np.tanh(ends["z_low"]), prcc)
        high = np.maximum(np.tanh(ends["z_high"]), prcc)
        # Some of what is unexplained is the noise of ranking, which pulls a PRCC towards zero.
        # Resampling adds as much again, so it shows how far to widen the interval.
        noise = (unexplained_again.mean() - unexplained) * self._share
        real = float(np.clip(1 - noise / unexplained, _LEAST_REAL_SHARE, 1)) if unexplained else 1
        wider = [end / np.sqrt(end**2 + (1 - end**2) * real) for end in (low, high)]
        return {"prcc_low": np.minimum(low, wider[0]), "prcc_high": np.maximum(high, wider[1])}

    def _for_all_inputs(self, rows: Floats) -> Floats:
        whole = np.full((*rows.shape[:-1], self._varies.size), np.nan)
        whole[..., self._varies] = rows
        return whole


def _fisher_z(correlations: Floats) -> Floats:
    return np.arctanh(np.clip(correlations, -_NEARLY_ONE, _NEARLY_ONE))
