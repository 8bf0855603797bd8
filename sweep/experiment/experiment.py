"""An experiment: a model, what to vary, how to sample and solve it, and what to keep."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.common.dimensions import TIME_DIM
from sweep.common.errors import Place, Unavailable
from sweep.common.files import open_dataset
from sweep.common.variables import CHANCE
from sweep.designs.base import Design, VariedInputs
from sweep.designs.listed import ListedRuns
from sweep.designs.posterior import model_to_run
from sweep.designs.registry import require_independent
from sweep.designs.salib import to_problem
from sweep.designs.saltelli import Saltelli
from sweep.equilibria.endemic_start import check_start
from sweep.equilibria.probes import POINTS
from sweep.experiment.clashes import RENAME_EVERYWHERE, check_names
from sweep.experiment.cluster_options import ClusterOptions, read_cluster_options
from sweep.experiment.compare_options import CompareOptions, read_compare_options
from sweep.experiment.control_options import ControlOptions, read_control_options
from sweep.experiment.outputs import DEFAULT_R0, R0, Output, check_times
from sweep.experiment.plans import PLANS, SolvedPlan, read_plans
from sweep.experiment.r0_search import r0_of_most_runs
from sweep.experiment.reading_outputs import OutputReader
from sweep.experiment.scenarios import Scenario, naming, read_scenarios
from sweep.experiment.solver_options import SolverOptions, read_solver_options
from sweep.experiment.stored import result_at, stored_experiment
from sweep.experiment.varied import read_runs, read_threshold
from sweep.language.fields import Field
from sweep.model.model import Model
from sweep.model.reading import apply_set
from sweep.reproduction.next_generation import NextGeneration
from sweep.reproduction.swept import SweptR0

ExperimentSource: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Experiment"

_KEYS = ("name", "description", "model", "set", "vary", "design", "solver", "outputs", "threshold")
_KEYS_OF_INTERVENTIONS = ("scenarios", "control", "compare", PLANS)


@dataclass(frozen=True, repr=False)
class Experiment:
    """A checked experiment. Make one with `Experiment.load`.

    The public attributes are `name`, `model`, `to_mapping` and `to_salib`.
    """

    name: str
    description: str
    model: Model  # with [set] applied, and every varied input among its values
    design: Design
    solver: SolverOptions | None
    requested_outputs: Mapping[str, Output]
    threshold: Mapping[str, Any]
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)
    # It says where to run and not what, so it is left out of comparisons.
    cluster: ClusterOptions | None = field(default=None, compare=False)
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)  # the first is the baseline
    control: ControlOptions | None = None
    compare: CompareOptions | None = None
    plans: Mapping[str, SolvedPlan] = field(default_factory=dict)  # of the scenarios, once solved

    @staticmethod
    def load(source: ExperimentSource) -> Experiment:
        """Read and check an experiment.

        Args:
            source: The path of an experiment file or of a stored result, a mapping shaped like
                the file, or an `Experiment`, which is returned as it is.

        Returns:
            The experiment. A mistake in it raises `InputError`, which names the place and remedy.
        """
        if isinstance(source, Experiment):
            return source
        if isinstance(source, Mapping):
            return _read(Field(source), Path(), "experiment")
        if not isinstance(source, str | os.PathLike):
            raise Place().error("an experiment is a path, a mapping or an Experiment")
        path = Path(source)
        if stored := result_at(path):
            return _read_stored(stored)
        return _read(Field.from_file(path), path.parent, path.stem)

    def __repr__(self) -> str:
        return f"<Experiment {self.name}: {self.design.runs:,} runs of {self.model.name}>"

    def to_mapping(self) -> dict[str, Any]:
        """Give the experiment in the shape of its file.

        Returns:
            A mapping that `Experiment.load` takes. It holds the whole model and the defaults, but
            no [cluster].
        """
        listed_inputs = {} if isinstance(self.design, ListedRuns) else self.inputs
        added = self.compare.added_outputs if self.compare else []
        mapping = {
            "name": self.name,
            "description": self.description,
            "model": self.model.to_mapping(),
            "vary": {name: varied.to_mapping() for name, varied in listed_inputs.items()},
            "design": self.design.to_mapping(),
            "solver": self.solver.to_mapping() if self.solver else None,
            "outputs": {
                k: output.to_mapping()
                for k, output in self.requested_outputs.items()
                if k not in added
            },
            "threshold": dict(self.threshold),
            "scenarios": {name: its.to_mapping() for name, its in self.scenarios.items()},
            "control": self.control.to_mapping() if self.control else None,
            "compare": self.compare.to_mapping() if self.compare else None,
            PLANS: {
                name: self.plans[name].to_mapping() for name in self.scenarios if name in self.plans
            },
        }
        return {key: value for key, value in mapping.items() if value}

    def to_salib(self) -> dict[str, Any]:
        """Give the varied inputs as a SALib problem.

        Returns:
            A dictionary of `num_vars`, `names`, `bounds` and `dists`, with `groups` if there are
            any. It can also stand as `vary`. A distribution that SALib lacks raises `InputError`.
        """
        return to_problem(self.design)

    def with_design(self, design: Design) -> Experiment:
        """Copy the experiment, keeping what is known of R0.

        Args:
            design: The copy's design, over the same inputs.
        """
        other = copy.copy(self)
        object.__setattr__(other, "design", design)
        return other

    @property
    def inputs(self) -> VariedInputs:
        """The distribution of each varied input."""
        return self.design.inputs

    @cached_property
    def by_scenario(self) -> dict[str, Experiment]:
        """Each scenario as an experiment of its own. With none, this one, under the name ""."""
        return {
            name: replace(
                self,
                model=self.meeting_the_baseline(scenario.model_with(self.plans.get(name))),
                requested_outputs=scenario.outputs,
                scenarios={},
                plans={},
                compare=None,
            )
            for name, scenario in self.scenarios.items()
        } or {"": self}

    def meeting_the_baseline(self, model: Model) -> Model:
        """A scenario's model. If it starts at an endemic state, that is the first scenario's."""
        first = next(iter(self.scenarios.values())).model
        return replace(model, before=first) if model.endemic_start else model

    @property
    def baseline(self) -> Experiment:
        """The first scenario, or this experiment if it has none."""
        return next(iter(self.by_scenario.values()))

    @property
    def unplanned(self) -> list[str]:
        """The scenarios whose optimal controls are still to be solved."""
        return [k for k, its in self.scenarios.items() if its.optimal and k not in self.plans]

    @cached_property
    def probe_inputs(self) -> dict[str, Floats]:
        """A few points across the inputs' ranges: the same for any design, size and seed."""
        random = np.random.default_rng(0)
        strata = (np.arange(POINTS) + 0.5) / POINTS
        return {k: varied.quantile(random.permutation(strata)) for k, varied in self.inputs.items()}

    @cached_property
    def swept_r0(self) -> SweptR0:
        """R0 of any run, whatever structure its values give the model."""
        return SweptR0(self.model, self.probe_inputs)

    @cached_property
    def _r0_or_reason(self) -> NextGeneration | Unavailable:
        if self.scenarios:
            found = (its.r0 for its in self.by_scenario.values())
            return next(filter(None, found), self.baseline._r0_or_reason)
        return r0_of_most_runs(self.swept_r0, self.model, self.design, self.probe_inputs)

    @property
    def r0(self) -> NextGeneration | None:
        """R0 as it is derived for most runs that have one, or None. `swept_r0` holds for all."""
        found = self._r0_or_reason
        return None if isinstance(found, Unavailable) else found

    @property
    def why_no_r0(self) -> str:
        """The reason why the model has no R0. It is empty if there is one."""
        return "" if self.r0 else str(self._r0_or_reason)

    def require_runs(self) -> None:
        """Raise `InputError` if the file holds a problem of control, and nothing to sweep."""
        if self.control and not (self.scenarios or (self.inputs and self.outputs)):
            raise self.places["control"].error(
                f"there are no scenarios, and no {'outputs' if self.inputs else 'varied inputs'}",
                "To solve [control] alone, use sweep optimize. To compare its plan with others, "
                'add [scenarios] with a line such as best = { u = "optimal" }.',
            )

    def require_r0(self, place: Place | None = None) -> NextGeneration:
        """Give R0 as a function of the inputs, or raise `InputError` with the reason for none.

        Args:
            place: What the error points at: by default, the part of the model at fault.
        """
        found = self._r0_or_reason
        if isinstance(found, Unavailable):
            place = place or self.model.places.get(found.key, Place())
            raise place.error(f"there is no R0: {found.problem}", found.remedy)
        return found

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """The requested outputs, and R0 if the model has one."""
        return dict(self.requested_outputs) | ({R0.name: DEFAULT_R0} if self.r0 else {})

    @property
    def needs_trajectory(self) -> bool:
        """Whether the runs are solved through time, for any of the outputs."""
        return any(output.needs_trajectory for output in self.requested_outputs.values())

    @property
    def bytes_per_run(self) -> int:
        """The size of one run in a result, with all of its scenarios."""
        points = self.solver.points if self.solver else 1
        numbers = sum(
            len(output.elements) * (points if TIME_DIM in output.dimensions else 1)
            for output in self.requested_outputs.values()
        )
        of_a_scenario = 8 * (numbers + 1) + 6  # with R0, the status and diagnostics
        return 8 * len(self.inputs) + of_a_scenario * (len(self.scenarios) or 1)


