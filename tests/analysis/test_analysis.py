"""sweep.analyze against the papers' formulas, formulas derived by hand, and SciPy."""

import functools
import json
import re
import threading
import warnings

import numpy as np
import pytest
import zoo
from helpers import model
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import brentq, fsolve

import sweep
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.analysis.algebra import process as algebra
from sweep.language.fields import Field
from sweep.language.parser import Scope
from sweep.language.typeset import lines_latex, to_latex

pytestmark = pytest.mark.slow

builtin = functools.cache(sweep.analyze)


def parse(text, names):
    return Field(text).expression(Scope(names, ""))


def elasticities(formula, values):
    """By a complex step, which is exact to round-off."""
    return {
        k: formula(**values | {k: x * (1 + 1e-30j)}).imag * 1e30 / formula(**values)
        for k, x in values.items()
    }


def check(source, r0, endemic, result=None):
    """`r0` and each of `endemic` are functions of the parameters."""
    result, values = result or sweep.analyze(source), sweep.load_model(source).parameters
    assert approx(r0(**values), rel=1e-11) == result.R0
    assert result.elasticity == approx(elasticities(r0, values), abs=1e-9)
    other = {name: 0.9 * value + 1e-9 for name, value in values.items()}
    printed = parse(result.R0_expression, result.model.values)
    assert evaluate([printed], result.model.values | other)[0] == approx(r0(**other), rel=1e-11)
    for name, value in values.items():
        if result.critical[name] is not None:
            assert r0(**values | {name: result.critical[name]}) == approx(1, rel=1e-10)
        else:
            levels = np.array(
                [r0(**values | {name: x}) for x in value * np.geomspace(1e-6, 1e6, 200)]
            )
            assert len(set(levels[np.isfinite(levels)] > 1)) == 1
    (stable,) = (e for e in result.equilibria if e.stable)
    assert result.complete
    for state, formula in endemic.items():
        assert stable.state[state] == approx(formula(**values), rel=1e-10)
        assert result.endemic_elasticity[state] == approx(elasticities(formula, values), abs=1e-8)
    return result


def test_two_cities():
    def r0(b, d, beta, alpha, gamma, theta, nu):
        return b * (beta + gamma * alpha) / (d * (d + theta))

    def infected(**p):
        return (r0(**p) - 1) * p["d"] / (p["beta"] + p["gamma"] * p["alpha"])

    result = check("two_city_sia", r0, {"Ia": infected}, builtin("two_city_sia"))
    assert result.R0_expression == "b*(alpha*gamma + beta)/(d*(d + theta))"
    assert result.critical["beta"] == approx(2.9740735e-6, rel=2e-8)
    shown = [result.elasticity[name] for name in ("beta", "alpha", "theta", "d")]
    assert_allclose(shown, [0.998004, 0.001996, -0.999517, -1.000483], atol=5e-7, rtol=0)
    free, endemic = result.equilibria
    assert (free.stable, free.endemic, endemic.stable, endemic.endemic) == (
        False,
        False,
        True,
        True,
    )
    assert list(result.disease_free.values()) == approx([136000, 0, 0] * 2)
    assert list(endemic.state.values()) == approx(
        [3843.728472, 63.768794, 109.641998] * 2, abs=1e-6
    )
    slow, fast = -0.00371514 + 0.05593334j, -0.00856941 + 0.05576093j
    expected = [slow, slow.conjugate(), fast, fast.conjugate(), -0.253, -0.253]
    assert endemic.eigenvalues == approx(expected, abs=1e-8)
    assert result.F[0] == approx([0.000113 * 136000, 0, 0.000113 * 0.002 * 136000, 0])
    assert result.V[0] == approx([0.43721, 0, -0.002, 0])
    assert result.direction["beta"] == "forward"


def test_two_cities_below_the_threshold():
    result = sweep.analyze("two_city_sia", set={"β": 3e-6, "alpha": 5e-4})
    assert approx(0.95513430) == result.R0
    assert [(e.endemic, e.stable) for e in result.equilibria] == [(False, True)]
    assert result.complete and not result.endemic_elasticity


