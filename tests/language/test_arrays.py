"""Vectors and matrices, as R, pandas, spreadsheets and papers publish them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import model

import sweep

AGES = ["0-4", "5-64", "65+"]
MATRIX = [[1.5, 2, 3], [4, 5.25, 6], [7, 8, 9]]
BODY = "1.5,2,3\n4,5.25,6\n7,8,9\n"
LABELLED = "0-4,1.5,2,3\n5-64,4,5.25,6\n65+,7,8,9\n"


def loaded(entry, over, age=AGES):
    entry = entry | {"over": over}
    found = sweep.load_model(model("x' = sum(A)", {"A": entry}, {"x": 0}, indices={"age": age}))
    return np.reshape(list(found.parameters.values()), found.indices.shape(over)).tolist()


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text, "utf-8")
        return {"path": tmp_path / "a.csv"}

    return write


@pytest.mark.parametrize("age", [AGES, 3])
@pytest.mark.parametrize(
    "text",
    [
        BODY,
        BODY.replace(",", "\t"),
        "  " + BODY.replace(",", "   "),
        BODY.replace(",", ";").replace(".", ","),
        "0-4,5-64,65+\n" + BODY,
        "V1,V2,V3\n" + BODY,
        "0,1,2\n" + BODY,
        LABELLED,
        ",0–4,5 to 64,65+\n" + LABELLED,
        '"X0.4" "X5.64" "X65."\n' + LABELLED.replace(",", " "),
        ",0,1,2\n0,1.5,2,3\n1,4,5.25,6\n2,7,8,9\n",
        '"","V1","V2","V3"\n"1",1.5,2,3\n"2",4,5.25,6\n"3",7,8,9\n',
        "Daily contacts\n\nage,0-4,5-64,65+\n"
        + LABELLED
        + "Total,12.5,15.25,18\nSource: a survey\n",
        "age,0-4,5-64,65+,Total\n0-4,1.5,2,3,6.5\n5-64,4,5.25,6,15.25\n65+,7,8,9,24\n",
    ],
)
def test_a_matrix_in_any_layout(file, text, age):
    assert loaded(file(text), ["age", "age"], age) == MATRIX
    assert (
        loaded(file(text) | {"transpose": True}, ["age", "age"], age)
        == np.transpose(MATRIX).tolist()
    )


def test_a_matrix_with_a_row_for_each_element(file):
    rows = [f"{a},{b},{MATRIX[i][j]}" for j, b in enumerate(AGES) for i, a in enumerate(AGES)]
    assert loaded(file("\n".join(["person,contact,mean", *rows])), ["age", "age"]) == MATRIX


def test_labels_that_are_numbers(file):
    table = file("age,0,5,65\n0,1.5,2,3\n5,4,5.25,6\n65,7,8,9\n")
    assert loaded(table, ["age", "age"], table) == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        "1200000\n35\n7\n",
        "1200000,35,7\n",
        "people\n1200000\n35\n7",
        "0-4,5-64,65+\n1200000,35,7\n",
        'age,people\n0-4,"1,200,000"\n5-64,35\n65+,7\nTotal,"1,200,042"\n',
        "country;age;people\nX;0-4;1 200 000\nX;5-64;35\nX;65+;7\n",
        '"","x"\n"1",1200000\n"2",35\n"3",7\n',
        ",0\n0,1200000\n1,35\n2,7\n",
    ],
)
def test_a_vector_in_any_layout(file, text):
    assert loaded(file(text), ["age"]) == [1_200_000, 35, 7]


@pytest.mark.parametrize(
    "text",
    ["0-4\n5-64\n65+", "band\n0-4\n5-64\n65+", LABELLED, ",0-4,5-64,65+\n" + LABELLED],
)
def test_labels_come_from_the_first_column(file, text):
    source = model("x[age]' = 0", {}, {"x": 0}, indices={"age": file(text)})
    assert sweep.load_model(source).indices.labels["age"] == tuple(AGES)


def test_a_workbook_and_a_pandas_table(tmp_path):
    frame = pd.DataFrame(MATRIX, AGES, AGES)
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("home")
    for row in MATRIX:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert loaded({"path": tmp_path / "a.xlsx", "sheet": "home"}, ["age", "age"]) == MATRIX
    assert loaded({"value": frame}, ["age", "age"]) == MATRIX
    assert loaded({"value": frame["65+"]}, ["age"]) == [3, 6, 9]
    with pytest.raises(sweep.InputError, match='Add sheet = "..."'):
        loaded({"path": tmp_path / "a.xlsx"}, ["age", "age"])
    with pytest.raises(sweep.InputError, match=r'"65\+", where age has "0-4"'):
        loaded({"value": frame[::-1]}, ["age", "age"])


@pytest.mark.parametrize(
    ("text", "over", "said"),
    [
        ("1,2,3\n4,5,6\n", 2, "2 rows, and age has 3"),
        (BODY + "1,1,1\n", 2, "4 rows"),
        ("1,2\n4,5\n7,8\n", 2, "2 columns of numbers"),
        ("1,2,3,4\n2,5,6,7\n3,8,9,1\n", 2, "4 columns of numbers"),
        (BODY.replace("5.25", ""), 2, "a.csv:2: column 2 is empty"),
        (BODY.replace("5.25", "NA"), 2, '"NA" is not a number'),
        (LABELLED.replace("5-64", "5-59"), 2, 'a.csv:2: this label is "5-59"'),
        ("5-64,0-4,65+\n" + BODY, 2, 'a.csv:1: this label is "5-64"'),
        ("age,men,women\n0-4,1,2\n5-64,3,4\n65+,5,6\n", 1, "with men or women"),
        ("age;n\n0-4;1.250\n5-64;3\n65+;5\n", 1, "decimals or thousands"),
        ("0,5\n0,7\n0,9\n", 1, "semicolons"),
        ("\n\n", 1, "empty"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(file, text, over, said):
    with pytest.raises(sweep.InputError) as caught:
        loaded(file(text), ["age"] * over)
    assert said in str(caught.value)


@pytest.mark.parametrize("gap", ["", "NA", "#DIV/0!", "about 5"])
@pytest.mark.parametrize("row", range(3))
def test_a_group_with_no_number_is_not_taken_for_a_title_or_a_note(file, gap, row):
    rows = [f"{name} coast,{gap if at == row else 5}" for at, name in enumerate("NEW")]
    table = file("\n".join(["region,people", *rows]))
    with pytest.raises(sweep.InputError, match=f"a.csv:{row + 2}"):
        loaded(table, ["age"], table)


def test_rows_and_columns_must_be_in_one_order_even_under_a_count(file):
    with pytest.raises(sweep.InputError, match="same order"):
        loaded(file(",5-64,0-4,65+\n" + LABELLED), ["age", "age"], 3)
