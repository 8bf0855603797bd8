"""An index is a dimension of the results, with its labels."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import model, reference
from labelled import AGES, BY_AGE, CONTACTS, SIZES, ages
from numpy.testing import assert_allclose, assert_array_equal
from small_sweep import INDEX_NOTES, run_into, saved

import sweep
from sweep.evaluation.evaluator import Evaluator

pytestmark = pytest.mark.filterwarnings(INDEX_NOTES)


def solved(beta=0.05, middle=0.25):
    gamma = np.array([0.2, middle, 0.1])

    def slopes(t, y):
        s, i, _ = y.reshape(3, 3)
        new = beta * (CONTACTS @ (i / SIZES)) * s
        return np.concatenate([-new, new - gamma * i, gamma * i])

    solution = reference(slopes, [*(SIZES - 1), 1, 1, 1, 0, 0, 0], 100)
    return lambda t: solution.sol(t).reshape(3, 3, *np.shape(t))


@pytest.mark.compiles
def test_outputs_by_age_agree_with_scipy():
    runs = sweep.run(ages(design={"n": 3}))
    assert runs.age.values.tolist() == AGES
    assert (runs.attack.dims, runs.curve.dims) == (("sample", "age"), ("sample", "time", "age"))
    assert runs["gamma[2]"].long_name == "recovery rate (5-64)"
    for at in range(3):
        run = runs.isel(sample=at)
        states = solved(run.beta.item(), run["gamma[2]"].item())
        assert_allclose(run.attack, states(100)[2] / SIZES, rtol=1e-7)
        assert_allclose(run.overall, states(100)[2].sum() / SIZES.sum(), rtol=1e-7)
        assert_allclose(run.curve.T, states(runs.time.values)[1], rtol=1e-6)


# Each element grows at its own rate, so that any mix-up of places shows.
GROWTH = model(
    "x[row, column]' = r[row]*c[column]*x[row, column]",
    {"r": {"value": [1, 2], "over": ["row"]}, "c": {"value": [0.1, 0.3, 0.7], "over": ["column"]}},
    {"x": 1},
    indices={"row": ["a", "b"], "column": 3},
)
RATES = xr.DataArray(np.outer([1, 2], [0.1, 0.3, 0.7]), {"row": ["a", "b"], "column": [1, 2, 3]})
END, COURSE = np.exp(RATES), np.exp(xr.DataArray([0, 0.5, 1], dims="time") * RATES)
FORMULAS = {
    "end": ("final(x[row, column])", END),
    "turned": ("c[column]*0.5 + end[row, column]", (RATES.sel(row="a") / 2 + END)),
    "inside": ("final(sum(x[row, k] for k in column))", END.sum("column")),
    "outside": ("sum(final(x[k, column]) for k in row)", END.sum("row")),
    "all": ("sum(end)", END.sum()),
    "one": ('end["b", 2]', END.sel(row="b", column=2)),
    "course": ("series(x[row, column])", COURSE),
    "share": ("course[row, 3]/sum(course)", COURSE.sel(column=3) / COURSE.sum(RATES.dims)),
    "later": ("(column > 1)*course[1, column]", (COURSE.sel(row="a") * (RATES.column > 1))),
    "constant": ("r[row]", xr.DataArray([1, 2], dims="row")),
}
SEVERAL = {
    "model": GROWTH,
    "vary": {"x_initial[1, 1]": {"values": [1]}},
    "design": {"kind": "grid"},
    "solver": {"t_end": 1, "points": 3},
    "outputs": {name: formula for name, (formula, _) in FORMULAS.items()},
}


@pytest.mark.compiles
def test_several_indices_sums_and_earlier_outputs(tmp_path):
    runs = run_into(tmp_path, SEVERAL)
    assert runs.column.values.tolist() == [1, 2, 3]
    for name, (_, expected) in FORMULAS.items():
        assert runs[name].dims == ("x_initial[1,1]", *expected.dims), name
        assert_allclose(runs[name][0], expected, rtol=1e-7, err_msg=name)
    assert sweep.run(tmp_path).identical(runs)


@pytest.mark.compiles
def test_an_indexed_series_at_any_times():
    loaded = sweep.Experiment.load(SEVERAL)
    evaluator = Evaluator(loaded.model, loaded.outputs, loaded.solver, loaded.probe_inputs)
    times = np.array([[0.9, np.nan, 0.2], [0.1, 0.4, 0.3]])
    found = evaluator({"x_initial[1,1]": np.ones(2)}, times).outputs
    expected = np.exp(np.multiply.outer(times, RATES.values))
    assert_allclose(found["course"], expected, rtol=1e-7)
    assert_allclose(found["later"], expected[:, :, 0] * [0, 1, 1], rtol=1e-7)


@pytest.mark.compiles
def test_equilibria_and_thresholds_of_each_element():
    apart = model(
        "I[k]' = beta[k]*(1 - I[k])*I[k] - gamma[k]*I[k]",
        {"beta": {"value": [2, 3], "over": ["k"]}, "gamma": {"value": [1, 0.5], "over": ["k"]}},
        {"I": 0.1},
        "I",
        indices={"k": ["north", "south"]},
    )
    outputs = {"level": "endemic(I[k])", "each": "R0(I[k])", "first": "R0(I[1])"}
    outputs["needed"] = "critical(gamma[2])"
    runs = sweep.run(
        {
            "model": apart,
            "vary": {"beta[1]": {"values": [0.5, 0.8]}},
            "design": {"kind": "grid"},
            "outputs": outputs,
        }
    )
    assert_allclose(runs.level, [[0, 5 / 6]] * 2, atol=1e-12)
    assert_allclose(runs.each, [[0.5, 6], [0.8, 6]])
    assert_allclose(runs.first, [0.5, 0.8])
    assert_allclose(runs.needed, 3)


@pytest.mark.compiles
def test_the_error_of_a_small_group_is_not_hidden_by_a_large_one():
    decay = model("x[g]' = -k[g]*x[g]", {"k": {"value": [0, 2], "over": ["g"]}}, {"x": [1000, 1]})
    experiment = {"model": decay | {"indices": {"g": 2}}, "scenarios": {"only": {}}}
    experiment["solver"] = {"method": "euler", "t_end": 1, "dt": 0.05}
    with pytest.warns(sweep.SweepWarning, match="estimated error is .* in end"):
        runs = sweep.run(experiment | {"outputs": {"end": "final(x[g])"}})
    assert runs.end.estimated_error == pytest.approx(1 - 0.9**20 / np.exp(-2), rel=0.1)


@pytest.mark.compiles
def test_simulate_gives_each_state_over_time_and_age(command):
    found = sweep.simulate(BY_AGE, 100, points=3)
    assert list(found) == ["S", "I", "R"]
    assert found.S.dims == ("time", "age")
    assert_allclose(found.S.T, solved()(found.time.values)[0], rtol=1e-7)
    odd = ['=1+1, "x"', "5-9", "$a$"]
    path = saved(BY_AGE | {"indices": {"age": odd}})
    header, *rows = csv.reader(
        io.StringIO(command("simulate", path, "--t-end", 100, "--points", 3).stdout)
    )
    assert header == ["time", *(f"{state}[{label}]" for state in "SIR" for label in odd)]
    assert_array_equal(np.array(rows, float)[:, 4:7], found.I)
    assert command("simulate", path, "--t-end", 100, "--out", "x.nc").exit_code == 0
    assert xr.load_dataset("x.nc").age.values.tolist() == odd


@pytest.mark.compiles
def test_simulate_shows_single_elements_and_an_index_that_stands_twice():
    pairs = model("p[a, b]' = a + 10*b for a in k for b in k", {}, {"p": 0}, indices={"k": 2})
    found = sweep.simulate(pairs, 1, points=2)
    assert found.p.dims == ("time", "k", "k_2")
    assert_allclose(found.p[-1], [[11, 21], [12, 22]])
    assert list(sweep.simulate(pairs | {"show": ["p[1, 2]"]}, 1)) == ["p[1,2]"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("runs.csv", 'gamma[2] (1/day),"C[1, 3]"\n0.3,1\n0.4,2\n'),
        ("runs.csv", "γ[5-64] [1/day];C[0-4, 65+]\n0,3;1\n0,4;2\n"),
        ("runs.csv", '"gamma[""5-64""]"\tC[1,3]\n0.3\t1\n0.4\t2\n'),
        ("salib.txt", "gamma[2] 0.3 0.4\nC[1,3] 1 2\n"),
        ("salib.txt", 'gamma["5-64"],0.3,0.4\n"C[1, 3]",1,2\n'),
    ],
)
def test_files_name_single_elements(tmp_path, name, text):
    (path := tmp_path / name).write_text(text, encoding="utf-8")
    change = {"vary": path}
    if name.endswith(".csv"):
        change = {"vary": {}, "design": {"kind": "table", "path": path}}
    inputs = sweep.Experiment.load(ages(**change)).inputs
    assert {k: its.span() for k, its in inputs.items()} == {
        "gamma[2]": (0.3, 0.4),
        "C[1,3]": (1, 2),
    }


@pytest.mark.compiles
def test_elements_in_salib_problems_and_threshold_maps():
    problem = sweep.Experiment.load(ages()).to_salib()
    assert problem["names"] == ["beta", "gamma[2]"]
    found = sweep.threshold_map(ages(vary=problem, threshold={"points": 2}), x='γ["5-64"]')
    assert found.R0.dims == ("beta", "gamma[2]")
    matrix = 0.08 * CONTACTS * np.outer(SIZES - 1, 1 / SIZES) / [0.2, 0.3, 0.1]
    assert_allclose(found.R0[-1, -1], np.abs(np.linalg.eigvals(matrix)).max())


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"vary": {"gamma": [0, 1]}}, r'single elements, such as "gamma\[1\]"'),
        ({"vary": {"gamma[4]": [0, 1]}}, "out of range"),
        ({"vary": {"gamma[2]": [0, 1], 'gamma["5-64"]': [0, 1]}}, "given twice"),
        ({"outputs": {"x": "final(R)"}}, r"R\[age\] for each one, or sum\(R\)"),
        ({"outputs": {"x": "I[age]/N[age]"}}, r"Write final\(I\[age\]\)"),
        ({"outputs": {"x": "critical(gamma)"}}, "an element for each age"),
        ({"outputs": {"x": "R0(S[1])"}}, "one infected compartment"),
        ({"outputs": {"x[age]": "final(R[age])"}}, "takes no index"),
        ({"outputs": {"x": "final(R[age])", "y": "peak(x[age])"}}, "cannot be used inside peak"),
        ({"outputs": {"age": "final(R[age])"}}, '"age" is an output'),
    ],
)
def test_mistakes(change, said):
    with pytest.raises(sweep.InputError, match=said):
        sweep.Experiment.load(ages(**change))


def test_what_moves_between_groups_is_not_conserved_in_each():
    moving = model("x[g]' = (2*g - 3)*k*x[1]\ny = sum(x)", {"k": 1}, {"x": 1}, indices={"g": 2})
    assert sweep.Experiment.load({"model": moving, "vary": {"k": [1, 2]}, "outputs": {"n": "y"}})
    with pytest.raises(sweep.InputError, match="changes with time"):
        sweep.Experiment.load({"model": moving, "vary": {"k": [1, 2]}, "outputs": {"n": "x[g]"}})


@pytest.mark.parametrize(
    "index", ["time", "sample", "status", "scenario", "output", "parameter", "solver_steps"]
)
def test_an_index_named_like_a_dimension_or_a_variable_is_refused(command, index):
    text = re.sub(r"\bage\b", index, Path(saved(ages(scenarios={"a": {}}))).read_text())
    Path("e.toml").write_text(text)
    result = command("run", "e.toml")
    line = text.splitlines().index(f'{index} = ["0-4", "5-64", "65+"]') + 1
    assert result.exit_code == 2
    assert re.search(rf'e.toml:{line}: .*"{index}".*(Rename|another name)', result.stderr, re.S)
