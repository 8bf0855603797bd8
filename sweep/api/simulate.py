"""One trajectory."""

from collections.abc import Mapping

import xarray as xr

from episweep_kernels.symbolic.expression import call, symbol
from sweep.common.dimensions import TIME
from sweep.results.datasets import attributes, file_attributes, named_attributes
from sweep.common.errors import SweepError
from sweep.language.fields import Field
from sweep.model.reading import ModelSource, load_model
from sweep.experiment.solver_options import read_solver
from sweep.evaluation.trajectory_source import TrajectorySource
from sweep.evaluation.statuses import explain


def simulate(
    model: ModelSource,
    t_end: float,
    *,
    method: str | None = None,
    dt: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    max_dt: float | None = None,
    max_steps: int | None = None,
    points: int | None = None,
    set: Mapping[str, float | str] | None = None,  # noqa: A002
) -> xr.Dataset:
    """Each state, or what the model lists under `show`, at `points` times from 0 to `t_end`.

    The arguments mean what they do under [solver] and [set]. A failed run raises `SweepError`.
    """
    model = load_model(model, set=set)
    steps = {"dt": dt, "rtol": rtol, "atol": atol, "max_dt": max_dt, "max_steps": max_steps}
    solver = read_solver(Field({"method": method, "t_end": t_end, "points": points, **steps}))
    names = model.show or model.states
    curves = {name: call("series", *model.expand([symbol(name)])) for name in names}
    solution = TrajectorySource.build(model, list(curves.values()), solver)(model.values, 1)
    if solution.status[0]:
        happened, remedy = explain(solution.status[0], solver.method)
        raise SweepError(f"the run {happened}. {remedy}")
    return xr.Dataset(
        {
            state: (TIME, solution.quantities[curve][0], named_attributes(model, state))
            for state, curve in curves.items()
        },
        {TIME: (TIME, solver.times, attributes(TIME, model.time_unit))},
        file_attributes(
            "trajectory", model.name, model=model.to_mapping(), solver=solver.to_mapping()
        ),
    )
