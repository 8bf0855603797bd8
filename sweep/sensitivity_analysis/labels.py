"""Between the two layouts of sensitivity indices, for outputs with labelled dimensions.

They are computed and shown by element: `output` is then attack[0-4], attack[5-9] and so on. They
are stored along the labels: `output` is attack, and age is a dimension. An output that lacks one
of those dimensions is repeated along it, as xarray does when it joins variables.
"""

import itertools
import json
import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from sweep.common.dimensions import OUTPUT, SERIES
from sweep.common.errors import Place, listed
from sweep.common.messages import CONSTANT
from sweep.experiment.clashes import RENAME_EVERYWHERE
from sweep.language.names import family_of
from sweep.results.elements import element_name, labelled_dimensions

OWN_DIMENSIONS = "output_dimensions"  # an attribute: JSON of each output's labelled dimensions
_MOST_REPEATED_BYTES = 1_000_000_000
_REASONS = {OUTPUT: "reason", SERIES: "reason_series"}


def along_labels(indices: xr.Dataset, runs: xr.Dataset) -> xr.Dataset:
    """The indices of all elements of these `runs`, with the runs' labelled dimensions."""
    labelled, own = labelled_dimensions(runs), dict[str, list[str]]()
    if not labelled:
        return indices
    for name in labelled.keys() & {*indices.variables}:
        problem = f'the index "{name}" has the name of a variable of the sensitivity indices'
        raise Place().error(problem, RENAME_EVERYWHERE)
    for axis in (name for name in _REASONS if name in indices.dims):
        places, first = {}, 0
        outputs = [name for name in runs.data_vars if _has_elements(name, indices[axis].values)]
        for output in map(str, outputs):
            sizes = {str(k): size for k, size in runs[output].sizes.items() if k in labelled}
            own[output], count = list(sizes), math.prod(sizes.values())
            places[output] = xr.Variable(sizes, first + np.arange(count).reshape([*sizes.values()]))
            first += count
        _check_size(indices, axis, runs, {name for k in places for name in own[k]})
        where = xr.Dataset(places).to_dataarray(axis).variable
        indices = indices.drop_vars(axis).isel({axis: where}).assign_coords({axis: list(places)})
    coordinates = {name: runs.variables[name] for name in labelled if name in indices.dims}
    return indices.assign_coords(coordinates).assign_attrs({OWN_DIMENSIONS: json.dumps(own)})


def _has_elements(output: object, names: Iterable[str]) -> bool:
    return any(name == output or name.startswith(f"{output}[") for name in names)


def _check_size(indices: xr.Dataset, axis: str, runs: xr.Dataset, dimensions: set[str]) -> None:
    """Outputs over several different indices are each repeated along all of them."""
    size = sum(its.nbytes for its in indices.values() if axis in its.dims)
    of_an_element = size / indices.sizes[axis]
    if of_an_element * math.prod(runs.sizes[k] for k in dimensions) > size + _MOST_REPEATED_BYTES:
        raise Place().error(
            f"the indices along {listed(sorted(dimensions))} at once would be too large",
            'Take outputs with the same indices together, as in sweep.sensitivity(runs[["peak"]]).',
        )


def by_element(indices: xr.Dataset) -> xr.Dataset:
    """The indices with each element as an output. Constant ones go, if their output has others."""
    labelled = labelled_dimensions(indices)
    if not labelled:
        return indices
    own = json.loads(indices.attrs[OWN_DIMENSIONS])
    parts = [
        _flattened(indices[[k for k in indices if axis in indices[k].dims]], axis, own)
        for axis in _REASONS
        if axis in indices.dims
    ]
    return xr.merge(parts, compat="override", join="exact").assign_attrs(indices.attrs)


def _flattened(part: xr.Dataset, axis: str, own: dict[str, list[str]]) -> xr.Dataset:
    """The variables along one `axis`, which is that of the scalar outputs or of the series."""
    labelled = labelled_dimensions(part)
    is_constant = (part[_REASONS[axis]] == CONSTANT).transpose(axis, *labelled, ...).values
    names, places = [], []
    for number, output in enumerate(map(str, part[axis].values)):
        its = [name for name in own[output] if name in labelled]
        for positions in itertools.product(*(range(len(labelled[name])) for name in its)):
            at = dict(zip(its, positions, strict=True))
            place = (number, *(at.get(name, 0) for name in labelled))
            if is_constant[number].all() or not is_constant[place].all():
                names.append(element_name(output, (labelled[name][at[name]] for name in its)))
                places.append(place)
    columns = zip((axis, *labelled), np.transpose(places), strict=True)
    where = {name: xr.Variable(axis, column) for name, column in columns}
    return part.drop_vars([axis, *labelled]).isel(where).assign_coords({axis: names})


def families(indices: xr.Dataset, axis: str = OUTPUT) -> dict[str, list[str]]:
    """The names of each output's elements, in indices that are laid out `by_element`."""
    found: dict[str, list[str]] = {}
    for name in map(str, indices[axis].values if axis in indices.dims else ()):
        found.setdefault(family_of(name), []).append(name)
    return found
