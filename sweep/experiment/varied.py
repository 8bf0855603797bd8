"""What an experiment varies: its [vary], [design] and [threshold] tables."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from episweep_kernels.symbolic.expression import symbol
from sweep.common import limits
from sweep.common.errors import Mistakes, listed, suggest
from sweep.designs.base import Design, VariedInputs
from sweep.designs.distributions import Distribution, read_distribution
from sweep.designs.groups import Groups
from sweep.designs.listed import input_name, with_columns
from sweep.designs.posterior import with_draws
from sweep.designs.registry import LISTED_RUNS, POSTERIOR, read_design
from sweep.designs.salib import Parameter, is_problem, read_parameter_file, read_problem
from sweep.language.fields import Field
from sweep.model.model import Model

ADD_VARY = "Add [vary] with a line such as beta = [0.1, 0.5]"
_HAS_GROUPS = "saltelli"
_ONE_RUN = {"kind": "grid"}  # with no axes


def read_runs(file: Field, folder: Path, model: Model) -> Design:
    """The design of an experiment's `file`, over its varied inputs."""
    table = file["design"]
    if table["kind"].value == POSTERIOR and not table["columns"].given:
        others, groups = _read_inputs(file["vary"], folder, model)
        table = _with_groups(table, groups, file["vary"], model)
        return read_design(with_draws(table, folder, model, others, file), {})
    if table["kind"].value in (LISTED_RUNS, POSTERIOR):
        if file["vary"].value:
            problem = "the table's columns are what varies"
            raise file["vary"].key_place.error(problem, "Remove [vary].")
        return read_design(with_columns(table, folder, model), {})
    inputs, groups = _read_inputs(file["vary"], folder, model)
    if inputs:
        return read_design(_with_groups(table, groups, file["vary"], model), inputs)
    if not (file["scenarios"].given or file["control"].given):
        raise file["vary"].error("nothing is varied", f"{ADD_VARY}, or use sweep simulate.")
    if table.value and table["kind"].value != _ONE_RUN["kind"]:
        raise table.key_place.error(
            "nothing is varied, so there is nothing to sample", f"{ADD_VARY}, or remove [design]."
        )
    return read_design(replace(table, value=_ONE_RUN), {})


def _read_inputs(table: Field, folder: Path, model: Model) -> tuple[VariedInputs, Groups]:
    """The inputs, and the groups that a SALib problem or parameter file gives them."""
    if is_problem(table.value):
        entries = read_problem(table)
    elif isinstance(table.value, str | os.PathLike):
        entries = read_parameter_file(table.file(folder))
    else:
        entries = {key: Parameter(entry) for key, entry in table.named().items()}
    inputs: dict[str, Distribution] = {}
    groups: dict[str, tuple[str, ...]] = {}
    with Mistakes() as mistakes:
        for key, (entry, group) in entries.items():
            with mistakes.noted():
                name = input_name(key, model, entry.key_place)
                if name in inputs:
                    raise entry.key_place.error(f"{name} is given twice", "Keep one.")
                if model.uses_endemic_levels(symbol(name)):
                    raise entry.key_place.error(
                        f"{name} follows from each run's endemic state, so it cannot be varied",
                        'Vary a parameter in its formula, as k is in I = "k*endemic(I)".',
                    )
                inputs[name] = read_distribution(entry, model.value_of(name))
                if group:
                    groups[group] = (*groups.get(group, ()), name)
    return inputs, groups


def _with_groups(table: Field, groups: Groups, vary: Field, model: Model) -> Field:
    """The [design] table with SALib's `groups`, or with its own under the inputs' plain names."""
    own = table["groups"]
    if not (groups or own.given):
        return table
    if groups and own.given:
        raise own.key_place.error("vary gives groups too", "Keep them in one place.")
    if table["kind"].value != _HAS_GROUPS:
        raise (own if own.given else vary).key_place.error(
            "groups of inputs are for Sobol indices",
            f'Write kind = "{_HAS_GROUPS}" under [design], or remove the groups.',
        )

    def plain(item: Field) -> str:
        key = item.text()
        return model.plain_name(key, item.place) if "[" in key else key

    typed = {entry.path[-1]: list(map(plain, entry.items())) for entry in own.named().values()}
    return replace(table, value={**table.value, "groups": groups or typed})


def read_threshold(table: Field, inputs: VariedInputs, model: Model) -> dict[str, Any]:
    table.table("x", "y", "points")
    chosen: dict[str, Any] = {}
    for axis in ("x", "y"):
        if table[axis].given:
            name = model.plain_name(table[axis].text(), table[axis].place)
            if name not in inputs:
                otherwise = f"Add it under [vary], or choose from {listed(inputs)}."
                raise table[axis].error(f'"{name}" is not varied', suggest(name, inputs, otherwise))
            if name in chosen.values():
                raise table[axis].error("x and y are the same input", "Choose two different ones.")
            chosen[axis] = name
    if table["points"].given:
        chosen["points"] = table["points"].integer(2, limits.THRESHOLD_POINTS)
    return chosen
