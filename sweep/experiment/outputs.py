"""The [outputs] table: arithmetic on reductions of a trajectory, R0, equilibria and parameters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from episweep_kernels.symbolic.expression import TIME, Expr, call, replace, substitute, symbol, walk
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.ode.system import REDUCTIONS
from sweep.common import limits
from sweep.common.errors import Place
from sweep.language.fields import Field
from sweep.language.names import check_new_name
from sweep.language.parser import FUNCTIONS, Scope
from sweep.language.printing import to_text
from sweep.model.model import Model
from sweep.model.reading import read_entry
from sweep.equilibria.conservation import is_conserved

R0 = symbol("R0")
_TIMES = ("peak_time", "first_above", "first_below")
ENDEMIC, DISEASE_FREE = EQUILIBRIA = ("endemic", "disease_free")
_STABILITY = ("stable", "leading_eigenvalue", "leading_frequency")
# The argument of these is a name and not a value, so a call becomes a symbol that no one can type.
_OF_A_NAME = ("critical", *_STABILITY)
_STEADY = dict.fromkeys((ENDEMIC, *_OF_A_NAME), 1)


@dataclass(frozen=True)
class Output:
    typed: Expr
    expression: Expr  # with definitions and earlier outputs expanded
    unit: str = ""
    description: str = ""
    place: Place = field(default=Place(), compare=False)

    @property
    def reductions(self) -> list[Expr]:
        return [node for node in _outside(self.expression) if node.op in REDUCTIONS]

    @property
    def steady(self) -> list[Expr]:
        """The calls of endemic, critical and the functions of stability."""
        return [node for node in _outside(self.expression) if steady_call(node)[0]]

    @property
    def is_series(self) -> bool:
        return any(node.op == "series" for node in self.reductions)

    def to_mapping(self) -> Any:
        notes = {k: v for k, v in {"unit": self.unit, "description": self.description}.items() if v}
        return {"value": to_text(self.typed)} | notes if notes else to_text(self.typed)


def _outside(expression: Expr) -> list[Expr]:
    """The nodes that are inside no reduction, and no function of an equilibrium."""
    return walk([expression], stop=_is_quantity)


def _is_quantity(node: Expr) -> bool:
    return node.op in REDUCTIONS or node.op in _STEADY


def steady_call(node: Expr) -> tuple[str, str]:
    """A node of `Output.steady` as its function, and the name that this is applied to."""
    if node.op == ENDEMIC:
        return ENDEMIC, ENDEMIC
    function, bracket, name = node.name.partition("(")
    return (function, name[:-1]) if bracket else ("", "")


def _names_sealed(typed: Sequence[Expr]) -> list[Expr]:
    calls = [node for node in walk(typed) if node.op in _OF_A_NAME]
    return replace(typed, {node: symbol(to_text(node)) for node in calls})


def read_outputs(table: Field, model: Model, varied: Collection[str]) -> dict[str, Output]:
    entries = table.named()
    if len(entries) > limits.OUTPUTS:
        raise table.error(f"there are over {limits.OUTPUTS:,} outputs", "Ask for fewer.")
    known = {R0.name, *model.moving, *model.constants}
    outputs: dict[str, Output] = {}
    for name, entry in entries.items():
        parts = read_entry(entry)
        earlier = {k: output.expression for k, output in outputs.items() if k not in known}

        def build(op: str, args: list[Expr], place: Place, earlier: Any = earlier) -> Expr:
            if op in _OF_A_NAME:
                _check_name(op, args[0], model, place)
            else:
                expanded = substitute(model.expand(_names_sealed(args)), earlier)
                _check_arguments(op, expanded, model, place)
            return call(op, *args)

        remedy = "Use the model's states, definitions and parameters."
        functions = FUNCTIONS | REDUCTIONS | _STEADY
        scope = Scope({*known, *earlier, *EQUILIBRIA}, remedy, model.moving, {}, functions, build)
        typed = parts["value"].expression(scope)
        (sealed,) = _names_sealed([typed])
        for word in sorted(sealed.symbols - known - earlier.keys()):
            if word in EQUILIBRIA:
                remedy = f"Write stable({word}), leading_eigenvalue({word}) or endemic(I), say."
                raise parts["value"].error(f"{word} is an equilibrium, not a number", remedy)
        if not (name == R0.name and typed is R0):
            check_new_name(name, entry.key_place)
        if name in varied:
            raise entry.key_place.error(f'"{name}" is a varied input too', "Rename the output.")
        place = parts["value"].place
        (expression,) = substitute(
            model.expand([_with_totals_fixed(sealed, model, place)]), earlier
        )
        unit, description = (parts[k].text() if k in parts else "" for k in ("unit", "description"))
        outputs[name] = Output(typed, expression, unit or _unit(typed, model), description, place)
    return outputs


def _check_name(op: str, argument: Expr, model: Model, place: Place) -> None:
    if op == "critical":
        if not argument.name:
            raise place.error("critical takes one parameter", "Write critical(beta), say.")
        model.check_constant(argument.name, place)
    elif argument.name not in EQUILIBRIA:
        remedy = f"Write {op}({ENDEMIC}) or {op}({DISEASE_FREE})."
        raise place.error(f"{op} takes the name of an equilibrium", remedy)


def _check_arguments(op: str, args: list[Expr], model: Model, place: Place) -> None:
    if op == ENDEMIC and TIME in args[0].symbols:
        raise place.error("an equilibrium has no time", "Use states and parameters in endemic.")
    for node in walk(args):
        is_nested = node.op in REDUCTIONS and (node.op != "integral" or op == ENDEMIC)
        if node is R0 or is_nested or steady_call(node)[0]:
            raise place.error(
                f"{node.name or node.op} cannot be used inside {op}",
                "Do the arithmetic outside, as in peak(I)/final(N).",
            )
    for argument in args[1:]:
        if argument.symbols & model.moving or any(n.op in REDUCTIONS for n in walk([argument])):
            remedy = "Use numbers and parameters."
            if op != "at":
                remedy += f" For a moving level, write {op}(x - level, 0)."
            raise place.error(f"the second argument of {op} changes with time", remedy)


def _with_totals_fixed(typed: Expr, model: Model, place: Place) -> Expr:
    """Outside a reduction, a name that moves has no one value, unless it is a conserved total."""
    system = model.system
    fixed: dict[Expr, Expr] = {}
    for node in _outside(typed):
        if node.name in model.moving:
            total = model.expand([node])
            if not is_conserved(total[0], model):
                raise place.error(
                    f"{node.name} changes with time, so it has no one value",
                    f"Write final({node.name}), peak({node.name}) or series({node.name}), say.",
                )
            (fixed[node],) = substitute(
                total, dict(zip(system.states, system.initial, strict=True))
            )
        elif node.args and not _is_quantity(node):
            fixed[node] = call(node.op, *(fixed.get(arg, arg) for arg in node.args))
    return fixed.get(typed, typed)


def _unit(typed: Expr, model: Model) -> str:
    """The unit, in the cases where it is plain."""
    if typed is R0 or typed.op == "stable":
        return "1"
    if typed.op in _STABILITY:
        return model.time_unit and f"1/{model.time_unit}"
    if typed.op in _TIMES:
        return model.time_unit
    if _is_quantity(typed) and typed.op != "integral":
        typed = typed.args[0]
    nodes = walk([typed])
    units = {model.unit_of(node.name) for node in nodes if node.name}
    is_sum = all(node.op in ("add", "sub", "symbol") for node in nodes)
    return units.pop() if is_sum and len(units) == 1 else ""


def check_times(outputs: Mapping[str, Output], values: Mapping[str, Any], t_end: float) -> None:
    """`values` holds the ends of each varied input's range."""
    for output in outputs.values():
        for node in output.reductions:
            if node.op == "at":
                (times,) = evaluate([node.args[1]], values)
                if not 0 <= times.min() <= times.max() <= t_end:
                    worst = times.min() if times.min() < 0 else times.max()
                    raise output.place.error(
                        f"the time {worst:g} is outside the run, from 0 to {t_end:g}",
                        "Choose a time inside it, or raise t_end.",
                    )


DEFAULT_R0 = Output(R0, R0, "1", "basic reproduction number")
