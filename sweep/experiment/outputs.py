"""The [outputs] table: arithmetic on output functions, R0 and parameters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from episweep_kernels.ode.readouts import INTEGRAL, Readout
from episweep_kernels.symbolic.expression import TIME, Expr, call, replace, substitute, symbol, walk
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common import limits
from sweep.common.errors import Place, Unavailable, listed, warn
from sweep.equilibria.conservation import is_conserved
from sweep.experiment.output_functions import (
    DISEASE_FREE,
    ENDEMIC,
    EQUILIBRIA,
    OUTPUT_FUNCTIONS,
    RT,
    Origin,
    OutputFunction,
    unit_of_sum,
)
from sweep.language.fields import Field
from sweep.language.names import check_new_name
from sweep.language.parser import FUNCTIONS, Scope
from sweep.language.printing import to_text
from sweep.model.model import Model
from sweep.model.reading import read_entry
from sweep.reproduction.effective import effective_number

R0 = symbol("R0")
_MOST_LISTED = 8  # compartments, in an error
_FUNCTIONS = FUNCTIONS | {op: its.arguments for op, its in OUTPUT_FUNCTIONS.items()} | {"Rt": 0}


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
        return [node for node in _nodes_outside_calls(self.expression) if function_of(node)]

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


def _nodes_outside_calls(expression: Expr) -> list[Expr]:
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


def _with_named_calls_as_symbols(typed: Sequence[Expr]) -> list[Expr]:
    """A call that takes a name becomes a symbol that no one can type, so the name gets no value."""
    calls = [
        n for n in walk(typed) if n.op in OUTPUT_FUNCTIONS and OUTPUT_FUNCTIONS[n.op].takes_a_name
    ]
    return replace(typed, {node: symbol(to_text(node)) for node in calls})


def read_outputs(table: Field, model: Model, varied: Collection[str]) -> dict[str, Output]:
    entries = table.named()
    if len(entries) > limits.OUTPUTS:
        raise table.error(f"there are over {limits.OUTPUTS:,} outputs", "Ask for fewer.")
    reader = _Reader(model)
    outputs: dict[str, Output] = {}
    for name, entry in entries.items():
        output = outputs[name] = reader.read(entry)
        if not (name == R0.name and output.typed is R0):
            check_new_name(name, entry.key_place)
        if name in varied:
            raise entry.key_place.error(f'"{name}" is a varied input too', "Rename the output.")
        reader.remember(name, output)
    return outputs


def read_formula(entry: Field, model: Model, outputs: Mapping[str, Output]) -> Output:
    """One formula that is written like an output, and may use the names of these `outputs`."""
    reader = _Reader(model)
    for name, output in outputs.items():
        reader.remember(name, output)
    return reader.read(entry)


class _Reader:
    """Reads formulas for one model. Each may use the outputs that were remembered before it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known = {R0.name, *model.moving, *model.constants}
        self._earlier: dict[str, Expr] = {}
        self._derived: dict[str, Expr] = {}  # Rt, once an output has used it

    def remember(self, name: str, output: Output) -> None:
        if name not in self._known:
            self._earlier[name] = output.expression

    def read(self, entry: Field) -> Output:
        model, parts = self._model, read_entry(entry)
        place = parts["value"].place
        names = {*self._known, *self._earlier, *EQUILIBRIA}
        remedy = "Use the model's states, definitions and parameters."
        typed = parts["value"].expression(
            Scope(names, remedy, model.moving, {}, _FUNCTIONS, self._build)
        )
        (opaque,) = _with_named_calls_as_symbols([typed])
        for word in sorted(opaque.symbols - self._known - self._earlier.keys()):
            if word in EQUILIBRIA:
                remedy = f"Write stable({word}), leading_eigenvalue({word}) or endemic(I), say."
                raise place.error(f"{word} is an equilibrium, not a number", remedy)
        (expression,) = substitute(
            model.expand([_with_totals_fixed(opaque, model, place)]), self._earlier | self._derived
        )
        unit, description = (parts[k].text() if k in parts else "" for k in ("unit", "description"))
        return Output(typed, expression, unit or _unit(typed, model), description, place)

    def _build(self, op: str, args: list[Expr], place: Place) -> Expr:
        model = self._model
        if not args:
            if not self._derived:
                self._derived[RT.name] = _rt(model, place)
            return RT
        if OUTPUT_FUNCTIONS[op].takes_a_name:
            _check_name(op, args[0], model, place)
        else:
            expanded = substitute(model.expand(_with_named_calls_as_symbols(args)), self._earlier)
            _check_arguments(op, expanded, model, place)
        return call(op, *args)


