"""sweep init MODEL --data FILE."""

import datetime as dt
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import model, reference, shared_file

import sweep
from sweep.fitting.fit_file import load_fit
from sweep.language.toml_writing import to_toml
from sweep.model.builtin import builtin_models

pytestmark = pytest.mark.compiles

SIR = model(
    "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I",
    {"beta": 1, "gamma": 0.5, "N": 1e6},
    {"S": "N", "I": 1},
    "I",
    time_unit="day",
)


@pytest.fixture
def starter(command):
    def starter(data, source="sir.toml"):
        Path("sir.toml").write_text(to_toml(SIR))
        if isinstance(data, str):
            Path("data.csv").write_text(data)
        path = "data.csv" if isinstance(data, str) else data
        result = command("init", source, "fit.toml", "--data", path, "--overwrite")
        assert result.exit_code == 0, result.stderr
        return tomllib.loads(Path("fit.toml").read_text("utf-8"))

    return starter


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_the_starter_follows_an_epidemic_from_its_running_total(starter):
    solved = reference(
        lambda t, y: np.array([-1, 1]) * 0.8e-6 * y[0] * y[1] - [0, 0.4 * y[1]], [1e6, 5], 60
    )
    cases = np.random.default_rng(1).poisson(-0.1 * np.diff(solved.sol(np.arange(61))[0]))
    days = (dt.date(2021, 1, 1) + dt.timedelta(day) for day in range(60))
    rows = (f"{day:%d/%m/%Y};{total}\n" for day, total in zip(days, cases.cumsum(), strict=True))
    starter("Reported in 2021\nDatum;confirmed\n" + "".join(rows))
    estimates = sweep.fit("fit.toml")["estimate"].sel(parameter=["beta", "gamma", "rho"])
    assert estimates.values == pytest.approx([0.8, 0.4, 0.1], rel=0.05)


@pytest.mark.parametrize(
    ("name", "column", "keys"),
    [
        ("influenza_england_1978_school.csv", "in_bed", {"time": "date"}),
        ("zika_girardot_2015.csv", "Cases", {"gaps": "missing"}),
        ("time_series_covid19_confirmed_global.csv", "cases", {"cumulative": ["cases"]}),
        ("swiss_agg_data.csv", "report_dt", {"gaps": "missing"}),
        ("bombay.csv", "mort", {"first": 7}),
    ],
)
def test_published_files(starter, name, column, keys):
    file = starter(shared_file(name))
    assert {key: file["data"][key] for key in keys} == keys
    assert ("new(" in file["observe"][column]) == (column != "in_bed")
    assert "N" not in load_fit("fit.toml").names


@pytest.mark.parametrize("name", builtin_models())
def test_each_built_in_model(starter, name):
    file = starter("year,town,cases\n2020,a,116\n2020,b,3\n2021,a,102\n2021,b,4\n", name)
    assert file["data"]["where"] == {"town": "a"}
    assert load_fit("fit.toml").data.values["cases"].tolist() == [116, 102]


def test_new_infections_keep_their_dependence_on_time(starter):
    equations = "force = beta*season*I/N\nS' = -force*S\nI' = force*S - gamma*I"
    season = {"season": {"times": [0, 9], "values": [1, 0.5]}}
    Path("seasonal.toml").write_text(to_toml(SIR | {"equations": equations, "tables": season}))
    observe = starter("day,cases\n1,1\n2,4\n", "seasonal.toml")["observe"]
    assert observe == {"cases": "negbin(rho*new(force*S), k)"}


def test_columns_named_after_states_and_counts_from_day_zero(starter):
    assert starter("t,S,I\n0,9,1.5\n1,8,2.5\n")["observe"].keys() == {"S", "I"}
    assert [each.typed.op for each in load_fit("fit.toml").observed] == ["negbin", "normal"]
    assert starter("day,cases\n0,1\n2,4\n4,3\n")["data"]["first"] == 2


@pytest.mark.filterwarnings("ignore:the data do not show")
def test_the_order_of_dates_is_never_guessed(starter):
    starter("date,cases\n01/02/2020,1\n02/02/2020,3\n")
    with pytest.raises(sweep.InputError, match="day-first"):
        load_fit("fit.toml")


@pytest.mark.parametrize(
    ("heading", "dates", "dated_by", "start"),
    [
        ("Week starting", ("2023-03-06", "2023-03-13"), "start", "2023-03-06"),
        ("date", ("2023-03-06", "2023-03-13"), "end", "2023-02-27"),
        ("date", ("2023-03-01", "2023-04-01"), "start", "2023-03-01"),
    ],
)
def test_which_end_of_its_period_a_date_is(starter, heading, dates, dated_by, start):
    file = starter(f"{heading},cases\n{dates[0]},4\n{dates[1]},7\n")
    assert file["data"]["dated_by"] == dated_by
    assert f"# start = {start}" in Path("fit.toml").read_text("utf-8")
    for either in ("start", "end"):
        rows = load_fit(file | {"data": file["data"] | {"dated_by": either}}).data
        assert rows.first + rows.period_starts["cases"][0] == 0


def test_a_population_that_is_stated_twice(starter):
    starter("day,cases\n1,1\n2,4\n")
    assert "to match" not in Path("fit.toml").read_text("utf-8")
    Path("twice.toml").write_text(to_toml(SIR | {"initial": {"S": 999_999, "I": 1}}))
    starter("day,cases\n1,1\n2,4\n", "twice.toml")
    text = Path("fit.toml").read_text("utf-8")
    assert re.search(r"# N = .* set S_initial to match\n# S_initial = 999999\n", text)


@pytest.mark.parametrize("labels", [["0-4", "5-9"], [10, 20]])
def test_a_long_table_by_age(starter, labels):
    rows = (f"{day},{age},{day + at}\n" for day in (1, 2, 3) for at, age in enumerate(labels))
    table = "day,age,cases\n" + "".join(rows)
    assert starter(table)["data"]["where"] == {"age": str(labels[0])}
    equations = "S[a]' = -beta*S[a]*sum(I)/N\nI[a]' = beta*S[a]*sum(I)/N - gamma*I[a]"
    ages = SIR | {"equations": equations, "indices": {"a": list(map(str, labels))}}
    Path("ages.toml").write_text(to_toml(ages))
    observe = starter(table, "ages.toml")["observe"]
    assert ["S[2]" in text for text in observe.values()] == [False, True]
    assert load_fit("fit.toml").data.values[f"cases[{labels[1]}]"].tolist() == [2, 3, 4]
