"""Say in words what the data do not determine."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import listed
from sweep.common.messages import percent
from sweep.designs.distributions import Distribution
from sweep.fitting.bands import quantiles
from sweep.fitting.cautions import Caution, figure
from sweep.fitting.mle import Interval, Maximum

_SIDES = ("lower", "upper")
_NO_MAXIMUM = " If a wider range makes sense, try it: the likelihood may have no maximum."
_FLAT = 0.05  # a profile that never rises further than this
_LOOSE = 2.0  # the ratio of an interval's ends, from which a name is poorly determined
_TIGHTER = 0.2  # a combination's spread, over the lesser of its two names'
_CLEARLY_TIGHTER = 3  # times, for a sum or difference to be named before a ratio or product
_SAME_AS_PRIOR = 0.1  # the largest gap between the two distribution functions
_PRESSED = 0.05  # of the interval's width: an end this near to a bound is pressed against it
_FAR_TAIL = 1e-3  # of a prior
_GAP = 0.25  # of the interval's width, between two neighbouring percentiles
_VALLEY = 3.0  # times denser on both sides: a long tail has wide steps too
_PAIR_DRAWS = 2000
_PERCENTILES = np.arange(1, 100) / 100


def profile_cautions(names: list[str], derived: list[str], maximum: Maximum) -> Iterator[Caution]:
    own = maximum.intervals[: len(names)]
    for name, best, interval in zip(names, maximum.best, own, strict=True):
        yield from _reaching_bounds(name, best, interval)
    everything = list(zip([*names, *derived], maximum.intervals, strict=True))
    for at, name in enumerate(names):
        resting = [
            other
            for other, interval in everything
            if any(at in cut for cut in interval.cut_by)
            and not (other in names and all(interval.is_open))
        ]
        if resting:
            yield Caution(
                "cut_by_range",
                resting,
                f"The range of {name}, and not only the data, sets the interval of "
                f"{listed(resting)}.",
            )
    if split := [name for name, interval in everything[: len(names)] if interval.has_gap]:
        yield Caution(
            "modes",
            split,
            f"Separate values of {listed(split)} fit about equally well. The intervals span them "
            "all, with the values between that do not fit: look at the profiles.",
        )
    is_loose = [_is_loose(*interval.ends) or any(interval.is_open) for interval in own]
    yield from _combinations(names, is_loose, maximum.region, lambda x: float(np.ptp(x)))


def at_bounds(maximum: Maximum) -> np.ndarray:
    """Whether the ranges decide each end of each interval, of shape (2, quantities)."""
    is_cut = np.array([[bool(cut) for cut in each.cut_by] for each in maximum.intervals])
    return np.transpose(is_cut | [each.is_open for each in maximum.intervals])


def _reaching_bounds(name: str, best: float, interval: Interval) -> Iterator[Caution]:
    low, high = interval.ends
    if all(interval.is_open):
        how = "is flat" if interval.excess.max() < _FLAT else "stays within the 95% threshold"
        yield Caution(
            "flat",
            [name],
            f"The data do not determine {name}: its profile {how} from one bound to the other "
            f"({figure(low)} to {figure(high)}). Its estimate means little: fix it from other "
            "knowledge.",
        )
    elif any(interval.is_open):
        side = interval.is_open.index(True)
        bound, other = interval.ends[side], interval.ends[1 - side]
        known = f"The data say only that {name} is {('below', 'above')[side]} {figure(other)}."
        where = f"its {_SIDES[side]} bound, {figure(bound)}"
        widen = _NO_MAXIMUM if bound else ""
        if best == bound:
            text = f"The best fit has {name} on {where}. {known}{widen}"
            yield Caution("on_bound", [name], text)
        else:
            text = f"The interval of {name} reaches {where}. {known}"
            yield Caution("reaches_bound", [name], text)


def posterior_cautions(
    names: list[str], priors: Sequence[Distribution], draws: Floats
) -> Iterator[Caution]:
    """For draws of the shape (draws, names)."""
    percentiles = quantiles(draws, _PERCENTILES)
    low, high = percentiles[:, 1:3].mean(axis=1), percentiles[:, -3:-1].mean(axis=1)
    for at, (name, prior) in enumerate(zip(names, priors, strict=True)):
        yield from _against_prior(name, prior, percentiles[at], low[at], high[at])
    is_split = _widest_valleys(percentiles) > _GAP * (high - low)
    if split := [name for name, has_gap in zip(names, is_split, strict=True) if has_gap]:
        yield Caution(
            "modes",
            split,
            f"The posterior of {listed(split)} has separate modes. The draws hold them all, but a "
            "median and an interval describe them badly: look at the figures.",
        )
    some = draws[:: max(1, len(draws) // _PAIR_DRAWS)]
    is_loose = list(map(_is_loose, low, high))
    yield from _combinations(names, is_loose, some, lambda x: float(np.std(x)))


def _widest_valleys(percentiles: Floats) -> Floats:
    """For each name, the widest step between percentiles that has denser draws on both sides."""
    steps = np.diff(percentiles)
    below = np.minimum.accumulate(steps, axis=1)
    above = np.minimum.accumulate(steps[:, ::-1], axis=1)[:, ::-1]
    widest: Floats = np.where(steps > _VALLEY * np.maximum(below, above), steps, 0).max(axis=1)
    return widest


def _against_prior(
    name: str, prior: Distribution, percentiles: Floats, low: float, high: float
) -> Iterator[Caution]:
    below = np.searchsorted(prior.quantile(_PERCENTILES), percentiles) / 100
    if np.abs(below - _PERCENTILES).max() < _SAME_AS_PRIOR:
        yield Caution(
            "prior",
            [name],
            f"The data say almost nothing about {name}: its posterior is still its prior.",
        )
        return
    tails = prior.quantile(np.array([_FAR_TAIL, 1 - _FAR_TAIL]))
    for side, (end, bound) in enumerate(zip((low, high), prior.support, strict=True)):
        median = percentiles[len(percentiles) // 2]
        is_chosen = 0 < abs(bound) < np.inf and prior.kind != "beta"
        if is_chosen and _gap(end, bound) < _PRESSED * _gap(low, high, bound):
            yield Caution(
                "on_bound",
                [name],
                f"The posterior of {name} presses against its {_SIDES[side]} bound, "
                f"{figure(bound)}: the range, and not the data, ends its interval there.",
            )
        elif np.isinf(bound) and (median > tails[1] if side else median < tails[0]):
            yield Caution(
                "conflict",
                [name],
                f"The posterior of {name}, about {figure(median)}, lies far out in the tail of its "
                "prior, so the two disagree. Check the prior and its unit.",
            )


def _gap(a: float, b: float, *others: float) -> float:
    """The distance of two values: in logarithms, if they and the `others` are all positive."""
    return abs(float(np.log(a / b)) if min(a, b, *others) > 0 else a - b)


def _is_loose(low: float, high: float) -> bool:
    return high > _LOOSE * low


def _combinations(
    names: list[str], is_loose: list[bool], points: Floats, spread: Callable[[Floats], float]
) -> Iterator[Caution]:
    """Pairs that are poorly determined, although a ratio, product, sum or difference is not."""
    ridges: list[
        tuple[set[int], list[tuple[str, str]]]
    ] = []  # the names, and what is known of them
    for i, j in combinations(np.flatnonzero(is_loose).tolist(), 2):
        if any({i, j} <= members for members, _ in ridges):
            continue  # it follows from the other pairs
        if found := _tightest(names[i], names[j], points[:, i], points[:, j], spread):
            touching = [ridge for ridge in ridges if ridge[0] & {i, j}]
            ridges = [ridge for ridge in ridges if ridge not in touching]
            members = {i, j}.union(*(ridge[0] for ridge in touching))
            ridges.append((members, [*(fact for ridge in touching for fact in ridge[1]), found]))
    for members, facts in ridges:
        own = [names[at] for at in sorted(members)]
        forms = listed(dict.fromkeys(f"a {form}" for form, _ in facts), "or")
        yield Caution(
            "combination",
            own,
            f"The data determine {listed(own)} only as {forms}: "
            f"{listed(fact for _, fact in facts)}. Fix one of them, or give it a firm prior.",
        )


def _tightest(
    first: str, second: str, a: Floats, b: Floats, spread: Callable[[Floats], float]
) -> tuple[str, str] | None:
    """The form in which two names are known far better than alone, with its value in words."""
    log_a, log_b = np.log(a), np.log(b)
    of_logs, of_values = np.min([[spread(log_a), spread(a)], [spread(log_b), spread(b)]], axis=0)
    forms = [
        (spread(log_a - log_b) / of_logs, "ratio", "/", a / b),
        (spread(log_a + log_b) / of_logs, "product", "*", a * b),
        (spread(a - b) / of_values, "difference", " - ", a - b),
        (spread(a + b) / of_values, "sum", " + ", a + b),
    ]
    if not (tight := [form for form in forms if form[0] < _TIGHTER]):
        return None
    # A ratio near 1 is also a difference near 0. The ratio holds whatever the names' units.
    least = min(form[0] for form in tight)
    _, word, sign, values = next(form for form in tight if form[0] <= _CLEARLY_TIGHTER * least)
    return word, f"{first}{sign}{second} is about {figure(np.median(values), 3)}"


def undefined_cautions(names: list[str], values: Floats, *, are_draws: bool) -> Iterator[Caution]:
    """For derived quantities, with their values in the draws or in fits within the threshold."""
    for name, share in zip(names, np.isnan(values).mean(axis=0).tolist(), strict=True):
        if share:
            where = (
                f"{percent(share)} of the draws" if are_draws else "some fits that the data allow"
            )
            yield Caution(
                "undefined",
                [name],
                f"{name} has no value in {where}: it never happens there, or is undefined. Any "
                "estimate or interval of it describes only the rest.",
            )
