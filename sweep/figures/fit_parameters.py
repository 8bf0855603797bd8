"""What a fit says of each name: profile likelihoods, priors against posteriors, and pairs."""

import json
from itertools import combinations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.distributions import read_distribution
from sweep.figures.style import (
    PALETTE,
    blank_figure,
    first_few,
    math_text,
    new_panels,
    output_title,
    plain,
    say_instead,
    titled,
)
from sweep.language.fields import Field
from sweep.language.names import family_of

_MOST_PANELS, _MOST_PAIRED = 24, 7
_PANEL = 3.3, 2.5  # inches
_SCATTERED = 2000  # draws; more would hide each other
_BINS = 40
_PRIOR_LEVELS = (1 + np.tanh(np.linspace(-8, 8, 4001))) / 2  # closer together in the tails
_TAIL = 0.002  # of the draws, which an axis may leave out at each end
_WIDE_RANGE = 30  # positive values that span a larger factor may need a logarithmic axis
_CONTEXT = 1.0  # widths of the posterior on each side of it, in which the prior is shown
_ABOVE_THE_LINE = 2  # the height of a profile's panel, in units of its threshold
_HEADROOM = 1.25  # above the posterior's peak
_GREY = "0.45"


def estimated(fit: xr.DataTree) -> list[str]:
    root = fit.to_dataset()
    return list(map(str, root.parameter.values[root.role.values == "estimated"]))


def _row(fit: xr.DataTree, name: str) -> xr.Dataset:
    return fit.to_dataset().sel(parameter=name)


def _label(row: xr.Dataset) -> str:
    name, unit = str(row.parameter.item()), str(row.unit.item())
    text = math_text(name) if row.role == "estimated" else output_title(name)
    if group := str(row.group.item()):
        text += f", {plain(group)}"
    return text if unit in ("", "1") else f"{text} ({plain(unit)})"


def _is_logarithmic(values: Floats) -> bool:
    """Whether the values would crowd at the left of a linear axis."""
    low, middle, high = np.quantile(values, [_TAIL, 0.5, 1 - _TAIL])
    return bool(0 < _WIDE_RANGE * low < high and middle / low < (high - low) / (middle - low) * 3)


def _scale(axes: Axes, which: str, *, logarithmic: bool, ticks: int = 4) -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    if logarithmic:
        axes.set(**{f"{which}scale": "log"})
        axis.set(major_locator=LogLocator(numticks=ticks), minor_locator=NullLocator())
    else:
        axis.set(major_locator=MaxNLocator(ticks), major_formatter="{x:g}")


def _panels(fit: xr.DataTree, names: list[str]) -> tuple[Figure, dict[str, Axes], str]:
    shown, omitted = first_few(names, "names", _MOST_PANELS)
    size = (5.6, 3.6) if len(shown) == 1 else _PANEL
    figure, panels = new_panels(len(shown), size, columns=4 if len(shown) > 9 else 0)
    for axes, name in zip(panels, shown, strict=True):
        axes.set_xlabel(_label(_row(fit, name)))
        axes.tick_params(labelsize=8)
    return figure, dict(zip(shown, panels, strict=True)), omitted


def profiles(fit: xr.DataTree) -> Figure:
    group, least = fit.children["profile"].to_dataset(), fit.attrs["negative_log_likelihood"]
    threshold = group.attrs["threshold"] - least
    figure, panels, omitted = _panels(fit, list(map(str, group.parameter.values)))
    for name, axes in panels.items():
        profile, row = group.sel(parameter=name), _row(fit, name)
        x, y = profile.value.values, profile.negative_log_likelihood.values - least
        known = np.isfinite(x) & np.isfinite(y)
        if known.sum() < 2 or not np.ptp(x[known]):
            say_instead(axes, f"{name} has no profile: it does not vary, or has no value.")
            continue
        _profile_panel(axes, x[known], y[known], row, threshold)
    figure.supylabel("negative log likelihood above its least", size=9)
    return titled(figure, f"Profile likelihoods{omitted}", columns=2 if len(panels) < 3 else 4)


def _profile_panel(axes: Axes, x: Floats, y: Floats, row: xr.Dataset, threshold: float) -> None:
    top = _ABOVE_THE_LINE * threshold
    inside = np.flatnonzero(y <= top)
    shown = slice(max(inside[0] - 1, 0), inside[-1] + 2) if inside.size else slice(None)
    x, y = x[shown], y[shown]
    axes.plot(x, y, ".-", ms=3, color=PALETTE[0])
    axes.plot(row.estimate, 0, "o", ms=5, color="black", label="estimate")
    axes.axhline(threshold, color=_GREY, lw=0.9, ls="--", label="95% threshold")
    axes.axvspan(
        row.low.item(), row.high.item(), color=PALETTE[0], alpha=0.12, lw=0, label="95% interval"
    )
    for end in ("low", "high"):
        if row[f"{end}_at_bound"]:
            axes.axvline(row[end].item(), color=PALETTE[1], lw=1.5, label="end at a bound")
    _scale(axes, "x", logarithmic=bool(0 < _WIDE_RANGE * x.min() < x.max()))
    axes.set_ylim(-0.05 * top, top)


