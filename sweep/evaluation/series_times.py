"""The times of a series: as a caller gives them, and in the rising order that a kernel needs."""

import numpy as np
from numpy.typing import ArrayLike

from episweep_kernels.symbolic.arrays import Floats


class SeriesTimes:
    """One row of times for all runs, or a row for each. A NaN is a gap, and has no value."""

    def __init__(self, times: ArrayLike, t_end: float) -> None:
        given = np.array(times, float, order="C", ndmin=2)
        self._t_end = t_end
        self.in_order = given
        self._places = self._gaps = None  # unless they are needed
        if np.count_nonzero((given < 0) | (given > t_end)):
            raise ValueError(f"a time is outside the run, from 0 to {t_end:g}")
        if np.count_nonzero(gaps := np.isnan(given)):
            self._gaps, self.in_order = gaps, np.where(gaps, np.inf, given)
        if np.count_nonzero(self.in_order[:, 1:] < self.in_order[:, :-1]):
            self._places = self.in_order.argsort(axis=1).argsort(axis=1)
            self.in_order.sort(axis=1)

    def others(self, times: ArrayLike, runs: int) -> "SeriesTimes":
        """Make other times within the same span, for this many runs."""
        if np.shape(times)[:-1] not in ((), (1,), (runs,)):
            raise ValueError("the times must be one row, or a row for each run")
        return SeriesTimes(times, self._t_end)

    def as_given(self, series: Floats) -> Floats:
        """A series that a kernel sampled `in_order`, in the order of the times that were given."""
        if self._places is not None:
            series = series[np.arange(len(series))[:, None], self._places]
        self.blank_gaps(series)
        return series

    def blank_gaps(self, series: Floats) -> None:
        """Set a series to NaN, in place, wherever its time is a gap."""
        if self._gaps is not None:
            np.copyto(series, np.nan, where=self._gaps)
