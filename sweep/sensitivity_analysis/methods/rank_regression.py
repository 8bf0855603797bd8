"""Least squares of an output's ranks on the inputs' ranks, in many samples of runs at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.sensitivity_analysis.disk_columns import Column
from sweep.sensitivity_analysis.ranks import Ranks

_SLICE = 2**15  # runs
_PERFECT_FIT = 1e-22  # the unexplained share of the ranks' variance that round-off can leave
_COLLINEAR = 1e-10  # an eigenvalue of the inputs' correlations below this is zero but for round-off


class Fit(NamedTuple):
    """Each field has a row for each sample that is solvable."""

    prcc: Floats
    slopes: Floats
    unexplained: Floats  # in proportion to the share of the ranks' variance


class Regression:
    """A regression for each sample of runs.

    The inputs' ranks are an array of shape (samples, inputs, runs). Those of a single sample may
    be a column for each input instead, and so be on disk.
    """

    def __init__(self, ranks: Sequence[Column] | Ranks, runs: int) -> None:
        self._ranks, self._runs = ranks, runs
        products = np.sum([x @ x.mT for _, x in self._slices()], axis=0)
        squares = products.diagonal(axis1=1, axis2=2)
        norms = np.sqrt(np.maximum(squares[:, :, None] * squares[:, None, :], 1))
        self.is_solvable = np.linalg.eigvalsh(products / norms).min(axis=1, initial=1) > _COLLINEAR
        products[~self.is_solvable] = np.eye(products.shape[1])  # a stand-in, whose fit is dropped
        self._inverse = np.linalg.inv(products)

    def _slices(self) -> Iterator[tuple[slice, Floats]]:
        for start in range(0, self._runs, _SLICE):
            part = slice(start, min(start + _SLICE, self._runs))
            if isinstance(self._ranks, np.ndarray):
                yield part, self._ranks[:, :, part].astype(float)
            else:
                rows = [column[part] for column in self._ranks]
                yield part, np.array(rows, float).reshape(1, len(rows), part.stop - start)

    def fit(self, y: Column) -> Fit:
        """Fit an output's ranks: an array of shape (samples, runs), or a single sample's column."""

        def pairs() -> Iterator[tuple[Floats, Floats]]:
            for part, x in self._slices():
                rows = y[..., part] if isinstance(y, np.ndarray) else y[part]
                yield x, rows.reshape(len(x), 1, -1).astype(float)

        held = list(pairs()) if self._runs <= _SLICE else []  # one slice serves both passes
        slopes = (self._inverse @ np.sum([x @ rows.mT for x, rows in held or pairs()], axis=0)).mT
        # From the residuals themselves: 1 - R² has no digits left where the fit is close.
        residuals = sum(np.square(rows - slopes @ x).sum(axis=2) for x, rows in held or pairs())
        slopes, scale = slopes[:, 0], float(self._runs) ** 3
        # By each input, beyond the others.
        explained = slopes**2 / self._inverse.diagonal(axis1=1, axis2=2)
        # After a perfect fit, nothing is left to correlate with the other inputs.
        is_perfect = residuals < _PERFECT_FIT * scale
        with np.errstate(invalid="ignore"):
            share = np.where(
                is_perfect, explained > _PERFECT_FIT * scale, explained / (explained + residuals)
            )
        prcc = np.sign(slopes) * np.sqrt(share) + 0  # adding 0 makes a negative zero plain
        unexplained = np.where(is_perfect, 0, residuals / scale)[:, 0]
        return Fit(*(values[self.is_solvable] for values in (prcc, slopes, unexplained)))
