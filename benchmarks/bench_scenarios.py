"""What scenarios cost: S of them in one experiment, against S times one."""

from functools import partial
from typing import Any

from numpy.testing import assert_array_equal

import sweep
from benchmarks.timing import cores, heading, race, report

EFFORTS = (0.2, 0.3, 0.4, 0.5)  # values of theta, close enough to take about as many steps


def compare(name: str, runs: int, outputs: dict[str, str], difference: str) -> None:
    study: dict[str, Any] = {
        "model": "two_city_sia",
        "vary": {parameter: {"spread": 0.25} for parameter in ("beta", "alpha", "nu")},
        "design": {"n": runs},
        "solver": {"t_end": 250},
        "outputs": outputs,
    }
    apart = [sweep.Experiment.load(study | {"set": {"theta": theta}}) for theta in EFFORTS]
    scenarios = {str(theta): {"theta": theta} for theta in EFFORTS}
    together = sweep.Experiment.load(study | {"scenarios": scenarios})
    paired = sweep.Experiment.load(
        study | {"scenarios": scenarios, "outputs": outputs | {"averted": difference}}
    )
    run = partial(sweep.run, workers=1)
    found = run(paired)
    for scenario, experiment in zip(scenarios, apart, strict=True):
        for output, values in run(experiment).items():
            assert_array_equal(found[output].sel(scenario=scenario), values)
    seconds = race(
        {
            "apart": lambda: [run(experiment) for experiment in apart],
            "together": partial(run, together),
            "paired": partial(run, paired),
        },
        rounds=5,
    )
    report(name, seconds["together"] / seconds["apart"], "times", most=1.1)
    report(
        "  with a paired difference too", seconds["paired"] / seconds["apart"], "times", most=1.1
    )


if __name__ == "__main__":
    heading(f"{len(EFFORTS)} scenarios of two_city_sia, against each as an experiment; one core")
    with cores(1):
        compare("10,000 draws of a peak", 10_000, {"top": "peak(Ia)"}, "baseline(top) - top")
        outputs = {"top": "peak(Ia)", "curve": "series(Ia)"}
        compare("5,000 draws with a series", 5_000, outputs, "baseline(top) - top")
