"""The layout and attributes of datasets."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep import __version__
from sweep.common import limits
from sweep.common.dimensions import (
    INDEX_ROLE,
    ROLE,
    SAMPLE_DIM,
    SCENARIO_DIM,
    SCENARIO_ROLE,
    TIME_DIM,
)
from sweep.common.errors import listed
from sweep.common.files import without_fill_on_coordinates
from sweep.common.source_digest import DIGEST
from sweep.designs.grid import Grid
from sweep.designs.listed import ListedRuns
from sweep.evaluation.runner import Columns
from sweep.evaluation.statuses import STATUS, status_attributes
from sweep.evaluation.trajectory_source import DIAGNOSTICS
from sweep.experiment.experiment import Experiment
from sweep.experiment.outputs import Output
from sweep.experiment.solver_options import SolverOptions
from sweep.experiment.stored import FORMAT_VERSION
from sweep.language.indices import Labels
from sweep.language.printing import to_text
from sweep.model.model import Model

CONVENTIONS = "CF-1.10"
SOURCE_DIGEST = "source_digest"  # the attribute that says which code computed the runs
BASELINE_ATTRIBUTE = "baseline"  # of an output that uses baseline(...): the scenario that this is


def attributes(long_name: str, unit: str) -> dict[str, Any]:
    """A variable's attributes, with its unit in a form that netCDF readers leave alone."""
    # Readers turn "days" into durations and "days since" into dates, or fail on them.
    unit = re.sub(r"^(day|hour|minute|(?:milli|micro|nano)?second)s$", r"\1", unit.strip())
    return {"long_name": long_name} | ({"units": unit.replace("since", "after")} if unit else {})


def named_attributes(model: Model, name: str) -> dict[str, Any]:
    """The attributes of a variable that holds one of the model's names."""
    return attributes(described(model, name) or name, model.unit_of(name))


def described(model: Model, name: str) -> str:
    """A name's description. That of an element has its labels, as in "recovery rate (0-4)"."""
    description, shown = model.description_of(name), model.indices.shown(name)
    if shown == name:
        return description
    labels = shown.partition("[")[2].removesuffix("]")
    return f"{description} ({labels})" if description else shown


def file_attributes(content: str, title: str, **stored: Mapping[str, Any]) -> dict[str, Any]:
    """A dataset's attributes. Mappings become JSON text, since netCDF attributes cannot nest."""
    header = {
        "Conventions": CONVENTIONS,
        "title": title,
        "content": content,
        "format_version": FORMAT_VERSION,
        "episweep_version": __version__,
    }
    return header | {key: json.dumps(value, ensure_ascii=False) for key, value in stored.items()}


def r0_attributes(experiment: Experiment) -> dict[str, Any]:
    scenarios = experiment.by_scenario
    holding: dict[str, list[str]] = {}  # the scenarios that each remark holds in
    for name, its in scenarios.items():
        if r0 := its.r0:
            for remark in [
                f"Warning: {warning}" for warning in r0.disease_free.warnings
            ] + r0.notes:
                holding.setdefault(remark, []).append(f'"{name}"')
    remarks = [
        remark if len(names) >= len(scenarios) else f"In {listed(names)}: {remark}"
        for remark, names in holding.items()
    ]
    assumed = {"comment": " ".join(remarks)} if remarks else {}
    when = ", at t = 0" if any(its.model.depends_on_time for its in scenarios.values()) else ""
    return attributes(f"basic reproduction number{when}", "1") | assumed


def labelled_axis(name: str, labels: Labels, role: str = INDEX_ROLE) -> xr.Variable:
    """The coordinate of the scenarios, or of one of the model's indices."""
    return text_variable(name, labels, attributes(name, "") | {ROLE: role})


def text_variable(
    dimension: str, labels: Sequence[str | int], attrs: dict[str, Any]
) -> xr.Variable:
    """Text is stored as characters. netCDF's strings crash a process that opens a file twice."""
    values = np.array(labels)
    return xr.Variable(
        dimension, values, attrs, {"dtype": "S1"} if values.dtype.kind == "U" else {}
    )


