"""Time courses."""

import xarray as xr
from matplotlib.figure import Figure

from sweep.figures.style import label, line_style, math, new_figure, plain

_MOST_IN_LEGEND = 28


def draw(trajectory: xr.Dataset) -> Figure:
    figure, (axes,) = new_figure(size=(6.8, 4.2))
    for index, (name, curve) in enumerate(trajectory.items()):
        axes.plot(trajectory.time, curve, label=math(str(name)), **line_style(index))  # type: ignore[arg-type]
    units = {curve.attrs.get("units", "") for curve in trajectory.values()}
    axes.set_xlabel(label(trajectory.time))
    axes.set_ylabel(plain(units.pop() if len(units) == 1 else "") or "state")
    axes.set_title(plain(trajectory.attrs.get("title", "")))
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)
    if len(trajectory) <= _MOST_IN_LEGEND:
        figure.legend(loc="outside right center", frameon=False, ncols=1 + len(trajectory) // 15)
    return figure
