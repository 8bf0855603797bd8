"""Each remedy that changes a model is followed to the letter, and must give the model meant."""

import math
import re

import numpy as np
import pytest
from helpers import ROOT, model, single

import sweep
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.language.advice import OTHER_FUNCTIONS

VALUES = {"a": 0.7, "b": 1.9, "c": 3.1, "beta": 0.3, "K": 11.0, "X": 2.3, "Y": 5.3, "t": 1.7}
a, b, c, beta, K, X, Y, t = VALUES.values()


def with_rate(rate):
    """A model in which the rate under test drives Z, and every name is used."""
    equations = f"L = X/(K + X)\nX' = a*b*c*beta*L\nY' = 0\nZ' = {rate}"
    parameters = {name: VALUES[name] for name in ("a", "b", "c", "beta", "K")}
    return model(equations, parameters, {"X": X, "Y": Y, "Z": 0})


def value_of(rate, **values):
    loaded = sweep.load_model(with_rate(rate))
    slope = loaded.expand([loaded.equations["Z"]])
    return float(evaluate(slope, loaded.values | VALUES | values)[0])


def remedy_for(source):
    with pytest.raises(sweep.InputError) as caught:
        sweep.load_model(with_rate(source) if isinstance(source, str) else source)
    return str(caught.value).splitlines()[-1].strip()


@pytest.mark.parametrize(
    ("printed", "meant"),
    [
        ("beta X Y", beta * X * Y),
        ("2X - (a + b)Y", 2 * X - (a + b) * Y),
        ("a(1 - b)X", a * (1 - b) * X),
        ("beta X(t) Y(t)/K", beta * X * Y / K),
        ("a(t)X", a * X),
        ("a exp(-b t)X", a * math.exp(-b * t) * X),
        ("a X²", a * X**2),
        ("a X/(b + c Y)", a * X / (b + c * Y)),
        ("[a + b][c - X]", (a + b) * (c - X)),
        ("betaXY/K", beta * X * Y / K),
        ("c/b - aX^2", c / b - a * X**2),
        ("a*L(X)*Y + L(X, t)", (a * Y + 1) * X / (K + X)),
        ("-a X^2 + b Y", -a * X**2 + b * Y),
        (" + ".join(["a X"] * 100), 100 * a * X),
    ],
)
def test_a_product_with_one_reading_needs_no_advice(printed, meant):
    assert value_of(printed) == pytest.approx(meant)


@pytest.mark.parametrize(
    ("printed", "said"),
    [
        ("a X/b Y", "Add brackets"),
        ("a/2b", "Add brackets"),
        ("a^-b t", "Add brackets"),
        ("a/KX^2", "Add brackets"),
        ("a/KX²", "Add brackets"),
        ("a*L(Y)*Y", "remove it"),
        ("a*b(X, t)", "remove it"),
        ("a*X(0)", "X_initial"),
        ("a*X(t - b)", "Only for a product"),
        ("a exp b", "exp is a function"),
        ("1 000*a", "no spaces"),
    ],
)
def test_no_line_is_offered_where_the_text_has_two_readings(printed, said):
    remedy = remedy_for(printed)
    assert said in remedy
    assert "with *: " not in remedy


@pytest.mark.parametrize(
    ("printed", "readings"),
    [
        ("a/KX", [a / (K * X), a / K * X]),
        ("-a c/K(X + Y)", [-a * c / (K * (X + Y)), -a * c / K * (X + Y)]),
        ("a/KX^2 Y", [a / (K * X**2 * Y), a / K * X**2 * Y]),
        ("b^at", [b ** (a * t), b**a * t]),
        ("e^-at", [math.exp(-a * t), math.exp(-a) * t]),
    ],
)
def test_both_readings_of_an_unclear_reach_are_offered(printed, readings):
    offered = re.search(r"either (.*) or (.*)\.", remedy_for(printed)).groups()
    assert [value_of(line) for line in offered] == pytest.approx(readings)


TRUE_FUNCTIONS = {
    "ln": math.log,
    "sign": np.sign,
}


@pytest.mark.parametrize("name", OTHER_FUNCTIONS)
def test_a_formula_for_a_missing_function_is_that_function(name):
    formula, names = re.fullmatch(r"Write (.*) for \w+\((.*)\)\.", OTHER_FUNCTIONS[name]).groups()
    # Sums as arguments, and a product and a power around the call, show any missing bracket.
    texts = {"x": "c - b", "a": "c + Y", "b": "c - a"}
    numbers = {"x": c - b, "a": c + Y, "b": c - a}
    names = names.split(", ")
    call = f"{name}({', '.join(texts[k] for k in names)})"
    assert remedy_for(call) == OTHER_FUNCTIONS[name]
    followed = re.sub(r"\b(x|a|b)\b", lambda word: texts[word[0]], formula)
    truth = (TRUE_FUNCTIONS.get(name) or getattr(math, name))(*(numbers[k] for k in names))
    assert value_of(f"K/{followed}^3") == pytest.approx(K / truth**3)


@pytest.mark.parametrize("call", ["log3(X)", "expo(X)", "sinc(X)", "asec(X)"])
def test_no_function_is_offered_for_having_a_similar_name(call):
    assert "Did you mean" not in remedy_for(call)


