"""Model and experiment files written for 0.1.0. Add to these tests, but never loosen them."""

import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import sweep

INPUTS = Path(__file__).parent / "inputs"
SIS, TIMED = INPUTS / "sis.toml", INPUTS / "timed.toml"
RANGES = {"beta": [0.3, 0.9], "gamma": [0.1, 0.25]}
X = 0.7
EXPRESSIONS = {
    **{f"{f}(x)": getattr(math, f)(X) for f in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    "abs(-x) + floor(5*x)": X + 3,
    "min(2, x, 1) + 10*max(x, 1)": X + 10,
    "where(x > 1, 2, 3) + where(x < 1, 10, 20)": 13,
    "1 + 2*x - x/4": 1 + 1.75 * X,
    "-x^2 + x**3 + 2^3^2": -(X**2) + X**3 + 512,
    "(x < 0.7) + 2*(x <= 0.7) + 4*(x > 0.7) + 8*(x >= 0.7) + 16*(x == 0.7) + 32*(x != 0.7)": 26,
    "(0 <= x < 1) + 2*(0 <= x < 0.5)": 1,
    "(x > 0 and x > 1) + 2*(x > 0 or x > 1) + 4*(not x > 1)": 6,
    "[2 × x − 1] · {x² ÷ 2}": (2 * X - 1) * X**2 / 2,
    "(x ≤ 1) + 2*(x ≥ 1) + 4*(x ≠ 1)": 5,
    "pi*𝑥*1e-1": math.pi * X / 10,
}
# By t = 6, D gets 5 from the ramp, 10 from the stairs, three doses, and a day's supply.
OUTPUTS = {
    "final(D)": 5 + 10 + 30 + 100,
    "at(D, 1)": 0.25 + 1 + 10,
    "peak(wave)": 3,
    "trough(wave)": 1,
    "peak_time(wave)": math.pi / 2,
    "integral(wave)": 13 - math.cos(6),
    "first_above(wave, 2.5)": math.pi / 6,
    "first_below(wave, 1.5)": 7 * math.pi / 6,
    "first_above(wave, 4)": math.nan,
    "R0^2": 6.25,
    "final(I)": 0.6 / (1 + 5 * math.exp(-1.8)),
} | {f"final({text})": value for text, value in EXPRESSIONS.items()}
NAMES = {text: f"y{k}" for k, text in enumerate(OUTPUTS)}


def rows(model, columns, **more):
    return sweep.run({"model": model, "design": {"kind": "table", "columns": columns}} | more)


def timed(columns, **solver):
    """Always the same outputs, so that one kernel serves."""
    outputs = {name: text for text, name in NAMES.items()} | {"curve": "series(integral(wave))"}
    return rows(TIMED, columns, outputs=outputs, solver={"t_end": 6, "method": "dop853"} | solver)


def sampled(vary=RANGES, **design):
    return sweep.run({"model": SIS, "vary": vary, "design": design})


def sis(**changes):
    text = SIS.read_text(encoding="utf-8").replace("β = ", "beta = ")
    return tomllib.loads(text) | changes


@pytest.fixture(scope="module")
def solved():
    return timed({"x": [X]}, points=4).squeeze("sample")


@pytest.mark.compiles
@pytest.mark.parametrize("text", OUTPUTS)
def test_outputs_of_a_trajectory(solved, text):
    assert solved[NAMES[text]].item() == approx(OUTPUTS[text], rel=1e-6, nan_ok=True)


@pytest.mark.compiles
def test_a_series(solved):
    assert_allclose(solved.time, [0, 2, 4, 6])
    assert_allclose(solved.curve, 2 * solved.time + 1 - np.cos(solved.time), rtol=1e-6)


@pytest.mark.compiles
def test_the_time_of_an_event_can_be_varied():
    assert_allclose(timed({"start": [0, 2, 4]})[NAMES["final(D)"]], [155, 135, 125])


@pytest.mark.compiles
def test_solver_keys():
    def steps(**solver):
        return timed({"beta": [5.0]}, **solver).solver_steps.item()

    assert steps(max_dt=0.01) >= 600
    assert steps(max_dt=6, rtol=1e-13) > steps(max_dt=6, rtol=1e-13, atol=1e-7)
    assert steps(max_dt=6, rtol=1e-13) > steps(max_dt=6, rtol=1e-7)


@pytest.mark.compiles
def test_failed_runs_have_their_codes():
    with pytest.warns(sweep.SweepWarning):
        runs = timed(
            {
                "dose": [10, 1e308, -50, 10, 10],
                "I_initial": [0.1, 0.1, 0.1, -1, 0.1],
                "gamma": [0.2, 0.2, 0.2, 0.2, 0],
            }
        )
    assert runs.status.values.tolist() == [0, 1, 2, 3, 4]
    assert runs[NAMES["final(D)"]].notnull().values.tolist() == [True, False, False, False, True]
    with pytest.warns(sweep.SweepWarning):
        assert timed({"x": [X]}, max_steps=2).status.item() == 5


@pytest.mark.compiles
def test_outputs_of_equilibria():
    expected = {
        "endemic(I)": [0.6, 0],
        "critical(gamma)": [0.5, 0.1],
        "stable(endemic)": [1, 0],
        "stable(disease_free)": [0, 1],
        "leading_eigenvalue(endemic)": [-0.3, np.nan],
        "leading_eigenvalue(disease_free)": [0.3, -0.1],
        "leading_frequency(endemic)": [0, np.nan],
        "leading_frequency(disease_free)": [0, 0],
        "y0/N + beta": [1.1, 0.1],
    }
    outputs = {f"y{k}": text for k, text in enumerate(expected)}
    runs = rows(SIS, {"beta": [0.5, 0.1]}, outputs=outputs)
    for name, text in outputs.items():
        assert_allclose(runs[name], expected[text], atol=1e-9, err_msg=text)


@pytest.mark.compiles
@pytest.mark.parametrize(
    "equations",
    [
        "S′ = γ·I − β×S×I,\nI′ = β×S×I − γ·I.",
        "Ṡ = gamma*I(t) - beta*S(t)*I(t); dI/dt = beta*S*I - gamma*I",
        "S' = -flow  # a comment\nI' = flow\nflow = beta*S*I -\n gamma*(\nI)\n + 0",
    ],
)
def test_ways_to_write_equations(equations):
    assert rows(sis(equations=equations), {"beta": [0.8]}).R0.item() == approx(4)


@pytest.mark.compiles
def test_keys_of_a_model(command):
    def r0(**changes):
        return rows(sis(**changes), {"beta": [0.5]}).R0.item()

    assert r0(new_infections={"I": "2*beta*S*I"}) == approx(1 / 0.7)
    closed = "S' = -beta*S*I; I' = beta*S*I - gamma*I"
    assert r0(equations=closed) == approx(2.25)
    assert r0(equations=closed, disease_free={"S": "S_initial + I_initial"}) == approx(2.5)
    below = sis(initial={"S": -1, "I": 0.1})
    with pytest.raises(sweep.InputError):
        sweep.load_model(below)
    assert sweep.load_model(below | {"nonnegative": False}).states == ("S", "I")
    shown = sis(equations=sis()["equations"] + "ill = I", show=["S", "ill"])
    assert list(sweep.simulate(shown, 1)) == ["S", "ill"]
    assert tomllib.loads(command("convert", SIS).stdout)["description"] == sis()["description"]
    assert sweep.load_model(TIMED).name == "timed"


@pytest.mark.compiles
def test_a_constant_definition_can_be_varied():
    model = sis(equations="b = 2*beta; S' = gamma*I - b*S*I; I' = b*S*I - gamma*I")
    assert rows(model, {"b": [0.6]}).R0.item() == approx(3)


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("name", "states", "parameters", "r0"),
    [
        ("closed_sir", "S I R", "r a", 4.893e-7 * 849184 / 0.1),
        ("demographic_sir", "S I R", "B beta gamma delta mu", 0.8 * 0.1 / 0.12 / 15 / 0.72),
        ("two_group_si", "SN IN SP IP", "k p KN KP A B", math.sqrt(2)),
        ("treatment_sita", "S I T1 T2 A", "Lambda mu N beta theta gamma omega alpha p m d", 1.875),
        (
            "two_city_sia",
            "Sa Ia Aa Sb Ib Ab",
            "b d beta alpha gamma theta nu",
            28.56 * 0.000113 * 1.002 / (0.00021 * 0.43521),
        ),
    ],
)
def test_built_in_models(name, states, parameters, r0):
    model = sweep.load_model(name)
    assert (model.name, model.states) == (name, tuple(states.split()))
    assert set(model.parameters) >= set(parameters.split())
    first = parameters.split()[0]
    assert rows(name, {first: [model.parameters[first]]}).R0.item() == approx(r0)


