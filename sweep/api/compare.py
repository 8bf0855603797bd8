"""`sweep.compare`: the cost-effectiveness of stored scenarios."""

import os
from dataclasses import replace

import xarray as xr

from sweep.api.sensitivity import opened_runs
from sweep.common.dimensions import SCENARIO_DIM
from sweep.common.errors import Place, listed, suggest, warn
from sweep.experiment.compare_options import (
    BURDEN,
    COST,
    EFFECT,
    WILLINGNESS,
    CompareOptions,
    Measure,
    check_measure,
    health_key,
    read_willingness,
)
from sweep.experiment.experiment import Experiment
from sweep.experiment.stored import stored_experiment
from sweep.language.fields import Field
from sweep.language.names import canonical
from sweep.results.comparison.dataset import compare_dataset
from sweep.results.datasets import BASELINE_ATTRIBUTE, output_names
from sweep.results.elements import scenario_names
from sweep.results.stored_design import stored_design


def compare(
    runs: xr.Dataset | str | os.PathLike[str],
    *,
    cost: str | None = None,
    burden: str | None = None,
    effect: str | None = None,
    willingness_to_pay: float | None = None,
) -> xr.Dataset:
    """Find which scenarios are worth their cost. No run is solved again.

    What is not given here comes from the experiment's [compare], if it has one.

    Args:
        runs: The dataset that `sweep.run` returned, its file, or the folder of that file.
        cost: The name of the output that holds each scenario's cost.
        burden: The name of an output of which less is better, such as the cases.
        effect: In its place, the name of one of which more is better, such as the QALYs.
        willingness_to_pay: What one unit of burden averted, or of effect gained, is worth.

    Returns:
        For each scenario its means, `dominance`, `icer` and `net_benefit`. With varied inputs,
        the `acceptability` curves too. `sweep.plot` draws them.
    """
    given = Field({COST: cost, BURDEN: burden, EFFECT: effect, WILLINGNESS: willingness_to_pay})
    with opened_runs(runs, "compare") as dataset:
        compared = compare_dataset(dataset, _options(dataset, given))
    for note in compared.attrs["notes"].splitlines():
        warn(note)
    return compared


def _options(runs: xr.Dataset, given: Field) -> CompareOptions:
    if len(scenario_names(runs)) < 2:
        raise Place().error(
            "these runs have fewer than two scenarios",
            "Add [scenarios] to the experiment, with a line such as none = { u = 0 } for each.",
        )
    options = Experiment.load(stored_experiment(runs)).compare
    if options is None and not given[COST].given:
        remedy = 'Pass cost="..." and burden="...", with the names of two outputs.'
        raise Place().error("the experiment has no [compare]", remedy)
    has_health = given[BURDEN].given or given[EFFECT].given
    cost = options.cost if options and not given[COST].given else _named(given, COST)
    health = options.health if options and not has_health else _named(given, health_key(given))
    for measure in (cost, health):
        _check(runs, measure)
    chosen = CompareOptions(cost, health, read_willingness(given[WILLINGNESS]))
    if options and not given[WILLINGNESS].given:
        return replace(chosen, willingness_to_pay=options.willingness_to_pay)
    return chosen


def _named(given: Field, key: str) -> Measure:
    name = canonical(given[key].text().strip())
    return Measure(key, name, name)


def _check(runs: xr.Dataset, measure: Measure) -> None:
    place, known = Place(measure.key), output_names(runs)
    if measure.output not in known:
        remedy = suggest(measure.output, known, f"Choose from {listed(known)}.")
        raise place.error(f'these runs have no output "{measure.output}"', remedy)
    variable = runs[measure.output]
    of_runs = {*stored_design(runs).dimensions, SCENARIO_DIM}
    own = [str(name) for name in variable.dims if name not in of_runs]
    check_measure(measure.key, own, place, compares=BASELINE_ATTRIBUTE in variable.attrs)
    if lacking := sorted(of_runs.intersection(runs.dims) - set(variable.dims)):
        problem = f'"{measure.output}" has no value for each {listed(lacking)}'
        raise place.error(problem, "Broadcast it, as in x.broadcast_like(runs.status).")
