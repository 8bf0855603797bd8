"""R0 of models unlike the built-in ones, each against a formula derived by hand or NumPy."""

import numpy as np
import pytest
from helpers import model, single
from numpy.testing import assert_allclose
from pytest import approx

import sweep

P = {"beta": 0.6, "gamma": 0.2, "mu": 0.05, "L": 50, "q": 0.3, "k": 0.004, "s": 0.7, "r": 0.4}
beta, gamma, mu, L, q, k, s, r = P.values()
S0 = L / mu
BIRTHS = "S' = L - beta*S*I/N - mu*S"
SIR = {"S": 990, "I": 10, "R": 0}
SEI = {"S": 990, "E": 4, "I": 6}

CASES = {
    "frequency-dependent": (
        f"N = S + I + R; {BIRTHS}; I' = beta*S*I/N - (gamma + mu)*I; R' = gamma*I - mu*R",
        SIR,
        "I",
        beta / (gamma + mu),
    ),
    "factored": (
        "S' = L - S*(k*I + mu); I' = (k*S - gamma - mu)*I",
        {"S": 9, "I": 1},
        "I",
        k * S0 / (gamma + mu),
    ),
    "factored with the sign outside": (
        "S' = L - S*(k*I + mu); I' = -I*(gamma - k*S)",
        {"S": 9, "I": 1},
        "I",
        k * S0 / gamma,
    ),
    "closed, with the total in the denominator": (
        "N = S + I + R; S' = -beta*S*I/N; I' = beta*S*I/N - gamma*I; R' = gamma*I",
        SIR,
        "I",
        0.99 * beta / gamma,
    ),
    "SIS returns the infected to S": (
        "S' = gamma*I - k*S*I; I' = k*S*I - gamma*I",
        {"S": 700, "I": 300},
        "I",
        k * 1000 / gamma,
    ),
    "SIRS with a counter": (
        "S' = q*R - k*S*I; I' = k*S*I - gamma*I; R' = gamma*I - q*R; C' = k*S*I",
        {"S": 700, "I": 200, "R": 100, "C": 0},
        "I",
        k * 1000 / gamma,
    ),
    "births that balance deaths": (
        "N = S + I + R; S' = mu*N - k*S*I - mu*S; I' = k*S*I - (gamma + mu)*I; R' = gamma*I - mu*R",
        {"S": 700, "I": 200, "R": 100},
        "I",
        k * 1000 / (gamma + mu),
    ),
    "no equation for S": ("I' = beta*(1 - I)*I - gamma*I", {"I": 0.1}, "I", beta / gamma),
    "no equation for S, multiplied out": (
        "I' = (beta - gamma)*I - beta*I^2",
        {"I": 0.1},
        "I",
        beta / gamma,
    ),
    "no equation for S, with latency": (
        "E' = k*(L - E - I)*I - s*E; I' = s*E - gamma*I",
        {"E": 0, "I": 1},
        "E I",
        k * L / gamma,
    ),
    "leaky vaccine": (
        "I' = beta*(1 - I - (1 - s)*V)*I - gamma*I; V' = q*(1 - I - V) - s*beta*V*I - mu*V",
        {"I": 0.1, "V": 0},
        "I",
        beta * (1 - (1 - s) * q / (q + mu)) / gamma,
    ),
    "vaccination that wanes": (
        "S' = L - k*S*I - (q + mu)*S + r*V; V' = q*S - (r + mu)*V - s*k*V*I;"
        "I' = k*I*(S + s*V) - gamma*I",
        {"S": 9, "V": 0, "I": 1},
        "I",
        k * S0 * (r + mu + s * q) / (r + mu + q) / gamma,
    ),
    "relapse": (
        "S' = L - k*S*I - mu*S; I' = k*S*I + r*R - (gamma + mu)*I; R' = gamma*I - (r + mu)*R",
        SIR,
        "I R",
        k * S0 * (r + mu) / ((gamma + mu) * (r + mu) - r * gamma),
    ),
    "failed treatment": (
        "S' = L - k*S*I - mu*S; E' = k*S*I + q*r*I - (s + mu)*E; I' = s*E - (r + mu)*I",
        SEI,
        "E I",
        k * S0 * s / ((s + mu) * (r + mu) - s * q * r),
    ),
    "saturated treatment": (
        "S' = L - k*S*(I + q*E) - mu*S; I' = k*S*(I + q*E) - r*I/(1 + s*I) - mu*I;"
        "E' = r*I/(1 + s*I) - mu*E",
        SEI,
        "I E",
        k * S0 * (1 + q * r / mu) / (r + mu),
    ),
    "treatment that needs beds": (
        "S' = L - k*S*(I + q*E) - mu*S; I' = k*S*(I + q*E) - r*B*I - mu*I; E' = r*B*I - mu*E;"
        "B' = 2 - B",
        SEI | {"B": 1},
        "I E",
        k * S0 * (1 + q * 2 * r / mu) / (2 * r + mu),
    ),
    "a share isolated at once": (
        "S' = L - k*S*I - mu*S; I' = k*S*I - q*k*S*I - gamma*I; E' = q*k*S*I - mu*E",
        SEI,
        "I E",
        (1 - q) * k * S0 / gamma,
    ),
    "vertical transmission": (
        "S' = L - k*S*I - mu*S - q*mu*I; E' = k*S*I + q*mu*I - (s + mu)*E;"
        "I' = s*E - (gamma + mu)*I",
        SEI,
        "E I",
        (k * S0 + q * mu) * s / (s + mu) / (gamma + mu),
    ),
    "reservoir": (
        "S' = L - k*S*E/(2 + E) - mu*S; I' = k*S*E/(2 + E) - gamma*I; E' = s*I - r*E",
        SEI,
        "I E",
        k * S0 / 2 * s / r / gamma,
    ),
    "two strains": (
        "S' = L - k*S*(I + q*E) - mu*S; I' = k*S*I - gamma*I; E' = q*k*S*E - mu*E",
        SEI,
        "I E",
        max(k * S0 / gamma, q * k * S0 / mu),
    ),
    "logistic, with crowding that kills the infected too": (
        "N = S + I; S' = r*N - (mu + k*N)*S - beta*S*I; I' = beta*S*I - (mu + gamma + k*N)*I",
        {"S": 1, "I": 1},
        "I",
        beta * (r - mu) / k / (gamma + r),
    ),
    "logistic vectors": (
        "S' = L - k*S*W - mu*S; I' = k*S*W - gamma*I;"
        "V' = r*(V + W)*(1 - (V + W)/500) - q*V*I - mu*V; W' = q*V*I - mu*W",
        {"S": 9, "I": 1, "V": 1e-3, "W": 0},
        "I W",
        np.sqrt(k * S0 / mu * q * 500 * (1 - mu / r) / gamma),
    ),
    "Ricker births, with no formula here": (
        "S' = r*S*exp(-k*S) - mu*S - q*S*I; I' = q*S*I - gamma*I",
        {"S": 0.001, "I": 1},
        "I",
        q * np.log(r / mu) / k / gamma,
    ),
    "a guard against an empty class": (
        "S' = L - mu*S - k*S*I; I' = where(I > 0, k*S*I, 0) - gamma*I",
        {"S": 9, "I": 1},
        "I",
        k * S0 / gamma,
    ),
    "Ross and Macdonald, multiplied out": (
        "I' = q*s*E - q*s*E*I - r*I; E' = q*beta*I - q*beta*I*E - mu*E",
        {"I": 0.1, "E": 0},
        "I E",
        np.sqrt(q * s * q * beta / r / mu),
    ),
    "a chance of escape": (
        "S' = L - mu*S - S*(1 - exp(-k*I)); E' = S*(1 - exp(-k*I)) - s*E; I' = s*E - gamma*I",
        SEI,
        "E I",
        k * S0 / gamma,
    ),
    "a reservoir that grows, but dies faster": (
        "S' = L - mu*S - k*S*E; I' = k*S*E - gamma*I; E' = E*(q - r) + s*I",
        SEI,
        "I E",
        k * S0 * s / gamma / (r - q),
    ),
    "a reservoir with logistic growth": (
        "S' = L - mu*S - k*S*E; I' = k*S*E - gamma*I; E' = q*E*(1 - E/L) - r*E + s*I",
        SEI,
        "I E",
        k * S0 * s / gamma / (r - q),
    ),
    "a reservoir that sustains itself": (
        "S' = L - mu*S - k*S*E; I' = k*S*E - gamma*I; E' = r*E*(1 - E/L) - q*E + s*I",
        SEI,
        "I E",
        (k * S0 * s / gamma + r) / q,
    ),
    "a loss written as a difference": (
        "S' = L - mu*S - k*S*I; I' = k*S*I - (r - q)*I",
        {"S": 9, "I": 1},
        "I",
        k * S0 / (r - q),
    ),
    "a guard round a gain and a loss": (
        "S' = L - mu*S - k*S*I; I' = where(I > 0, S*I - gamma*I, 0) - mu*I",
        {"S": 900, "I": 1},
        "I",
        S0 / (gamma + mu),
    ),
    "free virus that is used up": (
        "S' = L - mu*S - k*S*E; I' = k*S*E - gamma*I; E' = s*I - r*E - k*S*E",
        SEI,
        "I E",
        k * S0 * s / gamma / (r + k * S0),
    ),
    "the total as a state": (
        "N' = L - mu*N - q*I; E' = beta*(N - E - I)*I/N - (s + mu)*E; I' = s*E - (q + mu)*I",
        {"N": 9, "E": 0, "I": 1},
        "E I",
        beta * s / (s + mu) / (q + mu),
    ),
    "a dead end that nobody leaves": (
        "S' = L - mu*S - k*S*I; I' = k*S*I - gamma*I; R' = gamma*I",
        SIR,
        "I R",
        k * S0 / gamma,
    ),
}


