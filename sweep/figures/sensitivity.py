"""Sensitivity indices: ranked bars, indices over time, and the Morris plane."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.figures.labels import set_ticks
from sweep.figures.style import (
    MOST_PANELS,
    PALETTE,
    first_few,
    label,
    math_text,
    new_panels,
    output_title,
    say_instead,
    titled,
)
from sweep.language.fields import Field
from sweep.results.elements import spread_over
from sweep.sensitivity_analysis.labels import by_element, families
from sweep.sensitivity_analysis.ranking import by_importance, ranked, ranked_together, ranking_index
from sweep.sensitivity_analysis.registry import VARIANCE_SHARE, method_of
from sweep.sensitivity_analysis.text import MOST_APART, scalar_outputs

_MOST_BARS, _MOST_LINES, _MOST_LABELS = 20, 7, 10
_LONGEST_LABEL = 20  # characters
_WIDTH = 4.2
_NOT_MONOTONE = "not monotone in this input"
_SHARES = "Shares of the variance"
_BAR_COLORS = (PALETTE[0], PALETTE[4], PALETTE[2], PALETTE[3], PALETTE[5])  # of a method's indices


def kinds(indices: xr.Dataset) -> list[str]:
    """The figures that these indices allow, the default first."""
    has_scalars = "output" in indices.dims
    possible = {
        "bars": has_scalars,
        "series": "series" in indices.dims,
        "plane": has_scalars and "sigma" in indices,
    }
    return [kind for kind, is_possible in possible.items() if is_possible]


def draw(indices: xr.Dataset, kind: str | None = None) -> Figure:
    """Draw indices as one of their `kinds`."""
    for name in ("output", "series"):
        if name in indices.coords and name not in indices.dims:  # as after sel(output="peak")
            variables = [k for k in map(str, indices) if ("_series" in k) == (name == "series")]
            indices = indices.drop_vars([*variables, name]).merge(
                indices[variables].expand_dims(name)
            )
    indices, allowed = by_element(indices), kinds(indices)
    chosen = Field(kind, ("kind",)).choice(allowed, allowed[0] if allowed else "bars")
    return {"bars": _bars, "series": _over_time, "plane": _planes}[chosen](indices)


def _each_output(
    indices: xr.Dataset,
    names: Sequence[str],
    fill: Callable[[Axes, xr.Dataset, str], None],
    height: float,
    title: str,
) -> Figure:
    """A panel for each of these elements, or a map for a name that stands for many."""
    outputs, omitted = first_few(names, "outputs")
    figure, panels = new_panels(len(outputs), (_WIDTH, height))
    for axes, output in zip(panels, outputs, strict=True):
        axes.set_title(output_title(output))
        if output not in scalar_outputs(indices):
            _map_panel(axes, indices, families(indices)[output])
            continue
        of_output, index = ranked(indices, output)
        if reason := of_output.reason.item():
            say_instead(axes, f"No indices: {reason}.")
        else:
            fill(axes, of_output, index)
    return titled(figure, title + omitted)


def _bars(indices: xr.Dataset) -> Figure:
    inputs, more = first_few(list(indices.parameter.values), "inputs", _MOST_BARS)
    method = method_of(indices)
    height = max(2.4, 1.4 + len(inputs) * (0.16 + 0.1 * len(method.drawn(method.ranks_by))))
    names = [
        name
        for output, elements in families(indices).items()
        for name in (elements if len(elements) <= MOST_APART else [output])
    ]
    title = f"{_subject(indices, names[:MOST_PANELS])}, with 95% intervals{more}"
    return _each_output(indices, names, _bar_panel, height, title)


def _subject(indices: xr.Dataset, outputs: Sequence[str]) -> str:
    """Words for the indices that rank the inputs of these outputs."""
    method, used = method_of(indices), {ranking_index(indices, name) for name in outputs}
    if used == {method.ranks_by}:
        return method.title
    return f"{method.title} and {_SHARES.lower()}" if method.ranks_by in used else _SHARES


def _map_panel(axes: Axes, indices: xr.Dataset, elements: Sequence[str]) -> None:
    """The ranking index as a colour, with a row for each input and a column for each element."""
    values = ranked_together(indices, elements).transpose("parameter", ...)[:_MOST_BARS]
    if values.isnull().all():
        say_instead(axes, f"No indices: {indices.reason.sel(output=elements[-1]).item()}.")
        return
    method = method_of(indices)
    scale: dict[str, Any] = {
        "cmap": "Blues",
        "vmin": 0,
        "vmax": None if method.has_output_units else 1,
    }
    if values.name == "prcc":
        scale = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
    cells = axes.imshow(values, aspect="auto", interpolation="none", **scale)
    axes.set_facecolor("0.6")  # where there is no index
    axes.figure.colorbar(cells, label=method.label(str(values.name)))
    set_ticks(axes.xaxis, [name.partition("[")[2][:-1] for name in elements], most=8)
    axes.set_yticks(range(len(values)), [math_text(str(name)) for name in values.parameter.values])


def _few_of_each(indices: xr.Dataset, axis: str) -> list[str]:
    return [k for elements in families(indices, axis).values() for k in spread_over(elements, 3)]


def _bar_panel(axes: Axes, indices: xr.Dataset, ranking: str) -> None:
    indices, method = indices.isel(parameter=slice(_MOST_BARS)), method_of(indices)
    drawn, rows = method.drawn(ranking), np.arange(indices.sizes["parameter"])
    thickness = 0.76 / len(drawn)
    for number, index in enumerate(drawn):
        places, values = rows + (number - (len(drawn) - 1) / 2) * thickness, indices[index].values
        legend = method.label(index) if len(drawn) > 1 else None
        color = _BAR_COLORS[method.shown.index(index)]
        axes.barh(places, values, thickness, color=color, label=legend)
        axes.hlines(
            places, indices[f"{index}_low"], indices[f"{index}_high"], "black", linewidth=1.3
        )
    if "monotone" in indices and (not_monotone := indices.monotone.values == 0).any():
        hatching: dict[str, Any] = {"fill": False, "hatch": "////", "linewidth": 0}
        widths = indices[ranking][not_monotone]
        axes.barh(rows[not_monotone], widths, thickness, label=_NOT_MONOTONE, **hatching)
    if "noise_floor" in indices:
        axes.axvline(
            indices.noise_floor.item(), ls=":", c="black", label="an input that does nothing"
        )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(rows, [math_text(str(name)) for name in indices.parameter.values])
    axes.set_ylim(rows.size - 0.4, -0.6)
    if VARIANCE_SHARE in drawn:
        low, high = axes.get_xlim()
        axes.set(xlabel="share of the variance", xlim=(min(low, 0), max(high, 1)))
    else:
        axes.set_xlabel(method.label(drawn[0]))
    if "prcc" in drawn:
        axes.set(xlim=(-1.03, 1.03), xticks=[-1, -0.5, 0, 0.5, 1])


def _over_time(indices: xr.Dataset) -> Figure:
    method = method_of(indices)
    names, omitted = first_few(_few_of_each(indices, "series"), "series", 6)
    rankings = [ranking_index(indices, name) for name in names]
    # PRCC keeps its panel beside the shares, since it gives the direction where it holds.
    drawn = list(
        dict.fromkeys(k for its in (method.ranks_by, *rankings) for k in method.drawn(its))
    )
    order = by_importance(indices.sel(series=names), "series")
    inputs, more = first_few(order, "inputs", _MOST_LINES)
    figure, panels = new_panels(
        len(names) * len(drawn), (5.2, 3.8), len(drawn) if len(drawn) > 1 else 0
    )
    pairs = ((name, index) for name in names for index in drawn)
    for axes, (name, index) in zip(panels, pairs, strict=True):
        of_series = indices.sel(series=name)
        axes.set_title(output_title(name))
        if of_series.reason_series.astype(bool).all():
            say_instead(axes, f"No indices: {of_series.reason_series.values[-1]}.")
            continue
        for parameter, color in zip(inputs, PALETTE, strict=False):
            _course(axes, of_series.sel(parameter=parameter), index, color)
        _mark_gaps(axes, of_series)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(xlabel=label(of_series.time), ylabel=method.label(index))
        axes.set_xlim(float(of_series.time.min()), float(of_series.time.max()) or 1)
    if "monotone_series" in indices:
        shown = indices.monotone_series.sel(series=names, parameter=inputs)
        if (shown == 0).any():
            panels[-1].plot([], [], ":", color="black", label=_NOT_MONOTONE)
    subject = method.title
    if set(rankings) != {method.ranks_by}:
        subject += f" and {_SHARES.lower()}"
    return titled(
        figure, f"{subject} over time, with 95% intervals{omitted}{more}", _MOST_LINES + 2
    )


def _course(axes: Axes, of_input: xr.Dataset, index: str, color: str) -> None:
    """One index of one input over time. A PRCC is dotted where it does not hold."""
    time, name = of_input.time.values, math_text(str(of_input.parameter.item()))
    value, low, high = (of_input[f"{index}_series{end}"].values for end in ("", "_low", "_high"))
    if index == "prcc" and (not_monotone := of_input.monotone_series.values == 0).any():
        axes.plot(time, value, ":", color=color)
        value, low = (np.where(not_monotone, np.nan, each) for each in (value, low))
    axes.plot(time, value, label=name, color=color)
    axes.fill_between(time, low, high, color=color, alpha=0.2, linewidth=0)


def _mark_gaps(axes: Axes, indices: xr.Dataset) -> None:
    """Shade the times with no indices. The start is left alone, since it seldom has any."""
    gaps = indices.reason_series.values != ""
    gaps[0] = False
    if gaps.any():
        gaps = gaps | np.roll(gaps, -1) | np.append(False, gaps[:-1])  # up to the lines' ends
        legend = "no indices: too little variation, or missing values"
        whole_height = axes.get_xaxis_transform()
        axes.fill_between(indices.time, 0, 1, gaps, fc="0.92", label=legend, transform=whole_height)


def _planes(indices: xr.Dataset) -> Figure:
    names = _few_of_each(indices, "output")
    return _each_output(indices, names, _plane, 4.0, "The Morris plane, with 95% intervals")


def _plane(axes: Axes, indices: xr.Dataset, ranking: str) -> None:
    axes.hlines(indices.sigma, indices.mu_star_low, indices.mu_star_high, PALETTE[5])
    axes.vlines(indices.mu_star, indices.sigma_low, indices.sigma_high, PALETTE[5])
    axes.plot(indices.mu_star, indices.sigma, "o", color=PALETTE[0], clip_on=False)
    end = 1.1 * float(max(indices.mu_star_high.max(), indices.sigma_high.max())) or 1
    above = r"$\sigma = \mu^*$: above it, curves or interactions rule"
    axes.plot([0, end], [0, end], ":", color="gray", label=above)
    _name_points(axes, indices, end)
    axes.locator_params(nbins=5)
    axes.set(xlim=(0, end), ylim=(0, end), xlabel=method_of(indices).label(ranking))
    axes.set_ylabel(r"spread of the effects, $\sigma$")


def _name_points(axes: Axes, indices: xr.Dataset, end: float) -> None:
    """Label the points of the Morris plane. Those that crowd share a label."""
    reach = end * (0.2 if max(map(len, indices.parameter.values)) > len("epsilon") else 0.04)
    crowds: dict[tuple[float, float], list[str]] = {}
    for name, x, y in zip(
        indices.parameter.values, indices.mu_star.values, indices.sigma.values, strict=True
    ):
        near = (at for at in crowds if abs(at[0] - x) < reach and abs(at[1] - y) < 0.05 * end)
        crowds.setdefault(next(near, (x, y)), []).append(str(name))
    for at, names in list(crowds.items())[:_MOST_LABELS]:
        text = ", ".join(map(math_text, names))
        if len(names) > 1 and len("".join(names)) > _LONGEST_LABEL:
            text = f"{math_text(names[0])} and {len(names) - 1} more"
        side, shift = ("right", -6) if at[0] > 0.6 * end else ("left", 6)
        axes.annotate(text, at, (shift, 4), textcoords="offset points", ha=side, in_layout=False)
