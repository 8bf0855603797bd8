"""The runs themselves: outputs against inputs, and the way to their other figures."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import Place
from sweep.designs.distributions import Distribution
from sweep.figures import grid, groups, series
from sweep.figures.labels import add_key, colors, shades_of, short
from sweep.figures.sampling import how_many, is_flat, is_logarithmic, output_label, some_runs
from sweep.figures.style import (
    blank_figure,
    first_few,
    math_text,
)
from sweep.language.fields import Field
from sweep.results.elements import (
    Element,
    elements_of,
    scalar_outputs,
    series_outputs,
    spread_over,
    telling,
)
from sweep.results.stored_design import stored_design

_SCATTERED_RUNS = 2000  # more points would hide each other
_MOST_ROWS, _MOST_COLUMNS, _MOST_COLORS = 6, 7, 4
_KEY_INCHES, _LETTER_INCHES = 0.8, 0.075  # a key's margins and its mark; each letter of a label
_WIDE_RANGE = (
    20  # a log-distributed input that spans a smaller factor reads better on a linear axis
)


def kinds(runs: xr.Dataset) -> list[str]:
    """The figures that these runs allow, the default first."""
    levels = list(grid.grid_axes(runs).values())
    possible = {
        "groups": groups.labelled_outputs(runs),
        "scatter": scalar_outputs(runs) and stored_design(runs).inputs,
        "series": series_outputs(runs),
        "contour": scalar_outputs(runs) and len(levels) > 1,
    }
    found = [kind for kind, is_possible in possible.items() if is_possible]
    if "contour" in found and levels[1] >= grid.FEWEST_LEVELS:
        return ["contour", *found[:-1]]
    return found


def draw(
    runs: xr.Dataset,
    kind: str | None = None,
    inputs: Sequence[str] = (),
    x: str | None = None,
    y: str | None = None,
) -> Figure:
    """Draw one of the `kinds`. Scatter plots show `inputs`, and contour maps `x` and `y`."""
    allowed = kinds(runs)
    if (x or y) and (kind not in (None, "contour") or "contour" not in allowed):
        raise Place("x" if x else "y").error(
            "x and y choose the axes of a contour map, which needs a grid of two inputs or more",
            'For scatter plots, choose with inputs=["beta"].',
        )
    implied = "contour" if x or y else "scatter" if inputs else ""
    default = implied if implied in allowed else next(iter(allowed), "scatter")
    chosen = Field(kind, ("kind",)).choice(allowed, default)
    if chosen == "contour":
        return grid.draw(runs, x, y)
    if chosen == "scatter":
        return _scatter(runs, inputs)
    return groups.draw(runs) if chosen == "groups" else series.draw(runs)


def _scatter(runs: xr.Dataset, wanted: Sequence[str]) -> Figure:
    varied = stored_design(runs).inputs
    checked = [Field(name, ("input",)).choice(varied) for name in wanted] or list(varied)
    inputs, more = first_few(checked, "inputs", _MOST_COLUMNS)
    outputs, omitted = first_few(scalar_outputs(runs), "outputs", _MOST_ROWS)
    rows = [spread_over(telling(elements_of(runs, name)), _MOST_COLORS) for name in outputs]
    like = runs[outputs[0]].isel(rows[0][0].positions)  # on a grid, an input has only its own axis
    drawn = {
        name: some_runs(runs[name].broadcast_like(like).variable, _SCATTERED_RUNS)[:, 0]
        for name in inputs
    }
    labels = [short(each.label) for elements in rows for each in elements if each.labels]
    titles = [", ".join(elements[0].labels) for elements in rows]
    key = _KEY_INCHES + _LETTER_INCHES * max(map(len, labels + titles)) if labels else 0
    figure, panels = _grid(len(outputs), len(inputs), key)
    for row, elements in zip(panels, rows, strict=True):
        _scatter_row(row, list(drawn.values()), elements)
        row[0].set_ylabel(output_label(runs[elements[0].output], "\n"))
    for axes, name in zip(panels[-1], inputs, strict=True):
        axes.set_xlabel(math_text(name))
        _scale_input(axes, varied[name])
    shown = how_many(_SCATTERED_RUNS, like.size)
    figure.suptitle(f"Outputs against inputs: {shown}{omitted}{more}", size=11, wrap=True)
    return figure


def _scatter_row(
    row: Sequence[Axes], inputs: Sequence[Floats], elements: Sequence[Element]
) -> None:
    """One output against each input, with a colour for each of these elements."""
    values = [some_runs(element.variable, _SCATTERED_RUNS)[:, 0] for element in elements]
    dimensions = list(elements[0].labels)
    shades = shades_of(elements, dimensions[0]) if len(dimensions) == 1 else colors(len(elements))
    for axes, x in zip(row, inputs, strict=True):
        for y, shade in zip(values, shades, strict=True):
            axes.plot(x, y, ".", ms=3 if x.size > 300 else 5, mew=0, alpha=0.5, color=shade)
    _scale_output(row[0], np.concatenate(values))
    if dimensions:
        add_key(row[-1], ", ".join(dimensions), [element.label for element in elements], shades)


def _grid(rows: int, columns: int, key: float) -> tuple[Figure, list[list[Axes]]]:
    """A grid of panels with fixed margins, since a layout engine takes seconds for dozens.

    `key` is the inches to leave free on the right.
    """
    width, height = 1.4 + key + max(2.1 * columns, 3.6), 1.3 + 1.9 * rows
    figure = blank_figure(width, height, fitted=False)
    margins = {"left": 1.15 / width, "right": 1 - (0.25 + key) / width}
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
    elif is_logarithmic(finite):
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(numticks=5), minor_locator=NullLocator())
    elif finite[0] and is_flat(finite):
        axes.set_ylim(sorted([0.9 * finite[0], 1.1 * finite[0]]))  # type: ignore[arg-type]
