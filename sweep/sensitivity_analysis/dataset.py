"""Apply a design's method to every output, and lay the indices out as a dataset."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.common.dimensions import OUTPUT, PARAMETER, PARTNER, SAMPLE_DIM, SERIES, TIME_DIM
from sweep.common.errors import Place, listed
from sweep.common.messages import CONSTANT
from sweep.designs.base import Design
from sweep.designs.registry import DESIGNS, LISTED_RUNS, require_independent
from sweep.experiment.varied import ADD_VARY
from sweep.language.fields import Field
from sweep.results.datasets import attributes, file_attributes, output_names
from sweep.results.elements import Element, elements_of
from sweep.sensitivity_analysis.estimator import CONFIDENCE, Estimates, Estimator
from sweep.sensitivity_analysis.labels import along_labels
from sweep.sensitivity_analysis.ranking import ranked_by_share
from sweep.sensitivity_analysis.ranks import centred_ranks
from sweep.sensitivity_analysis.registry import SENSITIVITY_METHODS, SensitivityMethod, methods_for
from sweep.sensitivity_analysis.response import Response
from sweep.sensitivity_analysis.screening import Screened, screen

_COMPARED_RUNS = 10_000  # enough to show a correlation that matters
_LEAST_CORRELATION = 0.1  # a weaker one lends an input under 1% of another's share
_SIGNIFICANT = 4.0  # standard errors: many pairs of inputs are compared
_LONG_NAMES = {
    "reason": "why there are no indices; empty where there are",
    "runs_used": "number of runs analysed",
}


@dataclass(frozen=True)
class _Estimated:
    screened: Screened
    estimates: Estimates
    reasons: list[str]


def compute_indices(
    runs: xr.Dataset, design: Design, method: str | None = None, *, drop_failed: bool = False
) -> xr.Dataset:
    """The indices of `runs`, which must be those of `design`. Cautions go in `notes`, unwarned."""
    return along_labels(element_indices(runs, design, method, drop_failed=drop_failed), runs)


def element_indices(
    runs: xr.Dataset, design: Design, method: str | None = None, *, drop_failed: bool = False
) -> xr.Dataset:
    """The same, with each element of an output as an output of its own, such as attack[0-4]."""
    name = _choose(design, method)
    chosen = SENSITIVITY_METHODS[name]
    estimator = chosen.estimator(runs, design, list(chosen.indices))
    outputs = [
        {
            element: _estimate_output(estimator, element.variable, drop_failed=drop_failed)
            for element in elements_of(runs, output)
        }
        for output in output_names(runs)
        if SAMPLE_DIM in runs[output].dims and output not in design.inputs and runs[output].size
    ]
    if not outputs:
        raise Place().error("these runs have no outputs", "Keep at least one.")
    results = {element: result for output in outputs for element, result in output.items()}
    indices = xr.Dataset(coords={PARAMETER: list(design.factors)})
    if scalars := {k: result for k, result in results.items() if not k.is_series}:
        indices = indices.assign_coords({OUTPUT: [element.name for element in scalars]})
        indices = indices.assign(_variables(chosen, list(scalars.values()), (OUTPUT,)))
    if series := {k: result for k, result in results.items() if k.is_series}:
        names = [element.name for element in series]
        indices = indices.assign_coords({SERIES: names, TIME_DIM: runs[TIME_DIM].variable})
        indices = indices.assign(_variables(chosen, list(series.values()), (SERIES, TIME_DIM)))
    if PARTNER in indices.dims:
        indices = indices.assign_coords({PARTNER: list(design.factors)})
    notes = [note for output in outputs for note in _output_notes(output, design)]
    if ranked_by_share(indices):
        notes += _correlated_inputs(design)
    return indices.assign_attrs(
        file_attributes("sensitivity", runs.attrs.get("title", "")),
        experiment=runs.attrs["experiment"],
        method=name,
        confidence=CONFIDENCE,
        intervals=estimator.intervals,
        notes="\n".join(notes),
        **{key: runs.attrs[key] for key in ("stopped", "precision") if key in runs.attrs},
    )


def notes_of(indices: xr.Dataset) -> list[str]:
    return str(indices.attrs["notes"]).splitlines()


def _choose(design: Design, method: str | None) -> str:
    require_independent(design, "each method of sensitivity analysis", Place())
    if not design.inputs:
        raise Place().error("nothing is varied, so there are no indices", f"{ADD_VARY}.")
    suitable = methods_for(design)
    if method is None and not suitable:
        kinds = [kind for kind, other in DESIGNS.items() if other.sampling]
        raise Place().error(
            f"no method of sensitivity analysis suits a {design.kind} design",
            f"Run it with kind = {listed(kinds, 'or')}.",
        )
    name = suitable[0] if method is None else Field(method, ("method",)).choice(SENSITIVITY_METHODS)
    if name not in suitable:
        needed = SENSITIVITY_METHODS[name].sampling
        kinds = [kind for kind, other in DESIGNS.items() if other.sampling == needed]
        instead = f"These runs allow {listed(suitable)}. " if suitable else ""
        raise Place().error(
            f'the method "{name}" would give wrong indices on this {design.kind} design',
            f"{instead}For {name}, run it with kind = {listed(kinds, 'or')}.",
        )
    return name


def _estimate_output(
    estimator: Estimator, variable: xr.Variable, *, drop_failed: bool
) -> _Estimated:
    response = Response(variable, estimator.design)
    screened = screen(response, estimator.fewest_blocks, drop_failed=drop_failed)
    if screened.usable.any():
        estimates = estimator.estimate(screened.response, screened.usable)
    else:
        estimates = estimator.blank(response.width)
    undefined = np.asarray(np.isnan(estimates[estimator.indices[0]]).all(axis=1))
    reasons = [
        reason or (estimator.undefined if is_undefined else "")
        for reason, is_undefined in zip(screened.reasons, undefined, strict=True)
    ]
    return _Estimated(screened, estimates, reasons)


def _variables(
    method: SensitivityMethod, results: list[_Estimated], leading: tuple[str, ...]
) -> dict[str, xr.Variable]:
    arrays: dict[str, Any] = {
        name: np.array([result.estimates[name] for result in results])
        for name in results[0].estimates
    }
    arrays["reason"] = np.array([result.reasons for result in results])
    used = np.array([[result.screened.response.runs] for result in results])
    arrays["runs_used"] = used * (arrays["reason"] == "")
    long_names = {k: index.long_name for k, index in method.indices.items()}
    long_names |= {**method.extras, **_LONG_NAMES}
    variables = {}
    for name, values in arrays.items():
        index = name.removesuffix("_low").removesuffix("_high")
        end, described = name.removeprefix(index), long_names[index]
        if end:
            described = f"{end[1:]} end of the {CONFIDENCE:.0%} interval of {index}"
        dimensions = (*leading, PARAMETER, PARTNER)[: len(leading) + values.ndim - 2]
        is_unitless = index != "reason" and not (
            method.has_output_units and index in method.indices
        )
        attrs = attributes(described, "1" if is_unitless else "")
        if TIME_DIM in leading:
            variables[f"{index}_series{end}"] = xr.Variable(dimensions, values, attrs)
        else:
            variables[name] = xr.Variable(dimensions, values[:, 0], attrs)
    return variables


def _correlated_inputs(design: Design) -> list[str]:
    """A note if a table's columns are correlated. Other designs draw their inputs independently."""
    if design.kind != LISTED_RUNS or len(design.inputs) < 2:
        return []
    count = min(design.runs, _COMPARED_RUNS)
    columns = design.draw(np.random.default_rng(0).choice(design.runs, count, replace=False))
    with np.errstate(invalid="ignore"):  # of a constant column
        found = np.triu(np.nan_to_num(np.corrcoef([*map(centred_ranks, columns.values())])), 1)
    pair = np.unravel_index(np.abs(found).argmax(), found.shape)
    if abs(found[pair]) < max(_LEAST_CORRELATION, _SIGNIFICANT / np.sqrt(count)):
        return []
    return [
        f"The inputs {listed([list(columns)[at] for at in pair])} have a rank correlation of "
        f"{found[pair]:.2f}. An input's share of the variance includes the effects of those that "
        "are correlated with it, so the shares overlap."
    ]


