"""Densities that are near the posterior, and can be drawn from."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.margins import Margins
from sweep.fitting.mixture import fit_mixture, log_sum
from sweep.fitting.shear import Shear

_SHORTEST_JUMP = 0.1  # of the length that suits a normal distribution
_WHOLE_JUMPS = 0.1  # the share of local moves that go the whole way between two points
_CUT_POINTS, _FEWEST_A_NAME = 10_000, 50  # to choose a cut by; and in each half
_PIECE = 2048  # points, whose polynomial terms then stay near the cache


class Density(Protocol):
    def draw(self, count: int, random: np.random.Generator) -> Floats: ...

    def log_density(self, points: Floats) -> Floats: ...


class Cloud:
    """The density of some points: a mixture, once they are straight and their margins normal."""

    def __init__(self, points: Floats, random: np.random.Generator) -> None:
        distinct = _distinct(points)
        self._shear = Shear(points, distinct)
        self._straight = self._shear.forward(points)
        self._margins = Margins(self._straight, distinct)
        self._mixture = fit_mixture(self._margins.forward(self._straight)[0], distinct, random)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        pieces = _pieces(self._mixture.draw(count, random))
        return np.concatenate([self._shear.backward(self._margins.backward(p)) for p in pieces])

    def log_density(self, points: Floats) -> Floats:
        return np.concatenate([self._log_density(piece) for piece in _pieces(points)])

    def _log_density(self, points: Floats) -> Floats:
        scores, log_jacobian = self._margins.forward(self._shear.forward(points))
        return self._mixture.log_density(scores) + log_jacobian - self._shear.log_volume

    def near(self, points: Floats, random: np.random.Generator) -> Floats:
        """A symmetric step from each point: differential evolution in the straightened cloud."""
        count, names = points.shape
        first, second = self._straight[random.integers(len(self._straight), size=(2, count))]
        is_whole = random.random((count, 1)) < _WHOLE_JUMPS
        moving = is_whole | (random.random((count, names)) < random.random((count, 1)))
        moving[np.arange(count), random.integers(names, size=count)] = True
        usual = 2.38 / np.sqrt(2 * moving.sum(axis=1, keepdims=True))
        length = np.where(is_whole, 1, usual * _SHORTEST_JUMP ** random.random((count, 1)))
        return self._shear.backward(
            self._shear.forward(points) + length * moving * (first - second)
        )


def halves(points: Floats, random: np.random.Generator) -> list[Cloud]:
    """Two clouds, cut apart at the median that leaves them thinnest.

    Where a ridge bends too much for one polynomial, one for each half follows it further out.
    """
    some = points[random.permutation(len(points))[:_CUT_POINTS]]
    medians = np.median(some, axis=0)

    def volume(name: int) -> float:
        is_below = some[:, name] < medians[name]
        parts = some[is_below], some[~is_below]
        if min(map(_distinct, parts)) < _FEWEST_A_NAME * len(medians):
            return np.inf
        return sum(Shear(part, _distinct(part)).log_volume for part in parts)

    volumes = [volume(name) for name in range(len(medians))]
    if np.isinf(volumes[name := int(np.argmin(volumes))]):
        return []
    is_below = points[:, name] < medians[name]
    return [Cloud(points[is_below], random), Cloud(points[~is_below], random)]


def _distinct(points: Floats) -> int:
    return len(np.unique(points.sum(axis=1)))


def _pieces(points: Floats) -> list[Floats]:
    return np.array_split(points, len(points) // _PIECE + 1)


class Proposal:
    """A weighted sum of clouds, one for each mode, and perhaps of other densities after them."""

    def __init__(self, parts: Sequence[Density], shares: Sequence[float] | Floats) -> None:
        self._parts, self._shares = parts, np.divide(shares, np.sum(shares))
        self._clouds = [part for part in parts if isinstance(part, Cloud)]

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        counts = zip(self._parts, random.multinomial(count, self._shares), strict=True)
        points = np.concatenate([part.draw(its, random) for part, its in counts])
        return points[random.permutation(count)]

    def log_parts(self, points: Floats) -> Floats:
        """Each part's weighted density, of shape (parts, points)."""
        parts = [part.log_density(points) for part in self._parts]
        weighted: Floats = np.array(parts) + np.log(self._shares)[:, None]
        return weighted

    def log_density(self, points: Floats) -> Floats:
        return log_sum(self.log_parts(points))

    def near(self, points: Floats, random: np.random.Generator) -> Floats:
        """A step in one of the clouds. To keep it symmetric, the points have no say in which."""
        return self._clouds[random.integers(len(self._clouds))].near(points, random)
