import math

import pytest
from helpers import model

import sweep
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.language.fields import Field
from sweep.language.names import canonical
from sweep.language.parser import Scope
from sweep.model.builtin import builtin_models


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("x/2*4", 6),
        ("x - 2 - 1", 0),
        ("2 × x − 1·x", 3),
        ("x² + 10⁻¹", 9.1),
        ("2·10⁻¹ + where(x>1,100,200)", 100.2),
        ("1 + 1*(" * 100 + "x" + ")" * 100, 103),
        ("2*[x + {1}]", 8),
        ("1 < x <= 3", 1),
        ("not x > 3 and x ≠ 2 or 0", 1),
        ("where(x ≥ 4, 1, max(1, x, 2))", 3),
        ("1.5e−1 + .5 + 1_000", 1000.65),
        ("cos(π) + lambda + e", 4),
    ],
)
def test_expressions(text, value):
    values = {"x": 3, "lambda": 1, "e": 4}
    assert math.isclose(evaluate([Field(text).expression(Scope(values, ""))], values)[0], value)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("β", "beta"),
        ("Λ", "Lambda"),
        ("βₕ", "beta_h"),
        ("µ", "mu"),
        ("ϵ", "epsilon"),
        ("ϕ₁₂", "phi_12"),
        ("𝛽", "beta"),
    ],
)
def test_a_letter_and_its_spelling_are_one_name(typed, name):
    assert canonical(typed) == name


@pytest.mark.parametrize(
    "equations",
    [
        "I' = beta*(N - I)*I - I\nN = 2*M",
        "N = 2*M  # a comment\n\ndI(t)/dt = β*[N − I(t)]·I(t) − I(t),",
        "N = 2*M\nİ = beta*(N - I)*I - I",
        "N = 2*M\nd/dt I = beta*(N -\n I)*I\n   - I",
        "N\u00a0=\u00a02*M; I′(t) = 𝛽 × (N – 𝐼) × 𝐼 − 𝐼.",
    ],
)
def test_ways_to_type_one_model(equations):
    clean = model("N = 2*M\ndI/dt = beta*(N - I)*I - I", {"beta": 0.1, "M": 5}, {"I": 1})
    typed = model(equations, {"β": "1/10", "M": 5}, {"I": 1})
    assert sweep.load_model(typed) == sweep.load_model(clean)


@pytest.mark.parametrize("name", builtin_models())
def test_a_model_survives_being_stored(name):
    loaded = sweep.load_model(name)
    assert sweep.load_model(loaded.to_mapping()) == loaded


def test_definitions_that_double_in_size_stay_small():
    lines = [f"a{n + 1} = a{n}*a{n} - a{n}" for n in range(300)]
    loaded = sweep.load_model(model("\n".join(["a0 = x", "x' = a300", *lines]), {}, {"x": 2}))
    assert evaluate(loaded.system.rhs, {"x": 2})[0] == 2


def test_a_notebook_shows_the_equations():
    assert (
        r"\frac{dI}{dt} & = r \, S \, I - a \, I" in sweep.load_model("closed_sir")._repr_latex_()
    )
