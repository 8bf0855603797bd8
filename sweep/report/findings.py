"""What a sweep found, in plain sentences."""

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from markupsafe import Markup

from sweep.analysis.r0_sensitivity import crossings, plain_crossings
from sweep.common.errors import Unavailable, listed
from sweep.designs.base import Design
from sweep.designs.registry import DESIGNS, POSTERIOR
from sweep.equilibria.linearisation import Linearisation
from sweep.equilibria.reduced import ReducedSystem
from sweep.experiment.experiment import Experiment
from sweep.language.names import family_of
from sweep.report.mathematics import joined, name_html, number_html, unit_html
from sweep.report.output_sentences import (
    label_html,
    leaders_sentence,
    share_of_runs,
    values_sentence,
)
from sweep.reproduction.next_generation import NextGeneration
from sweep.results.cautions import cautions as plain_cautions
from sweep.results.elements import Element, spread_over
from sweep.results.peak_times import peak_remarks
from sweep.results.statistics import OutputStatistics, Statistics
from sweep.results.stored_design import is_sample
from sweep.results.summary import failures, inaccuracies
from sweep.sensitivity_analysis.ranking import ranking_remark

R0 = name_html("R0")
_MOST_SENTENCES = 8  # about outputs, and about critical values; the tables have the rest
_MOST_NAMED = 12  # inputs that a sentence can list
_MOST_STATES = 100  # beyond these, the direction of a bifurcation takes longer than the runs
_ROUND_OFF = 1e-9  # relative: an R0 that varies less is called constant
_LEAST_ERROR = 1e-15  # double precision allows no smaller claim


def method(experiment: Experiment) -> Markup:
    """The sentence that says what was run."""
    design, solver, model = experiment.design, experiment.solver, experiment.model
    names = [name_html(name) for name in design.inputs]
    count = len(experiment.scenarios)
    scenarios = f"each of {count} scenarios" if count > 1 else "one scenario"
    text = Markup("{:,} runs of {}{}, with {} varied {}").format(
        design.runs,
        model.name,
        f" in {scenarios} on the same draws" if count else "",
        joined(names) if len(names) <= _MOST_NAMED else f"{len(names)} inputs",
        DESIGNS[design.kind].phrase,
    )
    if not names:
        text = Markup("One run of {} in {}").format(model.name, scenarios)
    if solver and experiment.needs_trajectory:
        end = number_html(solver.t_end, 6)
        text += Markup(", from t\u00a0=\u00a00 to {}{}").format(end, unit_html(model.time_unit))
    return text + "."


def findings(
    experiment: Experiment,
    runs: xr.Dataset,
    statistics: OutputStatistics,
    indices: xr.Dataset | None,
) -> list[Markup]:
    """The sentences on R0, its critical values and each output."""
    design, sentences = experiment.design, _plans(experiment)
    indices = indices if is_sample(design) else None
    defined = [k for k, its in statistics.items() if any(each.defined for each in its.values())]
    if "R0" in defined:
        sentences.append(_r0(experiment, statistics["R0"]) + leaders_sentence("R0", indices))
        if not DESIGNS[design.kind].is_correlated:
            sentences += _critical_values(experiment.baseline, next(iter(experiment.scenarios), ""))
    sentences += [
        values_sentence(statistics[name], design) + leaders_sentence(name, indices)
        for name in [name for name in defined if name != "R0"][:_MOST_SENTENCES]
    ]
    sentences += map(_sentence, peak_remarks(experiment, statistics))
    if indices is not None and (remark := ranking_remark(indices)):
        sentences.append(_sentence(remark))
    if "precision" in runs.attrs and runs.attrs["stopped"] == "tolerance":
        sentences.append(_sentence(runs.attrs["precision"]))
    if not (failures(runs) or inaccuracies(runs)):
        sentences.append(Markup("No run failed."))
        if error := largest_error(runs):
            sentences[-1] += Markup(
                " The solver's relative error is estimated at {} or less."
            ).format(error)
    return sentences


def largest_error(runs: xr.Dataset) -> Markup:
    """The largest relative error that is estimated for any output, or nothing if none is."""
    errors = [runs[name].attrs.get("estimated_error", np.nan) for name in runs]
    if np.isnan(errors).all():
        return Markup()
    return number_html(max(np.nanmax(errors), _LEAST_ERROR), 1)


def assumptions(runs: xr.Dataset) -> list[Markup]:
    """How R0 was read from the equations, where there was a choice."""
    comment = runs.R0.attrs.get("comment") if "R0" in runs else None
    return [_sentence(comment)] if comment else []


def cautions(
    experiment: Experiment,
    runs: xr.Dataset,
    statistics: OutputStatistics,
    indices: xr.Dataset | None,
    compared: xr.Dataset | None = None,
) -> list[Markup]:
    """The sentences on what needs care."""
    return list(map(_sentence, plain_cautions(experiment, runs, statistics, indices, compared)))


