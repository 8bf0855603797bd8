"""Open stored runs, and make sure that they are still the runs of their design."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep.results.slices import SLICE_NUMBERS
from sweep.common.dimensions import TIME
from sweep.results.datasets import output_names
from sweep.experiment.stored import stored_experiment
from sweep.designs.registry import read_design
from sweep.common.dimensions import SAMPLE
from sweep.designs.base import Design
from sweep.designs.distributions import read_distribution
from sweep.common.errors import InputError, Place
from sweep.common.files import open_dataset
from sweep.language.fields import Field

_ROUND_OFF = 1e-10  # another CPU may give other last digits of a quantile


@contextlib.contextmanager
def opened(runs: Any) -> Iterator[xr.Dataset]:
    if isinstance(runs, xr.Dataset):
        yield runs
    elif isinstance(runs, str | os.PathLike):
        with open_dataset(Path(runs, "sweep.nc") if os.path.isdir(runs) else Path(runs)) as dataset:
            yield dataset
    else:
        raise Place().error(
            "sensitivity takes the dataset that sweep.run returns, or the path of its sweep.nc",
            'For one output, pass runs[["peak"]].',
        )


def stored_design(runs: xr.Dataset) -> Design:
    file = Field(stored_experiment(runs))
    if runs.attrs.get("content") != "sweep":
        raise _place(runs).error(
            "these are not the runs of a sweep",
            "Give the sweep.nc that sweep run wrote, or the dataset that sweep.run returned.",
        )
    inputs = {name: read_distribution(entry, 0) for name, entry in file["vary"].named().items()}
    return read_design(file["design"], inputs)


def checked_design(runs: xr.Dataset) -> Design:
    """The stored design, once every input of every run is seen to be the one that it gives."""
    design = stored_design(runs)
    if not design.methods:
        return design
    if runs.sizes.get(SAMPLE) != design.runs:
        problem = f"it has {design.runs:,} runs, and there are {runs.sizes.get(SAMPLE, 0):,}"
        raise _mismatch(runs, design, problem)
    for name in design.inputs:
        if name not in runs.variables or runs[name].dims != (SAMPLE,):
            raise _mismatch(runs, design, f"the input {name} is missing")
    for name in output_names(runs):
        if SAMPLE in runs[name].dims and set(runs[name].dims) - {SAMPLE, TIME}:
            raise _mismatch(runs, design, f"{name} has dimensions other than sample and time")
    step = max(SLICE_NUMBERS // len(design.inputs), design.block)
    for start in range(0, design.runs, step):
        stop = min(start + step, design.runs)
        for name, drawn in design.draw(np.arange(start, stop)).items():
            found = runs.variables[name][start:stop].values
            if not np.array_equal(found, drawn):
                low, high = design.inputs[name].span()
                if not np.allclose(found, drawn, _ROUND_OFF, 1e-4 * _ROUND_OFF * (high - low)):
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