def test_a_parameter_that_is_zero_has_its_critical_value():
    result = sweep.analyze("two_city_sia", set={"beta": 2.9e-6, "alpha": 0})
    assert result.critical["alpha"] == approx((0.00021 * 0.43521 / 28.56 - 2.9e-6) / 0.000113)
    assert result.elasticity["alpha"] == 0
    assert result.elasticity["beta"] == approx(1)  # of a double eigenvalue


def test_treatment():
    def r0(Lambda, mu, N, beta, theta, gamma, **_):
        return beta * Lambda / (mu * N * (theta + gamma + mu))

    result = check(
        "treatment_sita", r0, {"I": lambda **p: p["mu"] * p["N"] / p["beta"] * (r0(**p) - 1)}
    )
    assert (result.R0, result.critical["theta"]) == approx((1.875, 0.48))
    printed = [53333.333, 2916.6667, 3431.3725, 15404.673, 1423.6546]
    assert list(result.equilibria[1].state.values()) == approx(printed, rel=5e-8)


def test_at_the_threshold_the_verdict_is_undecided():
    (only,) = sweep.analyze("treatment_sita", set={"theta": 0.48}).equilibria
    assert (only.verdict, only.stable, only.dimension) == ("undecided", None, 0)


def test_two_groups():
    def infected(k, p, KN, KP, A, B):
        return ((KN * k * p) ** 2 - A * B) / (k * p * (k * p * KN + A))

    result = check(
        "two_group_si", lambda k, p, KN, KP, A, B: k * p * KN / (A * B) ** 0.5, {"IN": infected}
    )
    assert list(result.equilibria[1].state.values()) == approx([75, 25, 1600 / 3, 800 / 3])


def test_two_groups_with_conserved_totals():
    result = sweep.analyze(zoo.TWO_TOTALS)
    assert [e.stable for e in result.equilibria] == [False, True]
    assert list(result.equilibria[1].state.values()) == approx([75, 25, 1600 / 3, 800 / 3])
    block = [[-4 / 3, 75 / 800], [2 / 3, -75 / 800]]
    assert result.equilibria[1].eigenvalues == approx(sorted(np.linalg.eigvals(block))[::-1])
    assert 75 * result.endemic_elasticity["SN"]["k"] == approx(
        -25 * result.endemic_elasticity["IN"]["k"]
    )
    start = {"SN_initial": 400, "IN_initial": 200, "SP_initial": 400, "IP_initial": 200}
    second = sweep.analyze(zoo.TWO_TOTALS, set=start | {"p": 0.01})
    (only,) = second.equilibria
    assert (second.R0**2, *only.state.values()) == approx((0.72, 600, 0, 600, 0))
    assert only.stable and second.complete


def test_closed_sir_has_a_line_of_equilibria():
    result = builtin("closed_sir")
    (line,) = result.equilibria
    assert (line.dimension, line.endemic, line.stable, result.complete) == (1, False, False, True)
    assert line.eigenvalues == approx([4.893e-7 * 849184 - 0.1, 0])
    assert result.critical == approx({"r": 0.1 / 849184, "a": 4.893e-7 * 849184})
    assert "form a line" in repr(result)
    assert sweep.analyze("closed_sir", set={"a": 1}).equilibria[0].verdict == "neutral"


def test_a_total_with_weights_of_parameters_does_not_bend_r0():
    equations = "N = S + I + R; S' = -b*S*I/N; I' = b*S*I/N - (g + d)*I; R' = g*I; D' = d*I"
    start = {"S": 90, "I": 10, "R": 0, "D": 0}
    result = sweep.analyze(model(equations, {"b": 0.6, "g": 0.2, "d": 0.1}, start, "I"))
    assert approx(2) == result.R0
    assert result.elasticity == approx({"b": 1, "g": -2 / 3, "d": -1 / 3})


