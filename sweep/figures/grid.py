"""Maps of the outputs of a grid with two axes."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.common.dimensions import TIME_DIM
from sweep.figures.style import first_few, label, new_panels, output_title, plain, say_instead
from sweep.results.datasets import output_names

_MOST_CELLS = 300  # along an axis


def mapped_outputs(runs: xr.Dataset) -> list[str]:
    """The scalar outputs of a grid with two axes, but for R0, which has a map of its own."""
    flat = runs.status.ndim == 2 and min(runs.status.shape) > 1
    return [k for k in output_names(runs) if flat and k != "R0" and TIME_DIM not in runs[k].dims]


def grid_maps(runs: xr.Dataset) -> Figure:
    names, some = first_few(mapped_outputs(runs), "outputs")
    figure, panels = new_panels(len(names), (4.6, 3.8))
    every = {
        axis: slice(None, None, -(-size // _MOST_CELLS)) for axis, size in runs.status.sizes.items()
    }
    for name, axes in zip(names, panels, strict=True):
        values = runs[name].isel(every).load().sortby(list(every))
        x, y = (values[axis] for axis in values.dims)
        axes.set_title(output_title(name), size=11)
        if not np.isfinite(values).any():
            say_instead(axes, "No run has a value.")
            continue
        cells = axes.pcolormesh(x, y, values.T, cmap="viridis", shading="nearest", rasterized=True)
        unit = values.attrs.get("units", "1")
        figure.colorbar(cells, label="" if unit == "1" else plain(unit))
        axes.set(xlabel=label(x), ylabel=label(y), xscale=_scale(x), yscale=_scale(y))
        axes.set(xlim=x.values[[0, -1]], ylim=y.values[[0, -1]])
    if some:
        figure.suptitle(f"Outputs over the grid{some}", size=11)
    return figure


def _scale(axis: xr.DataArray) -> str:
    """The scale of an axis: "log" if its levels have a constant ratio."""
    if axis.min() > 0 and axis.size > 2:
        steps = np.diff(np.log(axis.values))
        if np.allclose(steps, steps[0]):
            return "log"
    return "linear"
