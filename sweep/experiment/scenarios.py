"""The [scenarios] table: sets of values that are all run on the same draws."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from episweep_kernels.ode.system import LookupTable
from sweep.common.errors import Mistakes, SweepError, listed, suggest
from sweep.experiment.control_options import ControlOptions, read_control_options, with_controls
from sweep.experiment.outputs import Output
from sweep.experiment.plans import SolvedPlan
from sweep.experiment.reading_outputs import OutputReader
from sweep.experiment.solver_options import SolverOptions
from sweep.language.fields import Field
from sweep.language.names import family_of
from sweep.language.scope import Scope
from sweep.model.model import Model
from sweep.model.reading import apply_set

OPTIMAL = "optimal"
_MOST_SCENARIOS = 1_000  # each has a model and a derivation of R0 of its own
_LONGEST_NAME = 100
_EXAMPLE = "none = { u = 0 }"
_USE_A_FACTOR = "let the scenarios set a factor of their own, as u is in (1 - u)*beta."


@dataclass(frozen=True)
class Scenario:
    """One entry of [scenarios]."""

    values: Mapping[str, float]
    optimal: tuple[str, ...]  # the controls that follow a plan
    model: Model  # with its values, but with no plan
    outputs: Mapping[str, Output]
    control: ControlOptions | None = None  # as read for `model`, if any control is optimal

    def to_mapping(self) -> dict[str, Any]:
        return {**self.values, **dict.fromkeys(self.optimal, OPTIMAL)}

    def model_with(self, plan: SolvedPlan | None) -> Model:
        """The model that is run. Until there is a plan, flat lines stand for it."""
        if plan:
            return with_controls(self.model.with_values(plan.values), plan.tables)
        if self.control is None or self.control.constant:
            return self.model
        flat = [LookupTable(name, (0.0,), (self.model.values[name],)) for name in self.optimal]
        return with_controls(self.model, flat)


@contextlib.contextmanager
def naming(scenario: str) -> Iterator[None]:
    """Add to an error which scenario it arose in, if it has a name."""
    try:
        yield
    except SweepError as error:
        if scenario:
            error.args = (f'{error}\n  This is in the scenario "{scenario}".',)
        raise


def read_scenarios(
    file: Field, folder: Path, model: Model, varied: Collection[str], solver: SolverOptions | None
) -> dict[str, Scenario]:
    """Each scenario of an experiment's `file`, with the outputs as they read for its model."""
    scenarios: dict[str, Scenario] = {}
    baseline = None
    with Mistakes() as mistakes:
        for name, entry in _entries(file["scenarios"]).items():
            with mistakes.noted():
                scenario = scenarios[name] = _read_values(entry, folder, model, varied)
                if scenario.optimal:
                    control = _read_control(file, entry, scenario, solver)
                    scenarios[name] = replace(scenario, control=control)
    for name, scenario in scenarios.items():
        # A scenario may replace a definition, or make a parameter change with time.
        reader = OutputReader(scenario.model_with(None), has_scenarios=True, baseline=baseline)
        with naming(name):
            scenarios[name] = replace(scenario, outputs=reader.read_all(file["outputs"], varied))
        baseline = baseline or reader
    return scenarios


def _entries(table: Field) -> dict[str, Field]:
    """Each scenario under its name, which is the user's text and is kept as it is."""
    if not table.given:
        return {}
    remedy = f"Under [scenarios], give each a line such as {_EXAMPLE}."
    if not isinstance(table.value, Mapping):
        raise table.key_place.error("scenarios must be a table of names", remedy)
    if not table.value:
        raise table.key_place.error("there are no scenarios", remedy)
    if len(table.value) > _MOST_SCENARIOS:
        problem = f"there are over {_MOST_SCENARIOS:,} scenarios"
        raise table.key_place.error(problem, 'List so many with [design] kind = "table".')
    entries = {name: table[name] for name in table.value}
    for name, entry in entries.items():
        is_text = isinstance(name, str) and name.strip() and name.isprintable()
        if not is_text or len(name) > _LONGEST_NAME:
            problem = f"a scenario's name is one line of text, of up to {_LONGEST_NAME} characters"
            raise entry.key_place.error(problem, "Rename it.")
        if entry.given and not isinstance(entry.value, Mapping):
            raise entry.error(f'the scenario "{name}" must give values to names', remedy)
    return entries


def _read_values(entry: Field, folder: Path, model: Model, varied: Collection[str]) -> Scenario:
    """A scenario with no outputs yet."""
    settings = _settings(entry, model)
    for name, setting in settings.items():
        if name in varied:
            raise setting.key_place.error(
                f'"{name}" is both varied and set by this scenario',
                f"Remove one of them, or {_USE_A_FACTOR}",
            )
        if isinstance(setting.value, str) and not _is_optimal(setting):
            reason = f"A scenario gives plain numbers. For a relative change, {_USE_A_FACTOR}"
            remedy = f'Write a number, or "{OPTIMAL}" for a control.'
            barred = dict.fromkeys(model.constants, reason)
            setting.expression(Scope((), remedy, barred=barred, indices=model.indices))
    optimal = tuple(name for name, setting in settings.items() if _is_optimal(setting))
    numbers = {
        key: value for key, value in (entry.value or {}).items() if not _is_optimal(entry[key])
    }
    changed = apply_set(model, replace(entry, value=numbers), folder)
    values = {name: changed.values[name] for name in settings if name not in optimal}
    return Scenario(values, optimal, model.with_values(values), {})


def _settings(entry: Field, model: Model) -> dict[str, Field]:
    """The field that sets each name of the model. One for u[1] overrides one for all of u."""
    settings: dict[str, Field] = {}
    for key, setting in sorted(
        entry.named().items(), key=lambda item: item[0] != family_of(item[0])
    ):
        for name in model.plain_names(key, setting.key_place):
            model.check_constant(name, setting.key_place)
            settings[name] = setting
    return settings


def _is_optimal(setting: Field) -> bool:
    return isinstance(setting.value, str) and setting.value.strip().lower() == OPTIMAL


def _read_control(
    file: Field, entry: Field, scenario: Scenario, solver: SolverOptions | None
) -> ControlOptions:
    model = scenario.model
    settings = _settings(entry, model)
    if not file["control"].given:
        name = scenario.optimal[0]
        raise settings[name].error(
            f'"{OPTIMAL}" needs a problem to solve, and there is no [control]',
            f'Add [control], with minimize = "..." and over = {{ "{name}" = [0, 1] }}, say.',
        )
    outputs = OutputReader(model, has_scenarios=True).read_all(file["outputs"], ())
    control = read_control_options(file["control"], model, outputs, solver)
    for name in scenario.optimal:
        if name not in control.bounds:
            otherwise = f"Add it to over under [control], which has {listed(control.bounds)}."
            raise settings[name].key_place.error(
                f'"{name}" is not a control, so it cannot be {OPTIMAL}',
                suggest(name, control.bounds, otherwise),
            )
    return control
