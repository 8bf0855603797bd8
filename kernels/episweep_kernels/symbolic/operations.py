"""The table of operators and mathematical functions.

The parser, the interpreter, the derivatives, the code generator, SymPy and SBML all read it. So a
new function is its vector code in `simd.elementary`, and one entry here.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from episweep_kernels.symbolic import perron_root

FIRST_INFINITE_FACTORIAL = 171


class Chain(NamedTuple):
    """What a rule of differentiation is given for `value = f(a, ..., b)`, all as expressions."""

    call: Callable[..., Any]  # applies an operation of this table, as in call("cos", a)
    value: Any
    a: Any  # the first argument
    b: Any  # the last
    da: Any  # their derivatives
    db: Any
    derivatives: list[Any]  # of all arguments


@dataclass(frozen=True)
class Operation:
    """All that is known of one operation. A truth value is the number 1 or 0."""

    numpy: Callable[..., Any]
    kernel: str  # a function of `simd` or of LLVM, or an instruction with blanks
    derivative: Callable[[Chain], Any] | None  # None where it is constant between its jumps
    arguments: int | None = 1  # None for two or more; a function takes them in pairs
    is_function: bool = False  # users call it by its name in this table
    sympy: str = ""  # its name there
    mathml: str = ""  # its name in libSBML, after AST_FUNCTION_
    is_smooth: bool = False  # it has derivatives of all orders, wherever it has a value
    is_periodic: bool = False
    may_lose_derivative: bool = False  # the chain rule can give 0 * inf where the value is fine
    # From `call` and its arguments, an expression that changes sign where it jumps or bends.
    kink: Callable[..., Any] | None = None


def _power_rule(d: Chain) -> Any:
    # x^p does not change with p at x = 0, where log(x) is infinite.
    by_exponent = d.call("where", d.call("eq", d.a, 0), 0, d.value * d.call("log", d.a))
    return d.b * d.a ** (d.b - 1) * d.da + by_exponent * d.db


def _extremum_rule(op: str, first_wins: str) -> Callable[[Chain], Any]:
    def rule(d: Chain) -> Any:
        # At a tie, as in max(I, 0) at I = 0, take the derivative for a step upwards.
        tie = d.call("where", d.call("eq", d.a, d.b), d.call(op, d.da, d.db), d.db)
        return d.call("where", d.call(first_wins, d.a, d.b), d.da, tie)

    return rule


def _gap(call: Callable[..., Any], a: Any, b: Any) -> Any:
    return a - b


def _comparison(numpy: Callable[..., Any], condition: str) -> Operation:
    return Operation(numpy, f"fcmp {condition} %lanes {{}}, {{}}", None, arguments=2, kink=_gap)


def _inverse(numpy: Callable[..., Any], name: str, slope: Callable[[Chain], Any]) -> Operation:
    """An inverse trigonometric or hyperbolic function, whose derivative is 1/slope."""
    return Operation(
        numpy,
        f"elementary.{name}",
        lambda d: d.da / slope(d),
        is_function=True,
        sympy=name,
        mathml=f"ARC{name[1:].upper()}",
        may_lose_derivative=True,
    )


def _factorial(x: Any) -> Any:
    is_whole = (x >= 0) & (np.floor(x) == x)
    at = np.where(is_whole, np.minimum(x, FIRST_INFINITE_FACTORIAL), 0).astype(int)
    return np.where(
        is_whole, np.cumprod(np.maximum(np.arange(np.max(at, initial=0) + 1.0), 1))[at], np.nan
    )


OPERATIONS: dict[str, Operation] = {
    # On NumPy's single numbers, Python's operators are ten times as fast as its functions.
    "add": Operation(operator.add, "fadd %lanes {}, {}", lambda d: d.da + d.db, 2, is_smooth=True),
    "sub": Operation(operator.sub, "fsub %lanes {}, {}", lambda d: d.da - d.db, 2, is_smooth=True),
    "mul": Operation(
        operator.mul, "fmul %lanes {}, {}", lambda d: d.da * d.b + d.a * d.db, 2, is_smooth=True
    ),
    "div": Operation(
        operator.truediv,
        "fdiv %lanes {}, {}",
        lambda d: (d.da - d.value * d.db) / d.b,
        2,
        is_smooth=True,
    ),
    "neg": Operation(operator.neg, "fneg %lanes {}", lambda d: -d.da, is_smooth=True),
    "pow": Operation(np.power, "elementary.power", _power_rule, 2, may_lose_derivative=True),
    "fma": Operation(
        lambda a, b, c: a * b + c,
        "llvm.fmuladd",
        lambda d: d.da * d.value.args[1] + d.a * d.derivatives[1] + d.db,
        arguments=3,
    ),
    # Its argument as it was at t = 0, before any event.
    "start": Operation(operator.pos, "", lambda d: d.call("start", d.da)),
    # The spectral radius of the non-negative matrix whose entries, row by row, are its arguments.
    "perron_root": Operation(
        perron_root.root,
        "perron_root.root",
        lambda d: d.call("perron_slope", *d.value.args, *d.derivatives),
        arguments=None,
        may_lose_derivative=True,
    ),
    # Its derivative, from the entries and then theirs. Nothing needs a second one.
    "perron_slope": Operation(
        perron_root.slope, "perron_root.slope", lambda d: d.value * math.nan, arguments=None
    ),
    "exp": Operation(
        np.exp,
        "elementary.exp",
        lambda d: d.value * d.da,
        is_function=True,
        sympy="exp",
        mathml="EXP",
        is_smooth=True,
        may_lose_derivative=True,
    ),
    "log": Operation(
        np.log,
        "elementary.log",
        lambda d: d.da / d.a,
        is_function=True,
        sympy="log",
        mathml="LN",
        may_lose_derivative=True,
    ),
    "sqrt": Operation(
        np.sqrt,
        "llvm.sqrt",
        lambda d: d.da / (2 * d.value),
        is_function=True,
        sympy="sqrt",
        may_lose_derivative=True,
    ),
    "sin": Operation(
        np.sin,
        "elementary.sin",
        lambda d: d.call("cos", d.a) * d.da,
        is_function=True,
        sympy="sin",
        mathml="SIN",
        is_smooth=True,
        is_periodic=True,
    ),
    "cos": Operation(
        np.cos,
        "elementary.cos",
        lambda d: -d.call("sin", d.a) * d.da,
        is_function=True,
        sympy="cos",
        mathml="COS",
        is_smooth=True,
        is_periodic=True,
    ),
    "tanh": Operation(
        np.tanh,
        "elementary.tanh",
        lambda d: (1 - d.value * d.value) * d.da,
        is_function=True,
        sympy="tanh",
        mathml="TANH",
        is_smooth=True,
    ),
    "asin": _inverse(np.arcsin, "asin", lambda d: d.call("sqrt", (1 - d.a) * (1 + d.a))),
    "acos": _inverse(np.arccos, "acos", lambda d: -d.call("sqrt", (1 - d.a) * (1 + d.a))),
    "atan": _inverse(np.arctan, "atan", lambda d: 1 + d.a * d.a),
    "asinh": _inverse(np.arcsinh, "asinh", lambda d: d.call("sqrt", 1 + d.a * d.a)),
    "acosh": _inverse(np.arccosh, "acosh", lambda d: d.call("sqrt", (d.a - 1) * (d.a + 1))),
    "atanh": _inverse(np.arctanh, "atanh", lambda d: (1 - d.a) * (1 + d.a)),
    # Only whole numbers from 0 up have one.
    "factorial": Operation(
        _factorial, "elementary.factorial", None, is_function=True, mathml="FACTORIAL"
    ),
    "abs": Operation(
        np.abs,
        "llvm.fabs",
        lambda d: d.call("where", d.call("lt", d.a, 0), -d.da, d.da),
        is_function=True,
        sympy="Abs",
        mathml="ABS",
        kink=lambda call, x: x,
    ),
    "floor": Operation(
        np.floor,
        "llvm.floor",
        None,
        is_function=True,
        mathml="FLOOR",
        kink=lambda call, x: call("sin", math.pi * x),
    ),
    # The remainder has the sign of the divisor.
    "mod": Operation(
        np.mod,
        "elementary.mod",
        lambda d: d.da - (d.a - d.value) / d.b * d.db,
        arguments=2,
        is_function=True,
        kink=lambda call, a, b: call("sin", math.pi * a / b),
    ),
    "min": Operation(
        np.minimum,
        "elementary.minimum",
        _extremum_rule("min", "lt"),
        arguments=None,
        is_function=True,
        sympy="Min",
        kink=_gap,
    ),
    "max": Operation(
        np.maximum,
        "elementary.maximum",
        _extremum_rule("max", "gt"),
        arguments=None,
        is_function=True,
        sympy="Max",
        kink=_gap,
    ),
    "where": Operation(
        np.where,
        "select %mask {}, %lanes {}, %lanes {}",
        lambda d: d.call("where", d.a, d.derivatives[1], d.db),
        arguments=3,
        is_function=True,
    ),
    "lt": _comparison(np.less, "olt"),
    "le": _comparison(np.less_equal, "ole"),
    "gt": _comparison(np.greater, "ogt"),
    "ge": _comparison(np.greater_equal, "oge"),
    "eq": _comparison(np.equal, "oeq"),
    "ne": _comparison(np.not_equal, "une"),
    "and": Operation(np.logical_and, "and %mask {}, {}", None, arguments=2),
    "or": Operation(np.logical_or, "or %mask {}, {}", None, arguments=2),
    "not": Operation(np.logical_not, "xor %mask {}, splat (i1 true)", None),
}

OF_A_MATRIX = frozenset({"perron_root", "perron_slope"})
SUMS = frozenset({"add", "sub", "neg"})
ARITHMETIC = SUMS | {"mul", "div"}
COMPARISONS = frozenset({"lt", "le", "gt", "ge", "eq", "ne"})
LOGICAL = frozenset({"and", "or", "not"})
# The functions whose formula has several branches.
PIECEWISE = frozenset(
    {"where"} | {name for name, its in OPERATIONS.items() if its.is_function and its.kink}
)
