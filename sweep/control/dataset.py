"""The dataset of an optimal plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.common.errors import Place, warn
from sweep.common.files import without_fill_on_coordinates
from sweep.control.checking import CHECK_RTOL, accurate_solver, shown_curves, why_failed
from sweep.control.conditions import written_conditions
from sweep.control.kinds import CONTROL, KIND, OUTPUT, STATE
from sweep.control.plan import Plan
from sweep.control.problem import Problem
from sweep.evaluation.evaluator import Evaluator
from sweep.experiment.clashes import RENAME_EVERYWHERE, check_indices
from sweep.experiment.control_options import OBJECTIVE
from sweep.experiment.curves import curves_of
from sweep.experiment.experiment import Experiment
from sweep.experiment.outputs import R0, Output, is_of_trajectory, nodes_outside_calls
from sweep.language.printing import to_text
from sweep.results.datasets import attributes, file_attributes, named_attributes, output_coordinates


def check_names(problem: Problem) -> None:
    """Refuse, before any work, a name whose place the dataset needs."""
    model = problem.model
    variables = curves_of(model, problem.controls) | (shown_curves(model) if problem.solver else {})
    if OBJECTIVE in variables:
        raise model.places.get(OBJECTIVE, Place()).error(
            f'"{OBJECTIVE}" is a variable of the result, so no state or control can have that name',
            RENAME_EVERYWHERE,
        )
    check_indices(model, variables, dict.fromkeys([OBJECTIVE, *variables], "is one of the results"))


def plan_dataset(experiment: Experiment, problem: Problem, plan: Plan) -> xr.Dataset:
    model, options = problem.model, problem.options
    formula = to_text(options.objective.typed)
    about = attributes(formula, options.objective.unit) | {"expression": formula}
    variables = {
        OBJECTIVE: xr.Variable((), plan.objective, about | {"estimated_error": plan.error})
    }
    controls = curves_of(model, problem.controls)
    for name, curve in controls.items():
        variables[name] = _control(name, curve, problem, plan)
    states = shown_curves(model) if problem.solver else {}
    for name, curve in states.items():
        about = named_attributes(model, name) | {KIND: STATE}
        variables.setdefault(name, xr.Variable(curve.dimensions, plan.courses[name], about))
    outputs = _outputs_of_a_plan(experiment, problem, variables)
    for name, value in _evaluated(outputs, problem, plan).items():
        output, formula = outputs[name], to_text(outputs[name].typed)
        about = attributes(output.description or formula, output.unit) | {"expression": formula}
        variables[name] = xr.Variable(output.dimensions, value, about | {KIND: OUTPUT})
    coordinates = output_coordinates(
        [*controls.values(), *states.values(), *outputs.values()], model, None
    )
    if problem.solver:
        about = attributes(TIME_DIM, model.time_unit)
        coordinates[TIME_DIM] = xr.Variable(TIME_DIM, plan.times, about)
    attrs = file_attributes(
        "control", experiment.name, experiment=experiment.to_mapping(), plan=plan.to_mapping()
    )
    attrs["summary"] = plan.summary()
    if not options.constant:
        attrs["conditions"], attrs["conditions_latex"] = written_conditions(problem)
    return without_fill_on_coordinates(xr.Dataset(variables, coordinates, attrs))


def _control(name: str, curve: Output, problem: Problem, plan: Plan) -> xr.Variable:
    elements = problem.model.indices.elements(name)
    low, high = np.array([problem.options.bounds[element] for element in elements]).T
    about = named_attributes(problem.model, name) | {KIND: CONTROL}
    about |= {"lower_bound": low.min(), "upper_bound": high.max()}
    if plan.values:
        values = np.array([plan.values[element] for element in elements])
        return xr.Variable(tuple(curve.axes), values.reshape(curve.shape), about)
    tables = {table.name: table for table in plan.tables}
    rows = [np.interp(plan.times, tables[k].times, tables[k].values) for k in elements]
    values = np.transpose(rows).clip(low, high)
    return xr.Variable(curve.dimensions, values.reshape(-1, *curve.shape), about)


def _outputs_of_a_plan(
    experiment: Experiment, problem: Problem, taken: Mapping[str, Any]
) -> dict[str, Output]:
    """The experiment's outputs that have a meaning under this one plan."""

    def has_meaning(output: Output) -> bool:
        if problem.options.constant:
            return True
        outside = {node.name for node in nodes_outside_calls(output.expression)}
        needs_constants = not outside.isdisjoint([R0.name, *problem.controls])
        return all(map(is_of_trajectory, output.quantities)) and not needs_constants

    return {
        name: output
        for name, output in experiment.requested_outputs.items()
        if name not in taken and not output.compares and has_meaning(output)
    }


def _evaluated(outputs: Mapping[str, Output], problem: Problem, plan: Plan) -> dict[str, Floats]:
    if not outputs:
        return {}
    solver = problem.solver and accurate_solver(problem.solver, CHECK_RTOL)
    found = Evaluator(plan.applied_to(problem.model), outputs, solver)(
        {}, plan.times if solver else None
    )
    if found.status[0]:
        warn(f"some outputs have no value under the optimal plan: {why_failed(found)}")
    return {name: runs[0] for name, runs in found.outputs.items()}
