"""[compare] and sweep.compare, against closed forms and plain NumPy."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import model

import sweep
from sweep.language.toml_writing import to_toml
from sweep.results.comparison import pairs, words

# I decays at the rate k + u, and C counts those who leave. At t = 100, a dose of 7 is added to C.
DECAY = model(
    "I' = -(k + u)*I\nC' = (k + u)*I",
    {"k": 0.002, "u": 0, "price": 100, "fee": 0},
    {"I": 1000, "C": 5},
    time_unit="day",
    events=[{"time": 100, "set": {"C": "C + 7"}}],
)
SCENARIOS = {"some": {"u": 0.001, "fee": 900}, "none": {}, "<b>much</b>": {"u": 0.004}}
OUTPUTS = {"days": "integral(I)", "cost": "fee + price*integral(u*I)"}
COMPARE = {"cost": "cost", "burden": "days", "willingness_to_pay": 0.25}
VARIED = {"vary": {"k": [0.001, 0.004], "price": [20, 200]}, "design": {"n": 200}}
END = 2000


def experiment(compare=(), outputs=(), **more):
    return {
        "model": DECAY,
        "scenarios": SCENARIOS,
        "solver": {"t_end": END},
        "outputs": OUTPUTS | dict(outputs),
        "compare": COMPARE | dict(compare),
    } | more


@pytest.fixture(scope="module")
def runs():
    return sweep.run(experiment(**VARIED))


@pytest.mark.compiles
def test_means_chances_and_curves_follow_their_definitions(runs):
    found = sweep.compare(runs)
    cost, days = runs.cost.values, runs.days.values
    assert found.cost.values == pytest.approx(cost.mean(axis=0))
    assert found.gain.values == pytest.approx((days[:, :1] - days).mean(axis=0))
    assert found.gain_low.values == pytest.approx(np.quantile(days[:, :1] - days, 0.025, axis=0))
    for willingness in [*found.willingness_to_pay.values[[0, 30, 70]], 0.25]:
        benefit, there = -willingness * days - cost, found.sel(willingness_to_pay=willingness)
        assert there.acceptability.values == pytest.approx(
            np.bincount(benefit.argmax(axis=1), minlength=3) / 200
        )
        assert there.evpi == pytest.approx(
            benefit.max(axis=1).mean() - benefit.mean(axis=0).max(), abs=1e-8
        )
    assert 0.05 < found.share_best.min(skipna=True) + found.share_best.max() < 0.99
    assert found.share_best.values == pytest.approx(there.acceptability.values)
    assert found.net_benefit.values == pytest.approx((benefit - benefit[:, :1]).mean(axis=0))
    assert found.attrs["best"] == list(SCENARIOS)[benefit.mean(axis=0).argmax()]
    # The baseline is not the cheapest, so the frontier does not start at it.
    assert (found.dominance[1], found.against[1]) == ("efficient", "")


@pytest.mark.compiles
def test_an_effect_is_a_burden_with_the_other_sign(runs):
    found = sweep.compare(runs.assign(health=1e6 - runs.days), effect="health")
    for name in ("gain", "icer", "net_benefit", "share_best"):
        xr.testing.assert_allclose(found[name], sweep.compare(runs)[name])


@pytest.mark.compiles
def test_a_run_that_fails_in_one_scenario_is_left_out_of_all(runs, monkeypatch):
    monkeypatch.setattr(pairs, "SLICE_NUMBERS", 50)
    failed = (runs.k > 0.003) & (runs.scenario == "none")
    with pytest.warns(sweep.SweepWarning, match=f"leaves out {int(failed.sum())} of 200 runs"):
        found = sweep.compare(runs.assign(days=runs.days.where(~failed)))
    assert found.cost.values == pytest.approx(runs.cost.values[runs.k <= 0.003].mean(axis=0))


@pytest.mark.compiles
@pytest.mark.parametrize("lost", [["none"], ["some"], list(SCENARIOS)])
def test_a_scenario_with_no_values_does_not_spoil_the_others(runs, lost):
    with pytest.warns(sweep.SweepWarning, match="no run has values"):
        found = sweep.compare(runs.where(~runs.scenario.isin(lost)))
    assert found.scenario[found.dominance == "no value"].values.tolist() == lost
    assert float(found.share_best.sum()) == pytest.approx(int(len(lost) < 3))
    assert "nan" not in "".join(words.terminal_lines(found)).replace("domina", "")


@pytest.mark.compiles
def test_equal_scenarios_split_their_chance(runs):
    twins = runs.isel(scenario=[0, 1, 2, 2]).assign_coords(
        scenario=("scenario", [*"abcd"], runs.scenario.attrs)
    )
    twins["days"] = twins.days.copy(data=twins.days.values * [1, 1, 1, 1 + 1e-14])
    found, alone = sweep.compare(twins), sweep.compare(runs)
    assert found.share_best.values[2:] == pytest.approx(float(alone.share_best[2]) / 2)
    assert found.icer.values[2:] == pytest.approx(float(alone.icer[2]))


@pytest.mark.compiles
def test_a_grid_gives_the_best_scenario_at_each_point_and_no_chances():
    grid = sweep.run(experiment(**VARIED | {"design": {"kind": "grid", "n": 4}}))
    found = sweep.compare(grid)
    best = (0.25 * grid.days + grid.cost).argmin("scenario")
    assert found.best_in_run.dims == ("k", "price")
    assert (found.best_in_run == best).all()
    said = "\n".join(words.terminal_lines(found))
    assert "of 16 runs" in said
    assert "chance" not in said
    assert sweep.plot(found, kind="best").axes[0].get_xlabel() == "$k$"


@pytest.mark.compiles
def test_discounting_weights_integrals_and_running_totals_by_their_time():
    formulas = {"cost": "cost + 2*final(C) - at(C, 50)", "discount": {"cost": 0.05, "burden": 0.03}}
    runs = sweep.run(experiment(formulas))
    u, fee = np.array([0.001, 0, 0.004]), np.array([900, 0, 0])

    def days(rate, end=END):
        decay = 0.002 + u + np.log(1 + rate) / 365.25
        return 1000 * (1 - np.exp(-decay * end)) / decay

    counted = 5 + (0.002 + u) * days(0.05) + 7 * 1.05 ** (-100 / 365.25)
    cost = fee + 100 * u * days(0.05) + 2 * counted - (5 + (0.002 + u) * days(0.05, 50))
    found = sweep.compare(runs)
    assert found.cost.values == pytest.approx(cost, rel=1e-7)
    assert found.burden.values == pytest.approx(days(0.03), rel=1e-7)
    assert runs.days.values == pytest.approx(days(0), rel=1e-7)
    stored = json.loads(runs.attrs["experiment"])
    assert sweep.Experiment.load(stored).to_mapping() == stored


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"burden": "peak(I)", "discount": 0.03}, "peak cannot be discounted"),
        ({"burden": "1000 - final(I)", "discount": 0.03}, "running total, and I is none"),
        ({"burden": "final(C^2)", "discount": 0.03}, "not a sum"),
        ({"burden": "days/final(C)", "discount": 0.03}, "not a sum"),
        ({"discount": 3}, "0.03 for 3%"),
        ({"discount": {"cost": 0.03}}, "no rate for the burden"),
        ({"burden": "baseline(days) - days"}, "write effect"),
        ({"burden": "series(I)"}, "each time"),
        ({"burden": "dayz"}, 'Did you mean "days"'),
        ({"effect": "days"}, "both a burden and an effect"),
        ({"cost": None}, "no cost"),
        ({"willingness_to_pay": -1}, "negative"),
    ],
)
def test_mistakes_are_refused_before_any_work(change, said):
    with pytest.raises(sweep.InputError, match=said):
        sweep.Experiment.load(experiment(change))


def test_discounting_needs_a_unit_of_time_and_a_comparison_two_scenarios():
    with pytest.raises(sweep.InputError, match="time_unit"):
        sweep.Experiment.load(experiment({"discount": 0.03}, model=DECAY | {"time_unit": ""}))
    with pytest.raises(sweep.InputError, match="two scenarios"):
        sweep.Experiment.load(experiment(scenarios={"none": {}}))


@pytest.mark.compiles
def test_without_compare_a_sentence_gives_the_paired_differences(runs):
    changes = (runs.days - runs.days[:, 0]).mean("sample").values
    said = words.difference_sentence(runs)
    assert said.startswith('Against "some", days is on average ')
    assert f'{changes[1]:,.0f} higher in "none"' in said
    assert f'{-changes[2]:,.0f} lower in "<b>much</b>"' in said


@pytest.mark.compiles
@pytest.mark.slow
def test_the_command_stores_the_comparison_and_the_report_leads_with_it(command):
    Path("study.toml").write_text(to_toml(experiment()))
    result, folder = command("run", "study.toml", "--workers", 1), Path("results/study")
    stored = xr.load_dataset(folder / "compare.nc")
    assert f'the best scenario is "{stored.attrs["best"]}"' in result.stdout
    for name in ("compare.nc", "plane.png", "report.html"):
        (folder / name).unlink()
    assert command("report", folder).exit_code == 0
    xr.testing.assert_equal(xr.load_dataset(folder / "compare.nc"), sweep.compare(folder))
    page = (folder / "report.html").read_text("utf-8")
    assert page.index("ICER") < page.index("Findings") < page.index("plane.png")
    assert "<b>much</b>" not in page


@pytest.mark.compiles
def test_a_plan_is_tested_on_the_draws():
    from sweep.results.comparison.plans import plan_sentences, plans_dataset

    # The least u with k + u >= 0.003 at the model's k falls short wherever k is lower.
    control = {"minimize": "u", "over": {"u": [0, 0.004]}, "subject_to": "k + u >= 0.003"}
    mapping = experiment(
        scenarios={"none": {}, "plan": {"u": "optimal"}},
        control=control | {"constant": True},
        **VARIED,
    )
    runs = sweep.run(mapping)
    solved = sweep.Experiment.load(json.loads(runs.attrs["experiment"]))
    plans = plans_dataset(solved)
    short = np.maximum(0.002 - runs.k.values, 0)
    assert plans.excess.values[:, 1, 0] == pytest.approx(short, abs=1e-7)
    (said,) = plan_sentences(plans, solved)
    assert f"breaks k + u >= 0.003 in {(short > 0).mean():.1%}" in said
    assert f"does better in {float((runs.k >= 0.003).mean()):.1%}" in said


@pytest.mark.compiles
def test_the_table_of_dampack_from_end_to_end():
    rows = [(25000, 3), (5000, 1), (10000, 2), (12000, 1.5), (35000, 4), (55000, 5)]
    scenarios = {f"plan {at}": {"fee": fee, "u": u} for at, (fee, u) in enumerate(rows)}
    compare = {"cost": "fee", "effect": "u", "willingness_to_pay": 15000}
    still = model("X' = -(u + fee)*X", {"u": 0, "fee": 0}, {"X": 1})
    found = sweep.compare(sweep.run({"model": still, "scenarios": scenarios, "compare": compare}))
    icers = [np.nan, np.nan, 5000, np.nan, 12500, 20000]
    assert found.icer.values == pytest.approx(icers, nan_ok=True)
    assert found.dominance.values[[0, 3]].tolist() == ["extendedly dominated", "dominated"]
    assert found.attrs["best"] == "plan 4"


@pytest.mark.compiles
def test_an_input_may_have_the_name_of_a_result():
    mapping = {
        "model": model("X' = -(u + cost)*X", {"u": 0, "cost": 0}, {"X": 1}),
        "scenarios": {"none": {}, "some": {"u": 1}},
        "vary": {"cost": {"values": [1, 3, 5]}},
        "design": {"kind": "grid"},
        "compare": {"cost": "cost*u", "effect": "u", "willingness_to_pay": 3},
    }
    found = sweep.compare(sweep.run(mapping))
    assert found.best_in_run.sel(cost_=[1, 3, 5]).values.tolist() == [1, 0, 0]
    assert found.share_best.values.tolist() == [0.5, 0.5]
    assert sweep.plot(found, kind="best").axes[0].get_xlim() == (1, 5)
