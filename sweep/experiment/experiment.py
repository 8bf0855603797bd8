"""An experiment: a model, what to vary, how to sample and solve it, and what to keep."""

from __future__ import annotations

import contextlib
import copy
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.common.dimensions import TIME_DIM
from sweep.common.errors import Place, Unavailable, listed, suggest
from sweep.common.files import open_dataset, sweep_file_at
from sweep.common.variables import CHANCE, METHOD, STEPS
from sweep.designs.base import Design, VariedInputs
from sweep.designs.distributions import read_distribution
from sweep.designs.grid import Grid
from sweep.designs.listed import ListedRuns, with_columns
from sweep.designs.morris import Morris
from sweep.designs.registry import LISTED_RUNS, read_design
from sweep.designs.salib import is_problem, read_parameter_file, read_problem, to_problem
from sweep.designs.saltelli import Saltelli
from sweep.equilibria.probes import POINTS
from sweep.experiment.cluster_options import ClusterOptions, read_cluster_options
from sweep.experiment.outputs import DEFAULT_R0, R0, Output, check_times
from sweep.experiment.reading_outputs import read_outputs
from sweep.experiment.solver_options import SolverOptions, read_solver_options
from sweep.experiment.stored import stored_experiment
from sweep.language.fields import Field
from sweep.language.names import canonical
from sweep.model.model import Model
from sweep.model.reading import apply_set, find_model
from sweep.reproduction.next_generation import NextGeneration
from sweep.reproduction.swept import SweptR0

ExperimentSource: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Experiment"

