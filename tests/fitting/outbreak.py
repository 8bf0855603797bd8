"""One simulated epidemic, and fits of it."""

import json
import warnings

import numpy as np
from helpers import model, reference

import sweep

SIR = model(
    "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I",
    {"beta": 0.5, "gamma": 0.25, "N": 10_000},
    {"S": "N", "I": 5},
    "I",
    time_unit="day",
)
FLOW = "new(beta*S*I/N)"


def incidence(days, beta=lambda t: 0.5, gamma=0.25):
    """The new infections on each day from 1, by SciPy."""
    solved = reference(
        lambda t, y: np.array([-1, 1]) * beta(t) * y[0] * y[1] / 1e4 - [0, gamma * y[1]],
        [1e4, 5],
        days,
    )
    return -np.diff(solved.sol(np.arange(days + 1))[0])


def counts(mean, k=None, seed=0):
    random = np.random.default_rng(seed)
    return random.negative_binomial(k, k / (k + mean)) if k else random.poisson(mean)


def fit_file(cases, observe=f"poisson({FLOW})", estimate=None, **options):
    return {
        "model": SIR,
        "data": {
            "table": {"day": list(range(1, len(cases) + 1)), "cases": list(map(float, cases))}
        },
        "estimate": {"beta": [0.1, 2], "gamma": [0.1, 1], **(estimate or {})},
        "observe": {"cases": observe},
        "fit": {"method": "mle", "draws": 4000, **options},
    }


def cautions_of(file):
    """The text of each kind of caution. They are also the warnings, and the only ones."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sweep.SweepWarning)
        found = json.loads(sweep.fit(file, workers=1).attrs["cautions"])
    assert [str(each.message) for each in caught] == [each["text"] for each in found]
    return {each["kind"]: each["text"] for each in found}
