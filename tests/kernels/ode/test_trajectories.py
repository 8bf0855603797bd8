import numpy as np
import pytest
from helpers import model, reference, single
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import sweep
from episweep_kernels.ode.status import Status
from sweep.evaluation.runner import Runner

pytestmark = pytest.mark.compiles

WAVE = model("x' = w*v; v' = -w*x", {"w": 1}, {"x": 0, "v": 1}, nonnegative=False)
WAVE_OUTPUTS = {
    "final": ("final(x)", np.sin(7.013)),
    "at": ("at(x, 1.2345/w)", np.sin(1.2345)),
    "at_start": ("at(v, 0)", 1),
    "at_end": ("at(x, 7.013)", np.sin(7.013)),
    "peak": ("peak(x)", 1),
    "peak_time": ("peak_time(x)", np.pi / 2),
    "peak_at_start": ("peak_time(v - t)", 0),
    "peak_at_end": ("peak(x + t)", 7.013 + np.sin(7.013)),
    "trough": ("trough(x*v)", -0.5),
    "integral": ("integral(x*t)", np.sin(7.013) - 7.013 * np.cos(7.013)),
    "running": ("peak(integral(x))", 2),
    "above": ("first_above(x, 0.5)", np.pi / 6),
    "above_within_one_step": ("first_above(x, 0.999999)", np.arcsin(0.999999)),
    "above_at_start": ("first_above(v, 0.5)", 0),
    "below": ("first_below(x, -0.5)", 7 * np.pi / 6),
    "never": ("first_above(x, 2)", np.nan),
    "arithmetic": ("peak(x)^2 + 2*w", 3),
    "reuse": ("2*arithmetic", 6),
    "curve": ("series(x)", np.sin(np.linspace(0, 7.013, 12))),
    "scaled_curve": ("series(x)/final(x)", np.sin(np.linspace(0, 7.013, 12)) / np.sin(7.013)),
}


@pytest.mark.parametrize("steps", [{"dt": 0.007}, {"rtol": 1e-12}])
def test_every_output_against_a_closed_form_with_times_off_the_grid(steps):
    outputs = {name: text for name, (text, _) in WAVE_OUTPUTS.items()}
    found = single(WAVE, outputs, {"t_end": 7.013, "points": 12, **steps})
    for name, (_, expected) in WAVE_OUTPUTS.items():
        assert_allclose(found[name], expected, atol=2e-8, rtol=0, err_msg=name)
    assert found.status == 0


def test_kinks_and_undefined_values_in_outputs():
    outputs = {"capped": "peak(min(x, 0.5))", "step": "peak(x > 0.99)", "root": "peak(sqrt(x))"}
    found = single(WAVE, outputs, {"method": "rk4", "t_end": 7, "dt": 0.1})
    assert (found.capped, found.step) == (0.5, 1)
    assert np.isnan(found.root)


