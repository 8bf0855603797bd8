"""Make a set of files out of sight, and then put all of them in their folder, or none."""

import contextlib
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from sweep.common.errors import SweepError
from sweep.common.files import check_writable, describe_failure, move
from sweep.results.storage.folder_lock import locked

_STAGE, _ASIDE = ".sweep.staged", ".sweep.replaced"
_READY = "ready"  # a file in _ASIDE: every old file is there, and new ones may be in their places


@contextlib.contextmanager
def staged(folder: Path, names: Sequence[str], *, overwrite: bool) -> Iterator[Path]:
    """A folder to write in. If the block ends well, its files replace all `names` in `folder`."""
    check_writable([folder / name for name in names], overwrite=overwrite)
    made = [each for each in (folder, *folder.parents) if not os.path.exists(each)]
    try:
        with locked(folder):
            _restore(folder, names)  # after a process that was killed as it moved them
            check_writable([folder / name for name in names], overwrite=overwrite)
            try:
                shutil.rmtree(folder / _STAGE, ignore_errors=True)
                yield folder / _STAGE
                _publish(folder, names)
            finally:
                _restore(folder, names)
                shutil.rmtree(folder / _STAGE, ignore_errors=True)
    except BaseException:
        _remove_if_empty(made)
        raise


def _publish(folder: Path, names: Sequence[str]) -> None:
    aside = folder / _ASIDE
    try:
        aside.mkdir()
        for name in names:
            if os.path.lexists(folder / name):
                move(folder / name, aside / name)
        (aside / _READY).touch()
        for name in reversed(names):
            if (folder / _STAGE / name).exists():
                move(folder / _STAGE / name, folder / name)
        aside.rename(folder / _STAGE / _ASIDE)  # from here on, the old files stay gone
    except OSError as error:
        problem = describe_failure(error)
        raise SweepError(f"could not move the result to {folder}: {problem}") from error


def _restore(folder: Path, names: Sequence[str]) -> None:
    """Undo a `_publish` that did not end."""
    aside = folder / _ASIDE
    if (aside / _READY).exists():
        for name in names:
            (folder / name).unlink(missing_ok=True)
        (aside / _READY).unlink()
    if aside.exists():
        for path in aside.iterdir():
            move(path, folder / path.name)
        aside.rmdir()


def _remove_if_empty(folders: Sequence[Path]) -> None:
    with contextlib.suppress(OSError):
        for folder in folders:
            folder.rmdir()
