"""The maximum of the likelihood, with profile intervals for the names, R0 and the outputs."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.derived import Derived
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.optimiser import Minima, Objective, covariance, derivatives
from sweep.fitting.profile_walk import THRESHOLD, Z_95
from sweep.fitting.profiles import BetterOptimum, Profile, Profiler
from sweep.fitting.scales import BoxScale, wide_draws
from sweep.fitting.search import SAME_MINIMUM, distinct, merged, polished, search

_STARTS, _STARTS_A_NAME = 64, 12
_MOST_RESTARTS, _MOST_EXTENSIONS = 12, 12
_NO_WORSE = 1e-7  # in log-likelihood
_REDRAWN, _OTHER_MINIMA, _CORNERS = 3, 3, 12  # the further starts at the end of an interval
_SIGN_SAMPLE = 256  # points that show whether a derived quantity can be negative
_TINY, _HUGE = 1e-300, 1e300


@dataclass(frozen=True)
class Interval:
    """One quantity's profile, in its own unit."""

    values: Floats  # rising
    excess: Floats  # of the negative log-likelihood, at those values
    ends: tuple[float, float]
    is_open: tuple[
        bool, bool
    ]  # the profile was still inside where the quantity could go no further
    cut_by: tuple[list[int], list[int]]  # the other estimated names whose bounds decide each end
    has_gap: bool


@dataclass(frozen=True)
class Maximum:
    best: Floats  # the values of the estimated names
    negative_log_likelihood: float
    derived: Derived
    intervals: list[Interval]  # of the estimated names, then of the derived scalars
    region: Floats  # values that lie within the threshold, with those at the intervals' ends
    scale: BoxScale
    starts: int
    agreeing: int
    unfinished: str  # what did not converge, if anything


def maximise(likelihood: Likelihood, random: np.random.Generator) -> Maximum:
    fit, workers = likelihood.fit, likelihood.workers
    scale = BoxScale(fit.priors)
    objective = likelihood.objective(scale)
    workers.begin("searching")
    starts = fit.options.starts or _STARTS + _STARTS_A_NAME * len(fit.names)
    found = search(likelihood, objective, starts, random)
    top = best_of(objective, found.points)
    workers.begin("profiling")
    for restarts in range(_MOST_RESTARTS + 1):
        derived = Derived(fit, workers, scale.values(top.points[0]))
        measure = _Measure(derived, scale, wide_draws(fit.priors, _SIGN_SAMPLE, random))
        try:
            other_starts = _OtherStarts(likelihood, objective, merged(top, found), random)
            may_restart = restarts < _MOST_RESTARTS
            profilers, is_settled = _profile(
                objective, top, found, measure, other_starts, may_restart
            )
            break
        except BetterOptimum as better:
            top = best_of(objective, better.point[None])
    profiles = [profile for profiler in profilers for profile in profiler.profiles]
    names = [*fit.names, *(quantity.name for quantity in derived.scalars)]
    stuck = [
        name
        for name, profile in zip(names, profiles, strict=True)
        if not all(end.finished for end in profile.ends.values())
    ]
    unfinished = f"the profile of {', '.join(stuck)} did not converge" if stuck else ""
    if not is_settled:
        unfinished = "the intervals were still widening when the search ended"
    if not (may_restart and top.finished[0]):
        unfinished = "the likelihood was still rising when the search ended"
    return Maximum(
        scale.values(top.points[0]),
        float(top.values[0]),
        derived,
        [_interval(profile, at, scale, measure) for at, profile in enumerate(profiles)],
        scale.values(np.array([point.x for each in profilers for point in each.inside()])),
        scale,
        len(found.values),
        int(np.count_nonzero(found.values < top.values[0] + SAME_MINIMUM)),
        unfinished,
    )


def best_of(objective: Objective, points: Floats) -> Minima:
    """The best minimum from these points. A logarithm only creeps to a bound, so each is tried."""
    top = polished(objective, points)
    scale, names = objective.scale, points.shape[1]
    for at in range(names):
        bounds = np.repeat(top.points, 2, axis=0)
        bounds[:, at] = scale.low[at], scale.high[at]
        values = objective.value(bounds, np.arange(2))
        if np.count_nonzero(is_as_good := values <= top.values[0] + _NO_WORSE) == 1:
            top = Minima(bounds[is_as_good], values[is_as_good], top.finished)
    return top


