"""The two methods, each from a likelihood to the findings that fit.nc holds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.blas import one_blas_thread
from sweep.fitting.bands import (
    QUANTILES,
    all_rows,
    around,
    posterior_bands,
    profile_bands,
    quantiles,
)
from sweep.fitting.cautions import Caution, failure_cautions
from sweep.fitting.datasets import (
    Findings,
    by_column,
    draw_coordinates,
    fit_tree,
    parameter_attributes,
)
from sweep.fitting.estimate import CHAIN, DRAW, PARAMETER
from sweep.fitting.fit_file import Fit
from sweep.fitting.fit_options import MLE, POSTERIOR
from sweep.fitting.identifiability import (
    at_bounds,
    posterior_cautions,
    profile_cautions,
    undefined_cautions,
)
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.mle import Maximum, maximise
from sweep.fitting.posterior import EFFECTIVE_DRAWS, R_HAT, Posterior, sample
from sweep.fitting.profile_walk import THRESHOLD
from sweep.fitting.scales import prior_draws
from sweep.fitting.workers import Workers

_PRIOR_DRAWS = _SERIES_DRAWS = 4000
_SERIES_NUMBERS, _FEWEST_SERIES_DRAWS = 20_000_000, 200
_FEWEST_AGREEING = 2


@np.errstate(all="ignore")  # impossible values are part of a search, and come out as NaN
def run_fit(fit: Fit, threads: int) -> xr.DataTree:
    random = np.random.default_rng(fit.options.seed)
    with one_blas_thread(), Workers(threads) as workers:
        likelihood = Likelihood(fit, workers)
        return fit_tree(likelihood, _METHODS[fit.options.method](likelihood, random), random)


def _by_maximum(likelihood: Likelihood, random: np.random.Generator) -> Findings:
    fit, maximum = likelihood.fit, maximise(likelihood, random)
    best, derived = maximum.best, maximum.derived
    likelihood.workers.begin("forecasting")
    rows = all_rows(fit, best)
    bands, region = profile_bands(likelihood, rows, maximum, random)
    low, high = np.array([interval.ends for interval in maximum.intervals]).T
    estimate, is_cut = np.append(best, derived(best[None])[0]), at_bounds(maximum).astype(np.int8)
    table = {"estimate": estimate, "low": np.fmin(low, estimate), "high": np.fmax(high, estimate)}
    series = derived.over_time(np.vstack([best, region]))[..., None]
    band = series[0], np.fmin.reduce(series), np.fmax.reduce(series)

    doubt = maximum.unfinished
    if not doubt and maximum.agreeing < _FEWEST_AGREEING:
        doubt = f"the best fit was reached by {maximum.agreeing} of {maximum.starts} starts"
    stopped = f"Converged: {maximum.agreeing} of {maximum.starts} starts reached the maximum."
    scalars = [each.name for each in derived.scalars]
    cautions = [
        *profile_cautions(fit.names, scalars, maximum),
        *undefined_cautions(scalars, derived(region), are_draws=False),
    ]
    if doubt:
        stopped = f"Not converged: {doubt}."
        remedy = "There may be better fits. Narrow the ranges, or raise starts under [fit]."
        cautions.insert(0, Caution("not_converged", [], f"{stopped} {remedy}"))
    return Findings(
        best,
        maximum.negative_log_likelihood,
        derived,
        rows[0].offsets,
        bands,
        around(*band, special.ndtri(QUANTILES)),
        table | {"low_at_bound": is_cut[0], "high_at_bound": is_cut[1]},
        not doubt,
        stopped,
        cautions,
        {"profile": _profiles(maximum)},
    )


def _profiles(maximum: Maximum) -> xr.Dataset:
    intervals, lowest = maximum.intervals, maximum.negative_log_likelihood
    padded = np.full((2, len(intervals), max(len(each.values) for each in intervals)), np.nan)
    for at, each in enumerate(intervals):
        padded[:, at, : len(each.values)] = each.values, lowest + each.excess
    names = ("value", "negative_log_likelihood")
    variables = {k: ((PARAMETER, "point"), v) for k, v in zip(names, padded, strict=True)}
    return xr.Dataset(variables, attrs={"threshold": lowest + THRESHOLD})


def _by_sampling(likelihood: Likelihood, random: np.random.Generator) -> Findings:
    fit, posterior = likelihood.fit, sample(likelihood, random)
    derived, draws = posterior.derived, posterior.draws.reshape(-1, posterior.draws.shape[-1])
    values = draws[:, : len(fit.names)]
    table = _posterior_table(posterior, draws)
    likelihood.workers.begin("forecasting")
    rows = all_rows(fit, table["estimate"])
    offsets, fitted = rows[0].offsets, fit.fitted_rows
    bands = posterior_bands(likelihood, rows, values, posterior.best, random)
    width = max(1, len(derived.series) * derived.solver.points)
    wanted = np.clip(_SERIES_NUMBERS // width, _FEWEST_SERIES_DRAWS, _SERIES_DRAWS)
    series = quantiles(derived.over_time(values[:: max(1, len(values) // wanted)]))

    def in_chains(array: Any) -> Floats:
        return np.reshape(array, (*posterior.draws.shape[:2], -1))

    simulated = [in_chains(band.simulated) for band in bands]
    pointwise = [in_chains(band.log_likelihood) for band in bands]
    replicated = [each[..., :fitted] for each in simulated]
    groups = _draw_groups(fit, posterior, random) | {
        "log_likelihood": by_column(fit, pointwise, offsets[:fitted], with_gaps=False),
        "posterior_predictive": by_column(fit, replicated, offsets[:fitted], with_gaps=False),
    }
    if len(offsets) > fitted:
        later = [each[..., fitted:] for each in simulated]
        groups["predictions"] = by_column(fit, later, offsets[fitted:])
    stopped = _how_sampling_ended(fit, posterior, table)
    remedy = "Do not rely on these draws. Raise max_runs under [fit], or narrow the priors."
    cautions = [
        *([] if posterior.converged else [Caution("not_converged", [], f"{stopped} {remedy}")]),
        *posterior_cautions(fit.names, fit.priors, values),
        *undefined_cautions(
            [each.name for each in derived.scalars], draws[:, len(fit.names) :], are_draws=True
        ),
        *failure_cautions(posterior.statuses, fit.solver.method),
    ]
    return Findings(
        posterior.best,
        posterior.negative_log_likelihood,
        derived,
        offsets,
        bands,
        series,
        table,
        posterior.converged,
        stopped,
        cautions,
        groups,
        {
            "log_evidence": posterior.log_evidence,
            "log_evidence_error": posterior.log_evidence_error,
        },
    )


def _posterior_table(posterior: Posterior, draws: Floats) -> dict[str, Floats]:
    low, median, high = quantiles(draws, QUANTILES[::2]).T
    known = np.ma.masked_array(draws, np.isnan(draws))
    r_hat, bulk, tail = np.array(posterior.diagnostics).T
    return {
        "estimate": median,
        "low": low,
        "high": high,
        "mean": known.mean(axis=0).filled(np.nan),
        "sd": known.std(axis=0, ddof=1).filled(np.nan),
        "r_hat": r_hat,
        "ess_bulk": bulk,
        "ess_tail": tail,
    }


def _draw_groups(
    fit: Fit, posterior: Posterior, random: np.random.Generator
) -> dict[str, xr.Dataset]:
    described = list(parameter_attributes(fit, posterior.derived).items())

    def dataset(draws: Floats, names: list[tuple[str, dict[str, Any]]]) -> xr.Dataset:
        variables = {
            name: ((CHAIN, DRAW), draws[:, :, at].copy(), attrs)
            for at, (name, attrs) in enumerate(names)
        }
        return xr.Dataset(variables, draw_coordinates(draws.shape[:2]))

    density = [("lp", {"long_name": "the logarithm of the prior times the likelihood"})]
    prior = prior_draws(fit.priors, _PRIOR_DRAWS, random)
    return {
        "posterior": dataset(posterior.draws, described),
        "prior": dataset(prior[None], described[: len(fit.names)]),
        "sample_stats": dataset(posterior.log_density[..., None], density),
    }


def _how_sampling_ended(fit: Fit, posterior: Posterior, table: dict[str, Floats]) -> str:
    r_hat = np.fmax.reduce(table["r_hat"])
    effective = np.fmin.reduce([*table["ess_bulk"], *table["ess_tail"]])
    if posterior.converged:
        enough = f"{effective:,.0f} effective draws or more"
        return f"Converged: R-hat is at most {np.floor(1e4 * r_hat) / 1e4:.4f}, with {enough}."
    return (
        f"Not converged within the budget of {fit.options.max_runs:,} runs: R-hat is {r_hat:.3f} "
        f"and there are {effective:,.0f} effective draws, where under {R_HAT} and "
        f"{EFFECTIVE_DRAWS:,} are needed."
    )


_METHODS: dict[str, Callable[[Likelihood, np.random.Generator], Findings]] = {
    MLE: _by_maximum,
    POSTERIOR: _by_sampling,
}
