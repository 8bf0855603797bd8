"""`sweep.bifurcation`: the equilibria along one parameter."""

from collections.abc import Mapping, Sequence

from sweep.analysis.continuation.curve import Axis
from sweep.analysis.continuation.result import Bifurcation
from sweep.analysis.continuation.study import follow_equilibria
from sweep.common.errors import Place
from sweep.equilibria.endemic_start import for_analysis
from sweep.language.fields import Field
from sweep.model.model import Model
from sweep.model.model_file import with_infected
from sweep.model.reading import ModelSource, load_model


def bifurcation(
    model: ModelSource,
    parameter: str,
    low: float | str,
    high: float | str,
    *,
    set: Mapping[str, float | str] | None = None,  # noqa: A002
    infected: Sequence[str] | None = None,
) -> Bifurcation:
    """Follow a model's non-negative equilibria as one parameter changes.

    Args:
        model: A built-in name, the path of a model or SBML file, a mapping shaped like a model
            file, or a `Model`.
        parameter: The name of the parameter that changes.
        low: Its first value: a number, or arithmetic on numbers as text.
        high: Its last value.
        set: Other values for parameters and initial conditions, as in `{"I_initial": 5}`.
        infected: The infected compartments, in place of the model's own list.

    Returns:
        The branches with their stability, and the special points. `sweep.plot` draws them.
    """
    model = with_infected(load_model(model, set=set), Field(infected, ("infected",)))
    return follow_equilibria(for_analysis(model), _read_axis(model, parameter, low, high))


def _read_axis(model: Model, parameter: str, low: float | str, high: float | str) -> Axis:
    typed = Field(parameter, ("parameter",))
    name = model.plain_name(typed.text(), typed.place)
    model.check_constant(name, typed.place)
    axis = Axis(name, Field(low, ("low",)).number(), Field(high, ("high",)).number())
    if not axis.low < axis.high:
        raise Place("high").error(
            f"{axis.high:g} is not above {axis.low:g}", "Give the lower end first."
        )
    return axis
