"""An optimal plan: its controls and the states under it, or its place on the threshold map."""

import json
from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from episweep_kernels.ode.system import LookupTable
from sweep.common.errors import InputError
from sweep.control.kinds import CONTROL, STATE, variables_of_kind
from sweep.control.threshold import map_over_controls
from sweep.experiment.experiment import Experiment
from sweep.figures import threshold
from sweep.figures.labels import add_key, colors
from sweep.figures.style import PALETTE, first_few, label, math_text, new_panels, plain
from sweep.results.elements import elements_of

_MOST_IN_TITLE = 4  # constant controls
_MARGIN = 0.04  # of the bounds' range, so that a control at its bound shows


def draw(result: xr.Dataset) -> Figure:
    controls, states = (variables_of_kind(result, kind) for kind in (CONTROL, STATE))
    title = f"{plain(result.attrs['title'])}: objective {float(result.objective):.7g}"
    if "time" not in result[controls[0]].dims:
        if (found := _on_threshold_map(result)) is not None:
            return found
        if not states:
            raise InputError("with no R0 and no [solver], constant controls have nothing to draw")
        values, more = first_few(_constants(result, controls), "controls", _MOST_IN_TITLE)
        title, controls = f"{title} at {', '.join(values)}{more}", []
    names, omitted = first_few([*controls, *states], "panels")
    figure, panels = new_panels(len(names), (4.2, 2.8))
    for axes, name in zip(panels, names, strict=True):
        _panel(axes, result, name, PALETTE[name in controls])
    figure.suptitle(title + omitted, size=11, wrap=True)
    return figure


def draw_controls(axes: Axes, tables: Sequence[LookupTable]) -> None:
    """Draw a plan in one panel, with a key."""
    shades = colors(len(tables))
    for table, shade in zip(tables, shades, strict=True):
        axes.plot(table.times, table.values, color=shade)
    add_key(axes, "control", [table.name for table in tables], shades)
    axes.margins(x=0)


def _panel(axes: Axes, result: xr.Dataset, name: str, shade: str) -> None:
    elements, variable = elements_of(result, name), result[name]
    shades: Sequence[Any] = colors(len(elements)) if variable.ndim > 1 else [shade]
    for element, its in zip(elements, shades, strict=True):
        axes.plot(result.time, element.variable, color=its, lw=1.4)
    if variable.ndim > 1:
        add_key(axes, ", ".join(elements[0].labels), [each.label for each in elements], shades)
    if "lower_bound" in variable.attrs:
        low, high = variable.attrs["lower_bound"], variable.attrs["upper_bound"]
        margin = _MARGIN * (high - low)
        if float(variable.max() - variable.min()) > margin or float(variable.min()) > high - margin:
            axes.set_ylim(low - margin, high + margin)
            for bound in (low, high):
                axes.axhline(bound, color="0.6", lw=0.8, linestyle=":", zorder=0)
        axes.set_title(f"optimal {math_text(name)}", size=10)
    axes.set(xlabel=label(result.time), ylabel=label(variable))
    axes.margins(x=0)


def _constants(result: xr.Dataset, controls: Sequence[str]) -> list[str]:
    elements = (element for name in controls for element in elements_of(result, name))
    return [f"{plain(element.name)} = {float(element.variable):.4g}" for element in elements]


def _on_threshold_map(result: xr.Dataset) -> Figure | None:
    """The map, if the problem is about R0 or has no time courses."""
    experiment = Experiment.load(json.loads(result.attrs["experiment"]))
    assert experiment.control
    if experiment.solver and not experiment.control.uses_r0:
        return None
    found = map_over_controls(experiment, json.loads(result.attrs["plan"])["values"])
    return None if found is None else threshold.draw(found)
