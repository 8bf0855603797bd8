"""Sobol indices against SALib: speed, memory, the whole answer, and the honesty of intervals."""

import sys
import time
import tomllib
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from SALib.analyze import sobol
from SALib.sample import sobol as sobol_design
from scipy.integrate import odeint

import sweep
from benchmarks.known_indices import KNOWN, coverage, g_function
from benchmarks.timing import cores, heading, race, report

LEVERS = tomllib.loads((Path(__file__).parents[1] / "experiments/two_city_levers.toml").read_text())
TOLERANCE = 0.01
# For both solvers: enough for indices to ±0.01. The deep trough needs the small atol.
ACCURACY = {"rtol": 1e-5, "atol": 1e-12}


def salib(problem: dict[str, Any], y: Any) -> Any:
    return sobol.analyze(problem, y, calc_second_order=False, seed=1)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def one_output() -> None:
    heading("Sobol indices with intervals: the G function, N = 2^17, D = 8, one core")
    experiment = sweep.Experiment.load(g_function(kind="saltelli", n=2**17))
    runs, found = sweep.run(experiment), {}
    entrants = {
        "ours": lambda: found.update(ours=sweep.sensitivity(runs).sel(output="y")),
        "SALib": lambda: found.update(SALib=salib(experiment.to_salib(), runs.y.values)),
    }
    seconds = race(entrants, rounds=1) | race({"ours": entrants["ours"]})
    for index in ("S1", "ST"):
        np.testing.assert_allclose(found["ours"][index], found["SALib"][index], rtol=0, atol=1e-10)
    memory = {name: peak_bytes(work) for name, work in entrants.items()}
    for name in entrants:
        report(f"{name}: time", seconds[name], "s")
        report(f"{name}: peak memory beyond the runs", memory[name] / 1e6, "MB")
    report("speed over SALib", seconds["SALib"] / seconds["ours"], "x", least=30)
    report("memory over SALib's", memory["ours"] / memory["SALib"], "x", most=0.25)


def over_time() -> None:
    heading("Sobol indices at 101 times: two_city_sia, N = 2^12, D = 7, one core")
    changes = {"design": {"kind": "saltelli", "n": 2**12}, "outputs": {"y": "series(Sa)"}}
    experiment = sweep.Experiment.load(LEVERS | changes)
    runs, theirs = sweep.run(experiment)[["y"]], []
    columns = np.ascontiguousarray(runs.y.values.T[1:])  # SALib has nothing to do at t = 0
    seconds = race({"ours": lambda: sweep.sensitivity(runs)})
    loop = {"SALib": lambda: theirs.extend(salib(experiment.to_salib(), y)["ST"] for y in columns)}
    seconds |= race(loop, rounds=1)
    np.testing.assert_allclose(sweep.sensitivity(runs).ST_series[0, 1:], theirs, rtol=0, atol=1e-10)
    for name, value in seconds.items():
        report(name, value, "s")
    report("speed over a loop over SALib", seconds["SALib"] / seconds["ours"], "x", least=50)


def any_sample() -> None:
    heading("PRCC and shares of the variance: the G function, 10^6 runs, D = 8, one core")
    runs, found = sweep.run(g_function(kind="lhs", n=10**6)), {}

    def analyse() -> None:
        with warnings.catch_warnings(action="ignore", category=sweep.SweepWarning):
            found["ours"] = sweep.sensitivity(runs)

    report("time", race({"ours": analyse})["ours"], "s")
    report("peak memory beyond the runs", peak_bytes(analyse) / 1e6, "MB")
    error = float(abs(found["ours"].S1[0] - KNOWN["G"][1]["S1"]).max())
    report("the largest error of a share of the variance", 100 * error, "%", most=0.2)


def two_city_slopes(state: Any, t: float, *parameters: float) -> list[float]:
    b, d, beta, alpha, gamma, theta, nu = parameters
    sa, ia, aa, sb, ib, ab, _ = state.tolist()
    new_a = beta * sa * ia + gamma * alpha * sb * ib
    new_b = beta * sb * ib + gamma * alpha * sa * ia
    return [
        b + alpha * (sb - sa) - new_a - d * sa,
        new_a + alpha * (ib - ia) - (d + theta) * ia,
        theta * ia - nu * aa,
        b + alpha * (sa - sb) - new_b - d * sb,
        new_b + alpha * (ia - ib) - (d + theta) * ib,
        theta * ib - nu * ab,
        new_a + new_b,
    ]