def _output_notes(elements: Mapping[Element, _Estimated], design: Design) -> list[str]:
    """The notes on one output: each kind for its first element, with a count of the others."""
    # A cost that is 0 in one scenario, or the baseline's difference from itself, is no fault.
    varying = {k: its for k, its in elements.items() if set(its.reasons) != {CONSTANT}}
    kinds: dict[str, list[str]] = {}
    for element, result in (varying or elements).items():
        for kind, note in _notes(element.name, result, design).items():
            kinds.setdefault(kind, []).append(note)
    output = next(iter(elements)).output
    return [
        f"{first} The like holds for {len(rest)} more of {output}." if rest else first
        for first, *rest in kinds.values()
    ]


def _notes(name: str, result: _Estimated, design: Design) -> dict[str, str]:
    response, lacking, notes = result.screened.response, result.screened.lacking, {}
    if response.kept is not None:
        blocks = f", in whole blocks of {design.block:,}" if design.block > 1 else ""
        notes["dropped"] = (
            f"{name}: {lacking}. Dropped {design.runs - response.runs:,} runs{blocks}. The rest no "
            "longer follow the inputs' distributions, so the indices may be biased."
        )
    if lacking and lacking in result.reasons:
        when = "" if all(result.reasons) else " at some times"
        notes["lacking"] = (
            f"{name} has no indices{when}: {lacking}. Narrow the ranges, or accept a bias and "
            "use sweep sensitivity --drop-failed (drop_failed=True in Python)."
        )
    elif all(result.reasons):
        notes["none"] = f"{name} has no indices: {result.reasons[-1]}."
    return notes
