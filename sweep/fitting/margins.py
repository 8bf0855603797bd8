"""Make each coordinate of a cloud of points near normal, by a rising piecewise-linear map.

A name that the data allow down to zero has a long tail in its logarithm. A mixture would need
components for every combination of such tails.
"""

import numpy as np
from scipy import special

from episweep_kernels.symbolic.arrays import Floats

_KNOTS = np.array([-2.6, -2.0, -1.35, -0.7, 0, 0.7, 1.35, 2.0, 2.6])  # normal scores
_POINTS_PAST = 8  # the least beyond the outermost knot
_LEAST_SLOPE = 0.005  # over the span of the knots
_TAIL_GROWTH = 1.25  # of the slope beyond the last knot, since tails go on flattening


class Margins:
    """Fitted to points of the shape (count, names), of which `distinct` differ."""

    def __init__(self, points: Floats, distinct: int) -> None:
        is_used = special.ndtr(-np.abs(_KNOTS)) * distinct >= _POINTS_PAST
        self._scores = _KNOTS[is_used] if is_used.sum() > 1 else np.array([-1.0, 1.0])
        at = (special.ndtr(self._scores) * len(points)).astype(int)
        knots = np.sort(points.T)[:, at]
        least = _LEAST_SLOPE * np.ptp(knots, axis=1, keepdims=True) + np.finfo(float).eps
        slopes = np.maximum(np.diff(knots) / np.diff(self._scores), least)
        rises = np.cumsum(slopes * np.diff(self._scores), axis=1)
        self._knots = np.hstack([knots[:, :1], knots[:, :1] + rises])
        # For each piece, with the two tails: its slope, and the knot that it is measured from.
        tails = np.maximum(_TAIL_GROWTH * slopes[:, [0, -1]], slopes.mean(axis=1, keepdims=True))
        self._slopes = np.hstack([tails[:, :1], slopes, tails[:, 1:]])
        self._from = np.append(0, np.arange(len(self._scores)))

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        """The scores, and for each point the logarithm of the map's Jacobian."""
        scores, stretch = np.empty(points.shape, order="F"), np.ones(len(points))
        for name, (knots, slopes) in enumerate(zip(self._knots, self._slopes, strict=True)):
            piece = _piece(knots, points[:, name])
            slope, start = slopes[piece], self._from[piece]
            scores[:, name] = self._scores[start] + (points[:, name] - knots[start]) / slope
            stretch *= slope
        return scores, -np.log(stretch)

    def backward(self, scores: Floats) -> Floats:
        points = np.empty(scores.shape, order="F")
        for name, (knots, slopes) in enumerate(zip(self._knots, self._slopes, strict=True)):
            piece = _piece(self._scores, scores[:, name])
            start = self._from[piece]
            points[:, name] = knots[start] + (scores[:, name] - self._scores[start]) * slopes[piece]
        return points


def _piece(knots: Floats, values: Floats) -> np.ndarray:
    """With so few knots, counting is several times as fast as a binary search."""
    below = np.ascontiguousarray(values) >= knots[:, None]
    return np.asarray(below.sum(axis=0, dtype=np.int8), np.intp)
