"""Fits of many shapes, each with its model and likelihood written again for SciPy."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from helpers import model
from scipy import stats
from scipy.integrate import odeint

N = 50_000


def solved(rhs, start, times, switches=()):
    """The states at the times, each as a row. `rhs` also gets the number of switches passed."""
    times, state, found = np.maximum(times, 0), start, np.empty((len(times), len(start)))
    for passed, (begin, end) in enumerate(pairwise([0, *switches, np.inf])):
        is_within = (times >= begin) & (times <= end)
        stops = [begin, *times[is_within], min(end, max(times[-1], begin))]
        path = odeint(rhs, state, stops, (passed,), rtol=1e-10, atol=1e-10, mxstep=20_000)
        found[is_within], state = path[1:-1], path[-1]
    return found.T


def sir(betas, gamma):
    def rhs(y, t, passed):
        infection = betas[passed] * y[0] * y[1] / N
        return -infection, infection - gamma * y[1]

    return rhs


# Each gives a SciPy distribution and its arguments, which is quicker than freezing it.
def poisson(mean):
    return stats.poisson, mean


def negbin(mean, k):
    return stats.nbinom, k, k / (k + mean)


@dataclass
class Case:
    model: dict
    days: np.ndarray
    observe: dict[str, str]
    estimate: dict[str, tuple[float, float, float]]  # the lowest, the true and the highest value
    laws: Callable  # from the estimated values to each column's distribution
    more: dict | None = None  # keys of [data]
    every: tuple[int, ...] = (1, 1, 1)  # each column has a value in one of so many rows

    def __post_init__(self):
        self.lowest, self.truth, self.highest = np.array(list(self.estimate.values()), float).T
        self.simulate(0)

    def simulate(self, seed):
        random, self.columns = np.random.default_rng(seed), []
        for (law, *arguments), every in zip(self.laws(*self.truth), self.every, strict=False):
            is_seen = np.arange(1, len(self.days) + 1) % every == 0
            self.columns.append(np.where(is_seen, law.rvs(*arguments, random_state=random), np.nan))

    def problem(self, **options):
        table = {"day": self.days, **dict(zip(self.observe, self.columns, strict=True))}
        data = {"table": {name: column.tolist() for name, column in table.items()}, "time": "day"}
        return {
            "model": self.model,
            "data": data | (self.more or {}),
            "estimate": {name: [low, high] for name, (low, _, high) in self.estimate.items()},
            "observe": self.observe,
            "fit": options,
        }

    def negative_log_likelihood(self, values):
        total = 0
        for (law, *arguments), y in zip(self.laws(*values), self.columns, strict=True):
            density = law.logpmf if isinstance(law, stats.rv_discrete) else law.logpdf
            total -= density(y, *arguments)[~np.isnan(y)].sum()
        return total


SIR = "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I"
RATES = {"beta": 1, "gamma": 0.2, "N": N}
CASES = {"cases": "negbin(0.3*new(beta*S*I/N), k)"}


def lockdown(as_event=False):
    def laws(before, after, day, k):
        healthy = solved(sir([before, after], 0.2), [N, 5], np.arange(61), [day])[0]
        return [negbin(-0.3 * np.diff(healthy), k)]

    rates, start = RATES | {"after": 0.1, "t_lock": 1}, {"S": N, "I": 5}
    if as_event:
        typed = model(SIR, rates, start, events=[{"time": "t_lock", "set": {"beta": "after"}}])
        observe = CASES
    else:
        rate = "b = where(t < t_lock, beta, after)\n"
        typed = model(rate + SIR.replace("beta", "b"), rates, start)
        observe = {"cases": CASES["cases"].replace("beta", "b")}
    estimate = {"beta": (0.05, 0.45, 2), "after": (0, 0.15, 2), "t_lock": (1, 22.3, 59)}
    return Case(typed, np.arange(1, 61), observe, estimate | {"k": (1, 15, 1000)}, laws)


def unknown_start():
    def laws(beta, t0, k):
        healthy = solved(sir([beta], 0.2), [N, 1], t0 + np.arange(-7, 78, 7))[0]
        return [negbin(-0.3 * np.diff(healthy), k)]

    estimate = {"beta": (0.05, 0.4, 2), "t0": (0, 24, 100), "k": (1, 15, 1000)}
    typed = model(SIR, RATES, {"S": N, "I": 1})
    return Case(typed, np.arange(0, 78, 7), CASES, estimate, laws, {"first": "t0"})


def unknown_initial_values():
    def laws(beta, gamma, ill, immune):
        return [
            poisson(solved(sir([beta], gamma), [N - ill - immune, ill], np.arange(0, 80, 4))[1])
        ]

    typed = model(SIR + "\nR' = gamma*I", RATES, {"S": "N - I_initial - R_initial", "I": 1, "R": 0})
    estimate = {"beta": (0.05, 0.6, 3), "gamma": (0.01, 0.2, 1)}
    estimate |= {"I_initial": (0, 12, 1000), "R_initial": (0, 15_000, 45_000)}
    return Case(typed, np.arange(0, 80, 4), {"ill": "poisson(I)"}, estimate, laws)


def three_columns_with_gaps():
    """Daily cases, deaths by week, and a survey every three weeks."""
    days = np.arange(1, 85)

    def laws(beta, gamma, rho, fatality, k):
        healthy, ill = solved(sir([beta], gamma), [N, 10], np.arange(-6, 85))
        removed = N + 10 - healthy - ill
        return [
            negbin(-rho * np.diff(healthy[6:]), k),
            poisson(fatality * (removed[7:] - removed[:-7])),
            (stats.binom, 400, removed[7:] / N),
        ]

    observe = {
        "cases": "negbin(rho*new(beta*S*I/N), k)",
        "deaths": "poisson(fatality*new(gamma*I))",
        "positive": "binomial(400, R/N)",
    }
    estimate = {"beta": (0.05, 0.4, 3), "gamma": (0.01, 0.2, 2), "rho": (0, 0.3, 1)}
    estimate |= {"fatality": (0, 0.01, 1), "k": (1, 15, 1000)}
    typed = model(SIR + "\nR' = gamma*I", RATES, {"S": N, "I": 10, "R": 0})
    return Case(typed, days, observe, estimate, laws, {"period": {"deaths": 7}}, (1, 7, 21))


def age_groups():
    contacts, sizes = np.array([[8.0, 3], [2, 4]]), np.array([20_000.0, 30_000])

    def laws(young, old, gamma, sigma):
        def rhs(y, t, _):
            infection = [young, old] * y[:2] * (contacts @ (y[2:] / sizes))
            return np.append(-infection, infection - gamma * y[2:])

        path = solved(rhs, [*sizes, 3, 3], np.arange(0, 61, 3))
        return [poisson(-0.1 * np.diff(path[1])), (stats.lognorm, sigma, 0, path[2:, 1:].sum(0))]

    equations = """
    force[age] = q[age]*sum(C[age, b]*I[b]/size[b] for b in age)
    S[age]' = -force[age]*S[age]
    I[age]' = force[age]*S[age] - gamma*I[age]
    """
    rates = {
        "q": {"value": [0.1, 0.1], "over": ["age"]},
        "size": {"value": sizes.tolist(), "over": ["age"]},
        "C": {"value": contacts.tolist(), "over": ["age", "age"]},
        "gamma": 0.2,
    }
    typed = model(
        equations, rates, {"S": "size[age]", "I": 3}, "I", indices={"age": ["young", "old"]}
    )
    observe = {"old": 'poisson(0.1*new(force["old"]*S["old"]))', "ill": "lognormal(sum(I), sigma)"}
    estimate = {"q[1]": (0, 0.05, 1), "q[2]": (0, 0.07, 1), "gamma": (0.01, 0.25, 2)}
    return Case(typed, np.arange(3, 61, 3), observe, estimate | {"sigma": (0.01, 0.2, 2)}, laws)


def importation():
    """The likelihood jumps whenever the day of arrival passes a row, and is zero after a case."""

    def laws(beta, day, arrivals):
        days = np.arange(1, 41)
        return [poisson((days >= day) * solved(sir([beta], 0.2), [N, arrivals], days - day)[1])]

    arrival = {"time": "t1", "set": {"I": "I + n"}}
    typed = model(SIR, RATES | {"t1": 1, "n": 1}, {"S": N, "I": 0}, events=[arrival])
    estimate = {"beta": (0.1, 0.4, 2), "t1": (0, 12.4, 40), "n": (1, 10, 100)}
    return Case(typed, np.arange(1, 41), {"ill": "poisson(I)"}, estimate, laws)
