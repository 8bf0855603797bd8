"""How every benchmark times and reports."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping


@contextlib.contextmanager
def cores(count: int) -> Iterator[None]:
    """Confine every thread of this process, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)

    def confine(chosen: set[int]) -> None:
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), chosen)

    confine(set(sorted(allowed)[:count]))
    try:
        yield
    finally:
        confine(allowed)


def race(entrants: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Each one's best time in seconds. They take turns, so a slow spell of the machine hits all."""
    best = dict.fromkeys(entrants, float("inf"))
    for _ in range(rounds):
        for name, work in entrants.items():
            started = time.perf_counter()
            work()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def report(
    what: str,
    value: float,
    unit: str = "",
    *,
    least: float | None = None,
    most: float | None = None,
) -> None:
    limits = {"at least": least, "at most": most}
    wanted = [f"{words} {limit:g}" for words, limit in limits.items() if limit is not None]
    is_short = (least is not None and value < least) or (most is not None and value > most)
    verdict = f"target: {', '.join(wanted)}{'  SHORT' * bool(is_short)}" if wanted else ""
    shown = f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    print(f"  {what:<58}{shown:>9} {unit:<7}{verdict}".rstrip(), flush=True)
