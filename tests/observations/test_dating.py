"""Counts whose date begins their reporting period."""

import datetime as dt
import json
import re
import tomllib

import numpy as np
import pytest
from test_periods import periods

from sweep import InputError
from sweep.language.toml_writing import to_toml
from sweep.observations.dating import says_start

WEEKS = ",cases\n2023-03-06,4\n2023-03-13,7\n2023-03-20,8\n"
MONDAY = dt.date(2023, 3, 6)


def stored(read, rows, *columns, **options):
    keys = tomllib.loads(to_toml({"data": json.loads(json.dumps(rows.to_mapping()))}))["data"]
    return read(keys.pop("table"), *columns, **options, **keys)


def test_which_headings_say_start():
    starts = (
        "Week starting|week_beginning|Week commencing (Monday)|W/C|w/b|Week of|start date|Start|"
        "WeekStart|week.start.date|Start of week|start of epi week|Month beginning|date_from|From|"
        "First day of week|Wochenbeginn|Week starting on"
    )
    others = (
        "date|Week ending|w/e|week of year|Week of report|end date|days since start|t|"
        "weeks since start date|days from start|day from first case"
    )
    assert [heading for heading in starts.split("|") if not says_start(heading)] == []
    assert [heading for heading in others.split("|") if says_start(heading)] == []


@pytest.mark.parametrize(
    ("heading", "keys"),
    [("Week starting", {}), ("w/c", {"start": MONDAY}), ("date", {"dated_by": "start"})],
)
def test_the_first_date_is_time_zero(read, heading, keys):
    rows = read(heading + WEEKS, time=heading, **keys)
    for each in (rows, stored(read, rows)):
        assert periods(each) == [[0, 7, 4], [7, 14, 7], [14, 21, 8]]
        assert "from 2023-03-06, which is t = 0, to 2023-03-20" in " ".join(each.notes)
        assert "gives the start of its reporting period" in each.notes[-1]
    assert np.array(rows.later_rows(41, "cases")).T.tolist() == [[21, 21, 28], [28, 28, 35]]


def test_a_date_ends_its_period_unless_something_says_otherwise(read):
    plain, overruled = read("date" + WEEKS), read("Week starting" + WEEKS, dated_by="end")
    for rows in (plain, overruled, stored(read, overruled)):
        assert (rows.first, rows.end) == (7, 14)
    assert 'dated_by = "start"' in plain.notes[-1]
    for clear in ("Week ending" + WEEKS, "week,cases\n2023-W10,1\n2023-W11,2\n"):
        assert "dated_by" not in " ".join(read(clear).notes)
    with pytest.raises(InputError, match='unknown dated_by "first"'):
        read("date" + WEEKS, dated_by="first")


@pytest.mark.parametrize(
    ("text", "first", "lengths"),
    [
        ("date,cases\n2024-01-01,1\n2024-02-01,2\n", "2024-01-01", [31, 29]),
        ("month,cases\n2024-01,1\n2024-02,2\n", "2024-01-01", [31, 29]),
        ("quarter,cases\n2023-Q2,1\n2023-Q3,2\n", "2023-04-01", [91, 92]),
        ("week,cases\n2023-W10,1\n2023-W11,2\n", "2023-03-06", [7, 7]),
        ("MMWR week,cases\n2023-10,1\n2023-11,2\n", "2023-03-05", [7, 7]),
    ],
)
def test_periods_of_the_calendar(read, text, first, lengths):
    rows = read(text, dated_by="start")
    assert (rows.label(0), rows.first) == (first, 0)
    assert [end - start for start, end, _ in periods(rows)] == lengths


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"gaps": "missing"}, [[0, 1, 5], [1, 2, 6], [3, 4, 8]]),
        ({"gaps": "zero"}, [[0, 1, 5], [1, 2, 6], [2, 3, 0], [3, 4, 8]]),
        ({"gaps": "included"}, [[0, 1, 5], [1, 3, 6], [3, 4, 8]]),
        ({"cumulative": True}, [[1, 2, 1], [2, 4, 2]]),
    ],
)
def test_gaps_and_running_totals(read, keys, expected):
    text = "day,cases\n0,5\n1,6\n3,8\n"
    rows = read(text, dated_by="start", **keys)
    assert periods(rows) == periods(stored(read, rows)) == expected
    with pytest.raises(InputError, match="if the count before includes it"):
        read(text, dated_by="start")


def test_each_column_keeps_its_own_period(read):
    table = {"day": range(14), "cases": [1] * 14, "deaths": ([4] + [None] * 6) * 2}
    rows = read(table, "cases deaths", dated_by="start", period={"deaths": "week"})
    assert periods(rows, "deaths") == [[0, 7, 4], [7, 14, 4]]
    assert (periods(rows)[-1], rows.end) == ([13, 14, 1], 14)


@pytest.mark.parametrize(
    ("text", "keys", "ways"),
    [
        ("date" + WEEKS, {"start": MONDAY}, 2),
        ("date" + WEEKS, {"start": dt.date(2023, 3, 9)}, 1),
        ("Week starting" + WEEKS, {"start": dt.date(2023, 3, 9)}, 1),
        ("date" + WEEKS, {"first": 3}, 2),
        ("month,cases\n2024-02,1\n2024-03,2\n", {"start": dt.date(2024, 2, 10)}, 1),
        ("week,cases\n10,1\n11,2\n", {"start": 10}, 2),
        ("day,cases\n0,1\n1,2\n", {"start": MONDAY}, 2),
    ],
)
def test_advice_on_a_late_start_works(read, text, keys, ways):
    with pytest.raises(InputError, match="before the model starts") as refusal:
        read(text, **keys)
    advice = re.findall(r"(?:with|add) (\w+ = \S+?)(\.(?: |$)| in place of)", str(refusal.value))
    assert len(advice) == ways
    for line, ending in advice:
        followed = ({} if "in place" in ending else keys) | tomllib.loads(line)
        assert periods(read(text, **followed))[0][0] >= 0
