"""The layout and attributes of datasets."""

import json
import math
import re
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep import __version__
from sweep.designs.grid import Grid
from sweep.common.errors import Place
from sweep.experiment.experiment import Experiment
from sweep.common.files import open_dataset
from sweep.evaluation.statuses import STATUS
from sweep.evaluation.runner import Columns
from sweep.language.printing import to_text
from sweep.model.model import Model
from sweep.evaluation.trajectory_source import RECORDS
from sweep.evaluation.statuses import status_attributes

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


def stored_experiment(dataset: xr.Dataset) -> dict[str, Any]:
    """The experiment that a result holds, shaped like its file."""
    place = Place(str(dataset.encoding.get("source", "")))
    try:
        experiment = json.loads(dataset.attrs["experiment"])
    except (KeyError, TypeError, ValueError):
        experiment = None
    if not isinstance(experiment, dict):
        raise place.error(
            "these are not the runs of a sweep, or the attributes that hold their design are lost",
            "Give the sweep.nc that sweep run wrote, or the dataset that sweep.run returned.",
        )
    if dataset.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise place.error("a newer version of episweep wrote this", "Upgrade episweep.")
    return experiment


def open_chunked(path: Path) -> xr.Dataset:
    """A sweep.nc as dask arrays, cut between runs so that even a series has small chunks."""
    runs = open_dataset(path)
    room, chunks = max(4 * SLICE_NUMBERS // runs.sizes.get(TIME, 1), 1), {}
    for dimension in reversed(runs[STATUS].dims):
        chunks[dimension] = min(runs.sizes[dimension], room)
        room //= chunks[dimension]
    # Dask takes arrays of one name to be equal, and the path may come to name another file.
    chunked = runs.chunk(chunks, token=uuid.uuid4().hex)
    chunked.set_close(runs.close)
    return chunked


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
    shape = [size for name, size in variable.sizes.items() if name != TIME]
    # On a grid, even one entry of the first axis may be too much.
    axis = next(
        (k for k in range(len(shape)) if math.prod(shape[k + 1 :]) * width <= SLICE_NUMBERS),
        len(shape) - 1,
    )
    per_entry = max(math.prod(shape[axis + 1 :]) * width * multiple, 1)
    step, first = max(1, SLICE_NUMBERS // per_entry) * multiple, 0
    for outer in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            part = variable[(*outer, slice(start, start + step))]
            values = np.asarray(part.values, float).reshape(-1, width)
            yield first, values
            first += len(values)


def boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[tuple[slice, ...]]:
    """The flat indices from `start` to `stop`, in order, as a few boxes of an array."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    while start < stop:
        corner = [start // stride % size for stride, size in zip(strides, shape, strict=True)]
        axis = next(
            k for k, step in enumerate(strides) if start % step == 0 and step <= stop - start
        )
        count = min((stop - start) // strides[axis], shape[axis] - corner[axis])
        sizes = [1] * axis + [count, *shape[axis + 1 :]]
        yield tuple(slice(at, at + size) for at, size in zip(corner, sizes, strict=True))
        start += count * strides[axis]


def flat_slice(variable: xr.Variable, start: int, stop: int) -> np.ndarray:
    """One value for each of these runs, whatever the shape that the runs take."""
    return np.concatenate(
        [variable[box].values.ravel() for box in boxes(variable.shape, start, stop)]
    )
