"""Time courses, and the way to phase portraits."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from sweep.errors import InputError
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
