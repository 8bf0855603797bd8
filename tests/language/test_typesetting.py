"""Every form of a typeset model shows the same lines."""

import pytest
from helpers import model

import sweep
from sweep.report.mathematics import equations

TIMED = model(
    "S' = -beta*contact*S*I; I' = beta*contact*S*I - I",
    {"beta": 2, "cover": 0.25},
    {"S": 1, "I": 0.01},
    "I",
    tables={"contact": {"times": [0, 5, 9], "values": [1, 2, 1], "interpolation": "step"}},
    events=[{"time": 100, "every": 365, "until": 830, "set": {"S": "S*(1 - cover)"}}],
)
FORMS = {
    "notebook": lambda: sweep.load_model(TIMED)._repr_latex_(),
    "manuscript": lambda: sweep.analyze(TIMED).to_latex(),
    "analysis in a notebook": lambda: sweep.analyze(TIMED)._repr_markdown_(),
}


@pytest.mark.parametrize("form", FORMS)
def test_latex_has_the_tables_and_events(form):
    latex = FORMS[form]()
    assert r"\mathrm{contact}(t) & \ \text{follows a table of 3 times, in steps}" in latex
    assert (
        r"S & \leftarrow S \, \left(1 - \mathrm{cover}\right)"
        r"\text{, at t = } 100\text{, every } 365\text{, until } 830"
    ) in latex


def test_the_report_has_them_too():
    *derivatives, table, event = (
        right.striptags() for _, right in equations(sweep.load_model(TIMED))
    )
    assert len(derivatives) == 2
    assert table == "follows a table of 3 times, in steps"
    assert event.endswith(", at t = 100, every 365, until 830")
