"""The value of a parameter at which R0 is 1."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.equilibria.probes import POINTS
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration

RunPositions: TypeAlias = NDArray[np.intp]
# From a trial value of the parameter for each of some runs, to their R0.
R0At: TypeAlias = Callable[[Floats, RunPositions], Floats]

_FACTORS = 2.0 ** np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 11, 15, 20, 26, 33, 40])
_FROM_ZERO = 1e-6  # where the search begins for a parameter of 0, which no factor would move
_DOWN, _UP = range(2)
_STEPS = 120
_CONVERGED = 1e-14  # |log R0| at which only round-off is left
_NO_SIDE = 1e-10  # a smaller |log R0| may be the error of a numerical disease-free state
_IS_ROOT = 1e-8  # with a larger |log R0| at the end, R0 jumps across 1
_NARROWEST = 1e-15  # a bracket's relative width: a few units in the last place
_NARROWEST_AT_EDGE = 1e-10  # with no root in sight, the edge of R0's domain needs fewer digits
_FARTHEST = 1e300  # stands for the infinite distance, in ratio, of a root at 0


def with_any(name: str, model: Model, varied: Mapping[str, Floats]) -> dict[str, Floats]:
    """Probes that assume nothing about this parameter, such as that it is 0 or equals another."""
    if name in varied and np.unique(varied[name]).size == POINTS:
        return dict(varied)
    typical = float(np.mean(varied.get(name, model.values[name])))
    return {**varied, name: (typical or 0.1) * np.geomspace(0.5, 1.1, POINTS)}


def r0_for_any(name: str, model: Model, varied: Mapping[str, Floats]) -> NextGeneration:
    """R0 for any value of this parameter."""
    return NextGeneration(model, with_any(name, model, varied))


@np.errstate(all="ignore")
def critical_values(r0_at: R0At, now: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """For each run the root nearest in ratio to `now`, or NaN; and where the search broke down.

    It steps outwards to 0 and to 1e12 times `now`, and never changes the sign. R0 must cross 1: it
    may also tend to 1 from one side, and round-off would then make a root of that.
    """
    start = np.where(now, now, _FROM_ZERO)
    runs = np.arange(now.size)
    log_r0 = np.log(r0_at(start, runs))
    is_root = np.abs(log_r0) <= _CONVERGED
    if (zeros := np.flatnonzero(now == 0)).size:
        is_root[zeros] = np.abs(np.log(r0_at(now[zeros], zeros))) <= _CONVERGED
    best = np.where(is_root, now, np.nan)
    distance = np.where(is_root | np.isnan(log_r0), 0, np.inf)
    stuck = np.zeros(now.size, bool)
    # The rows _DOWN and _UP each hold their last value, and log R0 there.
    last, last_log_r0 = np.stack([start, start]), np.stack([log_r0, log_r0])
    searching = np.stack([distance > 0, distance > 0])
    brackets = []
    for factor in [*_FACTORS, np.inf]:
        crossed = []
        for side in (_DOWN, _UP) if factor < np.inf else (_DOWN,):
            runs = np.flatnonzero(searching[side])
            if runs.size:
                trial = start[runs] * (factor if side == _UP else 1 / factor)
                found = np.log(r0_at(trial, runs))
                # On neither side of 1, the next trial decides. At 0 there is none to follow.
                decides = ~(np.abs(found) <= _NO_SIDE) & (np.isfinite(found) | (factor < np.inf))
                runs, trial, found = runs[decides], trial[decides], found[decides]
                ends = ~(found * np.sign(log_r0[runs]) > 0)
                ended = runs[ends]
                brackets.append(
                    (ended, last[side, ended], last_log_r0[side, ended], trial[ends], found[ends])
                )
                last[side, runs], last_log_r0[side, runs], searching[side, ended] = (
                    trial,
                    found,
                    False,
                )
                crossed.append(ended[~np.isnan(found[ends])])
        for ended in crossed:
            searching[:, ended] = False
    if brackets:
        runs, *bracket_ends = (np.concatenate(part) for part in zip(*brackets, strict=True))
        roots, unfinished = _refine(r0_at, runs, *bracket_ends)
        stuck[runs[unfinished]] = True
        gaps = np.minimum(np.abs(np.log(roots / start[runs])), _FARTHEST)
        np.fmin.at(distance, runs, gaps)
        nearest = gaps == distance[runs]
        best[runs[nearest]] = roots[nearest]
    return np.where(stuck, np.nan, best), stuck


def _refine(
    r0_at: R0At, runs: RunPositions, a: Floats, at_a: Floats, b: Floats, at_b: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """The Illinois method on logarithms, where a power law is a line.

    R0 may have no value at b, as past a probability of 1. Halving then looks for a root before it.
    """
    roots, moved = np.full_like(a, np.nan), np.zeros_like(a)
    todo: RunPositions = np.arange(runs.size)
    for _ in range(_STEPS):
        if not todo.size:
            break
        share = at_a / (at_a - at_b)
        share = np.where((share > 0) & (share < 1), share, 0.5)
        trial = np.where(b == 0, a * (1 - share), a * (b / a) ** share)
        found = np.log(r0_at(trial, runs[todo]))
        same = found * np.sign(at_a) > 0
        narrow = np.abs(b - a) <= np.where(np.isnan(at_b), _NARROWEST_AT_EDGE, _NARROWEST) * np.abs(
            a
        )
        done = (np.abs(found) <= _CONVERGED) | narrow
        roots[todo[done]] = np.where(np.abs(found[done]) <= _IS_ROOT, trial[done], np.nan)
        at_a = np.where(same, found, np.where(moved < 0, at_a / 2, at_a))
        at_b = np.where(same, np.where(moved > 0, at_b / 2, at_b), found)
        a, b, moved = np.where(same, trial, a), np.where(same, b, trial), np.where(same, 1.0, -1.0)
        todo = todo[~done]
        a, at_a, b, at_b, moved = (part[~done] for part in (a, at_a, b, at_b, moved))
    unfinished = np.zeros(runs.size, bool)
    unfinished[todo] = b != 0  # else R0 jumps across 1 at 0 itself
    return roots, unfinished
