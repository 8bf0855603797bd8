"""`sweep convert` on files of bare equations."""

import re
import tomllib
import unicodedata
from pathlib import Path

import pytest
from helpers import ROOT

import sweep
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.language.tex import is_tex
from sweep.model.drafts import draft_of_text

PRINTED = sorted((ROOT / "tests/analysis/printed").glob("*[0-9].toml"))


def plain(name):
    """The twins write Sh for S_h, and γt for γ̃."""
    return unicodedata.normalize("NFC", name.replace("tilde", "t").replace("_", ""))


@pytest.mark.parametrize("suffix", [".txt", ".tex"])
@pytest.mark.parametrize("path", PRINTED, ids=lambda path: path.stem)
def test_published_equations_become_their_explicit_twin(path, suffix, command):
    source = ROOT / "tests/language/tex" / f"{path.stem}.tex"
    if suffix == ".txt":
        source = Path("paper.txt")
        source.write_text(path.read_text("utf-8").split("'''")[1], "utf-8")
    assert command("convert", source, "m.toml").exit_code == 0
    loaded = sweep.load_model(tomllib.loads(Path("m.toml").read_text("utf-8").replace('"?"', "1")))
    twin = sweep.load_model(path.with_suffix(".explicit.toml"))
    assert list(map(plain, loaded.states)) == list(map(plain, twin.states))
    assert {*map(plain, loaded.parameters)} == {*map(plain, twin.parameters)}
    point = {plain(k): 0.3 + (0.618 * at) % 1 for at, k in enumerate([*twin.states, *twin.values])}
    found, meant = (
        [
            float(x)
            for x in evaluate(
                m.system.rhs, {k: point[plain(k)] for k in (*m.states, *m.parameters)}
            )
        ]
        for m in (loaded, twin)
    )
    assert found == pytest.approx(meant, rel=1e-12)


def test_a_file_does_not_run_until_it_is_filled_in(command):
    Path("p.txt").write_text("dS/dt = −βSI/N − μhS\ndI/dt = βSI/N − γI\nI(0) = 5", "utf-8")
    said = command("convert", "p.txt", "m.toml", "--infected", "I").stdout
    assert "dS/dt = -beta*S*I/N - muh*S" in said
    assert "μhS is read as muh*S, and not as mu*h*S." in said
    result = command("analyze", "m.toml")
    assert result.exit_code == 2
    assert "beta, N, muh and gamma under [parameters]; S under [initial]" in result.stderr
    text = Path("m.toml").read_text("utf-8")
    assert command("convert", "p.txt", "--infected", "I").stdout == text
    loaded = sweep.load_model(tomllib.loads(text.replace('"?"', "2")))
    assert (loaded.infected, loaded.values["I_initial"]) == (("I",), 5)
    assert "is not a state" in command("convert", "p.txt", "--infected", "E").stderr
    assert "sweep convert" in command("analyze", "p.txt").stderr


def test_a_model_file_that_ends_in_txt_is_still_a_model(command):
    Path("m.txt").write_text('equations = "S\' = -a*S"\nparameters.a = 2\ninitial.S = 1')
    assert tomllib.loads(command("convert", "m.txt").stdout)["parameters"] == {"a": 2}


def draft(text):
    return draft_of_text(text, "paper", is_in_tex=is_tex(text))


