"""Optimal control by CasADi and IPOPT, set up as their experts would.

The graph is scalar (SX) with exact derivatives, the states are scaled and start from a simulation,
and the controls follow straight lines, which needs far fewer pieces than steps would. Both ways of
shooting are offered, and the benchmark gives the peer the quickest set-up that is accurate enough.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np


class PeerProblem(NamedTuple):
    slopes: Callable[[Any, Any], list[Any]]  # of the states and then of the cost, from x and u
    initial: list[float]
    sizes: list[float]  # typical of each state, and then of the cost
    controls: int
    bounds: tuple[float, float]
    t_end: float
    ceiling: tuple[int, float] | None = None  # a state, and the level that it must stay below


class SetUp(NamedTuple):
    shooting: str  # "multiple", with the exact Hessian, or "single", with limited memory
    pieces: int
    steps: int  # of RK4, in each piece
    tolerance: float


def _piece(problem: PeerProblem, set_up: SetUp) -> ca.Function:
    """From the scaled states and the controls at both ends, to the states after each step."""
    count, sizes = len(problem.initial), ca.DM(problem.sizes)
    x, u = ca.SX.sym("x", count), ca.SX.sym("u", problem.controls)
    slopes = problem.slopes(ca.vertsplit(x * sizes[:count]), ca.vertsplit(u))
    f = ca.Function("f", [x, u], [ca.cse(ca.vertcat(*slopes) / sizes)])
    first, last = ca.SX.sym("first", problem.controls), ca.SX.sym("last", problem.controls)
    h, y, path = problem.t_end / set_up.pieces / set_up.steps, ca.vertcat(x, 0), []
    for step in range(set_up.steps):
        start, middle, end = (
            first + (last - first) * (step + c) / set_up.steps for c in (0, 0.5, 1)
        )
        k1 = f(y[:count], start)
        k2 = f((y + h / 2 * k1)[:count], middle)
        k3 = f((y + h / 2 * k2)[:count], middle)
        k4 = f((y + h * k3)[:count], end)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        path.append(y[:count])
    return ca.Function("piece", [x, first, last], [y[:count], y[count], ca.horzcat(*path)])


def build(problem: PeerProblem, set_up: SetUp) -> Callable[[], np.ndarray]:
    """A function that solves the problem, and gives the controls at evenly spaced nodes."""
    piece, pieces, is_multiple = (
        _piece(problem, set_up),
        set_up.pieces,
        set_up.shooting == "multiple",
    )
    start = np.divide(problem.initial, problem.sizes[:-1])
    u, x = ca.SX.sym("u", problem.controls, pieces + 1), ca.SX.sym("x", start.size, pieces)
    middle = np.full(problem.controls, np.mean(problem.bounds))
    state, cost, guesses, gaps, excesses = ca.DM(start), 0, [start], [], []
    for at in range(pieces):
        state, spent, path = piece(state, u[:, at], u[:, at + 1])
        cost += spent
        if problem.ceiling:
            row, level = problem.ceiling
            excesses.append(path[row, :].T * problem.sizes[row] / level - 1)
        if is_multiple:
            gaps.append(state - x[:, at])
            state = x[:, at]
            guesses.append(piece(guesses[-1], middle, middle)[0].full().ravel())
    gap, excess, free = ca.vertcat(*gaps), ca.vertcat(*excesses), x.numel() * is_multiple
    options = {"tol": set_up.tolerance, "mu_strategy": "adaptive", "print_level": 0, "sb": "yes"}
    if not is_multiple and not problem.ceiling:
        options |= {"hessian_approximation": "limited-memory", "limited_memory_max_history": 20}
    variables = ca.vertcat(ca.vec(u), ca.vec(x)[:free])
    programme = {"x": variables, "f": cost * pieces, "g": ca.vertcat(gap, excess)}
    solver = ca.nlpsol("solver", "ipopt", programme, {"ipopt": options, "print_time": False})
    arguments = {
        "x0": np.concatenate([np.tile(middle, pieces + 1), *guesses[1:]]),
        "lbx": np.repeat([problem.bounds[0], -np.inf], [u.numel(), free]),
        "ubx": np.repeat([problem.bounds[1], np.inf], [u.numel(), free]),
        "lbg": np.repeat([0, -np.inf], [gap.numel(), excess.numel()]),
        "ubg": 0,
    }

    def solve() -> np.ndarray:
        found = solver(**arguments)["x"].full().ravel()
        return found[: u.numel()].reshape(pieces + 1, -1).T.clip(*problem.bounds)

    return solve
