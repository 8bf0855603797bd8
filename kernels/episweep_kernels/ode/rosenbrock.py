"""Write the step of a Rosenbrock method, with the model's Jacobian and its pattern of non-zeros."""

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from episweep_kernels.codegen.emit import Function, Row, assigned, constant
from episweep_kernels.ode.methods.tableau import RosenbrockTableau
from episweep_kernels.ode.model_functions import M, ModelFunctions
from episweep_kernels.ode.runge_kutta import write_cancelling_terms, write_dense_output
from episweep_kernels.ode.templates import contract, layout, sparse_lu
from episweep_kernels.ode.weighted_sums import WeightedSum, write_sums
from episweep_kernels.symbolic.calculus import derivative, sparse_jacobian
from episweep_kernels.symbolic.expression import TIME, ZERO, Expr

# Entries of the Jacobian and of its factors. More would take minutes to compile, and each lane's
# factorisation would take a good part of a second.
MOST_ENTRIES, MOST_FACTOR_ENTRIES = 40_000, 200_000


class TooLargeError(Exception):
    """The model is beyond this method. The message says in what."""


def write_rosenbrock_step(tableau: RosenbrockTableau, model: ModelFunctions) -> dict[str, float]:
    """Returns the sizes that the method gives its kernel."""
    program, module = model.program, model.module
    rhs = [program.rhs[state] for state in program.states]
    counted = accumulate(len(each.symbols & program.moving) for each in rhs)
    if any(so_far > MOST_ENTRIES for so_far in counted):
        raise TooLargeError(f"its Jacobian has over {MOST_ENTRIES:,} entries")
    jacobian = sparse_jacobian(rhs, program.states)
    order = _elimination_order(jacobian)
    factors = _with_fill(jacobian, order)
    entries = [(state, column) for state in order for column in factors[state]]
    slots = {entry: slot for slot, entry in enumerate(entries)}
    ends = dict(zip(order, accumulate(len(factors[state]) for state in order), strict=True))
    module.define_table(contract.state_at, order)
    module.define_table(contract.row_start, [0, *ends.values()])
    module.define_table(contract.row_end, [ends[state] for state in range(len(rhs))])
    module.define_table(contract.pivot, [slots[state, state] for state in range(len(rhs))])
    module.define_table(contract.column, [column for _, column in entries])

    matrix, drift = module.new_rows(len(entries)), derivative(rhs, TIME)
    work = [(matrix.plus(slots[i, j]), -jacobian[i][j]) for i, j in entries if j in jacobian[i]]
    drift_rows = module.new_rows(len(rhs)) if any(e is not ZERO for e in drift) else None
    with module.define(contract.linearise) as body:
        with body.loop(len(entries)) as counter:
            body.store(body.indexed(matrix, counter), constant(0))
        model.hot(body, work + (assigned(drift_rows, drift) if drift_rows else []))
    with module.define(contract.attempt) as body:
        _write_attempt(body, tableau, model, matrix, drift_rows)
    with module.define(contract.make_dense_output):
        pass  # each attempt makes it
    write_cancelling_terms(model)
    return {
        "ERROR_ORDER": tableau.error_order,
        "DEGREE": len(tableau.bulge) + 1,
        "HAS_COARSE": False,
        "CHECKS_DENSE": program.watched > 0,
        "STABILITY": 0.0,
    }


def _elimination_order(jacobian: Sequence[Mapping[int, Expr]]) -> list[int]:
    """States with few links come first, which keeps the factors sparse."""
    in_column = Counter(column for row in jacobian for column in row)
    return sorted(range(len(jacobian)), key=lambda state: len(jacobian[state]) * in_column[state])


def _with_fill(
    jacobian: Sequence[Mapping[int, Expr]], order: Sequence[int]
) -> dict[int, list[int]]:
    """For each state, the columns of its row in the LU factors, in the order of elimination."""
    place_of = {state: place for place, state in enumerate(order)}
    right_of_pivot: list[set[int]] = []
    factors, entries = {}, 0
    for place, state in enumerate(order):
        row = {place, *(place_of[column] for column in jacobian[state])}
        to_eliminate = sorted(other for other in row if other < place)
        while to_eliminate:
            fill = right_of_pivot[heapq.heappop(to_eliminate)] - row
            row |= fill
            for other in fill:
                if other < place:
                    heapq.heappush(to_eliminate, other)
        right_of_pivot.append({other for other in row if other > place})
        factors[state] = [order[other] for other in sorted(row)]
        entries += len(row)
        if entries > MOST_FACTOR_ENTRIES:
            raise TooLargeError(f"its Jacobian's factors have over {MOST_FACTOR_ENTRIES:,} entries")
    return factors


def _write_attempt(
    body: Function,
    tableau: RosenbrockTableau,
    model: ModelFunctions,
    matrix: Row,
    drift: Row | None,
) -> None:
    """`drift` holds the right-hand side's derivative in time, if it has one."""
    states, watched = len(model.program.states), model.program.watched
    y, z, coarse = (M.plus(row) for row in (layout.Y, layout.Z, layout.COARSE))
    stages = [*(model.module.new_rows(states) for _ in tableau.a), M.plus(layout.ERROR)]
    t, h, one = body.load(M.plus(layout.T)), body.load(M.plus(layout.H)), constant(1)
    per_time = body.apply("div", one, h)

    def add_up(target: Row, base: Row | None, factor: str, weights: Sequence[float]) -> None:
        write_sums(body, states, factor, stages, WeightedSum(target, base, weights))

    def evaluate(target: Row, fraction: float, argument: Row) -> None:
        time = body.apply("fma", constant(fraction), h, t)
        body.call(contract.call_rhs, target, time, argument, M)

    body.call(contract.linearise, t, y, M)
    shift = body.apply("mul", constant(1 / tableau.gamma), per_time)
    body.call(sparse_lu.factorise, matrix, shift, model.module.new_rows(states))
    for at, stage in enumerate(stages):
        if at:
            add_up(z, y, one, tableau.a[at - 1])
        evaluate(stage, tableau.c[at], z if at else y)
        if at:
            add_up(stage, stage, per_time, tableau.g[at - 1])
        if drift and tableau.d[at]:
            body.call(
                sparse_lu.add_drift, stage, body.apply("mul", constant(tableau.d[at]), h), drift
            )
        body.call(sparse_lu.solve, matrix, stage)
    write_sums(body, states, one, stages[-1:], WeightedSum(M.plus(layout.Y1), z, [1]))

    chord, bulge = np.array([*tableau.a[-1], 1]), np.array(tableau.bulge)
    dense = np.diff(np.vstack([-chord, bulge, 0 * chord]), axis=0)
    write_dense_output(body, watched, one, dense.tolist(), stages)
    if watched:
        # A step's end can be right while all between is not, so the middle's residual counts too.
        powers = np.arange(1, len(dense) + 1)
        add_up(z, y, one, (0.5**powers @ dense).tolist())
        evaluate(coarse, 0.5, z)
        add_up(coarse, coarse, per_time, (-((powers * 0.5 ** (powers - 1)) @ dense)).tolist())
        body.call(sparse_lu.solve, matrix, coarse)
    # Outputs take their slopes from the dense output: in a stiff system f magnifies any error.
    for row, weights in ((layout.K, dense[0]), (layout.K1, chord - bulge.sum(axis=0))):
        write_sums(
            body, watched, per_time, stages, WeightedSum(M.plus(row), None, weights.tolist())
        )
