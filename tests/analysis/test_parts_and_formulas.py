"""The reproduction numbers of strains and cycles, and the formulas of published models."""

import json
import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import model, single
from numpy.testing import assert_allclose
from pytest import approx

import sweep
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.analysis.algebra import process as algebra
from sweep.language.fields import Field
from sweep.language.parser import Scope
from sweep.starter.text import starter_experiment

PRINTED = Path(__file__).parent / "printed"
PETER = PRINTED / "peter2022.explicit.toml"
pytestmark = pytest.mark.compiles


def value_of(text, values):
    return evaluate([Field(text).expression(Scope(values, ""))], values)[0]


def humans(alpha1, alpha2, beta2, muh, deltah, gamma, **others):
    return alpha1 * beta2 / ((alpha1 + alpha2 + muh) * (muh + deltah + gamma))


def rodents(alpha3, beta3, mur, deltar, **others):
    return alpha3 * beta3 / ((mur + alpha3) * (mur + deltar))


def test_each_cycle_has_its_number_elasticities_and_critical_values():
    found = sweep.analyze(PETER)
    values = found.model.parameters
    assert [part.infected for part in found.R0_parts] == [["Eh", "Ih"], ["Er", "Ir"]]
    for part, truth in zip(found.R0_parts, (humans, rodents), strict=True):
        assert approx(truth(**values)) == part.R0 == approx(value_of(part.R0_expression, values))
        for name, x in values.items():
            slope = truth(**values | {name: x * (1 + 1e-30j)}).imag * 1e30
            assert part.elasticity[name] == approx(slope / part.R0, abs=1e-10)
            if part.critical[name] is not None:
                assert truth(**values | {name: part.critical[name]}) == approx(1)
    assert found.R0_parts[0].critical["beta2"] and found.R0_parts[1].critical["deltar"]
    assert json.loads(json.dumps(found.to_dict()))["R0_parts"][0] == vars(found.R0_parts[0])
    assert "R0(Eh) = " in repr(found) and "R_{0}(" in found.to_latex()


def test_a_sweep_and_its_starter_cover_every_cycle():
    experiment = tomllib.loads(starter_experiment(sweep.load_model(PETER), str(PETER)))
    needed = "alpha1 alpha2 beta2 muh deltah gamma alpha3 beta3 deltar"
    assert set(experiment["vary"]) == set(needed.split())
    outputs = {k: experiment["outputs"][k] for k in ("R0_Eh", "R0_Er")} | {"quarantined": "R0(Qh)"}
    runs = sweep.run(experiment | {"design": {"n": 20}, "outputs": outputs})
    inputs = {name: runs[name].values for name in experiment["vary"]} | {"mur": 0.002}
    assert_allclose([runs.R0_Eh, runs.R0_Er], [humans(**inputs), rodents(**inputs)], rtol=1e-12)
    assert_allclose([runs.quarantined, runs.R0], [runs.R0_Eh, runs.R0_Er], rtol=1e-12)


TWO_STRAINS = model(
    "S' = 1 - S - a*S*I - b*S*J\nI' = a*S*I - 2*I\nJ' = b*S*J - 4*J\nH' = I + J - H",
    {"a": 3, "b": 2},
    {"S": 1, "I": 0.01, "J": 0.01, "H": 0},
    "I J H",
)
TWO_CITIES = model(
    "I' = a*(1 - I)*I - I + m*(J - I)\nJ' = b*(1 - J)*J - J + m*(I - J)",
    {"a": 3, "b": 0.5, "m": 0},
    {"I": 0.01, "J": 0.01},
    "I J",
)


def test_a_strain_that_is_not_transmitted_has_the_number_zero():
    assert [part.R0 for part in sweep.analyze(TWO_STRAINS, set={"b": 0}).R0_parts] == [1.5, 0]
    assert single(TWO_STRAINS, {"second": "R0(J)"}, b=0).second == 0


def test_a_rate_of_zero_cuts_a_group_in_two():
    assert [part.R0 for part in sweep.analyze(TWO_CITIES).R0_parts] == approx([3, 0.5])
    assert [p.R0 for p in sweep.analyze(TWO_CITIES, set={"b": 0}).R0_parts] == approx([3, 0])
    (joined,) = sweep.analyze(TWO_CITIES, set={"m": 1}).R0_parts
    truth = np.linalg.eigvals(np.diag([3, 0.5]) @ np.linalg.inv([[2, -1], [-1, 2]])).max()
    assert approx(truth) == joined.R0
    runs = sweep.run(
        {
            "model": TWO_CITIES,
            "vary": {"m": {"values": [0, 1]}},
            "design": {"kind": "grid"},
            "outputs": {"second": "R0(J)"},
        }
    )
    assert_allclose(runs.second, [0.5, truth])


@pytest.mark.parametrize(
    ("output", "words"),
    [("R0(S)", "one infected"), ("R0(H)", r"R0\(I\) or R0\(J\)"), ("peak(R0(I))", "inside peak")],
)
def test_mistakes(output, words):
    with pytest.raises(sweep.InputError, match=words):
        single(TWO_STRAINS, {"x": output}, {"t_end": 1})


@pytest.mark.parametrize("path", sorted(PRINTED.glob("*[0-9].toml")), ids=lambda path: path.stem)
def test_published_models_get_a_formula_that_fits_a_page(path):
    with warnings.catch_warnings(action="ignore"):
        found = sweep.analyze(path)
    radius = np.abs(np.linalg.eigvals(np.array(found.F) @ np.linalg.inv(found.V))).max()
    values, text = dict(found.model.values), repr(found)
    assert value_of(found.R0_expression, values) == approx(radius, rel=1e-10)
    assert max(map(len, text.splitlines())) <= 100
    assert found.complete or "not proven complete: " in text
    section = text[text.index("Basic") : text.index("Disease-free")]
    lines = [line.split(" = ") for line in re.findall(r"^  (\S+ = .*)", section, re.MULTILINE)]
    for name, formula in (line for line in lines if not line[0].startswith("R0")):
        assert name not in values
        values[name] = value_of(formula, values)
    for _, formula, number in (line for line in lines if len(line) == 3):
        assert value_of(formula, values) == approx(float(number), rel=1e-6)


def test_a_note_says_why_a_formula_or_a_proof_is_absent(monkeypatch):
    rows = [[3, 1, 2], [1, 5, 1], [2, 2, 7]]
    equations = "\n".join(
        f"I{i}' = b*(1 - I{i})*({' + '.join(f'{c}*I{j}' for j, c in enumerate(row))}) - I{i}"
        for i, row in enumerate(rows)
    )
    mixed = model(equations, {"b": 0.2}, dict.fromkeys(("I0", "I1", "I2"), 0.01), "I0 I1 I2")
    monkeypatch.setattr(algebra, "SECONDS", 0.01)
    found = sweep.analyze(mixed)
    notes = " ".join(found.notes)
    assert found.R0_expression is None and "no formula for R0" in notes
    assert not found.complete and "not proven complete: the process for algebra" in notes
