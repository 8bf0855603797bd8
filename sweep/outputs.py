"""The [outputs] table: arithmetic on reductions of a trajectory, R0 and parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from kernels.calculus import along
from kernels.expression import Expr, call, evaluate, substitute, symbol, walk
from kernels.problem import REDUCTIONS
from sweep import limits
from sweep.errors import Place
from sweep.language.fields import Field
from sweep.language.names import check_new_name
from sweep.language.parser import FUNCTIONS, Scope
from sweep.language.printing import to_text
from sweep.model import Model
from sweep.model_file import read_entry

R0 = symbol("R0")
_TIMES = ("peak_time", "first_above", "first_below")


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
    def is_series(self) -> bool:
        return any(node.op == "series" for node in self.reductions)

    def to_mapping(self) -> Any:
        notes = {k: v for k, v in {"unit": self.unit, "description": self.description}.items() if v}
        return {"value": to_text(self.typed)} | notes if notes else to_text(self.typed)


def _outside(expression: Expr) -> list[Expr]:
    """The nodes that are inside no reduction."""
    return walk([expression], stop=lambda node: node.op in REDUCTIONS)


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
            _check_arguments(op, substitute(model.expand(args), earlier), model, place)
            return call(op, *args)

        remedy = "Use the model's states, definitions and parameters."
        scope = Scope({*known, *earlier}, remedy, model.moving, {}, FUNCTIONS | REDUCTIONS, build)
        typed = parts["value"].expression(scope)
        if not (name == R0.name and typed is R0):
            check_new_name(name, entry.key_place)
        if name in varied:
            raise entry.key_place.error(f'"{name}" is a varied input too', "Rename the output.")
        place = parts["value"].place
        (expression,) = substitute(model.expand([_with_totals_fixed(typed, model, place)]), earlier)
        unit, description = (parts[k].text() if k in parts else "" for k in ("unit", "description"))
        outputs[name] = Output(typed, expression, unit or _unit(typed, model), description, place)
    return outputs


def _check_arguments(op: str, args: list[Expr], model: Model, place: Place) -> None:
    for node in walk(args):
        if node is R0 or (node.op in REDUCTIONS and node.op != "integral"):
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
    from sweep.reproduction.probes import POINTS, Probes, vanishes

    system = model.system
    fixed: dict[Expr, Expr] = {}
    for node in _outside(typed):
        if node.name in model.moving:
            total = model.expand([node])
            change = along(total, dict(zip(system.states, system.rates, strict=True)))
            values = Probes(model).generic()
            if not model.is_autonomous(total) or not vanishes(change, values, 4 * POINTS)[0]:
                raise place.error(
                    f"{node.name} changes with time, so it has no one value",
                    f"Write final({node.name}), peak({node.name}) or series({node.name}), say.",
                )
            (fixed[node],) = substitute(
                total, dict(zip(system.states, system.initial, strict=True))
            )
        elif node.op not in REDUCTIONS and node.args:
            fixed[node] = call(node.op, *(fixed.get(arg, arg) for arg in node.args))
    return fixed.get(typed, typed)


def _unit(typed: Expr, model: Model) -> str:
    """The unit, in the cases where it is plain."""
    if typed is R0:
        return "1"
    if typed.op in _TIMES:
        return model.time_unit
    if typed.op in REDUCTIONS and typed.op != "integral":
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
