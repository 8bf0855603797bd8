"""The threshold map: where R0 crosses 1."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SCENARIO_DIM
from sweep.common.errors import listed
from sweep.figures.labels import short
from sweep.figures.style import PALETTE, TINY, add_legend, label, math_text, new_figure
from sweep.results.elements import labelled_dimensions, spread_over

_LINE: dict[str, Any] = {"color": "black", "linewidth": 1.6}
_POINT: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "markerfacecolor": "white",
    "color": "black",
    "linestyle": "",
}
_OPTIMUM: dict[str, Any] = _POINT | {"marker": "D", "markersize": 9, "markerfacecolor": PALETTE[4]}
_NEAR = 0.5  # a model's point this far outside the map, in widths of the map, is still shown
_EVEN_RANGE = 5  # up to this R0, or this factor, evenly spaced levels still resolve the low end
_WIDE_RANGE = 30  # an R0 that spans a larger factor gets a logarithmic axis, or sparser levels
_MANY_DECADES = 7  # from here on, a colour bar has room for only one level in each
_LOWEST_LEVEL = 1e-3  # smaller values of R0 all mean the same, and share a colour
# Margins that keep the extreme values within the filled levels, even on a constant map.
_ABOVE_ZERO, _RELATIVE_MARGIN = 1e-9, 1e-6
_LEVEL_DIGITS = 12  # rounding makes the level at 1 exact


def draw(threshold: xr.Dataset) -> Figure:
    """Draw the map. With scenarios it is the baseline's, and each of the others adds a line."""
    scenarios = labelled_dimensions(threshold).get(SCENARIO_DIM, [])
    axes = {
        name: size
        for name, size in threshold.R0.sizes.items()
        if not (scenarios and name == SCENARIO_DIM)
    }
    if len(axes) == 2 and 1 in axes.values():  # an input with one level
        threshold = threshold.squeeze(min(axes, key=axes.__getitem__))
    whole, threshold = threshold, threshold.isel({SCENARIO_DIM: 0} if scenarios else {})
    r0, chance = threshold.R0, threshold.p_above_one
    others = chance.attrs.get("over", "").split()
    figure, panels = new_figure(columns=2 if others else 1, size=(5.6, 4.5))
    fill = _map if r0.ndim == 2 else _curve
    handles = fill(figure, panels, r0, chance)
    handles += _other_scenarios(panels, whole) if scenarios else []
    handles += _optimum(panels, r0)
    for panel in (each for each in panels if each.get_xscale() == "linear"):
        panel.locator_params("x", nbins=5)  # more would touch, where they have many digits
    at_start = " at $t = 0$" if "t = 0" in r0.attrs["long_name"] else ""
    held = ", other inputs at the model's values" if others else ""
    held += ", other controls at their best" * ("held_at_optimum" in r0.attrs)
    within = f' in "{short(scenarios[0])}"' if scenarios and r0.ndim == 2 else ""
    panels[0].set_title(f"$R_0${at_start}{within}{held}", size=11)
    if others:
        over = listed(map(math_text, others)) if len(others) <= 6 else f"{len(others)} other inputs"
        panels[1].set_title(f"Chance that $R_0 > 1$, over {over}", size=11)
    add_legend(figure, handles, 2)
    return figure


def _optimum(panels: list[Axes], r0: xr.DataArray) -> list[Line2D]:
    """Mark the best constant controls, where the map has them, and give the legend's entry."""
    coordinates = [r0[name] for name in reversed(r0.dims)]
    if any("optimum" not in axis.attrs for axis in coordinates):
        return []
    best = [axis.attrs["optimum"] for axis in coordinates]
    if not all(axis.min() <= at <= axis.max() for axis, at in zip(coordinates, best, strict=True)):
        return [Line2D([], [], label="the best constant controls (off the map)", **_OPTIMUM)]
    if r0.ndim == 1:
        best, panels = [*best, np.interp(best[0], coordinates[0], r0)], panels[:1]
    for axes in panels:
        axes.plot(*best, clip_on=False, zorder=6, **_OPTIMUM)
    return [Line2D([], [], label="the best constant controls", **_OPTIMUM)]


def _other_scenarios(panels: list[Axes], threshold: xr.Dataset) -> list[Line2D]:
    """Add each scenario's curve, or its line of R0 = 1 on a map, and give the legend's entries."""
    numbered = list(enumerate(labelled_dimensions(threshold)[SCENARIO_DIM]))
    shown = spread_over(numbered, len(PALETTE) - 1)  # not black, which is the baseline's line
    handles = []
    for (number, name), color in zip(shown, PALETTE, strict=False):
        scenario = threshold.isel({SCENARIO_DIM: number})
        r0, text = scenario.R0, f'"{short(name)}"'
        if r0.ndim == 1:
            for axes, values in zip(panels, (r0, scenario.p_above_one), strict=False):
                axes.plot(r0[r0.dims[0]], values, color=color)
        elif number == 0:
            continue
        elif r0.min() < 1 < r0.max():
            y, x = (r0[axis] for axis in r0.dims)
            lines = panels[0].contour(x, y, r0, [1], colors=color, linewidths=2)
            lines.set_path_effects([withStroke(linewidth=3.5, foreground="white")])
            text = f"$R_0 = 1$ in {text}"
        else:
            text = f"$R_0 = 1$ in {text} (off the map)"
        handles.append(Line2D([], [], color=color, linewidth=2, label=text))
    return handles


