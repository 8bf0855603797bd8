"""The parts of fit.nc that both methods have."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import TIME_DIM
from sweep.common.source_digest import DIGEST
from sweep.experiment.outputs import R0
from sweep.fitting.adequacy import adequacy_cautions, outlier_cautions, residuals
from sweep.fitting.bands import QUANTILES, Band, quantiles
from sweep.fitting.cautions import (
    Caution,
    few_data_cautions,
    model_cautions,
    model_doubts,
    solver_cautions,
    start_cautions,
)
from sweep.fitting.derived import Derived, Quantity
from sweep.fitting.estimate import CHAIN, DRAW, PARAMETER, QUANTILE
from sweep.fitting.fit_file import Fit
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.scores import Scores, score
from sweep.fitting.storage import CONTENT
from sweep.language.indices import Indices
from sweep.language.names import family_of, positions_of
from sweep.language.printing import to_text
from sweep.results.datasets import SOURCE_DIGEST, attributes, file_attributes

COLUMN = "column"
ESTIMATED, DERIVED = "estimated", "derived"
FITTED, HELD_OUT, FORECAST = "fitted", "held_out", "forecast"


@dataclass
class Findings:
    """What one method found."""

    best: Floats
    negative_log_likelihood: float
    derived: Derived
    offsets: Floats  # of all rows, with those of the forecast
    bands: list[Band]
    series: Floats  # of shape (series, times, quantiles)
    table: Mapping[str, Any]  # the root's variables over `parameter`, from estimate, low and high
    converged: bool
    stopped: str
    cautions: list[Caution]
    groups: dict[str, xr.Dataset]
    attrs: dict[str, Any] = field(default_factory=dict)


def fit_tree(likelihood: Likelihood, found: Findings, random: np.random.Generator) -> xr.DataTree:
    fit = likelihood.fit
    first = float(fit.first(np.asarray(found.table["estimate"])))
    curves = _curves(fit, found, first, random)
    at_best = found.derived(found.best[None])[0]
    scalars = dict(zip((each.name for each in found.derived.scalars), at_best, strict=True))
    cautions = [
        *(Caution("model", [], text) for text in model_doubts(fit)),
        *found.cautions,
        *(Caution("data", [], text) for text in fit.data.cautions),
        *model_cautions(fit),
        *start_cautions(fit, found.best, scalars.get(R0.name, np.nan)),
        *few_data_cautions(likelihood),
        *_adequacy(likelihood, found.bands, curves["residual"].to_numpy()),
        *solver_cautions(likelihood, found.best),
    ]
    attrs = file_attributes(CONTENT, fit.experiment.name, experiment=fit.to_mapping()) | {
        SOURCE_DIGEST: DIGEST,
        "method": fit.options.method,
        "seed": fit.options.seed,
        "time_unit": fit.experiment.model.time_unit,
        "negative_log_likelihood": found.negative_log_likelihood,
        "aic": 2 * (found.negative_log_likelihood + len(fit.names)),
        **found.attrs,
        "observations": likelihood.size,
        "evaluations": likelihood.workers.runs,
        "converged": int(found.converged),
        "stopped": found.stopped,
        "cautions": json.dumps([caution._asdict() for caution in cautions], ensure_ascii=False),
        "notes": json.dumps(fit.data.notes, ensure_ascii=False),
    }
    if fit.options.holdout:
        attrs |= _add_scores(fit, found.bands, curves)
    fitted = [fit.data.values[each.column][: fit.fitted_rows] for each in fit.observed]
    groups = found.groups | {
        "observed_data": by_column(fit, fitted, found.offsets[: fit.fitted_rows], with_gaps=False),
        "curves": curves,
    }
    if found.derived.series:
        groups["series"] = _series(fit, found, first)
    return xr.DataTree.from_dict({"/": _root(fit, found, at_best, attrs), **groups})


def parameter_attributes(fit: Fit, derived: Derived) -> dict[str, dict[str, Any]]:
    """The attributes of the estimated names, then of the derived scalars."""
    model = fit.experiment.model
    own = {
        name: attributes(model.description_of(name) or name, model.unit_of(name))
        | {"role": ESTIMATED, "group": _group_of(name, model.indices)}
        for name in fit.names
    }
    return own | {each.name: _described(each) | {"role": DERIVED} for each in derived.scalars}


def _described(quantity: Quantity) -> dict[str, Any]:
    output = quantity.output
    meaning = output.description or to_text(output.typed)
    return attributes(meaning, output.unit) | {"group": quantity.group}


def _group_of(name: str, indices: Indices) -> str:
    """An element's labels, as in "age 0-4"."""
    places = zip(indices.over.get(family_of(name), ()), positions_of(name), strict=True)
    return ", ".join(f"{index} {indices.labels[index][at - 1]}" for index, at in places)


def _root(fit: Fit, found: Findings, at_best: Floats, attrs: Mapping[str, Any]) -> xr.Dataset:
    described = parameter_attributes(fit, found.derived)
    no_range = [(np.nan, np.nan)] * len(found.derived.scalars)
    spans = np.array([*(prior.span() for prior in fit.priors), *no_range])
    low, high = (np.asarray(found.table[end]) for end in ("low", "high"))
    columns = {
        **found.table,
        "best": np.append(found.best, at_best),
        "range_low": spans[:, 0],
        "range_high": spans[:, 1],
        "logarithmic": ((low > 0) & (high > 30 * low)).astype(np.int8),
    }
    texts = {"role": "role", "unit": "units", "description": "long_name", "group": "group"}
    columns |= {k: [each.get(key, "") for each in described.values()] for k, key in texts.items()}
    variables = {name: (PARAMETER, np.asarray(column)) for name, column in columns.items()}
    return xr.Dataset(variables, {PARAMETER: np.array(list(described))}, attrs)


