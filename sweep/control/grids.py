"""The nodes between which the controls follow straight lines."""

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats

_FIRST_PIECES = 16
_MOST_LEAPS = 100  # with more switches than this, only those that matter are found, by refining
# Of the whole time. A piece this short lets a control leap where the equations do, and stays whole.
_LEAP = 1e-9
_LEFT_OUT = 0.03  # the share of the expected gain that a refinement may pass over
_GAIN_FOR_QUARTERS = 30  # times the least that gets a piece halved


def first_nodes(t_end: float, jumps: Floats) -> Floats:
    """Even pieces, and a very short one before each time at which the best control may leap."""
    even = np.linspace(0, t_end, _FIRST_PIECES + 1)
    margin = 4 * _LEAP * t_end
    jumps = np.unique(jumps[(jumps > margin) & (jumps < t_end - margin)])
    jumps = jumps[np.diff(jumps, prepend=0) > margin]
    if not 0 < jumps.size <= _MOST_LEAPS:
        return even
    is_clear = np.abs(even[:, None] - jumps).min(axis=1) > even[1] / 4
    is_clear[[0, -1]] = True
    return np.sort(np.concatenate([even[is_clear], jumps - _LEAP * t_end, jumps]))


def divided(times: Floats, parts: int | NDArray[np.intp]) -> Floats:
    """The times, with each interval cut into so many equal parts. The old times keep their bits."""
    lengths = np.diff(times)
    counts = np.where(lengths > 100 * _LEAP * times[-1], parts, 1)
    owners = np.repeat(np.arange(lengths.size), counts)
    shares = (np.arange(owners.size) - (counts.cumsum() - counts)[owners]) / counts[owners]
    return np.append(times[owners] + shares * lengths[owners], times[-1])


def refined(nodes: Floats, gains: Floats, negligible: float) -> Floats:
    """Cut the pieces in which a finer plan is expected to gain the most."""
    rising = np.sort(gains)
    passed_over = max(_LEFT_OUT * rising.sum(), min(negligible, rising.sum() / 4))
    least = rising[min(np.searchsorted(rising.cumsum(), passed_over, "right"), rising.size - 1)]
    parts = np.where(gains > _GAIN_FOR_QUARTERS * least, 4, np.where(gains >= least, 2, 1))
    return divided(nodes, parts)


def shares_of_time(nodes: Floats) -> Floats:
    """The share of the whole time that belongs to each node."""
    halves = np.diff(nodes) / (2 * nodes[-1])
    shares: Floats = np.append(halves, 0) + np.append(0, halves)
    return shares


def interpolated(levels: Floats, nodes: Floats, times: Floats) -> Floats:
    """A plan of shape (controls, nodes) at other times."""
    return np.array([np.interp(times, nodes, row) for row in levels])
