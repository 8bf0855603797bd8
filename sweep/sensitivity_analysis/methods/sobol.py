"""Sobol indices, for all columns of an output at once, from sums over each scramble.

The estimators are SALib's: Saltelli's of 2010 for S1, Jansen's for ST, Saltelli's of 2002 for S2.
An estimate pools all scrambles. Its error is the jackknife's, leaving out one scramble at a time.
"""

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.saltelli import SCRAMBLES
from sweep.results.slices import row_slices
from sweep.sensitivity_analysis.estimator import Estimates, Estimator, with_confidence_interval
from sweep.sensitivity_analysis.response import Flags, Response

_NO_VARIANCE = 1e-12  # of the variance of all runs: less is the round-off of a subtraction


class SobolIndices(Estimator):
    intervals = f"from {SCRAMBLES} independent scrambles of the Sobol sequence"

    @property
    def fewest_blocks(self) -> int:
        return SCRAMBLES

    @property
    def _has_pairs(self) -> bool:
        return self.design.block > self.count + 2

    def blank(self, width: int) -> Estimates:
        names = ("S2", "S2_low", "S2_high") if self._has_pairs else ()
        shape = width, self.count, self.count
        return super().blank(width) | {name: np.full(shape, np.nan) for name in names}

    def estimate(self, response: Response, usable: Flags) -> Estimates:
        found = self.blank(response.width)
        with np.errstate(all="ignore"):
            sums = self._sums(response)
            present = sums["count"].ravel() > 0
            groups = int(present.sum())
            pooled = _indices({k: each.sum(axis=0, keepdims=True) for k, each in sums.items()})
            jackknifed = _indices({k: each.sum(axis=0) - each[present] for k, each in sums.items()})
            for index, (estimate,) in pooled.items():
                error = np.sqrt(jackknifed[index].var(axis=0) * (groups - 1))
                # All the variance may lie in one scramble, and then nothing bounds the error.
                estimate[np.isnan(error)] = np.nan
                interval = with_confidence_interval(index, estimate, error, max(groups - 1, 1))
                for name, values in interval.items():
                    found[name][usable] = np.moveaxis(values, -1, 0)[usable]
        return found

    def _sums(self, response: Response) -> dict[str, Floats]:
        """The sums that the indices are made of, with scrambles first and columns last."""
        size, totals = self.design.block, dict[str, Floats]()
        for first, values in row_slices(response.variable, SCRAMBLES * size):
            y = (values - response.moments.mean).reshape(-1, SCRAMBLES, size, response.width)
            y /= response.moments.sd
            kept = np.ones(y.shape[:2], bool)
            if response.kept is not None:
                kept = response.kept[first // size :][: kept.size].reshape(kept.shape)
                y[~kept] = 0  # adds nothing to any sum
            sums = self._terms(y) | {"count": kept.sum(axis=0, dtype=float)[:, None]}
            totals = {name: totals.get(name, 0) + part for name, part in sums.items()}
        return totals

    def _terms(self, y: Floats) -> dict[str, Floats]:
        """The sums over one piece `y`, whose axes are point, scramble, row of block and column."""
        a, b, ab = y[:, :, 0], y[:, :, -1], y[:, :, 1 : 1 + self.count]
        change = ab - a[:, :, None]
        sums = {
            "sum": (a + b).sum(axis=0) / 2,
            "squares": (a * a + b * b).sum(axis=0) / 2,
            "first": np.einsum("psc,psic->sic", b, change),
            "total": np.einsum("psic,psic->sic", change, change) / 2,
        }
        if self._has_pairs:
            products = np.einsum("psic,psjc->sijc", y[:, :, 1 + self.count : -1], ab)
            sums["pairs"] = products - (a * b).sum(axis=0)[:, None, None]
        return sums


def _indices(sums: dict[str, Floats]) -> dict[str, Floats]:
    spread = sums["squares"] - sums["sum"] ** 2 / sums["count"]
    spread = np.where(spread > _NO_VARIANCE * sums["count"], spread, np.nan)[:, None]
    first = sums["first"] / spread
    found = {"S1": first, "ST": sums["total"] / spread}
    if "pairs" in sums:
        second = sums["pairs"] / spread[:, None] - first[:, :, None] - first[:, None]
        upper, lower = np.triu_indices(first.shape[1], 1)
        found["S2"] = np.full_like(second, np.nan)
        found["S2"][:, upper, lower] = found["S2"][:, lower, upper] = second[:, upper, lower]
    return found
