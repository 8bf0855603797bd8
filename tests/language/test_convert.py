"""`sweep convert` on files of bare equations."""

import re
import tomllib
import unicodedata
from pathlib import Path

import pytest
from helpers import ROOT, filled_in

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
    loaded = sweep.load_model(filled_in(Path("m.toml").read_text("utf-8")))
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
    assert "give the time_unit" in said and "give the time_unit" in text
    assert command("convert", "p.txt", "--infected", "I").stdout == text.replace('"m"', '"p"')
    loaded = sweep.load_model(tomllib.loads(text.replace('"?"', "2")))
    assert (loaded.name, loaded.time_unit) == ("m", "")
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
        ("kpI + recovery S", "k*p*I + recovery*S", "k_p*I"),
        ("βexp(−aI)S + be^(−at)", "beta*exp(-a*I)*S + b*exp(-a*t)", ""),
        ("cos(2πt/365)", "cos(2*pi*t/365)", ""),
        ("π − S", "pi - S", "π is read as a parameter"),
        ("H(I − a)S", "H*(I - a)*S", "It may be a function"),
        ("(γI + μ)I", "(gamma*I + mu)*I", "γI is read as gamma*I. It may be gamma_I."),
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
    assert noted in " ".join([*made.notes, made.mapping.get("doubts", "")])


def doubts(made):
    return made.mapping.get("doubts", "").splitlines()


def test_spaces_in_some_products_do_not_make_every_word_a_name():
    made = draft(
        """dS/dt = bN − βL S BL/(κL + BL) − bS
        dI/dt = βL S BL/(κL + BL) − (γ + b)I
        dR/dt = γI − bR
        dBH/dt = ξI − χBH
        dBL/dt = χBH − δL BL"""
    )
    assert " ".join(made.mapping["parameters"]) == "b N betaL kappaL gamma xi chi deltaL"
    assert not doubts(made)


QUARANTINE = """S′ = −(βc + cq(1 − β))SI
I′ = βc(1 − q)SI − (δI + α + γI)I
Eq′ = βcqSI − δqEq
H′ = δII + δqEq − (α + γH)H
R′ = γII + γHH"""


def test_a_later_word_settles_an_earlier_one():
    made = draft(QUARANTINE)
    assert " ".join(made.mapping["parameters"]) == "beta c q deltaI alpha gammaI deltaq gammaH"
    assert "(deltaI + alpha + gammaI)*I" in made.mapping["equations"]
    assert not any(doubt.startswith(("δI", "γI", "γH")) for doubt in doubts(made))


@pytest.mark.parametrize(
    ("rate", "meant", "doubted"),
    [
        ("−μI − μII", "-mu*I - muI*I", ["μI is read as mu*I. It may be muI."]),
        ("−(a + μI + b)I", "-(a + mu*I + b)*I", ["μI is read as mu*I. It may be mu_I."]),
        (
            "δqI − δ + q",
            "delta*q*I - delta + q",
            ["δqI is read as delta*q*I. It may be delta_q*I."],
        ),
        ("a*I*Sq - muI", "a*I*Sq - muI", ["muI is read as the one name muI. It may be mu*I."]),
        ("a*I - muI*I", "a*I - muI*I", []),
        ("a I Sq − γI I − μSq", "a*I*Sq - gammaI*I - mu*Sq", None),
        ("−μhI", "-muh*I", []),
    ],
)
def test_a_doubt_is_a_reading_that_gives_another_model(rate, meant, doubted):
    made = draft(f"I' = {rate}\nSq' = 0")
    assert made.mapping["equations"].startswith(f"dI/dt = {meant}\n")
    assert doubted in (None, doubts(made))


def test_a_file_does_not_load_until_its_doubts_are_settled(command):
    Path("p.txt").write_text("I' = −(γI + μ)I", "utf-8")
    doubt = "γI is read as gamma*I. It may be gamma_I.\n"
    said = command("convert", "p.txt", "m.toml").stdout
    assert doubt in said
    assert "It is safer to paste it" in said
    text = Path("m.toml").read_text("utf-8").replace('"?"', "2")
    with pytest.raises(sweep.InputError, match=re.escape(doubt.strip())):
        sweep.load_model(tomllib.loads(text))
    text = text.replace(doubt, "").replace("gamma*I", "gamma_I").replace("gamma =", "gamma_I =")
    loaded = sweep.load_model(tomllib.loads(text))
    assert list(evaluate(loaded.system.rhs, loaded.values | {"I": 10})) == [-40]


@pytest.mark.parametrize(
    "starts",
    [
        "S(0) = H, I(0) > 0, B(0) = 0",
        "I(0) ≥ 0, S(0) = H and B(0) = 0.",
        "with S(0) = H > 0, B(0) = 0, 0 < I(0) < H, t ≥ 0.",
        "B(0) = 0 < K, S(0) = H > 0.",
        "S(0) = H; B(0) = 0,\nwith I(0), B(0) ≥ 0,",
    ],
)
def test_conditions_among_the_initial_values_are_passed_over(starts):
    made = draft(f"S' = −aS, t > 0\nI' = aS\nB' = I\n{starts}")
    assert made.mapping["initial"] == {"S": "H", "I": "?", "B": 0}


@pytest.mark.parametrize(
    ("total", "is_doubt"),
    [("S + I = N", True), ("S(t) + I(t) = 1", False), ("S(0) + I(0) = N", False)],
)
@pytest.mark.parametrize("form", ["S' = -aS/N\nI' = aS/N\n{}", "$$S' = -aS/N, I' = aS/N$$ so ${}$"])
def test_a_total_is_left_out(form, total, is_doubt):
    made = draft(form.format(total))
    assert made.mapping["equations"] == "dS/dt = -a*S/N\ndI/dt = a*S/N\n"
    (said,) = doubts(made) if is_doubt else made.notes
    assert said.startswith(f"{total} is left out")
    assert ("add the equation N = S + I" in said) == is_doubt == bool(doubts(made))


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
    text = made.file_text().replace('n = "?"', "n = 2")
    text = text.replace('value = "?"', "value = [[1, 2], [3, 4]]", 1)
    loaded = sweep.load_model(filled_in(text, "7"))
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
        ("S' = −aSR\nS + R = N", "R is no state or definition"),
        ("Ṡ + μS = Λ\nI' = S", "the left side is a sum"),
        ("S' = −aS, t > T", "For a condition, write where("),
        ("S' = −aS\nS(0) = 1,000", "decimal point"),
        ("S' = −aS\nI' = aS\nS(0), I(0) = 1", "the left side is not"),
        ("N = 2", "0 states"),
        ("", "0 states"),
        (r"$\dot S = 1$ \input{more}", r"\input is not followed"),
    ],
)
def test_what_cannot_be_converted_is_refused(text, said):
    with pytest.raises(sweep.InputError, match=re.escape(said)):
        draft(text)
