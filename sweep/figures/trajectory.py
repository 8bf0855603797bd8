"""Time courses, and the way to phase portraits."""

import json
from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sweep.common.errors import InputError, Place
from sweep.figures.choices import chosen
from sweep.figures.labels import add_key, along_one, shades_of, short
from sweep.figures.phase import portrait
from sweep.figures.style import (
    MOST_PANELS,
    first_few,
    label,
    line_style,
    math_text,
    new_figure,
    new_panels,
    plain,
)
from sweep.language.fields import Field
from sweep.language.names import family_of, positions_of
from sweep.model.model_file import read_model
from sweep.results.elements import elements_of, labelled_dimensions, spread_over

_MOST_IN_LEGEND = 28
_DWARFED = 25  # a state this many times lower than the highest would lie flat beside it


def draw(trajectory: xr.Dataset, x: str = "time", y: str | Sequence[str] | None = None) -> Figure:
    """Draw the states `y`, by default all, against time; or against a state `x`, in phase space."""
    if isinstance(y, str):
        y = [y]
    states = [str(name) for name in trajectory]
    if labelled_dimensions(trajectory) and (y is not None or x != "time"):
        trajectory, (x, *named) = _with_elements(trajectory, [x, *(y or ())])
        y = y and named
    known = [str(name) for name in trajectory]
    shown = [chosen("y", name, known) for name in (states if y is None else y)]
    if x == "time":
        indexed = [name for name in shown if trajectory[name].ndim > 1]
        return (
            _by_group(trajectory[shown], indexed) if indexed else _time_courses(trajectory[shown])
        )
    x = chosen("x", x, known)
    if len(shown) != 1 or trajectory[[x, *shown]].sizes.keys() != {"time"}:
        example = 'x="S[1]", y="I[1]"' if labelled_dimensions(trajectory) else 'x="S", y="I"'
        raise InputError(f"a phase portrait takes one state as x and one as y, as in {example}")
    return portrait(trajectory, x, shown[0])


def _with_elements(trajectory: xr.Dataset, typed: Sequence[str]) -> tuple[xr.Dataset, list[str]]:
    """The trajectory with each typed element, such as I["0-4"], as a variable; and their names."""
    model = read_model(Field(json.loads(trajectory.attrs["model"])), "model")
    names, elements = [], {}
    for text in typed:
        name = Field(text, ("y",)).text()
        if family_of(name) != name:
            name = model.plain_name(name, Place())
            if family_of(name) in trajectory:
                whole = trajectory.variables[family_of(name)].transpose("time", ...)
                elements[name] = whole[:, *(at - 1 for at in positions_of(name))]
        names.append(name)
    return trajectory.assign(elements), names


def _by_group(trajectory: xr.Dataset, indexed: Sequence[str]) -> Figure:
    """A panel for each indexed state, with a line for each group; and one for all other states."""
    found = {}
    for name in indexed:
        dimension, rows = along_one(elements_of(trajectory, name))
        for others in spread_over(list(rows), max(MOST_PANELS // len(indexed), 1)):
            title = math_text(name) + (f": {short(others)}" if others else "")
            found[title] = dimension, rows[others]
    plain_states = trajectory.drop_vars(indexed)
    titles, omitted = first_few(list(found), "panels", MOST_PANELS - bool(plain_states))
    figure, panels = new_panels(len(titles) + bool(plain_states), (4.8, 3.2))
    for axes, title in zip(panels, titles, strict=False):
        dimension, elements = found[title]
        shades = shades_of(elements, dimension)
        for element, shade in zip(elements, shades, strict=True):
            axes.plot(trajectory.time, element.variable, color=shade, lw=1.2)
        add_key(axes, dimension, [element.labels[dimension] for element in elements], shades)
        axes.set(title=title, ylabel=plain(elements[0].whole.attrs.get("units", "")))
    for index, name in enumerate(map(str, plain_states)):
        style: dict[str, Any] = line_style(index)
        panels[-1].plot(trajectory.time, trajectory[name], label=math_text(name), **style)
    if 0 < len(plain_states) <= _MOST_IN_LEGEND // 2:
        panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    for axes in panels:
        axes.set_xlabel(label(trajectory.time))
        axes.margins(x=0)
    figure.suptitle(plain(trajectory.attrs.get("title", "")) + omitted, size=11)
    return figure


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
