"""Programs written against the Python names of 0.1.0. Add to these tests, but never loosen them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pytest import approx

import sweep

SIS = Path(__file__).parent / "inputs/sis.toml"
STORED = Path(__file__).parent / "stored"
STUDY = {
    "model": SIS,
    "vary": {"beta": [0.3, 0.9], "gamma": [0.1, 0.25]},
    "design": {"n": 200},
    "threshold": {"points": 5},
}
FUNCTIONS = "analyze bifurcation load_model plot run sensitivity simulate threshold_map"
CLASSES = "Experiment InputError Model SweepError SweepWarning"


def logistic(t, beta=0.5, gamma=0.2, start=0.1):
    level = 1 - gamma / beta
    return level / (1 + (level / start - 1) * np.exp((gamma - beta) * t))


@pytest.fixture(scope="module")
def analysis():
    return sweep.analyze(SIS)


@pytest.fixture(scope="module")
def diagram():
    return sweep.bifurcation(SIS, "beta", 0.1, 0.8)


def test_the_names_are_exported():
    names = set(f"{FUNCTIONS} {CLASSES}".split())
    assert names <= set(sweep.__all__) and names <= set(dir(sweep))
    assert tuple(map(int, re.findall(r"\d+", sweep.__version__)[:3])) >= (0, 1, 0)


def test_no_submodule_takes_the_place_of_a_public_name():
    """Importing a submodule binds its name in the package. A new process has no earlier imports."""
    script = f"""
import importlib, pkgutil, sweep
from sweep import *
for found in pkgutil.iter_modules(sweep.__path__):
    if found.name != "__main__":
        importlib.import_module("sweep." + found.name)
for name in {FUNCTIONS.split() + CLASSES.split()}:
    assert callable(getattr(sweep, name)) and getattr(sweep, name) is globals()[name], name
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.compiles
def test_errors_and_warnings():
    assert issubclass(sweep.InputError, sweep.SweepError)
    assert issubclass(sweep.InputError, ValueError)
    assert issubclass(sweep.SweepError, Exception)
    assert issubclass(sweep.SweepWarning, UserWarning)
    with pytest.raises(sweep.InputError):
        sweep.load_model("no_such_model")
    with pytest.raises(sweep.SweepError) as caught:
        sweep.simulate(SIS, 10, method="dop853", max_steps=1)
    assert not isinstance(caught.value, sweep.InputError)


def test_load_model():
    model = sweep.load_model(SIS)
    assert isinstance(model, sweep.Model)
    assert (model.name, model.time_unit) == ("logistic", "day")
    assert (model.states, model.infected) == (("S", "I"), ("I",))
    assert model.parameters == {"beta": 0.5, "gamma": 0.2}
    assert r"\beta" in model._repr_latex_()
    for source in (SIS, str(SIS), model):
        other = sweep.load_model(model=source, set={"β": 1, "gamma": "1/4"})
        assert other.parameters == {"beta": 1, "gamma": 0.25}
    assert model.parameters["beta"] == 0.5


def test_experiment():
    experiment = sweep.Experiment.load(STUDY | {"name": "mine", "solver": {"t_end": 5}})
    assert isinstance(experiment, sweep.Experiment)
    assert (experiment.name, experiment.model.states) == ("mine", ("S", "I"))
    mapping = experiment.to_mapping()
    assert mapping["vary"]["beta"].items() >= {"dist": "uniform", "low": 0.3, "high": 0.9}.items()
    assert mapping["design"].items() >= {"kind": "lhs", "n": 200, "seed": 0}.items()
    defaults = {"method": "auto", "t_end": 5, "points": 101, "rtol": 1e-8, "max_steps": 200_000}
    assert mapping["solver"].items() >= defaults.items()
    assert sweep.load_model(mapping["model"]).parameters == experiment.model.parameters
    assert sweep.Experiment.load(json.loads(json.dumps(mapping))).to_mapping() == mapping
    assert sweep.Experiment.load(source=experiment).to_mapping() == mapping
    problem = {"num_vars": 2, "names": ["beta", "gamma"], "dists": ["unif", "unif"]}
    problem["bounds"] = [[0.3, 0.9], [0.1, 0.25]]
    assert experiment.to_salib().items() >= problem.items()


