"""One run of a model, as a dataset."""

from collections.abc import Mapping

import xarray as xr

from sweep.common.errors import SweepError, warn
from sweep.common.files import without_fill_on_coordinates
from sweep.evaluation.error_estimate import describe_errors, estimate_errors
from sweep.evaluation.evaluator import Evaluator
from sweep.evaluation.statuses import describe_failure, explain
from sweep.experiment.outputs import Output
from sweep.experiment.solver_options import SolverOptions
from sweep.model.model import Model
from sweep.results.datasets import file_attributes, named_attributes, output_coordinates


def solved_once(model: Model, curves: Mapping[str, Output], solver: SolverOptions) -> xr.Dataset:
    """These outputs of one run, at the model's own values, each with its estimated error."""
    evaluator = Evaluator(model, curves, solver)
    found = evaluator({})
    if found.status[0]:
        happened, remedy = explain(found.status[0], solver.method)
        problem = f"the run {happened} {describe_failure(found.failure)}".rstrip()
        raise SweepError(f"{problem}. {remedy}")
    errors = estimate_errors(evaluator, {}, found)
    trajectory = xr.Dataset(
        {
            name: (
                curves[name].dimensions,
                runs[0],
                named_attributes(model, name) | {"estimated_error": errors[name]},
            )
            for name, runs in found.outputs.items()
        },
        output_coordinates(curves.values(), model, solver),
        file_attributes(
            "trajectory", model.name, model=model.to_mapping(), solver=solver.to_mapping()
        ),
    )
    return without_fill_on_coordinates(trajectory)


def warn_of_errors(curves: xr.Dataset, solver: SolverOptions) -> None:
    errors = {str(name): curve.attrs["estimated_error"] for name, curve in curves.items()}
    for message in describe_errors(errors, {"solver": solver.to_mapping()}):
        warn(message, depth=2)
