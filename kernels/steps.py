"""Explicit Runge-Kutta tableaus as source."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kernels import emit
from kernels.expression import ZERO, Expr, call, fold, substitute, total, walk
from kernels.methods.tableau import Embedded, Tableau
from kernels.program import Program, rows

_MOST_INLINED = 700  # operations; more copies of the slopes would only slow the compiler


@dataclass(frozen=True)
class Stepper:
    """A method's half of a kernel: its generated functions, its sizes and its templates."""

    functions: list[str]
    sizes: Mapping[str, object]
    templates: list[str] = field(default_factory=list)


def weighted_sum(weights: Sequence[float], terms: Sequence[str]) -> tuple[float, str]:
    """A factor and a sum whose product is the weighted sum, in as few operations as it takes."""
    groups: dict[float, list[str]] = {}
    for weight, term in zip(weights, terms, strict=False):
        if weight:
            groups.setdefault(float(weight), []).append(term)
    (scale, first), *rest = groups.items()
    text = first.pop(0)
    for weight, group in rest:
        text = f"fma({weight / scale!r}, {' + '.join(group)}, {text})"
    return scale, " + ".join([text, *first])


def each(target: str, count: str, text: str) -> list[str]:
    return [f"for i in range({count}):", f"    {target}[i] = {text}"]


def indexed(names: Sequence[str]) -> list[str]:
    return [f"{name}[i]" for name in names]


def _stage(target: str, weights: Sequence[float], slopes: Sequence[str]) -> list[str]:
    scale, text = weighted_sum(weights, indexed(slopes))
    return each(target, "N", f"fma({scale!r} * h, {text}, y[i])")


def fixed_stepper(tableau: Tableau) -> Stepper:
    """A whole step has h = STRIDE, which makes the first stage's weight exactly 1."""
    slopes = [f"k{number + 1}" for number in range(len(tableau.b))]

    def step(name: str, evaluate: str, *, inline: bool) -> str:
        lines = [f"{slope} = stack_rows(N, WIDTH)" for slope in slopes[1:]]
        for slope, weights, fraction in zip(slopes[1:], tableau.a, tableau.c[1:], strict=True):
            lines += _stage("y1", weights, slopes)
            lines.append(f"{evaluate}({slope}, fma({fraction!r} * h, m[PACE], t), y1, m)")
        lines += _stage("y1", tableau.b, slopes)
        return emit.function(f"{name}(y1, t, h, y, k1, m)", lines, inline=inline)

    functions = [
        step("advance", "slopes", inline=True),
        step("advance_once", "call_slopes", inline=True),
    ]
    stride = 1 / (*tableau.a, tableau.b)[0][0]
    return Stepper(functions, {"DEGREE": 3, "SCRATCH_ROWS": 0, "STRIDE": stride}, ["fixed"])


def embedded_stepper(tableau: Embedded, program: Program) -> Stepper:
    stages = len(tableau.b)
    slopes = [f"k{number + 1}" for number in range(stages + 1 + len(tableau.extra))]
    homes = {name: f"m + (SCRATCH + {at} * N)" for at, name in enumerate(slopes)}
    homes |= {slopes[0]: "m + K", slopes[stages]: "m + K1"}
    header = ["t, h, y, z = m[T], m[H], m + Y, stack_rows(N, WIDTH)"]
    header += [f"{name} = {home}" for name, home in homes.items()]

    def stage(name: str, weights: Sequence[float], evaluate: str) -> list[str]:
        time = f"fma({math.fsum(weights)!r}, h, t)"
        return [*_stage("z", weights, slopes), f"{evaluate}({name}, {time}, z, m)"]

    small = stages * len(walk(program.rates.values())) <= _MOST_INLINED
    evaluate = "slopes" if small else "call_slopes"
    attempt = [*header, "y1, last, error = m + Y1, m + Z, m + ERROR"]
    for name, weights in zip(slopes[1:], tableau.a, strict=False):
        attempt += stage(name, weights, evaluate)
    attempt += each("last", "N", "z[i]") + _stage("y1", tableau.b, slopes)
    attempt.append(f"{evaluate}({slopes[stages]}, m[T1], y1, m)")
    for at, weights in enumerate(tableau.estimates):
        scale, text = weighted_sum(weights, indexed(slopes))
        attempt += each(f"(error + {at} * N)", "N", f"{scale!r} * h * ({text})")

    densify = list(header)
    for name, weights in zip(slopes[stages + 1 :], tableau.extra, strict=True):
        densify += stage(name, weights, "call_slopes")
    for power, weights in enumerate(tableau.dense):
        scale, text = weighted_sum(weights, indexed(slopes))
        densify += each(
            f"(m + (DENSE + {power} * WATCHED))", "WATCHED", f"{scale!r} * h * ({text})"
        )

    sizes = adaptive_sizes(tableau.error_order, len(tableau.estimates), len(tableau.dense))
    sizes |= {
        "SCRATCH_ROWS": f"{len(slopes)} * N",
        "LAST_SLOPE": f"{stages - 1} * N",
        "STABILITY": tableau.stability,
    }
    functions = [
        emit.function("attempt(m)", attempt, inline=False),
        emit.function("densify(m)", densify, inline=False),
        cancellation(program),
    ]
    return Stepper(functions, sizes, ["control", "adaptive"])


def adaptive_sizes(error_order: int, estimates: int, degree: int) -> dict[str, object]:
    return {
        "ERROR_ORDER": error_order,
        "ESTIMATES": estimates,
        "DEGREE": degree,
        "LAST_SLOPE": 0,
        "STABILITY": 0.0,
    }


def cancellation(program: Program) -> str:
    """For each state, the size of the terms that cancel in its rate however small it gets."""
    moving = frozenset(program.states)

    def visit(node: Expr, args: list[tuple[Expr, bool]]) -> tuple[Expr, bool]:
        sizes, cancels = [size for size, _ in args], any(flag for _, flag in args)
        if not node.args or moving.isdisjoint(node.symbols):
            return call("abs", node), False
        if node.op in ("add", "sub", "neg"):
            signed = node.op == "sub" or (node.op == "add" and not program.system.nonnegative)
            return total(sizes), cancels or signed or "neg" in (arg.op for arg in node.args)
        if node.op in ("mul", "div"):
            other = sizes[1] if node.op == "mul" else call("abs", node.args[1])
            return call(node.op, sizes[0], other), cancels
        if node.op == "where":
            return call("where", node.args[0], *sizes[1:]), args[1][1] or args[2][1]
        return (
            (total(sizes), cancels)
            if node.op in ("min", "max", "abs")
            else (call("abs", node), False)
        )

    sizes = []
    for state in program.states:
        size, cancels = fold(substitute([program.rates[state]], {state: ZERO}), visit)[0]
        sizes.append(size if cancels else ZERO)
    return emit.function("cancelling(g, t, y, m)", program.hot(rows("g", sizes), sizes))
