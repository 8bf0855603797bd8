"""The fits that the benchmark and the tests share."""

import csv
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint

Problem = dict[str, Any]

_EXAMPLE = Path(__file__).parent.parent / "experiments" / "fits" / "boarding_school.toml"
# By quadrature: the mean and the standard deviation of beta, gamma and phi.
SCHOOL_MEANS, SCHOOL_SDS = np.array([[1.73493, 0.54197, 0.13749], [0.05285, 0.04537, 0.07483]])


def school(**options: Any) -> Problem:
    """The example without its forecast and outputs. `options` go under [fit]."""
    example = tomllib.loads(_EXAMPLE.read_text("utf-8"))
    return {k: example[k] for k in ("model", "data", "estimate", "observe")} | {"fit": options}


TRUTH = {"beta": 0.5, "gamma": 0.25, "rho": 0.3, "k": 10.0, "R0": 2.0}


def simulated_outbreak(seed: int, method: str) -> Problem:
    """Sixty days of reported cases, which SciPy and NumPy make from `TRUTH`."""
    beta, gamma, rho, k, _ = TRUTH.values()
    size, days = 100_000, np.arange(61)

    def rhs(y: np.ndarray, _: float) -> tuple[float, float]:
        return -beta * y[0] * y[1] / size, (beta * y[0] / size - gamma) * y[1]

    mean = -rho * np.diff(odeint(rhs, (size, 10), days, rtol=1e-10)[:, 0])
    cases = np.random.default_rng([1, seed]).negative_binomial(k, k / (k + mean))
    return {
        "model": {
            "equations": "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I",
            "parameters": {"beta": 1, "gamma": 1, "N": size},
            "initial": {"S": size, "I": 10},
            "infected": ["I"],
        },
        "data": {"table": {"day": days[1:].tolist(), "cases": cases.tolist()}, "time": "day"},
        "estimate": {
            "beta": [0.05, 3],
            "gamma": [0.02, 2],
            "rho": [0.01, 1],
            "k": {"dist": "loguniform", "low": 0.5, "high": 1000},
        },
        "observe": {"cases": "negbin(rho*new(beta*S*I/N), k)"},
        "fit": {"method": method, "seed": seed, "draws": 4000},
    }


def switzerland(path: Path, lowest_gamma: float = 0, **options: Any) -> Problem:
    """COVID-19 in 2020, after Grinsztajn, Semenova, Margossian and Riou.

    The file lacks two dates in February, and its rows count as days. So the measures of 13 March
    come at t = 42, and the survey of 4 to 7 May at t = 94 to 97.
    """
    with path.open() as file:
        cases = [int(row["report_dt"]) for row in csv.DictReader(file)][:131]
    days = list(range(2, len(cases) + 2))
    recovered = " + ".join(f"at(R, {day})" for day in range(94, 98))

    def normal(mean: float, sd: float, low: float = 0) -> dict[str, Any]:
        return {"dist": "normal", "mean": mean, "sd": sd, "low": low}

    equations = """
    contact = eta + (1 - eta)/(1 + exp((0.5 + xi)*(t - 42 - nu)))
    S' = -beta*contact*S*I/N
    E' = beta*contact*S*I/N - a*E
    I' = a*E - gamma*I
    R' = gamma*I
    """
    positive = [83 if day == 97 else None for day in days]
    return {
        "model": {
            "equations": equations,
            "parameters": dict.fromkeys(["beta", "gamma", "a", "eta", "nu", "xi"], 0.5)
            | {"N": 8.57e6},
            "initial": {"S": "N - E_initial - I_initial", "E": 1, "I": 1, "R": 0},
        },
        "data": {"table": {"day": days, "cases": cases, "positive": positive}, "time": "day"},
        "estimate": {
            "beta": normal(2, 1),
            "gamma": normal(0.4, 0.5, lowest_gamma),
            "a": normal(0.4, 0.5),
            "eta": {"dist": "beta", "a": 2.5, "b": 4},
            "nu": {"dist": "exponential", "mean": 5},
            "xi": [0, 1],
            "I_initial": normal(0, 10),
            "E_initial": normal(0, 10),
            "p": {"dist": "beta", "a": 1, "b": 2},
            "phi": {"dist": "exponential", "rate": 5},
        },
        "observe": {
            "cases": "negbin(p*new(a*E), 1/phi)",
            "positive": f"binomial(775, ({recovered})/4/N)",
        },
        "fit": options,
    }