@pytest.mark.compiles
@pytest.mark.parametrize("name", CASES)
def test_formula(name):
    equations, start, infected, expected = CASES[name]
    assert approx(expected, rel=1e-11) == single(model(equations, P, start, infected)).R0


@pytest.mark.compiles
def test_births_set_to_zero_close_the_population():
    r0 = single("demographic_sir", B=0, mu=0).R0
    assert r0 == approx(0.8 * 10 / 15 / 0.6)
    assert "starting value" in r0.comment


@pytest.mark.compiles
def test_the_user_can_choose_the_state_and_the_new_infections():
    closed = model(CASES["closed, with the total in the denominator"][0], P, SIR, "I")
    assert approx(beta / gamma) == single(closed | {"disease_free": {"S": 1000}}).R0
    reservoir = model(CASES["reservoir"][0], P, SEI, "I E")
    assert "shedding" in single(reservoir).R0.comment
    both = {"new_infections": {"I": "k*S*E/(2 + E)", "E": "s*I"}}
    assert approx(CASES["reservoir"][3]) == single(reservoir | both).R0 ** 2


@pytest.mark.compiles
def test_time_dependence_is_labelled():
    forced = "S' = L - mu*S - k*S*I; I' = k*(1 + q*cos(t))*S*I - gamma*I"
    r0 = single(model(forced, P, {"S": 9, "I": 1}, "I")).R0
    assert r0 == approx(k * (1 + q) * S0 / gamma)
    assert "t = 0" in r0.long_name


