"""The memory that this process may still take. A container or a batch job limits it by a cgroup."""

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class _Layout(NamedTuple):
    """Where a version of cgroups keeps its figures."""

    mount: str
    limit: str
    usage: str
    cached: tuple[str, ...]  # the lines of memory.stat for file cache, which gives way on demand


_VERSION_1 = _Layout(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_VERSION_2 = _Layout("", "memory.max", "memory.current", ("active_file", "inactive_file"))


def free_memory() -> int:
    """In bytes. psutil sees only the whole machine, and dask only the topmost cgroup."""
    rooms = [int(psutil.virtual_memory().available)]
    for folder, layout in _cgroups():
        with contextlib.suppress(OSError, ValueError):  # no limit is "max", or no file
            rooms.append(int((folder / layout.limit).read_text()) - _used(folder, layout))
    return max(min(rooms), 0)


def _cgroups() -> Iterator[tuple[Path, _Layout]]:
    """This process's cgroups and all above them, since SLURM limits the job and not the task."""
    try:
        lines = _MEMBERSHIP.read_text(errors="replace").splitlines()
    except OSError:  # not Linux
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            layout, own = _VERSION_1 if controllers else _VERSION_2, PurePosixPath(name.lstrip("/"))
            for group in (own, *own.parents):
                yield _CGROUPS / layout.mount / group, layout


def _used(folder: Path, layout: _Layout) -> int:
    used = 0
    with contextlib.suppress(OSError, ValueError):  # a sandbox may give the limit alone
        used = int((folder / layout.usage).read_text())
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        used -= sum(int(figures.get(name, 0)) for name in layout.cached)
    return max(used, 0)
