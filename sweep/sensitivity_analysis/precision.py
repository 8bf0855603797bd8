"""Whether a saltelli design with a tolerance has grown enough."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import OUTPUT, SAMPLE_DIM, TIME_DIM
from sweep.designs.saltelli import Saltelli
from sweep.results.elements import abridged, elements_of, scalar_outputs, telling
from sweep.sensitivity_analysis.dataset import element_indices
from sweep.sensitivity_analysis.methods.sobol import SobolIndices

FEWEST_POINTS = 256  # below this, the scrambles may agree only because all missed something
_FASTEST_SHRINKING = 2  # of an interval, in one doubling, that is believed


@dataclass(frozen=True)
class Precision:
    """How a design's confidence intervals compare with its tolerance."""

    tolerance: float
    widest: float  # the largest half-width of an interval; NaN if no output has indices
    is_confirmed: bool
    unjudged: list[str]  # the outputs with no indices

    @property
    def is_met(self) -> bool:
        return self.widest <= self.tolerance and self.is_confirmed

    @property
    def is_hopeless(self) -> bool:
        return self.is_confirmed and bool(np.isnan(self.widest))

    def describe(self, design: Saltelli, stopped: str) -> str:
        size = f"n = {design.n:,} ({design.runs:,} runs)"
        if stopped == "no_indices":
            return (
                f"Stopped at {size} without reaching the tolerance: no scalar output has indices."
            )
        widest = f"the widest 95% interval is ±{self.widest:.2g}"
        if self.unjudged:
            widest += f", leaving out {abridged(self.unjudged)}, with no indices"
        if stopped == "tolerance":
            return f"Reached the tolerance of {self.tolerance:g} at {size}: {widest}."
        verb = "confirming" if self.widest <= self.tolerance else "reaching"
        limit = (
            f"max_runs = {design.max_runs:,}" if stopped == "max_runs" else f"the free {stopped}"
        )
        return (
            f"Stopped at {size} without {verb} the tolerance of {self.tolerance:g}, "
            f"since doubling would exceed {limit}: {widest}."
        )


def judge(runs: xr.Dataset, design: Saltelli) -> Precision:
    """Compare the confidence intervals with the tolerance, and confirm them on half of the runs.

    The scrambles may agree by luck. So the first half's intervals must be near the tolerance
    already, and its estimates within the tolerance of those from all runs.
    """
    tolerance, scalars = design.tolerance or 0, runs.drop_dims(TIME_DIM, errors="ignore")
    whole = element_indices(scalars, design)
    # An output that varies in too few runs for an estimate needs more of them.
    is_judged = whole.reason.isin(["", SobolIndices.undefined]).values
    shown = (each.name for k in scalar_outputs(runs) for each in telling(elements_of(runs, k)))
    lacking = set(whole[OUTPUT].values[~is_judged])
    unjudged = [name for name in shown if name in lacking]
    if not is_judged.any():
        return Precision(tolerance, np.nan, design.n >= FEWEST_POINTS, unjudged)
    estimates, widest = _measured(whole.isel({OUTPUT: is_judged}))
    if widest > tolerance or design.n < FEWEST_POINTS:
        return Precision(tolerance, widest, False, unjudged)
    half = element_indices(
        scalars.isel({SAMPLE_DIM: slice(design.runs // 2)}), replace(design, n=design.n // 2)
    )
    earlier, widest_earlier = _measured(half.isel({OUTPUT: is_judged}))
    is_steady = bool(np.all(np.abs(estimates - earlier) <= tolerance))
    is_confirmed = is_steady and widest_earlier <= _FASTEST_SHRINKING * tolerance
    return Precision(tolerance, widest, is_confirmed, unjudged)


def _measured(indices: xr.Dataset) -> tuple[Floats, float]:
    """All estimates, and the largest half-width of their intervals."""

    def flat(end: str) -> Floats:
        parts = [indices[index + end].values for index in ("S1", "ST")]
        if "S2" in indices:
            parts.append(indices["S2" + end].values[:, *np.triu_indices(parts[0].shape[1], 1)])
        return np.hstack(parts)

    estimates = flat("")
    half_widths = np.nan_to_num(flat("_high") - estimates, nan=np.inf, posinf=np.inf)
    return estimates, float(half_widths.max())