@pytest.mark.parametrize(
    ("equations", "more", "reason"),
    [
        (
            "S' = L - mu*S; I' = k*S*I + r*R - gamma*I; R' = gamma*I - r*R",
            {},
            "If R holds infected",
        ),
        ("S' = L - mu*S; I' = k*S*I + q - gamma*I; R' = 0", {}, "imported"),
        ("S' = r*S; I' = k*S*I - gamma*I; R' = 0", {}, "no stable state"),
        ("S' = L; I' = k*S*I - gamma*I; R' = 0", {}, "no stable state"),
        ("S' = -mu*S; I' = k*S*I - gamma*I; R' = 0", {}, "S would fall to zero"),
        ("S' = L - mu*S; I' = k*S*I; R' = 0", {}, "not an M-matrix"),
        ("S' = L - mu*S; I' = k*S*I^2 - gamma*I; R' = 0", {}, "looks like a new infection"),
        ("S' = L - mu*S; I' = k*S*sqrt(I) - gamma*I; R' = 0", {}, "not finite"),
        ("S' = L - mu*S; I' = max(S*I - q*I, -I) - r*I; R' = 0", {}, "gains and losses"),
        ("S' = -L - mu*S; I' = k*S*I - gamma*I; R' = 0", {}, "negative"),
    ],
)
def test_broken_conditions_are_refused_with_the_reason(equations, more, reason):
    with pytest.raises(sweep.InputError, match=reason):
        single(model(equations, P, SIR, "I", **more), {"R0": "R0"})


@pytest.mark.compiles
def test_a_sweep_goes_on_without_r0_and_says_why():
    imported = model("I' = q + beta*(1 - I)*I - I", P, {"I": 0}, "I")
    with pytest.warns(sweep.SweepWarning, match="there is no R0"):
        runs = single(imported, {"twice": "2*q"})
    assert "R0" not in runs
    assert runs.twice == 2 * q


