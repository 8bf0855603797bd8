"""Between our expressions and sympy's, node by node: no text is ever handed to sympy."""

import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from episweep_kernels.symbolic.expression import (
    Expr,
    call,
    chained,
    fold,
    number,
    product,
    symbol,
    total,
)
from episweep_kernels.symbolic.operations import OPERATIONS

_FUNCTIONS = {op: getattr(sympy, its.sympy) for op, its in OPERATIONS.items() if its.sympy}
_NAMES = {function: name for name, function in _FUNCTIONS.items()}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")},
    "div": operator.truediv,
    **_FUNCTIONS,
}


def exact(value: float) -> Any:
    """The fraction that was probably meant: 1/3, or the decimal as it was typed."""
    simple = Fraction(value).limit_denominator(100_000)
    meant = simple if float(simple) == value else Fraction(repr(value))
    return sympy.Rational(meant.numerator, meant.denominator)


def to_sympy(expressions: Sequence[Expr], symbols: Mapping[str, Any]) -> list[Any]:
    """Our expressions as SymPy's. Raises KeyError at a comparison."""

    def visit(node: Expr, args: list[Any]) -> Any:
        if node.args:
            return _OPERATIONS[node.op](*args)
        return symbols[node.name] if node.name else exact(node.value)

    return fold(expressions, visit)


def from_sympy(value: Any, point: Mapping[Any, Any]) -> Expr:
    """SymPy's expression as ours, each factor positive at `point`: 1 - p, not p - 1."""
    if value.is_Symbol:
        return symbol(value.name)
    if value.is_Number:
        return number(float(value))
    if value.is_Add:
        terms = [from_sympy(term, point) for term in value.as_ordered_terms()]
        losses = [-term for term in terms if term.op == "neg" or term.value < 0]
        return reduce(operator.sub, losses, total(term for term in terms if -term not in losses))
    if value.is_Mul or value.is_Pow:
        return _quotient(value, point)
    if value is sympy.E:
        return call("exp", 1)
    name, args = _NAMES[value.func], [from_sympy(arg, point) for arg in value.args]
    return call(name, *args) if len(args) == 1 else chained(name, args)


def is_negative(value: Any, point: Mapping[Any, Any]) -> bool:
    return bool(value.xreplace(point).is_negative)


def _quotient(value: Any, point: Mapping[Any, Any]) -> Expr:
    """A product of powers as one fraction, with all square roots under one sign."""
    weight, rest = value.as_coeff_Mul()
    is_short = weight.q <= 100 and abs(weight.p) < 1000
    numerator = [number(abs(weight.p) if is_short else abs(float(weight)))]
    denominator, under_root = [number(weight.q if is_short else 1)], []
    for factor in sorted(rest.as_ordered_factors(), key=lambda f: not f.as_base_exp()[0].is_Atom):
        base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
        if base.is_Add and power.is_Integer and is_negative(base, point):
            base, weight = -base, weight * (-1) ** power
        if power.is_Rational and power.q == 2:
            under_root.append(base ** (2 * power))
        elif power.could_extract_minus_sign():
            denominator.append(from_sympy(base, point) ** from_sympy(-power, point))
        else:
            numerator.append(from_sympy(base, point) ** from_sympy(power, point))
    root = [call("sqrt", from_sympy(sympy.Mul(*under_root), point))] if under_root else []
    size = product(numerator + root) / product(denominator)
    return size if weight > 0 else -size
