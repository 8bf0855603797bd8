"""The whole of a warm `sweep.run` with RK4, against a numba loop, JAX and the arithmetic limit."""

import os
from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

import sweep
from benchmarks.models import ring
from benchmarks.rk4_peers import WIDTH, jax_scan, numba_loop, seconds_per_fma
from benchmarks.timing import cores, heading, race, report
from episweep_kernels.codegen.arrange import arrange
from episweep_kernels.symbolic.expression import walk

T_END, DT, STEPS = 250, 0.1, 2500
PEER_RUNS = 4096


def experiment(model: sweep.Model, watched: str, varied: list[str], runs: int) -> dict[str, Any]:
    return {
        "model": model,
        "vary": {name: {"spread": 0.5} for name in varied},
        "design": {"kind": "lhs", "n": runs, "seed": 1},
        "solver": {"method": "rk4", "t_end": T_END, "dt": DT},
        "outputs": {"final": f"final({model.states[0]})", "peak": f"peak({watched})"},
    }


def operations_per_step(model: sweep.Model) -> int:
    """Four slopes after rearranging, and seven multiply-adds a state to combine them."""
    moving = frozenset(model.states)
    nodes = walk(arrange(model.system.rhs, moving))
    return 4 * sum(bool(n.args and n.symbols & moving) for n in nodes) + 7 * len(moving)


def compare(source: Any, watched: str, varied: list[str], runs: int, *, targets: bool) -> None:
    model = sweep.load_model(source)
    heading(f"RK4, {model.name}: {len(model.states)} states, {runs:,} runs of {STEPS} steps")
    # The peers compile first, so ours runs in a process that has compiled other numba code.
    loop = numba_loop(model, watched)
    start = np.array([model.value_of(f"{state}_initial") for state in model.states])
    loop(start, np.ones((len(model.parameters), 1)), DT, 1)
    ours = partial(sweep.run, experiment(model, watched, varied, runs), workers=1)
    found = ours().isel(sample=slice(PEER_RUNS))
    columns = [found.coords.get(name, value) for name, value in model.parameters.items()]
    arguments = (start, np.array([np.broadcast_to(c, PEER_RUNS) for c in columns]), DT, STEPS)
    scans = {str(b): partial(jax_scan(model, watched, b), *arguments) for b in (128, 512, 4096)}
    for peer in (partial(loop, *arguments), *scans.values()):
        answer = peer()
        assert_allclose(found["final"], answer[0], rtol=1e-9)
        assert_allclose(found["peak"], answer[-1], rtol=1e-3)  # theirs is the highest grid point
    blocks = race(scans, rounds=2)
    times = race(
        {
            "ours": ours,
            "loop": partial(loop, *arguments),
            "jax": scans[min(blocks, key=blocks.__getitem__)],
        }
    )
    each = {
        k: seconds / STEPS / (runs if k == "ours" else PEER_RUNS) for k, seconds in times.items()
    }
    operations = operations_per_step(model)
    share = WIDTH / 8
    report("episweep, for each step and run", 1e9 * each["ours"], "ns")
    report(
        "faster than the numba loop",
        each["loop"] / each["ours"],
        "times",
        least=7 * share if targets else None,
    )
    report(
        "faster than JAX", each["jax"] / each["ours"], "times", least=6 * share if targets else None
    )
    limit = operations * seconds_per_fma()
    report(f"its {operations} operations at this core's FMA rate", 1e9 * limit, "ns")
    report("that limit, against the numba loop", each["loop"] / limit, "times")


def crossing_and_cores() -> None:
    heading("RK4, two_city_sia: 20,000 runs of 25,000 steps")
    base = experiment(sweep.load_model("two_city_sia"), "Ia + Ib", ["alpha", "theta"], 20_000)
    base["solver"]["t_end"] = 2500

    def with_beta(low: float) -> dict[str, Any]:
        return base | {
            "vary": base["vary"] | {"beta": {"dist": "loguniform", "low": low, "high": 2e-4}}
        }

    above, crossing = with_beta(5e-5), with_beta(1e-7)
    assert sweep.run(above).R0.min() > 1
    one, two = (sweep.run(crossing, workers=workers) for workers in (1, 2))
    assert one.identical(two) and 0.3 < (one.R0 < 1).mean() < 0.7
    times = race(
        {
            "above": partial(sweep.run, above, workers=1),
            "crossing": partial(sweep.run, crossing, workers=1),
            "two cores": partial(sweep.run, crossing, workers=2),
        },
        rounds=5,
    )
    report(
        "cost of a sweep that crosses R0 = 1",
        times["crossing"] / times["above"],
        "times",
        most=1.15,
    )
    if (os.cpu_count() or 1) > 1:
        report("two cores against one", times["crossing"] / times["two cores"], "times", least=1.8)


if __name__ == "__main__":
    with cores(1):
        compare("two_city_sia", "Ia + Ib", ["beta", "alpha", "theta"], 131_072, targets=True)
        compare("closed_sir", "I", ["r", "a"], 131_072, targets=False)
        compare(ring(10), "I0 + I1", ["beta", "alpha", "theta"], 16_384, targets=False)
    crossing_and_cores()
