"""MathML as expressions."""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import libsbml

from episweep_kernels.symbolic.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    as_tests,
    call,
    number,
    product,
    symbol,
    total,
)
from episweep_kernels.symbolic.operations import OPERATIONS
from sweep.common import limits
from sweep.model.sbml.document import SbmlDocument


def _chained(op: str, *args: Expr) -> Expr:
    return reduce(partial(call, "and"), (call(op, a, b) for a, b in pairwise(args)))


def _folded(op: str, empty: Expr, *args: Expr) -> Expr:
    return reduce(partial(call, op), args or [empty])


def _piecewise(*args: Expr) -> Expr:
    result = args[-1] if len(args) % 2 else call("log", -call("abs", args[-1]) - 1)  # undefined
    for value, test in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = call("where", test, value, result)
    return result


def _quotient(a: Expr, b: Expr) -> Expr:
    return call("where", call("lt", a / b, 0), -call("floor", -a / b), call("floor", a / b))


def _cosh(x: Expr) -> Expr:
    return (call("exp", x) + call("exp", -x)) / 2


def _of_reciprocal(op: str, x: Expr) -> Expr:
    return call(op, 1 / x)


_RECIPROCALS = {"SEC": "acos", "CSC": "asin", "COT": "atan"}
_RECIPROCALS |= {"SECH": "acosh", "CSCH": "asinh", "COTH": "atanh"}
_TESTS = {"EQ": "eq", "NEQ": "ne", "LT": "lt", "LEQ": "le", "GT": "gt", "GEQ": "ge"}
_BY_NAME: dict[str, Callable[..., Expr]] = {
    "PLUS": lambda *args: total(args),
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "TIMES": lambda *args: product(args),
    "DIVIDE": partial(call, "div"),
    "POWER": partial(call, "pow"),
    "CONSTANT_E": lambda: number(math.e),
    "CONSTANT_PI": lambda: number(math.pi),
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "NAME_TIME": lambda: symbol(TIME),
    "NAME_AVOGADRO": lambda: number(6.02214179e23),
    "FUNCTION_POWER": partial(call, "pow"),
    "FUNCTION_ROOT": lambda *args: args[-1] ** (1 / args[0] if len(args) > 1 else 0.5),
    "FUNCTION_LOG": lambda *args: (
        call("log", args[-1]) / call("log", args[0] if len(args) > 1 else 10)
    ),
    "FUNCTION_CEILING": lambda x: -call("floor", -x),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: a - b * _quotient(a, b),
    "FUNCTION_TAN": lambda x: call("sin", x) / call("cos", x),
    "FUNCTION_COT": lambda x: call("cos", x) / call("sin", x),
    "FUNCTION_SEC": lambda x: 1 / call("cos", x),
    "FUNCTION_CSC": lambda x: 1 / call("sin", x),
    "FUNCTION_COSH": _cosh,
    "FUNCTION_SINH": lambda x: call("tanh", x) * _cosh(x),
    "FUNCTION_SECH": lambda x: 1 / _cosh(x),
    "FUNCTION_CSCH": lambda x: 1 / (call("tanh", x) * _cosh(x)),
    "FUNCTION_COTH": lambda x: 1 / call("tanh", x),
    **{f"FUNCTION_ARC{name}": partial(_of_reciprocal, op) for name, op in _RECIPROCALS.items()},
    "FUNCTION_MIN": partial(_folded, "min", ZERO),
    "FUNCTION_MAX": partial(_folded, "max", ZERO),
    "FUNCTION_PIECEWISE": _piecewise,
    "LOGICAL_AND": partial(_folded, "and", ONE),
    "LOGICAL_OR": partial(_folded, "or", ZERO),
    "LOGICAL_XOR": lambda *args: _folded("ne", ZERO, *as_tests(args)),
    "LOGICAL_NOT": partial(call, "not"),
    "LOGICAL_IMPLIES": lambda a, b: call("or", call("not", a), b),
    **{f"FUNCTION_{its.mathml}": partial(call, op) for op, its in OPERATIONS.items() if its.mathml},
    **{f"RELATIONAL_{name}": partial(_chained, op) for name, op in _TESTS.items()},
}
_BUILDERS = {getattr(libsbml, f"AST_{name}"): build for name, build in _BY_NAME.items()}
# Before level 3 version 2, rateOf was a function with no body and this annotation.
_DERIVATIVE = "en.wikipedia.org/wiki/Derivative"


def expression(
    document: SbmlDocument, element: Any, local: Mapping[str, Expr] | None = None
) -> Expr:
    """The math of an element, with function definitions written out."""
    if element is None or not element.isSetMath():
        raise document.error(element or document.model, "a formula is missing", "Add it.")
    names = {identifier: symbol(name) for identifier, name in document.names.items()}
    calls: dict[tuple[str, tuple[Expr, ...]], Expr] = {}

    def convert(node: Any, scope: Mapping[str, Expr], depth: int) -> Expr:
        if depth > 3 * limits.NESTING:
            raise document.error(
                element, "this formula is nested too deeply", "Does it call itself?"
            )
        if not node.hasCorrectNumberArguments():
            raise document.error(
                element, "an operator has the wrong number of arguments", "Mend it."
            )
        kind, name = node.getType(), node.getName()
        if node.isNumber():
            if not math.isfinite(node.getValue()):
                raise document.unsupported(element, "the numbers INF and NaN")
            return number(node.getValue())
        if kind == libsbml.AST_NAME:
            if name not in scope:
                raise document.error(element, f'unknown id "{name}"', "Declare it.")
            return scope[name]
        args = tuple(convert(child, scope, depth + 1) for child in _operands(node))
        if kind in _BUILDERS:
            return _BUILDERS[kind](*args)
        function = (
            document.model.getFunctionDefinition(name) if kind == libsbml.AST_FUNCTION else None
        )
        if kind == libsbml.AST_FUNCTION_RATE_OF or _stands_for_rate_of(function):
            return _rate_of(document, element, args)
        if function is None or function.getBody() is None or function.getBody().isNaN():
            called = "delay" if kind == libsbml.AST_FUNCTION_DELAY else name
            raise document.unsupported(element, f"the {called} function")
        if function.getNumArguments() != len(args):
            raise document.error(element, f"{name} has the wrong number of arguments", "Mend it.")
        if (name, args) not in calls:
            bound = {function.getArgument(at).getName(): arg for at, arg in enumerate(args)}
            calls[name, args] = convert(function.getBody(), bound, depth + 1)
        return calls[name, args]

    return convert(element.getMath(), {**names, **(local or {})}, 0)


def _stands_for_rate_of(function: Any) -> bool:
    return function is not None and _DERIVATIVE in function.getAnnotationString()


def _rate_of(document: SbmlDocument, element: Any, args: tuple[Expr, ...]) -> Expr:
    if len(args) != 1 or args[0].args:
        raise document.unsupported(element, "rateOf of anything but an id")
    return symbol(document.rate_of(args[0].name)) if args[0].name else ZERO


def _operands(node: Any) -> list[Any]:
    """A node's children. libSBML nests a long sum or product to the left, which is undone here."""
    later: list[Any] = []
    kind = node.getType()
    while True:
        children = [node.getChild(at) for at in range(node.getNumChildren())]
        if (
            kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES)
            or not children
            or children[0].getType() != kind
        ):
            return children + later
        node, later = children[0], children[1:] + later
