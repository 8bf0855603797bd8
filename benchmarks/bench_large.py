"""Large models: the wait for the first run, and the runs against diffrax and this core's dgemm."""

import tempfile
from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import sweep
from benchmarks import age_peer
from benchmarks.first_run import first_run, timed
from benchmarks.models import age_seir, contact_matrix, group_size, indexed_age_seir, patches
from benchmarks.timing import cores, heading, race, report
from episweep_kernels.ode.methods.dormand_prince import DOP853
from episweep_kernels.symbolic.expression import walk
from sweep.evaluation.evaluator import Evaluator

T_END, RUNS, GEMM = 300, 256, 1024
SMALL = {"model": "closed_sir", "vary": {"a": [0.1, 0.2]}, "solver": {"t_end": 1}}


def experiment(model: dict[str, Any], runs: int = 16, **solver: str) -> dict[str, Any]:
    recovered = " + ".join(state for state in model["initial"] if state.startswith("R"))
    return {
        "model": model,
        "vary": {"beta": {"spread": 0.2}},
        "design": {"n": runs},
        "solver": {"t_end": T_END, **solver},
        "outputs": {"attack": f"final({recovered})"},
    }


def multiply_adds_per_step(groups: int) -> int:
    """The mixing and five more for each group in each stage, and the weights of the method."""
    weights = [*DOP853.a, DOP853.b, DOP853.estimate, DOP853.coarse]
    return len(DOP853.b) * groups * (groups + 5) + 4 * groups * sum(map(np.count_nonzero, weights))


def age_groups(groups: int, cache: str, *, targets: bool) -> None:
    heading(f"SEIR with dense mixing, written out: {groups} age groups, {4 * groups} states")
    ours = first_run(experiment(age_seir(groups)), cache)
    report("the first run, with R0", ours.seconds, "s", most=6 if targets else None)
    imports = "import numpy; from benchmarks.age_peer import attack"
    call = f"attack({groups}, {T_END}, 'Tsit5', 16)(numpy.full(16, given))[0].item()"
    theirs = timed(imports, call, ours.answer["beta"], cache)
    assert_allclose(theirs.answer, ours.answer["attack"], rtol=1e-6)
    report("diffrax's first run, with no R0", theirs.seconds, "s")

    loaded = sweep.Experiment.load(experiment(age_seir(groups), RUNS))
    inputs = loaded.design.draw(np.arange(RUNS))
    solve, r0 = (
        partial(
            Evaluator(
                loaded.model, {name: output}, loaded.solver, loaded.probe_inputs, loaded.swept_r0
            ),
            inputs,
        )
        for name, output in loaded.outputs.items()
    )
    sizes = np.array([group_size(age, groups) for age in range(groups)])
    mixing = (sizes[:, None] - 1) * np.array(contact_matrix(groups)) / sizes
    radius = np.abs(np.linalg.eigvals(mixing)).max()
    assert_allclose(r0().outputs["R0"], inputs["beta"] / 0.2 * radius, rtol=1e-10)
    peers = {
        f"{solver} in batches of {batch}": partial(
            age_peer.attack(groups, T_END, solver, batch), inputs["beta"]
        )
        for solver in ("Tsit5", "Dopri8")
        for batch in (16, 64, 256)
    }
    for peer in peers.values():
        assert_allclose(peer(), solve().outputs["attack"], rtol=1e-6)
    tried = race(peers, rounds=2)
    best, matrix = min(tried, key=tried.__getitem__), np.random.default_rng(0).random((GEMM, GEMM))
    other = matrix[::-1].copy()
    entrants = {"solve": solve, "R0": r0, "peer": peers[best], "dgemm": lambda: matrix @ other}
    times = race(entrants)
    steps = solve().diagnostics["solver_steps"].sum()  # rejected steps earn nothing
    rate = steps * multiply_adds_per_step(groups) / times["solve"]
    report("a run", 1e6 * times["solve"] / RUNS, "µs")
    share = 100 * rate / (GEMM**3 / times["dgemm"])
    report(
        "its multiply-adds, against the rate of dgemm", share, "%", least=50 if targets else None
    )
    report(f"faster than diffrax, {best}", times["peer"] / times["solve"], "times")
    report("R0, against the solve", 100 * times["R0"] / times["solve"], "%", most=20)


def with_an_index(groups: int, cache: str) -> None:
    heading(f"The same {groups} groups, typed with an index")
    indexed = experiment(indexed_age_seir(groups), RUNS) | {"outputs": {"attack": "final(sum(R))"}}
    report("the first run, with R0", first_run(indexed | {"design": {"n": 16}}, cache).seconds, "s")
    solvers = {}
    for name, source in {"indexed": indexed, "twin": experiment(age_seir(groups), RUNS)}.items():
        loaded = sweep.Experiment.load(source)
        evaluator = Evaluator(
            loaded.model, loaded.requested_outputs, loaded.solver, loaded.probe_inputs
        )
        solvers[name] = partial(evaluator, loaded.design.draw(np.arange(RUNS)))
    assert_allclose(*(solve().outputs["attack"] for solve in solvers.values()), rtol=1e-9)
    times = race(solvers)
    report(
        "its runs, against those written out", times["indexed"] / times["twin"], "times", most=1.1
    )


def growth(cache: str, *, whole: bool) -> None:
    divisor = "the sum of all states" if whole else "each age group's size"
    heading(f"Patches of 16 ages and 5 compartments, with R0; incidence over {divisor}")
    idle = first_run(SMALL | {"outputs": {"final": "final(I)"}}, cache)
    models = [patches(count, whole=whole) for count in (3, 25)]
    few, many = (first_run(experiment(model, 8), cache) for model in models)
    operations = [len(walk(sweep.load_model(model).system.rhs)) for model in models]
    assert "R0" in many.answer
    report("240 states: the first run", few.seconds, "s")
    report("2,000 states: the first run", many.seconds, "s", most=30)
    report("  its peak memory", many.peak_bytes / 1e9, "GB", most=2)
    ratio = operations[1] / operations[0]
    report("growth of the operations", ratio, "times")
    report("growth of the time", many.seconds / few.seconds, "times", most=ratio)
    report("growth of the peak memory", many.peak_bytes / few.peak_bytes, "times", most=ratio)
    above_idle = (many.peak_bytes - idle.peak_bytes) / (few.peak_bytes - idle.peak_bytes)
    report("  above that of a model of 3 states", above_idle, "times")


def limits(cache: str) -> None:
    heading("What is skipped or refused")
    imports = (
        "import sweep; sweep.run, sweep.analyze\n"
        "def outcome(work, given):\n"
        "    try:\n        work(given)\n"
        "    except sweep.InputError:\n        return 'refused'\n"
        "    return 'answered'"
    )
    cases = {
        "analyze, 2,000 states": ("analyze", patches(25)),
        "the stiff method, 2,000 states": ("run", experiment(patches(25), 8, method="stiff")),
        "5,040 states": ("run", experiment(patches(63))),
    }
    for name, (function, given) in cases.items():
        found = timed(imports, f"outcome(sweep.{function}, given)", given, cache)
        report(f"{name}: {found.answer}", found.seconds, "s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        first_run(SMALL | {"outputs": {"final": "final(I)"}}, folder)
        with cores(1), threadpool_limits(1):
            age_groups(16, folder, targets=False)
            age_groups(64, folder, targets=True)
            with_an_index(64, folder)
        growth(folder, whole=False)
        growth(folder, whole=True)
        limits(folder)
