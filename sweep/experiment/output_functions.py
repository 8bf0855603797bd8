"""The table of the functions that an output may use, such as peak(I) and endemic(I).

A new one is an entry here, which says how to read it off a trajectory or an equilibrium.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from episweep_kernels.ode.readouts import INTEGRAL, Reading, Readout
from episweep_kernels.symbolic.expression import Expr, call, symbol, walk
from sweep.common.dimensions import TIME_DIM
from sweep.model.model import Model

ENDEMIC, DISEASE_FREE = EQUILIBRIA = ("endemic", "disease_free")
BASELINE = "baseline"
RT = symbol("Rt()")  # no model can have this name, so a parameter may still be called Rt


class Origin(Enum):
    """Where a function's value comes from, which decides what its `read` takes and gives."""

    TRAJECTORY = auto()  # from the function's arguments to a `Readout`
    ENDEMIC_STATE = auto()  # from its argument to the expression to evaluate at that state
    STABILITY = auto()  # from the `Stability` of the equilibrium that it names, to an array
    THRESHOLD = auto()  # from the critical values of the parameter that it names, to an array
    PART = auto()  # from the R0 of the group that holds the compartment it names, to an array
    BASELINE = auto()  # from its argument to the expression to evaluate in the first scenario


def unit_of_sum(model: Model, expression: Expr) -> str:
    """The unit of a name, or of a sum of names that share one. Anything else has none."""
    if expression is RT:
        return "1"
    nodes = walk([expression])
    units = {model.unit_of(node.name) for node in nodes if node.name}
    is_sum = all(node.op in ("add", "sub", "symbol") for node in nodes)
    return units.pop() if is_sum and len(units) == 1 else ""


def _time(model: Model, argument: Expr) -> str:
    return model.time_unit


def _per_time(model: Model, argument: Expr) -> str:
    return f"1/{model.time_unit}" if model.time_unit else ""


@dataclass(frozen=True)
class OutputFunction:
    origin: Origin
    read: Callable[..., Any]
    unit: Callable[[Model, Expr], str] = unit_of_sum  # from the model and the first argument
    arguments: int = 1  # any after the first is an expression of parameters
    dimensions: tuple[str, ...] = ()  # of its value in one run
    takes_a_level: bool = False  # whether the second argument is a level that the first crosses

    @property
    def takes_a_name(self) -> bool:
        """Whether its argument names a parameter, an equilibrium or a compartment: no value."""
        return self.origin in (Origin.STABILITY, Origin.THRESHOLD, Origin.PART)


OUTPUT_FUNCTIONS: dict[str, OutputFunction] = {
    "final": OutputFunction(Origin.TRAJECTORY, lambda x: Readout(Reading.FINAL, x)),
    "at": OutputFunction(
        Origin.TRAJECTORY, lambda x, time: Readout(Reading.AT, x, time), arguments=2
    ),
    "peak": OutputFunction(Origin.TRAJECTORY, lambda x: Readout(Reading.MAXIMUM, x)),
    "peak_time": OutputFunction(
        Origin.TRAJECTORY, lambda x: Readout(Reading.TIME_OF_MAXIMUM, x), _time
    ),
    "trough": OutputFunction(
        Origin.TRAJECTORY, lambda x: Readout(Reading.MAXIMUM, -x, negated=True)
    ),
    INTEGRAL: OutputFunction(
        Origin.TRAJECTORY, lambda x: Readout(Reading.FINAL, call(INTEGRAL, x)), lambda model, x: ""
    ),
    "first_above": OutputFunction(
        Origin.TRAJECTORY,
        lambda x, level: Readout(Reading.FIRST_POSITIVE, x - level),
        _time,
        arguments=2,
        takes_a_level=True,
    ),
    "first_below": OutputFunction(
        Origin.TRAJECTORY,
        lambda x, level: Readout(Reading.FIRST_POSITIVE, level - x),
        _time,
        arguments=2,
        takes_a_level=True,
    ),
    "series": OutputFunction(
        Origin.TRAJECTORY, lambda x: Readout(Reading.SERIES, x), dimensions=(TIME_DIM,)
    ),
    BASELINE: OutputFunction(Origin.BASELINE, lambda x: x),
    "endemic": OutputFunction(Origin.ENDEMIC_STATE, lambda x: x),
    "critical": OutputFunction(Origin.THRESHOLD, lambda values: values),
    "R0": OutputFunction(Origin.PART, lambda values: values, lambda model, x: "1"),
    "stable": OutputFunction(
        Origin.STABILITY, lambda stability: stability.stable, lambda model, x: "1"
    ),
    "leading_eigenvalue": OutputFunction(
        Origin.STABILITY, lambda stability: stability.growth_rate, _per_time
    ),
    "leading_frequency": OutputFunction(
        Origin.STABILITY, lambda stability: stability.frequency, _per_time
    ),
}
