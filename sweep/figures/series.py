"""The series of a sweep: their medians and bands, or each of a few runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.common.messages import percent
from sweep.designs.base import Design
from sweep.figures.labels import add_key, along_one, colors, shades_of
from sweep.figures.sampling import how_many, output_label, some_runs
from sweep.figures.style import (
    MOST_PANELS,
    PALETTE,
    first_few,
    label,
    new_panels,
    output_title,
    say_instead,
    titled,
)
from sweep.results.elements import (
    Element,
    elements_of,
    run_count,
    series_outputs,
    spread_over,
    telling,
)
from sweep.results.stored_design import case_names, is_sample, stored_design

_BANDED_RUNS, _BANDED_NUMBERS = 20_000, 4_000_000  # they bound the memory of the quantiles
_FEWEST_BANDED = 20  # runs, however long the series
_RUNS_OF_MANY_LINES = 2_000  # enough for a median
_MOST_BANDS = 4  # in one panel: more would hide each other
_PANELS_OF_AN_OUTPUT = 6
_LONGEST_LABEL = 36  # characters


class _Panel(NamedTuple):
    title: str
    elements: list[Element]
    dimension: str = ""  # along which they lie, if they have labels


def _what_is_followed(series: xr.DataArray) -> str:
    """The label of an axis: the output's description or formula, since the title has its name."""
    words = str(series.attrs.get("long_name", ""))
    if words.startswith("series(") and words.count("(") == 1 and words.endswith(")"):
        words = words.removeprefix("series(").removesuffix(")")
    return output_label(series.rename(words) if 0 < len(words) <= _LONGEST_LABEL else series, " ")


def draw(runs: xr.Dataset) -> Figure:
    design, count = stored_design(runs), run_count(runs)
    by_run = count > 1 and not is_sample(design)
    outputs = [_panels(runs, name, by_run=by_run) for name in series_outputs(runs)]
    found = [each for its in outputs for each in spread_over(its, _PANELS_OF_AN_OUTPUT)][
        :MOST_PANELS
    ]
    _, omitted = first_few([each.title for its in outputs for each in its], "series", len(found))
    figure, panels = new_panels(len(found), (5.6, 3.8))
    if not is_sample(design):
        figure.set_label("Each series over time.")  # the report's usual caption speaks of a sample
    most = max(min(_BANDED_RUNS, _BANDED_NUMBERS // runs.sizes[TIME_DIM]), _FEWEST_BANDED)
    if any(len(panel.elements) > _MOST_BANDS for panel in found):
        most = min(most, _RUNS_OF_MANY_LINES)
    time = runs[TIME_DIM]
    for axes, panel in zip(panels, found, strict=True):
        if by_run:
            remark = _each_run(axes, time, panel.elements[0], design)
        elif panel.dimension:
            remark = _lines(axes, time, panel, most)
        else:
            remark = _bands(axes, time, some_runs(panel.elements[0].variable, most))
        if remark is None:
            say_instead(axes, f"{panel.title} has no values.")
            continue
        axes.set(xlabel=label(time), ylabel=_what_is_followed(runs[panel.elements[0].output]))
        axes.set_title(output_title(panel.title) + remark, size=10)
        axes.margins(x=0)
    _share_scales(panels, found)
    title = (
        f"Median and spread over {how_many(most, count)}" if is_sample(design) else "Time courses"
    )
    return titled(figure, title + omitted, columns=3)


def _share_scales(all_axes: Sequence[Axes], panels: Sequence[_Panel]) -> None:
    """Give the panels of one output the same scale, so that they can be compared by eye."""
    by_output: dict[str, list[Axes]] = {}
    for axes, panel in zip(all_axes, panels, strict=True):
        if axes.lines:
            by_output.setdefault(panel.elements[0].output, []).append(axes)
    for alike in by_output.values():
        ends = [end for axes in alike for end in axes.get_ylim()]
        for axes in alike:
            axes.set_ylim(min(ends), max(ends))


def _panels(runs: xr.Dataset, output: str, *, by_run: bool) -> list[_Panel]:
    elements = telling(elements_of(runs, output))
    if by_run or not elements[0].labels:
        return [_Panel(element.name, [element]) for element in elements]
    dimension, rows = along_one(elements)
    return [
        _Panel(f"{output}: {others}" if others else output, row, dimension)
        for others, row in rows.items()
    ]


def _quantiles(values: Floats, shares: Sequence[float]) -> tuple[Floats, float]:
    """Quantiles at each time, and the share of the runs that are left out for lacking values."""
    finite, ends = np.isfinite(values), np.full((len(shares), values.shape[1]), np.nan)
    (times,) = np.nonzero(finite.any(axis=0))
    whole = finite[:, times].all(axis=1)
    if not times.size or not whole.any():
        return ends, 1
    ends[:, times] = np.quantile(values[whole][:, times], shares, axis=0)
    return ends, 1 - whole.mean()


def _without(lacking: float, words: str = "the") -> str:
    return f", without {words} {percent(lacking)} of runs that lack values" if lacking else ""


# Each of these fills a panel. It returns words for the title, or None if there is nothing to draw.


def _bands(axes: Axes, time: xr.DataArray, values: Floats) -> str | None:
    ends, lacking = _quantiles(values, [0.025, 0.25, 0.5, 0.75, 0.975])
    if lacking == 1:
        return None
    axes.plot(time, ends[2], color=PALETTE[0], label="median")
    for low, high, alpha, share in ((1, 3, 0.35, "50%"), (0, 4, 0.15, "95%")):
        style: dict[str, Any] = {"color": PALETTE[0], "alpha": alpha, "lw": 0}
        axes.fill_between(time, ends[low], ends[high], label=f"middle {share}", **style)
    return _without(lacking)


def _lines(axes: Axes, time: xr.DataArray, panel: _Panel, most: int) -> str | None:
    shades, lacking = shades_of(panel.elements, panel.dimension), []
    is_sampled = panel.elements[0].variable.size > time.size
    has_bands = is_sampled and len(panel.elements) <= _MOST_BANDS
    for element, shade in zip(panel.elements, shades, strict=True):
        (low, median, high), share = _quantiles(
            some_runs(element.variable, most), [0.025, 0.5, 0.975]
        )
        lacking.append(share)
        axes.plot(time, median, color=shade, lw=1.5 if len(shades) <= len(PALETTE) else 1)
        if has_bands:
            axes.fill_between(time, low, high, color=shade, alpha=0.15, lw=0)
    if min(lacking) == 1:
        return None
    add_key(
        axes, panel.dimension, [each.labels[panel.dimension] for each in panel.elements], shades
    )
    if not is_sampled:
        return ""
    shown = " (medians and middle 95%)" if has_bands else " (medians)"
    return shown + _without(max(lacking), "up to").replace(", ", ",\n", 1)


def _each_run(axes: Axes, time: xr.DataArray, element: Element, design: Design) -> str | None:
    values = some_runs(element.variable, design.runs)
    if not np.isfinite(values).any():
        return None
    shades = colors(len(values))
    for row, shade in zip(values, shades, strict=True):
        axes.plot(time, row, color=shade)
    names = case_names(design) or [str(number + 1) for number in range(len(values))]
    add_key(axes, "run", names, shades)
    return ""
