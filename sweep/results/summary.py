"""What a sweep found, and what needs care, in a few lines."""

import json
from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from episweep_kernels.ode.status import Status
from sweep.results.slices import flat_slice, row_slices
from sweep.results.datasets import output_names
from sweep.common.errors import SweepWarning
from sweep.evaluation.statuses import STATUS
from sweep.evaluation.statuses import explain


class FailedRuns(SweepWarning):
    """A warning that the summary repeats."""


def percent(share: float) -> str:
    """Never 0% or 100% unless it is exactly so."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{100 * share:.1f}%"


def failures(runs: xr.Dataset) -> list[str]:
    return _failure_lines(runs, _count_statuses(runs))


def _count_statuses(runs: xr.Dataset) -> Counter[int]:
    counts = Counter[int]()
    for _, status in row_slices(runs.variables[STATUS]):
        counts.update(dict(enumerate(np.bincount(status[:, 0].astype(int)).tolist())))
    return counts


def _failure_lines(runs: xr.Dataset, counts: Counter[int]) -> list[str]:
    method = json.loads(runs.attrs["experiment"]).get("solver", {}).get("method")
    lines = []
    for code in list(Status)[1:]:
        if counts[code]:
            happened, remedy = explain(code, method)
            lines.append(
                f"{counts[code]:,} of {counts.total():,} runs {happened} "
                f"(status {code.value}, {code.name.lower()}). {remedy}"
            )
    return lines


@dataclass
class _Tally:
    """Of one output, from one pass over it."""

    missing_in_good_runs: int = 0
    defined: int = 0
    above_one: int = 0
    low: float = np.inf
    high: float = -np.inf


def _tally(variable: xr.Variable, status: xr.Variable) -> _Tally:
    tally = _Tally()
    for first, values in row_slices(variable):
        missing = np.isnan(values).any(axis=1)
        if missing.any():
            good = flat_slice(status, first, first + len(values)) == 0
            tally.missing_in_good_runs += int((missing & good).sum())
        if values.shape[1] == 1:
            defined = values[~missing]
            tally.defined += defined.size
            tally.above_one += int((defined > 1).sum())
            tally.low, tally.high = defined.min(initial=tally.low), defined.max(initial=tally.high)
    return tally


def summary(runs: xr.Dataset) -> list[str]:
    counts, status = _count_statuses(runs), runs.variables[STATUS]
    lines = [f"{status.size:,} runs, {status.size - counts[0]:,} failed"]
    lines += [f"  {line}" for line in _failure_lines(runs, counts)]
    tallies = {name: _tally(runs.variables[name], status) for name in output_names(runs)}
    lines += [
        f"{name} has no value in {count:,} good runs: it never happens, or is undefined"
        for name, tally in tallies.items()
        if (count := tally.missing_in_good_runs)
    ]
    if (r0 := tallies.get("R0")) and r0.defined:
        share = percent(r0.above_one / r0.defined)
        lines.append(f"R0 > 1 in {share} of runs (R0 from {r0.low:.4g} to {r0.high:.4g})")
        lines += [f"  {runs.R0.attrs['comment']}"] if "comment" in runs.R0.attrs else []
    errors = [v.attrs.get("estimated_error", np.nan) for v in runs.values()]
    if not np.isnan(errors).all():
        lines.append(f"Estimated relative error of the outputs: at most {np.nanmax(errors):.1e}")
    return lines + ([runs.attrs["precision"]] if "precision" in runs.attrs else [])
