"""Split a cloud of points where it has a gap, so that each mode can be described on its own."""

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats

_MOST_CLUSTERS = 8
_FEWEST, _FEWEST_A_NAME = 20, 4  # distinct points in a cluster
_WINDOW = 0.1  # of the points on the smaller side, which may lie within a gap
_WIDE = 0.6  # a gap's width, over the sum of both sides' standard deviations


def clusters(points: Floats) -> list[NDArray[np.intp]]:
    """The rows of each cluster. Only gaps that show in a single coordinate are found."""
    done: list[NDArray[np.intp]] = []
    waiting = [np.arange(len(points))]
    while waiting:
        rows = waiting.pop(0)
        has_room = len(done) + len(waiting) + 1 < _MOST_CLUSTERS
        gaps = [_widest_gap(np.unique(column), points.shape[1]) for column in points[rows].T]
        name = int(np.argmax([width for width, _ in gaps]))
        if has_room and gaps[name][0] > _WIDE:
            is_below = points[rows, name] < gaps[name][1]
            waiting += [rows[is_below], rows[~is_below]]
        else:
            done.append(rows)
    return done


def _widest_gap(values: Floats, names: int) -> tuple[float, float]:
    """Its relative width and its place, among rising values."""
    count, fewest = len(values), max(_FEWEST, _FEWEST_A_NAME * names)
    below = np.arange(fewest, count - fewest + 1)
    if not below.size:
        return 0.0, 0.0
    centred = values - values[count // 2]
    spreads = _running_sd(centred)[below - 1] + _running_sd(centred[::-1])[count - below - 1]
    reach = (_WINDOW / 2 * np.minimum(below, count - below)).astype(int)
    widths = (values[below + reach] - values[below - 1 - reach]) / spreads
    best = int(widths.argmax())
    within = values[below[best] - 1 - reach[best] : below[best] + reach[best] + 1]
    at = int(np.diff(within).argmax())
    return float(widths[best]), float(within[at : at + 2].mean())


def _running_sd(values: Floats) -> Floats:
    counts = np.arange(1, len(values) + 1)
    variances = np.cumsum(values**2) / counts - (np.cumsum(values) / counts) ** 2
    sds: Floats = np.sqrt(np.maximum(variances, np.finfo(float).tiny))
    return sds
