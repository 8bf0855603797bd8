"""No index is silently wrong."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import sobol

import sweep
from benchmarks.known_indices import formulas, ishigami
from sweep.language.toml_writing import to_toml
from sweep.sensitivity_analysis.text import leaders

pytestmark = pytest.mark.compiles

UNIT_CUBE = {name: [0, 1] for name in "abc"}
LEADING = {"lhs": "prcc", "saltelli": "ST", "morris": "mu_star", "fast": "ST"}
EPIDEMIC = {
    "model": "closed_sir",
    "vary": {"r": [1e-7, 6e-7], "a": [0.08, 0.12]},
    "solver": {"method": "euler", "t_end": 100, "dt": 0.002, "points": 11},
    "outputs": {
        "peak": "peak(I)",
        "alarm": "first_above(I, 1000)",
        "total": "final(S + I + R)",
        "invariant": "final(log(S/849184) + r/a*(R - 50)) + 1",
        "curve": "series(I)",
    },
}


def with_notes(runs, **options):
    with pytest.warns(sweep.SweepWarning) as caught:
        found = sweep.sensitivity(runs, **options)
    messages = [str(warning.message) for warning in caught]
    assert [text for text in messages if "not monotone" not in text] == found.notes.splitlines()
    return found


@pytest.mark.parametrize("kind", LEADING)
def test_flat_outputs_get_a_reason_and_real_ones_of_any_size_do_not(kind):
    flat = {
        "zero": "0*a",
        "one": "sin(9*a)^2 + cos(9*a)^2 + 1e-15*b",
        "residue": "sqrt(a + b + c)^2 - a - b - c",
    }
    real = {"y": "a + b*c", "tiny": "1e-200*y", "huge": "1e200*y", "offset": "1e9 + y"}
    found = with_notes(sweep.run(formulas(UNIT_CUBE, flat | real, kind=kind, n=256)))
    assert list(found.reason.values) == [
        "it is constant",
        *["it varies only by round-off"] * 2,
        *[""] * 4,
    ]
    index = found[LEADING[kind]]
    assert index[:3].isnull().all()
    shares = index[3:] / index[3:].sum("parameter")
    assert_allclose(shares, np.tile(shares[0], (4, 1)), atol=1e-4)


@pytest.mark.parametrize("kind", ["lhs", "saltelli"])
def test_solver_noise_and_events_that_never_happen_spare_the_other_outputs(kind):
    runs = sweep.run(EPIDEMIC | {"design": {"kind": kind, "n": 128}})
    found = with_notes(runs)
    reasons = dict(zip(found.output.values, found.reason.values, strict=True))
    assert "round-off" in reasons["total"] and "solver's error" in reasons["invariant"]
    assert reasons["alarm"].startswith(
        f"{int(runs.alarm.isnull().sum())} of {runs.alarm.size} runs"
    )
    low, high = map(float, re.search(r"where r is (\S+) to ([\d.e-]+)", reasons["alarm"]).groups())
    assert 1e-7 <= low < high < 1.8e-7
    assert list(found[LEADING[kind]].notnull().all("parameter")) == [
        True,
        False,
        False,
        False,
        True,
    ]


@pytest.mark.parametrize("bad", ["sqrt(-1 - a)", "exp(1000 + a)"])
def test_failed_runs_are_dropped_in_whole_blocks_on_request(bad):
    experiment = formulas(UNIT_CUBE, {"y": f"where(a*b > 0.8, {bad}, a + b*c)"}, kind="saltelli")
    runs = sweep.run(experiment)
    assert with_notes(runs).S1.isnull().all()
    found = with_notes(runs, drop_failed=True)
    blocks = runs.y.values.reshape(-1, 5)
    whole = blocks[np.isfinite(blocks).all(axis=1)].ravel()
    assert f"Dropped {blocks.size - whole.size} runs" in found.notes and "biased" in found.notes
    assert found.runs_used == whole.size
    expected = sobol.analyze(sweep.Experiment.load(experiment).to_salib(), whole, False, 2)
    assert_allclose([found.S1[0], found.ST[0]], [expected["S1"], expected["ST"]], atol=1e-10)


@pytest.mark.parametrize("kind", LEADING)
def test_masked_runs_can_be_dropped_under_any_method(kind):
    runs = sweep.run(formulas(UNIT_CUBE, {"y": "3*a + b + c/9"}, kind=kind, n=256))
    index, expected = LEADING[kind], sweep.sensitivity(runs)
    found = with_notes(runs.where(runs.sample != 7), drop_failed=True)
    assert (
        found.runs_used == runs.y.size - {"lhs": 1, "saltelli": 5, "morris": 4, "fast": 768}[kind]
    )
    assert_allclose(found[index], expected[index], atol=0.02)
    hopeless = with_notes(runs.where(runs.sample < 3), drop_failed=True)
    assert hopeless[index].isnull().all() and "the method needs" in hopeless.reason.item()


def test_a_series_that_is_undefined_only_at_the_start_keeps_its_other_times():
    runs = sweep.run(EPIDEMIC | {"design": {"kind": "saltelli", "n": 128}})[["curve"]]
    runs["share"] = runs.curve.where(runs.time > 0)
    found = sweep.sensitivity(runs)
    assert_array_equal(found.ST_series[0], found.ST_series[1])
    assert found.reason_series[1, 0] == "no run has a value"


def test_a_tolerance_stops_when_no_output_has_indices():
    with pytest.warns(sweep.SweepWarning, match="no scalar output has indices"):
        runs = sweep.run(formulas(UNIT_CUBE, {"y": "0*a"}, kind="saltelli", tolerance=0.01))
    assert (runs.stopped, runs.y.size) == ("no_indices", 5120)


@pytest.mark.parametrize("kind", LEADING)
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda runs: runs.isel(sample=slice(runs.y.size // 2)), "runs, and there are"),
        (lambda runs: runs.sortby("y"), "reordered or changed"),
        (lambda runs: runs.assign_coords(x3=runs.x3.where(runs.sample != 99, 0.1)), "x3 are"),
        (lambda runs: runs.drop_vars("x2"), "x2 is missing"),
        (lambda runs: xr.concat([runs, runs], "copy"), "other than sample and time"),
        (lambda runs: runs.drop_attrs(), "not the runs of a sweep"),
        (lambda runs: runs.drop_vars("y"), "no outputs"),
        (lambda runs: runs.y, "takes the dataset"),
    ],
)
def test_runs_that_no_longer_match_their_design_are_refused(kind, edit, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.sensitivity(edit(sweep.run(ishigami(kind=kind, n=256))))


@pytest.mark.parametrize(
    ("kind", "method", "message"),
    [
        ("sobol", "sobol", "kind = saltelli"),
        ("saltelli", "prcc", "kind = lhs, sobol or table"),
        ("morris", "fast", "These runs allow morris"),
        ("grid", None, "no method"),
        ("lhs", "PRCC", 'Did you mean "prcc"'),
    ],
)
def test_a_method_that_does_not_suit_the_design_is_refused(kind, method, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.sensitivity(sweep.run(ishigami(kind=kind, n=16)), method=method)


@pytest.mark.parametrize("kind", LEADING)
def test_run_writes_indices_and_figures_and_the_command_repeats_them(command, kind):
    outputs = EPIDEMIC["outputs"] | {"peak": {"value": "peak(I)", "unit": r"$\oops{$"}}
    design = {"kind": kind, "n": 128}
    Path("e.toml").write_text(to_toml(EPIDEMIC | {"design": design, "outputs": outputs}))
    result = command("run", "e.toml", "--out", "x")
    assert result.exit_code == 0
    assert "alarm has no indices" in result.stderr and "runs are kept" not in result.stderr
    assert "  peak: r (" in result.stdout
    figures = {"threshold", "sensitivity", "sensitivity_series", "scatter", "series"}
    assert {path.stem for path in Path("x").glob("*.png")} == figures | {kind} & {"morris"}

    again = command("sensitivity", "x/sweep.nc", "--out", "again.nc")
    assert again.exit_code == 0 and "total: no indices" in again.stdout
    stored = xr.load_dataset("x/sensitivity.nc")
    assert xr.load_dataset("again.nc").identical(stored)
    assert command("sensitivity", "x", "--drop-failed", "--out", "x.csv").exit_code == 0
    value = stored[LEADING[kind]].sel(output="peak", parameter="r").item()
    assert f"\npeak,,r,,{LEADING[kind]},{value!r}," in Path("x.csv").read_text()


def test_the_command_refuses_bad_files_and_loses_nothing(command):
    sweep.run(ishigami(kind="saltelli", n=64), out="x", report=False)
    Path("notes.nc").write_text("not netCDF")
    before = Path("x/sweep.nc").read_bytes()
    for words, message in {
        "missing.nc": "no such file",
        "notes.nc": "cannot read this as a netCDF file",
        "x/sensitivity.nc": "not the runs of a sweep",
        "x --method prcc": "would give wrong indices",
        "x --out x/sensitivity.nc": "--overwrite",
        "x --out x/sweep.nc --overwrite": "would replace the runs",
        "x --out x.txt": "unknown kind of file",
    }.items():
        result = command("sensitivity", *words.split())
        assert (result.exit_code, message in result.stderr) == (2, True), words
    assert Path("x/sweep.nc").read_bytes() == before


def test_a_failed_analysis_keeps_the_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "sweep.sensitivity_analysis.methods.sobol.SobolIndices.estimate", lambda *_: 1 / 0
    )
    experiment = ishigami(kind="saltelli", n=64, tolerance=0.1)
    with pytest.warns(sweep.SweepWarning, match="failed, but the runs are kept"):
        runs = sweep.run(experiment, out=tmp_path, report=False)
    assert xr.load_dataset(tmp_path / "sweep.nc").identical(runs)
    assert not (tmp_path / "sensitivity.nc").exists()


def test_figures_show_the_numbers():
    runs = sweep.run(EPIDEMIC | {"design": {"kind": "saltelli", "n": 128}})
    indices = sweep.sensitivity(runs[["peak", "curve"]])
    (bars,) = sweep.plot(indices.sel(output="peak")).axes
    assert [text.get_text() for text in bars.get_yticklabels()] == ["$r$", "$a$"]
    assert_allclose([bar.get_width() for bar in bars.patches], [*indices.ST[0], *indices.S1[0]])
    (bands,) = sweep.plot(runs, kind="series").axes
    assert_allclose(bands.lines[0].get_ydata(), runs.curve.median("sample"))
    with pytest.raises(sweep.InputError, match="bars or series"):
        sweep.plot(indices, kind="plane")


def test_the_scatter_plot_of_a_grid_pairs_each_output_with_its_inputs():
    vary = {"a": [0, 1], "b": {"values": [5, 7]}}
    runs = sweep.run(formulas(vary, {"y": "a + 10*b"}, kind="grid", n=3))
    (a, y), (b, _) = (axes.lines[0].get_data() for axes in sweep.plot(runs).axes)
    assert y.size == 6
    assert_allclose(y, a + 10 * b)


def test_an_event_in_a_single_run_gives_no_indices():
    runs = sweep.run(ishigami(kind="saltelli", n=64))
    for run in (0, 2):  # a row of A, and one that the variance does not count
        found = with_notes(runs.assign(y=(runs.sample == run) * 1.0))
        assert found.ST.isnull().all() and "too few runs differ" in found.reason.item()


def test_the_summary_says_when_a_ranking_is_rough():
    rough, fine = (
        leaders(sweep.sensitivity(sweep.run(ishigami(kind="saltelli", n=n))))[1]
        for n in (16, 2**16)
    )
    assert "raise n" in rough
    assert fine == "  y: x1 (0.56), x2 (0.44) and x3 (0.24)"


def test_missing_values_that_only_lean_to_one_side_are_located():
    outputs = {"y": "sqrt(sin(997*m) + 2*p - 0.9)"}
    runs = sweep.run(
        {"model": "treatment_sita", "vary": {"m": [0, 1], "p": [0, 0.6]}, "outputs": outputs}
    )
    with pytest.warns(sweep.SweepWarning, match="more often where p is low"):
        sweep.sensitivity(runs[["y"]])