def test_factors_are_printed_positive():
    equations = "S' = L - S - (1 - q)*k*S*I; I' = (1 - q)*k*S*I - g*I + p*g*I"
    values = {"L": 9, "q": 0.3, "k": 1, "g": 1, "p": 0.5}
    result = sweep.analyze(model(equations, values, {"S": 1, "I": 1}, "I"))
    assert result.R0_expression == "L*k*(1 - q)/(g*(1 - p))"


def test_demographic():
    result = sweep.analyze("demographic_sir")
    (only,) = result.equilibria
    assert only.eigenvalues == approx([-0.12, -0.62, 0.8 / 1.2 / 15 - 0.72])
    assert result.critical["beta"] == approx(0.72 * 15 * 1.2)
    assert result.critical["gamma"] is None


@pytest.mark.filterwarnings("ignore:.*at the start, Rt")
def test_a_backward_bifurcation_warns():
    with pytest.warns(sweep.SweepWarning, match="backward.*R0 < 1 is not enough"):
        result = sweep.analyze(zoo.VACCINE)
    assert result.critical["beta"] == approx(5.5)
    assert [e.state["I"] for e in result.equilibria] == approx(
        [0, 0.00549457, 0.62413506], abs=5e-9
    )
    assert [e.stable for e in result.equilibria] == [True, False, True]
    assert sweep.analyze(zoo.VACCINE, set={"sigma": 0.9}).direction["beta"] == "forward"


@np.errstate(invalid="ignore")
@pytest.mark.filterwarnings("ignore:.*at the start, Rt")
def test_host_and_vector_with_logistic_growth():
    def r0(L, a, mu, gamma, r, K, b, m):
        return np.sqrt(a * L / mu * b * K * (1 - m / r) / (m * (gamma + mu)))

    def infected(**p):
        _, a, mu, _, r, K, b, m = p.values()
        return (r0(**p) ** 2 - 1) * mu * m / (b * (mu + a * K * (1 - m / r)))

    result = check(zoo.HOST_VECTOR, r0, {"I": infected})
    assert sorted(e.state["U"] for e in result.equilibria if not e.endemic) == approx([0, 15000])
    assert result.disease_free["U"] == approx(15000)


def test_staged_progression_with_a_counter():
    def stays(mu, k1, k2, k3, **_):
        return np.cumprod([1 / (k1 + mu), k1 / (k2 + mu), k2 / (k3 + mu)])

    def r0(**p):
        return stays(**p) @ [p["b1"], p["b2"], p["b3"]]

    def first(**p):
        return p["L"] * stays(**p)[0] * (r0(**p) - 1) / (r0(**p) - 1 + p["mu"] * stays(**p).sum())

    result = check(zoo.STAGED, r0, {"I1": first})
    assert [e.state["D"] for e in result.equilibria] == [0, None]


def test_one_vector_and_two_kinds_of_host():
    equations = """A' = p*a*W*(1 - A - I) - g*A; I' = (1 - p)*a*W*(1 - A - I) - r*I
        W' = b*(q*A + I)*(1 - W) - m*W"""
    values = {"p": 0.4, "a": 0.5, "g": 0.2, "r": 0.1, "b": 0.3, "q": 0.5, "m": 0.1}

    def r0(p, a, g, r, b, q, m):
        return np.sqrt(a * b * (p * q / g + (1 - p) / r) / m)

    result = sweep.analyze(model(equations, values, {"A": 0, "I": 0.1, "W": 0}, "A I W"))
    assert evaluate([parse(result.R0_expression, values)], values)[0] == approx(r0(**values))


def test_an_epidemic_that_stays_non_negative_lists_no_other_states():
    lifted = zoo.RELAPSE | {"nonnegative": False}
    assert len(sweep.analyze(lifted, set={"k": 1e-5}).equilibria) == 1
    unnamed = sweep.analyze(lifted, set={"k": 1e-5}, infected=[])
    assert sorted(np.sign(e.state["I"]) for e in unnamed.equilibria) == [-1, 0]


