"""The Butcher tableau of an explicit Runge-Kutta method, as the source of its step."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from episweep_kernels.codegen import emit
from episweep_kernels.ode.methods.tableau import ButcherTableau, EmbeddedTableau
from episweep_kernels.ode.program import Program, rows
from episweep_kernels.symbolic.expression import ZERO, Expr, call, fold, substitute, total, walk

_MOST_INLINED_OPERATIONS = (
    64  # operations; copies of a larger right-hand side would only slow the compiler
)


@dataclass(frozen=True)
class Stepper:
    """A method's half of a kernel: its generated functions, its sizes and its templates."""

    functions: list[str]
    sizes: Mapping[str, object]
    templates: list[str] = field(default_factory=list)


class WeightedSums:
    """Writes calls of weighted sums, and remembers the definitions that they need."""

    def __init__(self, terms: Sequence[str]) -> None:
        self._terms = terms
        self._definitions: dict[str, str] = {}

    def __call__(
        self, name: str, weights: Sequence[float], target: str, base: str, h: str, count: str = "N"
    ) -> str:
        self._definitions[name] = f"{name} = combination({count}, {tuple(weights)!r})\n"
        return f"{name}({target}, {base}, {h}, ({', '.join(self._terms[: len(weights)])},))"

    def definitions(self) -> str:
        return "".join(self._definitions.values())


def fixed_stepper(tableau: ButcherTableau) -> Stepper:
    """Steps of a fixed size. A whole one has h = STRIDE, which makes the first weight exactly 1."""
    slopes = [f"k{number + 1}" for number in range(len(tableau.b))]
    sums = WeightedSums(slopes)

    def step(name: str, evaluate: str) -> str:
        lines = [f"{slope} = stack_rows(N, WIDTH)" for slope in slopes[1:]]
        for slope, weights, fraction in zip(slopes[1:], tableau.a, tableau.c[1:], strict=True):
            lines.append(sums(f"stage_{slope}", weights, "y1", "y", "h"))
            lines.append(f"{evaluate}({slope}, fma({fraction!r} * h, m[TIME_UNIT], t), y1, m)")
        lines.append(sums("step_end", tableau.b, "y1", "y", "h"))
        return emit.function(f"{name}(y1, t, h, y, k1, m)", lines)

    functions = [step("advance", "rhs"), step("advance_once", "call_rhs")]
    sizes = {"DEGREE": 3, "SCRATCH_ROWS": 0, "STRIDE": 1 / (*tableau.a, tableau.b)[0][0]}
    return Stepper([sums.definitions(), *functions], sizes, ["fixed"])


def embedded_stepper(tableau: EmbeddedTableau, program: Program) -> Stepper:
    stages, states = len(tableau.b), len(program.states)
    slopes = [f"k{number + 1}" for number in range(stages + 1 + len(tableau.extra))]
    sums = WeightedSums(slopes)
    homes = {name: f"m + SCRATCH + {at * states}" for at, name in enumerate(slopes)}
    homes |= {slopes[0]: "m + K", slopes[stages]: "m + K1"}
    homes = {"t": "m[T]", "h": "m[H]", "y": "m + Y"} | homes

    def with_names(lines: list[str]) -> list[str]:
        used = set(re.findall(r"\w+", "\n".join(lines)))
        return [f"{name} = {home}" for name, home in homes.items() if name in used] + lines

    def stage(name: str, weights: Sequence[float], z: str, evaluate: str) -> list[str]:
        return [
            sums(f"stage_{name}", weights, z, "y", "h"),
            "forget_memory()",
            f"{evaluate}({name}, fma({math.fsum(weights)!r}, h, t), {z}, m)",
        ]

    evaluate = "rhs" if len(walk(program.rhs.values())) <= _MOST_INLINED_OPERATIONS else "call_rhs"
    attempt = ["z = stack_rows(N, WIDTH)"]
    for name, weights in zip(slopes[1:], tableau.a, strict=False):
        attempt += stage(name, weights, "m + Z" if weights is tableau.a[-1] else "z", evaluate)
    attempt.append(sums("step_end", tableau.b, "m + Y1", "y", "h"))
    attempt.append(f"{evaluate}({slopes[stages]}, m[T1], m + Y1, m)")
    attempt.append(sums("estimate", tableau.estimate, "m + ERROR", "None", "h"))
    if tableau.coarse:
        attempt.append(sums("coarse_end", tableau.coarse, "m + COARSE", "y", "h"))

    make_dense_output = []
    for name, weights in zip(slopes[stages + 1 :], tableau.extra, strict=True):
        make_dense_output += stage(name, weights, "m + Z", "call_rhs")
    make_dense_output += dense_output(sums, tableau.dense, "h", program)

    sizes = adaptive_sizes(tableau.error_order, len(tableau.dense))
    sizes |= {
        "SCRATCH_ROWS": len(slopes) * states,
        "LAST_SLOPE": (stages - 1) * states,
        "HAS_COARSE": bool(tableau.coarse),
        "STABILITY": tableau.stability,
    }
    functions = [
        sums.definitions(),
        emit.function("attempt(m)", with_names(attempt), "merged"),
        emit.function("make_dense_output(m)", with_names(make_dense_output), "outlined"),
        cancellation(program),
    ]
    return Stepper(functions, sizes, ["step_size", "adaptive"])


def dense_output(
    sums: WeightedSums, dense: Sequence[Sequence[float]], h: str, program: Program
) -> list[str]:
    return [
        sums(f"dense_{at}", weights, f"m + DENSE + {at * program.watched}", "None", h, "WATCHED")
        for at, weights in enumerate(dense)
    ]


def adaptive_sizes(error_order: int, degree: int) -> dict[str, object]:
    return {
        "ERROR_ORDER": error_order,
        "HAS_COARSE": False,
        "CHECKS_DENSE": False,
        "DEGREE": degree,
        "LAST_SLOPE": 0,
        "STABILITY": 0.0,
    }


def cancellation(program: Program) -> str:
    """For each state, the size of the terms that cancel in its equation however small it gets."""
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
        size, cancels = fold(substitute([program.rhs[state]], {state: ZERO}), visit)[0]
        sizes.append(size if cancels else ZERO)
    return emit.function("cancelling_terms(g, t, y, m)", program.hot(rows("g", sizes), sizes))
