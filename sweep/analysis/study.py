"""The analysis of a paper: R0, equilibria, stability, elasticities and critical values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from episweep_kernels.symbolic.expression import symbols_in
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.matrices import filled, non_zeros
from sweep.analysis.algebra import process as algebra
from sweep.analysis.equilibria import (
    list_equilibria,
    proof_tasks,
    state_elasticities,
    structure_notes,
    why_no_proof,
)
from sweep.analysis.formulas import RawFormulas
from sweep.analysis.parameters import notes_on_skipped, studied_parameters
from sweep.analysis.parts import part_findings
from sweep.analysis.r0_sensitivity import R0Sensitivity, r0_sensitivity_of
from sweep.analysis.result import Findings, Part
from sweep.common.errors import Unavailable, listed
from sweep.equilibria.linearisation import Linearisation
from sweep.equilibria.reduced import ReducedSystem, balanced_parameters
from sweep.equilibria.search import search
from sweep.language.printing import to_text
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration, ReproductionNumber
from sweep.reproduction.start import describe, disagreement

_NOT_ENOUGH = "R0 < 1 is not enough to end the disease"


def study(model: Model) -> Findings:
    """Analyse a model at its values. What cannot be computed is None or empty, with a note."""
    result = Findings(model)
    r0 = linearisation = None
    try:
        r0 = NextGeneration(model)
        result.add_notes("R0", *r0.notes)
    except Unavailable as reason:
        result.add_notes(
            "R0", f"There is no R0, so no critical values or elasticities of it: {reason}"
        )
    try:
        linearisation = Linearisation(ReducedSystem(model))
    except Unavailable as reason:
        result.add_notes("equilibria", f"No equilibria are listed: {reason}")
    return _study(result, r0, linearisation)


def _study(
    result: Findings, r0: NextGeneration | None, linearisation: Linearisation | None
) -> Findings:
    model = result.model
    disease_free = linearisation.system.disease_free if linearisation else None
    if r0 and (disease_free is None or not r0.disease_free.is_at_rest):
        disease_free = r0.disease_free
    uninfected = (
        {k: e for k, e in disease_free.state.items() if k not in model.infected}
        if disease_free
        else {}
    )
    numbers = _numbers_of_groups(r0) if r0 else []
    raw = RawFormulas(r0, numbers, uninfected, model.values) if r0 else None
    proofs = proof_tasks(linearisation.system) if linearisation else {}
    tasks = (raw.tasks() if raw else {}) | proofs
    skipped = notes_on_skipped(model)
    result.add_notes("elasticities", *skipped)
    studied = list(studied_parameters(model))
    by_parameter = bool(studied) or not skipped
    balanced = balanced_parameters(model, studied) if by_parameter else []
    with algebra.started(tasks) as wait:
        sensitivity = (
            r0_sensitivity_of(model, r0, linearisation, balanced) if r0 and by_parameter else None
        )
        parts = (
            part_findings(model, r0, numbers, balanced if by_parameter else None)
            if r0 and len(numbers) > 1
            else []
        )
        searched = search(linearisation, model.values) if linearisation else []
        answers = wait()
    if linearisation:
        equilibria, complete = list_equilibria(
            linearisation, searched, [answers.found.get(k) for k in proofs]
        )
        result = _with_equilibria(
            replace(result, equilibria=equilibria, complete=complete), linearisation
        )
        if not complete:
            result.add_notes("equilibria", _why_incomplete(linearisation, answers, list(proofs)))
        if by_parameter:
            result = _with_endemic_elasticity(result, linearisation, balanced)
    if r0 and raw:
        result = _with_r0(result, r0)
        result = _with_sensitivity(result, sensitivity) if sensitivity else result
        if len(numbers) == 1:
            infected = list(numbers[0].compartments)
            parts = [Part(infected, result.R0 or 0.0, result.elasticity, result.critical)]
        result = _with_formulas(replace(result, R0_parts=parts), raw, answers)
        result = _with_start(result, r0)
    if nonzero := [name for name in balanced if model.values[name]]:
        result.add_notes(
            "elasticities",
            f"A total is conserved only at these values of {listed(nonzero)}, so they have no "
            "elasticity. If two rates are equal by design, give them one name.",
        )
    return result


def _numbers_of_groups(r0: NextGeneration) -> list[ReproductionNumber]:
    return list(map(r0.bare_part if len(r0.groups) > 1 else r0.part, r0.groups))


def _why_incomplete(
    linearisation: Linearisation, answers: algebra.Answers, proofs: Sequence[str]
) -> str:
    reasons = [why_no_proof(linearisation.system), *(answers.failures.get(k) for k in proofs)]
    if any(answers.found.get(key, []) is None for key in proofs):
        reasons.append("the equations have infinitely many roots, or some that coincide")
    reasons.append("the search found one that exact arithmetic did not")
    return f"The list of equilibria is not proven complete: {next(filter(None, reasons))}."


def _with_formulas(result: Findings, raw: RawFormulas, answers: algebra.Answers) -> Findings:
    formulas, notes = raw.factorised(answers)
    shown = [formulas.r0, *formulas.parts, *(e for row in formulas.f + formulas.v for e in row)]
    in_formulas = symbols_in(filter(None, shown))
    if named := [state for state in result.model.states if state in in_formulas]:
        notes.append(f"The formulas take {listed(named)} at the disease-free state.")
    parts = [
        replace(part, R0_expression=to_text(formula) if formula else None)
        for part, formula in zip(result.R0_parts, formulas.parts, strict=True)
    ]
    result.add_notes("R0", *notes)
    return replace(result, formulas=formulas, R0_parts=parts)


def _with_start(result: Findings, r0: NextGeneration) -> Findings:
    """Warn if R0 is taken at a state that does not last, or one that misleads about the start."""
    found = disagreement(result.model, r0, result.model.values, np.array([result.R0]))
    warnings = [*r0.disease_free.warnings, *([describe(found)] if found.runs.size else [])]
    return replace(result, warnings=result.warnings + warnings)


def _with_equilibria(result: Findings, linearisation: Linearisation) -> Findings:
    notes = structure_notes(linearisation.system, result.equilibria)
    if linearisation.disease_free(result.model.values) is not None:
        result = replace(result, disease_free=result.equilibria[0].state)
    if result.equilibria and all(e.stable is False and not e.dimension for e in result.equilibria):
        notes.append("None of these is stable. The model may oscillate: look with sweep simulate.")
    result.add_notes("equilibria", *notes)
    return result


def _with_endemic_elasticity(
    result: Findings, linearisation: Linearisation, balanced: Sequence[str]
) -> Findings:
    candidates = [
        equilibrium
        for equilibrium in result.equilibria
        if equilibrium.endemic is not False and all(abs(z) > 0 for z in equilibrium.eigenvalues)
    ]
    if not candidates:
        return result
    chosen = max(reversed(candidates), key=lambda equilibrium: bool(equilibrium.stable))
    if len(candidates) > 1:
        number = result.equilibria.index(chosen) + 1
        result.add_notes(
            "elasticities", f"The endemic elasticities are those of equilibrium {number}."
        )
    return replace(result, endemic_elasticity=state_elasticities(linearisation, chosen, balanced))


def _with_r0(result: Findings, r0: NextGeneration) -> Findings:
    model: Model = result.model
    values = r0.disease_free.complete(model.values, 1)
    found = map(float, evaluate(list(r0.disease_free.state.values()), values))
    state = dict(zip(r0.disease_free.state, found, strict=True)) | dict.fromkeys(
        model.infected, 0.0
    )
    whole = dict.fromkeys(model.states) | (result.disease_free or {}) | state
    point = {**values, **{name: np.nan if x is None else x for name, x in whole.items()}}
    f, v = (filled(m, np.array(evaluate(non_zeros(m), point))) + 0.0 for m in (r0.f, r0.v))
    return replace(
        result,
        R0=float(r0.interpret(model.values, 1)[0]),
        disease_free=whole,
        F=f.tolist() if np.isfinite(f + v).all() else None,
        V=v.tolist() if np.isfinite(f + v).all() else None,
    )


def _with_sensitivity(result: Findings, sensitivity: R0Sensitivity) -> Findings:
    backward = [
        name for name, direction in sensitivity.direction.items() if direction == "backward"
    ]
    persists = any(e.endemic and e.stable for e in result.equilibria) and (result.R0 or 0) < 1
    warnings = []
    if sensitivity.transmission in backward:
        where = f"{sensitivity.transmission} = {sensitivity.critical[sensitivity.transmission]:.6g}"
        now = ", and one is stable at these values" if persists else ""
        warnings.append(
            f"the bifurcation at {where} is backward: endemic states exist below the threshold"
            f"{now}. {_NOT_ENOUGH}."
        )
    elif persists:
        warnings.append(f"an endemic state is stable below the threshold. {_NOT_ENOUGH}.")
    elif backward:
        note = f"The crossing in {listed(backward)} is backward: there, {_NOT_ENOUGH}."
        result.add_notes("elasticities", note)
    return replace(
        result,
        elasticity=sensitivity.elasticity,
        critical=sensitivity.critical,
        direction=sensitivity.direction,
        warnings=warnings,
    )
