"""SBML's functions, optional mathematics and composed models. Nothing here needs a kernel."""

import mpmath
import pytest
from sbml_text import clock, event, parameters, reaction, write

import sweep
from episweep_kernels.symbolic.expression import symbol
from episweep_kernels.symbolic.interpreter import evaluate


def at_start(loaded, *expressions):
    values = {state: loaded.value_of(f"{state}_initial") for state in loaded.states}
    return [float(x) for x in evaluate(loaded.at_start(expressions), values | dict(loaded.values))]


def rates(loaded):
    return dict(zip(loaded.states, at_start(loaded, *loaded.equations.values()), strict=True))


@pytest.mark.parametrize(
    ("name", "x"),
    [
        *((f"arc{name}", -0.3) for name in ("sin", "cos", "tan", "cot", "sinh", "tanh", "csch")),
        *((f"arc{name}", -2.5) for name in ("sec", "csc", "coth")),
        *((name, 1.7) for name in ("arccosh", "sech", "csch", "coth")),
        ("arcsech", 0.3),
        ("factorial", 6),
    ],
)
def test_functions(tmp_path, name, x):
    loaded = sweep.load_model(
        clock(tmp_path, "", f'<rateRule variable="a">{{{{{name}(y)}}}}</rateRule>', y=x)
    )
    exact = getattr(mpmath, name.replace("arc", "a"))(x)
    assert rates(loaded)["a"] == pytest.approx(float(exact), rel=1e-14)


def test_rate_of(tmp_path):
    """A loses 3 of its amount in a unit of time, and its compartment grows by a quarter."""
    rules = {"p": "rateOf(A)", "q": "rateOf(B) + rateOf(k)", "r": "twice(V)"}
    rules = "".join(
        f'<assignmentRule variable="{k}">{{{{{v}}}}}</assignmentRule>' for k, v in rules.items()
    )
    body = f"""
      <listOfFunctionDefinitions>
        <functionDefinition id="twice">{{{{lambda(z, 2*rateOf(z))}}}}</functionDefinition>
      </listOfFunctionDefinitions>
      <listOfCompartments><compartment id="V" size="2" constant="false"/></listOfCompartments>
      <listOfSpecies>
        <species id="A" compartment="V" initialAmount="8"/>
        <species id="B" compartment="V" initialAmount="0" hasOnlySubstanceUnits="true"/>
      </listOfSpecies>
      {parameters(k=3, p=0, q=0, r=0, first=0)}
      <listOfInitialAssignments>
        <initialAssignment symbol="first">{{{{rateOf(A)}}}}</initialAssignment>
      </listOfInitialAssignments>
      <listOfRules>{rules}<rateRule variable="V">{{{{V/4}}}}</rateRule></listOfRules>
      <listOfReactions>{reaction("flow", "k", "A", "B")}</listOfReactions>"""
    loaded = sweep.load_model(write(tmp_path, body, (3, 2)))
    assert at_start(loaded, *map(symbol, ["p", "q", "r", "first"])) == [-2.5, 6, 1, -2.5]
    assert "first" in loaded.constants
    with pytest.raises(sweep.InputError, match="cycle"):
        sweep.load_model(write(tmp_path, body.replace("V/4", "rateOf(V)"), (3, 2)))


def test_absent_mathematics_has_no_effect_and_nothing_need_change(tmp_path):
    no_trigger = event("true", {"a": "9"}, initial="false").replace("{{true}}", "")
    no_value = event("time > 1", {"a": "9"}).replace("{{9}}", "")
    no_delay = event("time > 2", {"a": "7"}, "9", rank="9").replace("{{9}}", "")
    body = f"""{parameters(a=1, b=2, c=3)}
      <listOfInitialAssignments><initialAssignment symbol="a"/></listOfInitialAssignments>
      <listOfRules><assignmentRule variable="b"/><rateRule variable="c"/>
        <algebraicRule/></listOfRules>
      <listOfConstraints><constraint/></listOfConstraints>
      <listOfEvents>{no_trigger}{no_value}{no_delay}<event/></listOfEvents>"""
    loaded = sweep.load_model(write(tmp_path, body, (3, 2)))
    assert loaded.parameters == {"a": 1, "b": 2, "c": 3}
    assert (loaded.show, loaded.states) == (("a", "b", "c"), ("clock",))
    assert loaded.to_mapping()["events"] == [{"time": "2", "set": {"a": "7"}}]


