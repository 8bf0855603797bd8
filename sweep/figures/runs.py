"""The runs themselves: outputs against inputs, and the median and bands of each series."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.common.messages import percent
from sweep.designs.distributions import Distribution
from sweep.figures.style import (
    PALETTE,
    blank_figure,
    first_few,
    label,
    math_text,
    new_panels,
    output_title,
    plain,
    say_instead,
    titled,
)
from sweep.language.fields import Field
from sweep.results.datasets import output_names
from sweep.results.slices import row_slices
from sweep.results.stored_design import stored_design

_SCATTERED_RUNS = 2000  # more points would hide each other
_BANDED_RUNS, _BANDED_NUMBERS = 20_000, 4_000_000  # they bound the memory of the quantiles
_FEWEST_BANDED = 20  # runs, however long the series
_MOST_ROWS, _MOST_COLUMNS = 6, 7
_LOGARITHMIC = 1e3, 1e12  # an output that spans a factor between these gets a logarithmic axis
_SKEWED = 10  # but only if its largest value is this many medians, so that the rest would crowd
_WIDE_RANGE = (
    20  # a log-distributed input that spans a smaller factor reads better on a linear axis
)
_FLAT = 1e-9  # relative: in a smaller spread, round-off would look like a pattern


def kinds(runs: xr.Dataset) -> list[str]:
    """The figures that these runs allow, the default first."""
    found = {"series" if TIME_DIM in runs[name].dims else "scatter" for name in output_names(runs)}
    return sorted(found)


def draw(runs: xr.Dataset, kind: str | None = None, inputs: Sequence[str] = ()) -> Figure:
    """Draw scatter plots or bands. The former show `inputs`, by default the first few."""
    allowed = kinds(runs)
    chosen = Field(kind, ("kind",)).choice(allowed, allowed[0] if allowed else "scatter")
    return _scatter(runs, inputs) if chosen == "scatter" else _bands(runs)


def _some_runs(variable: xr.Variable, most: int) -> Floats:
    """A random sample of runs, the same for any variable, of shape (runs, times or 1)."""
    count = variable.size // variable.sizes.get(TIME_DIM, 1)
    chosen = np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))
    parts = []
    for first, values in row_slices(variable):
        start, stop = np.searchsorted(chosen, [first, first + len(values)])
        parts.append(values[chosen[start:stop] - first])
    return np.concatenate(parts)


def _how_many(shown: int, runs: int) -> str:
    return f"{runs:,} runs" if shown >= runs else f"{shown:,} of {runs:,} runs"


def _output_label(output: xr.DataArray, separator: str) -> str:
    unit = str(output.attrs.get("units", "1"))
    title = output_title(str(output.name))
    return title if unit == "1" else f"{title}{separator}({plain(unit)})"


def _scatter(runs: xr.Dataset, wanted: Sequence[str]) -> Figure:
    varied = stored_design(runs).inputs
    checked = [Field(name, ("input",)).choice(varied) for name in wanted] or list(varied)
    inputs, more = first_few(checked, "inputs", _MOST_COLUMNS)
    scalars = [name for name in output_names(runs) if TIME_DIM not in runs[name].dims]
    outputs, omitted = first_few(scalars, "outputs", _MOST_ROWS)
    like = runs[outputs[0]]  # on a grid, an input has only its own axis
    drawn = {
        name: _some_runs(runs[name].broadcast_like(like).variable, _SCATTERED_RUNS)[:, 0]
        for name in (*inputs, *outputs)
    }
    figure, panels = _grid(len(outputs), len(inputs))
    for row, output in zip(panels, outputs, strict=True):
        for axes, name in zip(row, inputs, strict=True):
            size = 3 if drawn[name].size > 300 else 5
            axes.plot(drawn[name], drawn[output], ".", ms=size, mew=0, alpha=0.5, c=PALETTE[0])
        row[0].set_ylabel(_output_label(runs[output], "\n"))
        _scale_output(row[0], drawn[output])
    for axes, name in zip(panels[-1], inputs, strict=True):
        axes.set_xlabel(math_text(name))
        _scale_input(axes, varied[name])
    shown = _how_many(_SCATTERED_RUNS, runs[outputs[0]].size)
    figure.suptitle(f"Outputs against inputs: {shown}{omitted}{more}", size=11, wrap=True)
    return figure


def _grid(rows: int, columns: int) -> tuple[Figure, list[list[Axes]]]:
    """A grid of panels with fixed margins, since a layout engine takes seconds for dozens."""
    width, height = 1.4 + max(2.1 * columns, 3.6), 1.3 + 1.9 * rows
    figure = blank_figure(width, height, fitted=False)
    margins = {"left": 1.15 / width, "right": 1 - 0.25 / width}
    margins |= {"bottom": 0.65 / height, "top": 1 - 0.65 / height, "wspace": 0.12, "hspace": 0.2}
    panels = figure.subplots(
        rows, columns, sharex="col", sharey="row", squeeze=False, gridspec_kw=margins
    )
    for axes in panels.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
    return figure, panels.tolist()


def _scale_input(axes: Axes, distribution: Distribution) -> None:
    low, high = distribution.span()
    if distribution.is_logarithmic and high > _WIDE_RANGE * low:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator())
    else:
        axes.xaxis.set(major_locator=MaxNLocator(3), major_formatter="{x:g}")


def _scale_output(axes: Axes, values: Floats) -> None:
    finite = values[np.isfinite(values)]
    if not finite.size:
        axes.text(0.5, 0.5, "no values", ha="center", transform=axes.transAxes)
    elif _is_logarithmic(finite):
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(numticks=5), minor_locator=NullLocator())
    elif np.ptp(finite) < _FLAT * abs(finite[0]):
        axes.set_ylim(sorted([0.9 * finite[0], 1.1 * finite[0]]))  # type: ignore[arg-type]


def _is_logarithmic(values: Floats) -> bool:
    least, most = (factor * values.min() for factor in _LOGARITHMIC)
    return bool(0 < least < values.max() < most and values.max() > _SKEWED * np.median(values))


def _bands(runs: xr.Dataset) -> Figure:
    series = [name for name in output_names(runs) if TIME_DIM in runs[name].dims]
    names, omitted = first_few(series, "series")
    figure, panels = new_panels(len(names), (5.6, 3.8))
    most = max(min(_BANDED_RUNS, _BANDED_NUMBERS // runs.sizes[TIME_DIM]), _FEWEST_BANDED)
    for axes, name in zip(panels, names, strict=True):
        _band_panel(axes, runs[name], _some_runs(runs.variables[name], most))
    shown = _how_many(most, runs[names[0]].size // runs.sizes[TIME_DIM])
    return titled(figure, f"Median and spread over {shown}{omitted}", columns=3)


def _band_panel(axes: Axes, series: xr.DataArray, values: Floats) -> None:
    finite, title = np.isfinite(values), output_title(str(series.name))
    (times,) = np.nonzero(finite.any(axis=0))
    whole = finite[:, times].all(axis=1)
    if not times.size or not whole.any():
        say_instead(axes, f"{series.name} has no values.")
        return
    time = series[TIME_DIM][times]
    ends = np.quantile(values[whole][:, times], [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    axes.plot(time, ends[2], color=PALETTE[0], label="median")
    for low, high, alpha, share in ((1, 3, 0.35, "50%"), (0, 4, 0.15, "95%")):
        axes.fill_between(
            time,
            ends[low],
            ends[high],
            color=PALETTE[0],
            alpha=alpha,
            lw=0,
            label=f"middle {share}",
        )
    if not whole.all():
        title += f", without the {percent(1 - whole.mean())} of runs that lack values"
    axes.set(xlabel=label(time), ylabel=_output_label(series, " "))
    axes.set_title(title, size=10)
    axes.margins(x=0)
