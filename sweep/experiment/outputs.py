"""An output: arithmetic on output functions, R0 and parameters, perhaps along labelled axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from episweep_kernels.ode.readouts import Readout
from episweep_kernels.symbolic.expression import Expr, symbol, walk
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common.errors import Place
from sweep.experiment.output_functions import (
    OUTPUT_FUNCTIONS,
    Origin,
    OutputFunction,
)
from sweep.language.printing import to_text

R0 = symbol("R0")


@dataclass(frozen=True)
class Output:
    """One entry of [outputs]: arithmetic on quantities, parameters and numbers."""

    typed: Expr
    expression: Expr  # with definitions and earlier outputs expanded
    unit: str = ""
    description: str = ""
    place: Place = field(default=Place(), compare=False)

    @property
    def quantities(self) -> list[Expr]:
        """The calls of output functions that this output is arithmetic on."""
        return [node for node in nodes_outside_calls(self.expression) if function_of(node)]

    @property
    def readouts(self) -> list[Readout]:
        """What the output needs of a trajectory."""
        return [readout_of(node) for node in self.quantities if is_of_trajectory(node)]

    @property
    def needs_trajectory(self) -> bool:
        return bool(self.readouts)

    @property
    def parts(self) -> list[str]:
        """The compartments whose groups' reproduction numbers it uses, as in R0(I)."""
        calls = ((node, function_of(node)) for node in self.quantities)
        return [named_argument(n) for n, its in calls if its and its.origin is Origin.PART]

    @cached_property
    def dimensions(self) -> tuple[str, ...]:
        """The dimensions of the output's value in one run: none for a single number."""
        return tuple(dict.fromkeys(k for node in self.quantities for k in dimensions_of(node)))

    def to_mapping(self) -> Any:
        notes = {k: v for k, v in {"unit": self.unit, "description": self.description}.items() if v}
        return {"value": to_text(self.typed)} | notes if notes else to_text(self.typed)


def nodes_outside_calls(expression: Expr) -> list[Expr]:
    """The nodes that are inside no output function."""
    return walk([expression], stop=lambda node: node.op in OUTPUT_FUNCTIONS)


def function_of(node: Expr) -> OutputFunction | None:
    """The output function that a node is a call of, if it is one."""
    called, bracket, _ = node.name.partition("(")
    return OUTPUT_FUNCTIONS.get(called if bracket else node.op)


def named_argument(node: Expr) -> str:
    """The name in a call that takes one, such as beta in critical(beta)."""
    return node.name.partition("(")[2].removesuffix(")")


def dimensions_of(node: Expr) -> tuple[str, ...]:
    """The dimensions that a call of an output function has in one run."""
    function = function_of(node)
    return function.dimensions if function else ()


def is_of_trajectory(node: Expr) -> bool:
    return node.op in OUTPUT_FUNCTIONS and OUTPUT_FUNCTIONS[node.op].origin is Origin.TRAJECTORY


def readout_of(node: Expr) -> Readout:
    """What a kernel must report for a call of a function of the trajectory."""
    readout: Readout = OUTPUT_FUNCTIONS[node.op].read(*node.args)
    return readout


def check_times(outputs: Mapping[str, Output], values: Mapping[str, Any], t_end: float) -> None:
    """Refuse a time outside the run. `values` holds the ends of each varied input's range."""
    for output in outputs.values():
        for readout in output.readouts:
            if readout.time:
                (times,) = evaluate([readout.time], values)
                if not 0 <= times.min() <= times.max() <= t_end:
                    worst = times.min() if times.min() < 0 else times.max()
                    raise output.place.error(
                        f"the time {worst:g} is outside the run, from 0 to {t_end:g}",
                        "Choose a time inside it, or raise t_end.",
                    )


DEFAULT_R0 = Output(R0, R0, "1", "basic reproduction number")
