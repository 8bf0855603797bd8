"""Contour maps of a grid's outputs, over two of its inputs."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import Place
from sweep.figures.choices import chosen
from sweep.figures.sampling import is_flat, is_logarithmic
from sweep.figures.style import (
    MOST_PANELS,
    first_few,
    label,
    math_text,
    new_panels,
    output_title,
    plain,
    say_instead,
    titled,
)
from sweep.results.elements import Element, elements_of, scalar_outputs, spread_over, telling
from sweep.results.stored_design import stored_design

FEWEST_LEVELS = 3  # of an input; contours between just two would be invented
_MOST_LEVELS = 300  # along an axis
_MOST_OF_AN_OUTPUT = 6  # scenarios or groups
_MOST_HELD = 4  # inputs that a title can name
_BANDS, _ROUND_STEPS = 9, (1, 2, 2.5, 5, 10)
_NO_VALUE = "0.8"
_THRESHOLD: dict[str, Any] = {"color": "#D55E00", "linestyle": "--", "linewidth": 2}


def _dimensions(runs: xr.Dataset) -> list[str]:
    return [name for name in stored_design(runs).inputs if name in runs.dims]


def grid_axes(runs: xr.Dataset) -> dict[str, int]:
    """The inputs that are axes of a grid, each with its number of levels, the most first."""
    names = _dimensions(runs)
    levels = {name: runs.sizes[name] for name in names}
    return {
        name: levels[name] for name in sorted(levels, key=lambda k: -levels[k]) if levels[name] > 1
    }


def mapped_outputs(runs: xr.Dataset) -> list[str]:
    """The scalar outputs of a grid with two axes or more, but for R0, which has its own map."""
    names = scalar_outputs(runs) if len(grid_axes(runs)) > 1 else []
    return [name for name in names if name != "R0"]


def draw(runs: xr.Dataset, x: str | None = None, y: str | None = None) -> Figure:
    """A map of each output over `x` and `y`. Any other input is held at its middle level."""
    outputs = {
        name: spread_over(telling(elements_of(runs, name)), _MOST_OF_AN_OUTPUT)
        for name in mapped_outputs(runs) or ["R0"]
    }
    elements = [element for its in outputs.values() for element in its]
    _, omitted = first_few([element.name for element in elements], "outputs")
    elements = elements[:MOST_PANELS]
    pairs = _pairs(runs, x, y, most=MOST_PANELS // len(elements))
    maps = {
        (each, pair): _slice(runs, each.output, each, pair) for each in elements for pair in pairs
    }
    figure, panels = new_panels(len(maps), (4.6, 3.8), len(pairs) if pairs[1:] else 0)
    for axes, ((element, pair), values) in zip(panels, maps.items(), strict=True):
        # The panels of one output share their colours, so that they can be compared by eye.
        alike = [its.values.ravel() for (k, _), its in maps.items() if k.output == element.output]
        axes.set_title(output_title(element.name) + _held(runs, values), size=11)
        if _fill(axes, values, np.concatenate(alike)) and "R0" in runs:
            _mark_threshold(axes, _slice(runs, "R0", element, pair))
    return titled(figure, f"Outputs over the grid{omitted}")


def _pairs(runs: xr.Dataset, x: str | None, y: str | None, most: int) -> list[tuple[str, str]]:
    """The inputs across and up each map: those chosen, or all pairs of three if there is room."""
    levels = grid_axes(runs)
    x, y = (typed and chosen(option, typed, levels) for option, typed in (("x", x), ("y", y)))
    if x and x == y:
        raise Place("y").error("x and y are the same input", "Choose two different ones.")
    if x or y:
        other = next((name for name in levels if name not in (x, y)), "")
        return [(x or other, y or other)]
    finest = list(levels)[: 3 if most >= 3 else 2]
    finest = finest[:2] + [name for name in finest[2:] if levels[name] >= FEWEST_LEVELS]
    return list(itertools.combinations([k for k in _dimensions(runs) if k in finest], 2))


def _slice(runs: xr.Dataset, name: str, element: Element, pair: Sequence[str]) -> xr.DataArray:
    """A variable at an element's labels, with the `pair` of inputs in rising order."""
    where: dict[str, Any] = dict(element.positions)
    for axis in _dimensions(runs):
        order = np.argsort(runs[axis].values)
        where[axis] = (
            spread_over(order.tolist(), _MOST_LEVELS) if axis in pair else order[order.size // 2]
        )
    values = runs[name].isel(where, missing_dims="ignore").load().astype(float)
    return values.where(np.isfinite(values)).transpose(*reversed(pair))


def _held(runs: xr.Dataset, values: xr.DataArray) -> str:
    names = [k for k in stored_design(runs).inputs if k in values.coords and k not in values.dims]
    if len(names) > _MOST_HELD:
        return ",\nwith the other inputs at their middle levels"
    held = ", ".join(f"{math_text(name)} = {float(values[name]):,.4g}" for name in names)
    return f"\nat {held}" if held else ""


def _fill(axes: Axes, values: xr.DataArray, whole: Floats) -> bool:
    """Draw one map, on the scale of the `whole` output. False if there is nothing to draw."""
    y, x = (values[name] for name in values.dims)
    whole, own = whole[np.isfinite(whole)], values.values[np.isfinite(values.values)]
    if not own.size or is_flat(whole):
        say_instead(axes, f"It is {own[0]:,.7g} throughout." if own.size else "No run has a value.")
        return False
    distinct = np.unique(whole)
    is_discrete = distinct.size <= _BANDS and distinct.size < whole.size / 2
    levels = _edges(distinct) if is_discrete else _levels(whole)
    colors: dict[str, Any] = {
        "cmap": colormaps["viridis"].resampled(len(levels) - 1),
        "norm": BoundaryNorm(levels, len(levels) - 1),
    }
    _set_axes(axes, x, y)
    filled: Any
    if is_discrete or min(values.shape) < FEWEST_LEVELS:
        filled = axes.pcolormesh(x, y, values, shading="nearest", rasterized=True, **colors)
    else:
        # The lowest band is open at its lower end, where many runs may lie.
        inside = values.clip(levels[0] + (levels[1] - levels[0]) / 1e6)
        filled = _contours(axes, axes.contourf, inside, levels, **colors)
        if crossed := [level for level in levels if own.min() < level < own.max()]:
            _contours(
                axes, axes.contour, values, crossed, colors="k", linewidths=0.4, linestyles="-"
            )
    unit = values.attrs.get("units", "1")
    axes.figure.colorbar(
        filled,
        label="" if unit == "1" else plain(unit),
        ticks=distinct if is_discrete else levels,
        format="{x:,.10g}",
    )
    if own.size < values.size:
        axes.set_facecolor(_NO_VALUE)
        axes.fill([], [], color=_NO_VALUE, label="no value")
    return True


def _set_axes(axes: Axes, x: xr.DataArray, y: xr.DataArray) -> None:
    axes.set(xlabel=label(x), ylabel=label(y), xscale=axis_scale(x), yscale=axis_scale(y))
    axes.set(xlim=x.values[[0, -1]], ylim=y.values[[0, -1]])
    for axis, levels in ((axes.xaxis, x), (axes.yaxis, y)):
        if levels.size < FEWEST_LEVELS:
            axis.set_ticks(levels.values)
        elif axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(4, steps=_ROUND_STEPS))
        if axis.get_scale() == "linear":  # a common factor would be printed over the label
            axis.set_major_formatter("{x:,g}")


