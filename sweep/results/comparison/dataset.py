"""The cost-effectiveness of the scenarios, as a dataset."""

from typing import Any

import numpy as np
import xarray as xr

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SCENARIO_DIM, SCENARIO_ROLE
from sweep.common.files import without_fill_on_coordinates
from sweep.experiment.compare_options import BURDEN, COST, EFFECT, WILLINGNESS, CompareOptions
from sweep.results.comparison.frontier import Verdict, merged, verdicts
from sweep.results.comparison.pairs import ends, gives_chances, is_complete, noise, paired, pieces
from sweep.results.datasets import attributes, file_attributes, labelled_axis, text_variable
from sweep.results.elements import abridged, scenario_names
from sweep.results.stored_design import stored_design

EXTRA_COST, GAIN, NET_BENEFIT, DRAW = "extra_cost", "gain", "net_benefit", "draw"
NO_SCENARIO = -1  # in `best_in_run`, where a run lacks a value
_MOST_DRAWS = 1_000  # more points would hide each other in the plane
_STEPS = 100  # of the willingness to pay, along the curves
_ROOM = 1.5  # the curves go on by this factor past the last value that matters
_FARTHEST = 10  # times the willingness to pay: an ICER beyond that does not matter


class _Comparison:
    """Costs and effects, whose last axis is the scenarios. A burden is a negative effect."""

    def __init__(self, runs: xr.Dataset, options: CompareOptions) -> None:
        self.runs, self.options, self.names = runs, options, scenario_names(runs)
        self.variables = [runs.variables[its.output] for its in options.measures]
        self.signs = np.array([1, -1 if options.health.key == BURDEN else 1])
        self.noise = [noise(variable) for variable in self.variables]
        self.paired = paired(self.variables)
        means = self.paired.means * self.signs[:, None]
        self.means = np.array([merged(*each) for each in zip(means, self.noise, strict=True)])
        self.values = self.paired.values * self.signs[:, None, None]
        self.verdicts = verdicts(*self.means)
        self.are_draws = gives_chances(stored_design(runs))

    def are_best(self, values: Floats, willingness: float) -> Any:
        """Which scenarios have the highest net benefit, as far as the solver can tell."""
        cost, effect = values
        benefit = willingness * effect - cost
        slack = self.noise[0] * np.abs(cost) + willingness * self.noise[1] * np.abs(effect)
        return benefit + slack >= np.fmax.reduce(benefit - slack, axis=-1, keepdims=True)

    def shares_best(self, willingness: float) -> Floats:
        """The share of the runs in which each scenario is best. Those that tie split a run."""
        best = self.are_best(self.values, willingness)
        shares: Floats = (1 / best.sum(axis=1)) @ best / (len(best) or np.nan)
        return np.where(np.isnan(self.means[0]), np.nan, shares)

    def value_of_information(self, willingness: float) -> float:
        """What choosing with each run's inputs known would gain over one choice for all."""
        benefit = willingness * self.values[1] - self.values[0]
        if not len(benefit):
            return np.nan
        best_for_all = benefit[:, np.nanargmax(benefit.mean(axis=0))]
        return float((np.fmax.reduce(benefit, axis=1) - best_for_all).mean())


