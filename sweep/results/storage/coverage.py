"""Which runs are done."""

from bisect import bisect_left, bisect_right


class Coverage:
    """A set of run indices, kept as the edges of its stretches."""

    def __init__(self) -> None:
        self._edges: list[int] = []  # a start, its stop, the next start, ...

    @property
    def end(self) -> int:
        return self._edges[-1] if self._edges else 0

    def add(self, start: int, stop: int) -> None:
        if start < stop:
            left, right = bisect_left(self._edges, start), bisect_right(self._edges, stop)
            # An end at an odd place lies within a stretch, and merges with it.
            ends = ((start, left), (stop, right))
            self._edges[left:right] = [edge for edge, place in ends if place % 2 == 0]

    def gaps(self, runs: int) -> list[range]:
        """The ranges that are missing among the first `runs` runs."""
        edges = [0, *self._edges, runs]
        pairs = zip(edges[::2], edges[1::2], strict=True)
        return [gap for start, stop in pairs if (gap := range(start, min(stop, runs)))]

    def count(self, runs: int) -> int:
        """How many of the first `runs` are here."""
        return runs - sum(map(len, self.gaps(runs)))
