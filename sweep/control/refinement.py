"""Where a plan would gain from more nodes, and where a peak hides between its samples."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.control import grids
from sweep.control.finite import FiniteProblem, Iterate
from sweep.control.transcription import Transcription
from sweep.equilibria.tolerances import TINY

_PROBED_PIECES, _FEWEST_PARTS = 128, 4  # in all, and in each piece
_LOOKS_FOR_PEAKS = 8  # between two stops
_LEAST_ROUGHNESS = 1e-4  # of the span of a control's plan


def expected_gains(transcription: Transcription, at: Iterate) -> Floats:
    """What the scaled objective may gain in each piece, as seen on a far finer grid."""
    nodes = at.grid.nodes
    wanted = np.maximum(_PROBED_PIECES * np.diff(nodes) / nodes[-1], _FEWEST_PARTS)
    fine_nodes = grids.divided(nodes, 2 ** np.ceil(np.log2(wanted)).astype(int))
    fine = at.on(transcription.grid(fine_nodes, at.grid.sample_times))
    unused = np.zeros(nodes.size - 1)
    if (is_mixed := transcription.is_mixed[at.scales.capped]).any():
        fine = _with_multipliers_spread(fine, nodes, is_mixed)
        unused = _worth_of_slack(transcription, fine, nodes)
    gradient = FiniteProblem(transcription, fine).lagrangian_gradient(fine.levels)
    curvature = grids.interpolated(FiniteProblem(transcription, at).slopes()[1], nodes, fine_nodes)
    curvature *= grids.shares_of_time(fine_nodes)
    room = np.where(gradient > 0, fine.levels, 1 - fine.levels)
    # With no curvature, the gradient says nothing of how far to go: a singular or constrained arc
    # would seem to gain up to the bounds. It is wrong by about as much as it bends at its nodes.
    bends = grids.interpolated(_bends(at.levels, nodes), nodes, fine_nodes)
    room = np.where((fine.levels > 0) & (fine.levels < 1), np.minimum(room, bends), room)
    steps = np.minimum(room, np.abs(gradient) / np.maximum(curvature, TINY))
    gains = (steps * (np.abs(gradient) - curvature * steps / 2)).sum(axis=0)
    firsts = np.searchsorted(fine_nodes, nodes[:-1])
    return unused + np.add.reduceat((gains[:-1] + gains[1:]) / 2, firsts)


def _worth_of_slack(transcription: Transcription, at: Iterate, nodes: Floats) -> Floats:
    """Straight lines cannot follow a curved limit. This is what that costs in each piece."""
    _, multipliers = at.split_multipliers()
    excess = FiniteProblem(transcription, at).values(at.point)[at.scales.goals.size :]
    worth = np.abs(multipliers * excess.reshape(multipliers.shape)).sum(axis=1)
    pieces = np.searchsorted(nodes[1:-1], at.grid.stops.times, "right")
    return np.bincount(pieces, worth, nodes.size - 1).astype(float)


def _with_multipliers_spread(at: Iterate, nodes: Floats, chosen: NDArray[np.bool_]) -> Iterate:
    """Spread the chosen ceilings' multipliers over the time around the nearest of these nodes.

    They stand for a density. Left on their samples, they would promise a gain between any two.
    """
    own, at_stops = at.split_multipliers()
    at_stops, times = at_stops.copy(), at.grid.stops.times
    pieces, ahead = np.divmod(np.interp(times, nodes, np.arange(nodes.size)), 1)
    ends, parts = np.append(pieces, pieces + 1).astype(int), np.append(1 - ahead, ahead)
    for ceiling in np.flatnonzero(chosen):
        masses = np.bincount(ends, parts * np.tile(at_stops[:, ceiling], 2))[: nodes.size]
        density = np.interp(times, nodes, masses / grids.shares_of_time(nodes))
        at_stops[:, ceiling] = density * grids.shares_of_time(times)
    return replace(at, multipliers=np.append(own, at_stops))


def _bends(levels: Floats, nodes: Floats) -> Floats:
    """How far each node lies from the line between its neighbours."""
    shares = (nodes[1:-1] - nodes[:-2]) / (nodes[2:] - nodes[:-2])
    bends = np.abs(levels[:, 1:-1] - levels[:, :-2] * (1 - shares) - levels[:, 2:] * shares)
    bends = np.hstack([bends[:, :1], bends, bends[:, -1:]])
    least: Floats = _LEAST_ROUGHNESS * np.ptp(levels, axis=1, keepdims=True)
    return bends + least


def missed_peaks(transcription: Transcription, at: Iterate, tolerance: float) -> Floats:
    """The times between the stops at which a peak is higher than the optimiser took it to be."""
    peaks, (_, capped, scales) = transcription.peaks, at.scales
    if not peaks.size:
        return np.empty(0)
    seen = transcription.run(at.grid, at.levels).quantities
    allowed = seen + tolerance * np.abs(seen)
    allowed[capped] = np.maximum(at.ceilings * scales, seen[capped]) + tolerance * scales
    times = grids.divided(np.unique(at.grid.stops.times), _LOOKS_FOR_PEAKS)
    dense = transcription.grid(at.grid.nodes, times)
    courses = transcription.run(dense, at.levels).samples[:, peaks]
    padded = np.pad(courses, ((1, 1), (0, 0)), constant_values=-np.inf)
    is_missed = (courses >= np.maximum(padded[:-2], padded[2:])) & (courses > allowed[peaks])
    return dense.stops.times[is_missed.any(axis=1)]
