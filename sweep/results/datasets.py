"""The layout and attributes of datasets."""

import json
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from sweep import __version__
from sweep.common.dimensions import TIME_DIM
from sweep.common.files import without_fill_on_coordinates
from sweep.common.source_digest import DIGEST
from sweep.designs.grid import Grid
from sweep.evaluation.runner import Columns
from sweep.evaluation.statuses import STATUS, status_attributes
from sweep.evaluation.trajectory_source import DIAGNOSTICS
from sweep.experiment.experiment import Experiment
from sweep.experiment.stored import FORMAT_VERSION
from sweep.language.printing import to_text
from sweep.model.model import Model

CONVENTIONS = "CF-1.10"
SOURCE_DIGEST = "source_digest"  # the attribute that says which code computed the runs


def attributes(long_name: str, unit: str) -> dict[str, Any]:
    """A variable's attributes, with its unit in a form that netCDF readers leave alone."""
    # Readers turn "days" into durations and "days since" into dates, or fail on them.
    unit = re.sub(r"^(day|hour|minute|(?:milli|micro|nano)?second)s$", r"\1", unit.strip())
    return {"long_name": long_name} | ({"units": unit.replace("since", "after")} if unit else {})


def named_attributes(model: Model, name: str) -> dict[str, Any]:
    """The attributes of a variable that holds one of the model's names."""
    return attributes(model.description_of(name) or name, model.unit_of(name))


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
    r0 = experiment.require_r0()
    remarks = [f"Warning: {warning}" for warning in r0.disease_free.warnings] + r0.notes
    assumed = {"comment": " ".join(remarks)} if remarks else {}
    when = ", at t = 0" if experiment.model.depends_on_time else ""
    return attributes(f"basic reproduction number{when}", "1") | assumed


def sweep_dataset(
    experiment: Experiment, columns: Columns, errors: Mapping[str, float]
) -> xr.Dataset:
    """Lay the columns of all runs out as a dataset, with the outputs' estimated `errors`."""
    design, model = experiment.design, experiment.model
    shape, dimensions = tuple(design.dimensions.values()), tuple(design.dimensions)

    def variable(name: str, attrs: dict[str, Any], own: tuple[str, ...] = ()) -> xr.Variable:
        column = columns[name]
        return xr.Variable((*dimensions, *own), column.reshape(shape + column.shape[1:]), attrs)

    coordinates = {
        name: xr.Variable(name, design.axes[name], named_attributes(model, name))
        if isinstance(design, Grid)
        else variable(name, named_attributes(model, name))
        for name in experiment.inputs
    }
    variables = {}
    for name, output in experiment.outputs.items():
        formula = to_text(output.typed)
        attrs = attributes(output.description or formula, output.unit) | {"expression": formula}
        if name == "R0":
            attrs |= r0_attributes(experiment)
        if name in errors:
            attrs["estimated_error"] = errors[name]
        variables[name] = variable(name, attrs, output.dimensions)
        if TIME_DIM in output.dimensions and experiment.solver:
            times = experiment.solver.times
            coordinates[TIME_DIM] = xr.Variable(
                TIME_DIM, times, attributes(TIME_DIM, model.time_unit)
            )
    variables[STATUS] = variable(STATUS, status_attributes())
    if experiment.needs_trajectory:
        variables |= {name: variable(name, attrs) for name, attrs in DIAGNOSTICS.items()}
    attrs = file_attributes("sweep", experiment.name, experiment=experiment.to_mapping())
    attrs[SOURCE_DIGEST] = DIGEST
    return without_fill_on_coordinates(xr.Dataset(variables, coordinates, attrs))


def output_names(runs: xr.Dataset) -> list[str]:
    """All numeric variables but the status and diagnostics. A user may have added some."""
    return [
        str(name)
        for name, variable in runs.data_vars.items()
        if name != STATUS
        and (name not in DIAGNOSTICS or "expression" in variable.attrs)
        and variable.dtype.kind in "biuf"
    ]
