"""All figures of a result folder, from its stored datasets alone."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.api.plot import sensitivity, threshold
from sweep.figures import runs as sweep
from sweep.figures.grid import grid_maps, mapped_outputs
from sweep.common.files import open_dataset
from sweep.sensitivity_analysis.text import leading_index

_INDEX_FIGURES = {"bars": "sensitivity", "series": "sensitivity_series", "plane": "morris"}


def folder_figures(folder: Path) -> Iterator[tuple[str, Figure]]:
    """Each figure, with its name among `files.FIGURES`."""
    if (folder / "threshold.nc").exists():
        with open_dataset(folder / "threshold.nc") as stored:
            yield "threshold", threshold.draw(stored.load())
    inputs: list[str] = []
    if (folder / "sensitivity.nc").exists():
        with open_dataset(folder / "sensitivity.nc") as stored:
            indices = stored.load()
        inputs = _by_importance(indices)
        has_any = any(indices[k].notnull().any() for k in indices if str(k).endswith("_low"))
        for kind in sensitivity.kinds(indices) if has_any else []:
            yield _INDEX_FIGURES[kind], sensitivity.draw(indices, kind)
    with open_dataset(folder / "sweep.nc") as runs:
        for kind in sweep.kinds(runs):
            if kind == "scatter" and mapped_outputs(runs):
                yield "grid", grid_maps(runs)
            else:
                yield kind, sweep.draw(runs, kind, inputs)


def _by_importance(indices: xr.Dataset) -> list[str]:
    """First the inputs that matter most to some scalar output."""
    if "output" not in indices.dims:
        return []
    sizes = abs(indices[leading_index(indices)]).fillna(0)
    strength = (sizes / sizes.sum("parameter")).fillna(0).max("output").values
    return [str(name) for name in indices.parameter.values[np.argsort(-strength, kind="stable")]]
