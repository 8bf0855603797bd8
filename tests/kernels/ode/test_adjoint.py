"""The adjoint's values against the solver of sweeps, and its gradients against differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from episweep_kernels.ode.adjoint.solver import AdjointSolver, RunFailed
from episweep_kernels.ode.readouts import Reading
from episweep_kernels.ode.system import LookupTable
from sweep.evaluation.evaluator import Evaluator
from sweep.experiment.control_options import with_controls
from sweep.experiment.outputs import readout_of
from sweep.experiment.reading_outputs import read_outputs
from sweep.experiment.solver_options import read_solver_options
from sweep.language.fields import Field

pytestmark = pytest.mark.compiles

T_END = 60.0
NODES = np.array([0, 7, 12, 20, 26.5, 33, 45, T_END])
SIR = "S' = -b*(1 - u)*S*I - v*S\nI' = b*(1 - u)*S*I - g*I\n"
FORMULAS = ["integral(exp(-0.02*t)*(I + b*u^2 + v))", "final(S*b)", "at(I, 30)"]
CASES = {
    "switches of time, tables and timed events": (
        SIR + "g = 0.25*where(mod(t, 17) < 9, slow, 1)*(1 + 0.2*(sin(t/3) > 0.5))*steps",
        {
            "tables": {
                "slow": {"times": [10, 40], "values": [1, 0.7]},
                "steps": {"times": [0, 22], "values": [1, 0.9], "interpolation": "step"},
            },
            "events": [
                {"time": 15, "every": 15, "set": {"S": "S*(1 - u/4)", "b": "b*(1 + I)"}},
                {"time": 0, "set": {"I": "I*(1 + v)"}},
            ],
        },
        [],
    ),
    "tests and events on states": (
        SIR + "g = where(I > 0.02 + u/50, 0.22, 0.25) + 0.01*floor(5*S)",
        {
            "events": [
                {"when": "I > 0.04", "set": {"b": "0.15 + I*u", "S": "S*(1 - t/500)"}},
                {"when": "b < 0.3", "once": True, "set": {"I": "0.9*I"}},
                {"when": "I < 0.01 and t > 5", "set": {"b": 0.6}},
            ]
        },
        ["peak(I*S)", "first_below(S, 0.8)"],
    ),
    "stiff rates": (
        "S' = -b*(1 - u)*S*I - v*S\nE' = b*(1 - u)*S*I - 1e6*E\nI' = 1e6*E - 0.25*I",
        {"initial": {"S": 0.99, "E": 0, "I": 0.01}},
        [],
    ),
}


def loaded(equations, **more):
    values = {"parameters": {"b": 0.5, "u": 0, "v": 0}, "initial": {"S": 0.99, "I": 0.01}}
    return sweep.load_model({"equations": equations} | values | more)


@pytest.mark.parametrize("case", CASES)
def test_values_and_gradients(case):
    equations, more, firsts = CASES[case]
    model = loaded(equations, **more)
    texts = {f"x{at}": text for at, text in enumerate(firsts + FORMULAS)}
    outputs = read_outputs(Field(texts), model, ())
    readouts = [readout_of(output.expression) for output in outputs.values()]
    solver = AdjointSolver(model.system, readouts, ["u", "v"], model.values, T_END)
    solver.set_tolerance(1e-11, 1e-6)
    stops = solver.stops(NODES, np.array([30.0]))
    at_30 = np.flatnonzero(stops.times == 30)[-1]

    def solved(plan):
        samples = solver.solve(stops, plan)
        rows = [
            column.argmax() if r.reading is Reading.MAXIMUM else at_30 if r.time else -1
            for r, column in zip(readouts, samples.T, strict=True)
        ]
        return samples[rows, range(len(rows))], rows

    plan = np.random.default_rng(1).uniform(0, 1, (2, NODES.size)) * [[0.2], [0.004]]
    values, rows = solved(plan)
    gradients = []
    for column, row in enumerate(rows):
        seeds = np.zeros((stops.times.size, len(rows)))
        seeds[row, column] = 1
        gradients.append(solver.gradient(seeds).ravel())

    tables = [LookupTable(k, tuple(NODES), tuple(row)) for k, row in zip("uv", plan, strict=True)]
    options = read_solver_options(Field({"t_end": T_END, "rtol": 1e-11}))
    swept = Evaluator(with_controls(model, tables), outputs, options)({}).outputs
    assert_allclose(values, [runs[0] for runs in swept.values()], rtol=1e-7)

    steps = 1e-6 * np.eye(plan.size).reshape(-1, *plan.shape)
    differences = np.transpose([(solved(plan + h)[0] - solved(plan - h)[0]) / 2e-6 for h in steps])
    for gradient, difference in zip(gradients, differences, strict=True):
        assert np.abs(gradient).max() > 1e-3
        assert_allclose(gradient, difference, atol=1e-6 * np.abs(gradient).max())


def test_a_rate_that_chatters_fails_at_once():
    model = loaded("S' = -f*S*I - v*S\nI' = f*S*I - 0.25*I\nf = where(I > 0.05, u, b)")
    (output,) = read_outputs(Field({"x": "final(I)"}), model, ()).values()
    solver = AdjointSolver(model.system, output.readouts, ["u"], model.values, T_END)
    with pytest.raises(RunFailed, match="flips back and forth with a state, at t = 7"):
        solver.solve(solver.stops(NODES, np.empty(0)), np.zeros((1, NODES.size)))
