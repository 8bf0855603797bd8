"""The design of stored runs, and the check that they are still its runs."""

import numpy as np
import xarray as xr

from sweep.common.dimensions import SAMPLE_DIM, TIME_DIM
from sweep.common.errors import InputError, Place
from sweep.designs.base import Design
from sweep.designs.distributions import read_distribution
from sweep.designs.listed import ListedRuns
from sweep.designs.registry import DESIGNS, LISTED_RUNS, read_design
from sweep.experiment.stored import GIVE_THE_RUNS, stored_experiment
from sweep.language.fields import Field
from sweep.results.datasets import output_names
from sweep.results.elements import labelled_dimensions
from sweep.results.slices import SLICE_NUMBERS

MOST_CASES = 40  # rows of a table. So few are too few for a 95% range, and can all be listed
_ROUND_OFF = 1e-10  # another CPU may give other last digits of a quantile
_ROUND_OFF_NEAR_ZERO = 1e-4 * _ROUND_OFF  # of the input's range, where a relative test would fail


def stored_design(runs: xr.Dataset) -> Design:
    file = Field(stored_experiment(runs))
    if runs.attrs.get("content") != "sweep":
        raise _place(runs).error("these are not the runs of a sweep", GIVE_THE_RUNS)
    inputs = {name: read_distribution(entry, 0) for name, entry in file["vary"].named().items()}
    return read_design(file["design"], inputs)


def checked_design(runs: xr.Dataset) -> Design:
    """The stored design, once every input of every run is seen to be the one that it gives."""
    design = stored_design(runs)
    if not DESIGNS[design.kind].sampling:
        return design
    if runs.sizes.get(SAMPLE_DIM) != design.runs:
        problem = f"it has {design.runs:,} runs, and there are {runs.sizes.get(SAMPLE_DIM, 0):,}"
        raise _mismatch(runs, design, problem)
    for name in design.inputs:
        if name not in runs.variables or runs[name].dims != (SAMPLE_DIM,):
            raise _mismatch(runs, design, f"the input {name} is missing")
    known = {SAMPLE_DIM, TIME_DIM, *labelled_dimensions(runs)}
    for name in output_names(runs):
        if SAMPLE_DIM in runs[name].dims and set(runs[name].dims) - known:
            raise _mismatch(runs, design, f"{name} has dimensions other than sample and time")
    step = max(SLICE_NUMBERS // len(design.inputs), design.block)
    for start in range(0, design.runs, step):
        stop = min(start + step, design.runs)
        for name, drawn in design.draw(np.arange(start, stop)).items():
            found = runs.variables[name][start:stop].values
            if not np.array_equal(found, drawn):
                low, high = design.inputs[name].span()
                if not np.allclose(found, drawn, _ROUND_OFF, _ROUND_OFF_NEAR_ZERO * (high - low)):
                    raise _mismatch(runs, design, f"the values of {name} are reordered or changed")
    return design


def _place(runs: xr.Dataset) -> Place:
    return Place(str(runs.encoding.get("source", "")))


def _mismatch(runs: xr.Dataset, design: Design, problem: str) -> InputError:
    return _place(runs).error(
        f"the runs no longer match their {design.kind} design: {problem}",
        "Pass all runs, in their order. To leave some out, mask them with runs.where(...) and "
        "pass drop_failed=True.",
    )


def is_sample(design: Design) -> bool:
    """Whether shares and percentiles of the runs mean anything: not for a few chosen cases."""
    is_table = isinstance(design, ListedRuns) and design.kind == LISTED_RUNS
    return bool(design.inputs) and not (is_table and design.runs <= MOST_CASES)


def case_names(design: Design) -> list[str]:
    """The labels of a table's rows, if these are a few named cases. Otherwise none."""
    if is_sample(design) or not isinstance(design, ListedRuns):
        return []
    return next(iter(design.labels.values()), [])
