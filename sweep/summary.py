"""What a sweep found, and what needs care, in a few lines."""

import json

import numpy as np
import xarray as xr

from kernels.status import Status
from sweep.errors import SweepWarning
from sweep.job import STATUS
from sweep.statuses import explain


class FailedRuns(SweepWarning):
    """A warning that the summary repeats."""


def percent(share: float) -> str:
    """Never 0% or 100% unless it is exactly so."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{100 * share:.1f}%"


def failures(runs: xr.Dataset) -> list[str]:
    status = runs[STATUS]
    method = json.loads(runs.attrs["experiment"]).get("solver", {}).get("method")
    lines = []
    for code in list(Status)[1:] if status.any() else []:
        if count := int((status == code).sum()):
            happened, remedy = explain(code, method)
            lines.append(
                f"{count:,} of {status.size:,} runs {happened} "
                f"(status {code.value}, {code.name.lower()}). {remedy}"
            )
    return lines


def summary(runs: xr.Dataset) -> list[str]:
    good = runs[STATUS] == 0
    lines = [f"{good.size:,} runs, {good.size - int(good.sum()):,} failed"]
    lines += [f"  {line}" for line in failures(runs)]
    for name, variable in runs.items():
        if variable.dtype.kind == "f":
            missing = (
                variable.isnull().any("time") if "time" in variable.dims else variable.isnull()
            )
            if count := int((missing & good).sum()):
                lines.append(
                    f"{name} has no value in {count:,} good runs: it never happens, or is undefined"
                )
    if "R0" in runs and (defined := int(runs.R0.count())):
        lines.append(
            f"R0 > 1 in {percent(int((runs.R0 > 1).sum()) / defined)} of runs "
            f"(R0 from {float(runs.R0.min()):.4g} to {float(runs.R0.max()):.4g})"
        )
        lines += [f"  {runs.R0.attrs['comment']}"] if "comment" in runs.R0.attrs else []
    errors = [v.attrs.get("estimated_error", np.nan) for v in runs.values()]
    if not np.isnan(errors).all():
        lines.append(f"Estimated relative error of the outputs: at most {np.nanmax(errors):.1e}")
    return lines
