"""An indexed model is its written-out twin, and what is unclear about its indices is refused."""

import numpy as np
import pytest
from helpers import model, shared_file

import sweep
from episweep_kernels.codegen.matrix_products import extract_products
from episweep_kernels.symbolic.expression import symbols_in
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.language.printing import to_text

MIXING = """
λ[age] = β*sum(C[age, b]*I[b]/N[b] for b in age)
S[age]' = -λ[age]*S[age]
I[age]' = λ[age]*S[age] - γ*I[age]
R[age]' = γ*I[age]
"""


def by_age(age, population, contacts, beta=0.02):
    parameters = {"beta": beta, "gamma": 0.2}
    parameters |= {"N": population | {"over": ["age"]}, "C": contacts | {"over": ["age", "age"]}}
    initial = {"S": "N[age]*(1 - 1e-11)", "I": "1e-11*N[age]", "R": 0}
    return model(MIXING, parameters, initial, "I", indices={"age": age})


def small(equations, initial=None, parameters=None, **more):
    parameters = {"n": 3, "w": {"value": [2, 5], "over": "age"}} | (parameters or {})
    indices = more.pop("indices", {"age": ["young", "old"]})
    return model(equations, parameters, initial or {"S": 1}, indices=indices, **more)


def rates(source):
    loaded = sweep.load_model(source)
    assert sweep.load_model(loaded.to_mapping()) == loaded
    return {state: to_text(rhs) for state, rhs in loaded.equations.items()}


def attack_rates(source):
    loaded = sweep.load_model(source)
    groups = range(1, len(loaded.indices.labels["age"]) + 1)
    experiment = {"model": loaded, "vary": {"gamma": {"values": [0.2]}}, "design": {"kind": "grid"}}
    experiment["outputs"] = {"attack": "final(R[age])/N[age]", "whole": "final(sum(R))/sum(N)"}
    experiment["solver"] = {"t_end": 4000, "rtol": 1e-10, "atol": 1e-12}
    found = sweep.run(experiment).squeeze("gamma")
    assert found.attack.shape == (len(groups),)
    return found


@pytest.mark.compiles
def test_the_attack_rates_of_the_finalsize_package():
    table = {"path": shared_file("polymod_three_groups.csv")}
    source = by_age(table, table | {"column": "population"}, table, beta=0.3)
    source["equations"] = MIXING.replace("I[b]/N[b]", "s[age]*I[b]")
    source["parameters"]["s"] = {"value": [1, 0.5, 0.5], "over": ["age"]}
    found = attack_rates(source)
    assert pytest.approx(1.171758, abs=1e-6) == found.R0
    assert found.attack.values == pytest.approx([0.32849966, 0.10532481, 0.06995193], abs=2e-6)


def indonesia(**options):
    people = {"path": shared_file("indonesia_population.csv")}
    contacts = {"path": shared_file("indonesia_contacts.csv")} | options
    return by_age(people, people, contacts, beta=2 * 0.2 / 15.77898265)


@pytest.mark.compiles
def test_the_attack_rates_of_indonesia():
    found = attack_rates(indonesia())
    assert (found.R0, found.whole) == pytest.approx((2, 0.7381520), abs=2e-7)
    ends = found.attack.sel(age=["0-4", "75+"])
    assert ends.values == pytest.approx([0.6497119, 0.4704600], abs=2e-7)
    with pytest.warns(sweep.SweepWarning, match="24% of contacts are not returned, but only 9%"):
        transposed = attack_rates(indonesia(transpose=True))
    assert (transposed.R0, transposed.attack[-1]) == pytest.approx((2, 0.1922647), abs=2e-7)


@pytest.mark.parametrize(
    ("term", "is_transposed", "warns"),
    [
        ("C[age, b]*I[b]/N[b]", False, False),
        ("C[age, b]*I[b]/N[b]", True, True),
        ("C[b, age]*I[b]/N[b]", True, False),
        ("C[b, age]*I[b]/N[b]", False, True),
        ("C[b, age]*I[b]/N[age]", False, False),
        ("C[age, b]*I[b]/N[age]", False, True),
    ],
)
def test_a_transposed_matrix_is_judged_by_how_it_is_used(term, is_transposed, warns, recwarn):
    people = np.array([100.0, 300, 50])
    contacts = np.array([[9, 6, 1], [6, 20, 3], [1, 3, 2]]) / people[:, None]
    source = by_age(3, {"value": people}, {"value": contacts.T if is_transposed else contacts})
    sweep.load_model(source | {"equations": MIXING.replace("C[age, b]*I[b]/N[b]", term)})
    assert any("may be transposed" in str(w.message) for w in recwarn) == warns


