"""Profile likelihoods of many quantities, walked side by side."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.optimiser import (
    Objective,
    Rows,
    Terms,
    covariance,
    derivatives,
    jacobians,
    minimise,
)
from sweep.fitting.profile_walk import NEAR, Z_95, Course, End, Point, Request, Walk, walk

BETTER = 5e-4  # in log-likelihood: a point that beats the optimum by this much replaces it
_TOLERANCE, _ITERATIONS = 1e-6, 120
_SLACK = 0.05  # of a step: the width of the penalty that holds a derived quantity to its target
_LONGEST_STEP, _FEWEST_STEPS, _MOST_STEPS = 1.5, 10, 30  # across a whole range that is flat
_LONGEST_DERIVED = 50.0  # in its logarithm, or in multiples of its first step
_INWARD, _FELT = 0.1, 0.02  # a bound's move, and the change in log-likelihood that shows it matters
_ROUND_OFF = 1e-7  # of a position, for a quantity that is constant
_BEYOND = 0.005  # of a step: where other starts must confirm that the profile is outside
_MOST_LOWERINGS = 20
_OUTSIDE = 0.05  # of a first step: a good point this far past an end starts a new walk


class BetterOptimum(Exception):
    def __init__(self, point: Floats) -> None:
        self.point = point


@dataclass
class Profile:
    """The points of one quantity's profile, and the ends of its interval."""

    points: list[Point]
    ends: dict[int, End]  # by direction
    cut_by: dict[int, list[int]] = field(default_factory=lambda: {-1: [], 1: []})

    @property
    def has_gap(self) -> bool:
        """Whether it rises above the threshold between its ends."""
        low, high = self.ends[-1].position, self.ends[1].position
        return any(low < p.position < high and p.root > Z_95 + NEAR for p in self.points)

    def peaks(self) -> list[tuple[Point, Floats]]:
        """The points that fit worse than both of their neighbours, with those neighbours."""
        known = (point for point in self.points if np.isfinite(point.position + point.excess))
        rising = sorted(known, key=lambda point: point.position)
        return [
            (point, np.array([before.x, after.x]))
            for before, point, after in zip(rising, rising[1:], rising[2:], strict=False)
            if point.excess > max(before.excess, after.excess)
        ]

    def replace(self, old: Point, new: Point) -> None:
        self.points = [new if point is old else point for point in self.points]

    def leave_branch(self, way: int, better: Point) -> None:
        """Go on from a better fit past an end. The worse points about that end were only local."""
        start = better.position - way * self.ends[way].step
        self.points = [
            p for p in self.points if p.excess <= better.excess or way * (p.position - start) <= 0
        ]
        self.points.append(better)


