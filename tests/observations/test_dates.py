import datetime as dt

import numpy as np
import pandas as pd
import pytest

from sweep import InputError


def table(*times, heading="date"):
    return f"{heading},cases\n" + "".join(f'"{time}",{n}\n' for n, time in enumerate(times))


def days(rows):
    return [str(day) for day in rows.dates.astype("datetime64[D]")]


@pytest.mark.parametrize(
    "style",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT18:00:00Z", "%Y年%m月%d日", "%G-W%V-%u"),
        *("%d/%m/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%Y", "%m/%d/%y", "%m/%d/%Y 5:30 PM"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%d%b%Y", "X%m.%d.%y"),
    ],
)
def test_shuffled_dates_of_any_style_come_back(read, style):
    random = np.random.default_rng(list(style.encode()))
    for _ in range(3):
        first = dt.date(1975, 1, 1) + dt.timedelta(int(random.integers(16_000)))
        dates = [first + dt.timedelta(n) for n in range(45)]
        order = random.permutation(45)
        rows = read(table(*(dates[n].strftime(style) for n in order)), cumulative=False)
        assert days(rows) == list(map(str, dates))
        assert rows.values["cases"].tolist() == np.argsort(order).tolist()
        assert rows.offsets.tolist() == list(range(45))


@pytest.mark.parametrize(
    ("heading", "times", "expected"),
    [
        ("week", ["2020-W52", "2020-W53", "2021-W01"], ["2020-12-27", "2021-01-03", "2021-01-10"]),
        ("year_week", ["2020-01", "2020-02"], ["2020-01-05", "2020-01-12"]),
        ("time", ["202051", "202052", "202053"], ["2020-12-20", "2020-12-27", "2021-01-03"]),
        ("date", ["2020-01", "2020-02"], ["2020-01-31", "2020-02-29"]),
        ("date", ["Dec 2019", "Jan 2020"], ["2019-12-31", "2020-01-31"]),
        ("date", ["2019-Q4", "2020-Q1"], ["2019-12-31", "2020-03-31"]),
        ("date", ["31 Desember 2019", "1 de enero de 2020"], ["2019-12-31", "2020-01-01"]),
        ("date", ["29. Februar 2020", "1. März 2020"], ["2020-02-29", "2020-03-01"]),
        ("date", ["43891", "43892"], ["2020-03-01", "2020-03-02"]),
    ],
)
def test_other_forms(read, heading, times, expected):
    assert days(read(table(*times, heading=heading))) == expected


def test_a_year_and_a_week_in_two_columns(read):
    rows = read("Year,Week,cases\n2019,52,4\n2020.0,1.0,5\n", time=["Year", "Week"], unit="week")
    assert days(rows) == ["2019-12-29", "2020-01-05"]
    assert rows.period_starts["cases"].tolist() == [-1, 0]


def test_an_ambiguous_order_is_refused_with_the_key_that_settles_it(read):
    text = table("01/02/2020", "01/03/2020", "01/04/2020")
    with pytest.raises(InputError, match=r'(?s)data.csv:2.*1 February.*2 January.*order = "day-f'):
        read(text)
    assert read(text, order="day-first").offsets.tolist() == [0, 29, 60]
    assert read(text, order="month-first").offsets.tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="year-first"):
        read(table("20-03-22", "20-03-23"))
    with pytest.raises(InputError, match="day first or month first"):
        read(table("2020-03-22", "2020-03-23"), start="01/03/2020")


def test_rows_that_are_left_out_still_show_the_order(read):
    text = "date,town,cases\n01/02/2020,a,1\n02/02/2020,a,2\n13/02/2020,b,3\n"
    assert days(read(text, where={"town": "a"})) == ["2020-02-01", "2020-02-02"]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["13/01/2020", "14/01/2020", "01/15/2020"], "csv:4: 01/15/2020 is not written like"),
        (["2020-02-28", "2020-02-30", "2020-03-01"], 'csv:3: "2020-02-30" is neither'),
        (["2020-11-03", "2020-12-03", "13/03/2020"], "may have swapped"),
        (["2009-10", "2010-11", "2011-12"], "seasons"),
        (["202001", "202002"], "a week or a month"),
        (["22-Mar", "23-Mar"], "with their year"),
        (["2020-03-01", "", "2020-03-03", "2020-03-04"], "csv:3: this row has a value but no time"),
    ],
)
def test_faulty_dates_name_their_row(read, times, message):
    with pytest.raises(InputError, match=message):
        read("date,cases\n" + "".join(f"{t},7\n" for t in times))


def test_weeks_are_not_sorted_across_a_new_year(read):
    with pytest.raises(InputError, match="csv:15: the weeks seem to start again"):
        read(table(*range(40, 53), *range(1, 40), heading="week"))