def with_odeint(rows: Any) -> Any:
    start, times = [10074, 1, 0.134, 10074, 1, 0.134, 0], np.linspace(0, 250, 1001)
    found = []
    for row in rows.tolist():
        states = odeint(two_city_slopes, start, times, tuple(row), **ACCURACY)
        found.append([(states[:, 1] + states[:, 4]).max(), states[-1, -1]])
    return np.array(found)


def salib_size(experiment: dict[str, Any], problem: dict[str, Any]) -> tuple[int, float, Any]:
    """The first N at which SALib's intervals meet the tolerance, with its time and indices there.

    Our runs stand in for odeint's, which would take many minutes.
    """
    for n in 2 ** np.arange(14, 19):
        runs = sweep.run(experiment | {"design": {"kind": "saltelli", "n": n}})
        started = time.perf_counter()
        found = [salib(problem, runs[name].values) for name in ("peak", "cases")]
        seconds = time.perf_counter() - started
        if max(each[k].max() for each in found for k in ("S1_conf", "ST_conf")) <= TOLERANCE:
            return int(n), seconds, found
    raise AssertionError("SALib did not reach the tolerance")


def whole_answer() -> None:
    heading(
        "The whole answer: peak and cases of two_city_sia, 7 inputs, to ±0.01, rtol 1e-5, one core"
    )
    by_default = LEVERS | {"outputs": {k: LEVERS["outputs"][k] for k in ("peak", "cases")}}
    experiment = by_default | {"solver": LEVERS["solver"] | ACCURACY}
    problem, ours = sweep.Experiment.load(experiment).to_salib(), {}

    def answer(experiment: dict[str, Any]) -> None:
        ours["runs"] = sweep.run(experiment, workers=1)
        ours["indices"] = sweep.sensitivity(ours["runs"])

    times = race({"tight": lambda: answer(by_default), "ours": lambda: answer(experiment)}, 4)
    seconds, runs = times["ours"], ours["runs"]
    assert runs.stopped == "tolerance"
    part = runs.isel(sample=slice(0, None, runs.sizes["sample"] // 500))
    rows = np.column_stack([part[name] for name in problem["names"]])
    np.testing.assert_allclose(with_odeint(rows), np.column_stack([part.peak, part.cases]), 5e-3)
    per_run = race({"odeint": lambda: with_odeint(rows)}, rounds=2)["odeint"] / len(rows)

    n, analysing, theirs = salib_size(experiment, problem)
    for index in ("S1", "ST"):
        expected = [each[index] for each in theirs]
        np.testing.assert_allclose(ours["indices"][index][:2], expected, atol=2 * TOLERANCE)
    sample = {"design": lambda: sobol_design.sample(problem, n, calc_second_order=False, seed=1)}
    count = n * (problem["num_vars"] + 2)
    baseline = race(sample, rounds=1)["design"] + count * per_run + analysing
    report(f"ours: {runs.sizes['sample']:,} runs, from experiment to indices", seconds, "s")
    report(f"SALib and odeint: {count:,} runs, scaled up from {len(rows)}", baseline, "s")
    report("speed over SALib and odeint", baseline / seconds, "x", least=300)
    report("the same, with only ours at its default rtol of 1e-8", baseline / times["tight"], "x")
    report(
        "the same, were odeint to need only our runs", runs.sizes["sample"] * per_run / seconds, "x"
    )


def honesty() -> None:
    heading("How often the 95% intervals hold the true S1 and ST, over 200 seeds")
    for name in KNOWN:
        for text, design in {"n = 1024": {}, "tolerance 0.02": {"tolerance": 0.02}}.items():
            shares = 100 * coverage(name, 200, **design)
            report(f"{name}, {text}: all indices", float(shares.mean()), "%", least=90)
            report(f"{name}, {text}: the worst index", float(shares.min()), "%", least=90)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (one_output, over_time, any_sample, whole_answer, honesty)
    }
    with cores(1):
        for chosen in sys.argv[1:] or parts:
            parts[chosen]()
