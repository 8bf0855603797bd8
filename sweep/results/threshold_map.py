"""Maps of R0 over two inputs."""

import math

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.variables import CHANCE
from sweep.designs.sobol import SobolSequence
from sweep.equilibria.probes import POINTS
from sweep.experiment.experiment import Experiment
from sweep.reproduction.next_generation import NextGeneration
from sweep.results.datasets import (
    attributes,
    file_attributes,
    named_attributes,
    r0_attributes,
    scenario_coordinate,
)

_DEFAULT_POINTS = (101, 51, 21, 11)  # on each axis: the most that the work allows
_MOST_WORK = 10**9  # values of R0 times the entries of F and V: a few seconds
_INPUTS_AT_ONCE = 32  # in the search for those that R0 depends on
# Sobol points over the other inputs, at each point of the map.
_DRAWS_WITH_FORMULA, _DRAWS_WITHOUT = 1024, 64
_BATCH = 32_768  # values of R0 that are computed at once
_TAIL = 1e-4  # not the very ends: a switch at t = start changes R0 only where start is exactly 0
_ROUND_OFF = 1e-11  # relative: an input that cancels out of R0 still moves its last digits


def _inputs_of_r0(experiment: Experiment) -> list[str]:
    """The varied inputs that R0 depends on by more than round-off."""
    r0, probe_inputs = experiment.swept_r0, experiment.probe_inputs
    values: dict[str, float | Floats] = {**experiment.model.values, **probe_inputs}
    usual = r0(values, POINTS)

    def that_matter(names: list[str]) -> list[str]:
        shape = len(names), 2, POINTS  # the input that is moved, to which end, and from which point
        moved = {k: np.broadcast_to(points, shape).copy() for k, points in probe_inputs.items()}
        for at, name in enumerate(names):
            moved[name][at] = experiment.inputs[name].quantile(np.array([_TAIL, 1 - _TAIL]))[
                :, None
            ]
        ends = r0(values | {k: runs.ravel() for k, runs in moved.items()}, math.prod(shape))
        same = np.isclose(ends.reshape(shape), usual, rtol=_ROUND_OFF, atol=0, equal_nan=True)
        return [name for name, its in zip(names, same, strict=True) if not its.all()]

    names, starts = list(probe_inputs), range(0, len(probe_inputs), _INPUTS_AT_ONCE)
    return [name for at in starts for name in that_matter(names[at : at + _INPUTS_AT_ONCE])]


def _default_points(r0: NextGeneration, scenarios: int) -> int:
    """Fewer points for a large model whose R0 has no formula."""
    work = 0 if r0.formula else r0.size * _DRAWS_WITHOUT * scenarios
    return next((n for n in _DEFAULT_POINTS if n * n * work <= _MOST_WORK), _DEFAULT_POINTS[-1])


def threshold_dataset(experiment: Experiment) -> xr.Dataset | None:
    """Map R0 over one or two inputs. None if no axis is chosen and no input moves R0."""
    r0, model, scenarios = experiment.require_r0(), experiment.model, experiment.by_scenario
    moving = {name for its in scenarios.values() if its.r0 for name in _inputs_of_r0(its)}
    relevant = [name for name in experiment.inputs if name in moving]
    chosen = [experiment.threshold.get(axis) for axis in ("x", "y")]
    spare = [name for name in relevant if name not in chosen]
    names = [name or (spare.pop(0) if spare else None) for name in chosen]
    points = experiment.threshold.get("points", _default_points(r0, len(scenarios)))
    axes = {
        name: np.unique(experiment.inputs[name].axis(points)) for name in reversed(names) if name
    }
    if not axes:
        return None
    others = [name for name in relevant if name not in axes]
    surface, chance = np.stack([_maps(its, axes, others) for its in scenarios.values()], axis=1)

    def axis(name: str) -> xr.Variable:
        scale = "log" if experiment.inputs[name].is_logarithmic else "linear"
        drawing = {"scale": scale, "model_value": model.values[name]}
        return xr.Variable(name, axes[name], named_attributes(model, name) | drawing)

    coordinates = scenario_coordinate(experiment) | {name: axis(name) for name in axes}
    dimensions, shape = tuple(coordinates), [its.size for its in coordinates.values()]
    about_chance = attributes("chance that R0 > 1", "1") | {"over": " ".join(others)}
    return xr.Dataset(
        {
            "R0": (dimensions, surface.reshape(shape), r0_attributes(experiment)),
            CHANCE: (dimensions, chance.reshape(shape), about_chance),
        },
        coordinates,
        file_attributes("threshold", experiment.name, experiment=experiment.to_mapping()),
    )


def _maps(experiment: Experiment, axes: dict[str, Floats], others: list[str]) -> list[Floats]:
    """One scenario's R0 at each node of the map, and the chance that it is above 1."""
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    nodes = {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}
    surface = experiment.swept_r0({**experiment.model.values, **nodes}, mesh[0].size)
    if others and experiment.r0:
        return [surface, _chance(experiment, nodes, others)]
    return [surface, _share_above_one(surface[:, None])]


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
        found = experiment.swept_r0({**experiment.model.values, **part}, size, threshold=1)
        shares.append(_share_above_one(found.reshape(-1, count)))
    return np.concatenate(shares)


def _share_above_one(r0: Floats) -> Floats:
    """The share of each row's values that are above 1, among those that exist."""
    with np.errstate(invalid="ignore"):
        share: Floats = (r0 > 1).sum(axis=1) / (~np.isnan(r0)).sum(axis=1)
    return share
