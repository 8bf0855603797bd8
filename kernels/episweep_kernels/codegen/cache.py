"""The folder in which typed IR and machine code are kept.

An entry is a folder that is named by a hash of all that it depends on. It is made under a lock,
so that processes share the work, and checked against a checksum. Where the disk fails us, the work
is done without it.
"""

import contextlib
import functools
import hashlib
import logging
import os
import re
import shutil
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import llvmlite
import platformdirs

from episweep_kernels.codegen.digest import kernels_digest
from episweep_kernels.simd import cpu

MOST_BYTES = 256_000_000  # some thousands of kernels; beyond it, those longest unused are dropped
_LOCK_SECONDS = 300  # after which another process counts as stuck, and we work without the cache
_ENTRY_NAME = re.compile(r"episweep_[0-9a-f]{24}")
_CHECKSUM_BYTES = hashlib.sha256().digest_size

_log = logging.getLogger("episweep.kernels")


def cache_folder() -> Path:
    return Path(os.environ.get("EPISWEEP_CACHE") or platformdirs.user_cache_path("episweep"))


@functools.cache
def _environment() -> str:
    """All that decides compiled code, besides its own source."""
    numba = find_spec("numba")  # its version, without the half second that importing it takes
    version = (
        Path(numba.origin).with_name("_version.py").read_text() if numba and numba.origin else ""
    )
    versions = (sys.version, version, llvmlite.__version__)
    return repr((kernels_digest(), versions, cpu.description()))


def _entry(source: str) -> Path:
    digest = hashlib.sha256((_environment() + source).encode()).hexdigest()
    return cache_folder() / f"episweep_{digest[:24]}"


def is_cached(source: str) -> bool:
    return os.path.isfile(_entry(source) / "compiled")


def cached(source: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gives for this source: from the cache if it is there, and else put there."""
    folder = _entry(source)
    if (found := _read(folder)) is not None:
        return found
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # With no flock, a lock file would outlive a killed process and hold up the next.
            lock = FileLock(folder / "lock", timeout=_LOCK_SECONDS, fallback_to_soft=False)
            stack.enter_context(lock)
        except (OSError, NotImplementedError) as error:
            _log.info("no lock on %s: %s", folder, error)
        if (found := _read(folder)) is not None:
            return found
        made = make()
        _log.info("compiled %s", folder.name)
        with contextlib.suppress(OSError):
            (folder / "source.ll").write_text(source, encoding="utf-8")  # only for people to read
            (folder / "compiled").write_bytes(hashlib.sha256(made).digest() + made)
            _drop_oldest(keep=folder)
        return made


def _read(folder: Path) -> bytes | None:
    """An entry's content, unless it is missing, damaged or still being written."""
    try:
        data = (folder / "compiled").read_bytes()
    except OSError:
        return None
    checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    if checksum != hashlib.sha256(content).digest():
        return None
    with contextlib.suppress(OSError):
        os.utime(folder)  # the time of its last use
    return content


def _drop_oldest(keep: Path) -> None:
    """Only our own entries count, since a user may have named a folder that holds other things."""
    entries = []
    for entry in os.scandir(keep.parent):
        if _ENTRY_NAME.fullmatch(entry.name):
            with contextlib.suppress(OSError):  # another process may be dropping it
                entries.append((entry.stat().st_mtime, _bytes_in(entry.path), entry.path))
    excess = sum(size for _, size, _ in entries) - MOST_BYTES
    for _, size, path in sorted(entries):
        if excess > 0 and Path(path) != keep:
            shutil.rmtree(path, ignore_errors=True)
            excess -= size


def _bytes_in(folder: str) -> int:
    return sum(
        _bytes_in(entry.path) if entry.is_dir(follow_symlinks=False) else entry.stat().st_size
        for entry in os.scandir(folder)
    )
