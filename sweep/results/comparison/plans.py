"""How well each optimal plan holds when the inputs are not the ones that it was solved for."""

from dataclasses import replace

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SCENARIO_DIM
from sweep.common.errors import listed
from sweep.common.files import without_fill_on_coordinates
from sweep.common.messages import percent
from sweep.evaluation.scenarios import ScenarioEvaluator
from sweep.experiment.control_options import OBJECTIVE, Constraint, ControlOptions
from sweep.experiment.experiment import Experiment
from sweep.experiment.outputs import Output
from sweep.experiment.reading_outputs import read_formula
from sweep.language.fields import Field
from sweep.language.printing import to_text
from sweep.results.comparison.dataset import DRAW
from sweep.results.comparison.pairs import ends, gives_chances
from sweep.results.comparison.words import amount
from sweep.results.datasets import attributes, file_attributes, scenario_coordinate, text_variable

CONSTRAINT, EXCESS = "constraint", "excess"
_MOST_DRAWS = 1_000  # enough for a share within 3 points, and quick beside the sweep itself
_SLACK = 3  # tolerances, within which the plan itself meets a constraint


def plans_dataset(experiment: Experiment) -> xr.Dataset:
    """The objective and the constraints of [control] in each scenario, on some of the draws."""
    control, design = experiment.control, experiment.design
    assert control
    constraints = {constraint.typed: constraint for constraint in control.constraints}
    formulas = {OBJECTIVE: to_text(control.objective.typed)}
    for at, constraint in enumerate(constraints.values()):
        formulas[f"{EXCESS} {at}"] = _excess(constraint, control)
    count = min(design.runs, _MOST_DRAWS)
    runs = np.sort(np.random.default_rng(0).choice(design.runs, count, replace=False))
    found = ScenarioEvaluator(_with_outputs(experiment, formulas))(design.draw(runs)).outputs
    # A constraint over an index is broken by as much as its worst element.
    excess = [
        found[name].reshape(count, len(experiment.scenarios), -1).max(axis=2)
        for name in list(formulas)[1:]
    ]
    variables = {
        OBJECTIVE: ((DRAW, SCENARIO_DIM), found[OBJECTIVE], attributes(formulas[OBJECTIVE], ""))
    }
    coordinates = scenario_coordinate(experiment)
    coordinates[DRAW] = xr.Variable(DRAW, runs, attributes("position among the runs", ""))
    dataset = xr.Dataset(variables, coordinates)
    if constraints:
        about = attributes("by how much the constraint is broken, or 0", "")
        dataset[CONSTRAINT] = text_variable(
            CONSTRAINT, list(constraints), attributes(CONSTRAINT, "")
        )
        dataset[EXCESS] = ((DRAW, SCENARIO_DIM, CONSTRAINT), np.stack(excess, axis=2), about)
    attrs = file_attributes("plans", experiment.name, experiment=experiment.to_mapping())
    return without_fill_on_coordinates(dataset.assign_attrs(attrs))


def _excess(constraint: Constraint, control: ControlOptions) -> str:
    left, right = (f"({to_text(side.typed)})" for side in (constraint.left, constraint.right))
    gaps = {"<=": f"{left} - {right}", ">=": f"{right} - {left}", "==": f"abs({left} - {right})"}
    gap, slack = gaps[constraint.relation], f"{_SLACK * control.tolerance!r}*abs({right})"
    return f"({gap})*(1 - ({gap} <= {slack}))"  # so that a failed run stays NaN


def _with_outputs(experiment: Experiment, formulas: dict[str, str]) -> Experiment:
    scenarios, outputs = {}, dict[str, Output]()
    for name, its in experiment.by_scenario.items():
        outputs = {
            key: read_formula(Field(text), its.model, its.requested_outputs)
            for key, text in formulas.items()
        }
        scenarios[name] = replace(experiment.scenarios[name], outputs=outputs)
    return replace(experiment, requested_outputs=outputs, scenarios=scenarios)


def plan_sentences(plans: xr.Dataset, experiment: Experiment) -> list[str]:
    """For each scenario with a plan: how often it keeps to the constraints, and stays the best."""
    assert experiment.control
    are_draws = gives_chances(experiment.design)
    objective = plans[OBJECTIVE].values
    is_kept = np.isfinite(objective)
    if EXCESS in plans:
        is_kept &= (plans[EXCESS].values <= 0).all(axis=2)
    # A scenario that breaks a constraint is no rival, however cheap it is.
    loss = objective * (-1 if experiment.control.maximize else 1)
    least = np.where(is_kept, loss, np.inf).min(axis=1)
    slack = _SLACK * experiment.control.tolerance * np.abs(loss)
    sentences = []
    for at, (name, scenario) in enumerate(experiment.scenarios.items()):
        solved = np.isfinite(objective[:, at])
        if not scenario.optimal or not solved.any():
            continue
        span = " to ".join(map(amount, ends(objective[solved, at], are_draws=are_draws)))
        text = (
            f'Over {solved.sum():,} {"draws" if are_draws else "runs"}, the plan of "{name}" has '
            f"an objective from {span}{' in 95% of them' if are_draws else ''}."
        )
        if len(experiment.scenarios) > 1:
            beaten = (loss[:, at] - slack[:, at] > least)[solved].mean()
            rival = " that meets the constraints" if EXCESS in plans else ""
            text += f" Another scenario{rival} does better in {_share(beaten)}."
        if EXCESS in plans:
            rows = zip(plans[CONSTRAINT].values, plans[EXCESS].values[solved, at].T, strict=True)
            text += f" The plan {listed(_kept(*row) for row in rows)}."
        sentences.append(text)
    return sentences


def _kept(constraint: str, excess: Floats) -> str:
    broken = ~(excess <= 0)
    if not broken.any():
        return f"meets {constraint} in all"
    worst = amount(np.fmax.reduce(excess))
    by = f" (by up to {worst})" if worst else ""
    return f"breaks {constraint} in {_share(broken.mean())}{by}"


def _share(share: float) -> str:
    return "none" if share == 0 else "all" if share == 1 else percent(share)
