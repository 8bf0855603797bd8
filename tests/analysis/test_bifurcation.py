"""Continuation against closed forms and SciPy."""

import json

import numpy as np
import pytest
import zoo
from helpers import model
from pytest import approx
from scipy.optimize import brentq

import sweep
from sweep.language.toml_writing import to_toml


def kinds(result):
    return [(point.kind, point.value) for point in result.points]


@pytest.mark.parametrize("ends", [(3, 7), (0, 100), (0.01, 1000), (4.24, 5.51)])
def test_backward(ends):
    result = sweep.bifurcation(zoo.VACCINE, "β", *ends)
    assert result.direction == "backward"
    assert kinds(result) == [("fold", approx(4.2426407, abs=5e-8)), ("transcritical", approx(5.5))]
    assert result.points[0].state["I"] == approx(0.2642977, abs=5e-8)
    free, endemic = result.branches
    assert (free.endemic, endemic.endemic) == (False, True)
    beta, i, v = np.array([endemic.value, *endemic.state.values()])
    assert beta * (1 - i - 0.9 * v) == approx(1)
    clear = abs(i - 0.2642977) > 1e-6
    assert np.array_equal(np.array(endemic.stable)[clear], i[clear] > 0.2642977)


def test_a_range_that_misses_the_threshold():
    result = sweep.bifurcation(zoo.VACCINE, "beta", 4, 5)
    assert kinds(result) == [("fold", approx(18**0.5))]
    assert result.direction == "backward" and "outside this range" in result.notes[0]


@pytest.mark.parametrize(
    ("source", "name", "ends", "critical"),
    [
        ("two_city_sia", "beta", (1e-6, 2e-4), 2.9740735e-6),
        ("two_city_sia", "beta", (0, 0.01), 2.9740735e-6),
        ("treatment_sita", "theta", (0, 1), 0.48),
        ("demographic_sir", "N", (0.1, 20), 0.8 / 1.2 / 0.72),
        (zoo.TWO_TOTALS, "p", (0, 1), 0.005**0.5),
    ],
)
def test_forward(source, name, ends, critical):
    result = sweep.bifurcation(source, name, *ends)
    assert result.direction == "forward" and not result.notes
    assert kinds(result) == [("transcritical", approx(critical, rel=2e-8))]
    _, endemic = result.branches
    assert all(endemic.stable)
    assert set(ends) & {endemic.value[0], endemic.value[-1]}


def test_hopf():
    def on_branch(i):
        loss = 0.3 + 2 / (1 + 0.5 * i)
        s = (16 - loss * i) / 0.1
        beta = loss / s
        return beta, np.array(
            [[-beta * i - 0.1, -loss], [beta * i, loss - 0.3 - 2 / (1 + 0.5 * i) ** 2]]
        )

    beta, matrix = on_branch(brentq(lambda i: np.trace(on_branch(i)[1]), 12, 30, xtol=1e-14))
    fold, hopf, _ = sweep.bifurcation(zoo.FEW_BEDS, "beta", 0, 0.03).points
    assert (fold.kind, hopf.kind) == ("fold", "hopf")
    assert hopf.value == approx(beta, rel=1e-9)
    assert hopf.period == approx(2 * np.pi / np.sqrt(np.linalg.det(matrix)))


def test_strains_exchange_stability():
    result = sweep.bifurcation(zoo.STRAINS, "b1", 1e-4, 2e-3)
    assert kinds(result) == [("transcritical", approx(b)) for b in (3e-4, 7.5e-4, 7.5e-4)]
    assert result.direction is None  # the other strain keeps R0 above 1


def test_a_branch_goes_round_a_corner():
    capped = zoo.FEW_BEDS | {
        "equations": "S' = L - beta*S*I - mu*S; I' = beta*S*I - (mu + g)*I - r*min(I, 2)"
    }
    result = sweep.bifurcation(capped, "beta", 0, 0.03)
    assert len(result.branches) == 2 and result.direction == "forward"
    assert [value for kind, value in kinds(result) if kind == "fold"] == approx(
        [0.0075, 2.3 / 114], rel=1e-5
    )
    assert "not enough" in result.notes[0]


def test_a_closed_loop_and_negative_states():
    circle = model("x' = 1 - x^2 - a^2", {"a": 0}, {"x": 1}, nonnegative=False)
    result = sweep.bifurcation(circle, "a", -2, 2)
    assert kinds(result) == [("fold", approx(-1)), ("fold", approx(1))]
    assert len(result.branches) == 1 and "no infected" in result.notes[0]


def test_a_line_of_equilibria():
    result = sweep.bifurcation("closed_sir", "r", 0, 1e-6)
    assert kinds(result) == [("transcritical", approx(0.1 / 849184))]
    assert "line" in result.notes[0]


def test_command(command, tmp_path):
    (tmp_path / "m.toml").write_text(to_toml(zoo.VACCINE))
    found = json.loads(
        command("bifurcation", "m.toml", "beta", 3, 7, "--json", "--out", "b.csv").stdout
    )
    assert found["direction"] == "backward"
    assert found["points"][0]["state"]["I"] == approx(0.2642977)
    table = np.genfromtxt(tmp_path / "b.csv", delimiter=",", names=True)
    assert table["I"][table["branch"] == 2].tolist() == found["branches"][1]["state"]["I"]
    assert (
        "fold            4.242641"
        in command("bifurcation", "m.toml", "beta", -1, 7, "--out", "b.png").stdout
    )
    assert (tmp_path / "b.png").read_bytes()[1:4] == b"PNG"
    for words, said in [
        (["bta", 3, 7], 'Did you mean "beta"'),
        (["I", 3, 7], "is a state"),
        (["beta", 7, 3], "lower end first"),
        (["beta", 3, "nan"], "unknown name"),
        (["beta", 3, 7, "--out", "b.png"], "exists already"),
    ]:
        refused = command("bifurcation", "m.toml", *words)
        assert refused.exit_code == 2 and said in refused.stderr


def test_rates_that_change_with_time_are_refused():
    with pytest.raises(sweep.InputError, match="change with time"):
        sweep.bifurcation(model("I' = b*cos(t)*I - I", {"b": 2}, {"I": 1}, "I"), "b", 0, 1)
