"""Where a plan would gain from more nodes, and where a peak hides between its samples."""

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.control import grids
from sweep.control.finite import FiniteProblem, Iterate
from sweep.control.transcription import Transcription

_PROBED_PIECES, _FEWEST_PARTS = 256, 4  # in all, and in each piece
_LOOKS_FOR_PEAKS = 8  # between two stops
_LEAST_ROUGHNESS = 1e-4  # of the span of a control's plan


def expected_gains(transcription: Transcription, at: Iterate) -> Floats:
    """What the scaled objective may gain in each piece, by the gradient on a far finer grid."""
    nodes = at.grid.nodes
    wanted = np.maximum(_PROBED_PIECES * np.diff(nodes) / nodes[-1], _FEWEST_PARTS)
    fine_nodes = grids.divided(nodes, 2 ** np.ceil(np.log2(wanted)).astype(int))
    fine = at.on(transcription.grid(fine_nodes, at.grid.sample_times))
    gradient, curvature = FiniteProblem(transcription, fine).slopes()
    room = np.where(gradient > 0, fine.levels, 1 - fine.levels)
    # With no curvature, the gradient says nothing of how far to go: a singular or constrained arc
    # would seem to gain up to the bounds. It is wrong by about as much as it bends at its nodes.
    bends = grids.interpolated(_bends(at.levels, nodes), nodes, fine_nodes)
    is_inside = (fine.levels > 0) & (fine.levels < 1)
    room = np.where(is_inside, np.minimum(room, bends), room)
    steps = np.minimum(room, np.abs(gradient) / np.maximum(curvature, 1e-300))
    gains = (steps * (np.abs(gradient) - curvature * steps / 2)).sum(axis=0)
    return np.add.reduceat((gains[:-1] + gains[1:]) / 2, np.searchsorted(fine_nodes, nodes[:-1]))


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
