"""`sweep.threshold_map`: R0 over two inputs."""

from dataclasses import replace

import xarray as xr

from sweep.common.errors import Place
from sweep.common.files import without_fill_on_coordinates
from sweep.control.threshold import marked_threshold
from sweep.designs.registry import require_independent
from sweep.experiment.experiment import Experiment, ExperimentSource
from sweep.experiment.varied import read_threshold
from sweep.language.fields import Field


def threshold_map(
    experiment: ExperimentSource, *, x: str | None = None, y: str | None = None
) -> xr.Dataset:
    """Map the basic reproduction number over two varied inputs, without running the sweep.

    Args:
        experiment: The path of an experiment file or of a stored result, a mapping shaped like the
            file, or an `Experiment`.
        x: The input along the map. By default, that under [threshold], or else the first that R0
            depends on.
        y: The input up the map, chosen in the same way.

    Returns:
        `R0` with the other inputs at the model's values, and `p_above_one`, the chance that it is
        above 1 over their distributions.
    """
    experiment = Experiment.load(experiment)
    require_independent(experiment.design, "a threshold map", Place())
    if x or y:
        chosen = read_threshold(
            Field({"x": x, "y": y}, ("threshold",)), experiment.inputs, experiment.model
        )
        kept = {k: v for k, v in experiment.threshold.items() if k == "points"}
        experiment = replace(experiment, threshold=kept | chosen)
    found = marked_threshold(experiment)
    if found is None:
        raise Place().error("R0 depends on none of the varied inputs", "Vary one that it does.")
    return without_fill_on_coordinates(found)