def test_a_row_of_unknown_date(read):
    text = table("2020-03-01", "2020-03-02", "Unknown")
    with pytest.raises(InputError, match=r'missing = \["Unknown"\]'):
        read(text)
    assert read(text, missing=["Unknown"]).values["cases"].tolist() == [0, 1]


def test_the_start_gives_the_century(read):
    assert read(table("22/9/18", "23/9/18"), start=dt.date(1918, 9, 20)).first == 2


@pytest.mark.parametrize(
    ("unit", "length"),
    [("days", 1), ("week", 7), ("year", 365.25), ("365 days", 365), ("h", 1 / 24)],
)
def test_dates_are_measured_in_the_models_unit(read, unit, length):
    rows = read(table("2020-03-01", "2020-03-08"), unit=unit, start="2020-02-20")
    assert [rows.first, rows.offsets[1], rows.period] == pytest.approx(
        np.array([10, 7, 7]) / length
    )
    assert rows.dates_at(np.array([-rows.first]))[0] == np.datetime64("2020-02-20")


def test_a_unit_that_is_unknown_or_absent(read):
    text = table("2020-03-01", "2020-03-08")
    with pytest.raises(InputError, match="generation"):
        read(text, unit="generation")
    assert "per day" in read(text, unit="").cautions[0]
    assert not read(table("2020-03-01", "2020-03-02"), unit="").cautions


@pytest.mark.parametrize("frequency", ["MS", "ME", "QE", "YS"])
def test_months_are_even_and_keep_their_lengths(read, frequency):
    dates = pd.date_range("2019-11-01", periods=12, freq=frequency)
    frame = pd.DataFrame({"cases": [1, 2] * 3}, dates[1:7])
    rows, offsets = read(frame), (dates - dates[1]).days.to_numpy()
    assert rows.period_starts["cases"].tolist() == offsets[:6].tolist()
    later, starts, _ = rows.later_rows(offsets[-1] + 1, "cases")
    assert (later.tolist(), starts.tolist()) == (offsets[7:].tolist(), offsets[6:-1].tolist())
    in_years = read(frame, unit="year")
    assert np.diff(in_years.offsets) == pytest.approx(
        {"Q": 1 / 4, "Y": 1}.get(frequency[0], 1 / 12)
    )
    assert (in_years.dates_at(in_years.later_rows(99, "cases")[0][:5]) == dates[7:]).all()


def test_numbers_are_the_models_time_but_years_are_not(read):
    assert read(table(3, 4, heading="t")).first == 3
    weeks = read(table(3, 4, heading="week"), start=dt.date(2020, 1, 1))
    assert (weeks.first, weeks.period, days(weeks)) == (21, 7, ["2020-01-22", "2020-01-29"])
    years = read(table(2020, 2021, heading="Tahun"), unit="year")
    assert (years.first, years.labels_at(np.array([3.0])).tolist()) == (1, [2023])
    assert read(table(2020, 2021, heading="year"), unit="year", start=2000).first == 20
    assert "long after" in read(table(700, 701, heading="t")).cautions[0]


@pytest.mark.parametrize(
    ("heading", "times", "keys", "expected"),
    [
        ("week", ["2021-01", "2021-02"], {"weeks": "mmwr"}, ["2021-01-09", "2021-01-16"]),
        ("MMWR week", ["201952", "202001"], {}, ["2019-12-28", "2020-01-04"]),
        ("week", ["2014-53", "2015-01"], {}, ["2015-01-03", "2015-01-10"]),  # no such ISO week
        ("week", ["2015-53", "2016-01"], {}, ["2016-01-03", "2016-01-10"]),  # no such MMWR week
        ("epiweek", ["2020-W12", "2020-W13"], {"weeks": "iso"}, ["2020-03-22", "2020-03-29"]),
    ],
)
def test_weeks_of_either_kind(read, heading, times, keys, expected):
    rows = read(table(*times, heading=heading), **keys)
    stored = rows.to_mapping()
    assert days(rows) == days(read(stored.pop("table"), **stored)) == expected


def test_every_mmwr_week_follows_its_definition(read):
    """Week 1 is the first from Sunday to Saturday with four days in the year."""
    saturdays = pd.date_range("1990-01-06", "2030-12-28", freq="W-SAT")
    years = pd.Series((saturdays - pd.Timedelta(days=3)).year)
    frame = pd.DataFrame({"year": years, "week": years.groupby(years).cumcount() + 1, "cases": 1})
    assert (read(frame, time=["year", "week"]).dates == saturdays).all()


def test_the_kind_of_week_is_asked_for_where_it_matters(read):
    text = table("2020-12", "2020-13", heading="week")
    assert 'weeks = "mmwr"' in read(text).notes[0]
    for source, keys in [(text, {"start": "2020-03-01"}), (text.replace("week", "epiweek"), {})]:
        with pytest.raises(InputError, match=r'(?s)csv:2.*weeks = "iso".*weeks = "mmwr"'):
            read(source, **keys)
