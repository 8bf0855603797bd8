"""Bands for the mean and for the data, at the fitted rows and beyond them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.families import Arguments, Family
from sweep.fitting.fit_file import Fit
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.mle import Maximum
from sweep.fitting.predictor import Predictor, Rows, data_rows
from sweep.fitting.profile_walk import Z_95
from sweep.fitting.profiles import Profiler

QUANTILES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
_PIECE = 1_000_000  # numbers in one array, while data are simulated
_PROFILED_ROWS, _FEWEST_PROFILED = 16, 4  # in all and in a column; the rows between borrow theirs
_FOR_THE_MEAN = 8000  # draws: plenty for a band, and sorting more would take as long as solving
_SIMULATED = 4000  # data for each row, about a maximum


@dataclass(frozen=True)
class Band:
    """One column at all rows: those of the data, then those of the forecast."""

    best: Arguments  # at the highest likelihood, each of shape (rows,)
    expected: Floats  # the quantiles of the mean, of shape (rows, quantiles)
    simulated: Floats  # data, of shape (draws, rows)
    log_likelihood: Floats | None = None  # of each draw at each fitted row, for a posterior


def quantiles(draws: Floats, levels: Floats = QUANTILES) -> Floats:
    """Over the first axis, leaving out NaN. The levels become the last axis."""
    ordered = np.array(np.moveaxis(draws, 0, -1), float, order="C")
    ordered.sort()  # NumPy sorts in SIMD, and so faster than it selects
    places = (np.count_nonzero(~np.isnan(ordered), axis=-1) - 1)[..., None] * levels
    below, above = (
        np.take_along_axis(ordered, rounded(places).astype(int), axis=-1)
        for rounded in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, below + (places % 1) * (above - below))


def all_rows(fit: Fit, best: Floats) -> list[Rows]:
    """Each column's rows, continued to t_end."""
    last = fit.t_end - float(fit.first(best)) if fit.t_end else 0
    continued = []
    for observed in fit.observed:
        own = data_rows(fit, observed)
        offsets, starts, ends = fit.data.later_rows(last, observed.column)
        given = {k: np.append(v, np.full(len(offsets), np.nan)) for k, v in own.given.items()}
        starts, ends = np.append(own.period_starts, starts), np.append(own.period_ends, ends)
        continued.append(Rows(np.append(own.offsets, offsets), starts, ends, given))
    return continued


def _arguments(likelihood: Likelihood, predictor: Predictor, values: Floats) -> list[Arguments]:
    """Each column's arguments, all of shape (runs, rows)."""

    def flat(piece: Floats) -> list[Floats]:
        columns = zip(predictor(piece)[0], predictor.rows, strict=True)
        return [
            np.broadcast_to(argument, (len(piece), len(rows.offsets)))
            for given, rows in columns
            for argument in given
        ]

    found = iter(likelihood.workers.map(flat, values, predictor.width))
    return [[next(found) for _ in each.arguments] for each in likelihood.fit.observed]


def _predictor(likelihood: Likelihood, rows: list[Rows], chosen: Any) -> Predictor:
    return likelihood.predictor.at_rows([each.take(chosen) for each in rows], likelihood.fit.solver)


def _at_best(likelihood: Likelihood, parts: Sequence[Predictor], best: Floats) -> list[Arguments]:
    found = [_arguments(likelihood, part, best[None]) for part in parts]
    return [
        [np.hstack(pieces)[0] for pieces in zip(*column, strict=True)]
        for column in zip(*found, strict=True)
    ]


def _fitted_and_later(likelihood: Likelihood, rows: list[Rows]) -> list[Predictor]:
    """They are solved apart, so that a run which fails in the forecast keeps its fitted part."""
    fitted = likelihood.fit.fitted_rows
    parts = [slice(fitted), slice(fitted, None)][: 1 + (len(rows[0].offsets) > fitted)]
    return [_predictor(likelihood, rows, part) for part in parts]


