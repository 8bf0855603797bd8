"""How the runs that are left are cut into chunks."""

from collections import deque
from collections.abc import Iterable

LARGEST_CHUNK = 4_000_000  # bytes
_GRAIN = 64  # a multiple of any kernel's width, so that no lane is wasted
_FEWEST = 16
_LAST_TASKS = 2  # for each thread: tasks shrink towards the end, so that all finish together


class Backlog:
    """The runs that nobody has taken."""

    def __init__(self, gaps: Iterable[range]) -> None:
        self._gaps = deque(gap for gap in gaps if gap)
        self.left = sum(map(len, self._gaps))

    def take(self, most: int) -> range:
        if not self._gaps:
            return range(0)
        gap = self._gaps.popleft()
        if gap[most:]:
            self._gaps.appendleft(gap[most:])
        self.left -= len(gap[:most])
        return gap[:most]


class ChunkSizer:
    """Sizes each chunk by the time of the last, since runs and machines differ in cost."""

    def __init__(self, shortest: float, longest: float, growth: int = 8) -> None:
        """The seconds of a task, and how many times larger it may be than any before it."""
        self._shortest, self._longest, self._growth = shortest, longest, growth
        self._ceiling, self._last = _FEWEST, 0.0
        self.typical = 0.0  # seconds a run, over the whole design, where that is known

    def record(self, runs: int, seconds: float) -> None:
        self._ceiling, self._last = max(self._ceiling, self._growth * runs), seconds / runs

    def size(self, share: float, largest: int, stretch: float = 1) -> int:
        """`share` is the number of runs that are left for each thread. `stretch` scales time."""
        per_run = max(self._last, self.typical, 1e-9) / stretch
        wanted = max(share / _LAST_TASKS, self._shortest / per_run)
        size = int(min(wanted, self._longest / per_run, self._ceiling, largest))
        grain = _GRAIN if size > _GRAIN else _FEWEST
        return max(size - size % grain, min(_FEWEST, largest), 1)
