"""Phase portraits."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import symbols_in
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.analysis.equilibria import list_equilibria
from sweep.analysis.result import Equilibrium
from sweep.common.errors import Unavailable
from sweep.equilibria.linearisation import Linearisation
from sweep.equilibria.reduced import ReducedSystem
from sweep.equilibria.search import search
from sweep.figures.style import PALETTE, TINY, label, math_text, new_figure, plain
from sweep.language.fields import Field
from sweep.model.model import Model
from sweep.model.model_file import read_model

_REACH = 3  # an equilibrium further off than this many spans of the path would squash it


def portrait(trajectory: xr.Dataset, x: str, y: str) -> Figure:
    model = read_model(Field(json.loads(trajectory.attrs["model"])), "model")
    path = np.array([trajectory[x].values, trajectory[y].values])
    figure, (axes,) = new_figure(size=(6.0, 4.8))
    axes.plot(*path, color=PALETTE[0], linewidth=1.3)
    axes.plot(*path[:, 0], "s", color=PALETTE[0], markersize=5, label="start")
    _arrow(axes, path)
    try:
        linearisation = Linearisation(ReducedSystem(model))
    except Unavailable:
        linearisation = None
    if linearisation:
        equilibria = list_equilibria(linearisation, search(linearisation, model.values), [])[0]
        for equilibrium in equilibria:
            _mark(axes, equilibrium, (x, y), path, model)
        _flow(axes, linearisation.system, x, y)
    axes.set_xlabel(label(trajectory[x]))
    axes.set_ylabel(label(trajectory[y]))
    axes.set_title(plain(trajectory.attrs.get("title", "")))
    axes.spines[["top", "right"]].set_visible(False)
    is_long = any(len(text) > 30 for text in axes.get_legend_handles_labels()[1])
    figure.legend(loc="outside lower center", frameon=False, ncols=1 if is_long else 2)
    return figure


def _arrow(axes: Axes, path: Floats) -> None:
    spans = np.maximum(np.ptp(path, axis=1, keepdims=True), TINY)
    travelled = np.cumsum(np.linalg.norm(np.diff(path) / spans, axis=0))
    if travelled.size and travelled[-1] > 0:
        at = int(np.searchsorted(travelled, 0.15 * travelled[-1]))
        style = {"arrowstyle": "-|>", "color": PALETTE[0], "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tuple(path[:, at + 1]), tuple(path[:, at]), arrowprops=style, size=16)


def _mark(
    axes: Axes, equilibrium: Equilibrium, names: tuple[str, str], path: Floats, model: Model
) -> None:
    place = np.array([equilibrium.state[name] for name in names], float)
    if np.isnan(place).any():
        return
    text = f"{equilibrium.kind}, {equilibrium.verdict}"
    is_infected = [name in model.infected for name in names]
    if equilibrium.dimension and equilibrium.endemic is False and sum(is_infected) == 1:
        draw_line = axes.axvline if is_infected[0] else axes.axhline
        draw_line(0, color=PALETTE[2], label="disease-free states")
    spans = np.maximum(np.ptp(path, axis=1), np.abs(path).max(axis=1))
    far = np.abs(place - path.mean(axis=1)) > _REACH * spans
    if far.any():
        where = ", ".join(
            f"{math_text(name)} = {value:.6g}" for name, value in zip(names, place, strict=True)
        )
        text += f" (outside, at {where})"
    face = "black" if equilibrium.stable else "white"
    axes.plot(
        *([[], []] if far.any() else place),
        "o",
        color="black",
        markerfacecolor=face,
        label=text,
        zorder=3,
    )


def _flow(axes: Axes, system: ReducedSystem, x: str, y: str) -> None:
    """Draw streamlines, if these two states alone decide their right-hand sides."""
    rhs = dict(zip(system.states, system.rhs, strict=True))
    if x == y or not {x, y} <= rhs.keys() or symbols_in([rhs[x], rhs[y]]) & rhs.keys() - {x, y}:
        return
    limits = axes.get_xlim(), axes.get_ylim()
    floor = 0 if system.nonnegative else -np.inf
    across, up = np.meshgrid(*(np.linspace(max(low, floor), high, 60) for low, high in limits))
    flow = evaluate([rhs[x], rhs[y]], {**system.model.values, x: across, y: up})
    u, v = (np.ma.masked_invalid(np.broadcast_to(part, across.shape)) for part in flow)
    axes.streamplot(across, up, u, v, color="0.8", linewidth=0.7, density=0.8, zorder=0)
    axes.set(xlim=limits[0], ylim=limits[1])