def _simulate(family: Family, given: Arguments, random: np.random.Generator) -> Floats:
    is_possible = family.is_possible(given)
    if is_possible.all():
        return np.asarray(family.draw(random, given), float)
    return np.where(
        is_possible, family.draw(random, [np.where(is_possible, a, 1) for a in given]), np.nan
    )


def posterior_bands(
    likelihood: Likelihood,
    rows: list[Rows],
    draws: Floats,
    best: Floats,
    random: np.random.Generator,
) -> list[Band]:
    fit, parts = likelihood.fit, _fitted_and_later(likelihood, rows)
    shape = len(rows), len(draws), len(rows[0].offsets)
    centres, simulated = np.empty(shape), np.empty(shape)
    pointwise = np.empty((*shape[:2], fit.fitted_rows))
    size = max(1, _PIECE // (shape[0] * shape[2]))
    for piece in (slice(start, start + size) for start in range(0, len(draws), size)):
        for part, span in zip(
            parts, [slice(fit.fitted_rows), slice(fit.fitted_rows, None)], strict=False
        ):
            for at, given in enumerate(_arguments(likelihood, part, draws[piece])):
                observed = fit.observed[at]
                centres[at, piece, span] = observed.family.centre(given)
                simulated[at, piece, span] = _simulate(observed.family, given, random)
                if part is parts[0]:
                    y = fit.data.values[observed.column][span]
                    pointwise[at, piece] = observed.family.log_density(y, given)
    at_best = _at_best(likelihood, parts, best)
    expected = [quantiles(each[:: math.ceil(len(draws) / _FOR_THE_MEAN)]) for each in centres]
    return list(map(Band, at_best, expected, simulated, pointwise))


def around(middle: Floats, low: Floats, high: Floats, z: Floats) -> Floats:
    """The value `z` standard errors from the middle, on the way to either end of a 95% band."""
    moved: Floats = middle + np.abs(z) / Z_95 * (np.where(z < 0, low, high) - middle)
    return moved


def profile_bands(
    likelihood: Likelihood, rows: list[Rows], maximum: Maximum, random: np.random.Generator
) -> tuple[list[Band], Floats]:
    """The mean's band is its range over the fits within the threshold: its profile interval.

    Data are simulated about means from that band, with the noise at its estimate. Those fits are
    returned too.
    """
    region = np.vstack([maximum.region, _extreme_fits(likelihood, rows, maximum)])
    parts = _fitted_and_later(likelihood, rows)
    in_region = [_arguments(likelihood, part, region) for part in parts]
    bands = []
    for at, best in enumerate(_at_best(likelihood, parts, maximum.best)):
        family = likelihood.fit.observed[at].family
        links = family.link(np.hstack([family.centre(part[at]) for part in in_region]))
        band = family.link(family.centre(best)), np.fmin.reduce(links), np.fmax.reduce(links)
        expected = family.inverse_link(around(*band, special.ndtri(QUANTILES)[:, None])).T
        z = special.ndtri((np.arange(_SIMULATED) + 0.5) / _SIMULATED)[:, None]
        given = family.with_centre(family.inverse_link(around(*band, z)), best)
        bands.append(Band(best, expected, _simulate(family, np.broadcast_arrays(*given), random)))
    return bands, region


def _extreme_fits(likelihood: Likelihood, rows: list[Rows], maximum: Maximum) -> Floats:
    """The fits on the way to the lowest and highest mean at some of the rows."""
    count, scale = max(_FEWEST_PROFILED, _PROFILED_ROWS // len(rows)), maximum.scale
    chosen = np.unique(np.linspace(len(rows[0].offsets) - 1, 0, count).round().astype(int))
    predictor = _predictor(likelihood, rows, chosen)

    def measure(points: Floats) -> Floats:
        found = _arguments(likelihood, predictor, scale.values(points))
        columns = zip(likelihood.fit.observed, found, strict=True)
        return np.hstack([each.family.link(each.family.centre(given)) for each, given in columns])

    lowest, best = maximum.negative_log_likelihood, scale.points(maximum.best)
    profiler = Profiler(likelihood.objective(scale), best, lowest, measure=measure, stride=1)
    return scale.values(np.array([point.x for point in profiler.inside()]))