class Profiler:
    """Profiles the coordinates themselves, or the columns that `measure` gives for some points.

    A coordinate is held at its target. Any other quantity is drawn there by a penalty, and where
    it comes to rest is exactly a point of its profile.
    """

    def __init__(
        self,
        objective: Objective,
        best: Floats,
        lowest: float,
        *,
        measure: Callable[[Floats], Floats] | None = None,
        may_restart: bool = False,
        stride: float = 0.4,
    ) -> None:
        """Walk outwards from the best point, in steps of `stride` standard errors.

        If the caller `may_restart`, a point that beats the optimum raises `BetterOptimum`.
        """
        self._objective, self._lowest, self._measure = objective, lowest, measure
        self._may_restart, self._stride = may_restart, stride
        starts = [
            Point(best, position, 0.0) for position in self._positions(best[None])[0].tolist()
        ]
        self._steps, self._tangents = self._first_steps(best)
        self.profiles = [
            Profile([start], {way: End(start.position, start, False, True) for way in (-1, 1)})
            for start in starts
        ]
        self._walk({(q, way): start for q, start in enumerate(starts) for way in (-1, 1)})

    def _positions(self, points: Floats) -> Floats:
        return points.copy() if self._measure is None else self._measure(points)

    def _first_steps(self, x: Floats) -> tuple[Floats, Floats]:
        """From the curvature at a point: each quantity's step, and how the coordinates follow."""
        objective, here = self._objective, x[None]
        spread = covariance(derivatives(objective, here, np.zeros(1, np.intp))[1][0])
        slopes = jacobians(self._positions, objective.scale, here, self._positions(here))[0]
        variances = np.einsum("iq,ij,jq->q", slopes, spread, slopes)
        tangents = (spread @ slopes / np.where(variances > 0, variances, np.inf)).T
        # No first step moves a coordinate further than one of its own would.
        reach = np.abs(tangents).max(axis=1)
        return self._stride * np.minimum(np.sqrt(np.fmax(variances, 0)), 1 / reach), tangents

    def inside(self) -> list[Point]:
        """The points that were solved and lie within the threshold."""
        points = (point for profile in self.profiles for point in profile.points)
        return [point for point in points if point.root < Z_95 + NEAR]

    def extend_to(self, points: Floats, excess: Floats) -> bool:
        """Walk on from any of these good fits that lies outside an interval. True if one did."""
        positions, starts = self._positions(points), {}
        for q, profile in enumerate(self.profiles):
            for way, end in profile.ends.items():
                at = int(np.nan_to_num(way * positions[:, q], nan=-np.inf).argmax())
                start = Point(points[at], float(positions[at, q]), float(excess[at]))
                past = way * (start.position - end.position)  # NaN if the end has no value
                least = max(_OUTSIDE * self._steps[q], _ROUND_OFF * abs(start.position))
                if np.isnan(start.position) or past <= least:
                    continue
                profile.points.append(start)
                starts[q, way] = start
        self._walk_on(starts)
        return bool(starts)

    def challenge(self, other_starts: Callable[[Floats], Floats]) -> bool:
        """Try just past each end from other starts, and walk on where one is inside. True if so.

        A walk follows one local minimum, and another may have become the better on the way.
        """
        requests = {}
        for q, profile in enumerate(self.profiles):
            for way, end in profile.ends.items():
                target = end.position + way * _BEYOND * end.step
                if end.step > 0 and way * target < way * self._course(q, way).limit:
                    tried = np.vstack([end.point.x, other_starts(end.point.x)])
                    requests[q, way] = Request(target, end.step, tried)
        points = self._solve([q for q, _ in requests], list(requests.values()))
        starts = {}
        for (q, way), point in zip(requests, points, strict=True):
            profile = self.profiles[q]
            if point.root < Z_95 and way * (point.position - profile.ends[way].position) > 0:
                profile.leave_branch(way, point)
                starts[q, way] = point
        self._walk_on(starts)
        return bool(starts)

    def _walk_on(self, starts: dict[tuple[int, int], Point]) -> None:
        for (q, way), start in starts.items():
            self.profiles[q].ends[way] = End(start.position, start, False, True)
            self._steps[q], self._tangents[q] = (its[q] for its in self._first_steps(start.x))
        self._walk(starts)

    def lower_spikes(self) -> None:
        """Solve each peak again from its neighbours, until those that are left are real."""
        for _ in range(_MOST_LOWERINGS):
            peaks = [(q, *peak) for q, each in enumerate(self.profiles) for peak in each.peaks()]
            requests = [Request(old.position, self._steps[q], starts) for q, old, starts in peaks]
            found = zip(peaks, self._solve([q for q, _, _ in peaks], requests), strict=True)
            lowered = [
                (q, old, new) for (q, old, _), new in found if new.excess < old.excess - BETTER
            ]
            for q, old, new in lowered:
                self.profiles[q].replace(old, new)
            if not lowered:
                return

    def find_cuts(self, best: Floats) -> None:
        """Note for each end the other coordinates whose bounds decide where it lies.

        Along a flat ridge a coordinate may lie on its bound by chance. So it is moved a little
        inside, and the end must then fare otherwise than the optimum does.
        """
        scale = self._objective.scale
        inward = np.minimum(_INWARD, (scale.high - scale.low) * _INWARD)
        requests: dict[tuple[int, int, int], Request] = {}
        for q, profile in enumerate(self.profiles):
            for way, (_, point, *_) in profile.ends.items():
                on_bound = np.flatnonzero((point.x <= scale.low) | (point.x >= scale.high))
                for at in on_bound.tolist():
                    if self._steps[q] > 0 and (self._measure or at != q):
                        start = point.x.copy()
                        start[at] += inward[at] if start[at] <= scale.low[at] else -inward[at]
                        requests[q, way, at] = Request(
                            point.position, self._steps[q], start[None], at
                        )
        if not requests:
            return
        points = self._solve([q for q, _, _ in requests], list(requests.values()))
        held = np.array([at for _, _, at in requests])[:, None] == np.arange(len(best))
        starts = np.where(held, np.clip(best, scale.low + inward, scale.high - inward), best)
        optima = minimise(self._objective, starts, _TOLERANCE, _ITERATIONS, held=held).values
        for (q, way, at), point, optimum in zip(requests, points, optima, strict=True):
            end = self.profiles[q].ends[way]
            is_moved = abs(point.position - end.point.position) > _SLACK * self._steps[q]
            is_alike = abs(point.excess - end.point.excess - optimum + self._lowest) < _FELT
            if is_moved or not (is_alike or (end.is_open and point.root < Z_95)):
                self.profiles[q].cut_by[way].append(at)

    def _course(self, q: int, way: int) -> Course:
        scale, step = self._objective.scale, float(self._steps[q])
        longest, limit = _LONGEST_DERIVED * max(step, 1), way * np.inf
        if self._measure is None:
            span = scale.high[q] - scale.low[q]
            longest = np.clip(_LONGEST_STEP, span / _MOST_STEPS, span / _FEWEST_STEPS)
            limit = scale.high[q] if way > 0 else scale.low[q]
        tangent, step = self._tangents[q], min(step, longest)
        return Course(way, step, tangent, self._stride, longest, limit)

    def _walk(self, starts: dict[tuple[int, int], Point]) -> None:
        walks: dict[tuple[int, int], Walk] = {
            (q, way): walk(start, self._course(q, way))
            for (q, way), start in starts.items()
            if self._steps[q] > 0 and np.isfinite(start.position) and start.root < Z_95
        }
        answers: dict[tuple[int, int], Point | None] = dict.fromkeys(walks)
        while True:
            requests = {}
            for (q, way), answer in answers.items():
                try:
                    requests[q, way] = walks[q, way].send(answer)  # type: ignore[arg-type]
                except StopIteration as stopped:
                    self.profiles[q].ends[way] = stopped.value
            if not requests:
                return
            points = self._solve([q for q, _ in requests], list(requests.values()))
            answers = dict(zip(requests, points, strict=True))
            for (q, _), point in zip(requests, points, strict=True):
                self.profiles[q].points.append(point)

    def _solve(self, quantities: list[int], requests: list[Request]) -> list[Point]:
        """For each request, the best point from any of its starts."""
        if not requests:
            return []
        # A step can take a switch time over a jump, with no way back. So one start keeps its own.
        switching = self._objective.switching
        if switching.any():
            requests = [r._replace(starts=np.vstack([r.starts, r.starts[0]])) for r in requests]
        counts = [len(request.starts) for request in requests]
        which = np.repeat(quantities, counts)
        targets, steps = np.repeat([request[:2] for request in requests], counts, axis=0).T
        starts = np.vstack([request.starts for request in requests])
        held = np.repeat([r.held for r in requests], counts)[:, None] == np.arange(starts.shape[1])
        held[np.cumsum(counts) - 1] |= switching
        if self._measure is None:
            is_own = which[:, None] == np.arange(starts.shape[1])
            objective, starts = self._objective, np.where(is_own, targets[:, None], starts)
            held |= is_own
        else:
            objective = _penalised(self._objective, self._measure, which, targets, _SLACK * steps)
        found = minimise(objective, starts, _TOLERANCE, _ITERATIONS, held=held)
        offsets = np.cumsum([0, *counts[:-1]])
        best = offsets + [part.argmin() for part in np.split(found.values, offsets[1:])]
        x, each = found.points[best], np.arange(len(best))
        positions = self._positions(x)[each, quantities]
        excess = self._objective.value(x, each) - self._lowest
        excess[~np.isfinite(found.values[best])] = np.inf
        columns = positions.tolist(), excess.tolist(), found.finished[best].tolist()
        if self._may_restart and excess.min() < -BETTER:
            raise BetterOptimum(x[excess.argmin()])
        return list(map(Point, x, *columns))


def _penalised(
    objective: Objective,
    measure: Callable[[Floats], Floats],
    which: Rows,
    targets: Floats,
    widths: Floats,
) -> Objective:
    """The objective with one more term, which draws each start's own quantity to its target."""

    def miss(points: Floats, rows: Rows) -> Floats:
        positions = measure(points)[np.arange(len(points)), which[rows]]
        missed: Floats = (positions - targets[rows]) / widths[rows]
        return missed

    def value(points: Floats, rows: Rows) -> Floats:
        total = objective.value(points, rows) + miss(points, rows) ** 2 / 2
        return np.where(np.isnan(total), np.inf, total)

    def predictors(points: Floats, rows: Rows) -> Floats:
        return np.column_stack([objective.predictors(points, rows), miss(points, rows)])

    def terms(points: Floats, rows: Rows) -> tuple[Floats, Terms]:
        (centre, own), missed = objective.terms(points, rows), miss(points, rows)
        gradient = np.column_stack([own.gradient, missed])
        curvature = np.column_stack([own.curvature, np.ones(len(points))])
        return np.column_stack([centre, missed]), Terms(gradient, curvature)

    return replace(objective, value=value, predictors=predictors, terms=terms)