def _map(
    figure: Figure, panels: list[Axes], r0: xr.DataArray, chance: xr.DataArray
) -> list[Line2D]:
    y, x = (r0[name] for name in r0.dims)
    levels = _levels(r0.values)
    filled = panels[0].contourf(
        x,
        y,
        r0.clip(levels[0], levels[-1]),
        levels,
        cmap=_diverging(levels),
        norm=BoundaryNorm(levels, len(levels) - 1),
    )
    bar = figure.colorbar(filled, label="$R_0$", ticks=levels, format="%g")
    if levels[0] < 1 < levels[-1]:
        bar.ax.axhline(1, **_LINE)
    if len(panels) > 1:
        shares = np.linspace(0, 1, 11)
        figure.colorbar(
            panels[1].contourf(x, y, chance.clip(_ABOVE_ZERO), shares, cmap="Purples"),
            label="chance",
        )
    crosses = bool(r0.min() < 1 < r0.max())
    for axes in panels:
        if crosses:
            axes.contour(x, y, r0, [1], colors="black", linewidths=_LINE["linewidth"])
        axes.set(xscale=x.attrs["scale"], yscale=y.attrs["scale"], xlabel=label(x), ylabel=label(y))
        axes.set(xlim=_limits(x), ylim=_limits(y))
        if shown := _is_near(x) and _is_near(y):
            axes.plot(
                x.attrs["model_value"], y.attrs["model_value"], clip_on=False, zorder=5, **_POINT
            )
    side = "above" if r0.max() > 1 else "below"
    line = "$R_0 = 1$" if crosses else f"$R_0 = 1$ (off the map: $R_0$ is {side} 1 throughout)"
    return _legend(line, point_shown=shown)


def _curve(
    figure: Figure, panels: list[Axes], r0: xr.DataArray, chance: xr.DataArray
) -> list[Line2D]:
    x = r0[r0.dims[0]]
    panels[0].plot(x, r0, color=PALETTE[0])
    panels[0].axhline(1, **_LINE)
    panels[0].set(
        ylabel="$R_0$",
        yscale="log" if r0.min() > 0 and r0.max() > _WIDE_RANGE * r0.min() else "linear",
    )
    if shown := bool(x.min() <= x.attrs["model_value"] <= x.max()):
        own = x.attrs["model_value"]
        panels[0].plot(own, np.interp(own, x, r0), clip_on=False, **_POINT)
    if len(panels) > 1:
        panels[1].plot(x, chance, color=PALETTE[3])
        panels[1].set(ylabel="chance", ylim=(-0.02, 1.02))
    for axes in panels:
        axes.set(xscale=x.attrs["scale"], xlabel=label(x))
    return _legend("$R_0 = 1$", point_shown=shown)


def _legend(line: str, *, point_shown: bool) -> list[Line2D]:
    point = "the model's values" if point_shown else "the model's values (off the map)"
    return [Line2D([], [], label=line, **_LINE), Line2D([], [], label=point, **_POINT)]


def _position(axis: xr.DataArray) -> float:
    """Where the model's value lies: from 0 to 1 on the map."""
    ends = np.array([axis.values[0], axis.values[-1], axis.attrs["model_value"]])
    low, high, own = np.log(np.maximum(ends, TINY)) if axis.attrs["scale"] == "log" else ends
    return float((own - low) / (high - low))


def _is_near(axis: xr.DataArray) -> bool:
    return -_NEAR <= _position(axis) <= 1 + _NEAR


def _limits(axis: xr.DataArray) -> tuple[float, float]:
    ends = [*axis.values[[0, -1]], *([axis.attrs["model_value"]] if _is_near(axis) else [])]
    return min(ends), max(ends)


def _levels(r0: Floats) -> Floats:
    """Round levels that cover the values. 1 is among them if it lies between."""
    values = r0[np.isfinite(r0)] if np.isfinite(r0).any() else np.ones(1)
    low, high = float(values.min()), float(values.max())
    if high <= max(_EVEN_RANGE, _EVEN_RANGE * low):
        offset = 0 if low > 2 else 1
        locator = MaxNLocator(10, steps=[1, 2, 2.5, 5, 10])
        steps = locator.tick_values(
            low - offset, high * (1 + _RELATIVE_MARGIN) + _ABOVE_ZERO - offset
        )
        return np.unique(np.maximum(np.round(offset + np.asarray(steps), _LEVEL_DIGITS), 0))
    floor = max(low, float(values[values > 0].min()), _LOWEST_LEVEL)
    decades = np.arange(np.floor(np.log10(floor)), np.ceil(np.log10(high)) + 1)
    if high < _WIDE_RANGE * floor:
        multiples = [1, 1.5, 2, 3, 5, 7]
    elif len(decades) < _MANY_DECADES:
        multiples = [1, 2, 5]
    else:
        multiples = [1]
    ladder = np.outer(10**decades, multiples).ravel()
    levels = ladder[np.searchsorted(ladder, floor, "right") - 1 : np.searchsorted(ladder, high) + 1]
    return np.concatenate([[0], levels]) if low < levels[0] else levels


def _diverging(levels: Floats) -> ListedColormap:
    """A colour map that is blue below 1 and red above, and palest next to 1."""
    below, above = np.sum(levels[:-1] < 1), np.sum(levels[1:] > 1)
    step = 0.38 / max(int(below), int(above), 4)
    places = [*(0.42 - step * np.arange(below))[::-1], *(0.58 + step * np.arange(above))]
    return ListedColormap(colormaps["RdBu_r"](places))