@pytest.mark.compiles
def test_run_in_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = sweep.run(STUDY)
    assert_allclose(runs.R0, runs.beta / runs.gamma)
    again = sweep.run(
        experiment=sweep.Experiment.load(STUDY),
        out=None,
        workers=1,
        client=None,
        overwrite=False,
        report=True,
    )
    xr.testing.assert_identical(again, runs)
    assert not list(tmp_path.iterdir())
    for wrong in ({"workers": 0}, {"client": "not an address"}):
        with pytest.raises(sweep.InputError):
            sweep.run(STUDY, **wrong)


@pytest.mark.compiles
def test_run_into_a_folder(tmp_path):
    with sweep.run(STUDY, out=tmp_path, report=False) as runs:
        assert runs.R0.chunks and runs.sizes["sample"] == 200
    assert (tmp_path / "sweep.nc").exists() and not (tmp_path / "report.html").exists()
    other = STUDY | {"vary": {"beta": [0.3, 0.9]}, "design": {"kind": "grid", "n": 3}}
    with pytest.raises(sweep.InputError):
        sweep.run(other, out=tmp_path)
    with sweep.run(other, out=str(tmp_path), overwrite=True) as runs:
        assert_allclose(runs.R0, [1.5, 3, 4.5])
    assert (tmp_path / "report.html").exists()


@pytest.mark.compiles
def test_simulate():
    found = sweep.simulate(SIS, 10)
    assert_allclose(found.time, np.linspace(0, 10, 101))
    assert_allclose(found.I, logistic(found.time), rtol=1e-6)
    assert_allclose(found.S, 1 - found.I)
    assert (found.I.units, found.I.long_name, found.time.units) == ("share", "infected", "day")
    found = sweep.simulate(model=SIS, t_end=4, points=3, set={"beta": 1, "I_initial": 0.3})
    assert_allclose(found.I, logistic(np.array([0, 2, 4]), beta=1, start=0.3), rtol=1e-6)


@pytest.mark.compiles
@pytest.mark.parametrize("method", ["auto", "dop853", "dopri5", "stiff"])
def test_adaptive_methods(method):
    found = sweep.simulate(SIS, 10, method=method, rtol=1e-11)
    assert_allclose(found.I, logistic(found.time), rtol=1e-8)
    assert json.loads(found.solver)["method"] == method


@pytest.mark.compiles
def test_tolerances():
    def error(**options):
        return abs(sweep.simulate(SIS, 10, **options).I[-1] - logistic(10))

    assert error(rtol=1e-12) < 1e-11 < error(rtol=1e-2)
    assert error(rtol=1e-12, atol=1e-2) > 1e-11 > error(rtol=1e-2, max_dt=0.1)


@pytest.mark.compiles
@pytest.mark.parametrize("method", ["euler", "heun", "rk4", None])
@pytest.mark.filterwarnings("ignore:the estimated error")  # Euler's steps are long here
def test_one_fixed_step(method):
    def rate(i):
        return 0.5 * (1 - i) * i - 0.2 * i

    a = rate(0.1)
    b = rate(0.1 + a / 2)
    c = rate(0.1 + b / 2)
    rk4 = (a + 2 * b + 2 * c + rate(0.1 + c)) / 6
    change = {"euler": a, "heun": (a + rate(0.1 + a)) / 2}.get(method, rk4)
    found = sweep.simulate(SIS, 1, method=method, dt=1)
    assert found.I[-1].item() == approx(0.1 + change, rel=1e-12)


@pytest.mark.compiles
def test_threshold_map():
    found = sweep.threshold_map(STUDY)
    assert found.R0.dims == ("gamma", "beta")
    xr.testing.assert_allclose(found.R0.T, found.beta / found.gamma)
    assert sweep.threshold_map(experiment=STUDY, x="gamma").R0.dims == ("beta", "gamma")
    assert sweep.threshold_map(STUDY, y="beta").R0.dims == ("beta", "gamma")


