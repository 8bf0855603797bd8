"""Mixtures of Student's t distributions, which can be drawn from and fitted to points."""

import math

import numpy as np

from episweep_kernels.symbolic.arrays import Floats

_EM_ITERATIONS = 12
_MOST_COMPONENTS = 8
_POINTS_A_NUMBER = 6  # distinct points, for each number that describes a component
_WIDE_SHARE, _WIDE_VARIANCE = 0.04, 4.0  # of one more component, which covers the tails
_LEAST_FREEDOM = 10.0  # degrees. With many names, so few would waste most draws far out
_FLOOR = 1e-10  # of a variance, where the whole cloud has 1


def log_sum(parts: Floats) -> Floats:
    """The logarithm of the sum of the rows' exponentials. SciPy's takes several times as long."""
    if len(parts) == 1:
        return np.asarray(parts[0])
    top = parts.max(axis=0)
    total: Floats = top + np.log(np.exp(parts - top).sum(axis=0))
    return total


class Mixture:
    """Components with these weights, centres of shape (components, names), and scale matrices."""

    def __init__(self, weights: Floats, centres: Floats, scales: Floats, freedom: float) -> None:
        names = centres.shape[1]
        self.weights, self.centres, self._freedom = weights / weights.sum(), centres, freedom
        variances, axes = np.linalg.eigh(scales)
        lengths = np.sqrt(np.maximum(variances, np.finfo(float).eps * variances[:, -1:]))
        self._factors = axes * lengths[:, None]
        self._whitening = (axes / lengths[:, None]).swapaxes(1, 2)
        constant = math.lgamma((freedom + names) / 2) - math.lgamma(freedom / 2)
        constant -= names / 2 * math.log(freedom * math.pi)
        self._log_heights = np.log(self.weights) - np.log(lengths).sum(axis=1) + constant

    def squared_distances(self, points: Floats) -> Floats:
        """From each centre in its own metric, of shape (components, points)."""
        whitened = self._whitening @ (np.ascontiguousarray(points.T) - self.centres[:, :, None])
        distances: Floats = np.einsum("knp,knp->kp", whitened, whitened)
        return distances

    def _log_parts(self, points: Floats) -> Floats:
        power = (self._freedom + points.shape[1]) / 2
        falls = power * np.log(1 + self.squared_distances(points) / self._freedom)
        parts: Floats = self._log_heights[:, None] - falls
        return parts

    def log_density(self, points: Floats) -> Floats:
        return log_sum(self._log_parts(points))

    def shares(self, points: Floats) -> Floats:
        """The chance that each point came from each component."""
        parts = self._log_parts(points)
        parts = np.exp(parts - parts.max(axis=0))
        shares: Floats = parts / parts.sum(axis=0)
        return shares

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Draws, sorted by their components."""
        noise = random.standard_normal((count, self.centres.shape[1]))
        noise *= np.sqrt(self._freedom / random.chisquare(self._freedom, count))[:, None]
        blocks = np.split(noise, np.cumsum(random.multinomial(count, self.weights))[:-1])
        parts = zip(blocks, self._factors, self.centres, strict=True)
        return np.concatenate([block @ factor.T + centre for block, factor, centre in parts])


def fit_mixture(points: Floats, distinct: int, random: np.random.Generator) -> Mixture:
    """By expectation-maximisation, for points that have mean 0 and unit covariance."""
    names = points.shape[1]
    numbers, freedom = (names + 1) * (names + 2) / 2, max(_LEAST_FREEDOM, names)
    most = min(_MOST_COMPONENTS, names + 1)
    count = int(np.clip(distinct / (_POINTS_A_NUMBER * numbers), 1, most))
    iterations = min(_EM_ITERATIONS, 2 * (count - 1))
    shares = _seeded_shares(points, count, random)
    for _ in range(iterations):
        shares = Mixture(*_moments(points, shares), freedom).shares(points)
    weights, centres, scales = _moments(points, shares)
    return Mixture(
        np.append((1 - _WIDE_SHARE) * weights / weights.sum(), _WIDE_SHARE),
        np.vstack([centres, np.zeros(names)]),
        np.concatenate([scales * (1 - 2 / freedom), [_WIDE_VARIANCE * np.eye(names)]]),
        freedom,
    )


def _seeded_shares(points: Floats, count: int, random: np.random.Generator) -> Floats:
    """Each point goes to the nearest of some seeds, which k-means++ spreads far apart."""
    distances, nearest = [], np.ones(len(points))
    for _ in range(count):
        seed = points[np.searchsorted(np.cumsum(nearest), random.random() * nearest.sum())]
        distances.append(((points - seed) ** 2).sum(axis=1))
        nearest = np.min(distances, axis=0)
    shares: Floats = 1.0 * (np.argmin(distances, axis=0) == np.arange(count)[:, None])
    return shares


def _moments(points: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The weights, means and covariances of the components that hold enough points."""
    names, sizes = points.shape[1], shares.sum(axis=1)
    is_kept = sizes >= min(2 * names + 2, sizes.max())
    shares, sizes = shares[is_kept], sizes[is_kept]
    centres = shares @ points / sizes[:, None]
    offsets = np.ascontiguousarray(points.T) - centres[:, :, None]
    scales = (offsets * shares[:, None]) @ offsets.swapaxes(1, 2) / sizes[:, None, None]
    # A small component's narrowest axes are too narrow by chance, so it is rounded a little.
    roundness = (names / sizes)[:, None] * scales.diagonal(axis1=1, axis2=2) + _FLOOR
    return sizes, centres, scales + roundness[:, :, None] * np.eye(names)
