"""Write the step of an explicit Runge-Kutta method from its Butcher tableau.

Each function here returns the sizes that the method gives its kernel.
"""

import math
from collections.abc import Sequence

from episweep_kernels.codegen.emit import Function, Row, assigned, constant
from episweep_kernels.ode.methods.tableau import ButcherTableau, EmbeddedTableau
from episweep_kernels.ode.model_functions import G, K, M, ModelFunctions, Y
from episweep_kernels.ode.round_off import cancelling_terms
from episweep_kernels.ode.templates import contract, layout
from episweep_kernels.ode.templates.samples import hermite_cubic
from episweep_kernels.ode.weighted_sums import WeightedSum, write_sums
from episweep_kernels.simd.lanes import KernelFunction
from episweep_kernels.symbolic.expression import walk

_MOST_INLINED_OPERATIONS = 128  # copies of a larger right-hand side would only slow the compiler


def write_fixed_step(tableau: ButcherTableau, model: ModelFunctions) -> dict[str, float]:
    """A whole step has h = STRIDE, which makes the first stage's weight exactly 1."""
    states, y1 = len(model.program.states), Row("%y1")
    steps = {contract.advance: contract.rhs, contract.advance_once: contract.call_rhs}
    for step, rhs in steps.items():
        with model.module.define(step) as body:
            slopes = [K, *(body.local_rows(states) for _ in tableau.a)]
            for slope, weights, fraction in zip(slopes[1:], tableau.a, tableau.c[1:], strict=True):
                write_sums(body, states, "%h", slopes, WeightedSum(y1, Y, weights))
                time_unit = body.load(M.plus(layout.TIME_UNIT))
                part = body.apply("mul", constant(fraction), "%h")
                body.call(rhs, slope, body.apply("fma", part, time_unit, "%t"), y1, M)
            write_sums(body, states, "%h", slopes, WeightedSum(y1, Y, tableau.b))
    with model.module.define(contract.make_dense_output) as body:
        body.call(hermite_cubic, M)
    first_weights = tableau.a[0] if tableau.a else tableau.b
    return {"DEGREE": 3, "STRIDE": 1 / first_weights[0]}


def write_embedded_step(tableau: EmbeddedTableau, model: ModelFunctions) -> dict[str, float]:
    """An adaptive step with its error estimate, and its dense output."""
    program, module = model.program, model.module
    stages, states = len(tableau.b), len(program.states)
    y, y1, z = (M.plus(row) for row in (layout.Y, layout.Y1, layout.Z))
    slopes = [M.plus(layout.K), *(module.new_rows(states) for _ in range(stages - 2))]
    slopes += [M.plus(layout.LAST_SLOPE), M.plus(layout.K1)]
    slopes += [module.new_rows(states) for _ in tableau.extra]

    def write_stages(
        body: Function,
        rhs: KernelFunction,
        h: str,
        targets: Sequence[Row],
        rows: Sequence[Sequence[float]],
        arguments: Sequence[Row],
    ) -> None:
        for slope, weights, argument in zip(targets, rows, arguments, strict=True):
            write_sums(body, states, h, slopes, WeightedSum(argument, y, weights))
            t = body.load(M.plus(layout.T))
            body.forget_memory()
            body.call(
                rhs, slope, body.apply("fma", constant(math.fsum(weights)), h, t), argument, M
            )

    is_short = len(walk(program.rhs.values())) <= _MOST_INLINED_OPERATIONS
    rhs = contract.rhs if is_short else contract.call_rhs
    with module.define(contract.attempt) as body:
        arguments = [body.local_rows(states)] * (stages - 2) + [z]
        h = body.load(M.plus(layout.H))
        write_stages(body, rhs, h, slopes[1:stages], tableau.a, arguments)
        ends = [WeightedSum(y1, y, tableau.b)]
        ends.append(WeightedSum(M.plus(layout.ERROR), None, tableau.estimate))
        if tableau.coarse:
            ends.append(WeightedSum(M.plus(layout.COARSE), y, tableau.coarse))
        # Only a sum that uses the slope at the step's end must wait for it.
        write_sums(body, states, h, slopes, *(s for s in ends if len(s.weights) <= stages))
        body.call(rhs, slopes[stages], body.load(M.plus(layout.T1)), y1, M)
        for later in (s for s in ends if len(s.weights) > stages):
            write_sums(body, states, h, slopes, later)
    with module.define(contract.make_dense_output, inline=False) as body:
        if program.watched:
            h, extra = body.load(M.plus(layout.H)), slopes[stages + 1 :]
            write_stages(body, contract.call_rhs, h, extra, tableau.extra, [z] * len(extra))
            write_dense_output(body, program.watched, h, tableau.dense, slopes)
    write_cancelling_terms(model)
    return {
        "ERROR_ORDER": tableau.error_order,
        "DEGREE": len(tableau.dense),
        "HAS_COARSE": bool(tableau.coarse),
        "CHECKS_DENSE": False,
        "STABILITY": float(tableau.stability),
    }


def write_dense_output(
    body: Function, watched: int, h: str, dense: Sequence[Sequence[float]], terms: Sequence[Row]
) -> None:
    """The coefficients of theta, theta^2 and so on, for the watched states."""
    rows = [M.plus(layout.DENSE + at * watched) for at in range(len(dense))]
    sums = (WeightedSum(row, None, weights) for row, weights in zip(rows, dense, strict=True))
    write_sums(body, watched, h, terms, *sums)


def write_cancelling_terms(model: ModelFunctions) -> None:
    with model.module.define(contract.cancelling_terms) as body:
        model.hot(body, assigned(G, cancelling_terms(model.program)))
