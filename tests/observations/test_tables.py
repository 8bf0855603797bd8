import csv
import datetime as dt
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import shared_file

from sweep import InputError

COUNTS = [870, 940, 1020]
JHU = "time_series_covid19_confirmed_global.csv"


@pytest.mark.parametrize(
    "text",
    [
        "Cases, by day\nSource: WHO, 2020\n\nday,cases\n1,870\n2,940\n3,1020\nTotal,2830\n",
        "day,cases\nnumber,people\n3,1020\n\n1,870\n# revised\n2,940\n,2830\nNote: provisional\n",
        'day,cases\n1,870\n2,940\n3,"1,020"\n',
        "sep=;\nDay;Cases (all);rate\n1;870;0,5\n2;940;0,6\n3;1.020;0,7\n",
        "day\tcases\n1\t870\n2\t940\n3\t1 020\n",
        "  day   cases\n  1   870\n  2   940\n  3  1020\n",
        '"","day","cases"\n"1",1,870\n"2",2,940\n"3",3,1.02e3\n',
        "day,1,2,3\ndeaths,0,1,2\ncases,870,940,1020\n",
    ],
)
def test_the_same_counts_however_they_are_laid_out(read, text):
    rows = read(text, time="day")
    assert (rows.values["cases"].tolist(), rows.first) == (COUNTS, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,cases\n1,870\n2,1,020\n", "csv:3: this row has more numbers"),
        ("day,cases\n1,870\n2,1.020\n", 'csv:3.*(?s:.*)decimal = "," if it is 1020'),
        ("day,cases\n1,870\n2,<5\n", r'csv:3.*(?s:.*)missing = \["<5"\]'),
        ('day,cases\n1,"870\n2,940\n3,5\n', "csv:2.*(?s:.*)quotes"),
        ("day,cases\n1,870\n1,940\n", "csv:3: there are 2 values for 1"),
        ("day,case\n1,870\n", 'Did you mean "case"'),
        ("day,cases,cases\n1,2,3\n", "heads two columns"),
        ("day,cases\n", "no rows"),
        ("\n", "no data"),
        ("place,1/20/20,1/21/20,1/32/20,1/23/20\na,1,2,3,4\n", "1/32/20"),
    ],
)
def test_what_cannot_be_read_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_gaps_and_marks_of_the_users_own(read):
    text = "day,cases,beds\n1,,NA\n2,1.020,-99\n3,n/a,7\n4,<5,8\n"
    rows = read(text, levels="beds", missing=["<5", -99], decimal=",")
    assert rows.first == 2
    np.testing.assert_equal(rows.values, {"cases": [1020, np.nan, np.nan], "beds": [np.nan, 7, 8]})
    assert rows.place("beds", 1).label.endswith("data.csv:4")


def test_groups_are_picked_or_summed(read):
    text = "day,town,cases\n1,Köln,1\n1,Bonn,2\n1,Total,3\n2,KÖLN ,10\n2,Bonn,20\n2,Total,30\n"
    with pytest.raises(InputError, match='where = { town = "Köln" }'):
        read(text)
    with pytest.raises(InputError, match='Did you mean "Bonn"'):
        read(text, where={"town": "Bon"})
    assert read(text, where={"town": "Köln"}).values["cases"].tolist() == [1, 10]
    assert read(text, where={"town": "Total"}).values["cases"].tolist() == [3, 30]
    assert read(text, sum=True).values["cases"].tolist() == [3, 30]


def test_a_workbook(read, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["About these data"])
    sheet = book.create_sheet("Daily")
    for row in [["Cases by day"], [], [None, "date", "cases"]]:
        sheet.append(row)
    for day, count in enumerate(COUNTS, 1):
        sheet.append([None, dt.date(2020, 3, day), count])
    book.save(path)
    rows = read(path)
    assert (rows.values["cases"].tolist(), rows.label(0)) == (COUNTS, "2020-03-01")
    assert rows.place("cases", 0).label.endswith('sheet "Daily", row 4')
    book.copy_worksheet(sheet)["C5"] = "=C4+70"
    book.save(path)
    with pytest.raises(InputError, match='sheet = "Daily"'):
        read(path)
    with pytest.raises(InputError, match="never computed"):
        read(path, sheet="Daily Copy")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_tables_of_pandas(read):
    dates = pd.date_range("2020-03-01", periods=4, tz="Asia/Tokyo", name="when")
    frame = pd.DataFrame({"cases": pd.array([1, None, 3, 4], "Int64")}, dates)
    for table in (frame, frame.reset_index().iloc[::-1], frame.cases):
        rows = read(table, time="when")
        assert (rows.offsets.tolist(), rows.label(0)) == ([0, 2, 3], "2020-03-01")
    weeks = pd.DataFrame({"week": pd.period_range("2020-03-02", periods=2, freq="W"), "cases": 1})
    assert read(weeks).label(0) == "2020-03-08"
    assert read(pd.DataFrame({"t": [0, 5, 6], "cases": 1}).iloc[1:]).first == 5
    with pytest.raises(InputError, match="differ in length"):
        read({"day": [1, 2], "cases": [1]})


