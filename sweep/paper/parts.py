"""Compute the parts of a study. Each raises `Unavailable` if it does not apply."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from sweep.analysis.continuation.curve import Axis
from sweep.analysis.continuation.result import Bifurcation
from sweep.analysis.continuation.study import follow_equilibria
from sweep.analysis.result import Findings
from sweep.common.errors import Unavailable
from sweep.experiment.experiment import Experiment
from sweep.language.toml_writing import to_toml, toml_value
from sweep.model.model import Model
from sweep.paper import choices
from sweep.results.threshold_map import threshold_dataset
from sweep.starter.text import starter_experiment


def experiment_text(model: Model) -> str:
    """The starter experiment, with the model inside it so that it needs no other file."""
    settings = starter_experiment(model, "").partition("\n")[2]
    inside = to_toml({"model": model.to_mapping()})
    return f"name = {toml_value(model.name)}\n{settings.rstrip()}\n{inside}"


def bifurcation_diagram(analysis: Findings) -> Bifurcation:
    model = analysis.model
    if not analysis.equilibria:
        raise Unavailable("it follows equilibria, and the section on them lists none")
    leading = choices.leading_parameters(analysis) or choices.parameters_of_equilibrium(analysis)
    if not leading:
        raise Unavailable(_why_no_parameter(analysis, "R0 or the equilibrium"))
    axis = choices.axis_of(analysis, leading[0])
    diagram = follow_equilibria(model, axis)
    if diagram.direction == "backward" and all(point.kind != "fold" for point in diagram.points):
        # The fold lies on the side where R0 is below 1.
        is_raising = (analysis.elasticity[axis.name] or 0) > 0
        low, high = (
            (axis.low / choices.FURTHER, axis.high)
            if is_raising
            else (axis.low, axis.high * choices.FURTHER)
        )
        wider = follow_equilibria(
            model, choices.within_bounds(analysis, Axis(axis.name, low, high))
        )
        return wider if any(point.kind == "fold" for point in wider.points) else diagram
    return diagram


def _why_no_parameter(analysis: Findings, subject: str) -> str:
    if not analysis.model.parameters:
        return "the model has no parameters"
    if analysis.R0 is not None and not analysis.elasticity:
        return "the model is too large to find its most influential parameter"
    return f"no parameter was found to move {subject}"


def threshold_map(analysis: Findings, experiment: Experiment | None) -> xr.Dataset:
    """R0 over the two leading parameters, on ranges wide enough to hold the line R0 = 1."""
    if analysis.R0 is None:
        raise Unavailable("the model has no basic reproduction number")
    leading = choices.leading_parameters(analysis)
    if experiment and not analysis.elasticity:  # too many to rank, but the starter has chosen some
        leading = [name for name in experiment.inputs if analysis.model.parameters.get(name)]
    axes = [choices.axis_of(analysis, name) for name in choices.map_parameters(leading)]
    found = threshold_dataset(_over(analysis.model, axes)) if axes else None
    if found is None:
        raise Unavailable(_why_no_parameter(analysis, "R0"))
    return found


def _over(model: Model, axes: list[Axis]) -> Experiment:
    vary: Mapping[str, Any] = {
        axis.name: {
            "dist": "loguniform" if axis.is_log else "uniform",
            "low": axis.low,
            "high": axis.high,
        }
        for axis in axes
    }
    return replace(Experiment.load({"model": model, "vary": vary}), name=model.name)
