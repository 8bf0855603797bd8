"""The analysis of a paper: R0, equilibria, stability, elasticities and critical values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.expression import symbols_in
from sweep.analysis.algebra import process as algebra
from sweep.analysis.equilibria import (
    list_equilibria,
    proof_tasks,
    state_elasticities,
    structure_notes,
)
from sweep.analysis.formulas import Untidy
from sweep.analysis.result import Analysis
from sweep.analysis.r0_sensitivity import Threshold, study_threshold
from sweep.equilibria.linearisation import Linear
from sweep.equilibria.reduced import Reduced
from sweep.equilibria.search import search
from sweep.common.errors import listed, warn
from sweep.language.fields import Field
from sweep.model.model import Model
from sweep.model.reading import ModelSource, load_model, with_infected
from sweep.reproduction.next_generation import NextGeneration
from sweep.common.errors import Unavailable

__all__ = ["analyze"]

_NOT_ENOUGH = "R0 < 1 is not enough to end the disease"


def analyze(
    model: ModelSource,
    *,
    set: Mapping[str, float | str] | None = None,  # noqa: A002
    infected: Sequence[str] | None = None,
) -> Analysis:
    """Analyse a model at its values, or at those in `set`. `infected` replaces the model's list.

    What cannot be computed is None or empty, and the result's `notes` say why.
    """
    model = with_infected(load_model(model, set=set), Field(infected, ("infected",)))
    notes: list[str] = []
    r0 = linear = None
    try:
        r0 = NextGeneration(model)
        notes += r0.notes
    except Unavailable as reason:
        notes.append(f"There is no R0, so no critical values or elasticities of it: {reason}")
    try:
        linear = Linear(Reduced(model))
    except Unavailable as reason:
        notes.append(f"No equilibria are listed: {reason}")
    result = _study(Analysis(model, notes=notes), r0, linear)
    for message in result.warnings:
        warn(message)
    return result


def _study(result: Analysis, r0: NextGeneration | None, linear: Linear | None) -> Analysis:
    model = result.model
    free = (linear and linear.system.disease_free) or (r0 and r0.disease_free)
    healthy = {k: e for k, e in free.state.items() if k not in model.infected} if free else {}
    untidy = r0 and Untidy(r0, healthy, model.values)
    proofs = proof_tasks(linear.system) if linear else {}
    tasks = (untidy.tasks() if untidy else {}) | proofs
    fragile = linear.system.balancing(list(model.parameters)) if linear else []
    with algebra.started(tasks) as wait:
        threshold = r0 and study_threshold(model, r0, linear, fragile)
        searched = search(linear, model.values) if linear else []
        answers = wait()
    if linear:
        equilibria, complete = list_equilibria(linear, searched, [answers.get(k) for k in proofs])
        result = _with_equilibria(
            replace(result, equilibria=equilibria, complete=complete), linear, fragile
        )
    if r0 and untidy and threshold:
        result = _with_threshold(_with_r0(result, r0), threshold)
        result = replace(result, formulas=untidy.tidied(answers))
        shown = [
            result.formulas.r0,
            *(e for row in result.formulas.f + result.formulas.v for e in row),
        ]
        if named := [s for s in model.states if s in symbols_in(filter(None, shown))]:
            result.notes.append(f"The formulas take {listed(named)} at the disease-free state.")
        if untidy.has_branches:
            result.notes.append("The formulas are for the side of each condition that holds now.")
    if balanced := [name for name in fragile if model.values[name]]:
        result.notes.append(
            f"A total is conserved only at these values of {listed(balanced)}, so they have no "
            "elasticity. If two rates are equal by design, give them one name."
        )
    return result


def _with_equilibria(result: Analysis, linear: Linear, fragile: Sequence[str]) -> Analysis:
    notes = result.notes + structure_notes(linear.system, result.equilibria)
    if linear.disease_free(result.model.values) is not None:
        result = replace(result, disease_free=result.equilibria[0].state)
    if result.equilibria and all(e.stable is False and not e.dimension for e in result.equilibria):
        notes.append("None of these is stable. The model may oscillate: look with sweep simulate.")
    candidates = [
        equilibrium
        for equilibrium in result.equilibria
        if equilibrium.endemic is not False and all(abs(z) > 0 for z in equilibrium.eigenvalues)
    ]
    if not candidates:
        return replace(result, notes=notes)
    chosen = max(reversed(candidates), key=lambda equilibrium: bool(equilibrium.stable))
    if len(candidates) > 1:
        number = result.equilibria.index(chosen) + 1
        notes.append(f"The endemic elasticities are those of equilibrium {number}.")
    return replace(
        result, notes=notes, endemic_elasticity=state_elasticities(linear, chosen, fragile)
    )


def _with_r0(result: Analysis, r0: NextGeneration) -> Analysis:
    model: Model = result.model
    values = r0.disease_free.complete(model.values, 1)
    found = map(float, evaluate(list(r0.disease_free.state.values()), values))
    state = dict(zip(r0.disease_free.state, found, strict=True)) | dict.fromkeys(
        model.infected, 0.0
    )
    whole = dict.fromkeys(model.states) | (result.disease_free or {}) | state
    point = {**values, **{name: np.nan if x is None else x for name, x in whole.items()}}
    f, v = (np.array([evaluate(row, point) for row in matrix]) + 0.0 for matrix in (r0.f, r0.v))
    return replace(
        result,
        R0=float(r0.interpret(model.values, 1)[0]),
        disease_free=whole,
        F=f.tolist() if np.isfinite(f + v).all() else None,
        V=v.tolist() if np.isfinite(f + v).all() else None,
    )


def _with_threshold(result: Analysis, threshold: Threshold) -> Analysis:
    backward = [name for name, direction in threshold.direction.items() if direction == "backward"]
    persists = any(e.endemic and e.stable for e in result.equilibria) and (result.R0 or 0) < 1
    notes, warnings = list(result.notes), []
    if threshold.transmission in backward:
        where = f"{threshold.transmission} = {threshold.critical[threshold.transmission]:.6g}"
        now = ", and one is stable at these values" if persists else ""
        warnings.append(
            f"the bifurcation at {where} is backward: endemic states exist below the threshold"
            f"{now}. {_NOT_ENOUGH}."
        )
    elif persists:
        warnings.append(f"an endemic state is stable below the threshold. {_NOT_ENOUGH}.")
    elif backward:
        notes.append(f"The crossing in {listed(backward)} is backward: there, {_NOT_ENOUGH}.")
    return replace(
        result,
        elasticity=threshold.elasticity,
        critical=threshold.critical,
        direction=threshold.direction,
        notes=notes,
        warnings=warnings,
    )
