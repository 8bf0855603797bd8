"""A fit over time: the data with their bands, the forecast, the residuals and the series."""

import json
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sweep.figures.style import PALETTE, first_few, label, new_panels, output_title, plain, titled

_MOST_COLUMNS, _MOST_RESIDUAL_ROWS = 24, 6
_CROWDED = 150  # points, above which they are drawn smaller
_LEAST_HISTORY = 14  # rows before a forecast
_HISTORY_FOR_EACH_ROW_AHEAD = 3
_DAYS_FOR_MONTHS = 120  # a longer axis has ticks at the starts of months
_Z95 = 1.96
_MOST_ABOVE = 3  # times the data and the mean: a band that goes higher would flatten them
_FITTED, _AHEAD, _GREY = PALETTE[0], PALETTE[1], "0.45"


def _curves(fit: xr.DataTree) -> xr.Dataset:
    return _group(fit, "curves")


def _group(fit: xr.DataTree, name: str) -> xr.Dataset:
    """With NumPy's dates. Left to itself, xarray opens those before 1678 as cftime's."""
    group = fit.children[name].to_dataset(inherit=False)
    for key in ("time", "date"):
        if key in group.coords and group[key].dtype == object:
            dates = np.array([date.isoformat() for date in group[key].values], "datetime64[s]")
            group = group.assign_coords({key: ("time", dates)})
    return group


def has_forecast(fit: xr.DataTree) -> bool:
    return bool((_curves(fit).part != "fitted").any())


def data_and_fit(fit: xr.DataTree) -> Figure:
    curves = _curves(fit)
    return _over_time(fit, curves.isel(time=(curves.part != "forecast").values), "Data and fit")


def forecast(fit: xr.DataTree) -> Figure:
    curves = _curves(fit)
    fitted = int((curves.part == "fitted").sum())
    history = max(_LEAST_HISTORY, _HISTORY_FOR_EACH_ROW_AHEAD * (curves.sizes["time"] - fitted))
    return _over_time(fit, curves.isel(time=slice(max(0, fitted - history), None)), "Forecast")


def _over_time(fit: xr.DataTree, curves: xr.Dataset, title: str) -> Figure:
    columns, omitted = first_few(curves.column.values.tolist(), "columns", _MOST_COLUMNS)
    figure, panels = new_panels(len(columns), (7.2, 4.4) if len(columns) == 1 else (5.2, 3.5))
    for axes, column in zip(panels, columns, strict=True):
        _curve_panel(axes, curves.sel(column=column), fit.attrs["method"])
        axes.set_ylabel(plain(column))
        _time_axis(axes, curves.time, _time_heading(fit))
    return titled(figure, title + omitted, columns=3)


def _curve_panel(axes: Axes, curve: xr.Dataset, method: str) -> None:
    time, is_fitted = curve.time.values, (curve.part == "fitted").values
    mean = curve.best if method == "mle" else curve.expected.sel(quantile=0.5)
    known = np.isfinite(mean.values)
    _points(axes, time[is_fitted], curve.observed.values[is_fitted], "data", "black")
    _points(axes, time[~is_fitted], curve.observed.values[~is_fitted], "held-out data", "white")
    # The part ahead starts at the last fitted row, so that the bands join.
    last = int(is_fitted.sum()) - 1
    parts = [(is_fitted & known, _FITTED, "")]
    if not is_fitted.all():
        parts.append(((np.arange(time.size) >= last) & known, _AHEAD, "_"))
        axes.axvline(time[last], color=_GREY, lw=0.8, ls=":")
    for rows, colour, hidden in parts:
        name = "forecast mean" if hidden else "fitted mean"
        axes.plot(time[rows], mean[rows], color=colour, lw=1.4, label=name)
        for band, alpha, of in (("expected", 0.38, "the mean"), ("counts", 0.15, "new data")):
            ends = curve[band].isel(time=rows)
            _band(axes, time[rows], ends, 0.025, colour, alpha, f"{hidden}95% band of {of}")
    _limit_height(axes, np.concatenate([curve.observed.values, mean.values]))


def _points(axes: Axes, time: Any, values: Any, name: str, fill: str) -> None:
    if np.isfinite(values).any():
        size = 2.5 if np.isfinite(values).sum() > _CROWDED else 4
        axes.plot(time, values, "o", ms=size, mfc=fill, mec="black", mew=0.7, label=name, zorder=3)


