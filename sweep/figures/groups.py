"""Each output against its labels: the groups of an index, or the scenarios."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SCENARIO_DIM
from sweep.figures.labels import add_key, along_one, colors, set_ticks, shades_of
from sweep.figures.sampling import how_many, output_label, some_runs
from sweep.figures.style import (
    PALETTE,
    first_few,
    new_panels,
    output_title,
    plain,
    say_instead,
    titled,
)
from sweep.results.elements import (
    Element,
    elements_of,
    labelled_dimensions,
    run_count,
    scalar_outputs,
    telling,
)
from sweep.results.stored_design import is_sample, stored_design

_SAMPLED_RUNS = 20_000
_OF_A_SAMPLE, _OF_CASES = (0.025, 0.25, 0.5, 0.75, 0.975), (0, 0.5, 0.5, 0.5, 1)  # quantiles
_MEDIAN = 2  # its place among those
_FILLED = 0.7  # of the room of one label
_ROOMY = 24  # marks across a panel, beyond which they get thinner


def labelled_outputs(runs: xr.Dataset) -> list[str]:
    labelled = labelled_dimensions(runs).keys()
    return [name for name in scalar_outputs(runs) if not labelled.isdisjoint(runs[name].dims)]


def draw(runs: xr.Dataset) -> Figure:
    names, omitted = first_few(labelled_outputs(runs), "outputs")
    figure, panels = new_panels(len(names), (4.8, 3.6))
    count, sampled = run_count(runs), is_sample(stored_design(runs))
    for axes, name in zip(panels, names, strict=True):
        dimension, rows = along_one(telling(elements_of(runs, name)))
        shares = _OF_A_SAMPLE if sampled else _OF_CASES
        ends = np.array([[_quantiles(each, shares) for each in row] for row in rows.values()])
        axes.set_title(output_title(name), size=10)
        if np.isnan(ends).all():
            say_instead(axes, "No run has a value.")
            continue
        fill = _intervals if len(rows) <= len(PALETTE) else _medians
        fill(axes, ends, dimension, rows, output_label(runs[name], " "))
        set_ticks(axes.xaxis, [each.labels[dimension] for each in next(iter(rows.values()))])
        axes.set_xlabel(plain(dimension))
    spread = "middle 50% and middle 95%" if sampled else "lowest and highest"
    title = f"Median, {spread} of {how_many(_SAMPLED_RUNS, count)}" if count > 1 else "Outputs"
    return titled(figure, title + omitted)


def _quantiles(element: Element, shares: Sequence[float]) -> Floats:
    values = some_runs(element.variable, _SAMPLED_RUNS)
    values = values[np.isfinite(values)]
    return np.quantile(values, shares) if values.size else np.full(len(shares), np.nan)


def _other_dimensions(dimension: str, rows: Mapping[str, Sequence[Element]]) -> list[str]:
    return [name for name in next(iter(rows.values()))[0].labels if name != dimension]


def _intervals(
    axes: Axes, ends: Floats, dimension: str, rows: Mapping[str, Sequence[Element]], text: str
) -> None:
    """`ends` has the shape (rows, labels, quantiles). The rows stand side by side at each label."""
    others, firsts = _other_dimensions(dimension, rows), [row[0] for row in rows.values()]
    shades = shades_of(firsts, others[0]) if len(others) == 1 else colors(len(rows))
    count, is_one_run = ends.shape[1], firsts[0].variable.size == 1
    if dimension == SCENARIO_DIM:
        shades = [shades_of(rows[""], dimension)]
    scale = max(min(1, _ROOMY / (count * len(rows))), 0.3)
    for number, (row, shade) in enumerate(zip(ends, shades, strict=True)):
        places = np.arange(count) + (number - (len(rows) - 1) / 2) * _FILLED / len(rows)
        if is_one_run:
            axes.bar(places, row[:, _MEDIAN], _FILLED / len(rows), color=shade)
            continue
        axes.vlines(places, row[:, 0], row[:, 4], colors=shade, lw=1.2 * scale)
        axes.vlines(places, row[:, 1], row[:, 3], colors=shade, lw=4.5 * scale)
        axes.scatter(
            places,
            row[:, _MEDIAN],
            (6 * scale) ** 2,
            "white",
            edgecolors=shade,
            lw=1.5 * scale,
            zorder=3,
        )
    if firsts[0].compares:
        axes.axhline(0, color="black", lw=0.6)
    axes.set(xlim=(-0.6, count - 0.4), ylabel=text)
    if others:
        add_key(axes, ", ".join(others), list(rows), shades)


def _medians(
    axes: Axes, ends: Floats, dimension: str, rows: Mapping[str, Sequence[Element]], text: str
) -> None:
    """A map, for more rows than colours could tell apart."""
    cells = axes.imshow(ends[..., _MEDIAN], cmap="viridis", aspect="auto", interpolation="none")
    axes.figure.colorbar(cells, label=f"median of {text}")
    set_ticks(axes.yaxis, list(rows))
    axes.set_ylabel(plain(", ".join(_other_dimensions(dimension, rows))))