def test_relapse():
    def r0(L, k, mu, r, gamma):
        return k * L / mu / (gamma + mu - gamma * r / (r + mu))

    check(zoo.RELAPSE, r0, {"I": lambda **p: p["mu"] / p["k"] * (r0(**p) - 1)})


def test_reservoir():
    def infected(mu, H, a, K, r, e, m):
        return mu * (H * a * e - r * K * m) / (r * e * (a + mu))

    check(zoo.RESERVOIR, lambda mu, H, a, K, r, e, m: H * a * e / (r * K * m), {"I": infected})


def test_two_strains():
    def r0(L, mu, b1, b2, g1, g2):
        return max(b1 / g1, b2 / g2, key=np.real) * L / mu

    result = check(zoo.STRAINS, r0, {"I2": lambda L, mu, b2, g2, **_: L / g2 - mu / b2})
    states = [list(e.state.values()) for e in result.equilibria]
    assert_allclose(states, [[1000, 0, 0], [500, 250 / 3, 0], [400, 0, 150]])


def test_strains_that_tie_share_a_line():
    result = sweep.analyze(zoo.STRAINS, set={"b1": 7.5e-4})
    assert [(e.dimension, e.verdict) for e in result.equilibria] == [
        (0, "unstable"),
        (1, "neutral"),
    ]
    assert not result.complete
    assert result.elasticity["b1"] is None and result.elasticity["L"] == approx(1)


def test_sixteen_age_groups():
    result = sweep.analyze(zoo.age_groups())
    radius = max(abs(np.linalg.eigvals(zoo.CONTACTS)))
    assert approx(0.05 * radius / 0.21) == result.R0
    assert result.elasticity == approx({"beta": 1, "gamma": -0.2 / 0.21, "mu": -0.01 / 0.21})
    assert result.critical["beta"] == approx(0.21 / radius)
    share = fsolve(
        lambda i: 0.05 * (1 - 21 * i) * (zoo.CONTACTS @ i) / i - 0.21, np.full(16, 0.03), xtol=1e-12
    )
    endemic = result.equilibria[-1]
    assert [endemic.state[f"I{i}"] / (1000 + 100 * i) for i in range(16)] == approx(share)
    assert endemic.stable and not result.complete and result.R0_expression is None
    assert "numerical search" in repr(result)


@pytest.mark.compiles
def test_a_disease_free_state_with_no_formula():
    def r0(r, k, mu, q, g):
        return q * np.log(r / mu) / k / g

    values = {"r": 0.4, "k": 0.004, "mu": 0.05, "q": 0.001, "g": 0.2}
    ricker = "S' = r*S*exp(-k*S) - mu*S - q*S*I; I' = q*S*I - g*I"
    result = sweep.analyze(model(ricker, values, {"S": 5, "I": 1}, "I"))
    assert result.elasticity == approx(elasticities(r0, values))
    assert result.critical["r"] == approx(brentq(lambda r: r0(**values | {"r": r}) - 1, 0.06, 1))
    assert [e.state["S"] for e in result.equilibria] == approx([np.log(8) / 0.004, 0, 200])


def test_a_critical_value_just_short_of_where_r0_ends():
    covered = "S' = (1 - p)*mu - beta*S*I - mu*S; I' = beta*S*I - I"
    result = sweep.analyze(
        model(covered, {"p": 0.3, "mu": 0.1, "beta": 500}, {"S": 1, "I": 1}, "I")
    )
    assert result.critical["p"] == approx(1 - 1 / 500, rel=1e-12)


def test_rates_that_happen_to_be_equal_get_no_elasticity():
    equations = "S' = b*(S + I) - k*S*I - mu*S; I' = k*S*I - mu*I"
    result = sweep.analyze(
        model(equations, {"b": 0.1, "mu": 0.1, "k": 0.01}, {"S": 99, "I": 1}, "I")
    )
    assert result.elasticity == {"b": None, "mu": None, "k": approx(1)}
    assert result.critical == {"b": None, "mu": None, "k": approx(0.001)}
    assert result.equilibria[1].state == approx({"S": 10, "I": 90})


