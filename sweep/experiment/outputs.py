"""An output: arithmetic on output functions, R0 and parameters, perhaps along labelled axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from episweep_kernels.ode.readouts import Readout
from episweep_kernels.symbolic.expression import Expr, call, symbol, walk
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common.errors import Place
from sweep.experiment.output_functions import (
    BASELINE,
    OUTPUT_FUNCTIONS,
    Origin,
    OutputFunction,
)
from sweep.language.indices import Labels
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
    # The labels of each index that it runs over. `expression` is then the `stacked` elements.
    axes: Mapping[str, Labels] = field(default_factory=dict, hash=False)
    compares: bool = False  # whether it uses baseline(...), itself or through another output

    @property
    def shape(self) -> tuple[int, ...]:
        """The sizes of its `axes`."""
        return tuple(map(len, self.axes.values()))

    @property
    def elements(self) -> tuple[Expr, ...]:
        """Its expression for each combination of labels. The last axis changes fastest."""
        return self.expression.args if self.axes else (self.expression,)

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
        return (*dimensions_of(self.expression), *self.axes)

    def to_mapping(self) -> Any:
        notes = {k: v for k, v in {"unit": self.unit, "description": self.description}.items() if v}
        return {"value": to_text(self.typed)} | notes if notes else to_text(self.typed)


def stacked(elements: Sequence[Expr]) -> Expr:
    """One expression that holds all elements of an output, so that a pass can treat them as one."""
    return call("stack", *elements)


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


def dimensions_of(expression: Expr) -> tuple[str, ...]:
    """The dimensions that an expression's output functions give it in one run."""
    nodes = walk(
        [expression], stop=lambda node: node.op in OUTPUT_FUNCTIONS and node.op != BASELINE
    )
    functions = filter(None, map(function_of, nodes))
    return tuple(dict.fromkeys(name for function in functions for name in function.dimensions))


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
