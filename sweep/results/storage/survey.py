"""What a folder holds already, and whether an experiment may be run into it. Nothing is written."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from sweep.common.dimensions import SCENARIO_DIM
from sweep.common.errors import InputError, Place
from sweep.common.files import SWEEP_FILE, check_writable, nearest_existing, open_dataset
from sweep.common.messages import in_bytes
from sweep.common.source_digest import DIGEST
from sweep.designs.grid import Grid
from sweep.evaluation.statuses import STATUS
from sweep.evaluation.trajectory_source import DIAGNOSTICS
from sweep.experiment.experiment import Experiment
from sweep.experiment.stored import stored_experiment
from sweep.results.datasets import SOURCE_DIGEST
from sweep.results.elements import labelled_dimensions, run_count
from sweep.results.storage.chunk_log import ChunkLog
from sweep.results.storage.identity import fingerprint, recipe, same_but_for_size
from sweep.results.stored_design import checked_design

UNFINISHED = "sweep.unfinished"
_OVERWRITE = "--overwrite (overwrite=True in Python)"
_OTHER_FILES = 5_000_000  # bytes, for the indices and the figures


@dataclass(frozen=True)
class FolderState:
    log: ChunkLog
    finished: bool = False  # the stored result is this experiment's, and is to be kept
    inherited: int = 0  # how many of the stored runs are this experiment's first runs


def survey(
    experiment: Experiment, folder: Path, files: Sequence[str], *, overwrite: bool
) -> FolderState:
    """Find what can be reused. Refuse a run that would not fit, or would replace one of `files`."""
    log = ChunkLog(folder / UNFINISHED, fingerprint(experiment))
    same, smaller, inherited = _compare(experiment, folder / SWEEP_FILE)
    if same and not overwrite:
        return FolderState(log, finished=True)
    # A larger design keeps every run of the smaller one, so it loses nothing.
    may_replace = overwrite or (smaller and inherited > 0)
    if not may_replace and (folder / SWEEP_FILE).is_file():
        reuse = f" Its {inherited:,} runs will be reused." if inherited else ""
        if smaller and not inherited:
            reuse = " Its runs cannot be extended: another version of episweep computed them, or "
            reuse += "they were edited."
        raise Place(str(folder / SWEEP_FILE)).error(
            "this file exists already, and is not the result of this experiment",
            f"Write somewhere else, or replace it with {_OVERWRITE}.{reuse}",
        )
    check_writable([folder / name for name in files], overwrite=may_replace)
    if not overwrite and log.foreign_files():
        raise Place(str(log.folder)).error(
            "this holds unfinished runs of another experiment, or of another version of episweep",
            f"Finish that one, write somewhere else, or discard them with {_OVERWRITE}.",
        )
    log.scan()
    needed, free = disk_needed(experiment), disk_free(log)
    if needed > free:
        raise experiment.places["n"].error(
            f"the result takes {in_bytes(result_bytes(experiment))}, and {in_bytes(needed)} of "
            f"disk while it is written, but {in_bytes(free)} is free for {folder}",
            "Lower n or solver.points, keep fewer series, or write to another disk.",
        )
    return FolderState(log, inherited=inherited)


def _compare(experiment: Experiment, path: Path) -> tuple[bool, bool, int]:
    """Whether the file is this experiment's result, or that of a lower n, and the runs to reuse."""
    mapping, design = experiment.to_mapping(), experiment.design
    try:
        with open_dataset(path) as runs:
            stored = stored_experiment(runs)
            if runs.attrs["content"] != "sweep" or recipe(stored) != recipe(mapping):
                return False, False, 0
            alike, n = same_but_for_size(stored, mapping), stored["design"].get("n", design.n)
            has_grown = n > design.n and "tolerance" in mapping["design"]
            if alike and (n == design.n or has_grown):
                return _is_whole(runs, experiment, n), False, 0
            reusable = design.extends and _is_reusable(runs, experiment)
            is_smaller = design.extends and alike and n < design.n
            return False, is_smaller, run_count(runs) if reusable else 0
    except (InputError, KeyError, TypeError, json.JSONDecodeError):  # not a result of ours
        return False, False, 0


def _is_whole(runs: xr.Dataset, experiment: Experiment, n: int) -> bool:
    """Whether all runs and variables are here: a part cut from a result keeps its attributes."""
    design = experiment.design
    has_all = {*design.inputs, *experiment.requested_outputs} <= set(runs.variables)
    has_all_runs = run_count(runs) == design.runs * n // design.n
    return has_all and has_all_runs and _has_all_labels(runs, experiment)


def _has_all_labels(runs: xr.Dataset, experiment: Experiment) -> bool:
    labels = {name: its for o in experiment.outputs.values() for name, its in o.axes.items()}
    if experiment.scenarios:
        labels[SCENARIO_DIM] = tuple(experiment.scenarios)
    return labelled_dimensions(runs) == {name: [*map(str, its)] for name, its in labels.items()}


def _is_reusable(runs: xr.Dataset, experiment: Experiment) -> bool:
    checked_design(runs)
    expected = {*experiment.outputs, STATUS, *(DIAGNOSTICS if experiment.needs_trajectory else ())}
    is_whole = set(runs.data_vars) == expected and _has_all_labels(runs, experiment)
    return is_whole and runs.attrs.get(SOURCE_DIGEST) == DIGEST


def result_bytes(experiment: Experiment) -> int:
    design = experiment.design
    unstored = 8 * len(design.inputs) if isinstance(design, Grid) else 0
    return design.runs * (experiment.bytes_per_run - unstored)


def disk_needed(experiment: Experiment) -> int:
    """The bytes that a run needs at most: chunks are kept until the file made of them is whole."""
    return 2 * result_bytes(experiment) + _OTHER_FILES


def disk_free(log: ChunkLog) -> int:
    """The free bytes, counting those of unfinished runs, which are either reused or discarded."""
    held = sum(path.stat().st_size for path in log.folder.rglob("*") if path.is_file())
    return shutil.disk_usage(nearest_existing(log.folder)).free + held
