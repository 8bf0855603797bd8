"""A result folder while one run owns it."""

import contextlib
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from sweep.common.errors import SweepError
from sweep.common.files import (
    CLOSE_IT,
    SWEEP_FILE,
    check_writable,
    describe_failure,
    move,
    open_dataset,
)
from sweep.common.messages import say
from sweep.common.netcdf_reading import is_open_here
from sweep.evaluation.runner import Columns
from sweep.experiment.experiment import Experiment
from sweep.results.elements import run_count
from sweep.results.slices import SLICE_NUMBERS
from sweep.results.storage.chunk_log import ChunkLog
from sweep.results.storage.folder_lock import locked
from sweep.results.storage.netcdf import add_attributes, write_runs
from sweep.results.storage.survey import FolderState, disk_free, disk_needed


@contextlib.contextmanager
def owning(folder: Path, files: Sequence[str]) -> Iterator[None]:
    """Lock a folder, and remove half-written `files`. The lock ends when its process does."""
    check_writable([folder / SWEEP_FILE], overwrite=True)
    with locked(folder):
        for name in files:
            for stale in folder.glob(f".{name}.*.partial"):
                stale.unlink(missing_ok=True)
        yield


def discard_if_within(log: ChunkLog, runs: int) -> None:
    """Remove chunks that a finished result of `runs` runs holds too, as a kill may leave them."""
    if log.folder.exists() and not log.foreign_files():
        log.scan()
        if log.saved.end <= runs:
            shutil.rmtree(log.folder, ignore_errors=True)


class DiskStore:
    """A store whose runs go to the log, from there to a file in `stage`, and that to its place."""

    limit = "disk"

    def __init__(self, experiment: Experiment, folder: Path, found: FolderState) -> None:
        self._folder, self._log = folder, found.log
        self.stage = self._log.folder / "result"
        self._axes = set(experiment.design.dimensions)  # a grid's inputs take no columns
        self._opened: xr.Dataset | None = None
        shutil.rmtree(self.stage, ignore_errors=True)
        for path in self._log.foreign_files():
            path.unlink()
        _say_if_held(folder)
        if self._log.damaged:
            say(f"Found {self._log.damaged:,} damaged or incomplete chunks, which are not used.")
        if self._log.saved.gaps(found.inherited):
            self._inherit(experiment)
        runs = experiment.design.runs
        if "tolerance" in experiment.design.to_mapping():
            runs = max(runs, self._log.saved.end)
        if reused := self._log.saved.count(runs):
            say(f"Resuming: reusing {reused:,} of {runs:,} runs.")

    def _inherit(self, experiment: Experiment) -> None:
        """Copy the runs of the folder's earlier result into the log."""
        step = max(1, 4 * SLICE_NUMBERS // experiment.bytes_per_run)
        with open_dataset(self._folder / SWEEP_FILE) as old:
            names = [*experiment.inputs, *map(str, old.data_vars)]
            for gap in self._log.saved.gaps(run_count(old)):
                for start in gap[::step]:
                    rows = slice(start, min(start + step, gap.stop))
                    self.put(start, {name: old.variables[name][rows].values for name in names})

    def has_room(self, experiment: Experiment) -> bool:
        return disk_needed(experiment) <= disk_free(self._log)

    def missing(self, runs: int) -> list[range]:
        return self._log.saved.gaps(runs)

    def put(self, start: int, chunk: Columns) -> None:
        self._log.put(start, {k: column for k, column in chunk.items() if k not in self._axes})

    def dataset(self, experiment: Experiment, errors: Mapping[str, float]) -> xr.Dataset | None:
        self.close()
        path = self.stage / SWEEP_FILE
        path.unlink(missing_ok=True)
        write_runs(experiment, self._log.read(), errors, path)
        if self.missing(experiment.design.runs):
            path.unlink(missing_ok=True)
            return None
        self._opened = open_dataset(path)
        return self._opened

    def seal(self, attributes: Mapping[str, Any]) -> None:
        """Close the staged file of runs, and add these attributes to it."""
        self.close()
        if attributes:
            add_attributes(self.stage / SWEEP_FILE, attributes)

    def publish(self, files: Sequence[str]) -> None:
        """Move the staged `files` into place in order, with no old one ever beside a new one."""
        order = {name: number for number, name in enumerate(files)}
        try:
            first, *others = sorted(self.stage.iterdir(), key=lambda path: order.get(path.name, 1))
            with self._set_aside(files[1:]):
                move(first, self._folder / first.name)
            for path in others:
                move(path, self._folder / path.name)
        except OSError as error:
            problem = describe_failure(error)
            raise SweepError(f"could not move the result to {self._folder}: {problem}") from error
        _sync(self._folder)
        shutil.rmtree(self._log.folder, ignore_errors=True)

    @contextlib.contextmanager
    def _set_aside(self, files: Sequence[str]) -> Iterator[None]:
        """Take old files out of the folder. If any cannot go, or the block fails, all come back."""
        aside = self._log.folder / "replaced"
        aside.mkdir(exist_ok=True)
        with contextlib.ExitStack() as undo:
            for name in reversed(files):
                if os.path.lexists(self._folder / name):
                    move(self._folder / name, aside / name)
                    undo.callback(move, aside / name, self._folder / name)
            try:
                yield
            finally:
                if not (self.stage / SWEEP_FILE).exists():  # the new runs are in place
                    undo.pop_all()

    def progress(self) -> int:
        """How many runs a later attempt can reuse."""
        return self._log.saved.count(self._log.saved.end)

    def close(self) -> None:
        self._log.close()
        if self._opened is not None:
            self._opened.close()


def _say_if_held(folder: Path) -> None:
    """Tell the user now, and not after hours, of a file that Windows will refuse to replace."""
    for path in folder.glob("*.nc"):
        try:
            path.rename(path)
        except OSError:
            if not is_open_here(path):
                say(f"{path} cannot be replaced at present, and the run will need to. {CLOSE_IT}")


def _sync(folder: Path) -> None:
    """Make new names outlast a power cut before the chunks go, on systems that can."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