@pytest.mark.compiles
def test_sensitivity_takes_a_dataset_a_file_or_a_folder():
    file = STORED / "lhs/sweep.nc"
    found = sweep.sensitivity(xr.load_dataset(file))
    for source in (file, str(file), file.parent):
        xr.testing.assert_allclose(sweep.sensitivity(runs=source).prcc, found.prcc)


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("method", "extras"),
    [("prcc", {"p_value", "monotone"}), ("pawn", {"noise_floor"}), ("delta", {"noise_floor"})],
)
def test_sensitivity_methods(method, extras):
    runs = sweep.run(STUDY | {"vary": {"beta": [0.1, 0.9], "gamma": [0.19, 0.21]}})
    found = sweep.sensitivity(runs, method=method)
    assert found.attrs["method"] == method
    assert {f"{method}_low", f"{method}_high", "reason", "runs_used", *extras} <= set(found)
    beta, gamma = found[method].sel(output="R0", parameter=["beta", "gamma"]).values
    assert beta > 0.4 > gamma


@pytest.mark.compiles
def test_drop_failed():
    runs = sweep.run(STUDY)
    masked = runs.where(runs.R0 > 2)
    with pytest.warns(sweep.SweepWarning):
        kept = sweep.sensitivity(masked, drop_failed=False).sel(output="R0")
    assert kept.prcc.isnull().all() and kept.reason.item()
    with pytest.warns(sweep.SweepWarning):
        dropped = sweep.sensitivity(masked, drop_failed=True).sel(output="R0")
    assert dropped.prcc.notnull().all() and dropped.runs_used == (runs.R0 > 2).sum()


@pytest.mark.compiles
def test_analyze(analysis):
    assert_allclose(analysis.R0, 2.5)
    formula = {"vary": {"beta": {"values": [3]}}, "design": {"kind": "grid"}}
    formula["outputs"] = {"again": analysis.R0_expression}
    assert sweep.run({"model": SIS} | formula).again.item() == approx(15)
    assert analysis.disease_free == approx({"S": 1, "I": 0})
    assert_allclose([analysis.F, analysis.V], [[[0.5]], [[0.2]]])
    assert analysis.elasticity == approx({"beta": 1, "gamma": -1})
    assert analysis.endemic_elasticity["I"] == approx({"beta": 2 / 3, "gamma": -2 / 3})
    assert analysis.critical == approx({"beta": 0.2, "gamma": 0.5})
    assert analysis.direction == {"beta": "forward", "gamma": "forward"}
    assert isinstance(analysis.complete, bool)  # a slow machine may not finish the proof
    assert isinstance(analysis.notes, list) and analysis.warnings == []
    free, endemic = analysis.equilibria
    assert (free.endemic, free.stable, free.verdict) == (False, False, "unstable")
    assert (endemic.endemic, endemic.stable, endemic.verdict) == (True, True, "stable")
    assert (endemic.state, endemic.dimension) == (approx({"S": 0.4, "I": 0.6}), 0)
    assert (free.eigenvalues, endemic.eigenvalues) == (approx([0.3]), approx([-0.3]))
    assert r"\beta" in analysis.to_latex() and "2.5" in str(analysis)
    assert "2.5" in analysis._repr_markdown_()


def test_analysis_as_a_dict(analysis):
    plain = json.loads(json.dumps(analysis.to_dict()))
    assert (plain["model"], plain["infected"]) == ("logistic", ["I"])
    keys = "R0 R0_expression disease_free F V complete elasticity endemic_elasticity critical"
    for key in [*keys.split(), "direction", "notes", "warnings"]:
        assert plain[key] == getattr(analysis, key)
    for key in ("state", "endemic", "stable", "verdict", "dimension"):
        assert plain["equilibria"][1][key] == getattr(analysis.equilibria[1], key)
    assert plain["equilibria"][1]["eigenvalues"] == [approx([-0.3, 0])]
    assert analysis.model.name == "logistic"


def test_analyze_with_other_values_and_infected():
    found = sweep.analyze(model=SIS, set={"beta": 0.2}, infected=["I"])
    assert_allclose(found.R0, 1)
    assert [(e.verdict, e.stable) for e in found.equilibria] == [("undecided", None)]
    assert sweep.analyze(SIS, infected=[]).R0 is None