def _band(
    axes: Axes, time: Any, ends: xr.DataArray, tail: float, colour: str, alpha: float, name: str
) -> None:
    low, high = (ends.sel(quantile=q, method="nearest") for q in (tail, 1 - tail))
    axes.fill_between(time, low, high, color=colour, alpha=alpha, lw=0, label=name)


def _limit_height(axes: Axes, values: Any) -> None:
    finite = values[np.isfinite(values)]
    if not finite.size or finite.min() < 0 or not finite.max():
        return
    if axes.get_ylim()[1] > (top := _MOST_ABOVE * finite.max()):
        axes.set_ylim(-0.03 * top, top)
        axes.set_title("The bands go on above the axis.", size=8, loc="right", color=_GREY)


def _time_heading(fit: xr.DataTree) -> str:
    return plain(json.loads(fit.attrs["experiment"])["data"]["time"])


def _time_axis(axes: Axes, time: xr.DataArray, heading: str) -> None:
    """The `heading` labels times that are not dates."""
    if time.size > 1:  # a column with few values still spans all the rows
        ends = time.values[[0, -1]]
        axes.plot(ends, [0, 0], ls="", transform=axes.get_xaxis_transform())
    axes.margins(x=0.015)
    if np.issubdtype(time.dtype, np.datetime64):
        # Ticks on round days of each month would collide where one month meets the next.
        is_long = np.ptp(time.values) > np.timedelta64(_DAYS_FOR_MONTHS, "D")
        locator = AutoDateLocator(None, 3, 7, is_long)  # type: ignore[no-untyped-call]
        formatter = ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
        # Left to itself it prints bare days, and puts the last month in the corner.
        formatter.formats[2] = formatter.zero_formats[2] = "%d %b"
        formatter.offset_formats[2] = ""
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
        formatter.show_offset = np.ptp(time.values) < np.timedelta64(3, "D")
        years = time.values[[0, -1]].astype("datetime64[Y]")
        axes.set_xlabel(" to ".join(dict.fromkeys(map(str, years))))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=not np.any(time.values % 1)))
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.set_xlabel(heading)


def residuals(fit: xr.DataTree) -> Figure:
    curves = _curves(fit)
    curves = curves.isel(time=(curves.part == "fitted").values)
    columns, omitted = first_few(curves.column.values.tolist(), "columns", _MOST_RESIDUAL_ROWS)
    figure, panels = new_panels(2 * len(columns), (4.6, 3.2), columns=2)
    for at, column in enumerate(columns):
        over_time, against_normal = panels[2 * at : 2 * at + 2]
        values = curves.residual.sel(column=column).values
        size = 3 if values.size > _CROWDED else 7
        over_time.axhspan(-_Z95, _Z95, color=_FITTED, alpha=0.12, lw=0, label="95% should lie here")
        over_time.axhline(0, color=_GREY, lw=0.8)
        over_time.plot(curves.time.values, values, ".", ms=size, color="black")
        over_time.set_ylabel(f"residual of {plain(column)}")
        _time_axis(over_time, curves.time, _time_heading(fit))
        ordered = np.sort(values[np.isfinite(values)])
        normal = [NormalDist().inv_cdf((i + 0.5) / ordered.size) for i in range(ordered.size)]
        against_normal.axline((0, 0), slope=1, color=_GREY, lw=0.8)
        against_normal.plot(normal, ordered, ".", ms=size, color="black")
        against_normal.set(xlabel="quantile of the standard normal", ylabel="residuals in order")
        against_normal.set_ylim(over_time.get_ylim())
    return titled(figure, f"Residuals{omitted}")


def series(fit: xr.DataTree) -> Figure:
    group = _group(fit, "series")
    names, omitted = first_few(list(map(str, group.data_vars)), "series")
    figure, panels = new_panels(len(names), (5.6, 3.8))
    time = group.date if "date" in group.coords else group.time
    for axes, name in zip(panels, names, strict=True):
        axes.plot(time.values, group[name].sel(quantile=0.5), color=_FITTED, label="median")
        _band(axes, time.values, group[name], 0.25, _FITTED, 0.35, "middle 50%")
        _band(axes, time.values, group[name], 0.025, _FITTED, 0.15, "middle 95%")
        _time_axis(axes, time, label(time))
        axes.set_ylabel(output_title(name))
        axes.set_title(plain(group[name].attrs.get("group", "")), size=9)
    return titled(figure, f"Series{omitted}", columns=3)