def _read_stored(path: Path) -> Experiment:
    with open_dataset(path) as result:
        mapping = stored_experiment(result) | {"cluster": None}
    return _read(Field(mapping, label=str(path)), path.parent, path.stem)


def _read(file: Field, folder: Path, default_name: str) -> Experiment:
    if "equations" in file.value:
        raise file["equations"].key_place.error(
            "this is a model, not an experiment", "Make an experiment for it with sweep init."
        )
    file.table(*_KEYS, *_KEYS_OF_INTERVENTIONS, "cluster")
    model = apply_set(model_to_run(file, folder), file["set"], folder)
    design = read_runs(file, folder, model)
    inputs = design.inputs
    model = model.with_inputs(inputs)
    reader = OutputReader(model, has_scenarios=file["scenarios"].given)
    outputs = reader.read_all(file["outputs"], inputs)
    _require_solver(outputs, file["solver"])
    solver = read_solver_options(file["solver"]) if file["solver"].given else None
    control = file["control"]
    experiment = Experiment(
        name=file["name"].text(default_name),
        description=file["description"].text(""),
        model=model,
        design=design,
        solver=solver,
        requested_outputs=outputs,
        threshold=read_threshold(file["threshold"], inputs, model),
        places={"n": file["design"]["n"].place, "control": control.key_place},
        cluster=read_cluster_options(file["cluster"]) if file["cluster"].given else None,
        control=read_control_options(control, model, outputs, solver) if control.given else None,
        scenarios=read_scenarios(file, folder, model, inputs, solver),
    )
    if file["compare"].given:
        experiment = _with_comparison(experiment, file)
    if file[PLANS].given:
        experiment = replace(experiment, plans=read_plans(file[PLANS], experiment.to_mapping()))
    for scenario in experiment.by_scenario.values():
        if scenario.model.endemic_start:
            check_start(scenario.model, experiment.probe_inputs)
    _check_times(experiment)
    _check_size(experiment)
    _check_r0(experiment, file)
    check_names(file, model, inputs, outputs)
    _check_tolerance(experiment, file["design"])
    return experiment


