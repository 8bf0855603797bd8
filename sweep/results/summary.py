"""What a sweep found, and how its runs failed, in a few lines."""

import json
from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr

from episweep_kernels.ode.status import Status
from sweep.common.errors import SweepWarning
from sweep.common.messages import percent
from sweep.evaluation.error_estimate import describe_errors
from sweep.evaluation.statuses import STATUS, explain
from sweep.experiment.experiment import Experiment
from sweep.experiment.stored import stored_experiment
from sweep.results.comparison.words import difference_sentence, plain_outputs
from sweep.results.elements import (
    Element,
    abridged,
    elements_of,
    run_count,
    scenario_names,
)
from sweep.results.peak_times import peak_remarks
from sweep.results.scenario_table import MOST_SCENARIOS, scenario_table
from sweep.results.slices import row_slices
from sweep.results.statistics import OutputStatistics, Statistics, scalar_statistics
from sweep.results.stored_design import is_sample

FIRST_FAILURES = "first_failures"  # an attribute: for each status, where its first run failed


class FailedRuns(SweepWarning):
    """A warning that some runs failed."""


def failures(runs: xr.Dataset) -> list[str]:
    """A line for each way in which runs failed, with its remedy."""
    return _failure_lines(runs, _count_statuses(runs))


def _count_statuses(runs: xr.Dataset) -> dict[str, Counter[int]]:
    """How many runs have each status, in each scenario. With none, under the name ""."""
    counts = {}
    for scenario in elements_of(runs, STATUS):
        counts[scenario.label] = counter = Counter[int]()
        for _, status in row_slices(scenario.variable):
            counter.update(dict(enumerate(np.bincount(status[:, 0].astype(int)).tolist())))
    return counts


def _failure_lines(runs: xr.Dataset, by_scenario: Mapping[str, Counter[int]]) -> list[str]:
    method = json.loads(runs.attrs["experiment"]).get("solver", {}).get("method")
    located = json.loads(runs.attrs.get(FIRST_FAILURES, "{}"))
    counts, lines = sum(by_scenario.values(), Counter[int]()), []
    for code in list(Status)[1:]:
        if counts[code]:
            happened, remedy = explain(code, method)
            shares = [
                f'{its[code]:,} in "{k}"' for k, its in by_scenario.items() if k and its[code]
            ]
            where = f": {abridged(shares)}" if shares else ""
            first = f", the first {located[str(code.value)]}" if str(code.value) in located else ""
            lines.append(
                f"{counts[code]:,} of {counts.total():,} runs {happened} "
                f"(status {code.value}, {code.name.lower()}){where}{first}. {remedy}"
            )
    return lines


def summary(
    runs: xr.Dataset,
    experiment: Experiment | None = None,
    statistics: OutputStatistics | None = None,
) -> list[str]:
    """The lines that `sweep run` prints: counts, failures, R0, scenarios and the estimated error.

    The `experiment` and the `statistics` are found from the runs, unless the caller has them.
    """
    counts, size = _count_statuses(runs), runs.variables[STATUS].size
    scenarios = scenario_names(runs)
    split = f" ({run_count(runs):,} in each of {len(scenarios)} scenarios)" if scenarios[1:] else ""
    lines = [f"{size:,} runs{split}, {size - sum(its[0] for its in counts.values()):,} failed"]
    lines += [f"  {line}" for line in _failure_lines(runs, counts)]
    experiment = experiment or Experiment.load(stored_experiment(runs))
    added = experiment.compare.added_outputs if experiment.compare else []  # its table has them
    printed = [k for k in plain_outputs(runs) if scenarios and k not in added]
    scanned = (
        scalar_statistics(runs, quantiles=bool(scenarios)) if statistics is None else statistics
    )
    is_a_sample = is_sample(experiment.design)
    if any(r0.defined for r0 in scanned.get("R0", {}).values()):
        lines += _r0_lines(runs, scanned["R0"], experiment)
    lines += peak_remarks(experiment, scanned)
    lines += scenario_table({name: scanned[name] for name in printed}, is_sample=is_a_sample)
    if not experiment.compare and (sentence := difference_sentence(runs)):
        lines.append(sentence)
    errors = [v.attrs.get("estimated_error", np.nan) for v in runs.values()]
    if not np.isnan(errors).all():
        lines.append(f"Estimated relative error of the outputs: at most {np.nanmax(errors):.1e}")
    if runs.attrs.get("stopped") == "tolerance":
        lines.append(runs.attrs["precision"])
    return lines


def _r0_lines(
    runs: xr.Dataset, scenarios: Mapping[Element, Statistics], experiment: Experiment
) -> list[str]:
    lines = []
    if run_count(runs) > 1 or not scenario_names(runs):  # or else the table of values says it all
        for scenario, r0 in list(scenarios.items())[:MOST_SCENARIOS]:
            if r0.defined:
                share = f"{r0.above_one} of {r0.defined}"
                if is_sample(experiment.design):
                    share = f"{percent(r0.above_one / r0.defined)} of"
                span = f"R0 from {r0.lowest:.4g} to {r0.highest:.4g}"
                lines.append(f"{scenario.name} > 1 in {share} runs ({span})")
    if "comment" in runs.R0.attrs:
        lines.append(f"  {runs.R0.attrs['comment']}")
    return lines


def inaccuracies(runs: xr.Dataset) -> list[str]:
    """A warning about the solver's estimated error, if that is too large."""
    errors = {name: variable.attrs.get("estimated_error", 0) for name, variable in runs.items()}
    return describe_errors(errors, json.loads(runs.attrs["experiment"]))