def _sentence(text: str) -> Markup:
    text = f"T{text[1:]}" if text.startswith(("the ", "there ")) else text
    return Markup.escape(text if text.endswith(".") else f"{text}.")


def _own_values(experiment: Experiment) -> Markup:
    is_fitted = experiment.design.kind == POSTERIOR
    return Markup("the posterior medians" if is_fitted else "the model's own values")


def _plans(experiment: Experiment) -> list[Markup]:
    """A sentence on each scenario that has optimal controls."""
    applied = ""
    if experiment.inputs:
        applied = ", and then applied unchanged to every draw, for which it may not be the best"
    return [
        Markup("In <i>{}</i>, the plan for {} was solved once, at {}{}. {}").format(
            name,
            _controls(experiment.scenarios[name].optimal),
            _own_values(experiment),
            applied,
            plan.summary,
        )
        for name, plan in experiment.plans.items()
    ]


def _controls(names: Sequence[str]) -> Markup:
    return joined(map(name_html, dict.fromkeys(map(family_of, names))))


def _r0(experiment: Experiment, scenarios: Mapping[Element, Statistics]) -> Markup:
    is_timed = any(its.model.depends_on_time for its in experiment.by_scenario.values())
    subject, design = R0 + " at t = 0" if is_timed else R0, experiment.design
    if experiment.scenarios:
        return _r0_by_scenario(subject, scenarios, design)
    (summary,) = scenarios.values()
    if np.isclose(summary.lowest, summary.highest, rtol=_ROUND_OFF):
        return Markup("{} is {} in every run.").format(subject, number_html(summary.median))
    text = Markup("{} is above 1 in <b>{}</b>. It ranges from {} to {}").format(
        subject,
        share_of_runs(summary.above_one, summary.defined, design),
        *map(number_html, (summary.lowest, summary.highest)),
    )
    median = Markup(", with a median of {}").format(number_html(summary.median))
    return text + (median if is_sample(design) else "") + "."


def _r0_by_scenario(
    subject: Markup, scenarios: Mapping[Element, Statistics], design: Design
) -> Markup:
    parts, last_verb = [], ""
    for scenario in spread_over(list(scenarios), _MOST_SENTENCES):
        summary, where = scenarios[scenario], label_html(scenario)
        median = number_html(summary.median)
        if not summary.defined:
            verb, words = "has", Markup("no value in {}").format(where)
        elif np.isclose(summary.lowest, summary.highest, rtol=_ROUND_OFF):
            verb, words = "is", Markup("{} in {}").format(median, where)
        else:
            share = share_of_runs(summary.above_one, summary.defined, design)
            verb = "is above 1"
            words = Markup("in <b>{}</b> of {} (median {})").format(share, where, median)
        parts.append(words if verb == last_verb else f"{verb} " + words)
        last_verb = verb
    return Markup("{} {}.").format(subject, joined(parts))


def _critical_values(experiment: Experiment, scenario: str) -> list[Markup]:
    model = experiment.model
    r0 = experiment.swept_r0.at(model.values)
    if isinstance(r0, Unavailable) or not experiment.inputs:
        return []
    critical, direction = _crossings(experiment, r0)
    now = float(r0.interpret(model.values, 1)[0])
    if not critical or not np.isfinite(now):
        return []
    places = [_crossing(experiment, *pair) for pair in list(critical.items())[:_MOST_SENTENCES]]
    text = Markup("At {}{} {} is {}. With one input changed, it is 1 at {}.").format(
        _own_values(experiment),
        Markup(" in <i>{}</i>,").format(scenario) if scenario else "",
        R0,
        number_html(now),
        Markup(listed(places, "or")),
    )
    if backward := [name_html(k) for k in critical if direction.get(k) == "backward"]:
        text += Markup(
            " The crossing in {} is backward, so {} under 1 may not end the disease."
        ).format(joined(backward), R0)
    if len(model.states) > _MOST_STATES:
        text += " In so large a model, the report does not check whether a crossing is backward."
    return [text]


def _crossings(
    experiment: Experiment, r0: NextGeneration
) -> tuple[dict[str, float], dict[str, str | None]]:
    """The inputs' critical values, and the direction of each bifurcation if that is quick."""
    model, linearisation = experiment.model, None
    if len(model.states) <= _MOST_STATES:
        with contextlib.suppress(Unavailable):
            linearisation = Linearisation(ReducedSystem(model))
    elif r0 is experiment.swept_r0.usual and all(map(np.ptp, experiment.probe_inputs.values())):
        return plain_crossings(model, r0, experiment.inputs), {}
    return crossings(model, r0, linearisation, experiment.inputs)


def _crossing(experiment: Experiment, name: str, value: float) -> Markup:
    low, high = experiment.inputs[name].span()
    model = experiment.model
    return Markup("{}\u00a0=\u00a0{}{} (from {}{})").format(
        name_html(name),
        number_html(value),
        unit_html(model.unit_of(name)),
        number_html(model.values[name]),
        "" if low <= value <= high else "; outside the varied range",
    )
