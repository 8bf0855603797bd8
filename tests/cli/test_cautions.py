"""The terminal gives the cautions that the report gives."""

import html
import re
from pathlib import Path

import pytest

from sweep.language.toml_writing import to_toml

pytestmark = pytest.mark.compiles

CUT_SHORT = {
    "model": "closed_sir",
    "vary": {"r": [2e-7, 6e-7], "a": [0.08, 0.12]},
    "design": {"n": 100},
    "solver": {"t_end": 40},
    "outputs": {"when": "peak_time(I)", "alarm": "first_above(I, 100000)", "fixed": "7 + 0*r"},
}


def test_each_caution_of_the_report_is_a_warning_once_and_again_on_a_second_run(command):
    Path("e.toml").write_text(to_toml(CUT_SHORT))
    first, second = (command("run", "e.toml", "--out", "x") for _ in range(2))
    page = Path("x/report.html").read_text(encoding="utf-8")
    cautions = page.partition("Read with care")[2].partition("</ul>")[0]
    expected = [html.unescape(item).rstrip(".") for item in re.findall("<li>(.*?)</li>", cautions)]
    assert [line.split(" ", 2)[:2] for line in expected] == [
        ["alarm", "has"],
        ["when", "is"],
        ["alarm", "has"],
    ]
    for result in (first, second):
        warned = re.findall("^warning: (.*?)[.]?$", result.stderr, re.MULTILINE)
        assert warned == expected
    assert "fixed" not in first.output
