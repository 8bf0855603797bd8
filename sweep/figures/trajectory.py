"""Time courses, and the way to phase portraits."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sweep.common.errors import InputError
from sweep.figures.choices import chosen
from sweep.figures.phase import portrait
from sweep.figures.style import label, line_style, math_text, new_figure, plain

_MOST_IN_LEGEND = 28
_DWARFED = 25  # a state this many times lower than the highest would lie flat beside it


def draw(trajectory: xr.Dataset, x: str = "time", y: str | Sequence[str] | None = None) -> Figure:
    """Draw the states `y`, by default all, against time; or against a state `x`, in phase space."""
    states = [str(name) for name in trajectory]
    if isinstance(y, str):
        y = [y]
    shown = [chosen("y", name, states) for name in (states if y is None else y)]
    if x == "time":
        return _time_courses(trajectory[shown])
    if len(shown) != 1:
        raise InputError('a phase portrait takes one state as x and one as y, as in x="S", y="I"')
    return portrait(trajectory, chosen("x", x, states), shown[0])


def _time_courses(trajectory: xr.Dataset) -> Figure:
    """Draw states against time. Those that the largest dwarfs get a panel of their own."""
    heights = {str(name): float(abs(curve).max()) for name, curve in trajectory.items()}
    small = [
        name for name, height in heights.items() if 0 < height < max(heights.values()) / _DWARFED
    ]
    figure, panels = new_figure(rows=2 if small else 1, size=(6.8, 2.8 if small else 4.2))
    for index, (name, curve) in enumerate(trajectory.items()):
        style: dict[str, Any] = line_style(index)
        axes = panels[1] if name in small else panels[0]
        axes.plot(trajectory.time, curve, label=math_text(str(name)), **style)
    units = {curve.attrs.get("units", "") for curve in trajectory.values()}
    unit = plain(units.pop() if len(units) == 1 else "") or "state"
    for axes in panels:
        axes.set_ylabel(unit)
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
        if (count := len(axes.lines)) <= _MOST_IN_LEGEND:
            columns = 1 + count // (10 if small else 15)
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, ncols=columns)
    panels[0].set_title(plain(trajectory.attrs.get("title", "")))
    panels[-1].set_xlabel(label(trajectory.time))
    return figure