def composed(path, body, definitions=""):
    """A file that uses the comp package. Its own model is named main."""
    text = write(path.parent, body, attributes='id="main"').read_text()
    (path.parent / "model.xml").unlink()
    package = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1"'
    text = text.replace('level="3"', f'{package} comp:required="true" level="3"')
    path.write_text(text.replace("</sbml>", f"{definitions}</sbml>"))
    return path


def submodels(*names, attributes=""):
    rows = (
        f'<comp:submodel comp:id="s{at}" comp:modelRef="{name}" {attributes}/>'
        for at, name in enumerate(names)
    )
    return f"<comp:listOfSubmodels>{''.join(rows)}</comp:listOfSubmodels>"


def external(source):
    row = f'<comp:externalModelDefinition comp:id="town" comp:source="{source}"'
    row += ' comp:modelRef="main"/>'
    return f"<comp:listOfExternalModelDefinitions>{row}</comp:listOfExternalModelDefinitions>"


DECAY = (
    parameters(x=3, k=2) + '<listOfRules><rateRule variable="x">{{-k*x}}</rateRule></listOfRules>'
)


def test_a_composed_model_is_flattened(tmp_path):
    folder = tmp_path / "my modèls #1"
    (folder / "parts").mkdir(parents=True)
    composed(folder / "parts" / "decay.xml", DECAY)
    composed(folder / "parts" / "town.xml", submodels("town"), external("decay.xml"))
    replaced = """<comp:replacedElement comp:submodelRef="s1" comp:idRef="s0">
        <comp:sBaseRef comp:idRef="k"/></comp:replacedElement>"""
    body = f"""<listOfParameters><parameter id="slow" value="0.5" constant="true"/>
        <parameter id="k" value="7" constant="true">
        <comp:listOfReplacedElements>{replaced}</comp:listOfReplacedElements>
      </parameter></listOfParameters>"""
    body += submodels("town", "town", attributes='comp:timeConversionFactor="slow"')
    loaded = sweep.load_model(composed(folder / "all.xml", body, external("parts/town.xml")))
    assert rates(loaded) == {"s0__s0__x": -2 * 3 / 0.5, "s1__s0__x": -7 * 3 / 0.5}


TENFOLD = "".join(
    f'<comp:modelDefinition id="m{at}">{submodels(*[f"m{at - 1}"] * 10) if at else ""}'
    "</comp:modelDefinition>"
    for at in range(9)
)


@pytest.mark.parametrize(
    ("body", "definitions", "said"),
    [
        (submodels("town"), external("https://models.invalid/a.xml"), "Nothing is fetched"),
        (submodels("town"), external("urn:miriam:biomodels.db:BIOMD1"), "not a local file"),
        (submodels("town"), external("absent.xml"), 'no file "absent.xml"'),
        (submodels("town"), external("all.xml"), "holds itself"),
        (submodels("town"), external("entity.xml"), "no XML entities"),
        (submodels("nobody"), "", 'no model "nobody"'),
        (
            submodels("m8"),
            f"<comp:listOfModelDefinitions>{TENFOLD}</comp:listOfModelDefinitions>",
            "over 200,000 elements",
        ),
        (
            submodels("town", attributes='comp:timeConversionFactor="nobody"'),
            external("decay.xml"),
            "cannot flatten",
        ),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_in_composed_models(tmp_path, body, definitions, said):
    composed(tmp_path / "decay.xml", DECAY)
    (tmp_path / "entity.xml").write_text('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>')
    with pytest.raises(sweep.InputError, match=said):
        sweep.load_model(composed(tmp_path / "all.xml", body, definitions))