_KEYS = ("name", "description", "model", "set", "vary", "design", "solver", "outputs", "threshold")
_MOST_SEARCHED = 1_000_000  # values of inputs, in the search for a run that has an R0
_RENAME_EVERYWHERE = "Rename it, in the model and in the experiment."
_HDF5_MARK = b"\x89HDF"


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
        if stored := _result_at(path):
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
        mapping = {
            "name": self.name,
            "description": self.description,
            "model": self.model.to_mapping(),
            "vary": {name: varied.to_mapping() for name, varied in listed_inputs.items()},
            "design": self.design.to_mapping(),
            "solver": self.solver.to_mapping() if self.solver else None,
            "outputs": {
                name: output.to_mapping() for name, output in self.requested_outputs.items()
            },
            "threshold": dict(self.threshold),
        }
        return {key: value for key, value in mapping.items() if value}

    def to_salib(self) -> dict[str, Any]:
        """Give the varied inputs as a SALib problem.

        Returns:
            A dictionary of `num_vars`, `names`, `bounds` and `dists`, which can also stand as
            `vary`. A distribution that SALib lacks raises `InputError`.
        """
        return to_problem(self.inputs)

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
        usual = self.swept_r0.usual
        if not (isinstance(usual, Unavailable) and self.model.infected):
            return usual
        # A few runs may have one all the same, such as those with no imported cases.
        has_levels = any(np.unique(points).size < POINTS for points in self.probe_inputs.values())
        if not (has_levels or isinstance(self.design, Grid | ListedRuns | Morris)):
            return usual  # random draws meet no exact zero or tie
        count = min(self.design.runs, _MOST_SEARCHED // len(self.inputs))
        runs = np.sort(np.random.default_rng(0).choice(self.design.runs, count, replace=False))
        return self.swept_r0.of_any({**self.model.values, **self.design.draw(runs)}, count)

    @property
    def r0(self) -> NextGeneration | None:
        """R0 as it is derived for most runs that have one, or None. `swept_r0` holds for all."""
        found = self._r0_or_reason
        return None if isinstance(found, Unavailable) else found

    @property
    def why_no_r0(self) -> str:
        """The reason why the model has no R0. It is empty if there is one."""
        return "" if self.r0 else str(self._r0_or_reason)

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
        """The size of one run in a result."""
        sizes = {TIME_DIM: self.solver.points if self.solver else 1}
        numbers = sum(
            math.prod(sizes[k] for k in o.dimensions) for o in self.requested_outputs.values()
        )
        return 8 * (numbers + len(self.inputs) + 1) + 6  # with R0, the status and diagnostics


def _result_at(path: Path) -> Path | None:
    """The netCDF file that this is, or that this folder holds."""
    path = sweep_file_at(path)
    if not os.path.isfile(path):
        return None
    with contextlib.suppress(OSError), path.open("rb") as file:
        if path.suffix.lower() == ".nc" or file.read(len(_HDF5_MARK)) == _HDF5_MARK:
            return path
    return None


def _read_stored(path: Path) -> Experiment:
    with open_dataset(path) as result:
        mapping = stored_experiment(result) | {"cluster": None}
    return _read(Field(mapping, label=str(path)), path.parent, path.stem)


def _read(file: Field, folder: Path, default_name: str) -> Experiment:
    if "equations" in file.value:
        raise file["equations"].key_place.error(
            "this is a model, not an experiment", "Make an experiment for it with sweep init."
        )
    file.table(*_KEYS, "cluster")
    model = apply_set(find_model(file["model"], folder), file["set"])
    design = _read_design(file, folder, model)
    inputs = design.inputs
    model = model.with_inputs(inputs)
    outputs = read_outputs(file["outputs"], model, inputs)
    solved = [output for output in outputs.values() if output.needs_trajectory]
    if solved and not file["solver"].given:
        raise solved[0].place.error("this output needs a trajectory", "Add [solver] with t_end.")
    experiment = Experiment(
        name=file["name"].text(default_name),
        description=file["description"].text(""),
        model=model,
        design=design,
        solver=read_solver_options(file["solver"]) if file["solver"].given else None,
        requested_outputs=outputs,
        threshold=read_threshold(file["threshold"], inputs),
        places={"n": file["design"]["n"].place},
        cluster=read_cluster_options(file["cluster"]) if file["cluster"].given else None,
    )
    if experiment.solver:
        ends = {name: np.array(varied.span()) for name, varied in inputs.items()}
        check_times(outputs, {**model.values, **ends}, experiment.solver.t_end)
    size = experiment.design.runs * experiment.bytes_per_run
    if size > limits.RESULT_BYTES:
        raise experiment.places["n"].error(
            f"the result would take {size / 1e9:,.0f} GB, over the limit of "
            f"{limits.RESULT_BYTES / 1e9:,.0f} GB",
            "Lower n or solver.points, or keep fewer series.",
        )
    _check_r0(experiment, file)
    _check_names(experiment, file)
    _check_tolerance(experiment, file["design"])
    return experiment


def _read_design(file: Field, folder: Path, model: Model) -> Design:
    if file["design"]["kind"].value != LISTED_RUNS:
        return read_design(file["design"], _read_inputs(file["vary"], folder, model))
    if file["vary"].value:
        raise file["vary"].key_place.error("the table's columns are what varies", "Remove [vary].")
    return read_design(with_columns(file["design"], folder, model), {})


def _read_inputs(table: Field, folder: Path, model: Model) -> VariedInputs:
    if is_problem(table.value):
        table = Field(read_problem(table), table.path, table.document)
    is_file = isinstance(table.value, str | os.PathLike)
    entries = read_parameter_file(table.file(folder)) if is_file else table.named()
    if not entries:
        raise table.error(
            "nothing is varied",
            "Add [vary] with a line such as beta = [0.1, 0.5], or use sweep simulate.",
        )
    for name, entry in entries.items():
        model.check_constant(name, entry.key_place)
    return {name: read_distribution(entry, model.value_of(name)) for name, entry in entries.items()}


def read_threshold(table: Field, inputs: VariedInputs) -> dict[str, Any]:
    table.table("x", "y", "points")
    chosen: dict[str, Any] = {}
    for axis in ("x", "y"):
        if table[axis].given:
            name = canonical(table[axis].text())
            if name not in inputs:
                otherwise = f"Add it under [vary], or choose from {listed(inputs)}."
                raise table[axis].error(f'"{name}" is not varied', suggest(name, inputs, otherwise))
            if name in chosen.values():
                raise table[axis].error("x and y are the same input", "Choose two different ones.")
            chosen[axis] = name
    if table["points"].given:
        chosen["points"] = table["points"].integer(2, limits.THRESHOLD_POINTS)
    return chosen


def _check_names(experiment: Experiment, file: Field) -> None:
    """Refuse a name only where a variable of the result would really take its place."""
    outputs = experiment.requested_outputs
    for name in (METHOD, STEPS) if experiment.needs_trajectory else ():
        problem = f'"{name}" records how each run was solved, so nothing else can have that name'
        if name in outputs:
            raise file["outputs"].named()[name].key_place.error(problem, "Rename the output.")
        if name in experiment.inputs:
            raise experiment.model.places[name].error(problem, _RENAME_EVERYWHERE)
    if CHANCE in experiment.inputs and experiment.r0:
        problem = f'"{CHANCE}" is a variable of the threshold map, so no input can have that name'
        raise experiment.model.places[CHANCE].error(problem, _RENAME_EVERYWHERE)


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
        experiment.require_r0(file["threshold"].key_place)
    if not experiment.requested_outputs and not experiment.r0:
        raise file["outputs"].error(
            f"there are no outputs, and no R0: {experiment.why_no_r0}",
            'Add [outputs] with a line such as peak = "peak(I)".',
        )


def _check_tolerance(experiment: Experiment, table: Field) -> None:
    design = experiment.design
    grows = isinstance(design, Saltelli) and design.tolerance
    if grows and all(output.dimensions for output in experiment.outputs.values()):
        raise table["tolerance"].error(
            "tolerance applies to scalar outputs, and there are none",
            'Add one, such as peak = "peak(I)", or remove tolerance.',
        )
