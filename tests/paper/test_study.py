"""`sweep study`, checked against the closed forms of the SEIR model with births."""

import json
import warnings

import helpers
import pytest
import xarray as xr

import sweep
from sweep.paper.document import SECTIONS

pytestmark = [pytest.mark.compiles, pytest.mark.slow]

BETA, SIGMA, GAMMA, MU, BIRTHS = 0.6, 0.25, 0.2, 0.01, 10
R0 = BETA * SIGMA / ((SIGMA + MU) * (GAMMA + MU))
SEIR = helpers.model(
    """
    dS/dt = Lambda - beta*S*I/N - mu*S
    dE/dt = beta*S*I/N - (sigma + mu)*E
    dI/dt = sigma*E - (gamma + mu)*I
    dR/dt = gamma*I - mu*R
    N = S + E + I + R
    """,
    {"beta": BETA, "sigma": SIGMA, "gamma": GAMMA, "mu": MU, "Lambda": BIRTHS},
    {"S": 999, "E": 0, "I": 1, "R": 0},
    "E I",
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sweep.SweepWarning)
        return sweep.study(SEIR, out=tmp_path_factory.mktemp("study")).parent


def test_both_reports_have_every_section(folder):
    for name in ("report.html", "report.tex"):
        text = (folder / name).read_text()
        assert [title for title in SECTIONS if title not in text] == []
        assert "could not" not in text


def test_the_datasets_agree_with_the_closed_form_of_r0(folder):
    assert json.loads((folder / "analysis.json").read_text())["R0"] == pytest.approx(R0)
    with xr.open_dataset(folder / "time_courses.nc") as run:
        assert run.Rt.values == pytest.approx(R0 * run.S.values / 1000, rel=1e-6)
