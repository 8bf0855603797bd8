"""Straighten a curved cloud of points, by a map that keeps volumes.

In a suitable order, each coordinate is replaced by what is left of it after a polynomial regression
on those before it. The Jacobian is triangular with a unit diagonal, so densities carry over.
"""

import functools
import math
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats

_MOST_TERMS = 500
_POINTS_A_TERM = 8
_PRICE_OF_A_TERM = 6.0  # in twice the log-likelihood. It is high, as the points are correlated
_RIDGE = 1e-9  # keeps the normal equations solvable
_SATURATION = 6.0  # standard deviations: far out, a polynomial would throw points anywhere


@functools.cache
def _monomials(names: int, degree: int) -> list[tuple[int, ...]]:
    """The products of two or more coordinates, those that need only the earlier ones first."""
    degrees = range(2, degree + 1)
    terms = [term for k in degrees for term in combinations_with_replacement(range(names), k)]
    return sorted(terms, key=lambda term: (term[-1], len(term), term[::-1]))


class _Features:
    """Rows of 1, then for each coordinate in turn itself and the products that end with it."""

    def __init__(self, names: int, degree: int) -> None:
        products = _monomials(names, degree)
        self.terms: list[tuple[int, ...]] = [()]
        self.linear: list[int] = []  # the row of each coordinate, and so the count before it
        for name in range(names):
            self.linear.append(len(self.terms))
            self.terms += [(name,), *(term for term in products if term[-1] == name)]
        self._ends = [*self.linear[1:], len(self.terms)]
        # A cubic term is a quadratic one, in one of these rows, times its last coordinate.
        quadratics = [(term[-1], row) for row, term in enumerate(self.terms) if len(term) == 2]
        self._factors = [[row for last, row in quadratics if last <= k] for k in range(names)]
        self._degree = degree

    def fill(self, table: Floats, bent: Floats, name: int, coordinate: Floats) -> None:
        """Write one coordinate's rows, after those of the coordinates before it."""
        row = self.linear[name]
        table[row] = coordinate
        if self._degree > 1:
            bent[name] = _SATURATION * np.tanh(coordinate / _SATURATION)
            np.multiply(bent[: name + 1], bent[name], out=table[row + 1 : row + name + 2])
        if self._degree > 2:
            cubics = table[row + name + 2 : self._ends[name]]
            np.multiply(table[self._factors[name]], bent[name], out=cubics)

    def of(self, coordinates: Floats, names: int) -> Floats:
        """The rows that use only the first `names` coordinates, each of which is a row."""
        table, bent = self.blank(coordinates.shape[1], names), np.empty_like(coordinates)
        for name in range(names):
            self.fill(table, bent, name, coordinates[name])
        return table

    def blank(self, count: int, names: int) -> Floats:
        table = np.empty(([1, *self._ends][names], count))
        table[0] = 1
        return table


class Shear:
    """Fitted to some points, of shape (count, names), of which `distinct` differ."""

    def __init__(self, points: Floats, distinct: int) -> None:
        names = points.shape[1]
        self._mean, self._sd = points.mean(axis=0), _positive(points.std(axis=0))
        most = min(_MOST_TERMS, distinct / _POINTS_A_TERM)
        degree = next((k for k in (3, 2) if math.comb(names + k, k) <= most), 1)
        self._features = features = _Features(names, degree)
        standard = np.ascontiguousarray(((points - self._mean) / self._sd).T)
        self._order = _straightest_order(features, _gram(features.of(standard, names)))
        gram = _gram(features.of(standard[self._order], names))
        self._weights = np.zeros((names, features.linear[-1]))
        left = np.empty(names)
        for name, row in enumerate(features.linear):
            plain, curved = np.array([0, *features.linear[:name]]), np.arange(row)
            fits = [(*_regression(gram, used, row), used) for used in (plain, curved)]
            left[name], weights, used = min(
                fits, key=lambda fit: distinct * np.log(fit[0]) + _PRICE_OF_A_TERM * len(fit[2])
            )
            self._weights[name, used] = weights
        self._left = np.sqrt(left)
        self.log_volume = float(np.log(self._sd).sum() + np.log(self._left).sum())

    def forward(self, points: Floats) -> Floats:
        """Coordinates with mean 0, variance 1 and no correlation in the cloud."""
        standard = np.ascontiguousarray(((points - self._mean) / self._sd).T[self._order])
        explained = self._weights @ self._features.of(standard, len(standard) - 1)
        straight: Floats = (standard - explained).T / self._left
        return straight

    def backward(self, straight: Floats) -> Floats:
        count, names = straight.shape
        table, bent = self._features.blank(count, names - 1), np.empty((names, count))
        points = np.empty((names, count))
        for name, row in enumerate(self._features.linear):
            standard = (
                straight[:, name] * self._left[name] + self._weights[name, :row] @ table[:row]
            )
            points[self._order[name]] = standard
            if name < names - 1:
                self._features.fill(table, bent, name, standard)
        bent_back: Floats = points.T * self._sd + self._mean
        return bent_back


def _positive(sd: Floats) -> Floats:
    return np.where(sd > 0, sd, 1)


def _gram(table: Floats) -> Floats:
    gram: Floats = table @ table.T / table.shape[1] + _RIDGE * np.eye(len(table))
    return gram


def _regression(gram: Floats, used: NDArray[np.intp], row: int) -> tuple[float, Floats]:
    """The variance of a row that the used rows leave, and their weights."""
    weights = np.linalg.solve(gram[np.ix_(used, used)], gram[used, row])
    return max(float(gram[row, row] - gram[row, used] @ weights), _RIDGE), weights


def _straightest_order(features: _Features, gram: Floats) -> NDArray[np.intp]:
    """From the back: last comes the coordinate that a curve through the others explains best."""
    left = list(range(len(features.linear)))
    order: list[int] = []
    if len(features.terms) == len(left) + 1:
        return np.array(left)
    uses = np.array([[name in term for name in left] for term in features.terms])
    is_plain = np.array([len(term) <= 1 for term in features.terms])

    def curved_over_plain(name: int) -> float:
        allowed = ~uses.take([name, *order], axis=1).any(axis=1)
        curved, plain = (
            _regression(gram, np.flatnonzero(used), features.linear[name])[0]
            for used in (allowed, allowed & is_plain)
        )
        return curved / plain

    while left:
        order.append(min(left, key=curved_over_plain))
        left.remove(order[-1])
    return np.array(order[::-1])
