"""What a sweep found, and what needs care, in a few lines."""

import json
from collections import Counter

import numpy as np
import xarray as xr

from episweep_kernels.ode.status import Status
from sweep.common.errors import SweepWarning
from sweep.common.messages import percent
from sweep.evaluation.error_estimate import describe_errors
from sweep.evaluation.statuses import STATUS, explain
from sweep.experiment.experiment import Experiment
from sweep.experiment.stored import stored_experiment
from sweep.results.datasets import output_names
from sweep.results.misleading_r0 import misleading_r0
from sweep.results.slices import row_slices
from sweep.results.statistics import scan

FIRST_FAILURES = "first_failures"  # an attribute: for each status, where its first run failed


class FailedRuns(SweepWarning):
    """A warning that the summary repeats."""


def failures(runs: xr.Dataset) -> list[str]:
    """A line for each way in which runs failed, with its remedy."""
    return _failure_lines(runs, _count_statuses(runs))


def _count_statuses(runs: xr.Dataset) -> Counter[int]:
    counts = Counter[int]()
    for _, status in row_slices(runs.variables[STATUS]):
        counts.update(dict(enumerate(np.bincount(status[:, 0].astype(int)).tolist())))
    return counts


def _failure_lines(runs: xr.Dataset, counts: Counter[int]) -> list[str]:
    method = json.loads(runs.attrs["experiment"]).get("solver", {}).get("method")
    located = json.loads(runs.attrs.get(FIRST_FAILURES, "{}"))
    lines = []
    for code in list(Status)[1:]:
        if counts[code]:
            happened, remedy = explain(code, method)
            first = f", the first {located[str(code.value)]}" if str(code.value) in located else ""
            lines.append(
                f"{counts[code]:,} of {counts.total():,} runs {happened} "
                f"(status {code.value}, {code.name.lower()}){first}. {remedy}"
            )
    return lines


def summary(runs: xr.Dataset, experiment: Experiment | None = None) -> list[str]:
    """The lines that `sweep run` prints: counts, failures, R0 and the estimated error.

    The `experiment` is read from the runs, unless the caller has it already.
    """
    counts, status = _count_statuses(runs), runs.variables[STATUS]
    lines = [f"{status.size:,} runs, {status.size - counts[0]:,} failed"]
    lines += [f"  {line}" for line in _failure_lines(runs, counts)]
    scanned = {name: scan(runs, name) for name in output_names(runs)}
    lines += [
        f"{name} has no value in {count:,} good runs: it never happens, or is undefined"
        for name, statistics in scanned.items()
        if (count := statistics.missing_in_good_runs)
    ]
    if (r0 := scanned.get("R0")) and r0.defined:
        share = percent(r0.above_one / r0.defined)
        lines.append(f"R0 > 1 in {share} of runs (R0 from {r0.lowest:.4g} to {r0.highest:.4g})")
        experiment = experiment or Experiment.load(stored_experiment(runs))
        lines += [f"  {line}" for line in misleading_r0(experiment, runs)]
        if "comment" in runs.R0.attrs:
            lines.append(f"  {runs.R0.attrs['comment']}")
    errors = [v.attrs.get("estimated_error", np.nan) for v in runs.values()]
    if not np.isnan(errors).all():
        lines.append(f"Estimated relative error of the outputs: at most {np.nanmax(errors):.1e}")
    if "precision" in runs.attrs:
        lines.append(runs.attrs["precision"])
    return lines


def inaccuracies(runs: xr.Dataset) -> list[str]:
    """A warning about the solver's estimated error, if that is too large."""
    errors = {name: variable.attrs.get("estimated_error", 0) for name, variable in runs.items()}
    return describe_errors(errors, json.loads(runs.attrs["experiment"]))