@pytest.mark.compiles
@pytest.mark.parametrize("suffix", [".xml", ".sbml"])
def test_sbml(tmp_path, suffix):
    path = shutil.copy(INPUTS / "sis.xml", tmp_path / f"model{suffix}")
    assert rows({"path": path, "infected": ["I"]}, {"recovery_k": [0.1]}).R0.item() == approx(5)


@pytest.mark.compiles
def test_an_experiment_file(tmp_path):
    shutil.copy(SIS, tmp_path)
    (tmp_path / "study.toml").write_text("""
        name = "mine"
        description = "A label"
        model = "sis.toml"
        set = { gamma = 0.4, beta = 1 }
        vary = { beta = { spread = 0.5 } }
        design = { kind = "grid", n = 3 }
        outputs = { twice = { value = "2*R0", unit = "cases", description = "two rounds" } }
    """)
    runs = sweep.run(tmp_path / "study.toml")
    assert_allclose(runs.twice, [2.5, 5, 7.5])
    assert (runs.title, runs.twice.units, runs.twice.long_name) == ("mine", "cases", "two rounds")
    assert sweep.Experiment.load(tmp_path / "study.toml").to_mapping()["description"] == "A label"


UNIFORM, LOG = stats.uniform(1, 2), stats.loguniform(1, 3)
TRIANGLE, NORMAL = stats.triang(0.25, 1, 2), stats.norm(5, 0.5)
CUT, LOGNORMAL = stats.truncnorm(-1, 2, 5, 0.5), stats.lognorm(0.5, scale=1)


