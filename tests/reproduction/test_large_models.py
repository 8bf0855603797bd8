"""R0, conservation laws and limits of large models, against NumPy on their matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from benchmarks.models import AGES, age_seir, contact_matrix, group_size, patches
from episweep_kernels.symbolic.expression import walk
from episweep_kernels.symbolic.matrices import blocks, non_zeros
from sweep.equilibria.conservation import conservation_laws
from sweep.equilibria.probes import Probes
from sweep.reproduction.next_generation import NextGeneration
from sweep.starter.text import starter_experiment


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def age_r0(groups, beta=0.05, mu=0.0, seeds=0):
    sizes = np.array([group_size(age, groups) for age in range(groups)])
    k = (sizes - seeds)[:, None] * np.array(contact_matrix(groups)) / sizes
    return beta * 0.25 / (0.25 + mu) / (0.2 + mu) * radius(k)


def patch_r0(count, m, *, births, whole):
    sizes = np.array([group_size(age, AGES) for age in range(AGES)], float)
    # Without births, the susceptibles of each age keep their total, and travel spreads it evenly.
    susceptible = sizes if births else sizes - 1 / count
    crowding = np.round((1 + 0.2 * np.sin(np.arange(count))) * (count * AGES if whole else 1), 4)
    divisor = count * sizes.sum() if whole else sizes
    ages = 0.05 * susceptible[:, None] * np.array(contact_matrix(AGES)) / divisor
    neighbours = np.eye(count, k=1) + np.eye(count, k=-1)
    leaving = m * (np.diag(neighbours.sum(axis=0)) - neighbours) + 4e-5 * births * np.eye(count)
    latent, infectious = (np.linalg.inv(leaving + rate * np.eye(count)) for rate in (0.25, 0.2))
    return radius(ages) * radius(crowding[:, None] * infectious @ latent) * 0.25 * (0.6 + 0.5 * 0.4)


@pytest.mark.compiles
@pytest.mark.parametrize("options", [{}, {"numbers": True, "summed": True, "births": True}])
def test_r0_of_many_age_groups(options):
    model, beta = sweep.load_model(age_seir(24, **options)), np.array([0, 0.01, 0.05, -1])
    one = age_r0(24, 1, mu=4e-5) if options else age_r0(24, 1, seeds=1)
    found = NextGeneration(model)({**model.values, "beta": beta}, 4)
    assert_allclose(found, np.where(beta < 0, np.nan, beta * one), 1e-12)


@pytest.mark.compiles
@pytest.mark.parametrize("births", [False, True])
@pytest.mark.parametrize("whole", [False, True])
def test_r0_of_patches(births, whole):
    model, m = sweep.load_model(patches(3, births=births, whole=whole)), np.array([1e-6, 0.01, 1])
    r0 = NextGeneration(model)
    assert r0.disease_free.steady_state is None
    expected = [patch_r0(3, rate, births=births, whole=whole) for rate in m]
    assert_allclose(r0({**model.values, "m": m}, 3), expected, 1e-11)


@pytest.mark.compiles
def test_f_and_v_grow_as_the_operations_do():
    def sizes(count):
        model = sweep.load_model(patches(count, births=True, whole=True))
        f, v = NextGeneration(model).matrices
        return np.array([len(walk(model.system.rhs)), len(walk(non_zeros(f + v)))])

    operations, entries = sizes(4) / sizes(2)
    assert entries < 1.2 * operations


@pytest.mark.compiles
def test_travel_that_favours_one_direction_along_many_towns():
    count, lines = 120, []
    for i in range(count):
        travel = f" + 1.02*S{i - 1} - S{i}" * (i > 0) + f" + S{i + 1} - 1.02*S{i}" * (i < count - 1)
        lines += [f"S{i}' = -S{i}*I{i}{travel}", f"I{i}' = S{i}*I{i} - 0.5*I{i}"]
    initial = {f"{x}{i}": start for i in range(count) for x, start in (("S", 1), ("I", 0))}
    infected = [f"I{i}" for i in range(count)]
    r0 = NextGeneration(
        sweep.load_model({"equations": "\n".join(lines), "initial": initial, "infected": infected})
    )
    shares = 1.02 ** np.arange(count)
    assert r0.disease_free.steady_state is None
    values = {f"{state}_initial": start for state, start in initial.items()}
    assert_allclose(r0(values, 1), count * shares[-1] / shares.sum() / 0.5, 1e-11)


def laws_of(equations, **parameters):
    states = [line.partition("'")[0] for line in equations]
    mapping = {"equations": "\n".join(equations), "parameters": parameters}
    model = sweep.load_model(mapping | {"initial": dict.fromkeys(states, 1)})
    return conservation_laws(dict(zip(states, model.system.rhs, strict=True)), Probes(model))


@pytest.mark.parametrize(
    ("x", "y", "is_conserved"),
    [
        ("-a*x{0}*(y{0} + 1)", "a*y{0}*x{0} + x{0}*a", True),
        ("-a*x{0}*y{0}", "a*x{0}*y{0} - y{0}", False),
        ("a - a*x{0}/(x{0} + y{0})", "-a*y{0}/(x{0} + y{0})", True),
        ("-x{0}/(1 + y{0})", "x{0}/(y{0} + 1)", True),
        ("-exp(x{0} + y{0})", "exp(x{0})*exp(y{0})", True),
    ],
)
def test_conservation_laws_of_many_groups(x, y, is_conserved):
    lines = [line.format(i) for i in range(70) for line in (f"x{i}' = {x}", f"y{i}' = {y}")]
    expected = {f"y{i}": {f"x{i}": 1, f"y{i}": 1} for i in range(70) if is_conserved}
    assert laws_of(lines, a=0.3) == expected


def test_a_constant_flow_can_join_groups_in_one_law():
    lines = [f"x{i}' = a - x{i}" for i in range(70)]
    lines += ["u' = a - u*v", "v' = u*v", "w' = -2*a"]
    assert laws_of(lines, a=0.3) == {"w": {"u": 2, "v": 2, "w": 1}}


@pytest.mark.parametrize("seed", range(20))
def test_blocks_agree_with_powers_of_the_pattern(seed):
    links = np.random.default_rng(seed).random((25, 25)) < 0.005 * seed
    reach = np.linalg.matrix_power(links + np.eye(25), 25) > 0
    groups = {tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T}
    assert blocks(links) == sorted(map(list, groups), key=lambda g: (reach[g[0]].sum(), g))


def test_a_long_chain_of_definitions_is_read():
    chain = "".join(f"d{i + 1} = d{i} + 1\n" for i in range(3_000))
    model = sweep.load_model({"equations": f"d0 = 1\n{chain}x' = -d3000*x", "initial": {"x": 1}})
    assert model.value_of("d3000") == 3_001


def test_reading_ends_at_the_limit_on_operations(monkeypatch):
    monkeypatch.setattr("sweep.common.limits.OPERATIONS", 100)
    with pytest.raises(sweep.InputError, match="over 100 operations"):
        sweep.load_model({"equations": "x' = x" + " + x" * 100 + "\nnot an equation"})


@pytest.mark.compiles
def test_what_is_skipped_past_the_limit_on_equilibria(monkeypatch):
    monkeypatch.setattr("sweep.common.limits.EQUILIBRIUM_STATES", 100)
    model = sweep.load_model(age_seir(26, numbers=True, births=True))
    analysis, r0 = sweep.analyze(model), age_r0(26, mu=4e-5)
    assert_allclose(analysis.R0, r0, 1e-12)
    assert_allclose(radius(analysis.F @ np.linalg.inv(analysis.V)), r0, 1e-12)
    assert not analysis.equilibria
    assert "at most 100" in analysis.notes[0]
    assert "critical values are skipped" in analysis.notes[1]
    assert "too large to print" in str(analysis)
    with pytest.raises(sweep.InputError, match="no diagram: the model has 104 states"):
        sweep.bifurcation(model, "beta", 0, 1)
    study = {"model": model, "vary": {"gamma": [0.2, 0.2 + 1e-15]}, "design": {"n": 4}}
    with pytest.raises(sweep.InputError, match="cannot be computed: the model has 104 states"):
        sweep.run(study | {"outputs": {"level": "endemic(I_0)"}})
    found = sweep.run(study | {"outputs": {"least": "critical(beta)"}})
    assert_allclose(found.least, 0.05 / r0, 1e-11)


def test_the_starter_of_a_large_model_follows_its_fastest_rate():
    lines = [f"x{i}' = -{3 if i == 7 else 1}*a*x{i}" for i in range(501)]
    mapping = {"equations": "\n".join(lines), "parameters": {"a": 0.1}}
    model = sweep.load_model(mapping | {"initial": {f"x{i}": 1 for i in range(501)}})
    assert "t_end = 400\n" in starter_experiment(model, "decay.toml")
