"""`sweep.optimize`: the best plan for a model's controls."""

import xarray as xr

from sweep.control.dataset import check_names, plan_dataset
from sweep.control.problem import Problem
from sweep.control.solving import optimal_plan
from sweep.equilibria.endemic_start import settled
from sweep.experiment.experiment import Experiment, ExperimentSource
from sweep.model.reading import warn_of_doubts


def optimize(experiment: ExperimentSource) -> xr.Dataset:
    """Solve an experiment's [control], at the model's values.

    Args:
        experiment: The path of an experiment file or of a stored result, a mapping shaped like the
            file, or an `Experiment`.

    Returns:
        A local optimum, with its `objective` and `estimated_error`, each control and state over
        `time`, and the experiment's outputs under that plan. A control follows straight lines
        between those times, or with `constant = true` is one number. The attributes `conditions`
        and `conditions_latex` hold Pontryagin's conditions. A problem that is infeasible, or whose
        search does not converge, raises `SweepError`.
    """
    experiment = Experiment.load(experiment)
    if experiment.control is None:
        raise experiment.places["control"].error(
            "there is nothing to optimize",
            'Add [control], with minimize = "integral(I + u^2)" and over = { u = [0, 1] }, say.',
        )
    problem = Problem(settled(experiment.model), experiment.control, experiment.solver)
    check_names(problem)
    formulas = [*experiment.requested_outputs.values(), *problem.options.formulas]
    warn_of_doubts(problem.model, [formula.typed for formula in formulas])
    plan = optimal_plan(problem.model, problem.options, problem.solver)
    return plan_dataset(experiment, problem, plan)