def follows(vary, distribution):
    """A Latin hypercube has one run in each equally likely slice."""
    shares = distribution.cdf(np.sort(sampled(vary, n=50).beta))
    return np.array_equal(np.floor(50 * shares), np.arange(50))


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("written", "distribution"),
    [
        ([1, 3], UNIFORM),
        ({"low": 1, "high": 3}, UNIFORM),
        ({"spread": 0.2}, stats.uniform(0.4, 0.2)),
        ({"dist": "uniform", "low": 1, "high": 3}, UNIFORM),
        ({"dist": "loguniform", "low": 1, "high": 3}, LOG),
        ({"dist": "triangular", "low": 1, "mode": 1.5, "high": 3}, TRIANGLE),
        ({"dist": "normal", "mean": 5, "sd": 0.5}, NORMAL),
        ({"dist": "normal", "mean": 5, "sd": 0.5, "low": 4.5, "high": 6}, CUT),
        ({"dist": "lognormal", "median": 1, "sigma": 0.5}, LOGNORMAL),
        ({"dist": "beta", "a": 2, "b": 5}, stats.beta(2, 5)),
        ({"dist": "gamma", "shape": 2, "scale": 3}, stats.gamma(2, scale=3)),
    ],
)
def test_distributions(written, distribution):
    assert follows({"beta": written}, distribution)


@pytest.mark.compiles
def test_levels():
    assert sorted(sampled({"beta": {"values": [1, 2, 5]}}, n=6).beta) == [1, 1, 2, 2, 5, 5]


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("dist", "bounds", "distribution"),
    [
        ("unif", [1, 3], UNIFORM),
        ("logunif", [1, 3], LOG),
        ("triang", [1, 3, 0.25], TRIANGLE),
        ("norm", [5, 0.5], NORMAL),
        ("truncnorm", [4.5, 6, 5, 0.5], CUT),
        ("lognorm", [0, 0.5], LOGNORMAL),
    ],
)
def test_salib_problems(dist, bounds, distribution):
    problem = {"num_vars": 1, "names": ["beta"], "bounds": [bounds], "dists": [dist]}
    assert follows(problem, distribution)
    back = sweep.Experiment.load({"model": SIS, "vary": problem}).to_salib()
    assert back.items() >= problem.items()


