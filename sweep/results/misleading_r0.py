"""Say where a result's R0 misleads about the start. It is found from the stored runs."""

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SCENARIO_DIM
from sweep.common.messages import percent
from sweep.experiment.experiment import Experiment
from sweep.reproduction.start import describe, disagreement
from sweep.results.elements import scenario_names
from sweep.results.peak_times import NOTABLE_SHARE
from sweep.results.slices import row_slices

# Runs times entries of F and V. A larger result is judged by a sample, to keep the wait short.
_MOST_WORK = 500_000
_FEWEST_RUNS, _MOST_RUNS = 100, 10_000


def misleading_r0(experiment: Experiment, runs: xr.Dataset) -> list[str]:
    """A sentence on the runs whose R0 and Rt at the start lie on opposite sides of 1."""
    if "R0" not in runs:
        return []
    if not experiment.scenarios:
        return _of_one_scenario(experiment, runs)
    found = {
        name: _of_one_scenario(experiment.by_scenario[name], runs.sel({SCENARIO_DIM: name}))
        for name in scenario_names(runs)
    }
    return [f'The scenario "{name}": {line}' for name, lines in found.items() for line in lines]


def _of_one_scenario(experiment: Experiment, runs: xr.Dataset) -> list[str]:
    r0, model = experiment.r0, experiment.model
    if r0 is None:
        return []
    count = runs.R0.size
    examined = min(count, _MOST_RUNS, max(_MOST_WORK // r0.size, _FEWEST_RUNS))
    chosen = np.sort(np.random.default_rng(0).choice(count, examined, replace=False))
    inputs = {name: _of_runs(runs, name, chosen) for name in experiment.inputs}
    found = disagreement(model, r0, {**model.values, **inputs}, _of_runs(runs, "R0", chosen))
    if found.runs.size <= NOTABLE_SHARE * examined:
        return []
    if examined == count:
        return [describe(found, f"In {found.runs.size:,} of {count:,} runs ")]
    return [describe(found, f"In about {percent(found.runs.size / examined)} of the runs ")]


def _of_runs(runs: xr.Dataset, name: str, chosen: np.ndarray) -> Floats:
    """An input or an output of the `chosen` runs, which are in rising order."""
    variable, layout = runs.variables[name], runs.variables["R0"]
    if variable.dims != layout.dims:  # an axis of a grid
        axis = layout.dims.index(variable.dims[0])
        return np.asarray(variable.values, float)[np.unravel_index(chosen, layout.shape)[axis]]
    return np.concatenate(
        [
            values[chosen[(chosen >= first) & (chosen < first + len(values))] - first, 0]
            for first, values in row_slices(variable)
        ]
    )
