"""What is made of a stored fit: figures, the report, and sweeps over its draws."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import model, reference
from pytest import approx

import sweep
from sweep import InputError, SweepWarning

pytestmark = pytest.mark.compiles

SIR = model(
    "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I",
    {"beta": 1, "gamma": 0.5, "N": 500},
    {"S": "N - 1", "I": 1},
    "I",
    time_unit="day",
)
COLUMN = "in <bed> $x_$"
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SCHOOL = {
    "model": SIR,
    "set": {"N": 763},
    "data": {"table": {"day": list(range(1, 15)), COLUMN: IN_BED}, "start": "1978-01-21"},
    "estimate": {"beta": [1, 3], "gamma": [0.1, 1], "k": [1, 50]},
    "observe": {COLUMN: "negbin(I, k)"},
    "solver": {"t_end": 18},
    "outputs": {"ill": "series(I)"},
}
OUTPUTS = {"solver": {"t_end": 18}, "outputs": {"left": "final(S)"}}


def fitted(folder, **options):
    return sweep.fit(SCHOOL | {"fit": options}, out=folder, report=False), folder


@pytest.fixture(scope="module")
def posterior(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("posterior"), draws=8000)


@pytest.fixture(scope="module")
def mle(tmp_path_factory):
    with pytest.warns(SweepWarning):  # k has no upper end
        return fitted(tmp_path_factory.mktemp("mle"), method="mle", holdout=3)


def over(fit, n=20, **more):
    return {"design": {"kind": "posterior", "path": str(fit[1]), "n": n, **more}} | OUTPUTS


@pytest.mark.slow
def test_the_report_is_made_from_the_file_alone(mle, command):
    shutil.copy(mle[1] / "fit.nc", "fit.nc")
    assert command("report", "fit.nc").exit_code == 0
    figures = {path.stem for path in Path().glob("*.png")}
    assert figures == {"fit", "forecast", "residuals", "profiles", "series"}
    page = Path("report.html").read_text("utf-8")
    assert "<bed>" not in page and "in &lt;bed&gt;" in page
    assert json.loads(mle[0].attrs["cautions"])[0]["text"] in page
    assert ">1978-02-08</td>" in page and "sweep fit fit.nc" in page
    said = re.search(r"β</var> is (\S+), with a 95% interval from (\S+) to (\S+)\.", page)
    row = mle[0].to_dataset().sel(parameter="beta")
    assert list(map(float, said.groups())) == approx(
        row[["estimate", "low", "high"]].to_array().values, abs=6e-3
    )
    score = re.search(r"weighted interval score is ([\d.]+)\.", page)[1]
    assert float(score) == approx(mle[0].attrs["holdout_wis"], rel=0.01)


def line(axes, name):
    return next(each for each in axes.lines if each.get_label() == name)


@pytest.mark.slow
def test_the_forecast_shows_the_held_out_data_on_their_dates(mle):
    (axes,) = sweep.plot(mle[0], kind="forecast").axes
    held_out = line(axes, "held-out data")
    assert held_out.get_ydata()[:3].tolist() == IN_BED[-3:]
    assert held_out.get_xdata()[0] == np.datetime64("1978-02-02")
    assert line(axes, "forecast mean").get_xdata()[-1] == np.datetime64("1978-02-08")
    with pytest.raises(InputError, match="profiles"):
        sweep.plot(mle[0], kind="pairs")
    with xr.open_dataset(mle[1] / "fit.nc") as root, pytest.raises(InputError, match="datatree"):
        sweep.plot(root)


@pytest.mark.slow
def test_priors_and_pairs(posterior):
    with xr.open_datatree(posterior[1] / "fit.nc") as stored:
        beta = sweep.plot(stored, kind="priors").axes[0]
        assert line(beta, "prior").get_ydata() == approx(1 / 2)
        density, edges, _ = beta.patches[0].get_data()
        assert density @ np.diff(edges) == approx(1, abs=0.005)
        title = sweep.plot(stored, kind="pairs").axes[0].get_title("right")
        draws = stored["posterior"].to_dataset(inherit=False).to_dataframe()
        expected = draws.corr("spearman").beta.gamma
        assert float(title.replace("−", "-")) == approx(expected, abs=0.006)


def test_a_sweep_runs_whole_draws_in_the_fitted_model(posterior):
    runs, draws = sweep.run(over(posterior, None)), posterior[0]["posterior"]
    assert sorted(zip(runs.beta.values, runs.gamma.values, strict=True)) == sorted(
        zip(draws["beta"].values.flat, draws["gamma"].values.flat, strict=True)
    )
    assert "k" not in runs.variables
    assert sweep.Experiment.load(over(posterior)).model.values["beta"] == approx(
        runs.beta.median().item()
    )
    beta, gamma = float(runs.beta[7]), float(runs.gamma[7])
    solved = reference(
        lambda t, y: beta * y[0] * y[1] / 763 * np.array([-1, 1]) - [0, gamma * y[1]], [762, 1], 18
    )
    assert float(runs.left[7]) == approx(solved.y[0, -1], rel=1e-5)


@pytest.mark.parametrize("declared", [{}, {"k": 3}])
def test_an_output_may_use_a_name_that_only_the_observations_have(posterior, declared):
    named = {"model": SIR | {"parameters": SIR["parameters"] | declared}, "set": {"N": 763}}
    outputs = {"spread": {"value": "peak(I)^2/k"}, "top": "peak(I)"}
    runs = sweep.run(over(posterior) | named | {"outputs": outputs})
    draws = posterior[0]["posterior"].to_dataset().to_dataframe().groupby("beta").k.first()
    assert runs.spread.values == approx(runs.top.values**2 / draws[runs.beta.values].values)
    repeated = sweep.run(json.loads(runs.attrs["experiment"]))
    assert repeated.spread.values.tolist() == runs.spread.values.tolist()


def test_scenarios_are_compared_on_the_same_draws(posterior):
    outputs = {"ill": "S_initial - final(S)", "averted": "baseline(ill) - ill"}
    scenarios = {"none": {}, "vaccinated": {"S_initial": 400}}
    experiment = over(posterior) | {"scenarios": scenarios, "outputs": outputs}
    run = sweep.run(experiment).isel(sample=7)
    beta, gamma = float(run.beta), float(run.gamma)

    def ill(start):
        def rhs(t, y):
            return beta * y[0] * y[1] / 763 * np.array([-1, 1]) - [0, gamma * y[1]]

        return start - reference(rhs, [start, 1], 18).y[0, -1]

    assert float(run.averted.sel(scenario="vaccinated")) == approx(ill(762) - ill(400), rel=1e-5)


def test_the_stored_sweep_repeats_without_the_fit(posterior, tmp_path):
    shutil.copy(posterior[1] / "fit.nc", tmp_path)
    experiment = over((None, tmp_path / "fit.nc")) | {"vary": {"N": [700, 800]}}
    runs = sweep.run(experiment, out=tmp_path / "runs", report=False)
    (tmp_path / "fit.nc").unlink()
    assert sorted((runs.N.values - 700) // 5) == list(range(20))
    assert sweep.run(tmp_path / "runs/sweep.nc").left.values.tolist() == runs.left.values.tolist()
    assert [path.name for path in (tmp_path / "runs").glob("*.nc")] == ["sweep.nc"]


def test_nothing_takes_the_draws_to_be_independent(posterior):
    runs = sweep.run(over(posterior))
    for refused in (
        lambda: sweep.sensitivity(runs),
        lambda: sweep.sensitivity(runs, method="pawn"),
        lambda: sweep.threshold_map(over(posterior)),
        lambda: sweep.run(over(posterior) | {"threshold": {"x": "beta"}}),
    ):
        with pytest.raises(InputError, match="correlated"):
            refused()


def test_only_the_fitted_model_takes_the_draws(posterior, mle):
    load, named = sweep.Experiment.load, over(posterior) | {"model": SIR, "set": {"N": 763}}
    waning = SIR | {"equations": SIR["equations"].replace("I/N\n", "I/N + (N - S - I)/9\n")}
    for experiment, message in [
        (over(mle), "maximum likelihood"),
        (named | {"set": {}}, "made with N = 763, and this model has 500"),
        (named | {"model": waning}, "equation for S differs"),
        (over(posterior, other_model=True) | {"model": waning}, "made with N = 763, and this"),
        (named | {"model": "closed_sir", "set": {}}, "another model"),
        (named | {"vary": {"beta": [1, 2]}}, "gives beta already"),
    ]:
        with pytest.raises(InputError, match=message):
            load(experiment)
    assert load(named | over(posterior, other_model=True) | {"model": waning}).design.runs == 20
    closing = SIR | {"events": [{"time": 5, "set": {"beta": 0.1}}]}
    assert load(named | {"model": closing, "set": {"N": 900}}).model.values["N"] == 900
    with pytest.warns(SweepWarning, match="take the place of beta"):
        load(over(posterior) | {"set": {"beta": 1}})


def test_new_in_an_output_is_pointed_to_integral(posterior):
    with pytest.raises(InputError, match=r"integral\(x\) adds up the flow"):
        sweep.Experiment.load(over(posterior) | {"outputs": {"cases": "new(beta*S*I/N)"}})
