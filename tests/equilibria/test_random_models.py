"""Random compartment models: each row of a sweep against `analyze`, and both against SciPy.

EPISWEEP_RANDOM_MODELS sets how many are drawn. With -s, the counts of the checks are printed.
"""

import os
import warnings
from collections import Counter

import numpy as np
import pytest
from pytest import approx
from random_models import draw
from scipy.integrate import odeint

import sweep
from episweep_kernels.codegen import cache
from sweep.analysis.algebra import process
from sweep.common.errors import Unavailable
from sweep.equilibria.reduced import ReducedSystem

MODELS = int(os.environ.get("EPISWEEP_RANDOM_MODELS", "30"))
LONG = 20_000  # 200 lifetimes at the least death rate
SEED = 1e-7  # infected people
NOISE = 1e-8  # a growth rate that the seed's own effect on the susceptibles could give


class Skipped(Exception):
    """The check has nothing to say of this row."""


@pytest.fixture(scope="module")
def counts():
    found = Counter()
    yield found
    for (check, outcome), count in sorted(found.items()):
        print(f"\n{count:6} {check}: {outcome}", end="")


def same(value, expected, **tolerance):
    """Compare a sweep's value with one of `analyze`, where None stands for NaN."""
    expected = np.nan if expected is None else expected
    assert float(value) == approx(expected, **{"rel": 1e-7} | tolerance, nan_ok=True)


def r0_is_that_of_analyze(drawn, row, run, found):
    same(run.get("R0", np.nan), found.R0)


def critical_value_is_that_of_analyze(drawn, row, run, found):
    same(run.get("least", np.nan), found.critical.get("beta"))


def stability_is_that_of_analyze(drawn, row, run, found):
    listed = [e for e in found.equilibria if not e.endemic and e.state == found.disease_free]
    if not listed:
        raise Skipped("no disease-free equilibrium")
    verdict = listed[0].verdict
    if verdict == "neutral" and found.R0 is None and np.isnan(run.fades):
        return  # the family reaches into the infected, who never leave: neither calls it stable
    same(run.fades, {"stable": 1, "neutral": 1, "unstable": 0, "undecided": None}[verdict])
    if verdict != "neutral":
        same(run.invasion, listed[0].eigenvalues[0].real, abs=1e-12)


def endemic_state_is_that_of_analyze(drawn, row, run, found):
    stable = [e for e in found.equilibria if e.endemic and e.stable]
    if not stable:
        assert run.holds != 1
        assert not run.level > 0
        return
    levels = [sum(e.state[state] or 0 for state in drawn.infected) for e in stable]
    nearest = int(np.argmin(np.abs(np.array(levels) - float(run.level))))
    assert run.holds == 1
    same(run.settling, stable[nearest].eigenvalues[0].real, rel=1e-5)
    if not np.isnan(run.level) or None not in map(stable[nearest].state.get, drawn.infected):
        same(run.level, levels[nearest])


def r0_is_above_one_where_a_small_infection_grows(drawn, row, run, found):
    if found.R0 is None:
        raise Skipped("no R0")
    slopes, infected = drawn.slopes(row), np.isin(drawn.people, drawn.infected)
    state = np.array([found.disease_free[name] or 0.0 for name in drawn.people])
    known = np.array([found.disease_free[name] is not None for name in drawn.people])
    drift = np.array(slopes(0, state))[known]
    growth = drift.sum() / state.sum() if state.any() else 0
    is_at_rest = [drift == approx(rate * state[known], abs=1e-7) for rate in (0, growth)]
    assert any(is_at_rest), "neither the state nor its shares are at rest"
    seeds = SEED * np.eye(len(state))[infected]
    matrix = np.array([slopes(0, state + seed) for seed in seeds])[:, infected] / SEED
    rate = np.linalg.eigvals(matrix).real.max()
    if abs(rate) < NOISE:
        raise Skipped("neither grows nor fades")
    assert (run.R0 > 1) == (rate > 0)


def has_idle_infected(model):
    try:
        return not set(ReducedSystem(model).counters).isdisjoint(model.infected)
    except Unavailable:  # every state is a counter or a constant
        return True


def long_run(drawn, row, start):
    """The states at three times, or None if they do not settle."""
    infected = np.isin(drawn.people, drawn.infected)
    tolerances = {"rtol": 1e-9, "atol": np.where(infected, 1e-40, 1e-12), "mxstep": 20_000}
    path, about = odeint(
        drawn.slopes(row), start, [0, LONG / 2, LONG], tfirst=True, full_output=True, **tolerances
    )
    settles = "successful" in about["message"] and np.allclose(*path[1:], rtol=1e-7, atol=1e-7)
    return path if settles else None


