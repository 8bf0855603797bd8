"""Time courses, and the way to phase portraits."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sweep.common.errors import InputError
from sweep.figures.choices import chosen
from sweep.figures.style import label, line_style, math, new_figure, plain

_MOST_IN_LEGEND = 28


def draw(trajectory: xr.Dataset, x: str = "time", y: str | Sequence[str] | None = None) -> Figure:
    """The states `y`, by default all, against time. With a state as `x`, a phase portrait."""
    states = [str(name) for name in trajectory]
    typed = states if y is None else [y] if isinstance(y, str) else y
    shown = [chosen("y", name, states) for name in typed]
    if x == "time":
        return _time_courses(trajectory[shown])
    if len(shown) != 1:
        raise InputError('a phase portrait takes one state as x and one as y, as in x="S", y="I"')
    from sweep.figures.phase import portrait

    return portrait(trajectory, chosen("x", x, states), shown[0])


def _time_courses(trajectory: xr.Dataset) -> Figure:
    """States that would lie flat under the largest get a panel of their own."""
    heights = {str(name): float(abs(curve).max()) for name, curve in trajectory.items()}
    small = [name for name, height in heights.items() if 0 < height < max(heights.values()) / 25]
    figure, panels = new_figure(rows=1 + bool(small), size=(6.8, 2.8 if small else 4.2))
    for index, (name, curve) in enumerate(trajectory.items()):
        style: dict[str, Any] = line_style(index)
        panels[name in small].plot(trajectory.time, curve, label=math(str(name)), **style)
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
