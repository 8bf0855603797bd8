"""Mistakes in a fit's file, and what a fit stores."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import model
from outbreak import FLOW, SIR, counts, fit_file, incidence
from pytest import approx
from scipy import stats

import sweep
from sweep import InputError
from sweep.fitting import storage, workers
from sweep.fitting.fit_file import load_fit
from sweep.language.toml_writing import to_toml

pytestmark = pytest.mark.compiles

CASES = counts(incidence(40))
FILE = f"""model = "sir.toml"
[data]
path = "cases.csv"
[estimate]
beta = [0.1, 2]
[observe]
cases = "poisson({FLOW})"
[fit]
method = "mle"
"""


@pytest.fixture
def typed(command):
    """Runs the file above, with one piece of it or of its data replaced."""

    def typed(old="", new="", *flags):
        table = "day,cases\n" + "".join(f"{day},{n}\n" for day, n in enumerate(CASES, 1))
        for name, text in [("sir.toml", to_toml(SIR)), ("cases.csv", table), ("fit.toml", FILE)]:
            Path(name).write_text(text if name == "sir.toml" else text.replace(old, new))
        return command("fit", "fit.toml", "--no-report", *flags)

    return typed


@pytest.mark.parametrize(
    ("old", "new", "place", "remedy"),
    [
        ("\n3,", "\n3,-", "cases.csv:4: cases is -", "Correct it"),
        ("\n3,", "\n3,0.", "cases.csv:4: cases is 0.", "use normal or lognormal"),
        (FLOW, f"{FLOW}*(t < 20)", "cases.csv:21: no values within the ranges", "background rate"),
        (f"poisson({FLOW})", "binomial(100, I/N)", "which is more than n", "Correct it"),
        ("poisson", "nbinom", "fit.toml:7: this is not a known distribution", "negbin(mean, k)"),
        ("cases =", "case =", "fit.toml:7", 'Did you mean "cases"'),
        ("[0.1, 2]", "0.5", "fit.toml:5", "[low, high]"),
        ("beta =", "betta =", "fit.toml:5", 'Did you mean "beta"'),
        ("beta =", "I =", "fit.toml:5", "I_initial"),
        ('method = "mle"', "holdout = 40", "fit.toml:9", "from 0 to 39"),
        ("[fit]", "[solver]\nt_end = 30\n[fit]", "fit.toml:9: the data go on to t = 40", "holdout"),
        (
            "[observe]",
            "".join(f"a{n} = [0, 1]\n" for n in range(40)) + "[observe]",
            "limit of 40",
            "Fix",
        ),
    ],
)
def test_a_mistake_gets_its_place_and_a_remedy(typed, old, new, place, remedy):
    result = typed(old, new)
    assert result.exit_code and place in result.stderr and remedy in result.stderr
    assert not list(Path().rglob("fit.nc"))


def test_the_stored_fit_repeats_alone(typed, command):
    assert "beta" in typed().stdout
    for name in ("sir.toml", "cases.csv", "fit.toml"):
        Path(name).unlink()
    assert command("fit", "results/fit/fit.nc", "--out", "again", "--no-report").exit_code == 0
    first, again = (storage.open_fit(Path(folder)) for folder in ("results/fit", "again"))
    assert first.equals(again)


def test_a_stored_fit_is_replaced_only_on_request_and_by_a_whole_one(typed, monkeypatch):
    typed()
    stored = Path("results/fit/fit.nc").read_bytes()
    assert "--overwrite" in typed("0.1", "0.2").stderr
    dump = xr.Dataset.dump_to_store

    def fail_at_the_curves(dataset, store):
        if "residual" in dataset:
            raise OSError(28, "No space left on device")
        dump(dataset, store)

    monkeypatch.setattr(xr.Dataset, "dump_to_store", fail_at_the_curves)
    assert "No space left" in typed("0.1", "0.2", "--overwrite").stderr
    assert [path.read_bytes() for path in Path("results/fit").iterdir()] == [stored]


def test_the_seed_decides_the_draws_and_the_workers_do_not():
    one, two, other = (
        sweep.fit(fit_file(CASES, method="posterior", seed=seed), workers=threads)
        for seed, threads in [(1, 1), (1, 2), (2, 1)]
    )
    assert one.equals(two) and not one["posterior"].equals(other["posterior"])


def test_a_terminal_shows_progress(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(workers, "_DELAY", 0)
    sweep.fit(fit_file(CASES))
    assert " runs" in terminal.getvalue()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_columns_with_gaps_and_any_names(tmp_path):
    import arviz

    file, name = fit_file(CASES, method="posterior"), "ill/day"
    ill = [None] * 40
    ill[9] = 57
    file["data"]["table"][name] = ill
    file["observe"][name] = "normal(I, 20)"
    fit = sweep.fit(file, out=tmp_path, report=False)
    opened = arviz.from_netcdf(tmp_path / "fit.nc")
    summary = arviz.summary(opened, round_to="none")
    assert summary["mean"].to_dict() == approx(fit["mean"].to_series().to_dict())
    assert opened.log_likelihood["ill_day"].shape[2] == 1
    beta, gamma = (float(opened.posterior[k][1, 2]) for k in ("beta", "gamma"))
    pointwise = stats.poisson.logpmf(CASES, incidence(40, lambda t: beta, gamma))
    assert opened.log_likelihood["cases"][1, 2].values == approx(pointwise, abs=1e-4)
    assert arviz.loo(opened, var_name="cases").p_loo == approx(2, abs=1)


def test_an_endemic_start_is_refused_or_right():
    sis = model(
        "S' = mu*N - beta*S*I/N - mu*S\nI' = beta*S*I/N - (gamma + mu)*I",
        {"beta": 0.5, "gamma": 0.1, "mu": 0.02, "N": 1000},
        {"S": "endemic(S)", "I": "endemic(I)"},
        "I",
    )

    def file(mean):
        return fit_file([300] * 4, f"poisson({mean})") | {
            "model": sis,
            "estimate": {"beta": [0.2, 2]},
        }

    with pytest.raises(InputError, match=r"at\(S, 0\)"):
        load_fit(file("S_initial"))
    for mean in ("at(S, 0)", "new(S_initial)"):
        fit = sweep.fit(file(mean) | {"outputs": {"start": "S_initial"}})
        found = fit["estimate"].sel(parameter=["beta", "start"]).values
        assert found == approx(np.array([0.12 * 1000 / 300, 300]), rel=1e-4)
