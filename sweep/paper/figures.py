"""The figures of a study. Each is drawn from a result alone, so that any process can draw it."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import xarray as xr

from sweep.analysis.compartment_flows.chart import FlowChart
from sweep.analysis.compartment_flows.reading import infected_hosts
from sweep.analysis.continuation.result import Bifurcation
from sweep.analysis.rendering import Analysis
from sweep.analysis.result import Findings
from sweep.paper.results import Drawing, TimeCourses, has_diagram

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 4  # of sensitivity indices: more would be too small on a page


def drawn(draw: "Callable[[], Figure | None]") -> Drawing | None:
    from sweep.figures.encoding import encoded
    from sweep.figures.style import rendered

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the text has the name too
        if (figure := draw()) is None:
            return None
        png = encoded(rendered(figure, "png"), "png")
        figure.set_layout_engine(None)  # it is laid out already
        return Drawing(png, rendered(figure, "pdf"), figure.get_figwidth())


def _untitled(figure: "Figure") -> "Figure":
    """A paper's figure has a caption instead."""
    figure.axes[0].set_title("")
    return figure


def diagram(chart: FlowChart) -> "Figure":
    from sweep.figures.flow_diagram.drawing import draw

    return draw(chart)


def elasticities(analysis: Findings) -> "Figure | None":
    from sweep.figures.elasticities import draw

    moving = {name: value for name, value in analysis.elasticity.items() if value}
    return _untitled(draw(Analysis(analysis.model, elasticity=dict(moving)))) if moving else None


def bifurcation(result: Bifurcation) -> "Figure | None":
    from sweep.figures.bifurcation import draw_total

    if not has_diagram(result):
        return None
    figure = _untitled(
        draw_total(result, infected_hosts(result.model) if result.model.infected else ())
    )
    axes = figure.axes[0]
    axes.axvline(result.model.values[result.parameter], color="0.4", ls=":", lw=1, zorder=1)
    if legend := axes.get_legend():  # which hides that line, where they meet
        legend.set_frame_on(True)
        legend.get_frame().set(edgecolor="none", alpha=0.9)
    return figure


def threshold(dataset: xr.Dataset) -> "Figure":
    from sweep.figures.threshold import draw

    return _untitled(draw(dataset))


def time_courses(courses: TimeCourses) -> "Figure":
    from sweep.figures.trajectory import draw

    return draw(courses.states.assign_attrs(title=""))


def effective_number(courses: TimeCourses) -> "Figure | None":
    """Rt, under the course of infection that it explains."""
    from sweep.figures.style import PALETTE, label, new_panels, plain

    if courses.prevalence is None or not isinstance(courses.rt, xr.DataArray):
        return None
    figure, (above, below) = new_panels(2, (6.4, 2.1), columns=1)
    below.sharex(above)
    infected = courses.prevalence.curve
    time, unit = courses.rt.time, plain(infected.attrs.get("units", ""))
    above.plot(time, infected, color=PALETTE[1])
    above.set_ylabel(f"infected ({unit})" if unit not in ("", "1") else "infected")
    above.tick_params(labelbottom=False)
    below.plot(time, courses.rt, color=PALETTE[0])
    below.axhline(1, color="black", linestyle="--", linewidth=0.8)
    below.set(xlabel=label(time), ylabel="$R_t$", xlim=(0, float(time[-1])))
    for axes in (above, below):
        axes.set_ylim(bottom=min(axes.dataLim.ymin, 0), top=1.05 * axes.dataLim.ymax or 1)
    return figure


def sensitivity(indices: xr.Dataset) -> "Figure | None":
    from sweep.figures.sensitivity import draw, kinds

    if "bars" not in kinds(indices):
        return None
    outputs = sorted(indices.output.values, key=lambda name: name != "R0")
    return draw(indices.sel(output=outputs[:_MOST_PANELS]), "bars")
