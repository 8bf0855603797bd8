"""The experiment that a stored result holds."""

import contextlib
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.common.errors import Place
from sweep.common.files import SWEEP_FILE, sweep_file_at

if TYPE_CHECKING:  # reading an experiment file does not need it
    import xarray as xr

FORMAT_VERSION = 1
_HDF5_MARK = b"\x89HDF"
GIVE_THE_RUNS = (
    f"Give the {SWEEP_FILE} that sweep run wrote, or the dataset that sweep.run returned."
)


def stored_experiment(dataset: "xr.Dataset") -> dict[str, Any]:
    """The experiment that a result holds, shaped like its file."""
    place = Place(str(dataset.encoding.get("source", "")))
    try:
        experiment = json.loads(dataset.attrs["experiment"])
    except (KeyError, TypeError, ValueError):
        experiment = None
    if not isinstance(experiment, dict):
        raise place.error(
            "these are not the runs of a sweep, or the attributes that hold their design are lost",
            GIVE_THE_RUNS,
        )
    if dataset.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise place.error("a newer version of episweep wrote this", "Upgrade episweep.")
    return experiment


def result_at(path: Path) -> Path | None:
    """The netCDF file that this is, or that this folder holds."""
    path = sweep_file_at(path)
    if not os.path.isfile(path):
        return None
    with contextlib.suppress(OSError), path.open("rb") as file:
        if path.suffix.lower() == ".nc" or file.read(len(_HDF5_MARK)) == _HDF5_MARK:
            return path
    return None