def scenario_coordinate(experiment: Experiment) -> dict[str, xr.Variable]:
    """The coordinate of the scenarios under its name, or nothing if there are none."""
    names = tuple(experiment.scenarios)
    return {SCENARIO_DIM: labelled_axis(SCENARIO_DIM, names, SCENARIO_ROLE)} if names else {}


def output_coordinates(
    outputs: Iterable[Output], model: Model, solver: SolverOptions | None
) -> dict[str, xr.Variable]:
    """The coordinates of the dimensions that these outputs have in one run."""
    coordinates = {}
    for output in outputs:
        if TIME_DIM in output.dimensions and solver:
            about = attributes(TIME_DIM, model.time_unit)
            coordinates[TIME_DIM] = xr.Variable(TIME_DIM, solver.times, about)
        coordinates |= {name: labelled_axis(name, labels) for name, labels in output.axes.items()}
    return coordinates


def sweep_dataset(
    experiment: Experiment, columns: Columns, errors: Mapping[str, float]
) -> xr.Dataset:
    """Lay the columns of all runs out as a dataset, with the outputs' estimated `errors`."""
    design, model = experiment.design, experiment.model
    shape, dimensions = tuple(design.dimensions.values()), tuple(design.dimensions)
    scenario = (SCENARIO_DIM,) if experiment.scenarios else ()

    def variable(name: str, attrs: dict[str, Any], *own: str) -> xr.Variable:
        column = columns[name]
        return xr.Variable((*dimensions, *own), column.reshape(shape + column.shape[1:]), attrs)

    coordinates = {
        name: xr.Variable(name, design.axes[name], named_attributes(model, name))
        if isinstance(design, Grid)
        else variable(name, named_attributes(model, name))
        for name in experiment.inputs
    }
    coordinates |= scenario_coordinate(experiment)
    coordinates |= output_coordinates(experiment.outputs.values(), model, experiment.solver)
    variables = {
        name: variable(
            name, _output_attributes(experiment, name, errors), *scenario, *its.dimensions
        )
        for name, its in experiment.outputs.items()
    }
    variables[STATUS] = variable(STATUS, status_attributes(), *scenario)
    if experiment.needs_trajectory:
        variables |= {k: variable(k, attrs, *scenario) for k, attrs in DIAGNOSTICS.items()}
    if isinstance(design, ListedRuns):
        coordinates |= _row_labels(design, {*coordinates, *variables, *dimensions, TIME_DIM})
    attrs = file_attributes("sweep", experiment.name, experiment=experiment.to_mapping())
    attrs[SOURCE_DIGEST] = DIGEST
    return without_fill_on_coordinates(xr.Dataset(variables, coordinates, attrs))


def _output_attributes(
    experiment: Experiment, name: str, errors: Mapping[str, float]
) -> dict[str, Any]:
    output = experiment.outputs[name]
    formula = to_text(output.typed)
    attrs = attributes(output.description or formula, output.unit) | {"expression": formula}
    if name == "R0":
        attrs |= r0_attributes(experiment)
    if name in errors:
        attrs["estimated_error"] = errors[name]
    if output.compares:
        attrs[BASELINE_ATTRIBUTE] = next(iter(experiment.scenarios))
    return attrs


def _row_labels(design: ListedRuns, taken: Collection[str]) -> dict[str, xr.Variable]:
    """A table's columns of text, each under its heading as far as a variable can have that name."""
    coordinates: dict[str, xr.Variable] = {}
    for heading, labels in design.labels.items():
        name = re.sub(r"\W+", "_", heading[: limits.NAME_LENGTH // 2]).strip("_") or "label"
        while name in taken or name in coordinates:
            name += "_"
        coordinates[name] = text_variable(SAMPLE_DIM, labels, attributes(heading or name, ""))
    return coordinates


def output_names(runs: xr.Dataset) -> list[str]:
    """All numeric variables but the status and diagnostics. A user may have added some."""
    return [
        str(name)
        for name, variable in runs.data_vars.items()
        if name != STATUS
        and (name not in DIAGNOSTICS or "expression" in variable.attrs)
        and variable.dtype.kind in "biuf"
    ]
