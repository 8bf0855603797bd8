"""Each mistake exits with 2, and names the file, the line and a remedy, before any work."""

from pathlib import Path

import pytest

MODEL = '''\
infected = ["I"]
equations = """
N = S + I
dS/dt = -β*S*I/N + gamma*I
dI/dt = β*S*I/N - gamma*I
"""
[parameters]
beta = 0.3
gamma = "1/10"
[initial]
S = 99
I = 1
'''
EXPERIMENT = """\
model = "m.toml"
[vary]
beta = [0.1, 0.5]
[design]
n = 10
[solver]
method = "rk4"
t_end = 10
dt = 0.1
[outputs]
top = "peak(I)"
"""


def refusal(command, model=MODEL, experiment=EXPERIMENT):
    Path("m.toml").write_text(model, encoding="utf-8")
    Path("e.toml").write_text(experiment, encoding="utf-8")
    result = command("run", "e.toml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert not Path("results").exists()
    return result.stderr


def test_an_error_shows_the_line_and_marks_the_place(command):
    assert refusal(command, MODEL.replace("- gamma", "- gama")) == (
        'error: m.toml:5: unknown name "gama"\n'
        "  dI/dt = β*S*I/N - gama*I\n"
        "                    ^^^^\n"
        '  Did you mean "gamma"? Otherwise add it under [parameters].\n'
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("I = 1\n", "", 5, "Add I = ... under [initial]"),
        ("N = S + I", "N = S + M\nM = 2*N", 3, "N -> M -> N"),
        ("N = S + I", "N = S + i", 3, "Upper and lower case differ"),
        ("N = S + I", "N = __import__('os').system('true')", 3, "not Python"),
        ("N = S + I", "N = np.exp(S)", 3, "not Python"),
        ("N = S + I", "N = S if I else 1", 3, "where(condition, a, b)"),
        ("N = S + I", "N = S.real", 3, "not Python"),
        ("N = S + I", "N = β/SI", 3, "beta/(S*I) or beta/S*I"),
        ("N = S + I", "N = beta(S)", 3, "only shows what beta depends on"),
        ("N = S + I", "N = 0,5*S", 3, "decimal point"),
        ("N = S + I", "N = 0·25*S", 3, "raised dot"),
        ("N = S + I", "N = min(S, 1,000)", 3, "inside a number"),
        ("N = S + I", "N = S + I(t - 2)", 3, "delays are not supported"),
        ("N = S + I", "N = S + I,   (1.2)", 3, "equation's number"),
        ("N = S + I", "N = \\beta*S", "2, line 1 of its text", "Put TeX between single quotes"),
        ("N = S + I", "N = S + I\nN' = 0", 4, "defined twice"),
        ("N = S + I", "N = (S + I", 3, "not closed"),
        ("N = S + I", "N = ln(S)", 3, "log(x)"),
        ("N = S + I", "N = where(S, I)", 3, "takes 3 arguments"),
        ("N = S + I", "N = S/0", 3, "division by zero"),
        ("N = S + I", "N = 9^9^9", 3, "no finite number"),
        ("N = S + I", "N = " + "(" * 5000 + "S" + ")" * 5000, 3, "nested more than 100"),
        ("N = S + I", "N = S + I\ntime = 1", 4, "such as time_"),
        ("N = S + I", "N = S + I\nS + I", 4, "not an equation"),
        ("N = S + I", "N = S + I\nI' = 1", 6, "defined twice"),
        pytest.param("N = S + I", "x' = 0\n" * 5_001, 2, "over 5,000 states", id="states"),
        ("beta = 0.3", "beta = 0.3\nβ = 1", 9, "given twice"),
        ("beta = 0.3", "beta = 0.3\nR0 = 1", 9, "reserved"),
        ("beta = 0.3", "beta = 0,3", 8, "decimal point"),
        ("beta = 0.3", "beta = 3/10", 8, "in quotes"),
        ("beta = 0.3", "beta = nan", 8, "finite"),
        ("beta = 0.3", "beta = true", 8, "must be a number"),
        ("beta = 0.3", "beta = { valeu = 0.3 }", 8, 'Did you mean "value"'),
        ("beta = 0.3", "beta = " + "[" * 5000, 8, "nested more than 100"),
        ("beta = 0.3", 'beta = 0.3\ntime_unit = "day"', 9, "Move it above"),
        ("S = 99", "S = -99", 11, "below zero"),
        ("S = 99", 'S = "100 - I"', 11, "I_initial"),
        ('["I"]', '["J"]', 1, "not a state"),
        ('["I"]', '"I"', 1, "square brackets"),
        ("[parameters]", "[parameter]", 7, 'Did you mean "parameters"'),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mistakes_in_a_model(command, old, new, line, said):
    message = refusal(command, model=MODEL.replace(old, new))
    assert f"m.toml:{line}: " in message
    assert said in message
    assert len(message) < 600


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("m.toml", "two_city", 1, 'Did you mean "two_city_sia"'),
        ("[0.1, 0.5]", "[0.5, 0.1]", 3, "Swap them"),
        ("[0.1, 0.5]", "[0,1, 0,5]", 3, "decimals with a point"),
        ("[0.1, 0.5]", "0.1", 3, "[set]"),
        ("[0.1, 0.5]", '{ dist = "loguniform", low = -1, high = 1 }', 3, "cannot reach zero"),
        ("[0.1, 0.5]", '{ dist = "normal", mean = 1 }', 3, "sd is missing"),
        ("[0.1, 0.5]", '{ dist = "normal", mean = 1, sd = 0 }', 3, "above 0"),
        ("[0.1, 0.5]", '{ dist = "unifrom" }', 3, 'Did you mean "uniform"'),
        ("[0.1, 0.5]", '{ dist = "triangular", low = 0, mode = 2, high = 1 }', 3, "between"),
        ("[0.1, 0.5]", "{ spread = 25 }", 3, "0.25"),
        ("beta =", "betta =", 3, 'Did you mean "beta"'),
        ("beta =", "I =", 3, "I_initial"),
        ("beta =", "N =", 3, "changes with time"),
        ("n = 10", "n = 0", 5, "whole number from 1"),
        ("n = 10", "n = 2.5", 5, "whole number"),
        ("n = 10", "n = 1e15", 5, "1,073,741,824"),
        ("n = 10", "n = 10\nsead = 1", 6, 'Did you mean "seed"'),
        ("dt = 0.1", "dt = 0", 9, "above 0"),
        ("dt = 0.1", "dt = 1e-12", 9, "steps, over the limit"),
        ("dt = 0.1", "", 6, "dt is missing"),
        ('"rk4"', '"RK4"', 7, 'Did you mean "rk4"'),
        ("peak(I)", "I", 11, "final(I)"),
        ("peak(I)", "peek(I)", 11, 'Did you mean "peak"'),
        ("peak(I)", "at(I, 11)", 11, "outside the run"),
        ("peak(I)", "first_above(I, S)", 11, "x - level"),
        ("peak(I)", "peak(I/final(S))", 11, "inside peak"),
        ("top =", "beta =", 11, "varied input too"),
        ("top =", "status =", 11, "reserved"),
        ("top =", '"a/b" =', 11, "not a name"),
        ("[outputs]", '[threshold]\nx = "gamma"\n[outputs]', 11, "not varied"),
    ],
)
def test_mistakes_in_an_experiment(command, old, new, line, said):
    message = refusal(command, experiment=EXPERIMENT.replace(old, new))
    assert f"e.toml:{line}: " in message
    assert said in message


def test_sizes_past_the_limits(command):
    assert "over the limit" in refusal(command, model=MODEL + "#" * 10_000_000)
    huge = EXPERIMENT.replace("n = 10", "n = 1e9").replace("peak", "series")
    assert "GB, over the limit" in refusal(
        command, experiment=huge.replace("dt =", "points = 9999\ndt =")
    )


def test_files_of_the_wrong_kind(command):
    assert "sweep init" in refusal(command, experiment=MODEL)
    assert "not a text file" in refusal(command, model="\0\1\2\3 binary")
    assert "no such file" in command("run", "missing.toml").stderr
