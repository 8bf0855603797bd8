"""What needs care in a sweep's result. The terminal and the reports all give this one list."""

from collections.abc import Iterable, Iterator

import xarray as xr

from sweep.common.messages import CONSTANT
from sweep.designs.registry import LISTED_RUNS
from sweep.experiment.experiment import Experiment
from sweep.results.datasets import output_names
from sweep.results.elements import abridged, elements_of, run_count
from sweep.results.misleading_r0 import misleading_r0
from sweep.results.peak_times import NOTABLE_SHARE, cut_off_peaks
from sweep.results.statistics import OutputStatistics, scan
from sweep.results.stored_design import is_sample
from sweep.results.summary import failures, inaccuracies


def cautions(
    experiment: Experiment,
    runs: xr.Dataset,
    statistics: OutputStatistics,
    indices: xr.Dataset | None = None,
    compared: xr.Dataset | None = None,
    notes: Iterable[str] = (),
) -> list[str]:
    """The cautions on the runs, on the datasets that were made of them, and any other `notes`."""
    design = experiment.design
    found = [
        *failures(runs),
        *inaccuracies(runs),
        *doubts_on_r0(experiment),
        *misleading_r0(experiment, runs),
        *_lacking_values(runs, statistics),
    ]
    found += [
        words for share, words in cut_off_peaks(experiment, statistics) if share > NOTABLE_SHARE
    ]
    if runs.attrs.get("stopped", "tolerance") != "tolerance":
        found.append(runs.attrs["precision"])
    if design.kind == LISTED_RUNS and is_sample(design):
        found.append(
            "The runs are the rows of a table. Shares, percentiles and sensitivity indices "
            "describe those rows, and are chances only if the rows are a random sample."
        )
    for dataset in (compared, indices if is_sample(design) else None):
        if dataset is not None:
            found += dataset.attrs.get("notes", "").splitlines()
    # An output that does not vary, such as a fixed cost, needs no indices and no care.
    return [text for text in dict.fromkeys([*found, *notes]) if f": {CONSTANT}." not in text]


def doubts_on_r0(experiment: Experiment) -> list[str]:
    """Why there is no R0, or what is doubtful in its disease-free state."""
    if experiment.model.infected and not experiment.r0:
        return [f"there is no R0: {experiment.why_no_r0}"]
    found = (scenario.r0 for scenario in experiment.by_scenario.values())
    return list(dict.fromkeys(note for r0 in found if r0 for note in r0.disease_free.warnings))


def _lacking_values(runs: xr.Dataset, statistics: OutputStatistics) -> Iterator[str]:
    """The outputs that some runs lack. A series counts only the runs that did not fail."""
    for output in output_names(runs):
        elements = statistics.get(output) or {k: scan(runs, k) for k in elements_of(runs, output)}
        lacking = {
            k.name: its.missing_in_good_runs if k.is_series else run_count(runs) - its.defined
            for k, its in elements.items()
        }
        if names := [name for name, count in lacking.items() if count]:
            has = "has no value in" if len(names) == 1 else "have no value in up to"
            text = f"{abridged(names, 3)} {has} {max(lacking.values()):,} runs, which are left out"
            is_by_failure = not any(its.missing_in_good_runs for its in elements.values())
            yield text if is_by_failure else f"{text}: it never happens, or is undefined"