def test_ages_patches_and_stages_at_once_are_what_numpy_gives():
    random = np.random.default_rng(1)
    C, M, E = random.random((3, 3)), random.random((2, 2)), random.random((3, 2, 4))
    source = model(
        """
        λ[age, patch] = sum(C[age, b]E[b, patch, k]/k for b in age for k in 1..n)
        E[age, patch, 1]' = λ[age, patch] - nσE[age, patch, 1]
            + sum(M[q, patch]E[age, q, 1] for q in patch if q != patch)
        E[age, patch, k]' = nσ(E[age, patch, k - 1] - E[age, patch, k]) for k in 2..n
        X[patch]' = sum(E[age, patch, n]) - sum(E)
        """,
        {"n": 4, "σ": 0.3, "C": {"value": C, "over": ["age", "age"]}},
        {"E": E, "X": 0},
        indices={"age": 3, "patch": ["north", "south"]},
    )
    source["parameters"]["M"] = {"value": M.tolist(), "over": ["patch", "patch"]}
    loaded = sweep.load_model(source)
    found = evaluate(loaded.system.rhs, loaded.values | dict(zip(loaded.states, E.flat)))  # noqa: B905
    slopes = -1.2 * np.diff(E, axis=2, prepend=0)
    slopes[:, :, 0] += C @ (E / [1, 2, 3, 4]).sum(2) + E[:, :, 0] @ (M - np.diag(M.diagonal()))
    assert found == pytest.approx([*slopes.flat, *(E[:, :, 3].sum(0) - E.sum())])
    assert evaluate(loaded.system.initial, loaded.values) == pytest.approx([*E.flat, 0, 0])


@pytest.mark.slow
def test_an_analysis_is_that_of_the_written_out_twin():
    twin = model(
        """
        S1' = mu*N1 - beta*(3*I1/N1 + 2*I2/N2)*S1 - mu*S1
        S2' = mu*N2 - beta*(I1/N1 + I2/N2)*S2 - mu*S2
        I1' = beta*(3*I1/N1 + 2*I2/N2)*S1 - (gamma1 + mu)*I1
        I2' = beta*(I1/N1 + I2/N2)*S2 - (gamma2 + mu)*I2
        """,
        {"beta": 0.1, "mu": 0.01, "gamma1": 0.2, "gamma2": 0.1, "N1": 100, "N2": 200},
        {"S1": 99, "S2": 199, "I1": 1, "I2": 1},
        "I1 I2",
    )
    source = by_age(["<b>", "old"], {"value": [100, 200]}, {"value": [[3, 2], [1, 1]]}, beta=0.1)
    source["equations"] = MIXING.split("S[age]'")[0] + (
        "S[age]' = μN[age] - (λ[age] + μ)S[age]\nI[age]' = λ[age]S[age] - (γ[age] + μ)I[age]"
    )
    source["parameters"] |= {"mu": 0.01, "gamma": {"value": [0.2, 0.1], "over": "age"}}
    source["initial"] = {"S": "N[age] - 1", "I": 1}
    found, meant = sweep.analyze(source), sweep.analyze(twin)
    assert pytest.approx(meant.R0) == found.R0
    assert found.critical["gamma[1]"] == pytest.approx(meant.critical["gamma1"])
    assert found.elasticity["gamma[2]"] == pytest.approx(meant.elasticity["gamma2"])
    endemic = [list(result.equilibria[1].state.values()) for result in (found, meant)]
    assert endemic[0] == pytest.approx(endemic[1])
    assert "age: [1] <b>, [2] old" in str(found)
    assert "<b>" not in found._repr_markdown_() + found.to_latex()
    crossing = sweep.bifurcation(source, 'gamma["<b>"]', 0.1, 3).points[0]
    assert crossing.value == pytest.approx(meant.critical["gamma1"])


