"""NumPy's version of the operations "perron_root" and "perron_slope"."""

import math
from typing import Any

import numpy as np

from episweep_kernels.symbolic.arrays import Floats


def root(*entries: Any) -> Floats:
    """The spectral radius of a non-negative matrix, whose entries are given row by row."""
    matrices, is_finite = _stacked(entries)
    return np.where(is_finite, np.abs(np.linalg.eigvals(matrices)).max(axis=-1), np.nan)


def slope(*entries_then_rates: Any) -> Floats:
    """How fast that radius changes while the entries change at these rates."""
    both, half = np.broadcast_arrays(*entries_then_rates), len(entries_then_rates) // 2
    matrices, is_finite = _stacked(both[:half])
    rates = np.stack(both[half:], axis=-1).reshape(matrices.shape)
    left, right = _eigenvector(matrices.swapaxes(-1, -2)), _eigenvector(matrices)
    change = np.einsum("...i,...ij,...j", left, rates, right) / (left * right).sum(axis=-1)
    return np.where(is_finite, change, np.nan)


def _stacked(entries: Any) -> tuple[Floats, Any]:
    """The matrices, of shape (..., n, n), and which are finite. The others are left as zeros."""
    n = math.isqrt(len(entries))
    flat = np.maximum(np.stack(np.broadcast_arrays(*entries), axis=-1), 0.0)
    is_finite = np.isfinite(flat).all(axis=-1)
    return np.where(is_finite[..., None], flat, 0).reshape(*is_finite.shape, n, n), is_finite


def _eigenvector(matrices: Floats) -> Floats:
    roots, vectors = np.linalg.eig(matrices)
    largest = roots.real.argmax(axis=-1)[..., None, None]
    found: Floats = np.abs(np.take_along_axis(vectors, largest, axis=-1)[..., 0])
    return found