def _rt(model: Model, place: Place) -> Expr:
    try:
        found = effective_number(model)
    except Unavailable as reason:
        raise place.error(f"there is no Rt: {reason.problem}", reason.remedy) from None
    if found.importing:
        warn(
            f"{listed(found.importing)} can gain cases with no one infected, and Rt leaves those "
            "out as imported. If they come from a compartment, list that as infected."
        )
    return found.expression


def _check_name(op: str, argument: Expr, model: Model, place: Place) -> None:
    if OUTPUT_FUNCTIONS[op].origin is Origin.PART:
        if argument.name not in model.infected:
            choices = listed((f"{op}({state})" for state in model.infected[:_MOST_LISTED]), "or")
            remedy = f"Write {choices}." if model.infected else 'Add infected = ["I"] to the model.'
            raise place.error(f"{op}(...) takes one infected compartment", remedy)
    elif OUTPUT_FUNCTIONS[op].origin is Origin.THRESHOLD:
        if not argument.name:
            raise place.error(f"{op} takes one parameter", f"Write {op}(beta), say.")
        model.check_constant(argument.name, place)
    elif argument.name not in EQUILIBRIA:
        remedy = f"Write {op}({ENDEMIC}) or {op}({DISEASE_FREE})."
        raise place.error(f"{op} takes the name of an equilibrium", remedy)


def _check_arguments(op: str, args: list[Expr], model: Model, place: Place) -> None:
    has_time = OUTPUT_FUNCTIONS[op].origin is Origin.TRAJECTORY
    if not has_time and TIME in args[0].symbols:
        raise place.error("an equilibrium has no time", f"Use states and parameters in {op}.")
    for node in walk(args):
        is_running_integral = node.op == INTEGRAL and has_time
        if node is R0 or (function_of(node) and not is_running_integral):
            raise place.error(
                f"{node.name or node.op} cannot be used inside {op}",
                "Do the arithmetic outside, as in peak(I)/final(N).",
            )
    for argument in args[1:]:
        if argument.symbols & {*model.moving, RT.name} or any(map(function_of, walk([argument]))):
            remedy = "Use numbers and parameters."
            if OUTPUT_FUNCTIONS[op].takes_a_level:
                remedy += f" For a moving level, write {op}(x - level, 0)."
            raise place.error(f"the second argument of {op} changes with time", remedy)


def _with_totals_fixed(typed: Expr, model: Model, place: Place) -> Expr:
    """Replace conserved totals outside output functions by their initial values.

    Any other name that changes with time has no one value there, and is refused.
    """
    system = model.system
    fixed: dict[Expr, Expr] = {}
    for node in _nodes_outside_calls(typed):
        if node is RT or node.name in model.moving:
            total = model.expand([node])
            if node is RT or not is_conserved(total[0], model):
                raise place.error(
                    f"{node.name} changes with time, so it has no one value",
                    f"Write final({node.name}), peak({node.name}) or series({node.name}), say.",
                )
            (fixed[node],) = substitute(
                total, dict(zip(system.states, system.initial, strict=True))
            )
        elif node.args and node.op not in OUTPUT_FUNCTIONS:
            fixed[node] = call(node.op, *(fixed.get(arg, arg) for arg in node.args))
    return fixed.get(typed, typed)


def _unit(typed: Expr, model: Model) -> str:
    """An output's unit, in the cases where it is plain. Otherwise it is empty."""
    if typed.op in OUTPUT_FUNCTIONS:
        return OUTPUT_FUNCTIONS[typed.op].unit(model, typed.args[0])
    return "1" if typed is R0 else unit_of_sum(model, typed)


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
