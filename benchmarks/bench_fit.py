"""Fitting: its speed against numpyro and emcee, the coverage of intervals, and a hard posterior.

To run only some parts, name them: python -m benchmarks.bench_fit speed coverage switzerland
"""

import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import sweep
from benchmarks import fit_problems
from benchmarks.fit_problems import SCHOOL_MEANS, SCHOOL_SDS, TRUTH, school
from benchmarks.timing import cores, heading, race, report

SEEDS, COVERAGE_SEEDS = 80, 200
LARGEST_BIAS = 0.03  # of a sampler's means, in posterior standard deviations
SWISS_FILE = Path(os.environ.get("EPISWEEP_PUBLIC_DATA", "../shared/data"), "swiss_agg_data.csv")
# By importance sampling, with a likelihood written apart from ours: the log evidence of the mode
# with gamma above the cut and of that below, and the moments of the first, good to about 0.1 sd.
SWISS_CUT, SWISS_EVIDENCE = 0.05, (-585.05, -583.09)
SWISS_MEANS = np.array([2.24, 0.694, 0.224, 0.217, 7.59, 0.326, 0.359, 0.873, 0.0321, 0.1247])
SWISS_SDS = np.array([0.69, 0.259, 0.121, 0.111, 0.72, 0.280, 0.30, 0.83, 0.0038, 0.0226])


def draws_of(fit, names) -> np.ndarray:
    return np.column_stack([fit["posterior"][name].values.ravel() for name in names])


def our_draws(problem: fit_problems.Problem, seed: int) -> np.ndarray:
    return draws_of(sweep.fit(problem | {"fit": {"seed": seed}}, workers=1), problem["estimate"])


def effective_rates(samplers: dict) -> dict[str, float]:
    """Effective draws a second for the worst parameter, from how its mean varies across seeds."""
    seconds, means = dict.fromkeys(samplers, 0.0), {name: [] for name in samplers}
    for sample in samplers.values():
        sample(SEEDS)  # compiles
    for seed in range(SEEDS):
        for name, sample in samplers.items():
            started = time.perf_counter()
            draws = sample(seed)
            seconds[name] += (time.perf_counter() - started) / SEEDS
            means[name].append(draws.mean(axis=0))
    rates = {}
    for name in samplers:
        errors = (np.array(means[name]) - SCHOOL_MEANS) / SCHOOL_SDS
        assert np.abs(errors.mean(axis=0)).max() < LARGEST_BIAS, (name, errors.mean(axis=0))
        rates[name] = 1 / errors.var(axis=0, ddof=1).max() / seconds[name]
        report(f"{name}, in calls of {seconds[name]:.2f} s", rates[name], "/s")
    return rates


def speed() -> None:
    with cores(1), threadpool_limits(1):
        from benchmarks.fit_peers import emcee_sampler, numpyro_sampler  # XLA counts the cores

        heading(f"The boarding school on one core: effective draws, across {SEEDS} seeds")
        fixed_length = {"step_size": 0.65, "num_steps": 3, "trajectory_length": None}
        peers = {
            "numpyro, NUTS": (numpyro_sampler(1, 2000, 10, "NUTS", step_size=0.8), 20),
            "numpyro, NUTS in 64 lanes": (numpyro_sampler(64, 100, 10, "NUTS", step_size=0.8), 20),
            "numpyro, tuned HMC in 256 lanes": (
                numpyro_sampler(256, 125, 10, "HMC", **fixed_length),
                20,
            ),
            "emcee with odeint": (emcee_sampler(), 100),
        }
        ours = {"episweep, the whole call": partial(our_draws, school())}
        our_rate, *rates = effective_rates(ours | {k: v[0] for k, v in peers.items()}).values()
        for (name, (_, least)), rate in zip(peers.items(), rates, strict=True):
            report(f"  faster than {name} by", our_rate / rate, "times", least=least)

        maximum = partial(sweep.fit, school(method="mle"), workers=1)
        assert abs(maximum().attrs["negative_log_likelihood"] - 60.8350) < 1e-3
        report("mle, with profiles and bands", race({"mle": maximum})["mle"], "s", most=1)


def coverage() -> None:
    truth = np.array(list(TRUTH.values()))
    for method in ("mle", "posterior"):
        heading(f"{method}: 95% intervals that hold the truth, in {COVERAGE_SEEDS} outbreaks")
        covered, converged = np.zeros(len(truth)), 0
        for seed in range(COVERAGE_SEEDS):
            fit = sweep.fit(fit_problems.simulated_outbreak(seed, method), workers=1)
            table = fit.dataset.sel(parameter=list(TRUTH))
            covered += (table["low"].values <= truth) & (truth <= table["high"].values)
            converged += fit.attrs["converged"]
        for name, count in zip(TRUTH, covered, strict=True):
            report(name, 100 * count / COVERAGE_SEEDS, "%", least=91, most=99)
        report("fits that converged", 100 * converged / COVERAGE_SEEDS, "%")


def swiss_fit(lowest_gamma: float) -> tuple[np.ndarray, float]:
    """The draws, and the log evidence."""
    problem = fit_problems.switzerland(SWISS_FILE, lowest_gamma)
    started = time.perf_counter()
    with cores(2):
        fit = sweep.fit(problem, workers=2)
    report("the whole call", time.perf_counter() - started, "s", most=120)
    print(f"  {fit.attrs['stopped']}")
    return draws_of(fit, problem["estimate"]), fit.attrs["log_evidence"]


def switzerland() -> None:
    heading(f"COVID-19 in Switzerland on two cores: ten names, with gamma above {SWISS_CUT}")
    if not SWISS_FILE.is_file():
        print(f"  Skipped: put {SWISS_FILE.name} in the folder that EPISWEEP_PUBLIC_DATA names.")
        return
    draws, evidence = swiss_fit(SWISS_CUT)
    errors = (draws.mean(axis=0) - SWISS_MEANS) / SWISS_SDS
    report("the worst mean is off by", max(abs(errors)), "sd", most=0.15)
    report(
        "the worst sd is off by", 100 * max(abs(draws.std(axis=0) / SWISS_SDS - 1)), "%", most=10
    )
    kept_of_prior = np.divide(*stats.norm.sf([SWISS_CUT, 0], 0.4, 0.5))
    report("the log evidence is off by", abs(evidence + np.log(kept_of_prior) - SWISS_EVIDENCE[0]))

    heading("The same with the published prior, which allows a second mode")
    (draws, evidence), whole = swiss_fit(0), np.logaddexp(*SWISS_EVIDENCE)
    report("draws in the second mode", 100 * np.mean(draws[:, 1] < SWISS_CUT), "%")
    report("its mass by importance sampling", 100 * np.exp(SWISS_EVIDENCE[1] - whole), "%")
    report("the log evidence is off by", abs(evidence - whole))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sweep.SweepWarning)
    parts = {part.__name__: part for part in (speed, coverage, switzerland)}
    for name in sys.argv[1:] or parts:
        parts[name]()
