import datetime as dt
import json
import tomllib

import numpy as np
import pytest

from sweep import InputError
from sweep.language.toml_writing import to_toml

UNEVEN = "day,cases\n1,5\n2,6\n5,7\n6,\n7,8\n8,NA\n9,9\n"


def periods(rows, column="cases"):
    """Each count as its start, its end and its value, in the model's time."""
    found = np.array([rows.period_starts[column], rows.period_ends[column], rows.values[column]]).T
    return (found[~np.isnan(found[:, 2])] + [rows.first, rows.first, 0]).tolist()


def test_uneven_counts_need_a_word_on_their_gaps(read):
    with pytest.raises(InputError, match=r'(?s)csv:4: day 5 comes 3 after day 2.*"included"'):
        read(UNEVEN)
    assert read(UNEVEN, "", levels="cases").offsets.tolist() == [0, 1, 4, 6, 8]


@pytest.mark.parametrize(
    ("gaps", "expected"),
    [
        ("missing", [[4, 5, 7], [6, 7, 8], [8, 9, 9]]),
        ("included", [[2, 5, 7], [5, 7, 8], [7, 9, 9]]),
        ("zero", [[2, 3, 0], [3, 4, 0], [4, 5, 7], [5, 6, 0], [6, 7, 8], [8, 9, 9]]),
    ],
)
def test_each_meaning_of_a_gap(read, gaps, expected):
    assert periods(read(UNEVEN, gaps=gaps, period=1)) == [[0, 1, 5], [1, 2, 6], *expected]


def test_a_count_after_an_empty_cell_covers_one_period(read):
    assert periods(read("t,cases\n7,1\n14,2\n21,\n28,3\n")) == [[0, 7, 1], [7, 14, 2], [21, 28, 3]]


def test_periods_never_overlap(read):
    text = "day,cases\n7,1\n14,1\n21,1\n25,1\n"
    with pytest.raises(InputError, match="csv:5.*less than the reporting period of 7"):
        read(text, gaps="missing")
    assert periods(read(text, gaps="included"))[-1] == [21, 25, 1]
    assert periods(read(text, gaps="missing", period="1 day"))[0] == [6, 7, 1]
    with pytest.raises(InputError, match="no whole number"):
        read(text.replace("25", "31"), gaps="zero")


def test_rounded_times_are_even(read):
    years = np.round(1950 + np.arange(1, 200) * 7 / 365.25, 3)
    rows = read({"time": years, "cases": np.ones(199)}, unit="year")
    assert rows.period_starts["cases"][1:].tolist() == rows.offsets[:-1].tolist()
    assert rows.first == pytest.approx(7 / 365.25, rel=1e-3)


def test_a_weekly_column_beside_a_daily_one(read):
    table = {"day": range(1, 22), "cases": [1] * 21, "deaths": ([None] * 6 + [4]) * 3}
    with pytest.raises(InputError, match="deaths has a count every 7"):
        read(table, "cases deaths")
    for keys in ({"gaps": {"deaths": "included"}}, {"period": {"deaths": "week"}}):
        rows = read(table, "cases deaths", **keys)
        assert periods(rows, "deaths") == [[0, 7, 4], [7, 14, 4], [14, 21, 4]]
        assert periods(rows)[3] == [3, 4, 1]
        _, starts, ends = rows.later_rows(23, "deaths")
        assert (ends - starts).tolist() == [7, 7, 7]


def test_no_period_begins_before_the_model(read):
    with pytest.raises(InputError, match=r"(?s)would begin at t = -1.*first = 1\."):
        read("day,cases\n0,1\n1,2\n")
    with pytest.raises(InputError, match="first row is at t = -2"):
        read("date,beds\n2020-03-01,1\n", "", levels="beds", start=dt.date(2020, 3, 3))
    assert read("day,cases\n0,1\n1,2\n", first="τ").first == "tau"