class _Measure:
    """The derived scalars at some points, as logarithms where they cannot be negative."""

    def __init__(self, derived: Derived, scale: BoxScale, sample: Floats) -> None:
        self._derived, self._scale = derived, scale
        self.is_logarithmic: NDArray[np.bool_] = np.count_nonzero(derived(sample) < 0, axis=0) == 0

    def values(self, points: Floats) -> Floats:
        return self._derived(self._scale.values(points))

    def __call__(self, points: Floats) -> Floats:
        values = self.values(points)
        return np.where(self.is_logarithmic, np.log(np.clip(values, _TINY, _HUGE)), values)

    def value_at(self, at: int, positions: Floats) -> Floats:
        if not self.is_logarithmic[at]:
            return positions
        values = np.where(positions <= np.log(_TINY), 0, np.exp(positions))
        return np.where(positions >= np.log(_HUGE), np.inf, values)


class _OtherStarts:
    """Starts that may find a better branch of a profile than the one that was followed.

    They are the other minima, the corners of the region of good fits, and the point itself with a
    poorly determined name drawn anew: one that has run off to where it has no effect will not come
    back by itself.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        objective: Objective,
        minima: Minima,
        random: np.random.Generator,
    ) -> None:
        self._draw = partial(wide_draws, likelihood.fit.priors, random=random)
        self._scale, self._minima = objective.scale, distinct(minima)[:_OTHER_MINIMA]
        information = derivatives(objective, minima.points[:1], np.zeros(1, np.intp))[1][0]
        loosest = np.argsort(-covariance(information).diagonal(), kind="stable")[:_REDRAWN]
        self._is_redrawn = np.tile(loosest[:, None] == np.arange(len(information)), (2, 1))

    def __call__(self, corners: Floats, point: Floats) -> Floats:
        fresh = self._scale.points(self._draw(len(self._is_redrawn)))
        return np.vstack([self._minima, corners, np.where(self._is_redrawn, fresh, point)])


def _corners(points: Floats) -> Floats:
    """A few of the points, each as far as can be from those before it."""
    scaled = (points - points[0]) / np.where((spans := np.ptp(points, axis=0)) > 0, spans, 1)
    distances, chosen = (scaled**2).sum(axis=1), []
    for _ in range(min(_CORNERS, 2 * points.shape[1])):
        chosen.append(distances.argmax())
        distances = np.minimum(distances, ((scaled - scaled[chosen[-1]]) ** 2).sum(axis=1))
    return points[chosen]


def _profile(
    objective: Objective,
    top: Minima,
    found: Minima,
    measure: _Measure,
    other_starts: _OtherStarts,
    may_restart: bool,
) -> tuple[list[Profiler], bool]:
    """Walk all profiles. Every known good fit must then be inside, and every end hold.

    Returns the profilers, and whether that came about.
    """
    best, lowest = top.points[0], float(top.values[0])
    profiler = partial(Profiler, objective, best, lowest, may_restart=may_restart)
    profilers = [profiler()]
    if measure.is_logarithmic.size:
        measure.is_logarithmic &= ~(measure.values(top.points)[0] < 0)
        profilers.append(profiler(measure=measure))
    is_good, is_settled = found.values - lowest < THRESHOLD, False
    for _ in range(_MOST_EXTENSIONS):
        inside = [point for each in profilers for point in each.inside() if point.root < Z_95]
        points = np.vstack([found.points[is_good], *(point.x for point in inside)])
        excess = np.append(found.values[is_good] - lowest, [point.excess for point in inside])
        if sum(each.extend_to(points, excess) for each in profilers):
            continue
        starts_near = partial(other_starts, _corners(points))
        if is_settled := not sum(each.challenge(starts_near) for each in profilers):
            break
    for each in profilers:
        each.lower_spikes()
        each.find_cuts(best)
    return profilers, is_settled


def _interval(profile: Profile, at: int, scale: BoxScale, measure: _Measure) -> Interval:
    names = len(scale.low)

    def unscaled(positions: Floats) -> Floats:
        if at >= names:
            return measure.value_at(at - names, positions)
        return scale.values(np.repeat(positions[:, None], names, axis=1))[:, at]

    def chosen_bounds(way: int) -> list[int]:
        """Zero is nobody's choice, so it counts only where the profile could go no further."""
        end = profile.ends[way]
        return [k for k in profile.cut_by[way] if end.is_open or scale.values(end.point.x)[k] != 0]

    solved = sorted(
        (p.position, p.excess) for p in profile.points if np.isfinite(p.position + p.excess)
    )
    positions, excess = np.reshape(solved, (-1, 2)).T
    lower, upper = profile.ends[-1], profile.ends[1]
    low, high = unscaled(np.array([lower.position, upper.position])).tolist()
    return Interval(
        unscaled(positions),
        excess,
        (low, high),
        (lower.is_open, upper.is_open),
        (chosen_bounds(-1), chosen_bounds(1)),
        profile.has_gap,
    )
