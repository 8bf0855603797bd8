"""Files as people really save them give the clean file's result, or a message with the cause."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sweep

MODEL = '''\
infected = ["I"]
equations = """
dS/dt = mu*(1 - S) - beta_h*S*I^2/I0 - beta_h*S*I
dI/dt = beta_h*S*I - mu*I
"""
[parameters]
beta_h = 0.3
mu = 0.1
I0 = 1e-3
[initial]
S = 0.9
I = 0.1
'''
EXPERIMENT = """\
model = "model.toml"
[vary]
mu = [0.05, 0.2]
I0 = [-2, -1]
"""
TABLE = "mu,beta_h\n0.125,1250.5\n0.00001,2\n"
COLUMNS = {"mu": [0.125, 1e-5], "beta_h": [1250.5, 2]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.toml").write_text(MODEL)


def save(name, data):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return name


def table_of(data):
    design = {"kind": "table", "path": save("runs.csv", data)}
    loaded = sweep.Experiment.load(
        {"model": "model.toml", "design": design, "outputs": {"x": "mu"}}
    )
    return loaded.to_mapping()["design"]["columns"]


READERS = {
    "model": (MODEL, lambda data: sweep.load_model(save("model.toml", data))),
    "experiment": (EXPERIMENT, lambda data: sweep.Experiment.load(save("e.toml", data))),
    "table": (TABLE, table_of),
}
SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("mu", "μ").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: "\n \n" + text.replace("\n", "\n\n"),
    "stray spaces": lambda text: text.replace("\n", " \t\n  ").replace(",", " , "),
    "non-breaking spaces": lambda text: text.replace(",", ", ").replace(" ", "\u00a0"),
    "Greek with no quotes": lambda text: text.replace("mu", "µ").replace("beta_h", "βₕ"),
    "pasted minus signs": lambda text: text.replace("-", "−"),
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", READERS)
def test_ways_of_saving(kind, saving):
    text, read = READERS[kind]
    assert read(SAVINGS[saving](text)) == read(text)


@pytest.mark.parametrize("kind", READERS)
def test_a_windows_code_page_is_read_with_a_warning(kind):
    text, read = READERS[kind]
    with pytest.warns(sweep.SweepWarning, match="Windows-1252"):
        found = read(("# café\n" + text.replace("mu", "µ")).encode("cp1252"))
    assert found == read(text)


@pytest.mark.parametrize("page", ["cp1253", "cp932", "cp936", "cp949"])
def test_greek_letters_in_a_windows_code_page(page):
    read = READERS["model"][1]
    with pytest.warns(sweep.SweepWarning, match=f"Windows-{page[2:]}"):
        found = read(MODEL.replace("mu*", "μ*").replace("beta", "β").encode(page))
    assert found == read(MODEL)


def test_a_column_that_numbers_the_rows_is_left_out_with_a_warning():
    with pytest.warns(sweep.SweepWarning, match='"run" is no parameter') as warned:
        assert table_of("run,mu,beta_h,note\n1,0.125,1250.5,low 2\n2,1e-5,2,\n") == COLUMNS
    assert len(warned) == 1


def test_equations_pasted_from_a_pdf():
    pasted = MODEL.replace("dS/dt = mu*(1 - S)", "dS(t)/dt = 𝜇·[1 − S(t)]").replace("I^2", "I²")
    assert sweep.load_model(save("model.toml", pasted)) == READERS["model"][1](MODEL)


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "mu;beta_h\n0,125;1250,5\n1E-05;2\n",
        "sep=;\nmu;beta_h\n0,125;1.250,5\n0,00001;2,000\n",
        'mu,beta_h\n"0,125","1250,5"\n"0,00001",2\n',
        'mu,beta_h\n12.5%,"1,250.5"\n0.001 %,2\n',
        "mu (%),beta_h\n12.5,1250.5\n0.001%,2\n",
        "mu\tbeta_h\n0,125\t1\u202f250,5\n0,00001\t2\n",
        "Runs for mu, March,,\n,,\nmu (1/day),beta_h [1/day],\n0.125,1250.5,\n,,\n1e-5,2,\n",
        '"","mu","beta_h"\n"1",0.125,1250.5\n"2",1e-05,2\n',
        "# mu,beta_h\n0.125,1250.5\n# the second\n0.00001,+2.\n",
    ],
)
def test_tables(text):
    assert table_of(text) == COLUMNS


@pytest.mark.parametrize(
    "text",
    [
        ",mu,beta_h\na,0.125,1250.5\nb,1e-5,2\nTotal,0.12501,1252.5\n",
        "mu,beta_h\n0.125,1250.5\n1e-5,2\nTOTAL:,1252.5\n",
        ";mu;beta_h\n1;0,125;1250,5\n2;0,00001;2\n;;\nSumme;0,12501;1252,5\n",
        ",mu,beta_h\nGrand Total,,1252.5\na,0.125,1250.5\nb,1e-5,2\n",
    ],
)
def test_a_row_of_totals_is_no_run(text):
    with pytest.warns(sweep.SweepWarning, match="is taken for a sum, and is left out"):
        assert table_of(text) == COLUMNS


def test_a_last_row_that_may_be_a_statistic_is_warned_of():
    with pytest.warns(sweep.SweepWarning, match='3: the row "Mean" is read as a run'):
        assert table_of(",mu\nlow,0.25\nMean,0.5\n") == {"mu": [0.25, 0.5]}


@pytest.mark.parametrize(("cell", "meant"), [("1,250", 1.25), ("1.250%", 0.0125)])
def test_the_remedy_for_an_ambiguous_number_keeps_its_value(cell, meant):
    with pytest.raises(sweep.InputError) as caught:
        table_of(f"mu;beta_h\n{cell};2\n")
    advised = str(caught.value).splitlines()[-1].split()[1]
    assert table_of(f"mu;beta_h\n{advised};2\n")["mu"] == [meant]


def test_one_column_with_decimal_commas():
    assert table_of("mu\n0,5\n1,250\n") == {"mu": [0.5, 1.25]}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("mu;beta_h\n1,250;2\n", "2: 1,250 may have decimals or thousands"),
        ("mu;beta_h\n1.250;2\n", "2: 1.250 may have decimals or thousands"),
        ("mu;beta_h\n0,5;0.25\n", '2: "0.25" under beta_h is not a number'),
        ("mu,beta_h\n0,5,0,25\n", "2: this row has more cells"),
        ("mu,beta_h\n0.5,\n", "2: beta_h is empty"),
        ("mu,beta_h\n0.5,1\n0.5,#N/A\n", '3: "#N/A" under beta_h'),
        ("mu,beta_h\n#N/A,1\n", '2: "#N/A" under mu'),
        ("mu,beta_h\n0.5,1e999\n", "2: .* is not a number"),
        ("mu,beta_h\n0.5,1\nlow,1\n", '3: "low"'),
        ("MU,beta_h\n0.5,1\n", "Upper and lower case differ"),
        ("mu,I\n0.5,1\n", "I_initial"),
        ("mu,μ\n0.5,1\n", "heads two columns"),
        ("mu,rate\n0.5,7\n", 'no parameter "rate"'),
        ("0.5,1\n", "1: no line names a parameter"),
        ("mu\n", "no runs"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_tables_that_are_ambiguous_or_wrong(text, said):
    with pytest.raises(sweep.InputError, match=said):
        table_of(text)


@pytest.mark.parametrize("seed", range(20))
def test_any_numbers_survive_a_european_spreadsheet(seed):
    values = np.random.default_rng(seed).normal(size=(5, 2)) * 10.0 ** (seed - 10)
    rows = "\n".join(";".join(repr(x).replace(".", ",") for x in row) for row in values.tolist())
    assert_array_equal(list(table_of(f"mu;beta_h\n{rows}").values()), values.T)


@pytest.mark.compiles
def test_a_table_runs_and_is_stored_with_its_results():
    rows = np.random.default_rng(0).uniform(0.1, 1, (300, 2))
    np.savetxt("runs.csv", rows, delimiter=",", header="mu,beta_h")
    runs = sweep.run({"model": "model.toml", "design": {"kind": "table", "path": "runs.csv"}})
    assert_array_equal(runs.mu, rows[:, 0])
    np.testing.assert_allclose(runs.R0, rows[:, 1] / rows[:, 0])
    Path("runs.csv").unlink()
    assert sweep.run(json.loads(runs.experiment)).identical(runs)
    with warnings.catch_warnings(action="ignore"):
        assert np.sign(sweep.sensitivity(runs).prcc.sel(output="R0")).values.tolist() == [-1, 1]


@pytest.mark.parametrize(
    "text",
    [
        "mu 0.05 0.2\nbeta_h 0.3 0.01 NA norm\n",
        "# name, low, high\r\nμ, 0.05, 0.2, NA, unif\r\n\r\nbeta_h,0.3,0.01,beta_h,norm",
        "mu;0,05;0,2;;\nbeta_h\t0,3\t1e−2\tNA\tnorm\n",
    ],
)
def test_salibs_parameter_file(text):
    found = sweep.Experiment.load({"model": "model.toml", "vary": save("p.txt", text)}).to_salib()
    assert (found["bounds"], found["dists"]) == ([[0.05, 0.2], [0.3, 0.01]], ["unif", "norm"])


@pytest.mark.parametrize(
    ("text", "said"),
    [("mu 1", "not a parameter"), ("mu 0 1 norm", "group"), ("MU 0 1", '"mu"'), ("mu 2 1", "Swap")],
)
def test_mistakes_in_salibs_parameter_file(text, said):
    with pytest.raises(sweep.InputError, match=f"(?s)p.txt:2: .*{said}"):
        sweep.Experiment.load({"model": "model.toml", "vary": save("p.txt", f"\n{text}")})
