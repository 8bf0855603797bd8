"""HTML, TeX and spreadsheet formulas in a user's labels stay text in every file that we write."""

import csv
import json
import re
import tomllib
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
import xarray as xr

import sweep
from sweep.language.toml_writing import to_toml

pytestmark = [
    pytest.mark.compiles,
    pytest.mark.slow,
    pytest.mark.filterwarnings("default::sweep.SweepWarning"),
]

LABEL = r'=A1,"><odd odd=1>$\odd{$ 5%#&{{7*7}}'
LINES = f"{LABEL}\nodd = 1\n'''\"\"\"\n\\end{{document}}"  # also ends a comment or a string of TOML
LABELLED = {"unit": LABEL, "description": LINES}
MODEL = {
    "name": LABEL,
    "description": LINES,
    "time_unit": LABEL,
    "infected": ["I"],
    "indices": {"g": [LABEL, "@B2"]},
    "equations": "I[g]' = beta*(1 - u)*(1 - I[g])*sum(I)/g - gamma*I[g]",
    "parameters": {"beta": {"value": 0.5, **LABELLED}, "gamma": {"value": 0.3, **LABELLED}, "u": 0},
    "initial": {"I": {"value": 0.01, **LABELLED}},
}
EXPERIMENT = {
    "name": LABEL,
    "description": LINES,
    "model": "model.toml",
    "solver": {"t_end": 10, "points": 3},
    "outputs": {"cases": {"value": "integral(sum(I))", **LABELLED}, "end": "final(I[g])"},
}


class Markup(HTMLParser):
    """The names of a page's elements and attributes, and its text."""

    def __init__(self, page):
        super().__init__()
        self.names, self.text = set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.names |= {tag, *dict(attrs)}

    def handle_data(self, data):
        self.text += data


def is_safe_html(text):
    page = Markup(text)
    return "odd" not in page.names and LABEL in page.text


def is_safe_svg(text):
    return not any(element.tag.endswith("odd") for element in ElementTree.fromstring(text).iter())


def is_safe_tex(text):
    commands = re.findall(r"\\(?:end\{document\}|[a-zA-Z]+|.)", text, re.DOTALL)
    bare = re.sub(r"\\.", "", text, flags=re.DOTALL)
    return (
        r"\odd" not in commands
        and commands.count(r"\end{document}") == text.count(r"\begin{document}")
        and bare.count("{") == bare.count("}")
        and "5%" not in bare
    )


def is_safe_csv(text):
    rows = list(csv.reader(text.splitlines(keepends=True)))
    is_formula = re.compile(r"\s*([=+@]|-(?![\d.e+-]+$))").match
    return len(set(map(len, rows))) == 1 and not any(is_formula(x) for row in rows for x in row)


def is_safe_toml(text):
    return '"odd":' not in json.dumps(tomllib.loads(text), default=str)


CHECKS = {
    ".html": is_safe_html,
    ".svg": is_safe_svg,
    ".tex": is_safe_tex,
    ".csv": is_safe_csv,
    ".toml": is_safe_toml,
    ".json": json.loads,
}


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".html", f"<p>{LABEL}</p>"),
        (".svg", "<svg><odd/></svg>"),
        (".tex", LABEL),
        (".csv", "a,b\n1,=A1"),
        (".csv", "a,I[1,2]\n1,2"),
        (".toml", "# label\nodd = 1"),
    ],
)
def test_the_checks_find_text_that_was_not_escaped(suffix, text):
    assert not CHECKS[suffix](text)


@pytest.fixture
def written(command):
    """Runs a command, checks each file that it wrote, and returns their suffixes."""
    Path("model.toml").write_text(to_toml(MODEL), "utf-8")

    def run(line, **tables):
        Path("study.toml").write_text(to_toml(EXPERIMENT | tables), "utf-8")
        before = set(Path().rglob("*"))
        result = command(*line.split())
        assert result.exit_code == 0, result.output
        assert not re.search(r"could not|(?<! 0) failed", result.output)
        if "--latex" in line:
            assert is_safe_tex(result.stdout)
        paths = [path for path in set(Path().rglob("*")) - before if path.is_file()]
        for path in paths:
            if path.suffix in CHECKS:
                assert CHECKS[path.suffix](path.read_text("utf-8")), path
            elif path.suffix == ".nc":
                xr.load_dataset(path)
        return " ".join(sorted({path.suffix[1:] for path in paths} - {"lock"}))

    return run


def test_the_commands_of_a_model(written):
    assert written("convert model.toml again.toml") == "toml"
    assert tomllib.loads(Path("again.toml").read_text("utf-8"))["description"] == LINES
    assert written("init model.toml") == "toml"
    assert written("analyze model.toml --latex --out elasticities.svg") == "svg"
    assert written("bifurcation model.toml beta 0.1 1 --out branches.svg") == "svg"
    assert written("simulate model.toml --t-end 1 --out run.csv") == "csv"


def test_the_heading_of_a_state_with_two_indices_stays_one_cell(written):
    equations = "I[g, h]' = beta*(1 - I[g, h])*sum(I) - gamma*I[g, h]"
    grid = MODEL | {"equations": equations, "indices": {"g": [LABEL, "@B2"], "h": 1}}
    Path("grid.toml").write_text(to_toml(grid), "utf-8")
    assert written("bifurcation grid.toml beta 0.1 1 --out branches.csv") == "csv"


@pytest.mark.parametrize(
    "tables",
    [
        {"outputs": {LABEL: "final(I[1])"}},
        {"design": {"kind": "saltelli", "groups": {LABEL: ["beta"]}}},
        {"model": MODEL | {"indices": {LABEL: 2}}},
    ],
)
def test_a_name_that_could_be_code_is_refused(tables):
    with pytest.raises(sweep.InputError, match="name"):
        sweep.Experiment.load(EXPERIMENT | {"model": MODEL, "vary": {"beta": [0, 1]}} | tables)


def test_a_study(written):
    assert written("study model.toml") == "html json nc pdf png tex toml"


def test_a_sweep_and_its_indices(written):
    design = {"kind": "saltelli", "n": 16, "groups": {"both": ["beta", "gamma"]}}
    vary = {"beta": [0.4, 0.6], "gamma": [0.2, 0.4], "u": [0, 0.5]}
    assert written("run study.toml --out r --no-report", vary=vary, design=design) == "nc"
    assert written("report r --format svg") == "html png svg"
    assert written("sensitivity r/sweep.nc --out indices.csv") == "csv"


def test_scenarios_and_their_comparison(written):
    scenarios = {LABEL: {}, f"-{LABEL}": {"u": 0.5}}
    compare = {"cost": "u", "burden": "cases"}
    assert written("run study.toml", scenarios=scenarios, compare=compare) == "html nc png"


def test_an_optimal_plan(written):
    control = {"minimize": "integral(sum(I) + u^2)", "over": {"u": [0, 1]}, "starts": 1}
    assert written("optimize study.toml --latex --out plan.csv", control=control) == "csv"


def test_a_fit_to_a_column_with_such_a_heading(written):
    with open("data.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("time", LABEL), *enumerate([1, 2, 3, 5, 7, 9], 1)])
    assert written("init model.toml --data data.csv") == "toml"
    fit = {
        "data": {"path": "data.csv", "time": "time"},
        "estimate": {"beta": [0.1, 2]},
        "observe": {LABEL: "poisson(50*sum(I))"},
        "fit": {"method": "mle"},
    }
    assert written("fit study.toml", **fit) == "html nc png"
