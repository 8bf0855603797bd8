"""`sweep.plot`: the figure of any result."""

import inspect
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from sweep.analysis.compartment_flows.reading import flow_chart
from sweep.common.errors import InputError, Unavailable, listed
from sweep.figures import (
    bifurcation,
    comparison,
    control,
    elasticities,
    fit,
    runs,
    sensitivity,
    threshold,
    trajectory,
)
from sweep.figures.flow_diagram import drawing
from sweep.model.model import Model

# By the attribute `content`, which every result has.
_FIGURES: dict[str, Callable[..., Figure]] = {
    "analysis": elasticities.draw,
    "bifurcation": bifurcation.draw,
    "compare": comparison.draw,
    "control": control.draw,
    "fit": fit.draw,
    "sensitivity": sensitivity.draw,
    "sweep": runs.draw,
    "threshold": threshold.draw,
    "trajectory": trajectory.draw,
}


def plot(result: Any, **options: Any) -> Figure:
    """Draw a result, or the flow diagram of a model.

    Args:
        result: What `run`, `simulate`, `fit`, `threshold_map`, `sensitivity`, `compare`,
            `optimize`, `analyze` or `bifurcation` returned, or such a dataset from a file. Or a
            `Model`, from `load_model`.
        **options: `x` and `y` name the states of a trajectory's figure, and `y` the state of an
            analysis's or a bifurcation's. `kind` is "bars", "series" or "plane" for indices, and
            "scatter", "series", "groups" or "contour" for runs. `inputs` lists the inputs of
            scatter plots, and `x` and `y` name those of a grid's contour maps. For a fit, `kind`
            is "fit", "forecast", "residuals", "profiles", "pairs", "priors" or "series". For a
            comparison it is "plane", "averted", "acceptability" or "best".

    Returns:
        A matplotlib figure. Save it with its `savefig`.
    """
    draw = _FIGURES.get(str(getattr(result, "attrs", {}).get("content")))
    draw = _flow_diagram if isinstance(result, Model) else draw
    if draw is None:
        raise InputError(
            "plot takes a whole result, such as that of simulate or threshold_map. "
            "For a flow diagram, give it the model that load_model returns."
        )
    allowed = list(inspect.signature(draw).parameters)[1:]
    if unknown := [option for option in options if option not in allowed]:
        raise InputError(f'this figure has no option "{unknown[0]}": it takes {listed(allowed)}')
    return draw(result, **options)


def _flow_diagram(model: Model) -> Figure:
    try:
        return drawing.draw(flow_chart(model))
    except Unavailable as error:
        raise InputError(str(error)) from None