def _require_solver(outputs: Mapping[str, Output], table: Field) -> None:
    solved = [output for output in outputs.values() if output.needs_trajectory]
    if solved and not table.given:
        raise solved[0].place.error("this output needs a trajectory", "Add [solver] with t_end.")


def _with_comparison(experiment: Experiment, file: Field) -> Experiment:
    options, scenarios = read_compare_options(
        file["compare"], experiment.model, experiment.scenarios
    )
    added = {name: next(iter(scenarios.values())).outputs[name] for name in options.added_outputs}
    _require_solver(added, file["solver"])
    outputs = {**experiment.requested_outputs, **added}
    return replace(experiment, compare=options, scenarios=scenarios, requested_outputs=outputs)


def _check_times(experiment: Experiment) -> None:
    if solver := experiment.solver:
        ends = {name: np.array(varied.span()) for name, varied in experiment.inputs.items()}
        for name, its in experiment.by_scenario.items():
            with naming(name):
                check_times(its.requested_outputs, {**its.model.values, **ends}, solver.t_end)


def _check_size(experiment: Experiment) -> None:
    size = experiment.design.runs * experiment.bytes_per_run
    if size > limits.RESULT_BYTES:
        raise experiment.places["n"].error(
            f"the result would take {size / 1e9:,.0f} GB, over the limit of "
            f"{limits.RESULT_BYTES / 1e9:,.0f} GB",
            "Lower n or solver.points, or keep fewer series.",
        )


def _check_r0(experiment: Experiment, file: Field) -> None:
    for output in experiment.requested_outputs.values():
        if R0.name in output.expression.symbols:
            experiment.require_r0(output.place)
        for state in output.parts:
            try:
                experiment.require_r0(output.place).part_with(state)
            except Unavailable as reason:
                raise output.place.error(reason.problem, reason.remedy) from None
    if experiment.threshold:
        require_independent(experiment.design, "a threshold map", file["threshold"].key_place)
        experiment.require_r0(file["threshold"].key_place)
    if CHANCE in experiment.inputs and experiment.r0:
        problem = f'"{CHANCE}" is a variable of the threshold map, so no input can have that name'
        raise experiment.model.places[CHANCE].error(problem, RENAME_EVERYWHERE)
    is_for_a_sweep = experiment.scenarios or not experiment.control
    if is_for_a_sweep and not experiment.requested_outputs and not experiment.r0:
        raise file["outputs"].error(
            f"there are no outputs, and no R0: {experiment.why_no_r0}",
            'Add [outputs] with a line such as peak = "peak(I)".',
        )


def _check_tolerance(experiment: Experiment, table: Field) -> None:
    design = experiment.design
    grows = isinstance(design, Saltelli) and design.tolerance
    if grows and all(TIME_DIM in output.dimensions for output in experiment.outputs.values()):
        raise table["tolerance"].error(
            "tolerance applies to scalar outputs, and there are none",
            'Add one, such as peak = "peak(I)", or remove tolerance.',
        )
