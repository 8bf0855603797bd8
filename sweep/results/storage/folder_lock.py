"""One run at a time in a folder. A run that is killed must not keep the others out."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

import filelock

from sweep.common.errors import Place, SweepError
from sweep.common.messages import say

# What file systems with no locks answer. The last is the kernel's ENOTSUPP, as from Lustre.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, 524}
_LEASE_SECONDS = 90  # longer than the minute for which NFS may show a file's old time
_RENEWAL_SECONDS = 5


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    try:
        lock = _acquired(folder)
    except filelock.Timeout:
        raise Place(str(folder)).error(
            "another run is writing to this folder",
            "Wait for it to end, stop it, or write somewhere else.",
        ) from None
    except OSError as error:
        raise SweepError(f"cannot lock {folder}: {error}. Choose another folder.") from error
    try:
        yield
    finally:
        lock.release()


def _acquired(folder: Path) -> filelock.BaseFileLock:
    # filelock's own fallback never frees the lock of a run that died on another machine.
    lock = filelock.FileLock(folder / ".sweep.lock", timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return _leased(folder / ".sweep.lease")
    return lock


def _leased(path: Path) -> filelock.BaseFileLock:
    """Take a lease, which lapses if its holder is dead on this machine or stops renewing it."""
    lease = filelock.SoftFileLease(
        path, lease_duration=_LEASE_SECONDS, heartbeat_interval=_RENEWAL_SECONDS
    )
    seen = _last_renewal(path)
    with contextlib.suppress(filelock.Timeout):
        lease.acquire(timeout=_RENEWAL_SECONDS / 10)
        return lease
    say(f"{path.parent} is in use, or its run was killed. Waiting up to {_LEASE_SECONDS} s to see.")
    lease.acquire(
        timeout=_LEASE_SECONDS + 2 * _RENEWAL_SECONDS,
        cancel_check=lambda: _last_renewal(path) not in (seen, None),  # its holder is alive
    )
    return lease


def _last_renewal(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None
