"""Exact ranks, of a column in memory or on disk."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sweep.sensitivity_analysis.disk_columns import DiskColumn, ScratchFolder, pieces

Ranks: TypeAlias = NDArray[np.int32]

_SAMPLES = 256  # from each sorted piece


def centred_ranks(values: NDArray[Any]) -> Ranks:
    """Twice each rank less twice the mean rank: whole numbers, though ties share their mean."""
    count, order = values.size, values.argsort()
    ordered, ranks = values[order], np.empty(values.size, np.int32)
    differs = ordered[1:] != ordered[:-1]
    if differs.all():
        ranks[order] = np.arange(1 - count, count, 2, dtype=np.int32)
    else:
        edges = np.flatnonzero(np.concatenate([[True], differs, [True]]))
        ranks[order] = np.repeat(edges[:-1] + edges[1:] - count, np.diff(edges))
    return ranks


def reranked(ranks: Ranks) -> Ranks:
    """The centred ranks within each row, of rows that are samples from a column of ranks.

    Each value carries its position in its low bits, since sorting is far faster than `argsort`.
    """
    size = ranks.shape[-1]
    bits = size.bit_length()
    is_narrow = int(np.abs(ranks).max(initial=0)).bit_length() + bits < 32
    keys: NDArray[np.signedinteger[Any]]
    keys = ranks.reshape(-1, size).astype(np.int32 if is_narrow else np.int64)
    keys <<= bits
    keys |= np.arange(size, dtype=keys.dtype)
    keys.sort()
    positions = (keys & ((1 << bits) - 1)) + np.arange(0, keys.size, size)[:, None]
    keys >>= bits
    found = np.empty(keys.size, np.int32)
    found[positions.ravel()] = _ranks_of_sorted(keys)
    return found.reshape(ranks.shape)


def _ranks_of_sorted(rows: NDArray[Any]) -> Ranks:
    """The centred ranks within each sorted row, one row after another."""
    size, values = rows.shape[1], rows.ravel()
    ranks = np.tile(np.arange(1 - size, size, 2, dtype=np.int32), len(rows))
    equals_next = values[:-1] == values[1:]
    equals_next[size - 1 :: size] = False  # the next is in another row
    (tied,) = equals_next.nonzero()
    if tied.size:
        opens_group = np.append(True, tied[1:] != tied[:-1] + 1)
        (starts,) = opens_group.nonzero()
        first, last = tied[starts], np.append(tied[starts[1:] - 1], tied[-1]) + 1
        means = ranks[first] + (last - first).astype(np.int32)
        ranks[tied], ranks[last] = means[opens_group.cumsum() - 1], means
    return ranks


def centred_ranks_on_disk(values: DiskColumn, scratch: ScratchFolder) -> DiskColumn:
    """Centred ranks, by a sample sort that holds about one piece at a time. Reorders `values`.

    Each piece is sorted. Each band of values is then gathered from all pieces and ranked. A value
    that parts two bands is a band of its own, which is never read, however many runs share it.
    """
    parts = list(pieces(values.size))
    orders, ranks = (scratch.column(values.size, np.int32) for _ in range(2))
    samples = []
    for part in parts:
        piece = values[part]
        orders[part] = order = piece.argsort()
        values[part] = piece = piece[order]
        samples.append(piece[:: max(parts[0].stop // _SAMPLES, 1)].copy())
    sampled = np.sort(np.concatenate(samples))
    dividers = np.unique(sampled[:: max(sampled.size // len(parts), 1)])
    cuts = np.array([part.start + _cuts(values[part], dividers) for part in parts])
    below = 0
    for band in range(cuts.shape[1] - 1):
        spans = [slice(start, stop) for start, stop in cuts[:, band : band + 2].tolist()]
        below += _rank_band(values, ranks, spans, below, is_tied=band % 2 == 1)
    for part in parts:
        restored = np.empty(part.stop - part.start, np.int32)
        restored[orders[part]] = ranks[part]
        ranks[part] = restored
    return ranks


def _cuts(ordered: NDArray[Any], dividers: NDArray[Any]) -> NDArray[np.int64]:
    sides = [ordered.searchsorted(dividers, "left"), ordered.searchsorted(dividers, "right")]
    return np.concatenate([[0], np.column_stack(sides).ravel(), [ordered.size]])


def _rank_band(
    values: DiskColumn, ranks: DiskColumn, spans: list[slice], below: int, *, is_tied: bool
) -> int:
    """Rank one band of values, which has `below` runs under it. Returns its number of runs."""
    sizes = [span.stop - span.start for span in spans]
    centre = 2 * below + sum(sizes) - values.size
    if is_tied:
        for span, size in zip(spans, sizes, strict=True):
            ranks[span] = np.full(size, centre, np.int32)
    elif any(sizes):
        found = centred_ranks(np.concatenate([values[span] for span in spans])) + centre
        for span, piece in zip(
            spans, np.split(found, np.cumsum(sizes[:-1], dtype=int)), strict=True
        ):
            ranks[span] = piece
    return sum(sizes)