@pytest.mark.parametrize(
    ("rate", "meant", "noted"),
    [
        ("-betaSI + mu_hS", "-beta*S*I + mu_h*S", ""),
        ("-beta*S*I + (gammaI + birth_rate)*I", "-beta*S*I + (gammaI + birth_rate)*I", "gammaI"),
        ("β_HV S I − β*SI", "beta_HV*S*I - beta*S*I", ""),
        ("γII − γS", "gammaI*I - gamma*S", ""),
        ("kpI + recovery S", "k*p*I + recovery*S", "kp*I"),
        ("βexp(−aI)S + be^(−at)", "beta*exp(-a*I)*S + b*exp(-a*t)", ""),
        ("cos(2πt/365)", "cos(2*pi*t/365)", ""),
        ("π − S", "pi - S", "π is read as a parameter"),
        ("H(I − a)S", "H*(I - a)*S", "not as a function"),
        ("(γI + μ)I", "(gamma*I + mu)*I", "γI is read as gamma*I, and not as one name"),
        (r"\beta\mathit{SI} + \mathrm{CFR}", "beta*S*I + CFR", ""),
        ("e^(2)S", "7.38905609893065*S", "e is read as 2.71828"),
        ("n − bS + nb", "n - b*S + n*b", "nb is read as n*b"),
        ("u(t)S", "u*S", "does not define u(t)"),
        ("aS −\n− I    (2.1)", "a*S - I", ""),
        (r"\beta^h S^p I + K^p", "beta_h*S^p*I + K^p", r"\beta^h is read as the name beta_h"),
        (r"\mathrm{CFR}\,I + ab_hS", "CFR*I + a*b_h*S", ""),
        (r"\tilde\gamma_h I", "gammatilde_h*I", ""),
    ],
)
def test_names_are_inferred(rate, meant, noted):
    made = draft(f"S' = {rate}\nI' = 0")
    assert made.mapping["equations"] == f"dS/dt = {meant}\ndI/dt = 0\n"
    assert noted in " ".join(made.notes)


def test_values_in_the_text_are_kept():
    made = draft(
        r"""\[ \dot S = -\beta SI, \quad \dot I = \beta SI - \gamma I, \quad \dot R = \gamma I \]
        with $\gamma = 1/4$ and the initial conditions
        \[ S(0) = N - I(0) > 0, \quad I(0) = R(0) = 1, \quad R(0) \geq 0. \]"""
    )
    assert made.mapping["parameters"] == {"beta": "?", "N": "?", "gamma": 0.25}
    assert made.mapping["initial"] == {"S": "N - I_initial", "I": 1, "R": 1}


def test_a_sum_to_n_gives_an_index():
    made = draft(r"\dot S_i = -S_i\sum_{j=1}^n \beta_{ij}I_j \\ \dot I_i = -\gamma_iI_i + \mu")
    text = made.file_text().replace('n = "?"', "n = 2").replace('"?"', "[[1, 2], [3, 4]]", 2)
    mapping = tomllib.loads(text.replace('"?"', "7"))
    loaded = sweep.load_model(mapping)
    point = loaded.values | {"S[1]": 1, "S[2]": 2, "I[1]": 10, "I[2]": 100}
    assert list(evaluate(loaded.system.rhs, point)) == [-210, -860, -63, -693]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("S' = a/bS", "paper:1: it is not clear how far this division"),
        ("The model is\nS' = -aS", "paper:1: this line is not an equation"),
        ("S' = ϕS − φS", "would be one name"),
        ("S' = πS + cos(2πt)", "may be a parameter here"),
        ("S' = eS + e^(−t)", "e is a parameter here"),
        ("S' = −η(A)S", "factor or an argument"),
        ("S' = 1\nE(0) = 2", '"E" is not a state'),
        ("ds/dt = −aS", "only S is used"),
        ("εS' = −S", "only S is used"),
        ("dS = −aS*dt", "a step in time"),
        ("S' = −aSΔt", "a step in time"),
        ("S' = S − βe−μt", "lost its place"),
        ("S' = βsinωt", "how far sin reaches"),
        ("S' = cos t", "cos is a function"),
        ("S' = Sᵖ", "a label or a power"),
        ("N = 2", "0 states"),
        ("", "0 states"),
        (r"$\dot S = 1$ \input{more}", r"\input is not followed"),
    ],
)
def test_what_cannot_be_converted_is_refused(text, said):
    with pytest.raises(sweep.InputError, match=re.escape(said)):
        draft(text)
