"""Residuals, and what they say against the model or the distribution of a column."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import listed
from sweep.fitting.cautions import Caution
from sweep.fitting.families import Arguments, Binomial, Family, Poisson
from sweep.fitting.observe import Observed

_LEAST_TAIL = 1e-15  # a residual is at most about 8
_FALSE_ALARM = 1e-3  # the chance that a right model fails one of the tests
_FEWEST_ROWS = 8  # for a pattern in the residuals to mean anything
# Real series always have some pattern. These say when it is large as well as certain.
_STRONG_RUNS, _SOME_RUNS = 0.6, 0.3  # correlations of one residual with the next
_ROUGHER = 6.0  # the model's squared misses over the data's own roughness
_MOST_OUTLIERS = 5
_OVERDISPERSED, _DESPITE_ESTIMATE = 1.5, 3.0  # the variance over that of the distribution


def residuals(family: Family, y: Floats, given: Arguments, random: np.random.Generator) -> Floats:
    """Dunn and Smyth's randomised quantile residuals: standard normal, if the model is right."""
    chance = family.cdf(y, given)
    if family.is_count:
        chance = chance - random.random(len(y)) * (chance - family.cdf(y - 1, given))
    scores = special.ndtri(np.clip(chance, _LEAST_TAIL, 1 - _LEAST_TAIL))
    return np.where(np.isnan(y), np.nan, scores)


def adequacy_cautions(
    observed: Observed, y: Floats, given: Arguments, scores: Floats, names: list[str], share: float
) -> Iterator[Caution]:
    """For the fitted values of one column, which are this `share` of all."""
    column, family = observed.column, observed.family
    has_spread = not isinstance(family, Poisson | Binomial)
    is_spread_estimated = has_spread and not observed.arguments[1].symbols.isdisjoint(names)
    centre = family.centre(given)
    if _cannot_follow(family, y, centre, scores):
        yield Caution(
            "misfit",
            [column],
            f"The model cannot follow {column}: even the best fit stays above or below the data "
            "for long stretches, so the intervals are too narrow and forecasts are unsafe. Check "
            "the ranges, the size of the population, the time unit and the start, or change the "
            "model.",
        )
    freedom = max(len(y) - share * len(names), 1)
    ratio = (scores @ scores) / freedom
    most = _DESPITE_ESTIMATE if is_spread_estimated else _OVERDISPERSED
    if ratio > most and special.chdtrc(freedom, ratio * freedom) < _FALSE_ALARM:
        name = observed.typed.op
        if not has_spread:
            variance = centre * (1 - given[1] if isinstance(family, Binomial) else 1)
            pearson = np.nansum((y - centre) ** 2 / variance) / freedom
            text = (
                f"The counts of {column} are overdispersed: their variance about the fit is "
                f"{max(pearson, ratio):.3g} times what {name} allows, so the intervals are too "
                "narrow. Use negbin(mean, k), and estimate k."
            )
        else:
            text = (
                f"The values of {column} scatter more widely about the fit than {name} allows "
                f"with this {family.arguments[1]}, so the intervals are too narrow. Estimate it "
                "over a wide range, and look for outliers."
            )
        yield Caution("overdispersed", [column], text)


def outlier_cautions(column: str, scores: Floats, label: Callable[[int], str]) -> Iterator[Caution]:
    """For the residuals at all rows. Many large ones are a misfit instead."""
    count = int(np.count_nonzero(~np.isnan(scores)))
    rows = np.flatnonzero(np.abs(scores) > -special.ndtri(_FALSE_ALARM / 2 / count)).tolist()
    if 0 < len(rows) <= min(_MOST_OUTLIERS, count // _FEWEST_ROWS):
        yield Caution(
            "outlier",
            [column],
            f"The fit cannot explain {column} at {listed(map(label, rows))}. One such value can "
            "move the estimates and inflate the noise. If it is a fault of reporting, leave its "
            "row out with skip under [data].",
        )


def _cannot_follow(family: Family, y: Floats, centre: Floats, scores: Floats) -> bool:
    """Whether the residuals come in runs. An estimated noise hides a bad fit's size, not these."""
    if len(y) < _FEWEST_ROWS:
        return False
    runs = (scores[1:] @ scores[:-1]) / (scores @ scores)
    is_certain = runs * np.sqrt(len(y)) > -special.ndtri(_FALSE_ALARM)
    # A short series cannot be certain so. There, a row's neighbours must predict it far better.
    steadied = np.sqrt if family.is_count else family.link
    misses, roughness = steadied(y) - steadied(centre), np.diff(steadied(y), 2)
    is_rougher = np.mean(misses**2) > _ROUGHER * np.mean(roughness**2) / 6
    is_visible = np.abs(y - centre).max() > _FALSE_ALARM * np.ptp(y) and np.mean(scores**2) > 0.25
    return bool(
        is_visible and ((is_certain and runs > _STRONG_RUNS) or (is_rougher and runs > _SOME_RUNS))
    )
