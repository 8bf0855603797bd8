"""What one call of the evaluator costs besides its runs, which bounds a sampler or an optimiser."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import sweep
from benchmarks.timing import cores, heading, race, report
from sweep.evaluation.evaluator import Evaluator

CALLS, ROUNDS = 500, 60  # a shared machine has slow spells of a second or more


def overhead(name: str, outputs: dict[str, str], times: np.ndarray | None = None) -> None:
    """The runs take a single step, so that the whole time of a call counts as overhead."""
    experiment = sweep.Experiment.load(
        {
            "model": "two_city_sia",
            "vary": {name: {"spread": 0.5} for name in ("beta", "alpha", "theta")},
            "design": {"n": 8},
            "solver": {"t_end": 1e-6, "points": 14},
            "outputs": outputs,
        }
    )
    runs = sweep.run(experiment)
    evaluate = Evaluator(
        experiment.model, experiment.requested_outputs, experiment.solver, experiment.probe_inputs
    )
    call = partial(evaluate, {k: runs[k].values for k in experiment.inputs}, times)
    for output, values in call().outputs.items():
        assert_allclose(values, runs[output], rtol=1e-5)
    seconds = race({name: lambda: [call() for _ in range(CALLS)]}, ROUNDS)[name]
    report(name, 1e6 * seconds / CALLS, "µs", most=100)


if __name__ == "__main__":
    heading("One call of the evaluator, for 8 runs of two_city_sia with three varied inputs")
    with cores(1):
        overhead("a peak", {"peak": "peak(Ia)"})
        mixed = {"curve": "series(Ia)/final(Sa)", "share": "peak(Ia)/final(Sa)", "square": "R0^2"}
        overhead("a series, a peak and R0, with arithmetic on each", mixed)
        own_times = np.random.default_rng(0).uniform(0, 1e-6, (8, 14))
        overhead("the same, at each run's own unsorted times", mixed, own_times)