def has_endemic_line(drawn, row, found):
    """A search may miss the line. It shows as a strain whose level depends on the start."""
    if any(e.endemic and 0 in e.eigenvalues for e in found.equilibria):
        return True
    infected = np.isin(drawn.people, drawn.infected)
    start = np.array([drawn.initial[name] for name in drawn.people], float)
    for strain in drawn.infected:
        alone = start * (~infected | np.isin(drawn.people, [strain]))
        paths = [long_run(drawn, row, scale * alone) for scale in (1, 1.1)]
        levels = [path[-1, infected].sum() for path in paths if path is not None]
        if len(levels) == 2 and min(levels) > 1e-3 and levels[0] != approx(levels[1], rel=1e-3):
            return True
    return False


def endemic_is_where_the_long_run_settles(drawn, row, run, found):
    infected = np.isin(drawn.people, drawn.infected)
    path = long_run(drawn, row, [drawn.initial[name] for name in drawn.people])
    if path is None:
        raise Skipped("does not settle")
    if sum(e.stable is not False for e in found.equilibria if e.endemic or e.stable) > 1:
        raise Skipped("the start chooses among several states")
    if path[-1].sum() < 1e-6 and not path[-1].sum() > max(0.5 * path[-2].sum(), 1e-10):
        assert np.isnan(run.level), "the population dies out"
        assert run.status != 0
    elif np.isnan(run.level) and has_endemic_line(drawn, row, found):
        assert run.status != 0
        raise Skipped("a line of endemic states, with NaN and a status")
    elif np.isnan(run.level) and has_idle_infected(found.model):
        assert run.status != 0
        raise Skipped("an infected state only counts, with NaN and a status")
    else:
        same(run.level, path[-1, infected].sum(), rel=1e-5, abs=1e-5)
        if run.holds == 1 and not np.isnan(run.left):
            same(run.left, path[-1, 0], rel=1e-5, abs=1e-5)


CHECKS = [
    r0_is_that_of_analyze,
    critical_value_is_that_of_analyze,
    stability_is_that_of_analyze,
    endemic_state_is_that_of_analyze,
    r0_is_above_one_where_a_small_infection_grows,
    endemic_is_where_the_long_run_settles,
]


def swept(drawn):
    """The rows as one table. A sweep may refuse critical(), if no row has an R0."""
    outputs = {
        "level": f"endemic({' + '.join(drawn.infected)})",
        "left": "endemic(S)",
        "holds": "stable(endemic)",
        "settling": "leading_eigenvalue(endemic)",
        "fades": "stable(disease_free)",
        "invasion": "leading_eigenvalue(disease_free)",
    }
    # Two last rows keep each rate from being zero throughout, for which outputs can be refused.
    rows = [
        *drawn.rows,
        *({k: x * (at + 2) for at, k in enumerate(drawn.rows[0])} for x in (0.011, 0.013)),
    ]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    experiment = {"model": drawn.mapping(), "design": {"kind": "table", "columns": columns}}
    has_r0 = sweep.Experiment.load(experiment | {"outputs": outputs}).r0
    outputs |= {"least": "critical(beta)"} if has_r0 else {}
    return sweep.run(experiment | {"outputs": outputs}, workers=1)


@pytest.mark.compiles
@pytest.mark.parametrize("seed", range(MODELS))
def test_a_random_model(seed, counts, monkeypatch):
    started = process.started
    monkeypatch.setattr(process, "started", lambda tasks: started({}))  # no formulas or proofs
    monkeypatch.setattr(cache, "_drop_oldest", lambda keep: None)  # it reads the whole folder
    drawn, failures = draw(seed), []
    counts["models", "drawn"] += 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        runs = swept(drawn)
        for at, row in enumerate(drawn.rows):
            found = sweep.analyze(drawn.mapping(), set=row)
            assert "inside episweep" not in " ".join(found.notes)
            run = runs.isel({runs.status.dims[0]: at})
            for check in CHECKS:
                try:
                    check(drawn, row, run, found)
                    counts[check.__name__, "passed"] += 1
                except Skipped as reason:
                    counts[check.__name__, f"skipped ({reason})"] += 1
                except AssertionError as error:
                    counts[check.__name__, "FAILED"] += 1
                    failures.append(
                        f"{check.__name__}, status {int(run.status)}, {row}: {error}"[:400]
                    )
    counts["models", "raised nothing"] += 1
    if failures:
        lines = [drawn.mapping()["equations"], str(drawn.initial), *failures]
        pytest.fail("\n".join(lines), pytrace=False)
