"""Runs that start at their own endemic state, against closed forms and SciPy."""

import numpy as np
import pytest
from helpers import model, reference

import sweep

pytestmark = pytest.mark.compiles

RATES = {"beta": 0.5, "gamma": 0.2, "mu": 0.01, "u": 0, "when": 0, "cut": 0}
OPEN = model(
    """
    force = (1 - u)*(1 - cut*(t >= when))*beta*I
    S' = mu - force*S - mu*S
    I' = force*S - (gamma + mu)*I
    """,
    RATES,
    {"S": "endemic(S)", "I": "endemic(I)"},
    "I",
)
CLOSED = model(
    "S' = -beta*S*I/N + w*R\nI' = beta*S*I/N - gamma*I\nR' = gamma*I - w*R",
    {"beta": 0.5, "gamma": 0.2, "w": 0.05, "N": 1000},
    {"S": "N - endemic(I + R)", "I": "endemic(I)", "R": "endemic(R)"},
    "I",
)
OUTPUTS = {"first": "I_initial", "last": "final(I)"}


def level(beta):
    return 0.01 * (beta / 0.21 - 1) / beta


def after(beta, factor, t_end=30):
    """I at the end, from the endemic state, once transmission is cut by a factor."""

    def slopes(t, y):
        new = factor * beta * y[0] * y[1]
        return [0.01 - new - 0.01 * y[0], new - 0.21 * y[1]]

    return reference(slopes, [0.21 / beta, level(beta)], t_end).y[1, -1]


def on_grid(of=OPEN, **more):
    mapping = {"model": of, "vary": {"beta": {"values": [0.3, 0.6]}}, "design": {"kind": "grid"}}
    return sweep.run(mapping | {"solver": {"t_end": 30}, "outputs": OUTPUTS} | more)


def test_one_run_stays_where_it_starts():
    found = sweep.simulate(OPEN, 100)
    assert found.S.values == pytest.approx(0.42, rel=1e-7)
    assert found.I.values == pytest.approx(level(0.5), rel=1e-7)
    with pytest.raises(sweep.SweepError, match=r"no endemic state to start from\. "):
        sweep.simulate(OPEN, 100, set={"beta": 0.1})


def test_each_run_has_its_own_start_or_a_status():
    with pytest.warns(sweep.SweepWarning, match="1 of 3 runs had no endemic state to start from"):
        runs = on_grid(vary={"beta": {"values": [0.1, 0.3, 0.6]}})
    assert runs.status.values.tolist() == [11, 0, 0]
    for name in OUTPUTS:
        assert runs[name].values == pytest.approx([np.nan, level(0.3), level(0.6)], nan_ok=True)
    assert runs.R0.values == pytest.approx(runs.beta.values / 0.21)


def test_scenarios_and_switches_at_zero_meet_the_disease_of_the_baseline():
    # The model's own u is not the baseline's, and the last scenario has no endemic state itself.
    scenarios = {"none": {"u": 0}, "switch": {"u": 0, "cut": 0.2}, "strong": {"u": 0.9}}
    runs = on_grid(set={"u": 0.1}, scenarios=scenarios)
    for beta in runs.beta.values:
        assert runs["first"].sel(beta=beta).values == pytest.approx(level(beta))
        expected = [after(beta, factor) for factor in (1, 0.8, 0.1)]
        assert runs["last"].sel(beta=beta).values == pytest.approx(expected, rel=1e-6)


def test_a_switch_or_an_event_at_zero_comes_after_the_start():
    with_event = OPEN | {"events": [{"time": 0, "set": {"beta": "0.8*beta"}}]}
    for runs in (on_grid(with_event), on_grid(set={"cut": 0.2})):
        assert runs["last"].values == pytest.approx([after(0.3, 0.8), after(0.6, 0.8)], rel=1e-6)


def test_a_closed_population_keeps_its_total_and_a_run_with_no_waning_has_no_start():
    with pytest.warns(sweep.SweepWarning, match="no endemic state"):
        runs = on_grid(CLOSED, vary={"N": {"values": [1, 1e6]}, "w": {"values": [0, 0.05]}})
    assert runs["last"].values[:, 1] == pytest.approx(runs.N.values * 0.6 * 0.05 / 0.25)
    assert runs.status.values[:, 0].all()


def test_groups_with_arithmetic_on_their_levels():
    groups = model(
        "S[g]' = -beta[g]*S[g]*I[g]/N[g] + I[g]\nI[g]' = beta[g]*S[g]*I[g]/N[g] - I[g]",
        {"beta": {"value": [2, 4], "over": ["g"]}, "N": {"value": [100, 1000], "over": ["g"]}},
        {"S": "N[g] - endemic(I[g])/2", "I": "endemic(I[g])/2"},
        "I",
        indices={"g": 2},
    )
    stored = sweep.load_model(groups).to_mapping()
    assert sweep.simulate(stored, 1).I.values[0] == pytest.approx([25, 375])


def test_set_gives_any_model_such_a_start():
    numbers = OPEN | {"initial": {"S": 1, "I": 0.001}}
    found = sweep.simulate(numbers, 1, set={"S_initial": "endemic(S)", "I_initial": "2*endemic(I)"})
    assert [found.S[0], found.I[0]] == pytest.approx([0.42, 2 * level(0.5)])


@pytest.mark.slow
def test_an_analysis_needs_only_the_totals():
    found = sweep.analyze(CLOSED, set={"beta": 0.1})
    assert pytest.approx(0.5) == found.R0
    assert set(found.elasticity) <= {*CLOSED["parameters"]}
    assert "endemic " not in found.R0_expression


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"S": "endemic(S)"}, r'total of S, I and R.*\n.*"1000 - endemic\(I\) - endemic\(R\)"'),
        ({"I": "endemic(I) + R"}, r"Write endemic\(R\)"),
        ({"I": "endemic(I*t)"}, '"t" changes with time'),
    ],
)
def test_a_start_that_is_not_decided_is_refused(change, said):
    with pytest.raises(sweep.InputError, match=said):
        on_grid(CLOSED | {"initial": CLOSED["initial"] | change})


def test_counters_and_varied_starts_are_refused():
    counted = OPEN | {"equations": OPEN["equations"] + "C' = force*S"}
    with pytest.raises(sweep.InputError, match="no rate depends on C"):
        on_grid(counted | {"initial": OPEN["initial"] | {"C": "endemic(C)"}})
    with pytest.raises(sweep.InputError, match="cannot be varied"):
        on_grid(vary={"I_initial": {"spread": 0.1}})


def test_a_control_meets_the_established_disease():
    control = {"minimize": "u", "over": {"u": [0, 1]}, "constant": True, "starts": 1}
    control["subject_to"] = f"final(I) <= {after(0.5, 0.7)}"
    found = sweep.optimize({"model": OPEN, "control": control, "solver": {"t_end": 30}})
    assert float(found.u) == pytest.approx(0.3, rel=1e-4)
    assert float(found.I[0]) == pytest.approx(level(0.5))
