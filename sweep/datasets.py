"""The layout and attributes of datasets."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from kernels.expression import Floats
from sweep import __version__
from sweep.designs.grid import Grid
from sweep.experiment import Experiment
from sweep.job import STATUS, Columns
from sweep.language.printing import to_text
from sweep.model import Model
from sweep.solving import RECORDS
from sweep.statuses import status_attributes

FORMAT_VERSION = 1
TIME = "time"
SLICE_NUMBERS = 2**20  # read at once from a result, which may be larger than memory


def attributes(long_name: str, unit: str) -> dict[str, Any]:
    # Readers turn "days" into durations and "days since" into dates, or fail on them.
    unit = re.sub(r"^(day|hour|minute|(?:milli|micro|nano)?second)s$", r"\1", unit.strip())
    return {"long_name": long_name} | ({"units": unit.replace("since", "after")} if unit else {})


def named_attributes(model: Model, name: str) -> dict[str, Any]:
    return attributes(model.description_of(name) or name, model.unit_of(name))


def file_attributes(content: str, title: str, **stored: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings are stored as JSON text, since netCDF attributes cannot nest."""
    header = {
        "title": title,
        "content": content,
        "format_version": FORMAT_VERSION,
        "episweep_version": __version__,
    }
    return header | {key: json.dumps(value, ensure_ascii=False) for key, value in stored.items()}


def r0_attributes(experiment: Experiment) -> dict[str, Any]:
    r0 = experiment.require_r0()
    assumed = {"comment": " ".join(r0.notes)} if r0.notes else {}
    when = ", at t = 0" if experiment.model.depends_on_time else ""
    return attributes(f"basic reproduction number{when}", "1") | assumed


def sweep_dataset(
    experiment: Experiment, columns: Columns, errors: Mapping[str, float]
) -> xr.Dataset:
    design, model = experiment.design, experiment.model
    shape, dimensions = tuple(design.dimensions.values()), tuple(design.dimensions)

    def variable(name: str, attrs: dict[str, Any]) -> xr.Variable:
        column = columns[name]
        names = (*dimensions, TIME) if column.ndim == 2 else dimensions
        return xr.Variable(names, column.reshape(shape + column.shape[1:]), attrs)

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
        attrs |= r0_attributes(experiment) if name == "R0" else {}
        attrs |= {"estimated_error": errors[name]} if name in errors else {}
        variables[name] = variable(name, attrs)
        if output.is_series and experiment.solver:
            times = experiment.solver.times
            coordinates[TIME] = xr.Variable(TIME, times, attributes(TIME, model.time_unit))
    variables[STATUS] = variable(STATUS, status_attributes())
    variables |= {name: variable(name, attrs) for name, attrs in RECORDS.items() if name in columns}
    attrs = file_attributes("sweep", experiment.name, experiment=experiment.to_mapping())
    return xr.Dataset(variables, coordinates, attrs)


def output_names(runs: xr.Dataset) -> list[str]:
    """All numeric variables but the records of how runs went. A user may have added some."""
    return [
        str(name)
        for name, variable in runs.data_vars.items()
        if name != STATUS and name not in RECORDS and variable.dtype.kind in "biuf"
    ]


def row_slices(variable: xr.Variable, multiple: int = 1) -> Iterator[tuple[int, Floats]]:
    """Bounded pieces, each as its first run and an array of shape (runs, times or 1).

    Each piece but the last has a number of runs that `multiple` divides.
    """
    variable = variable.transpose(..., TIME, missing_dims="ignore")
    width = variable.sizes.get(TIME, 1)
    per_entry = variable.size // max(len(variable), 1)  # over a run's numbers, on a grid
    step = max(1, SLICE_NUMBERS // max(per_entry * multiple, 1)) * multiple
    for start in range(0, len(variable), step):
        values = np.asarray(variable[start : start + step].values, float)
        yield start * per_entry // width, values.reshape(-1, width)
