"""`sweep.simulate`: one trajectory of a model."""

from collections.abc import Mapping

import xarray as xr

from sweep.experiment.curves import curves_of
from sweep.experiment.solver_options import read_solver_options
from sweep.language.fields import Field
from sweep.model.reading import ModelSource, load_model
from sweep.results.one_run import solved_once, warn_of_errors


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
    """Solve a model once.

    Args:
        model: A built-in name, the path of a model or SBML file, a mapping shaped like a model
            file, or a `Model`.
        t_end: The run goes from 0 to this time.
        method: "auto", "dopri5", "dop853" or "stiff"; or with `dt`, "euler", "heun" or "rk4".
        dt: The step size of a fixed-step method.
        rtol: The error that a step may make, relative to each state: 1e-8 by default.
        atol: An absolute error that is tolerated too: none by default.
        max_dt: The largest step size of an adaptive method.
        max_steps: The attempted steps after which the run is given up: 200,000 by default.
        points: The number of evenly spaced times to report: 101 by default.
        set: Other values for parameters and initial conditions, as in `{"I_initial": 5}`.

    Returns:
        Each state, or what the model lists under `show`, over time and over its indices. Each has
        an `estimated_error`, and a large one is warned of. A run that fails raises `SweepError`,
        with the state, the time and the likely remedy.
    """
    model = load_model(model, set=set)
    steps = {"dt": dt, "rtol": rtol, "atol": atol, "max_dt": max_dt, "max_steps": max_steps}
    solver = read_solver_options(
        Field({"method": method, "t_end": t_end, "points": points, **steps})
    )
    curves = solved_once(model, curves_of(model, model.show or model.states), solver)
    warn_of_errors(curves, solver)
    return curves
