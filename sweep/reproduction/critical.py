"""The value of a parameter at which R0 is 1."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.equilibria.probes import POINTS
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration

Runs: TypeAlias = NDArray[np.intp]
R0At: TypeAlias = Callable[[Floats, Runs], Floats]  # these runs' R0, with the parameter at these

_FACTORS = 2.0 ** np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 11, 15, 20, 26, 33, 40])
_FROM_ZERO = 1e-6
_STEPS = 120
_CLOSE = 1e-8  # a jump across 1 is not a root


def r0_for_any(name: str, model: Model, varied: Mapping[str, Floats]) -> NextGeneration:
    """R0 with nothing assumed about this parameter, such as that it is 0 or equals another."""
    near = (model.values[name] or 0.1) * np.geomspace(0.5, 1.1, POINTS)
    return NextGeneration(model, {name: near, **varied})


@np.errstate(all="ignore")
def critical_values(r0_at: R0At, now: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """For each run the root nearest in ratio to `now`, or NaN; and where the search broke down.

    It steps outwards to 0 and to 1e12 times `now`, and never changes the sign.
    """
    start = np.where(now, now, _FROM_ZERO)
    runs = np.arange(now.size)
    level = np.log(r0_at(start, runs))
    best = np.where(level == 0, now, np.nan)
    distance = np.where((level == 0) | np.isnan(level), 0, np.inf)
    stuck = np.zeros(now.size, bool)
    # Rows 0 and 1 go down and up. Each holds its last value, and log R0 there.
    last, levels = np.stack([start, start]), np.stack([level, level])
    open_ = np.stack([distance > 0, distance > 0])
    brackets = []
    for factor in [*_FACTORS, np.inf]:
        crossed = []
        for side in range(2 if factor < np.inf else 1):
            runs = np.flatnonzero(open_[side])
            if runs.size:
                trial = start[runs] * (factor if side else 1 / factor)
                found = np.log(r0_at(trial, runs))
                ends = ~(found * np.sign(level[runs]) > 0)
                ended = runs[ends]
                brackets.append(
                    (ended, last[side, ended], levels[side, ended], trial[ends], found[ends])
                )
                last[side, runs], levels[side, runs], open_[side, ended] = trial, found, False
                crossed.append(ended[~np.isnan(found[ends])])
        for ended in crossed:
            open_[:, ended] = False
    if brackets:
        runs, *ends_and_levels = (np.concatenate(part) for part in zip(*brackets, strict=True))
        roots, unfinished = _refine(r0_at, runs, *ends_and_levels)
        stuck[runs[unfinished]] = True
        gaps = np.minimum(np.abs(np.log(roots / start[runs])), 1e300)
        np.fmin.at(distance, runs, gaps)
        nearest = gaps == distance[runs]
        best[runs[nearest]] = roots[nearest]
    return np.where(stuck, np.nan, best), stuck


def _refine(
    r0_at: R0At, runs: Runs, a: Floats, at_a: Floats, b: Floats, at_b: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """The Illinois method on logarithms, where a power law is a line.

    R0 may have no value at b, as past a probability of 1. Halving then looks for a root before it.
    """
    roots = np.where(at_b == 0, b, np.nan)
    todo = np.flatnonzero(at_b != 0)
    a, at_a, b, at_b = a[todo], at_a[todo], b[todo], at_b[todo]
    moved = np.zeros(todo.size)
    for _ in range(_STEPS):
        if not todo.size:
            break
        share = at_a / (at_a - at_b)
        share = np.where((share > 0) & (share < 1), share, 0.5)
        trial = np.where(b == 0, a * (1 - share), a * (b / a) ** share)
        found = np.log(r0_at(trial, runs[todo]))
        same = found * np.sign(at_a) > 0
        # With no root in sight, the edge of R0's domain need not be found to the last digit.
        narrow = np.abs(b - a) <= np.where(np.isnan(at_b), 1e-10, 1e-15) * np.abs(a)
        vanishing = (b == 0) & ~np.isfinite(at_b)
        done = (np.abs(found) <= 1e-14) | narrow | vanishing
        roots[todo[done]] = np.where(np.abs(found[done]) <= _CLOSE, trial[done], np.nan)
        at_a = np.where(same, found, np.where(moved < 0, at_a / 2, at_a))
        at_b = np.where(same, np.where(moved > 0, at_b / 2, at_b), found)
        a, b, moved = np.where(same, trial, a), np.where(same, b, trial), np.where(same, 1.0, -1.0)
        todo, a, at_a, b, at_b, moved = (part[~done] for part in (todo, a, at_a, b, at_b, moved))
    unfinished = np.zeros(runs.size, bool)
    unfinished[todo] = True
    return roots, unfinished
