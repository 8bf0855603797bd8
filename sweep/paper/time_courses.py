"""One run at the model's own values: its states, the total of the infected, and Rt."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from sweep.analysis.compartment_flows.reading import infected_hosts
from sweep.experiment.curves import curves_of
from sweep.experiment.experiment import Experiment
from sweep.experiment.outputs import Output
from sweep.experiment.reading_outputs import OutputReader
from sweep.experiment.solver_options import SolverOptions
from sweep.language.fields import Field
from sweep.model.model import Model
from sweep.paper.results import Missing, Prevalence, TimeCourses, attempt
from sweep.reproduction.effective import effective_number
from sweep.results.one_run import solved_once, warn_of_errors

_POINTS = 501  # enough for smooth curves over several waves
_SURE = 1e-4  # the relative error of a time that is printed with four digits
# No state can have these names, since they hold spaces.
_TOTAL, _PEAK, _PEAK_TIME = "all infected", "its peak", "peak time"
_RT, _TURN = "its Rt", "its turn"


def solved(experiment: Experiment) -> TimeCourses:
    assert experiment.solver
    model, solver = experiment.model, replace(experiment.solver, points=_POINTS)
    curves = curves_of(model, model.show or model.states)
    found = (
        _with_infection(model, curves, solver)
        if model.infected
        else TimeCourses(solved_once(model, curves, solver))
    )
    warn_of_errors(found.states, solver)
    return found


def _with_infection(
    model: Model, curves: Mapping[str, Output], solver: SolverOptions
) -> TimeCourses:
    hosts = infected_hosts(model)
    total = model.indices.sum_text(model.indices.as_families(hosts))
    formulas = {
        _TOTAL: f"series({total})",
        _PEAK: f"peak({total})",
        _PEAK_TIME: f"peak_time({total})",
    }
    outputs = {**curves, **_read(model, formulas)}
    with_rt = attempt(lambda: solved_once(model, outputs | _rt_outputs(model), solver))
    run = solved_once(model, outputs, solver) if isinstance(with_rt, Missing) else with_rt
    prevalence = Prevalence(hosts, run[_TOTAL], float(run[_PEAK]), _if_sure(run[_PEAK_TIME]))
    found = TimeCourses(run[list(curves)], prevalence)
    if isinstance(with_rt, Missing):
        return found._replace(rt=with_rt)
    if run[_RT].isnull().all():
        return found._replace(rt=Missing("no one leaves the infectious compartments"))
    return found._replace(rt=run[_RT], turning_time=_if_sure(run[_TURN]))


def _if_sure(time: xr.DataArray) -> float | None:
    """A time, unless it never comes or round-off decides it."""
    return float(time) if time.notnull() and time.attrs["estimated_error"] < _SURE else None


def _rt_outputs(model: Model) -> dict[str, Output]:
    effective_number(model)  # if there is none, this gives the bare reason
    return _read(model, {_RT: "series(Rt())", _TURN: "first_below(Rt(), 1)"})


def _read(model: Model, formulas: Mapping[str, str]) -> dict[str, Output]:
    reader = OutputReader(model)
    return {name: reader.read(Field(formula)) for name, formula in formulas.items()}


def as_dataset(courses: TimeCourses) -> xr.Dataset:
    """The states, and Rt under that name unless a state has it."""
    if isinstance(courses.rt, Missing):
        return courses.states
    name = "Rt"
    while name in courses.states.variables:
        name += "_"
    rt = courses.rt.assign_attrs(long_name="effective reproduction number", units="1")
    return courses.states.assign({name: rt})
