"""Maps of R0 over two inputs."""

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.sobol import SobolSequence
from sweep.equilibria.probes import POINTS
from sweep.experiment.experiment import Experiment
from sweep.results.datasets import attributes, file_attributes, named_attributes, r0_attributes

CHANCE = "p_above_one"
_DEFAULT_POINTS = 101
# Sobol points over the other inputs, at each point of the map.
_DRAWS_WITH_FORMULA, _DRAWS_WITHOUT = 1024, 64
_BATCH = 32_768  # values of R0 that are computed at once
_TAIL = 1e-4  # not the very ends: a switch at t = start changes R0 only where start is exactly 0
_ROUND_OFF = 1e-11  # relative: an input that cancels out of R0 still moves its last digits


def _inputs_of_r0(experiment: Experiment) -> list[str]:
    """The varied inputs that R0 depends on by more than round-off."""
    r0, probe_inputs = experiment.require_r0(), experiment.probe_inputs
    values: dict[str, float | Floats] = {**experiment.model.values, **probe_inputs}
    usual = r0(values, POINTS)

    def matters(name: str) -> bool:
        extremes = experiment.inputs[name].quantile(np.array([_TAIL, 1 - _TAIL])).tolist()
        ends = (r0(values | {name: end}, POINTS) for end in extremes)
        return any(
            not np.allclose(end, usual, rtol=_ROUND_OFF, atol=0, equal_nan=True) for end in ends
        )

    return [name for name in probe_inputs if matters(name)]


def threshold_dataset(experiment: Experiment) -> xr.Dataset | None:
    """Map R0 over one or two inputs. None if no axis is chosen and no input moves R0."""
    r0, model = experiment.require_r0(), experiment.model
    relevant = _inputs_of_r0(experiment)
    chosen = [experiment.threshold.get(axis) for axis in ("x", "y")]
    spare = [name for name in relevant if name not in chosen]
    names = [name or (spare.pop(0) if spare else None) for name in chosen]
    points = experiment.threshold.get("points", _DEFAULT_POINTS)
    axes = {
        name: np.unique(experiment.inputs[name].axis(points)) for name in reversed(names) if name
    }
    if not axes:
        return None
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    nodes = {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}
    surface = r0({**model.values, **nodes}, mesh[0].size)
    others = [name for name in relevant if name not in axes]
    chance = _chance(experiment, nodes, others) if others else _share_above_one(surface[:, None])

    def axis(name: str) -> xr.Variable:
        scale = "log" if experiment.inputs[name].is_logarithmic else "linear"
        drawing = {"scale": scale, "model_value": model.values[name]}
        return xr.Variable(name, axes[name], named_attributes(model, name) | drawing)

    about_chance = attributes("chance that R0 > 1", "1") | {"over": " ".join(others)}
    return xr.Dataset(
        {
            "R0": (tuple(axes), surface.reshape(mesh[0].shape), r0_attributes(experiment)),
            CHANCE: (tuple(axes), chance.reshape(mesh[0].shape), about_chance),
        },
        {name: axis(name) for name in axes},
        file_attributes("threshold", experiment.name, experiment=experiment.to_mapping()),
    )


def _chance(experiment: Experiment, nodes: dict[str, Floats], others: list[str]) -> Floats:
    """The probability that R0 > 1 at each node, over the distributions of the `others`."""
    r0 = experiment.require_r0()
    quick = r0.formula is not None and r0.disease_free.steady_state is None
    count = _DRAWS_WITH_FORMULA if quick else _DRAWS_WITHOUT
    inputs = {name: experiment.inputs[name] for name in others}
    draws = SobolSequence(inputs, count, seed=0).draw(np.arange(count))
    batch = _BATCH // count
    shares = []
    for start in range(0, len(next(iter(nodes.values()))), batch):
        part = {name: np.repeat(at[start : start + batch], count) for name, at in nodes.items()}
        size = len(next(iter(part.values())))
        part |= {name: np.tile(values, size // count) for name, values in draws.items()}
        found = r0({**experiment.model.values, **part}, size)
        shares.append(_share_above_one(found.reshape(-1, count)))
    return np.concatenate(shares)


def _share_above_one(r0: Floats) -> Floats:
    """The share of each row's values that are above 1, among those that exist."""
    with np.errstate(invalid="ignore"):
        share: Floats = (r0 > 1).sum(axis=1) / (~np.isnan(r0)).sum(axis=1)
    return share