def _draws(fit: xr.DataTree, name: str) -> Floats:
    return np.asarray(fit["posterior"][name].values, float).ravel()


def priors(fit: xr.DataTree) -> Figure:
    stated = Field(json.loads(fit.attrs["experiment"]))["estimate"].named()
    of_family = {family_of(key): entry for key, entry in stated.items()}  # as in "rho[age]"
    figure, panels, omitted = _panels(fit, estimated(fit))
    for name, axes in panels.items():
        entry = stated.get(name, of_family[family_of(name)])
        prior = read_distribution(entry, 0).quantile(_PRIOR_LEVELS)
        _prior_panel(axes, prior, _draws(fit, name))
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    return titled(figure, f"Prior and posterior densities{omitted}")


def _prior_panel(axes: Axes, prior: Floats, draws: Floats) -> None:
    """`prior` holds its quantiles at `_PRIOR_LEVELS`."""
    logarithmic = _is_logarithmic(draws) and prior.min() > 0
    shown = np.exp if logarithmic else np.asarray
    if logarithmic:
        draws, prior = np.log(draws), np.log(prior)
    low, high = np.quantile(draws, [_TAIL, 1 - _TAIL])
    counts, edges = np.histogram(draws, _BINS, (low, high))
    density = counts / (draws.size * np.diff(edges))
    axes.stairs(density, shown(edges), fill=True, color=PALETTE[0], alpha=0.6, label="posterior")
    axes.set_ylim(0, _HEADROOM * density.max())  # a prior may have a spike at its bound
    margin = _CONTEXT * (high - low)
    least, most = np.interp([_TAIL / 2, 1 - _TAIL / 2], _PRIOR_LEVELS, prior)
    ends = np.clip([least, most], [edges[0] - margin, edges[-1]], [edges[0], edges[-1] + margin])
    edges = np.linspace(ends[0], ends[1], 2 * _BINS)
    density = np.diff(np.interp(edges, prior, _PRIOR_LEVELS)) / np.diff(edges)
    axes.plot(shown((edges[1:] + edges[:-1]) / 2), density, color=PALETTE[1], label="prior")
    _scale(axes, "x", logarithmic=logarithmic)


def _rank_correlations(draws: dict[str, Floats]) -> dict[tuple[str, str], float]:
    ranks = {name: values.argsort().argsort() for name, values in draws.items()}
    return {(a, b): float(np.corrcoef(ranks[a], ranks[b])[0, 1]) for a, b in combinations(draws, 2)}


def pairs(fit: xr.DataTree) -> Figure:
    draws = {name: _draws(fit, name) for name in estimated(fit)}
    correlations = _rank_correlations(draws)
    strongest = sorted(correlations, key=lambda pair: -abs(correlations[pair]))
    chosen = list(dict.fromkeys(name for pair in strongest for name in pair))[:_MOST_PAIRED]
    names = [name for name in draws if name in chosen]
    count = len(names) - 1
    # Fixed margins, since a layout engine takes seconds for dozens of panels.
    side = 1.5 + max(1.7 * count, 3.4)
    figure = blank_figure(side, side, fitted=False)
    margins = {"left": 1.15 / side, "right": 1 - 0.35 / side, "bottom": 0.8 / side}
    grid = figure.add_gridspec(count, count, top=1 - 0.7 / side, wspace=0.14, hspace=0.2, **margins)
    for (column, x), (row, y) in combinations(enumerate(names), 2):
        axes = figure.add_subplot(grid[row - 1, column])
        _pair_panel(axes, draws[x], draws[y], correlations[x, y])
        axes.tick_params(labelsize=8, labelbottom=row == count, labelleft=column == 0)
        axes.set_xlabel(math_text(x) if row == count else "")
        axes.set_ylabel(math_text(y) if column == 0 else "")
    omitted = (
        f": the {len(names)} most correlated of {len(draws)}" if len(draws) > len(names) else ""
    )
    figure.suptitle(f"Posterior draws in pairs{omitted}", size=11)
    return figure


def _pair_panel(axes: Axes, x: Floats, y: Floats, correlation: float) -> None:
    step = max(1, x.size // _SCATTERED)
    axes.plot(x[::step], y[::step], ".", ms=2.5, mew=0, alpha=0.4, color=PALETTE[0])
    _scale(axes, "x", logarithmic=_is_logarithmic(x) and x.min() > 0, ticks=3)
    _scale(axes, "y", logarithmic=_is_logarithmic(y) and y.min() > 0)
    axes.spines[["top", "right"]].set_visible(False)
    text = f"{round(correlation, 2) + 0:.2f}".replace("-", "−")
    axes.set_title(text, size=8, loc="right", pad=1, color=_GREY)
