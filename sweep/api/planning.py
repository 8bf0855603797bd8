"""Give each scenario with "optimal" controls its plan, before any run."""

import contextlib
import json
from dataclasses import replace
from pathlib import Path

from sweep.common.errors import InputError
from sweep.common.files import SWEEP_FILE, open_dataset, write_text
from sweep.common.messages import say
from sweep.experiment.experiment import Experiment
from sweep.experiment.plans import PLANS, SolvedPlan, problem_digest, read_plans
from sweep.experiment.scenarios import naming
from sweep.experiment.stored import stored_experiment
from sweep.language.fields import Field
from sweep.results.storage.survey import UNFINISHED

_PLANS_FILE = Path(UNFINISHED, "plans.json")


def with_plans(experiment: Experiment, folder: Path | None) -> Experiment:
    """The experiment with all its plans. One that `folder` holds for the same problem is reused.

    Another machine would find other last digits, and runs of two plans must not be mixed.
    """
    if not experiment.unplanned:
        return experiment
    plans = (_saved_plans(experiment, folder) if folder else {}) | dict(experiment.plans)
    for name in experiment.unplanned:
        plans[name] = plans.get(name) or _solved(experiment, name)
    return replace(experiment, plans=plans)


def save_plans(experiment: Experiment, folder: Path) -> None:
    """Keep the plans beside the unfinished runs. A finished result holds them itself."""
    if experiment.plans:
        write_text(json.dumps(experiment.to_mapping()[PLANS]), folder / _PLANS_FILE)


def _saved_plans(experiment: Experiment, folder: Path) -> dict[str, SolvedPlan]:
    mapping, plans = experiment.to_mapping(), dict[str, SolvedPlan]()
    with contextlib.suppress(InputError), open_dataset(folder / SWEEP_FILE) as runs:
        plans |= read_plans(Field(stored_experiment(runs))[PLANS], mapping)
    with contextlib.suppress(OSError, ValueError):
        plans |= read_plans(Field(json.loads((folder / _PLANS_FILE).read_bytes())), mapping)
    return plans


def _solved(experiment: Experiment, name: str) -> SolvedPlan:
    from sweep.control.solving import optimal_plan

    scenario = experiment.scenarios[name]
    assert scenario.control
    say(f'Solving the optimal controls of the scenario "{name}".')
    with naming(name):
        model = experiment.meeting_the_baseline(scenario.model)
        plan = optimal_plan(model, scenario.control, experiment.solver, scenario.optimal)
    problem = problem_digest(experiment.to_mapping(), name)
    return SolvedPlan(problem, plan.tables, plan.values, plan.summary())