def variable_names(columns: Iterable[str]) -> list[str]:
    """The columns' names as netCDF allows them, and apart from the dimensions' and each other."""
    names: list[str] = []
    for column in columns:
        name = re.sub(r"^\W|[/\x00-\x1f]|\s$", "_", column)[:60] or "_"
        while name in (CHAIN, DRAW, TIME_DIM, PARAMETER, *names) or name.startswith(f"{TIME_DIM} "):
            name = f"_{name}"
        names.append(name)
    return names


def by_column(
    fit: Fit, arrays: list[Floats], offsets: Floats, *, with_gaps: bool = True
) -> xr.Dataset:
    """A variable for each column, over time and perhaps chains and draws.

    ArviZ takes no NaN among data. So without gaps, a column that has some gets its own time axis.
    """
    variables, coordinates = {}, draw_coordinates(arrays[0].shape[:-1])
    names = variable_names(each.column for each in fit.observed)
    for name, observed, array in zip(names, fit.observed, arrays, strict=True):
        axis, own, kept = TIME_DIM, offsets, array
        is_known = ~np.isnan(fit.data.values[observed.column][: len(offsets)])
        if not (with_gaps or is_known.all()):
            axis, own, kept = f"{TIME_DIM} of {name}", offsets[is_known], array[..., is_known]
        dimensions = (CHAIN, DRAW, axis)[-array.ndim :]
        variables[name] = xr.Variable(dimensions, kept, {"long_name": observed.column})
        coordinates[axis] = fit.data.labels_at(own)
    return xr.Dataset(variables, coordinates)


def draw_coordinates(shape: tuple[int, ...]) -> dict[str, Any]:
    return dict(zip((CHAIN, DRAW), map(np.arange, shape), strict=False))


def _curves(fit: Fit, found: Findings, first: float, random: np.random.Generator) -> xr.Dataset:
    rows, fitted, known = len(found.offsets), fit.fitted_rows, len(fit.data.offsets)
    observed, scores = np.full((2, len(fit.observed), rows), np.nan)
    for at, (each, band) in enumerate(zip(fit.observed, found.bands, strict=True)):
        observed[at, :known] = fit.data.values[each.column]
        given = [argument[:fitted] for argument in band.best]
        scores[at, :fitted] = residuals(each.family, observed[at, :fitted], given, random)
    pairs = zip(fit.observed, found.bands, strict=True)
    plain, banded = (COLUMN, TIME_DIM), (COLUMN, TIME_DIM, QUANTILE)
    variables = {
        "observed": (plain, observed),
        "best": (plain, np.array([each.family.centre(band.best) for each, band in pairs])),
        "expected": (banded, np.array([band.expected for band in found.bands])),
        "counts": (banded, np.array([quantiles(band.simulated) for band in found.bands])),
        "residual": (plain, scores),
    }
    parts = np.repeat([FITTED, HELD_OUT, FORECAST], [fitted, known - fitted, rows - known])
    coordinates = {
        COLUMN: np.array([each.column for each in fit.observed]),
        TIME_DIM: fit.data.labels_at(found.offsets),
        QUANTILE: QUANTILES,
        "t": (TIME_DIM, first + found.offsets, attributes("time", fit.experiment.model.time_unit)),
        "part": (TIME_DIM, parts),
        "distribution": (COLUMN, np.array([each.text for each in fit.observed])),
    }
    return xr.Dataset(variables, coordinates)


def _adequacy(likelihood: Likelihood, bands: list[Band], scores: Floats) -> Iterable[Caution]:
    fit = likelihood.fit
    for at, (rows, y) in enumerate(zip(likelihood.rows, likelihood.data, strict=True)):
        given = [argument[rows] for argument in bands[at].best]
        share = len(y) / likelihood.size
        found = list(
            adequacy_cautions(fit.observed[at], y, given, scores[at, rows], fit.names, share)
        )
        yield from found or outlier_cautions(fit.observed[at].column, scores[at], fit.data.label)


def _add_scores(fit: Fit, bands: list[Band], curves: xr.Dataset) -> dict[str, Any]:
    """Put each column's mean scores among the curves, and return those of all held-out values."""
    held_out = slice(fit.fitted_rows, len(fit.data.offsets))
    scores = xr.DataArray(
        [
            score(fit.data.values[each.column][held_out], band.simulated[:, held_out])
            for each, band in zip(fit.observed, bands, strict=True)
        ],
        dims=(COLUMN, "score", "row"),
    )
    overall: dict[str, Any] = {"holdout": fit.options.holdout}
    for at, name in enumerate(Scores._fields):
        curves[name] = scores[:, at].mean("row")
        overall[f"holdout_{name}"] = float(scores[:, at].mean())
    return overall


def _series(fit: Fit, found: Findings, first: float) -> xr.Dataset:
    times = found.derived.solver.times
    unit = attributes(TIME_DIM, fit.experiment.model.time_unit)
    coordinates: dict[str, Any] = {TIME_DIM: (TIME_DIM, times, unit), QUANTILE: QUANTILES}
    names = [each.name for each in found.derived.series]
    # With an estimated start, one time of the model falls on another date in each draw.
    dates = None if isinstance(fit.data.first, str) else fit.data.dates_at(times - first)
    if dates is not None and "date" not in names:
        coordinates["date"] = (TIME_DIM, dates)
    variables = {
        each.name: ((TIME_DIM, QUANTILE), band, _described(each))
        for each, band in zip(found.derived.series, found.series, strict=True)
    }
    return xr.Dataset(variables, coordinates)