def test_a_factor_in_brackets_is_not_called_the_equations_number():
    assert "remove" in remedy_for("a*X   (2.1)")
    assert "If so" not in remedy_for("a*X(2)")


@pytest.mark.parametrize("control", ["u(t)", "u"])
def test_a_control_of_time_is_its_parameter(control):
    controlled = model(
        f"dS/dt = -β*S*I\ndI/dt = β*S*I - γ*I - {control}*I",
        {"β": 0.5, "γ": 0.1, "u": 0.2},
        {"S": 0.999, "I": 0.001},
        "I",
    )
    assert pytest.approx(0.5 * 0.999 / 0.3) == sweep.analyze(controlled).R0


@pytest.mark.parametrize("force", ["λ(B)", "λ"])
def test_a_function_of_a_state_is_its_definition(force):
    def cholera(force):
        return model(
            f"dS/dt = n*(H - S) - a*{force}*S\ndI/dt = a*{force}*S - r*I\n"
            "dB/dt = -m*B + e*I\nλ = B/(K + B)",
            {"H": 10000, "n": 0.001, "a": 1, "K": 1e6, "r": 0.2, "m": 0.33, "e": 10},
            {"S": 10000, "I": 1, "B": 0},
            "I B",
        )

    assert pytest.approx(1.515152, rel=1e-6) == sweep.analyze(cholera(force)).R0


def recruited_at(key):
    return model(
        "S' = π - β*S*I - μ*S\nI' = β*S*I - (γ + μ)*I",
        {key: 1000, "β": 1e-5, "γ": 0.1, "μ": 0.02},
        {"S": 49000, "I": 1000},
        "I",
    )


@pytest.mark.parametrize("key", ["π", "pi"])
def test_a_declared_pi_is_the_users(key):
    assert pytest.approx(1e-5 * 1000 / 0.02 / 0.12) == sweep.analyze(recruited_at(key)).R0


@pytest.mark.parametrize("season", ["cos(2*π*t/365)", "sin(omega*t)"])
def test_a_declared_pi_does_not_slip_into_a_wave(season):
    def forced(rate, value):
        equations = f"omega = 2*π/365\nS' = {rate}*(1 + {season}) - S"
        return model(equations, {rate: value}, {"S": 1})

    assert remedy_for(forced("π", 1000)).startswith("Give this one another name")
    for accepted in (forced("Pi", 1000), forced("π", 3.14)):
        loaded = sweep.load_model(accepted)
        (omega,) = evaluate([loaded.definitions["omega"]], loaded.values)
        assert omega == pytest.approx(2 * math.pi / 365, rel=1e-3)


def test_a_parameter_that_nothing_uses_is_warned_of():
    with pytest.warns(sweep.SweepWarning, match="nothing uses Pi"):
        sweep.load_model(recruited_at("Pi"))


@pytest.mark.parametrize("path", sorted((ROOT / "sweep/model/builtin_models").glob("*.toml")))
def test_a_built_in_model_uses_all_its_parameters(path):
    assert sweep.load_model(path).unused == ()


@pytest.mark.compiles
@pytest.mark.filterwarnings("error::sweep.SweepWarning")
def test_a_parameter_that_only_an_output_uses_is_in_use():
    priced = recruited_at("pi")
    priced["parameters"]["cost"] = 3
    experiment = {"model": priced, "vary": {"cost": {"values": [2]}}, "design": {"kind": "grid"}}
    assert sweep.run(experiment | {"outputs": {"bill": "cost*pi"}}).bill.item() == 2000
    with pytest.warns(sweep.SweepWarning, match="nothing uses cost"):
        sweep.run(experiment)


@pytest.mark.compiles
def test_the_remedy_for_a_negative_state_ends_the_outflow():
    def campaign(outflow, **parameters):
        return model(f"S' = -{outflow}\nV' = {outflow}", parameters, {"S": 1e6, "V": 0})

    with pytest.raises(sweep.SweepError) as caught:
        sweep.simulate(campaign("doses", doses=1e4), t_end=200)
    outflow = re.search(r": (\S+ \+ eps\)) for doses", str(caught.value))[1]
    found = sweep.simulate(campaign(outflow, doses=1e4, eps=1e-6), t_end=200)
    assert (found.S[-1], found.V[-1]) == pytest.approx((0, 1e6), abs=1e-3)


@pytest.mark.compiles
def test_the_remedy_for_a_counter_gives_its_total_and_its_rate():
    counted = model(
        "new = beta*S*I\nS' = -new + gamma*I\nI' = new - gamma*I\nC' = new",
        {"beta": 0.5, "gamma": 0.1},
        {"S": 0.2, "I": 0.8, "C": 0},
        "I",
    )
    with pytest.raises(sweep.InputError, match=r"Write final\(C\), or endemic of its rate"):
        single(counted, {"x": "endemic(C)"})
    found = single(counted, {"total": "final(C)", "rate": "endemic(new)"}, {"t_end": 10})
    assert (found.total, found.rate) == pytest.approx((0.8, 0.08))
