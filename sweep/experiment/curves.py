"""A model's own names over time, as the outputs of a single run."""

from collections.abc import Sequence

from episweep_kernels.symbolic.expression import call, symbol
from sweep.experiment.clashes import check_indices
from sweep.experiment.outputs import Output, stacked
from sweep.language.indices import Labels
from sweep.language.names import family_of
from sweep.model.model import Model


def curves_of(model: Model, shown: Sequence[str]) -> dict[str, Output]:
    """A series for each name that is shown, with all elements of an indexed name as one."""
    indices, names = model.indices, dict.fromkeys(shown)
    series = dict(zip(names, model.expand([call("series", symbol(k)) for k in names]), strict=True))
    curves = {}
    for family in dict.fromkeys(map(family_of, names)):
        elements = indices.elements(family)
        if family in indices.over and all(name in names for name in elements):
            whole = stacked([series[name] for name in elements])
            curves[family] = Output(whole, whole, axes=_axes(model, family))
        else:
            curves |= {k: Output(series[k], series[k]) for k in elements if k in names}
    check_indices(model, curves, dict.fromkeys(curves, "is one of the curves"))
    return curves


def _axes(model: Model, family: str) -> dict[str, Labels]:
    """A dataset cannot have a dimension twice, so C[age, age] runs over age and age_2."""
    axes: dict[str, Labels] = {}
    for number, index in enumerate(model.indices.over[family], start=1):
        name = index
        while name in axes or (name != index and name in model.indices.labels):
            name += f"_{number}"
        axes[name] = model.indices.labels[index]
    return axes