def test_bifurcation(diagram):
    assert (diagram.parameter, diagram.low, diagram.high) == ("beta", 0.1, 0.8)
    assert (diagram.direction, diagram.model.name) == ("forward", "logistic")
    (point,) = diagram.points
    assert (point.kind, point.value, point.period) == ("transcritical", approx(0.2), None)
    assert point.state == approx({"S": 1, "I": 0}, abs=1e-9)
    (branch,) = (branch for branch in diagram.branches if branch.endemic)
    assert_allclose(branch.state["I"], 1 - 0.2 / np.array(branch.value), atol=1e-8)
    assert all(branch.stable[1:-1]) and len(branch.stable) == len(branch.value)

    plain = json.loads(json.dumps(diagram.to_dict()))
    assert plain["model"] == "logistic"
    for key in ("parameter", "low", "high", "direction", "notes"):
        assert plain[key] == getattr(diagram, key)
    for key in ("kind", "value", "state", "period"):
        assert plain["points"][0][key] == getattr(point, key)
    for key in ("endemic", "value", "stable", "state"):
        assert plain["branches"][0][key] == getattr(diagram.branches[0], key)


def test_bifurcation_by_keyword():
    found = sweep.bifurcation(
        model=SIS, parameter="β", low="1/10", high=0.8, set={"gamma": 0.4}, infected=[]
    )
    assert found.points[0].value == approx(0.4)
    assert {branch.endemic for branch in found.branches} == {None}


def test_a_backward_bifurcation_folds():
    model = {"equations": "I' = b*I*(1 + 3*I)*(1 - I) - I", "parameters": {"b": 1.2}}
    found = sweep.bifurcation(model | {"initial": {"I": 0.1}, "infected": ["I"]}, "b", 0.5, 2)
    assert found.direction == "backward"
    assert {p.kind: p.value for p in found.points} == approx({"fold": 0.75, "transcritical": 1})


def test_a_hopf_point_has_a_period():
    model = {"equations": "x' = 1 - (b + 1)*x + x^2*y; y' = b*x - x^2*y", "parameters": {"b": 1}}
    (point,) = sweep.bifurcation(model | {"initial": {"x": 1, "y": 1}}, "b", 1, 3.3).points
    assert (point.kind, point.value, point.period) == ("hopf", approx(2), approx(2 * np.pi))


def draws(figure, x, y):
    """Whether some line of the figure goes through just these points."""
    wanted = np.column_stack([x, y])
    lines = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    return any(line.shape == wanted.shape and np.allclose(line, wanted) for line in lines)


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text")))


@pytest.mark.compiles
def test_plot_a_trajectory(tmp_path):
    found = sweep.simulate(SIS, 10)
    figure = sweep.plot(result=found)
    assert isinstance(figure, Figure)
    assert draws(figure, found.time, found.S) and draws(figure, found.time, found.I)
    for y in ("I", ["I"]):
        figure = sweep.plot(found, x="time", y=y)
        assert draws(figure, found.time, found.I) and not draws(figure, found.time, found.S)
    assert draws(sweep.plot(found, x="S", y="I"), found.S, found.I)
    figure.savefig(tmp_path / "I.png")
    assert (tmp_path / "I.png").read_bytes().startswith(b"\x89PNG")


def test_plot_an_analysis(analysis):
    for options, size in [({}, 1), ({"y": "R0"}, 1), ({"y": "I"}, 2 / 3)]:
        bars = sweep.plot(analysis, **options).axes[0].patches
        assert sorted(bar.get_width() for bar in bars) == approx([-size, size])


def test_plot_a_bifurcation(diagram):
    for options, top in [({}, 0.75), ({"y": "S"}, 1)]:
        lines = sweep.plot(diagram, **options).axes[0].lines
        assert max(line.get_xydata()[:, 1].max() for line in lines) == approx(top)


def test_plot_runs():
    runs = xr.load_dataset(STORED / "lhs/sweep.nc")
    assert texts(sweep.plot(runs)) == texts(sweep.plot(runs, kind="scatter"))
    assert "gamma" in texts(sweep.plot(runs))
    chosen = texts(sweep.plot(runs, inputs=["beta"]))
    assert "beta" in chosen and "gamma" not in chosen
    assert draws(sweep.plot(runs, kind="series"), runs.time, runs.curve.median("sample"))


def test_plot_indices():
    indices = xr.load_dataset(STORED / "morris/sensitivity.nc")
    shown = {kind: texts(sweep.plot(indices, kind=kind)) for kind in ("bars", "series", "plane")}
    assert len(set(shown.values())) == 3 and texts(sweep.plot(indices)) == shown["bars"]
    assert "curve" in shown["series"] and "curve" not in shown["bars"]
    assert len(sweep.plot(indices.sel(output=["end"])).axes) < len(sweep.plot(indices).axes)