def test_a_conserved_total_has_one_value():
    sir = model("N = S + I; S' = -k*S*I/N; I' = k*S*I/N", {"k": 1}, {"S": 9, "I": 1})
    found = single(sir, {"share": "final(I)/N"}, {"method": "rk4", "t_end": 2, "dt": 0.01})
    assert found.share == approx(1 / (1 + 9 * np.exp(-2)), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_random_mass_action_models_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    n = 3 + 3 * seed
    flows = [(*random.choice(n, 2, replace=False), random.integers(-2, n)) for _ in range(3 * n)]
    rates, start = random.uniform(0.1, 1, len(flows)), random.uniform(0, 2, n)
    right = [f"{i % 2}" for i in range(n)]
    for at, (source, target, partner) in enumerate(flows):
        term = f"k{at}*x{source}" + (f"*x{partner}" if partner >= 0 else "") + "/N" * (at % 5 == 0)
        right[source] += f" - {term}"
        right[target] += f" + {term}"

    def slopes(t, x):
        change = np.arange(n) % 2.0
        for at, (source, target, partner) in enumerate(flows):
            flow = rates[at] * x[source] * (x[partner] if partner >= 0 else 1)
            change[[source, target]] += np.array([-1, 1]) * flow / (1 if at % 5 else x.sum())
        return change

    lines = [f"x{i}' = {text}" for i, text in enumerate(right)]
    lines.append("N = " + " + ".join(f"x{i}" for i in range(n)))
    parameters = {f"k{at}": rate for at, rate in enumerate(rates)}
    typed = model("\n".join(lines), parameters, {f"x{i}": x for i, x in enumerate(start)})
    found = sweep.simulate(typed, 3.001, dt=0.002)
    assert_allclose(found.to_array(), reference(slopes, start, 3.001).sol(found.time), atol=1e-8)


MIXED = {
    "model": "closed_sir",
    "vary": {"r": {"dist": "loguniform", "low": 1e-8, "high": 3e-3}, "I_initial": [1, 500]},
    "design": {"n": 1003, "seed": 5},
    "solver": {"method": "rk4", "t_end": 50.05, "dt": 0.1, "points": 8},
    "outputs": {
        "peak": "peak(I)",
        "when": "peak_time(I)",
        "cases": "integral(r*S*I)",
        "alarm": "first_above(I, 1000)",
        "early": "at(I, I_initial/10)",
        "large": "peak(I) > 1000",
        "curve": "series(I)",
    },
}


def test_results_are_bit_identical_for_any_chunks_order_and_workers():
    with pytest.warns(sweep.SweepWarning):
        results = [sweep.run(MIXED, workers=workers) for workers in (1, 2, 5)]
    assert 0 < (results[0].status != 0).sum() < 1003
    assert all(other.identical(results[0]) for other in results[1:])
    job = Runner(sweep.Experiment.load(MIXED))
    shuffled = np.random.default_rng(0).permutation(1003)
    for size in (1, 7, 64, 1003):
        for indices in np.split(shuffled, range(size, 1003, size)):
            for name, column in job(indices).items():
                assert_array_equal(column, results[0][name].values[indices], err_msg=name)


def test_a_run_that_blows_up_is_marked_and_spoils_no_neighbour():
    experiment = MIXED | {"design": {"kind": "grid"}}
    experiment["vary"] = {"r": {"values": [4.893e-7, 2.9e-3, 4.893e-7 * (1 + 1e-15)]}}
    with pytest.warns(sweep.SweepWarning, match="1 of 3 runs .* lower dt"):
        runs = sweep.run(experiment)
    assert runs.status[1] in (Status.NEGATIVE, Status.OVERFLOW)
    assert all(runs[name][1].isnull().all() for name in MIXED["outputs"])
    assert runs.R0[1] == approx(24626.336)
    assert_allclose(runs.peak[[0, 2]], 353831.73, atol=0.01)
    assert_allclose(runs.when[[0, 2]], 32.31743, atol=1e-5)


@pytest.mark.parametrize(
    ("values", "status"),
    [
        ({"a": 1}, Status.OVERFLOW),
        ({"b": 1}, Status.NEGATIVE),  # and positive again by the end
        ({"c": -1}, Status.BAD_START),
    ],
)
def test_statuses(values, status):
    typed = model("x' = a*x^2; y' = -b*cos(t)", {"a": 0, "b": 0, "c": 0.5}, {"x": 1, "y": "c"})
    vary = {name: {"values": [value]} for name, value in values.items()}
    solver = {"method": "heun", "t_end": 6, "dt": 0.01}
    experiment = {"model": typed, "vary": vary, "solver": solver, "outputs": {"end": "final(y)"}}
    with pytest.warns(sweep.SweepWarning, match=status.name.lower()):
        runs = sweep.run(experiment | {"design": {"n": 2}})
    assert (runs.status == status).all()
    assert runs.end.isnull().all()


def test_simulate_raises_on_a_failed_run():
    with pytest.raises(sweep.SweepError, match="lower dt"):
        sweep.simulate("closed_sir", 50, dt=0.1, set={"r": 2.9e-3})


def test_a_deep_trough_is_followed_and_the_caller_keeps_its_denormals():
    decay = model("x' = -x", {}, {"x": 1})
    assert np.log(sweep.simulate(decay, 600, dt=0.01).x[-1]) == approx(-600, abs=1e-6)
    assert sweep.simulate(decay, 900, dt=0.01).x[-1] < 1e-300
    assert np.float64(1e-300) * np.float64(1e-20) > 0


@pytest.mark.parametrize(("method", "dt", "warns"), [("euler", 0.1, True), ("rk4", 0.1, False)])
def test_the_estimated_error_is_near_the_true_one(method, dt, warns, recwarn):
    found = single("closed_sir", {"end": "final(I)"}, {"method": method, "t_end": 30, "dt": dt})
    exact = reference(
        lambda t, y: np.array([-1, 1]) * 4.893e-7 * y[0] * y[1] - [0, 0.1 * y[1]], [849184, 116], 30
    )
    true_error = abs(float(found.end) / exact.y[1, -1] - 1)
    assert found.end.estimated_error == approx(true_error, rel=0.1)
    assert any("step is too long" in str(warning.message) for warning in recwarn) == warns
