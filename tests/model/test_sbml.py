"""SBML written here against closed forms, and published files where a folder of them is at hand."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose
from sbml_text import clock, event, parameters, reaction, write

import sweep
from episweep_kernels.symbolic.interpreter import evaluate

PUBLISHED = Path(os.environ.get("EPISWEEP_SBML_EXAMPLES", ROOT.parent / "shared" / "sbml"))


@pytest.mark.compiles
@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
def test_reactions_compartments_and_rules(tmp_path, level):
    tag = "localParameter" if level[0] == 3 else "parameter"
    plural = f"listOf{tag[0].upper()}{tag[1:]}s"
    local = f'<{plural}><{tag} id="k" value="0.5"/></{plural}>'
    body = f"""
      <listOfFunctionDefinitions>
        <functionDefinition id="mass">{{{{lambda(k, A, k*A)}}}}</functionDefinition>
      </listOfFunctionDefinitions>
      <listOfCompartments>
        <compartment id="small" size="2"/><compartment id="growing" size="1" constant="false"/>
      </listOfCompartments>
      <listOfSpecies>
        <species id="A" compartment="small" initialAmount="8"/>
        <species id="B" compartment="small" initialConcentration="1" hasOnlySubstanceUnits="true"/>
        <species id="C" compartment="growing"/>
        <species id="source" compartment="small" initialAmount="6" boundaryCondition="true"/>
        <species id="both" compartment="small" boundaryCondition="true"/>
      </listOfSpecies>
      {parameters(k=9, rate=0, x=0)}
      <listOfInitialAssignments>
        <initialAssignment symbol="C">{{{{both + time}}}}</initialAssignment>
      </listOfInitialAssignments>
      <listOfRules>
        <assignmentRule variable="both">{{{{A + B}}}}</assignmentRule>
        <assignmentRule variable="rate">{{{{k/90}}}}</assignmentRule>
        <rateRule variable="growing">{{{{1}}}}</rateRule>
        <rateRule variable="x">
          {{{{piecewise(-1, time - 4*floor(time/4) < 1, log(10, 100))}}}}
        </rateRule>
      </listOfRules>
      <listOfReactions>
        {reaction("decay", "small*mass(k, A)", "A", "B", local)}
        {reaction("inflow", "mass(rate, source)", "source", "C")}
      </listOfReactions>"""
    path = write(tmp_path, body, level)
    found = sweep.simulate(path, 10, points=6, set={"rate": 0.2, "decay_k": 0.25})
    t = found.time.values
    a = 4 * np.exp(-t / 4)
    expected = {
        "A": a,
        "B": 2 + 4 * (4 - a),
        "C": (6 + 1.2 * t) / (1 + t),
        "source": 3,
        "both": 18 - 3 * a,
        "x": [0, 1, 5, 6, 10, 11],
    }
    assert list(found) == list(expected)
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=1e-7, err_msg=name)


@pytest.mark.parametrize(
    ("trigger", "options", "times"),
    [
        ("time > a", {}, [2]),
        ("b <= 2*time", {"delay": "a"}, [4.5]),
        ("time == b", {}, [5]),
        ("time >= a && time < b", {}, [2]),
        ("time < a || time > b", {}, [5]),
        ("time < a || time > b", {"initial": "false"}, [0, 5]),
        ("time > a || time > 2", {}, [2]),
        ("on == 0 && time > a", {}, []),
        ("time >= 0", {}, []),
        ("time > 0", {}, [0]),
        ("time > a - b", {"delay": "b"}, []),
        ("time >= a && (on - 1)*time < b", {}, [2]),
        ("time >= a && (on - 1)*time > b", {}, []),
        ("time >= a && (on - 1)*time >= 0", {}, [2]),
        ("time >= a || (on - 1)*time > b", {}, [2]),
        ("(on - 1)*time < b", {"initial": "false"}, [0]),
    ],
)
def test_when_triggers_fire(tmp_path, trigger, options, times):
    loaded = sweep.load_model(clock(tmp_path, event(trigger, {"x": "0"}, **options)))
    found = evaluate([event.time for event in loaded.system.events], loaded.values)
    assert sorted(time for time in found if time < 1e300) == times


@pytest.mark.compiles
def test_when_new_values_are_computed(tmp_path, command):
    events = event("time > 1", {"p": "x"}, delay="2") + event(
        "time > 1", {"q": "x"}, "2", late=True
    )
    events += event("time > 4", {"r": "s"}) + event("time > 4", {"s": "r"})
    rule = '<rateRule variable="y">{{p + 10*q + 100*r + 1000*s}}</rateRule>'
    path = clock(tmp_path, events, rule, p=0, q=0, r=1, s=2, y=0)
    assert command("convert", path, "m.toml").exit_code == 0
    assert sweep.load_model("m.toml") == sweep.load_model(path)
    y = sweep.simulate("m.toml", 6, points=7).y.values
    assert_allclose(np.diff(y), [2100, 2100, 2100, 2131, 1231, 1231])


@pytest.mark.compiles
def test_a_delayed_concentration_meets_the_compartment_as_it_is_then(tmp_path):
    body = f"""
      <listOfCompartments><compartment id="V" size="1" constant="false"/></listOfCompartments>
      <listOfSpecies><species id="A" compartment="V" initialConcentration="1"/></listOfSpecies>
      <listOfRules><rateRule variable="V">{{{{1}}}}</rateRule></listOfRules>
      <listOfEvents>{event("time > 1", {"A": "10*V"}, delay="2")}</listOfEvents>"""
    assert_allclose(sweep.simulate(write(tmp_path, body), 7, points=2).A, [1, 20 * 4 / 8])


def test_an_initial_assignment_keeps_the_value_from_before_an_event(tmp_path):
    start = '<initialAssignment symbol="c">{{a}}</initialAssignment>'
    body = parameters(a=2, c=0) + f"<listOfInitialAssignments>{start}</listOfInitialAssignments>"
    path = write(tmp_path, body + f"<listOfEvents>{event('time > 1', {'a': '7'})}</listOfEvents>")
    loaded = sweep.load_model(path)
    assert loaded.value_of("c") == 2
    assert "c" in loaded.constants
    assert "a" not in loaded.expand([loaded.definitions["c"]])[0].symbols


def test_reserved_ids_are_renamed_with_a_note(tmp_path):
    with pytest.warns(sweep.SweepWarning, match="is reserved here") as notes:
        loaded = sweep.load_model(clock(tmp_path, R0=3, x_initial=4, _1=5))
    assert len(notes) == 2
    assert loaded.parameters.items() >= {"R0_": 3, "x_initial_": 4, "_1": 5}.items()


@pytest.mark.parametrize(
    ("events", "rules", "said"),
    [
        (event("x == 1", {"a": "0"}), "", 'event "e", whose trigger holds only at an exact value'),
        ("", '<rateRule variable="a"/>', "a formula is missing"),
        ("", '<rateRule variable="a">{{INF}}</rateRule>', "INF and NaN"),
        ("", "<algebraicRule>{{a - b}}</algebraicRule>", "an algebraic rule"),
        ("", '<rateRule variable="a">{{delay(x, 1)}}</rateRule>', "the delay function"),
        ("", '<rateRule variable="a">{{nobody}}</rateRule>', 'unknown id "nobody"'),
        ("", "<rateRule", "not valid SBML"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, events, rules, said):
    with pytest.raises(sweep.InputError, match=f"model.xml:[0-9]+: .*{said}"):
        sweep.load_model(clock(tmp_path, events, rules))


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    path = clock(tmp_path)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(sweep.InputError, match=r"pip install '\.\[sbml\]'"):
        sweep.load_model(path)


def test_converted_models_keep_any_text(command):
    odd = 'a """ b \\ \' \n\t\x7f β'
    typed = sweep.load_model("closed_sir").to_mapping() | {"name": odd}
    typed["parameters"]["é"] = {"value": 1e22, "unit": odd}
    from sweep.language.toml_writing import to_toml

    Path("m.toml").write_text(to_toml(typed), encoding="utf-8")
    assert command("convert", "m.toml").stdout == to_toml(typed)
    assert sweep.load_model("m.toml") == sweep.load_model(typed)
    assert command("convert", "m.toml", "m.toml", "--overwrite").exit_code == 2


@pytest.mark.compiles
@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published SBML files are not ours to ship")
@pytest.mark.parametrize("path", sorted(PUBLISHED.glob("*.xml")), ids=lambda path: path.stem)
def test_published_models_match_their_reference_trajectories(path):
    expected = pd.read_csv(PUBLISHED / "reference" / f"{path.stem}.csv", index_col="time")
    found = sweep.simulate(path, expected.index[-1], rtol=1e-9).to_dataframe()
    assert list(found) == list(expected)
    assert np.all(abs(found.values - expected.values) <= 1e-5 * abs(expected.values).max(axis=0))
