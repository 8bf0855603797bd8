"""Apply a design's method to every output, and lay the indices out as a dataset."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from sweep.common.dimensions import TIME
from sweep.results.datasets import attributes, file_attributes, output_names
from sweep.designs.registry import DESIGNS
from sweep.common.dimensions import SAMPLE
from sweep.designs.base import Design
from sweep.common.errors import Place, listed
from sweep.sensitivity_analysis.estimator import CONFIDENCE, Estimates, Method
from sweep.sensitivity_analysis.response import Outcome
from sweep.sensitivity_analysis.screening import Screened, screen
from sweep.language.fields import Field

OUTPUT, SERIES, PARAMETER, PARTNER = "output", "series", "parameter", "partner"

# Each method's module and class. They are imported at first use, since SALib takes seconds.
_METHODS = {
    "prcc": ("prcc", "Prcc"),
    "pawn": ("densities", "Pawn"),
    "delta": ("densities", "Delta"),
    "sobol": ("sobol", "SobolIndices"),
    "morris": ("morris", "MorrisIndices"),
    "fast": ("fast", "FastIndices"),
}
_LONG_NAMES = {
    "S2": "second-order Sobol index",
    "p_value": "two-sided p-value of the PRCC",
    "monotone": "0 where the output is clearly not monotone in the input, else 1",
    "noise_floor": "the index of an input that does nothing",
    "reason": "why there are no indices; empty where there are",
    "runs_used": "number of runs analysed",
}


@dataclass(frozen=True)
class _Analysed:
    screened: Screened
    estimates: Estimates
    reasons: list[str]


def analyse(
    runs: xr.Dataset, design: Design, method: str | None = None, *, drop_failed: bool = False
) -> xr.Dataset:
    """`runs` must be those of `design`. What needs care is in the notes: nothing is warned of."""
    name = _choose(design, method)
    module, kind = _METHODS[name]
    chosen: Method = getattr(import_module(f"{__package__}.{module}"), kind)(runs, design)
    results = {
        output: _analyse_output(chosen, runs.variables[output], drop_failed=drop_failed)
        for output in output_names(runs)
        if SAMPLE in runs[output].dims and output not in design.inputs and runs[output].size
    }
    if not results:
        raise Place().error("these runs have no outputs", "Keep at least one.")
    series = {k: result for k, result in results.items() if TIME in runs[k].dims}
    scalars = {k: result for k, result in results.items() if k not in series}
    indices = xr.Dataset(coords={PARAMETER: list(design.inputs)})
    if scalars:
        indices = indices.assign_coords({OUTPUT: list(scalars)})
        indices = indices.assign(_variables(chosen, list(scalars.values()), (OUTPUT,)))
    if series:
        indices = indices.assign_coords({SERIES: list(series), TIME: runs[TIME].variable})
        indices = indices.assign(_variables(chosen, list(series.values()), (SERIES, TIME)))
    if PARTNER in indices.dims:
        indices = indices.assign_coords({PARTNER: list(design.inputs)})
    notes = [note for k, result in results.items() for note in _notes(k, result, design)]
    return indices.assign_attrs(
        file_attributes("sensitivity", runs.attrs.get("title", "")),
        experiment=runs.attrs["experiment"],
        method=name,
        confidence=CONFIDENCE,
        intervals=chosen.intervals,
        notes="\n".join(notes),
        **{key: runs.attrs[key] for key in ("stopped", "precision") if key in runs.attrs},
    )


def notes_of(indices: xr.Dataset) -> list[str]:
    return str(indices.attrs["notes"]).splitlines()


def _choose(design: Design, method: str | None) -> str:
    if method is None and not design.methods:
        kinds = [kind for kind, other in DESIGNS.items() if other.methods]
        raise Place().error(
            f"no method of sensitivity analysis suits a {design.kind} design",
            f"Run it with kind = {listed(kinds, 'or')}.",
        )
    name = design.methods[0] if method is None else Field(method, ("method",)).choice(_METHODS)
    if name not in design.methods:
        kinds = [kind for kind, other in DESIGNS.items() if name in other.methods]
        instead = f"These runs allow {listed(design.methods)}. " if design.methods else ""
        raise Place().error(
            f'the method "{name}" would give wrong indices on this {design.kind} design',
            f"{instead}For {name}, run it with kind = {listed(kinds, 'or')}.",
        )
    return name


def _analyse_output(method: Method, variable: xr.Variable, *, drop_failed: bool) -> _Analysed:
    outcome = Outcome(variable, method.design)
    screened = screen(outcome, method.fewest_blocks, drop_failed=drop_failed)
    if screened.usable.any():
        estimates = method.estimate(screened.outcome, screened.usable)
    else:
        estimates = method.blank(outcome.width)
    undefined = np.asarray(np.isnan(estimates[next(iter(method.indices))]).all(axis=1))
    reasons = [
        reason or (method.undefined if is_undefined else "")
        for reason, is_undefined in zip(screened.reasons, undefined, strict=True)
    ]
    return _Analysed(screened, estimates, reasons)


def _variables(
    method: Method, results: list[_Analysed], leading: tuple[str, ...]
) -> dict[str, xr.Variable]:
    arrays: dict[str, Any] = {
        name: np.array([result.estimates[name] for result in results])
        for name in results[0].estimates
    }
    arrays["reason"] = np.array([result.reasons for result in results])
    used = np.array([[result.screened.outcome.runs] for result in results])
    arrays["runs_used"] = used * (arrays["reason"] == "")
    variables = {}
    for name, values in arrays.items():
        index = name.removesuffix("_low").removesuffix("_high")
        end, described = name.removeprefix(index), (_LONG_NAMES | dict(method.indices))[index]
        if end:
            described = f"{end[1:]} end of the {CONFIDENCE:.0%} interval of {index}"
        dimensions = (*leading, PARAMETER, PARTNER)[: len(leading) + values.ndim - 2]
        is_unitless = index not in ("mu", "mu_star", "sigma", "reason")
        attrs = attributes(described, "1" if is_unitless else "")
        if TIME in leading:
            variables[f"{index}_series{end}"] = xr.Variable(dimensions, values, attrs)
        else:
            variables[name] = xr.Variable(dimensions, values[:, 0], attrs)
    return variables


def _notes(name: str, result: _Analysed, design: Design) -> list[str]:
    outcome, lacking, notes = result.screened.outcome, result.screened.lacking, []
    if outcome.kept is not None:
        blocks = f", in whole blocks of {design.block:,}" if design.block > 1 else ""
        notes.append(
            f"{name}: {lacking}. Dropped {design.runs - outcome.runs:,} runs{blocks}. The rest no "
            "longer follow the inputs' distributions, so the indices may be biased."
        )
    if lacking and lacking in result.reasons:
        when = "" if all(result.reasons) else " at some times"
        notes.append(
            f"{name} has no indices{when}: {lacking}. Narrow the ranges, or accept a bias and "
            "use sweep sensitivity --drop-failed (drop_failed=True in Python)."
        )
    elif all(result.reasons):
        notes.append(f"{name} has no indices: {result.reasons[-1]}.")
    if "monotone" in result.estimates and (bent := result.estimates["monotone"] == 0).any():
        inputs = [k for k, flags in zip(design.inputs, bent.T, strict=True) if flags.any()]
        when = f" at {bent.any(axis=1).sum()} of {len(bent)} times" if len(bent) > 1 else ""
        notes.append(
            f"{name} is not monotone in {listed(inputs)}{when}, so its PRCC misleads. "
            "Use the method pawn or delta, or a saltelli design."
        )
    return notes