@pytest.mark.slow
def test_the_number_of_stages_is_no_rate():
    chain = "S' = -βS sum(E)\nE[1]' = βS sum(E) - nσE[1]\nE[k]' = nσ(E[k-1] - E[k]) for k in 2..n"
    source = model(chain, {"β": 0.6, "σ": 0.2, "n": 5}, {"S": 1, "E": 0}, "E")
    found = sweep.analyze(source)
    assert (found.R0, found.elasticity) == (
        pytest.approx(3),
        pytest.approx({"beta": 1, "sigma": -1}),
    )
    with pytest.raises(sweep.InputError, match="decides which equations"):
        sweep.load_model(source, set={"n": 6})


@pytest.mark.parametrize(
    "indices", [{}, {"stage": 3}, {"stage": "n"}, {"k": 3}, {"stage": [*"abc"]}]
)
def test_stages_find_their_index(indices):
    chain = model(
        "E[1]' = -E[1]\nE[k]' = nE[k - 1] for k in 2..n", {"n": 3}, {"E": 1}, indices=indices
    )
    assert rates(chain) == {"E[1]": "-E[1]", "E[2]": "n*E[1]", "E[3]": "n*E[2]"}
    assert sweep.load_model(chain).indices.over["E"] == (next(iter(indices), "k"),)


def test_one_stage_is_a_chain_too():
    chain = model("E[1]' = -E[n]\nE[k]' = E[k - 1] for k in 2..n", {"n": 1}, {"E": 1})
    assert rates(chain) == {"E[1]": "-E[1]"}


@pytest.mark.parametrize(
    ("equations", "meant"),
    [
        ("dS[age]/dt = w[age]S[age](t)", ["w[1]*S[1]", "w[2]*S[2]"]),
        ("S'[a] = a for a in age", ["1", "2"]),
        ("S[\"old\"]' = S['young']\nS[young]' = S[old]", ["S[2]", "S[1]"]),
        ("S[age]' = where(age > 1, S[age - 1], 0)", ["0", "S[1]"]),
        ("S[age]' = sum(wS)/w[age]", [f"(w[1]*S[1] + w[2]*S[2])/w[{k}]" for k in (1, 2)]),
        ("S[age]' = sum(S[b] for b in 1..age - 1)", ["0", "S[1]"]),
        ("f(S) = 2S\nS[age]' = f(S[age])", ["2*S[1]", "2*S[2]"]),
    ],
)
def test_ways_to_index(equations, meant):
    assert rates(small(equations)) == dict(zip(["S[1]", "S[2]"], meant, strict=True))


@pytest.mark.parametrize(
    ("equations", "said"),
    [
        ("S[age]' = S[age - 1]", "S[0] is out of range"),
        ("S[age]' = S[3]", "out of range"),
        ("S[age]' = 0\nS[3]' = 0", "out of range"),
        ("S[age]' = 0\nS[2]' = 1", '"S[2]" is defined twice'),
        ("S[age]' = 0\nS[age]' = 0", "twice"),
        ("S[old]' = 0", "no equation for S[1]"),
        ("S[1]' = 0", "reach position 1, but age has 2"),
        ("S[age]' = 0\nS' = 0", "defined twice"),
        ("S[age]' = 0\nS[1, 2]' = 0", "same number"),
        ("S[age]' = S", "sum(S) for their total"),
        ("S' = w[age]", "which age is meant"),
        ("S[age]' = sum(S[age])", "not clear what"),
        ("S[age]' = sum(S*w[age])", "not clear what"),
        ("S[age]' = S[age, age]", "1 index, not 2"),
        ("S[age]' = S[b]", 'no label "b"'),
        ('S[age]\' = S["yuong"]', 'Did you mean "young"'),
        ("S[age]' = S[age/2]", "whole number"),
        ("S[age]' = S[t]S[t + 1]", "cannot depend on t"),
        ("S[age]' = n[age]", "n has no index"),
        ("S[age]' = sum(S[b] for b in ages)", 'Did you mean "age"'),
        ("S[age]' = sum(nS[n] for n in age)", "variable of a for"),
        ("S[age]' = w_age", "unknown name"),
        ("S' = 0 for k in 1..2", "no index"),
        ("S[age]' = sum(k for k in 1..1e9)", "operations"),
    ],
)
def test_mistakes_with_indices(equations, said):
    with pytest.raises(sweep.InputError) as caught:
        sweep.load_model(small(equations))
    assert said in str(caught.value)


