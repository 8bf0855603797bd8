"""The figures of a fit: the table of their kinds."""

from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr
from matplotlib.figure import Figure

from sweep.common.errors import InputError
from sweep.figures import fit_curves, fit_parameters
from sweep.language.fields import Field


@dataclass(frozen=True)
class FitFigure:
    draw: Callable[[xr.DataTree], Figure]
    suits: Callable[[xr.DataTree], bool]
    caption: str


FIT_FIGURES: dict[str, FitFigure] = {
    "fit": FitFigure(
        fit_curves.data_and_fit,
        lambda fit: True,
        "The data and the fitted mean. About 19 in 20 points should lie within the outer band.",
    ),
    "forecast": FitFigure(
        fit_curves.forecast,
        fit_curves.has_forecast,
        "Beyond the fitted rows. The bands hold only if the model and its rates go on holding.",
    ),
    "residuals": FitFigure(
        fit_curves.residuals,
        lambda fit: True,
        "Randomised quantile residuals. If the model is right, they scatter about 0 with no "
        "pattern over time, and follow the diagonal on the right.",
    ),
    "profiles": FitFigure(
        fit_parameters.profiles,
        lambda fit: "profile" in fit.children,
        "Profile likelihoods. The 95% interval is where a curve lies below the dashed line. "
        "A flat curve means that the data do not determine that value.",
    ),
    "priors": FitFigure(
        fit_parameters.priors,
        lambda fit: "posterior" in fit.children,
        "Each prior and its posterior. Where the two are alike, the data have added little.",
    ),
    "pairs": FitFigure(
        fit_parameters.pairs,
        lambda fit: "posterior" in fit.children and len(fit_parameters.estimated(fit)) > 1,
        "The draws, two names at a time, with their rank correlation. A narrow ridge means that "
        "the data determine only a combination of the two.",
    ),
    "series": FitFigure(
        fit_curves.series,
        lambda fit: "series" in fit.children,
        "Each series of the outputs over time, with its uncertainty.",
    ),
}


def kinds(fit: xr.DataTree) -> list[str]:
    """The figures that this fit allows, the default first."""
    return [kind for kind, figure in FIT_FIGURES.items() if figure.suits(fit)]


def draw(fit: xr.DataTree, kind: str | None = None) -> Figure:
    """Draw one figure of a fit, by default the data with the fitted curve."""
    if "curves" not in getattr(fit, "children", ()):
        raise InputError("plot takes a whole fit: open its file with xarray.open_datatree")
    return FIT_FIGURES[Field(kind, ("kind",)).choice(kinds(fit), "fit")].draw(fit)