def test_the_limit_on_rows(read):
    table = {"day": np.arange(1, 10_002), "cases": np.ones(10_001)}
    with pytest.raises(InputError, match="limit of 10,000"):
        read(table)


@pytest.mark.parametrize(
    ("name", "column", "day_first"),
    [
        ("influenza_england_1978_school.csv", "in_bed", False),
        ("phila1918.csv", "mort", False),
        ("swiss_agg_data.csv", "report_dt", False),
        ("zika_girardot_2015.csv", "Cases", True),
    ],
)
def test_published_files_agree_with_pandas(read, name, column, day_first):
    frame = pd.read_csv(shared_file(name))
    rows = read(shared_file(name), column, gaps="missing")
    assert (rows.dates == pd.to_datetime(frame.iloc[:, 0], dayfirst=day_first)).all()
    assert rows.values[column].tolist() == frame[column].tolist()
    assert (rows.offsets - rows.period_starts[column] == 1).all()


def test_running_totals_with_a_column_for_each_date(read):
    with shared_file(JHU).open() as file:
        lines = list(csv.reader(file))
    for country in ("Korea, South", "China"):
        totals = np.array([line[4:] for line in lines if line[1] == country], int).sum(axis=0)
        keys = {"where": {"Country/Region": country}, "cumulative": True, "sum": True}
        rows = read(shared_file(JHU), **keys, from_=dt.date(2020, 2, 1))
        assert rows.values["cases"].tolist() == np.diff(totals)[9:].tolist()
        assert (rows.label(0), rows.label(-1)) == ("2020-02-01", "2020-04-06")
        json.dumps(rows.to_mapping(), allow_nan=False)
    assert read(shared_file(JHU), "Italy Spain", cumulative=True).values["Italy"].sum() == 132_547


BY_AGE = "day,age,cases\n1,0–4,1\n1,5+,2\n1,Unknown,9\n2,5+,4\n3,0–4,5\n3,5+,6\n"
GROUPS = "cases[0-4] cases[5+]"


@pytest.mark.parametrize(("gaps", "absent"), [("missing", np.nan), ("zero", 0)])
def test_a_long_table_is_split_into_groups(read, gaps, absent):
    rows = read(BY_AGE, GROUPS, split="age", gaps={"cases": gaps}, period=1)
    np.testing.assert_equal(rows.values, {"cases[0-4]": [1, absent, 5], "cases[5+]": [2, 4, 6]})
    assert rows.notes[0] == 'The rows with "Unknown" under age are left out.'
    assert rows.place("cases[5+]", 1).label.endswith("data.csv:5")
    stored = rows.to_mapping()
    np.testing.assert_equal(read(stored.pop("table"), GROUPS, **stored).values, rows.values)


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ("cases", {}, 'split = "age"'),
        (GROUPS, {}, 'split = "age"'),
        (GROUPS, {"split": "age"}, r"(?s)csv:5: cases\[0-4\] has no row for day 2.*gaps"),
        ("cases[5-9]", {"split": "age"}, 'no row has "5-9" under age'),
        ("cases", {"split": "age"}, "no group of this column is observed"),
    ],
)
def test_groups_are_never_guessed(read, columns, keys, message):
    with pytest.raises(InputError, match=message):
        read(BY_AGE, columns, **keys)


@pytest.mark.parametrize(
    "text",
    [
        "day,cases_5+,Cases 0-4\n1,2,1\n2,4,3\n3,6,5\n",
        "age,1,2,3\n5+,2,4,6\n0-4,1,3,5\n",
        "what,age,1,2,3\ndeaths,5+,0,0,1\ncases,5+,2,4,6\ncases,0-4,1,3,5\n",
    ],
)
def test_groups_in_columns_or_in_rows(read, text):
    np.testing.assert_equal(
        read(text, GROUPS).values, {"cases[0-4]": [1, 3, 5], "cases[5+]": [2, 4, 6]}
    )


def test_a_total_of_any_name_is_not_added_to_its_parts(read):
    text = "day,age,cases\n1,0-4,3\n1,5-9,4\n1,All ages,7\n2,0-4,5\n2,5-9,6\n2,All ages,11\n"
    with pytest.raises(InputError, match="csv:7: this equals the sum of the other rows"):
        read(text, sum=True)
    assert read(text, sum=True, where={"age": ["0-4", "5-9"]}).values["cases"].tolist() == [7, 11]
    with pytest.raises(InputError, match='where = { age = "0-4" }'):
        read(text.replace("All ages", "10-14"))


def test_a_sum_that_lacks_a_part_gets_a_caution(read):
    text = "day,town,cases\n1,a,3\n1,b,4\n2,a,5\n3,a,6\n3,b,8\n"
    rows = read(text, sum=True)
    assert rows.values["cases"].tolist() == [7, 5, 14]
    (caution,) = rows.cautions
    assert "up to 2 rows, but of fewer at 1 of its times, first at day 2." in caution
    advised = read(text + "2,b,NA\n", sum=True, gaps="missing")
    assert advised.values["cases"].tolist() == [7, 14] and not advised.cautions
