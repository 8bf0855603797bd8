"""R-hat and effective sample sizes, of draws with the shape (chains, draws).

These are the rank-normalised, split versions of Vehtari, Gelman, Simpson, Carpenter and Bürkner.
ArviZ has them too, but takes longer to import than most fits take. A test holds us to its values.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from episweep_kernels.symbolic.arrays import Floats

_TAILS = (0.05, 0.95)
_BLOM = 3 / 8  # the offset of a rank's normal score


class Diagnostics(NamedTuple):
    """All are NaN for draws that are constant or have gaps."""

    r_hat: float
    ess_bulk: float
    ess_tail: float


@np.errstate(all="ignore")
def diagnose(draws: Floats) -> Diagnostics:
    if not np.isfinite(draws).all() or draws.min() == draws.max():
        return Diagnostics(np.nan, np.nan, np.nan)
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    tails = [_effective_size(1.0 * (halves <= level)) for level in np.quantile(draws, _TAILS)]
    r_hat = np.fmax(_r_hat(bulk), _r_hat(folded))
    return Diagnostics(float(r_hat), _effective_size(bulk), min(tails))


@functools.lru_cache(maxsize=1)
def _scores_of_ranks(count: int) -> Floats:
    """For the ranks 1, 1.5, 2 and so on: ties share their mean rank."""
    scores: Floats = special.ndtri(
        (np.arange(2, 2 * count + 1) / 2 - _BLOM) / (count + 1 - 2 * _BLOM)
    )
    return scores


def _normal_scores(draws: Floats) -> Floats:
    order = draws.argsort(axis=None)
    edges = np.flatnonzero(np.diff(draws.ravel()[order], prepend=-np.inf, append=np.inf))
    scores = np.empty(draws.size)
    of_ties = _scores_of_ranks(draws.size)[edges[:-1] + edges[1:] - 1]
    scores[order] = np.repeat(of_ties, np.diff(edges))
    return scores.reshape(draws.shape)


def _r_hat(draws: Floats) -> float:
    count, within = draws.shape[1], draws.var(axis=1, ddof=1).mean()
    return float(np.sqrt((count - 1) / count + draws.mean(axis=1).var(ddof=1) / within))


def _effective_size(draws: Floats) -> float:
    """With Geyer's rule: autocorrelations count in pairs, while those are positive and fall."""
    if draws.min() == draws.max():
        return float(draws.size)
    count, means = draws.shape[1], draws.mean(axis=1)
    length = fft.next_fast_len(2 * count, real=True)
    spectrum = fft.rfft(draws - means[:, None], length)
    covariances = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=0), length)[:count]
    covariances /= count
    within = covariances[0] * count / (count - 1)
    correlations = 1 - (within - covariances) / (covariances[0] + means.var(ddof=1))
    correlations[0] = 1
    pairs = correlations[: (count - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    used = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = 2 * np.minimum.accumulate(pairs[:used]).sum() - 1 + max(correlations[2 * used], 0)
    return float(draws.size / max(time, 1 / np.log10(draws.size)))
