"""What an output function may take, and what may stand outside one."""

import operator

import numpy as np

from episweep_kernels.ode.readouts import INTEGRAL
from episweep_kernels.symbolic.expression import TIME, Expr, call, substitute, total, walk
from sweep.common.errors import InputError, Place, listed
from sweep.equilibria.conservation import is_conserved
from sweep.experiment.output_functions import (
    BASELINE,
    DISEASE_FREE,
    ENDEMIC,
    EQUILIBRIA,
    OUTPUT_FUNCTIONS,
    RT,
    Origin,
)
from sweep.experiment.outputs import R0, function_of, nodes_outside_calls
from sweep.language.names import family_of
from sweep.model.model import Model

_MOST_LISTED = 8  # compartments, in an error


def check_name(op: str, argument: Expr, model: Model, place: Place) -> None:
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


def check_arguments(op: str, args: list[Expr], model: Model, place: Place) -> None:
    has_time = OUTPUT_FUNCTIONS[op].origin is Origin.TRAJECTORY
    if not has_time and TIME in args[0].symbols:
        raise place.error("an equilibrium has no time", f"Use states and parameters in {op}.")
    for node in walk(args):
        is_running_integral = node.op == INTEGRAL and has_time
        if node.op == BASELINE:
            raise place.error(
                f"baseline cannot be used inside {op}, since each scenario is solved on its own",
                "Put it outside, as in baseline(peak(I)) - peak(I) or baseline(series(I)).",
            )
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


def with_totals_fixed(typed: Expr, model: Model, place: Place) -> Expr:
    """Replace conserved totals outside output functions by their initial values.

    Any other name that changes with time has no one value there, and is refused.
    """
    nodes = nodes_outside_calls(typed)
    moving = [node for node in nodes if node is RT or node.name in model.moving]
    if not moving:
        return typed
    totals = model.expand(moving)
    # One test for all groups. With random weights, what one gains cannot make up for another.
    weights = np.random.default_rng(0).uniform(1, 2, len(totals))
    if RT in moving or not is_conserved(total(map(operator.mul, totals, weights)), model):
        for node, its in zip(moving, totals, strict=True):
            if node is RT or not is_conserved(its, model):
                raise _has_no_one_value(node.name, model, place)
    start = dict(zip(model.system.states, model.system.initial, strict=True))
    fixed = dict(zip(moving, substitute(totals, start), strict=True))
    for node in nodes:
        if node.args and node.op not in OUTPUT_FUNCTIONS:
            fixed[node] = call(node.op, *(fixed.get(arg, arg) for arg in node.args))
    return fixed[typed]


def _has_no_one_value(name: str, model: Model, place: Place) -> InputError:
    if family_of(name) in model.indices.over:
        name = model.indices.written_out(family_of(name))
    return place.error(
        f"{name} changes with time, so it has no one value",
        f"Write final({name}), peak({name}) or series({name}), say.",
    )
