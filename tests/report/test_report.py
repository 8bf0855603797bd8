import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import model

import sweep
from sweep.report.mathematics import number_html

ODD = '<script>alert("x")</script> & $\\frac{ {{ 7*7 }}'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = self.text.replace("\u00a0", " ")

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.compiles
def test_the_findings_are_those_of_the_data_and_the_listing_repeats_the_run(command):
    vary = {"theta": [0.05, 0.8], "beta": [0.3, 0.9], "m": [0.2, 0.4]}
    runs = sweep.run({"model": "treatment_sita", "vary": vary}, out="x")
    page = Page("x/report.html")
    exact = runs.beta / (runs.theta + 0.12)
    assert f"R0 is above 1 in {100 * float((exact > 1).mean()):.1f}% of the runs" in page.text
    assert f"from {float(exact.min()):.3g} to {float(exact.max()):.3g}" in page.text
    assert "θ = 0.48 /year (from 0.2) or β = 0.32 /year (from 0.6)" in page.text
    assert re.search(r"depends most on θ \(−0\.9\d\) and β \(0\.9\d\)\.", page.text)
    assert page.tags.count("mfrac") == 7  # five derivatives, and the incidence twice
    assert len(page.links) == 3
    assert all(link.startswith("data:image/png") for link in page.links)
    Path("again.toml").write_text(page.text.split(".toml file:")[1], encoding="utf-8")
    assert sweep.run("again.toml").identical(runs)

    before = Path("x/report.html").read_bytes()
    Path("x/report.html").unlink()
    assert command("report", "x", "--format", "pdf", "--format", "svg").exit_code == 0
    assert Path("x/report.html").read_bytes() == before
    assert Path("x/threshold.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("x/scatter.svg").read_text()


@pytest.mark.compiles
def test_users_text_stays_text_and_failures_are_told(tmp_path):
    odd = {"value": 1, "unit": ODD, "description": ODD}
    typed = model(
        "_x__é' = where(t < k, beta, 0)*c*(1 - _x__é)*_x__é - k*_x__é",
        {"beta": odd, "k": odd},
        {"_x__é": odd},
        "_x__é",
        name=ODD,
        description=ODD,
        tables={"c": {"times": [0], "values": [1]}},
        events=[{"time": "k", "every": 2, "set": {"beta": "beta/2"}}],
    )
    experiment = {
        "name": ODD,
        "model": typed,
        "vary": {"beta": [1, 3], "k": {"values": [1, -1, 2]}},
        "design": {"kind": "grid", "n": 4},
        "outputs": {"root": odd | {"value": "sqrt(k)"}},
    }
    with pytest.warns(sweep.SweepWarning, match="4 of 12 runs had no R0"):
        sweep.run(experiment, out=tmp_path)
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert page.text.count(ODD) > 8
    assert "4 of 12 runs had no R0" in page.text
    assert "root has no value in 4 runs" in page.text
    assert "No run failed" not in page.text
    assert (tmp_path / "grid.png").exists()


@pytest.mark.compiles
def test_few_runs_are_listed_and_peaks_that_were_cut_off_are_told(tmp_path):
    design = {"kind": "table", "columns": {"r": [1e-8, 2e-7, 2e-6, 3e-6]}}
    design["columns"] |= {"a": [0.1, 0.11, 0.12, 0.1], "R_initial": [1, 2, 4, 3]}
    outputs = {"when": "peak_time(I)", "large": "peak(I) > 1e5"}
    experiment = {"model": "closed_sir", "design": design, "solver": {"t_end": 50}}
    with pytest.warns(sweep.SweepWarning, match="no indices"):
        sweep.run(experiment | {"outputs": outputs}, out=tmp_path)
    page = Page(tmp_path / "report.html")
    assert "when is t_end in 25.0% of the runs" in page.text
    assert "when is 0 in 25.0% of the runs" in page.text
    assert "is 1 in 2 of the 4 runs" in page.text
    assert "Every run" in page.text
    assert not (tmp_path / "sensitivity.png").exists()


@pytest.mark.compiles
def test_interactions_are_listed(tmp_path):
    experiment = {"model": "treatment_sita", "vary": {"p": [-1, 1], "m": [-1, 1], "d": [0, 1]}}
    experiment |= {"design": {"kind": "saltelli", "second_order": True}, "outputs": {"y": "p*m"}}
    with pytest.warns(sweep.SweepWarning):  # R0 does not vary
        sweep.run(experiment, out=tmp_path)
    assert re.search(r"ym and p(1\.0|0\.9)", Page(tmp_path / "report.html").text)


def test_a_folder_with_no_result_is_refused(command):
    assert "no sweep.nc here" in command("report", ".").stderr
    xr.Dataset({"x": 1}).to_netcdf("sweep.nc")
    assert command("report", ".").exit_code == 2


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (999.7, "1,000"),
        (-0.012345, "−0.0123"),
        (2.974e-6, "2.97\u00a0×\u00a010<sup>−6</sup>"),
        (1e10, "1\u00a0×\u00a010<sup>10</sup>"),
        (0, "0"),
        (np.nan, "–"),
    ],
)
def test_numbers(value, text):
    assert number_html(value) == text


@pytest.mark.compiles
def test_a_large_model_gets_its_critical_values_without_their_directions(tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.report.findings._MOST_STATES", 2)
    sweep.run({"model": "closed_sir", "vary": {"a": [0.05, 0.5]}}, out=tmp_path)
    text = Page(tmp_path / "report.html").text
    assert f"{4.893e-7 * 849184:.3f}" in text and "does not check whether a crossing" in text
