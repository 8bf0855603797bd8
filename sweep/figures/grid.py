"""Maps of the outputs of a grid with two axes."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.figures.style import first_few, label, new_panels, output_title, plain, say_instead
from sweep.results.elements import elements_of, run_dimensions, scalar_outputs, spread_over, telling

_MOST_CELLS = 300  # along an axis
_MOST_OF_AN_OUTPUT = 6  # scenarios or groups


def mapped_outputs(runs: xr.Dataset) -> list[str]:
    """The scalar outputs of a grid with two axes, but for R0, which has a map of its own."""
    sizes = run_dimensions(runs).values()
    return [k for k in scalar_outputs(runs) if len(sizes) == 2 and min(sizes) > 1 and k != "R0"]


def grid_maps(runs: xr.Dataset) -> Figure:
    outputs = (telling(elements_of(runs, name)) for name in mapped_outputs(runs))
    elements = {each.name: each for its in outputs for each in spread_over(its, _MOST_OF_AN_OUTPUT)}
    names, some = first_few(list(elements), "outputs")
    figure, panels = new_panels(len(names), (4.6, 3.8))
    every = {
        axis: slice(None, None, -(-size // _MOST_CELLS))
        for axis, size in run_dimensions(runs).items()
    }
    for name, axes in zip(names, panels, strict=True):
        output, positions = elements[name].output, elements[name].positions
        values = runs[output].isel({**every, **positions}).load().sortby(list(every))
        x, y = (values[axis] for axis in values.dims)
        axes.set_title(output_title(name), size=11)
        if not np.isfinite(values).any():
            say_instead(axes, "No run has a value.")
            continue
        cells = axes.pcolormesh(x, y, values.T, cmap="viridis", shading="nearest", rasterized=True)
        unit = values.attrs.get("units", "1")
        figure.colorbar(cells, label="" if unit == "1" else plain(unit))
        axes.set(xlabel=label(x), ylabel=label(y), xscale=axis_scale(x), yscale=axis_scale(y))
        axes.set(xlim=x.values[[0, -1]], ylim=y.values[[0, -1]])
    if some:
        figure.suptitle(f"Outputs over the grid{some}", size=11)
    return figure


def axis_scale(axis: xr.DataArray) -> str:
    """The scale of an axis: "log" if its levels have a constant ratio."""
    if axis.min() > 0 and axis.size > 2:
        steps = np.diff(np.log(axis.values))
        if np.allclose(steps, steps[0]):
            return "log"
    return "linear"
