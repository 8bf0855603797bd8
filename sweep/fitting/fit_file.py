"""A fit: a model, its data, what to estimate, and how the data arise from the model."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from episweep_kernels.symbolic.expression import symbols_in, walk
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common.errors import Place, suggest
from sweep.designs.distributions import Distribution
from sweep.designs.sobol import SobolSequence
from sweep.experiment.experiment import Experiment
from sweep.experiment.outputs import R0, check_times
from sweep.experiment.reading_outputs import read_outputs
from sweep.experiment.solver_options import SolverOptions, read_solver_options
from sweep.fitting.estimate import check_not_a_dimension, read_estimate, with_new_families
from sweep.fitting.fit_options import FitOptions, read_fit_options
from sweep.fitting.given_dates import dates_error, dates_in, read_t_end, with_numbers_for_dates
from sweep.fitting.observe import AT, Observed, check_data, read_observe
from sweep.fitting.storage import open_fit, stored_fit_at
from sweep.language.fields import Field
from sweep.language.names import family_of
from sweep.model.model import Model
from sweep.model.reading import apply_set, find_model
from sweep.observations.reading import column_names, read_observations
from sweep.observations.rows import Observations

FitSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_KEYS = ("name", "description", "model", "set", "data", "estimate", "observe", "fit", "solver")
_VALUES = ("set", "estimate")
_MOST_FORECAST_ROWS = 10_000
_LEFT_OUT_TAIL = 1e-6  # of a prior with no upper bound, where it says how long to solve for


@dataclass(frozen=True)
class Fit:
    """A checked fit file."""

    experiment: Experiment  # over the estimated names: their ranges, R0 and the outputs
    stated_model: Model  # without the estimated names that serve only [observe] or [data]
    data: Observations
    observed: list[Observed]
    options: FitOptions
    solver: SolverOptions  # to the latest time that the data can need
    t_end: float | None  # as the user gave it
    places: Mapping[str, Place] = field(compare=False)  # of the estimated names

    @property
    def names(self) -> list[str]:
        return list(self.experiment.inputs)

    @property
    def priors(self) -> list[Distribution]:
        return list(self.experiment.inputs.values())

    @property
    def fitted_rows(self) -> int:
        return len(self.data.offsets) - self.options.holdout

    def first(self, values: np.ndarray) -> Any:
        """The model's time at the first row, for these values of the estimated names."""
        first = self.data.first
        return values[..., self.names.index(first)] if isinstance(first, str) else first

    def _key_of(self, name: str) -> str:
        """A family that the model lacks is declared by its key, as in rho[age]."""
        family, indices = family_of(name), self.experiment.model.indices
        is_new = family in indices.over and family not in self.stated_model.indices.over
        return indices.written_out(family) if is_new else name

    def to_mapping(self) -> dict[str, Any]:
        """The fit in the shape of its file, with the whole model and the data."""
        experiment = self.experiment.to_mapping()
        solver = self.solver.to_mapping() | {"t_end": self.t_end}
        mapping = {
            "name": self.experiment.name,
            "description": self.experiment.description,
            "model": self.stated_model.to_mapping(),
            "data": self.data.to_mapping(),
            "estimate": {self._key_of(name): prior for name, prior in experiment["vary"].items()},
            "observe": {observed.key: observed.text for observed in self.observed},
            "fit": {key: value for key, value in asdict(self.options).items() if value is not None},
            "solver": {key: value for key, value in solver.items() if value is not None},
            "outputs": experiment.get("outputs"),
        }
        return {key: value for key, value in mapping.items() if value}


def load_fit(source: FitSource) -> Fit:
    """Read and check a fit file, a mapping shaped like one, or the fit that a fit.nc holds."""
    if isinstance(source, Mapping):
        return _read(Field(source), Path(), "fit")
    if not isinstance(source, str | os.PathLike):
        raise Place().error("a fit is the path of a file, or a mapping shaped like one")
    path = Path(source)
    if stored := stored_fit_at(path):
        mapping = json.loads(open_fit(stored).attrs["experiment"])
        return _read(Field(mapping, label=str(stored)), stored.parent, stored.stem)
    return _read(Field.from_file(path), path.parent, path.stem)


