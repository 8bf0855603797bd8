"""What the estimator of every method does, and the confidence intervals that they share."""

from collections.abc import Callable, Sequence
from typing import ClassVar, TypeAlias

import numpy as np
import scipy  # its submodules load at their first use, and figures use none
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.base import Design
from sweep.sensitivity_analysis.response import Flags, Response

# Variables of sensitivity.nc. Their axes are an output's columns, then inputs (twice for S2).
Estimates: TypeAlias = dict[str, Floats]

CONFIDENCE = 0.95


class Estimator:
    """An analysis of one sweep, applied to each of its outputs in turn."""

    intervals: ClassVar[str]  # how the confidence intervals are found
    undefined: ClassVar[str] = "too few runs differ from the rest"  # why an estimate may be NaN

    def __init__(self, runs: xr.Dataset, design: Design, indices: Sequence[str]) -> None:
        """`indices` names the estimates that have confidence intervals."""
        self.indices = indices
        self.runs, self.design, self.count = runs, design, len(design.factors)

    @property
    def fewest_blocks(self) -> int:
        """How many blocks of runs the method needs at least."""
        return 2

    def blank(self, width: int) -> Estimates:
        """All the method's variables, as NaN."""
        names = (index + end for index in self.indices for end in ("", "_low", "_high"))
        return {name: np.full((width, self.count), np.nan) for name in names}

    def estimate(self, response: Response, usable: Flags) -> Estimates:
        """Estimate the indices of each column of an output. Those not `usable` stay NaN."""
        found, column_estimator = self.blank(response.width), self.column_estimator(response)
        for column, values in response.columns(usable):
            for name, row in column_estimator(values).items():
                found[name][column] = row
        return found

    def column_estimator(self, response: Response) -> Callable[[Floats], Estimates]:
        """A function from one column's values to its estimates, which `estimate` applies."""
        raise NotImplementedError

    def input_column(self, name: str, response: Response) -> Floats:
        return response.select(np.asarray(self.runs.variables[name].values, float))


def with_confidence_interval(
    name: str, estimate: Floats, error: Floats, degrees_of_freedom: float
) -> Estimates:
    """An estimate and Student's interval from its standard `error`, not clipped to any range."""
    half_width = scipy.special.stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2) * error
    return {
        name: estimate,
        f"{name}_low": estimate - half_width,
        f"{name}_high": estimate + half_width,
    }


def standard_error(replicates: Floats) -> Floats:
    """The standard error of the mean along the first axis."""
    error: Floats = replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
    return error