def compare_dataset(runs: xr.Dataset, options: CompareOptions) -> xr.Dataset:
    """Compare the scenarios of these runs. Cautions go in `notes`, unwarned."""
    found = _Comparison(runs, options)
    scenarios = labelled_axis(SCENARIO_DIM, tuple(found.names), SCENARIO_ROLE)
    dataset = xr.Dataset(_amounts(found) | _frontier(found), {SCENARIO_DIM: scenarios})
    attrs = file_attributes("compare", runs.attrs.get("title", ""), compare=options.to_mapping())
    attrs |= {
        "experiment": runs.attrs["experiment"],
        "baseline": found.names[0],
        "runs": found.paired.runs,
        "runs_used": found.paired.complete,
        "runs_are": "draws" if found.are_draws else "chosen points",
        "notes": "\n".join(_notes(found)),
    }
    if (willingness := options.willingness_to_pay) is not None:
        dataset = dataset.assign(_at_willingness(found, willingness))
        is_best = found.are_best(found.means, willingness)
        cheapest_best = min(
            np.flatnonzero(is_best), key=lambda at: found.means[0, at], default=None
        )
        attrs[WILLINGNESS] = willingness
        attrs["best"] = "" if cheapest_best is None else found.names[cheapest_best]
    if found.paired.runs > 1:
        dataset = dataset.assign(_curves(found) | _draws(found))
        if willingness is not None and not found.are_draws:
            best = _best_in_each_run(found, willingness)
            taken = {*dataset.variables, *dataset.dims, BURDEN, EFFECT}  # an input may be "cost"
            dataset["best_in_run"] = best.rename({k: f"{k}_" for k in best.coords if k in taken})
    return without_fill_on_coordinates(dataset.assign_attrs(attrs))


def _units(found: _Comparison) -> tuple[str, str, str]:
    """Of the cost, of the burden or effect, and of their ratio."""
    cost, health = (str(variable.attrs.get("units", "")) for variable in found.variables)
    return cost, health, f"{cost}/{health}" if cost and health not in ("", "1") else ""


def _gain_name(found: _Comparison) -> str:
    health = found.options.health
    return f"{health.typed} {'averted' if health.key == BURDEN else 'gained'}"


def _with_ends(
    found: _Comparison, name: str, mean: Floats, values: Floats, about: tuple[str, str]
) -> dict[str, xr.Variable]:
    """A mean for each scenario, and the spread of the runs around it."""
    long_name, unit = about
    variables = {name: xr.Variable(SCENARIO_DIM, mean + 0.0, attributes(long_name, unit))}
    if found.paired.runs > 1:
        words = ("2.5th percentile", "97.5th percentile") if found.are_draws else ("least", "most")
        found_ends = ends(values, are_draws=found.are_draws) + 0.0
        for end, word, row in zip(("low", "high"), words, found_ends, strict=True):
            variables[f"{name}_{end}"] = xr.Variable(
                SCENARIO_DIM, row, attributes(f"{word} of {name}", unit)
            )
    return variables


def _amounts(found: _Comparison) -> dict[str, xr.Variable]:
    variables, units, paired = dict[str, xr.Variable](), _units(found), found.paired
    for at, measure in enumerate(found.options.measures):
        about = (measure.typed, units[at])
        variables |= _with_ends(found, measure.key, paired.means[at], paired.values[at], about)
    means, values = _from_baseline(found.means), _from_baseline(found.values)
    variables |= _with_ends(found, EXTRA_COST, means[0], values[0], (f"extra {COST}", units[0]))
    variables |= _with_ends(found, GAIN, means[1], values[1], (_gain_name(found), units[1]))
    ratio = means[0] / np.where(means[1] > 0, means[1], np.nan)
    about = ("extra cost for each unit gained over the baseline", units[2])
    return variables | {"acer": xr.Variable(SCENARIO_DIM, ratio, attributes(*about))}


def _from_baseline(values: Floats) -> Floats:
    return values - values[..., :1]


def _frontier(found: _Comparison) -> dict[str, xr.Variable]:
    def against(verdict: Verdict) -> str:
        return " and ".join(found.names[at] for at in verdict.against)

    columns: dict[str, tuple[list[Any], str, str]] = {
        "dominance": ([its.dominance for its in found.verdicts], "place on the frontier", ""),
        "icer": (
            [its.icer for its in found.verdicts],
            "incremental cost-effectiveness ratio",
            _units(found)[2],
        ),
        "against": (
            list(map(against, found.verdicts)),
            "the scenario that the ICER is measured against, or those that dominate this one",
            "",
        ),
    }
    return {
        name: text_variable(SCENARIO_DIM, column, attributes(*about))
        for name, (column, *about) in columns.items()
    }


