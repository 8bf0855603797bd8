"""A comparison of scenarios: the cost-effectiveness plane, what is averted, and which is best."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweep.common.dimensions import SAMPLE_DIM, SCENARIO_DIM
from sweep.experiment.compare_options import WILLINGNESS
from sweep.figures.grid import axis_scale
from sweep.figures.labels import add_key, colors, set_ticks, short
from sweep.figures.style import PALETTE, label, new_panels, plain
from sweep.language.fields import Field
from sweep.results.comparison.dataset import EXTRA_COST, GAIN, NET_BENEFIT
from sweep.results.comparison.frontier import EFFICIENT
from sweep.results.comparison.words import amount
from sweep.results.elements import scenario_names

_SIZE = (7.2, 4.4)
_LONGEST_LABEL = 60  # characters
_DASHED: dict[str, Any] = {"color": "0.35", "lw": 1, "linestyle": "--"}


def kinds(compared: xr.Dataset) -> list[str]:
    """The figures that this comparison allows, the default first."""
    best = compared.get("best_in_run")
    possible = {
        "plane": True,
        "averted": compared[GAIN].notnull().any(),
        "acceptability": "acceptability" in compared,
        "best": best is not None and SAMPLE_DIM not in best.dims and best.squeeze().ndim <= 2,
    }
    return [kind for kind, is_possible in possible.items() if is_possible]


def draw(compared: xr.Dataset, kind: str | None = None) -> Figure:
    return _FIGURES[Field(kind, ("kind",)).choice(kinds(compared), "plane")](compared)


def _label(variable: xr.DataArray) -> str:
    unit = variable.attrs.get("units", "1")
    return plain(variable.long_name[-_LONGEST_LABEL:] + ("" if unit == "1" else f" ({unit})"))


def _against(compared: xr.Dataset) -> str:
    is_discounted = "discount" in json.loads(compared.attrs["compare"])
    return f'against "{short(compared.attrs["baseline"])}"{", discounted" if is_discounted else ""}'


def _with_separators(*axes: Axis) -> None:
    """Write ticks in full, as a table of costs has them. A shared factor is easily missed."""
    for axis in axes:
        axis.set_major_formatter(lambda x, _: f"{x:,.12g}".replace("-", "−"))
        axis.set_tick_params(labelsize=9)


def _key(axes: Axes, names: Sequence[str], lines: Sequence[Line2D] = ()) -> None:
    add_key(axes, SCENARIO_DIM, names, colors(len(names)))
    if lines:
        style: dict[str, Any] = {"frameon": False, "fontsize": 8, "ncols": 3}
        axes.figure.legend(handles=lines, loc="outside lower center", **style)


def _plane(compared: xr.Dataset) -> Figure:
    figure, (axes,) = new_panels(1, _SIZE)
    names = scenario_names(compared)
    x, y = compared[GAIN].values, compared[EXTRA_COST].values
    is_efficient = (compared.dominance == EFFICIENT).values
    for at, shade in enumerate(colors(len(names))):
        if f"{GAIN}_draws" in compared:
            cloud = [compared[f"{name}_draws"].values[:, at] for name in (GAIN, EXTRA_COST)]
            size = 3.5 if len(cloud[0]) > 200 else 6
            axes.plot(*cloud, ".", color=shade, ms=size, mew=0, alpha=0.35)
        marker = "o" if is_efficient[at] else "X"
        axes.plot(x[at], y[at], marker, color=shade, mec="black", ms=9, mew=0.8, zorder=4)
    order = np.flatnonzero(is_efficient)[np.argsort(x[is_efficient])]
    lines = axes.plot(
        x[order], y[order], color="black", lw=1.2, zorder=3, label="efficient frontier"
    )
    if not is_efficient.all():
        lines.append(Line2D([], [], marker="X", ls="", color="0.6", mec="black", label="dominated"))
    axes.axhline(0, color="0.75", lw=0.6, zorder=0)
    axes.axvline(0, color="0.75", lw=0.6, zorder=0)
    axes.locator_params(axis="x", nbins=5)
    if WILLINGNESS in compared.attrs:
        slope = compared.attrs[WILLINGNESS]
        text = f"willingness to pay, {amount(slope)}"
        lines.append(axes.axline((0, 0), slope=slope, label=text, **_DASHED))
    _with_separators(axes.xaxis, axes.yaxis)
    axes.set(xlabel=_label(compared[GAIN]), ylabel=_label(compared[EXTRA_COST]))
    means = ": means and runs" if compared.attrs["runs"] > 1 else ""
    axes.set_title(f"Cost-effectiveness {_against(compared)}{means}", size=11)
    _key(axes, names, lines)
    return figure


def _averted(compared: xr.Dataset) -> Figure:
    shown = [name for name in (GAIN, EXTRA_COST, NET_BENEFIT) if name in compared]
    names = scenario_names(compared)
    figure, panels = new_panels(len(shown), (3.5, min(1.5 + 0.4 * len(names), 7)))
    places = np.arange(len(names) - 1)
    for axes, name in zip(panels, shown, strict=True):
        axes.barh(places, compared[name][1:], 0.6, color=colors(len(names))[1:])
        if f"{name}_low" in compared:
            low, high = (compared[f"{name}_{end}"][1:] for end in ("low", "high"))
            axes.hlines(places, low, high, color="black", lw=1.2)
        axes.axvline(0, color="black", lw=0.6)
        axes.locator_params(axis="x", nbins=3)
        axes.set_xlabel(_label(compared[name]).replace(" over the baseline", ""))
        _with_separators(axes.xaxis)
        axes.set(ylim=(len(places) - 0.4, -0.6), yticks=[])
    set_ticks(panels[0].yaxis, names[1:], most=30)
    spread = "middle 95%" if compared.attrs["runs_are"] == "draws" else "range"
    runs = f": mean and {spread} of {compared.attrs['runs_used']:,} runs"
    title = f"Each scenario {_against(compared)}{runs if compared.attrs['runs'] > 1 else ''}"
    figure.suptitle(title, size=11)
    return figure


def _acceptability(compared: xr.Dataset) -> Figure:
    figure, (axes,) = new_panels(1, _SIZE)
    names, willingness = scenario_names(compared), compared[WILLINGNESS].values
    shares = compared.acceptability.values
    for curve, shade in zip(shares.T, colors(len(names)), strict=True):
        axes.plot(willingness, curve, color=shade, lw=1.8)
    health = compared.get("effect", -compared.get("burden", np.nan))
    benefit = np.outer(willingness, health) - compared.cost.values
    best = np.nan_to_num(benefit, nan=-np.inf).argmax(axis=1)
    style: dict[str, Any] = {"mfc": "none", "mec": "black", "ms": 4.5, "mew": 0.6}
    chosen = shares[np.arange(len(best)), best]
    lines = axes.plot(willingness[::2], chosen[::2], "o", label="best on average", **style)
    if WILLINGNESS in compared.attrs:
        own = compared.attrs[WILLINGNESS]
        lines.append(axes.axvline(own, label=f"willingness to pay, {amount(own)}", **_DASHED))
    are_draws = compared.attrs["runs_are"] == "draws"
    axes.set(
        xlabel=f"willingness to pay for each unit of {_label(compared[GAIN])}",
        ylabel="chance of being best" if are_draws else "share of the runs in which it is best",
        xlim=(0, willingness[-1]),
        ylim=(-0.03, 1.03),
    )
    _with_separators(axes.xaxis)
    axes.set_title(f"Acceptability curves, from {compared.attrs['runs_used']:,} runs", size=11)
    _key(axes, names, lines)
    return figure


def _best(compared: xr.Dataset) -> Figure:
    """The best scenario at each point of a grid with one axis or two."""
    best, names = compared.best_in_run, scenario_names(compared)
    best = best.squeeze(drop=True)
    best = best.sortby(list(best.dims))
    x, *others = (best[name] for name in best.dims)
    height = _SIZE[1] if others else 1.6 + 0.15 * min(len(names), len(PALETTE))
    figure, (axes,) = new_panels(1, (_SIZE[0], height))
    y = others[0].values if others else np.arange(2)
    cells = np.ma.masked_less(np.broadcast_to(best.values.T, (y.size, x.size)), 0)
    shades = ListedColormap(colors(len(names)))
    limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(names) - 0.5}
    axes.pcolormesh(x, y, cells, cmap=shades, shading="nearest", rasterized=True, **limits)
    axes.set(xlabel=label(x), xscale=axis_scale(x), xlim=x.values[[0, -1]], ylim=y[[0, -1]])
    if others:
        axes.set(ylabel=label(others[0]), yscale=axis_scale(others[0]))
    else:
        axes.set_yticks([])
    own = amount(compared.attrs[WILLINGNESS])
    axes.set_title(f"The best scenario, at a willingness to pay of {own}", size=11)
    _key(axes, names)
    return figure


_FIGURES: dict[str, Callable[[xr.Dataset], Figure]] = {
    "plane": _plane,
    "averted": _averted,
    "acceptability": _acceptability,
    "best": _best,
}