def test_two_indices_cannot_change_places():
    indices = {"age": ["young", "old"], "patch": ["north", "south"]}
    with pytest.raises(sweep.InputError, match=r"Keep to the order S\[age, patch\]"):
        sweep.load_model(small("S[age, patch]' = S[patch, age]", indices=indices))
    with pytest.raises(sweep.InputError, match="may run over age or patch"):
        sweep.load_model(small("S[1]' = 0\nS[2]' = 0", indices=indices))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"initial": {"S": [1, 2, 3]}}, "age has 2 elements, and this has 3"),
        ({"initial": {"S[1]": 1}}, "S[2] has no initial value"),
        ({"initial": {"S": 0, "S[1]": 1, "S[young]": 2}}, "given twice"),
        ({"initial": {"S": 0, "S[3]": 1}}, "out of range"),
        ({"initial": {"S": "S[age]"}}, "S_initial"),
        ({"parameters": {"n": [1, 2]}}, 'over = ["age"]'),
        ({"parameters": {"n": {"value": [1, 2], "over": "ag"}}}, 'Did you mean "age"'),
        ({"parameters": {"age": 1}}, "defined twice"),
        ({"indices": {"age": ["a", "a"]}}, "stands twice"),
        ({"indices": {"age": 0}}, "whole number from 1"),
    ],
)
def test_mistakes_in_indexed_values(change, said):
    with pytest.raises(sweep.InputError) as caught:
        sweep.load_model(small("S[age]' = w[age]", **change))
    assert said in str(caught.value)


def test_elements_are_set_one_by_one_or_together_and_stay_set_when_stored():
    source = small(
        "v[age] = 10w[age]\nu[age] = 1\nS[age]' = v[age] + u[age]", {"S": 1, 'S["old"]': 4}
    )
    changes = {"w": [3, 4], 'v["old"]': 7, "u": 2, "S_initial[1]": 9}
    loaded = sweep.load_model(source, set=changes)
    for each in (loaded, sweep.load_model(loaded.to_mapping())):
        assert evaluate([*each.system.rhs, *each.system.initial], each.values) == [32, 9, 9, 4]


def test_the_tables_for_r0_take_families():
    source = by_age(2, {"value": [100, 200]}, {"value": [[3, 2], [1, 1]]})
    source |= {"disease_free": {"S": "N[age]/2"}, "new_infections": {"I": "λ[age]S[age]"}}
    loaded = sweep.load_model(source)
    assert to_text(loaded.disease_free["S[2]"]) == "N[2]/2"
    assert to_text(loaded.new_infections["I[1]"]) == "lambda[1]*S[1]"
    assert sweep.load_model(loaded.to_mapping()) == loaded


@pytest.mark.parametrize(
    "force",
    [
        "sum(C[age, b]*I[b, patch]/N[b] for b in age)",
        "sum(β*C[age, b]*sum(I[b, q] for q in patch) for b in age)/sum(I)",
    ],
)
def test_a_sum_over_an_index_becomes_a_matrix_product(force):
    contacts = {"value": np.random.default_rng(0).random((16, 16)), "over": ["age", "age"]}
    source = model(
        f"I[age, patch]' = β*(1 - I[age, patch])*{force}",
        {"β": 1, "N": {"value": 5, "over": ["age"]}, "C": contacts},
        {"I": 0.1},
        indices={"age": 16, "patch": 2},
    )
    loaded = sweep.load_model(source)
    fixed = frozenset(loaded.values) - {"beta"}
    rest, products = extract_products(loaded.system.rhs, fixed, frozenset(loaded.states), "row")
    assert products
    assert not any(name.startswith("C[") for name in symbols_in(rest))