def _at_willingness(found: _Comparison, willingness: float) -> dict[str, xr.Variable]:
    mean, values = (
        _from_baseline(willingness * effect - cost) for cost, effect in (found.means, found.values)
    )
    about = ("net monetary benefit over the baseline", _units(found)[0])
    variables = _with_ends(found, NET_BENEFIT, mean, values, about)
    if found.paired.runs > 1:
        attrs = attributes("share of the runs in which the net benefit is highest", "1")
        variables["share_best"] = xr.Variable(SCENARIO_DIM, found.shares_best(willingness), attrs)
    return variables


def _best_in_each_run(found: _Comparison, willingness: float) -> xr.DataArray:
    has_values, parts = ~np.isnan(found.means[0]), []
    for piece in pieces(found.variables):
        values = np.where(has_values, piece * found.signs[:, None, None], np.nan)
        with np.errstate(invalid="ignore"):  # in a run with an infinite value
            cheapest = np.where(found.are_best(values, willingness), values[0], np.inf).argmin(1)
        parts.append(np.where(is_complete(piece, has_values), cheapest, NO_SCENARIO))
    like = found.runs[found.options.cost.output].isel({SCENARIO_DIM: 0}, drop=True)
    attrs = attributes("position of the best scenario, from 0; -1 if the run lacks a value", "")
    best = np.concatenate(parts).astype(np.int16).reshape(like.shape)
    return xr.DataArray(best, like.coords, like.dims, attrs=attrs).compute()


def _willingness_axis(found: _Comparison) -> Floats:
    """From 0 to past the values at which the choice changes. It holds the user's own."""
    own = found.options.willingness_to_pay or 0.0
    highest = max((its.icer for its in found.verdicts if its.icer > 0), default=0.0)
    if own:
        highest = float(np.clip(highest, own, _FARTHEST * own))
    elif not highest:
        cost, effect = np.nansum(np.abs(_from_baseline(found.values)), axis=(1, 2))
        highest = cost / effect if cost and effect else 1.0
    digit = 10.0 ** np.floor(np.log10(_ROOM * highest))
    axis = np.arange(_STEPS + 1) * np.ceil(_ROOM * highest / digit) * digit / _STEPS
    return np.union1d(axis[~np.isclose(axis, own, atol=0)], [own])


def _curves(found: _Comparison) -> dict[str, Any]:
    axis, units = _willingness_axis(found), _units(found)
    about = attributes("share of the runs in which each scenario is best", "1")
    curves = {
        WILLINGNESS: (WILLINGNESS, axis, attributes("willingness to pay", units[2])),
        "acceptability": ((WILLINGNESS, SCENARIO_DIM), list(map(found.shares_best, axis)), about),
    }
    if found.are_draws:
        about = attributes("expected value of perfect information", units[0])
        curves["evpi"] = (WILLINGNESS, list(map(found.value_of_information, axis)), about)
    return curves


def _draws(found: _Comparison) -> dict[str, xr.Variable]:
    """Some of the runs, so that the plane can be drawn from this dataset alone."""
    count = found.values.shape[1]
    chosen = np.sort(np.random.default_rng(0).choice(count, min(count, _MOST_DRAWS), replace=False))
    rows = zip(
        (EXTRA_COST, GAIN), _from_baseline(found.values[:, chosen]), _units(found), strict=False
    )
    return {
        f"{name}_draws": xr.Variable(
            (DRAW, SCENARIO_DIM), row, attributes(f"{name} in a run", unit)
        )
        for name, row, unit in rows
    }


def _notes(found: _Comparison) -> list[str]:
    paired = found.paired
    if not paired.complete:
        return ["The scenarios cannot be compared: no run has values in all of them."]
    notes = []
    if lost := [f'"{k}"' for k, x in zip(found.names, paired.means[0], strict=True) if np.isnan(x)]:
        notes.append(f"The comparison leaves out {abridged(lost)}, where no run has values.")
    if paired.complete < paired.runs:
        notes.append(
            f"The comparison leaves out {paired.runs - paired.complete:,} of {paired.runs:,} runs "
            "in every scenario, since they lack a value in some. That may bias it."
        )
    return notes