def test_running_totals(read):
    text = "day,cases\n" + "".join(f"{day},{day**2}\n" for day in (*range(1, 11), 13))
    assert "may be cumulative" in read(text, gaps="missing").cautions[0]
    assert "not independent" in read(text, "", levels="cases").cautions[0]
    assert not read(text, gaps="missing", cumulative=False).cautions
    found = periods(read(text, cumulative=True))
    assert (found[0], found[-1]) == ([1, 2, 3], [10, 13, 69])
    assert periods(read(text, cumulative=True, from_=12)) == [[10, 13, 69]]
    with pytest.raises(InputError, match="Observe a flow"):
        read(text, "", levels="cases", cumulative=True)


def test_falls_are_named_or_left_out(read):
    totals = {"day": range(1, 10), "cases": [1, 2, 4, 700, 11, 16, 22, 29, 28]}
    with pytest.raises(InputError, match="row 5.*falls at day 5 and day 9: here from 700 to 11"):
        read(totals, cumulative=True)
    assert periods(read(totals, cumulative=True, falls="missing")) == [
        [1, 2, 1],
        [2, 3, 2],
        [6, 7, 6],
    ]
    assert periods(read(totals, cumulative=True, to=3)) == [[1, 2, 1], [2, 3, 2]]


def test_skipped_rows(read):
    totals = {"day": range(1, 6), "cases": [1, 2, 700, 11, 16]}
    rows = read(totals, cumulative=True, skip=[3])
    assert periods(rows) == [[1, 2, 1], [2, 4, 9], [4, 5, 5]]
    stored = rows.to_mapping()
    assert periods(read(stored.pop("table"), **stored)) == periods(rows)
    assert periods(read(totals, gaps="included", skip=3))[2] == [3, 4, 11]
    with pytest.raises(InputError, match="no row has this time"):
        read(totals, skip=[6])


def test_a_column_that_a_formula_uses_makes_no_row(read):
    rows = read("day,pos,n\n1,,50\n2,3,60\n3,4,\n", "", levels="pos", given=["n"])
    np.testing.assert_equal(rows.values, {"pos": [3, 4], "n": [60, np.nan]})


@pytest.mark.parametrize("seed", range(24))
def test_periods_hold_what_happened_in_them_and_survive_storage(read, seed):
    """Daily events are reported at random dates, and read with a random window and unit."""
    random = np.random.default_rng(seed)
    events = random.integers(0, 9, 60)
    reported = np.sort(random.choice(np.arange(1, 60), 30, replace=False))
    totals, zero = np.cumsum(events)[reported], dt.date(2019, 12, 1)
    dates = [zero + dt.timedelta(int(day)) for day in reported]
    values, keys = [
        (totals, {"cumulative": True}),
        (np.diff(totals, prepend=0), {"gaps": "included"}),
    ][seed % 2]
    unit, length = [("day", 1), ("week", 7), ("year", 365.25)][seed % 3]
    window = {"from_": dates[random.integers(1, 9)], "to": dates[-random.integers(1, 9)]}
    rows = read({"date": dates, "cases": values}, unit=unit, start=zero, **keys, **window)
    for start, end, count in periods(rows):
        assert events[round(start * length) + 1 : round(end * length) + 1].sum() == count
    assert (rows.label(0), rows.label(-1)) == tuple(map(str, window.values()))
    stored = tomllib.loads(to_toml({"data": json.loads(json.dumps(rows.to_mapping()))}))["data"]
    again = read(stored.pop("table"), unit=unit, **stored)
    assert periods(again) == periods(rows)


def test_each_column_is_a_running_total_or_not(read):
    table = {"day": range(1, 11), "cases": np.arange(10) ** 2, "deaths": range(10)}
    for cumulative in (["cases"], {"cases": True}):
        (caution,) = read(table, "cases deaths", cumulative=cumulative).cautions
        assert caution.startswith("deaths") and "cumulative = { deaths = false }" in caution
    rows = read(table, "cases deaths", cumulative={"cases": True, "deaths": False})
    assert (rows.values["cases"][-1], rows.values["deaths"][-1], rows.cautions) == (17, 9, ())