def _contours(
    axes: Axes, method: Callable[..., Any], values: xr.DataArray, levels: Any, **style: Any
) -> Any:
    """Contours that interpolate on the axes' own scales, which may be logarithmic."""
    y, x = (
        axis.get_transform().transform(values[name].values.astype(float))
        for axis, name in zip((axes.yaxis, axes.xaxis), values.dims, strict=True)
    )
    return method(x, y, values, levels, transform=axes.transLimits + axes.transAxes, **style)


def _edges(distinct: Floats) -> Floats:
    """Levels that give each of a few values a band of its own."""
    padded = np.pad(distinct, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _levels(values: Floats) -> Floats:
    """Round levels that cover the values, evenly or by decades."""
    low, high = values.min(), values.max()
    if is_logarithmic(values):
        first, last = np.floor(np.log10(low)), np.ceil(np.log10(high))
        steps = [1, 3] if last - first < _BANDS / 2 + 1 else [1]
        levels = np.outer(10 ** np.arange(first, last + 1), steps).ravel()
        return levels[np.sum(levels <= low) - 1 : np.sum(levels < high) + 1]
    return np.asarray(MaxNLocator(_BANDS, steps=_ROUND_STEPS).tick_values(low, high))


def _mark_threshold(axes: Axes, r0: xr.DataArray) -> None:
    if min(r0.shape) >= FEWEST_LEVELS and r0.min() < 1 < r0.max():
        style = {f"{key}s": [value] for key, value in _THRESHOLD.items()}
        line = _contours(axes, axes.contour, r0, [1], **style)
        line.set_path_effects([withStroke(linewidth=3.5, foreground="white")])
        axes.plot([], [], label="$R_0 = 1$", **_THRESHOLD)


def axis_scale(axis: xr.DataArray) -> str:
    """The scale of an axis: "log" if its levels have a constant ratio."""
    if axis.min() > 0 and axis.size > 2:
        steps = np.diff(np.log(axis.values))
        if np.allclose(steps, steps[0]):
            return "log"
    return "linear"