def test_what_is_missing_is_explained():
    unnamed = sweep.analyze(zoo.RELAPSE | {"infected": []})
    assert unnamed.R0 is None and "names no infected" in unnamed.notes[0]
    assert sorted(e.stable for e in unnamed.equilibria) == [False, True]
    imported = sweep.analyze(model("I' = q + 2*(1 - I)*I - I", {"q": 1}, {"I": 0}, "I"))
    assert imported.disease_free is None and "imported" in imported.notes[0]
    assert [(e.state["I"], e.stable) for e in imported.equilibria] == [(approx(1), True)]
    forced = sweep.analyze(model("I' = b*(1 + cos(t))*(1 - I)*I - I", {"b": 2}, {"I": 0.1}, "I"))
    assert (forced.R0, forced.equilibria) == (4, [])
    assert "t = 0" in repr(forced) and "change with time" in repr(forced)
    for result in (unnamed, imported, forced):
        json.dumps(result.to_dict(), allow_nan=False)
        assert result.to_latex() and result._repr_markdown_()


@pytest.mark.parametrize("name", ["HOST_VECTOR", "STRAINS", "REINFECTION", "FEW_BEDS", "WANING"])
def test_with_no_time_for_algebra_the_search_finds_the_same(name, monkeypatch):
    found = []
    with warnings.catch_warnings(action="ignore", category=sweep.SweepWarning):
        proven = sweep.analyze(getattr(zoo, name))
        monkeypatch.setattr(algebra, "SECONDS", 0.01)
        thread = threading.Thread(target=lambda: found.append(sweep.analyze(getattr(zoo, name))))
        thread.start()
        thread.join()
    assert proven.complete and not found[0].complete
    assert [e.state for e in found[0].equilibria] == [approx(e.state) for e in proven.equilibria]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("beta_h*S/(1 + x)", r"\frac{\beta_{h} \, S}{1 + x}"),
        ("x - (S - 2e-7)", r"x - \left(S - 2 \times 10^{-7}\right)"),
        ("(-x)^2*3", r"{\left(-x\right)}^{2} \cdot 3"),
        ("S*-x", r"S \, \left(-x\right)"),
        ("-(S + x)", r"-\left(S + x\right)"),
        ("(x^2)^S", r"{\left({x}^{2}\right)}^{S}"),
    ],
)
def test_latex_keeps_the_meaning(text, latex):
    assert to_latex(parse(text, ["beta_h", "S", "x"])) == latex


def test_a_name_stays_text():
    result = sweep.analyze(zoo.RELAPSE | {"name": r"\input{x} $5 <b>50%"})
    latex, page = result.to_latex(), result._repr_markdown_()
    assert r"\textbackslash{}input\{x\} \$5 \textless{}b\textgreater{}50\%" in latex
    assert latex.count(r"\left") == latex.count(r"\right")
    assert not re.search(r"<b>|\$5|\\input", page)
    assert lines_latex(result.model.typeset()) in page


def test_command(command, tmp_path):
    found = json.loads(command("analyze", "two_city_sia", "--json", "--out", "e.png").stdout)
    assert found == json.loads(json.dumps(builtin("two_city_sia").to_dict()))
    assert found["equilibria"][1]["eigenvalues"][0] == approx([-0.00371514, 0.05593334], abs=1e-8)
    assert (tmp_path / "e.png").read_bytes()[1:4] == b"PNG"
    latex = command(
        "analyze", "treatment_sita", "--latex", "--infected", "I", "--set", "theta=0.48"
    )
    assert r"R_{0} & = \frac{\Lambda \, \beta}{" in latex.stdout
    for words, said in [
        (["--infected", "Ix"], "not a state"),
        (["--json", "--latex"], "not both"),
        (["--out", "e.png"], "exists already"),
        (["--out", "e.doc"], "unknown kind"),
    ]:
        refused = command("analyze", "two_city_sia", *words)
        assert refused.exit_code == 2 and said in refused.stderr
