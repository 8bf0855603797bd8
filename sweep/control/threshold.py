"""The best constant controls, marked on the map of R0."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from sweep.common.errors import SweepError, warn
from sweep.designs.distributions import read_distribution
from sweep.designs.registry import read_design
from sweep.experiment.experiment import Experiment
from sweep.language.fields import Field
from sweep.results.threshold_map import threshold_dataset


def marked_threshold(experiment: Experiment) -> xr.Dataset | None:
    """The threshold map, with the optimum if there is one and every control is an axis."""
    options = experiment.control
    if not (options and options.constant) or experiment.scenarios:
        return threshold_dataset(experiment)
    found = threshold_dataset(experiment) if experiment.inputs else None
    if experiment.inputs and (found is None or not options.bounds.keys() <= set(found.dims)):
        return found
    from sweep.control.solving import optimal_plan  # SciPy's optimisers are slow to import

    try:
        values = optimal_plan(experiment.model, options, experiment.solver).values
    except SweepError as reason:
        warn(f"the threshold map has no optimum to mark: {reason}")
        return map_over_controls(experiment, {}) if found is None else found
    return map_over_controls(experiment, values) if found is None else _marked(found, values)


def map_over_controls(experiment: Experiment, optimum: Mapping[str, float]) -> xr.Dataset | None:
    """R0 between the bounds of the first two controls. Any others are at their optimal values."""
    assert experiment.control
    shown = dict(list(experiment.control.bounds.items())[:2])
    held = {name: value for name, value in optimum.items() if name not in shown}
    model = experiment.model.with_values(held)
    inputs = {k: read_distribution(Field(ends), model.values[k]) for k, ends in shown.items()}
    over_controls = replace(
        experiment, model=model, design=read_design(Field({}), inputs), threshold={}, scenarios={}
    )
    found = threshold_dataset(over_controls) if over_controls.r0 else None
    if found is not None and held:
        found.R0.attrs["held_at_optimum"] = " ".join(held)
    return found if found is None or not optimum else _marked(found, optimum)


def _marked(threshold: xr.Dataset, optimum: Mapping[str, float]) -> xr.Dataset:
    for name in map(str, threshold.dims):
        about = threshold[name].attrs
        about["optimum"] = optimum.get(name, about["model_value"])
    return threshold