@pytest.mark.compiles
def test_a_run_that_breaks_a_condition_is_marked_alone():
    levels = {"mu": {"values": [-0.01, 0, 0.02]}}
    experiment = {"model": "treatment_sita", "vary": levels, "design": {"kind": "grid"}}
    with pytest.warns(sweep.SweepWarning, match="2 of 3 runs had no R0"):
        runs = sweep.run(experiment | {"outputs": {"above": "R0 > 1"}})
    assert_allclose(runs.R0, [np.nan, np.nan, 1.875])
    assert_allclose(runs.above, [np.nan, np.nan, 1])
    assert runs.status.values.tolist() == [4, 4, 0]


def age_model(contacts):
    groups = range(len(contacts))
    lines, start = [], {}
    for i in groups:
        force = " + ".join(f"{contacts[i, j]}*I{j}/N{j}" for j in groups if contacts[i, j])
        lines += [
            f"N{i} = S{i} + E{i} + I{i}",
            f"S{i}' = L*{i + 1} - beta*S{i}*({force}) - mu*S{i}",
            f"E{i}' = beta*S{i}*({force}) - (s + mu)*E{i}",
            f"I{i}' = s*E{i} - (gamma + mu)*I{i}",
        ]
        start |= {f"S{i}": 100, f"E{i}": 0, f"I{i}": 1}
    return model("\n".join(lines), P, start, " ".join(n for n in start if n[0] != "S"))


@pytest.mark.compiles
def test_age_groups_with_a_contact_matrix():
    contacts = np.random.default_rng(1).uniform(0, 1, (6, 6)).round(3)
    vary = {"beta": [0.01, 1], "gamma": [0.1, 1], "s": [0.1, 1]}
    runs = sweep.run({"model": age_model(contacts), "vary": vary, "design": {"n": 5000}})
    radius = max(abs(np.linalg.eigvals(contacts)))  # the groups' sizes only rescale the matrix
    assert_allclose(runs.R0, radius * runs.beta * runs.s / (runs.s + mu) / (runs.gamma + mu), 1e-12)


@pytest.mark.compiles
@pytest.mark.parametrize("seed", range(6))
def test_r0_is_above_one_exactly_where_the_infected_grow(seed):
    random = np.random.default_rng(seed)
    n = 1 + seed
    infects = random.random((n, n)).round(2) * (
        (random.random((n, n)) < 0.5) | np.eye(n, dtype=bool)
    )
    moves = random.random((n, n)).round(2) * (random.random((n, n)) < 0.4) * (1 - np.eye(n))
    lines = []
    for i in range(n):
        new = " + ".join(f"beta*{infects[i, j]}*S{i}*I{j}" for j in range(n))
        moved = " + ".join(f"r*{moves[i, j]}*I{j} - r*{moves[j, i]}*I{i}" for j in range(n))
        lines += [f"S{i}' = {i + 1} - ({new}) - S{i}", f"I{i}' = {new} + {moved} - gamma*I{i}"]
    start = {f"{kind}{i}": 1 for i in range(n) for kind in "SI"}
    random_model = model("\n".join(lines), P, start, " ".join(f"I{i}" for i in range(n)))
    vary = {"beta": {"dist": "loguniform", "low": 1e-3, "high": 10}, "gamma": [0.1, 2], "r": [0, 3]}
    runs = sweep.run({"model": random_model, "vary": vary, "design": {"n": 500, "seed": seed}})
    b, g, m = (runs[name].values[:, None, None] for name in vary)
    growth = (
        b * np.arange(1, n + 1)[:, None] * infects
        + m * (moves - np.diag(moves.sum(0)))
        - g * np.eye(n)
    )
    grows = np.linalg.eigvals(growth).real.max(axis=1) > 0
    assert 0 < grows.sum() < 500
    assert np.array_equal(runs.R0 > 1, grows)


@pytest.mark.compiles
def test_a_disease_free_state_with_no_formula_across_a_sweep():
    ricker = model(*CASES["Ricker births, with no formula here"][:1], P, {"S": 5, "I": 1}, "I")
    runs = sweep.run({"model": ricker, "vary": {"r": [0.06, 50], "k": [1e-6, 1]}})
    assert_allclose(runs.R0, q * np.log(runs.r / mu) / runs.k / gamma, rtol=1e-11)
