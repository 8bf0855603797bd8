"""The present value of an output: each part of it is weighted by the time at which it accrues."""

import dataclasses
import math
from collections.abc import Callable

from episweep_kernels.ode.readouts import INTEGRAL
from episweep_kernels.symbolic.expression import TIME, Expr, call, fold, replace, symbol
from sweep.common.errors import Place
from sweep.experiment.output_functions import BASELINE
from sweep.experiment.outputs import R0, Output, function_of, nodes_outside_calls
from sweep.model.model import Model

_AT_A_TIME = ("final", "at")
_OR_LEAVE = "Or leave it undiscounted, as in discount = { cost = 0.03, burden = 0 }."
_USE_INTEGRAL = 'Write the integral of a rate, such as "integral(beta*S*I/N)" for the cases.'


def discounted(output: Output, model: Model, rate: float, year: float, place: Place) -> Output:
    """The output with what accrues at time t divided by (1 + rate)^(t/year).

    It must be a weighted sum of integrals and of cumulative states. A term that needs no trajectory
    is paid at t = 0, and so stays as it is.
    """
    expression = _Discounting(model, math.log1p(rate) / year, place).of(output.expression)
    typed = call("discounted", output.typed)
    return dataclasses.replace(output, typed=typed, expression=expression)


class _Discounting:
    def __init__(self, model: Model, force: float, place: Place) -> None:
        """`force` is the continuous rate of discount, for each unit of the model's time."""
        self._model, self._force, self._place = model, force, place
        self._factor = call("exp", -force * symbol(TIME))

    def of(self, expression: Expr) -> Expr:
        if not _is_weighted_sum(expression, _is_quantity):
            raise self._place.error(
                "this cannot be discounted: it is not a sum of amounts, each times a constant",
                f"Do the arithmetic inside the integral, as in integral(I/N). {_OR_LEAVE}",
            )
        quantities = filter(_is_quantity, nodes_outside_calls(expression))
        return replace([expression], {node: self._of_quantity(node) for node in quantities})[0]

    def _of_quantity(self, node: Expr) -> Expr:
        if node.op == BASELINE:
            return call(BASELINE, self.of(node.args[0]))
        if node.op == INTEGRAL:
            return call(INTEGRAL, self._factor * node.args[0])
        if node.op not in _AT_A_TIME:
            raise self._place.error(
                f"{node.name or node.op} cannot be discounted: it does not add up over time",
                f"{_USE_INTEGRAL} {_OR_LEAVE}",
            )
        amount, *time = node.args
        self._check_cumulative(node.op, amount)
        # By parts, which also counts the start and each jump at an event.
        worth = self._factor * amount
        return call(node.op, worth + self._force * call(INTEGRAL, worth), *time)

    def _check_cumulative(self, op: str, amount: Expr) -> None:
        model = self._model
        changing = model.moving | {name for event in model.events for name, _ in event.changes}
        rhs = dict(zip(model.states, model.system.rhs, strict=True))
        cumulative = {state for state, rate in rhs.items() if state not in rate.symbols}

        def is_term(node: Expr) -> bool:
            return node.name in changing or _is_quantity(node)

        terms = filter(is_term, nodes_outside_calls(amount))
        others = [term.name for term in terms if term.name and term.name not in cumulative]
        if others or not _is_weighted_sum(amount, is_term):
            reason = f"{others[0]} is none" if others else "this is not a sum of such"
            raise self._place.error(
                f"{op}(...) can be discounted only for a running total, and {reason}",
                f"{_USE_INTEGRAL} {_OR_LEAVE}",
            )


def _is_quantity(node: Expr) -> bool:
    return node is R0 or function_of(node) is not None


def _is_weighted_sum(expression: Expr, is_term: Callable[[Expr], bool]) -> bool:
    """Whether the expression is linear in its terms."""

    def degree(node: Expr, args: list[int]) -> int:
        """0 for a constant, 1 for what is linear, and more for anything else."""
        if is_term(node):
            return 1
        if node.op in ("add", "sub", "neg"):
            return max(args)
        if node.op == "mul":
            return min(sum(args), 2)
        if node.op == "div" and not args[1]:
            return args[0]
        if node.op == "where" and not args[0]:
            return max(args)
        return 2 if any(args) else 0

    return fold([expression], degree)[0] <= 1
