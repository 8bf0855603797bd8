"""Optimal control against CasADi with IPOPT, at equal error in the objective."""

import copy
import time
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

import sweep
from benchmarks import control_problems
from benchmarks.control_peer import PeerProblem, SetUp, build
from benchmarks.timing import cores, heading, race, report

LOOKS = 20  # for the highest value of a capped state, in each piece


def judged(problem: PeerProblem, times: np.ndarray, plan: np.ndarray) -> tuple[float, float]:
    """By SciPy: a plan's objective, and the share by which it breaks the ceiling."""
    y, excess = np.append(problem.initial, 0.0), 0.0
    for at in range(times.size - 1):
        ends, rise = times[at : at + 2], plan[:, at + 1] - plan[:, at]

        def slopes(
            t: float, y: np.ndarray, at: int = at, ends: Any = ends, rise: Any = rise
        ) -> Any:
            return problem.slopes(y[:-1], plan[:, at] + rise * (t - ends[0]) / (ends[1] - ends[0]))

        path = solve_ivp(slopes, ends, y, "DOP853", np.linspace(*ends, LOOKS), rtol=1e-11).y
        y = path[:, -1]
        if problem.ceiling:
            excess = max(excess, path[problem.ceiling[0]].max() / problem.ceiling[1] - 1)
    return y[-1], excess


def ours(experiment: dict[str, Any], **control: float) -> dict[str, Any]:
    changed = copy.deepcopy(experiment)
    changed["control"] |= control
    return changed


def our_plan(experiment: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    best = sweep.optimize(experiment)
    columns = [best[name].values for name in experiment["control"]["over"]]
    return best.time.values, np.column_stack(columns).T


def compare(
    title: str,
    pair: control_problems.Pair,
    optimum: float | None,
    error: float,
    set_ups: Iterable[SetUp],
    least: float | None,
) -> None:
    """The peer gets the first of its set-ups whose plan is within `error` of the optimum."""
    heading(f"{title}, to a relative error of {error:g}")
    experiment, problem = pair
    optimum = optimum or judged(problem, *our_plan(ours(experiment, tolerance=error / 100)))[0]

    def error_of(times: np.ndarray, plan: np.ndarray) -> float:
        objective, excess = judged(problem, times, plan)
        return max(abs(objective / optimum - 1), excess)

    for set_up in set_ups:
        started = time.perf_counter()
        solve = build(problem, set_up)
        building = time.perf_counter() - started
        their_error = error_of(np.linspace(0, problem.t_end, set_up.pieces + 1), solve())
        if their_error <= error:
            break
    one, usual = ours(experiment, tolerance=error, starts=1), ours(experiment, tolerance=error)
    our_error = max(error_of(*our_plan(each)) for each in (one, usual))
    assert max(our_error, their_error) <= error, (our_error, their_error)
    entrants = {
        "theirs": solve,
        "one": partial(sweep.optimize, sweep.Experiment.load(one)),
        "usual": partial(sweep.optimize, usual),
    }
    seconds = race(entrants, rounds=5)
    report("the error of episweep's plan", our_error)
    report(f"that of IPOPT's: {set_up.shooting} shooting, {set_up.pieces} pieces", their_error)
    report("episweep: one start, refined and checked", 1e3 * seconds["one"], "ms")
    report("IPOPT: one start, on a grid that is known to do", 1e3 * seconds["theirs"], "ms")
    report("  episweep is faster by", seconds["theirs"] / seconds["one"], "times", least=least)
    report("episweep: reading the problem, and four starts", 1e3 * seconds["usual"], "ms")
    report(
        "CasADi: building the problem, and one start", 1e3 * (building + seconds["theirs"]), "ms"
    )
    ratio = (building + seconds["theirs"]) / seconds["usual"]
    report("  episweep is faster by", ratio, "times", least=least)


def main() -> None:
    tuberculosis, vaccination = control_problems.tuberculosis(), control_problems.vaccination()
    # Single shooting is slower on the first problem. On the second, multiple shooting takes twice
    # as long to solve and most of a minute to build.
    for error, counts in ((1e-5, range(16, 60, 2)), (1e-6, range(40, 200, 4))):
        set_ups = (SetUp("multiple", pieces, 1, 10 * error) for pieces in counts)
        compare("Two-strain tuberculosis", tuberculosis, 5152.0731, error, set_ups, 5)
    for error, counts in ((1e-5, range(35, 100, 5)), (1e-6, range(70, 200, 10))):
        set_ups = (SetUp("single", pieces, 1, 100 * error) for pieces in counts)
        compare("Vaccination of 16 age groups", vaccination, None, error, set_ups, 20)
    set_ups = (SetUp("multiple", pieces, 2, 1e-5) for pieces in range(50, 1000, 25))
    compare(
        "An SIR epidemic under a cap", control_problems.capped_epidemic(), None, 1e-3, set_ups, None
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*may be transposed")  # the contacts are made up
    with cores(1), threadpool_limits(1):
        main()
