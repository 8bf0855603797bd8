"""The wait for a new model, on a machine that has run another and on an empty cache."""

import io
import itertools
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from numpy.testing import assert_allclose

from benchmarks.first_run import ROOT, first_run, timed
from benchmarks.models import ring
from benchmarks.timing import heading, race, report

FIRST_RELEASE = "93adb79"
T_END, ROUNDS = 50, 3
OUTPUTS = {"final": "final(S0)", "peak": "peak(I0)"}
PEERS = {
    "diffrax": ("diffrax, jax.numpy", "diffrax_vmaps(model, t_end, stiff=False)['Tsit5']"),
    "libRoadRunner": (
        "libsbml, roadrunner",
        "[*roadrunner_loops(model, t_end, stiff=False).values()][0]",
    ),
}
_novelty = itertools.count(1)


def new_model(cities: int) -> dict[str, Any]:
    """Five states for each city, with equations that no cache has seen."""
    model = ring(cities, ("I", "J", "K", "A"))
    # In a constant of the first equation, so that every kernel of the model is new.
    return model | {
        "equations": model["equations"].replace("= b -", f"= b*(1 + {next(_novelty)}e-12) -")
    }


def experiment(model: dict[str, Any], outputs: dict[str, str], **solver: Any) -> dict[str, Any]:
    return {
        "model": model,
        "vary": {"beta": {"spread": 1e-12}},
        "design": {"n": 16},
        "solver": solver | {"t_end": T_END},
        "outputs": outputs,
    }


def new_models(cache: str) -> None:
    heading("A new model of 20 states with R0, on a machine that has run one other model once")
    other = {"model": "closed_sir", "vary": {"a": [0.1, 0.2]}, "solver": {"t_end": 1}}
    first_run(other | {"outputs": {"final": "final(I)"}}, cache)
    cases = {
        "auto": (OUTPUTS, {}),
        "rk4": (OUTPUTS, {"dt": 0.01}),
        "stiff": (OUTPUTS, {"method": "stiff"}),
        "endemic()": ({"level": "endemic(I0)"}, {}),
        "critical()": ({"least": "critical(beta)"}, {}),
        "auto, endemic() and critical() at once": (
            OUTPUTS | {"level": "endemic(I0)", "least": "critical(beta)"},
            {},
        ),
    }
    for name, (outputs, solver) in cases.items():
        runs = [
            first_run(experiment(new_model(4), outputs, **solver), cache) for _ in range(ROUNDS)
        ]
        assert all({"R0", *outputs} <= run.answer.keys() for run in runs)
        report(name, min(run.seconds for run in runs), "s", most=1)

    model = new_model(4)
    ours = first_run(experiment(model, OUTPUTS), cache)
    changes = ("series(I1)", "first_above(I1, 9)", "integral(I1)")
    changed = [first_run(experiment(model, OUTPUTS | {"more": k}), cache) for k in changes]
    report(
        "one more output: the slowest of three kinds", max(r.seconds for r in changed), "s", most=1
    )
    again = first_run(experiment(model, OUTPUTS), cache)
    report("the same model in a second process", again.seconds, "s")
    report("  kernels that it compiled", again.compiled, most=0)
    for peer, (modules, variant) in PEERS.items():
        imports = (
            f"import numpy, sweep, {modules}; from benchmarks.adaptive_peers import *\n"
            f"def final(model, t_end={T_END}):\n"
            "    table = numpy.tile([[x] for x in model.parameters.values()], 16)\n"
            f"    return {variant}(table, 1e-8)[0, 0].item()"
        )
        theirs = timed(imports, "final(sweep.load_model(given))", model, cache)
        assert_allclose(theirs.answer, ours.answer["final"], rtol=1e-4)
        report(f"{peer}: the final states alone, with no R0", theirs.seconds, "s")


def empty_cache(release: Path) -> None:
    heading("The first run on an empty cache, beside the first release: 10 states")
    for name, solver in {"rk4": {"dt": 0.01}, "auto": {}}.items():
        given, seconds = experiment(new_model(2), OUTPUTS, **solver), {ROOT: [], release: []}
        answers = []
        for source in [*seconds] * ROUNDS:
            with tempfile.TemporaryDirectory() as cache:
                run = first_run(given, cache, source)
            seconds[source].append(run.seconds)
            answers.append(run.answer)
        assert all(answer == answers[0] for answer in answers)
        report(name, min(seconds[ROOT]), "s")
        report("  against the release", min(seconds[ROOT]) / min(seconds[release]), "times", most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        new_models(folder)
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=True
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files,
    ):
        files.extractall(folder, filter="data")
        empty_cache(Path(folder))
    words = [sys.executable, "-m", "sweep", "--help"]
    times = race({"help": lambda: subprocess.run(words, capture_output=True, check=True)})
    report("sweep --help", times["help"], "s", most=0.3)