def _read(file: Field, folder: Path, default_name: str) -> Fit:
    _refuse_other_files(file)
    file.table(*_KEYS, "outputs")
    if dates := [date for key in _VALUES for date in dates_in(file[key])]:
        numbers = {key: with_numbers_for_dates(file[key].value) for key in _VALUES}
        readable = replace(file, value={**file.value, **numbers})
        raise dates_error(dates, _read(readable, folder, default_name).data)
    stated = apply_set(find_model(file["model"], folder), file["set"], folder)
    model = with_new_families(file["estimate"], stated)
    priors, places = read_estimate(file["estimate"], file["set"], model)
    medians = {k: float(prior.quantile(np.array([0.5]))[0]) for k, prior in priors.items()}
    own = [name for name in priors if name in stated.constants]
    model = model.with_inputs(own).with_values({k: v for k, v in medians.items() if k not in own})

    observed = read_observe(file["observe"], model, partial(column_names, file["data"], folder))
    data = read_observations(
        file["data"],
        folder,
        {each.column: file["observe"][each.key].key_place for each in observed},
        [each.column for each in observed if each.uses_new],
        model.time_unit,
        [column for each in observed for column in each.given.values()],
    )
    for each in observed:
        check_data(each, data)
    _check_used({k: place for k, place in places.items() if k not in own}, stated, observed, data)
    solver, t_end = _read_solver(file["solver"], model, priors, observed, data)
    experiment = Experiment(
        name=file["name"].text(default_name),
        description=file["description"].text(""),
        model=model,
        design=SobolSequence(priors, 1, 0),
        solver=replace(solver, t_end=t_end or solver.t_end),
        requested_outputs=read_outputs(file["outputs"], model, priors),
        threshold={},
    )
    _check_outputs(experiment, file["outputs"])
    forecast_rows = int(max((t_end or 0) - solver.t_end, 0) / data.period)
    options = read_fit_options(file["fit"], data, [each.column for each in observed], forecast_rows)
    return Fit(experiment, stated, data, observed, options, solver, t_end, places)


def _refuse_other_files(file: Field) -> None:
    if "equations" in file.value:
        raise file["equations"].key_place.error(
            "this is a model, not a fit", "Make a fit for it with sweep init MODEL --data FILE."
        )
    if "vary" in file.value:
        raise file["vary"].key_place.error(
            "a fit has no [vary]", "Put the ranges under [estimate], or sweep with sweep run."
        )


def _check_used(
    extra: Mapping[str, Place], model: Model, observed: list[Observed], data: Observations
) -> None:
    """An estimated name that the model lacks and nothing else uses is likely misspelled."""
    used = symbols_in(part for each in observed for part in each.arguments) | {data.first}
    for name, place in extra.items():
        if name not in used:
            raise place.error(
                f'the model has no parameter "{name}", and neither [observe] nor [data] uses it',
                suggest(name, model.constants, "Remove it, or use it there."),
            )


def _highest(prior: Distribution) -> float:
    high = prior.support[1]
    return high if np.isfinite(high) else float(prior.quantile(np.array([1 - _LEFT_OUT_TAIL]))[0])


def _read_solver(
    table: Field,
    model: Model,
    priors: Mapping[str, Distribution],
    observed: list[Observed],
    data: Observations,
) -> tuple[SolverOptions, float | None]:
    """The options for solving up to the data's end, and the t_end that the user gave."""
    earliest = latest = data.first
    if isinstance(data.first, str):
        if data.first not in priors:
            remedy = suggest(data.first, priors, "Add it under [estimate], or give a number.")
            raise data.first_place.error(f'"{data.first}" is not estimated', remedy)
        earliest, latest = priors[data.first].support[0], _highest(priors[data.first])
        if earliest < 0:
            raise data.first_place.error(
                f"{data.first} may be negative, and the model starts at t = 0",
                "Give it a lower bound of 0 or more.",
            )
    end = float(latest) + data.end or data.period
    ends = {name: np.array([prior.span()[0], _highest(prior)]) for name, prior in priors.items()}
    for each in observed:
        times = [node.args[1] for node in walk(each.arguments) if node.op == AT]
        for time in evaluate(times, {**model.values, **ends}):
            if not time.min() >= 0:
                raise each.place.error(f"the time {time.min():g} is before the run", "Start at 0.")
            end = max(end, float(time.max()))
    t_end = read_t_end(table["t_end"], data, float(latest))
    if t_end and t_end < (needed := float(earliest) + data.end) * (1 - 1e-9):
        date = "" if data.dates is None else f" ({data.cell_at(data.end)})"
        raise table["t_end"].error(
            f"the data go on to t = {needed:g}{date}, after t_end",
            "Raise t_end, or remove it. To leave rows out of the fit, give holdout under [fit].",
        )
    if t_end and (t_end - end) / data.period > _MOST_FORECAST_ROWS:
        problem = f"the forecast would have over {_MOST_FORECAST_ROWS:,} rows"
        raise table["t_end"].error(problem, "Lower t_end.")
    longest = replace(table, value={**(table.value or {}), "t_end": max(end, t_end or 0)})
    return replace(read_solver_options(longest), t_end=end), t_end


def _check_outputs(experiment: Experiment, table: Field) -> None:
    for name, entry in table.named().items():
        check_not_a_dimension(name, entry.key_place)
    for output in experiment.requested_outputs.values():
        if output.compares:
            raise output.place.error("a fit has no scenarios, and so no baseline", "Remove this.")
        if output.parts or R0.name in output.expression.symbols:
            experiment.require_r0(output.place)
    assert experiment.solver
    ends = {name: np.array(prior.span()) for name, prior in experiment.inputs.items()}
    values = {**experiment.model.values, **ends}
    check_times(experiment.requested_outputs, values, experiment.solver.t_end)
