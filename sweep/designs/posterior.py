"""Runs over the draws of a fit, with any other inputs in a Latin hypercube beside them."""

import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import listed, warn
from sweep.common.files import FIT_FILE, open_dataset
from sweep.designs.base import VariedInputs, read_seed
from sweep.designs.latin_hypercube import LatinHypercube
from sweep.designs.registry import POSTERIOR
from sweep.language.fields import Field
from sweep.language.printing import number_text
from sweep.language.tokens import scan
from sweep.language.toml_writing import toml_key
from sweep.model.model import Model
from sweep.model.reading import find_model

_ROUND_OFF = 1e-12
_MOST_NAMED = 6
_IF_MEANT = "If the draws are meant for this model, write other_model = true under [design]."


@dataclass(frozen=True)
class StoredPosterior:
    model: Model  # as it was fitted
    draws: dict[str, Floats]  # of the estimated names that the model has
    of_observations: dict[str, Floats]  # the draws of the others, such as the share reported
    converged: bool


def read_posterior(design: Field, folder: Path) -> StoredPosterior:
    """The fit that a [design] table names, by its file or its folder."""
    field = design["path"]
    if not field.given:
        raise design["kind"].error("no fit is named", f'Add path = "results/NAME/{FIT_FILE}".')
    if isinstance(field.value, str | os.PathLike) and (folder / field.value).is_dir():
        field = replace(field, value=Path(field.value) / FIT_FILE)
    path = field.file(folder)
    with open_dataset(path) as root:
        attributes = dict(root.attrs)
    if attributes.get("content") != "fit":
        raise field.error("this is not a fit", f"Give the {FIT_FILE} that sweep fit wrote.")
    if attributes["method"] != "posterior":
        raise field.error(
            "this fit is by maximum likelihood, so it has no draws",
            'Fit again with method = "posterior" under [fit].',
        )
    stored = Field(json.loads(attributes["experiment"]), label=str(path))
    model = find_model(stored["model"], folder)
    with open_dataset(path, "posterior") as group:
        # Draw by draw through the chains, so that the first runs are nearly independent.
        estimated = {
            str(name): variable.transpose("draw", "chain").values.ravel()
            for name, variable in group.data_vars.items()
            if variable.attrs["role"] == "estimated"
        }
    draws = {name: each for name, each in estimated.items() if name in model.constants}
    others = {name: each for name, each in estimated.items() if name not in draws}
    if not draws:
        raise field.error(
            "this fit estimates none of the model's parameters, only those of the observations",
            "Estimate a parameter or an initial value.",
        )
    return StoredPosterior(model, draws, others, bool(attributes["converged"]))


def model_to_run(file: Field, folder: Path) -> Model:
    """The model that an experiment names, or else that of the fit whose draws it runs.

    Estimated names get their posterior medians, for all that is done at the model's own values.
    """
    design = file["design"]
    if design["kind"].value != POSTERIOR or design["columns"].given:
        return find_model(file["model"], folder)
    fit = read_posterior(design, folder)
    model = find_model(file["model"], folder) if file["model"].given else fit.model
    known = {name: draws for name, draws in fit.draws.items() if name in model.constants}
    more = _for_outputs(fit, model, file)
    model = replace(model, unused=tuple(dict.fromkeys([*model.unused, *more])))
    return model.with_values({k: float(np.median(draws)) for k, draws in (known | more).items()})


def _for_outputs(fit: StoredPosterior, model: Model, file: Field) -> dict[str, Floats]:
    """The draws of names such as the share reported, where an output asks for one.

    A name that the equations use, or that an output has, means something else.
    """
    outputs = file["outputs"].named()
    entries = (field.value for field in outputs.values())
    formulas = (entry.get("value") if isinstance(entry, Mapping) else entry for entry in entries)
    words = {token.text for formula in formulas for token in scan(str(formula))}
    taken = {*model.constants, *model.moving, *outputs} - set(model.unused)
    return {k: draws for k, draws in fit.of_observations.items() if k in words - taken}


