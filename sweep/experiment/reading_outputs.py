"""Read the [outputs] table: arithmetic on output functions, R0 and parameters."""

from collections.abc import Collection, Mapping, Sequence

from episweep_kernels.ode.readouts import INTEGRAL
from episweep_kernels.symbolic.expression import TIME, Expr, call, replace, substitute, symbol, walk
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
    unit_of_sum,
)
from sweep.experiment.outputs import R0, Output, function_of, nodes_outside_calls
from sweep.language.fields import Field
from sweep.language.names import check_new_name
from sweep.language.parser import FUNCTIONS, Scope
from sweep.language.printing import to_text
from sweep.model.model import Model
from sweep.model.reading import read_entry
from sweep.reproduction.effective import effective_number

_MOST_LISTED = 8  # compartments, in an error
_FUNCTIONS = FUNCTIONS | {op: its.arguments for op, its in OUTPUT_FUNCTIONS.items()} | {"Rt": 0}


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


def _with_named_calls_as_symbols(typed: Sequence[Expr]) -> list[Expr]:
    """A call that takes a name becomes a symbol that no one can type, so the name gets no value."""
    calls = [
        n for n in walk(typed) if n.op in OUTPUT_FUNCTIONS and OUTPUT_FUNCTIONS[n.op].takes_a_name
    ]
    return replace(typed, {node: symbol(to_text(node)) for node in calls})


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
    for node in nodes_outside_calls(typed):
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