@pytest.mark.compiles
def test_salib_files(tmp_path):
    for line, distribution in {"beta 1 3": UNIFORM, "beta,1,3,NA,logunif": LOG}.items():
        (tmp_path / "parameters.txt").write_text(line)
        assert follows(str(tmp_path / "parameters.txt"), distribution)


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("design", "count"),
    [
        ({}, 1024),
        ({"kind": "lhs", "n": 10}, 10),
        ({"kind": "sobol"}, 1024),
        ({"kind": "sobol", "n": 16}, 16),
        ({"kind": "saltelli"}, 1024 * 4),
        ({"kind": "saltelli", "n": 8, "second_order": True}, 8 * 6),
        ({"kind": "morris"}, 100 * 3),
        ({"kind": "morris", "n": 10}, 10 * 3),
        ({"kind": "fast"}, 1025 * 2 * 5),
        ({"kind": "fast", "n": 65, "repeats": 3}, 65 * 2 * 3),
    ],
)
def test_designs(design, count):
    runs = sampled(**design)
    assert runs.sizes["sample"] == count
    assert runs.beta.equals(sampled(**design, seed=0).beta)
    assert not runs.beta.equals(sampled(**design, seed=1).beta)


@pytest.mark.compiles
def test_the_levels_of_morris_and_of_a_grid():
    assert_allclose(np.unique(sampled(kind="morris").beta), np.linspace(0.3, 0.9, 4))
    assert_allclose(np.unique(sampled(kind="morris", levels=6).beta), np.linspace(0.3, 0.9, 6))
    assert_allclose(sampled(kind="grid").beta, np.linspace(0.3, 0.9, 11))


@pytest.mark.compiles
@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_sobol_indices_to_a_tolerance():
    """The product of two uniforms from zero has S1 = 3/7 for each, and S2 = 1/7."""
    study = {"model": sis(infected=[]), "vary": {"beta": [0, 1], "gamma": [0, 1]}}
    study["outputs"] = {"product": "beta*gamma"}
    design = {"kind": "saltelli", "n": 8, "second_order": True, "tolerance": 0.02}
    runs = sweep.run(study | {"design": design})
    found = sweep.sensitivity(runs).sel(output="product")
    assert runs.stopped == found.stopped == "tolerance" and runs.precision
    assert_allclose([found.S1, found.ST], [[3 / 7] * 2, [4 / 7] * 2], atol=0.03)
    for name in ("S2", "S2_low", "S2_high"):
        assert found[name].sel(parameter="beta", partner="gamma") == approx(1 / 7, abs=0.06)
    runs = sweep.run(study | {"design": design | {"max_runs": 100}})
    assert (runs.stopped, runs.sizes["sample"]) == ("max_runs", 96)


@pytest.mark.compiles
@pytest.mark.parametrize(
    "text", ["beta,gamma\n0.5,0.1\n0.6,0.2", "# runs\nβ (1/day);gamma (%)\n0,5;10\n0,6;20"]
)
def test_a_table_of_runs(tmp_path, text):
    (tmp_path / "runs.csv").write_text(text, encoding="utf-8")
    design = {"kind": "table", "path": str(tmp_path / "runs.csv")}
    assert_allclose(sweep.run({"model": SIS, "design": design}).R0, [5, 3])


@pytest.mark.compiles
def test_threshold():
    study = {"model": "demographic_sir", "vary": RANGES | {"B": [0, 4]}}
    found = sweep.threshold_map(study | {"threshold": {"x": "gamma", "y": "beta", "points": 3}})
    assert (found.R0.dims, found.R0.shape) == (("beta", "gamma"), (3, 3))
    critical = 0.12 * 15 * (0.12 + found.gamma) / found.beta
    assert_allclose(found.p_above_one, 1 - critical.T / 4, atol=0.01)
    assert found.p_above_one.over == "B"
    assert sweep.threshold_map({"model": SIS, "vary": {"beta": [0, 1]}}).R0.shape == (101,)


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "lsf"])
@pytest.mark.parametrize("network", [{"host": "127.0.0.1"}, {"interface": "lo"}])
def test_cluster(kind, network):
    study = {"model": SIS, "vary": RANGES}
    cluster = {"kind": kind, "jobs": 2, "cores": 4, "memory": "4GB", "walltime": "02:00:00"}
    cluster |= {"queue": "short", "account": "mine", "wait": 60} | network
    loaded = sweep.Experiment.load(study | {"cluster": cluster})
    assert loaded.to_mapping() == sweep.Experiment.load(study).to_mapping()
    for key in cluster:  # each is read, and not merely let through
        with pytest.raises(sweep.InputError):
            sweep.Experiment.load(study | {"cluster": cluster | {key: "!"}})