def with_draws(
    design: Field, folder: Path, model: Model, others: VariedInputs, file: Field
) -> Field:
    """The [design] table with a column for each input, so that it needs the fit no longer.

    `others` are the inputs under [vary] of the experiment's `file`.
    """
    design.table("kind", "path", "n", "seed", "other_model")
    entries = file["set"].named().items()
    changed = [name for key, entry in entries for name in model.plain_names(key, entry.key_place)]
    fit, path = read_posterior(design, folder), design["path"]
    fit = replace(fit, draws=fit.draws | _for_outputs(fit, model, file))
    if lacking := [name for name in fit.draws if name not in model.constants]:
        raise path.error(
            f'this is a fit of another model, "{fit.model.name}", which has {listed(lacking)}',
            "Leave out the line that names the model, to use that of the fit.",
        )
    if twice := [name for name in others if name in fit.draws]:
        raise path.error(f"the fit gives {listed(twice)} already", "Remove that from [vary].")
    is_other = design["other_model"].flag(default=False)
    _check_same_model(fit, model, {*changed, *others}, path, may_differ=is_other)
    if unused := [name for name in changed if name in fit.draws]:
        warn(f"{path.place.label}: the fit's draws take the place of {listed(unused)} under [set]")
    if not fit.converged:
        warn(f"{path.place.label}: this fit did not converge, so its draws may be unreliable")
    total = len(next(iter(fit.draws.values())))
    n = design["n"].integer(1, total, total)
    kept = np.arange(n) * total // n
    columns = {name: draws[kept] for name, draws in fit.draws.items()}
    if others:
        columns |= LatinHypercube(others, n, read_seed(design)).draw(np.arange(n))
    return replace(design, value={"kind": design["kind"].value, "columns": columns})


def _check_same_model(
    fit: StoredPosterior, model: Model, changed: Collection[str], path: Field, *, may_differ: bool
) -> None:
    """The draws hold only for what was fitted. More events, [set] and [vary] are meant changes.

    A model that `may_differ` in its equations must still have the values that the fit held fixed.
    """
    inputs = {*fit.draws, *fit.model.values, *changed} & {*fit.model.constants} & {*model.constants}
    fitted, model = fit.model.with_inputs(inputs), model.with_inputs(inputs)
    if not may_differ and (difference := _difference(fitted, model)):
        raise path.error(
            f'this is a fit of another model, "{fitted.name}": {difference}', _IF_MEANT
        )
    moved = {
        name: value
        for name, value in fitted.values.items()
        if name in model.values and name not in fit.draws and name not in changed
        if not np.isclose(value, model.values[name], rtol=_ROUND_OFF, atol=0)
    }
    if moved:
        shown = list(moved)[:_MOST_NAMED]
        then = listed(f"{toml_key(name)} = {number_text(moved[name])}" for name in shown)
        now = listed(number_text(model.values[name]) for name in shown)
        raise path.error(
            f"the fit was made with {then}, and this model has {now}",
            "Under [set], give the values that you mean: those of the fit, unless you are asking "
            "about another setting.",
        )


def _difference(fitted: Model, model: Model) -> str:
    if set(fitted.states) != set(model.states):
        return f"its states are {listed(fitted.states[: 2 * _MOST_NAMED])}"
    if fitted.time_unit != model.time_unit and fitted.time_unit and model.time_unit:
        return f"its unit of time is the {fitted.time_unit}"
    then, now = fitted.system, model.system
    for at, state in enumerate(fitted.states):
        if then.rhs[at] != now.rhs[model.states.index(state)]:
            return f"its equation for {state} differs"
        if then.initial[at] != now.initial[model.states.index(state)]:
            return f"its initial value of {state} differs"
    if any(event not in now.events for event in then.events):
        return "its events differ"
    return "its tables differ" if any(table not in now.tables for table in then.tables) else ""
