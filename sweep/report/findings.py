"""What a sweep found, in plain sentences."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr
from markupsafe import Markup

from sweep.analysis.r0_sensitivity import crossings
from sweep.common import limits
from sweep.common.errors import Unavailable, listed
from sweep.common.messages import percent
from sweep.designs.registry import DESIGNS
from sweep.equilibria.linearisation import Linearisation
from sweep.equilibria.reduced import ReducedSystem
from sweep.experiment.experiment import Experiment
from sweep.report.mathematics import name_html, number_html, unit_html
from sweep.results.misleading_r0 import misleading_r0
from sweep.results.statistics import Statistics
from sweep.sensitivity_analysis.registry import method_of
from sweep.sensitivity_analysis.text import ranked, scalar_outputs

R0 = name_html("R0")
_MOST_SENTENCES = 8  # about outputs, and about critical values; the tables have the rest
_FEW_RUNS = 40  # too few for a 95% range
_MOST_NAMED, _MOST_LEADERS = 12, 6  # inputs that a sentence can list: bare, and with their indices
_ROUND_OFF = 1e-9  # relative: an R0 that varies less is called constant
_LEAST_ERROR = 1e-15  # double precision allows no smaller claim
_ALL_RUNS = 0.999999  # shares that sum to 1, but for round-off
_NOTABLE_SHARE = 0.01  # fewer runs than this are not worth a caution
_MINOR_FACTOR = 10  # an index this many times below the first is not worth naming
_TIE = 0.95  # an index within this factor of another is as good as equal to it
_PRECISE_FACTOR = 5  # an index this many times its interval's half-width is given without that


def joined(items: Iterable[Markup]) -> Markup:
    return Markup(listed(map(Markup.escape, items)))


def output_html(name: str) -> Markup:
    return R0 if name == "R0" else Markup("<b>{}</b>").format(name)


def method(experiment: Experiment) -> Markup:
    """The sentence that says what was run."""
    design, solver, model = experiment.design, experiment.solver, experiment.model
    names = [name_html(name) for name in design.inputs]
    text = Markup("{:,} runs of {}, with {} varied {}").format(
        design.runs,
        model.name,
        joined(names) if len(names) <= _MOST_NAMED else f"{len(names)} inputs",
        DESIGNS[design.kind].phrase,
    )
    if solver and experiment.needs_trajectory:
        end = number_html(solver.t_end, 6)
        text += Markup(", from t\u00a0=\u00a00 to {}{}").format(end, unit_html(model.time_unit))
    return text + "."


def findings(
    experiment: Experiment,
    runs: xr.Dataset,
    statistics: Mapping[str, Statistics],
    indices: xr.Dataset | None,
    problems: Sequence[str],
) -> list[Markup]:
    """The sentences on R0, its critical values and each output."""
    sentences = []
    if "R0" in statistics and statistics["R0"].defined:
        sentences.append(_r0(experiment, statistics["R0"]) + _leading_inputs("R0", indices))
        sentences += _critical_values(experiment)
    shown = [name for name, summary in statistics.items() if name != "R0" and summary.defined]
    sentences += [
        _output(runs[k], statistics[k]) + _leading_inputs(k, indices)
        for k in shown[:_MOST_SENTENCES]
    ]
    if "precision" in runs.attrs and runs.attrs["stopped"] == "tolerance":
        sentences.append(_sentence(runs.attrs["precision"]))
    errors = [runs[name].attrs.get("estimated_error", np.nan) for name in runs]
    if not problems:
        sentences.append(Markup("No run failed."))
        if not np.isnan(errors).all():
            error = number_html(max(np.nanmax(errors), _LEAST_ERROR), 1)
            sentences[-1] += Markup(
                " The solver's relative error is estimated at {} or less."
            ).format(error)
    return sentences


def cautions(
    experiment: Experiment,
    runs: xr.Dataset,
    statistics: Mapping[str, Statistics],
    indices: xr.Dataset | None,
    problems: Sequence[str],
) -> list[Markup]:
    """The sentences on what needs care, starting with `problems` of the runs themselves."""
    notes = [*problems, *misleading_r0(experiment, runs), *_cut_off_peaks(experiment, statistics)]
    if runs.attrs.get("stopped", "tolerance") != "tolerance":
        notes.append(runs.attrs["precision"])
    if experiment.model.infected and not experiment.r0:
        notes.append(f"There is no R0: {experiment.why_no_r0}")
    if "R0" in runs and "comment" in runs.R0.attrs:
        notes.append(runs.R0.attrs["comment"])
    total = experiment.design.runs
    notes += [
        f"The output {name} has no value in {total - summary.defined:,} runs, which are left out."
        for name, summary in statistics.items()
        if summary.defined < total
    ]
    if indices is not None:
        notes += filter(None, indices.attrs.get("notes", "").split("\n"))
    return [_sentence(note) for note in dict.fromkeys(notes)]


def _sentence(text: str) -> Markup:
    text = f"The{text[3:]}" if text.startswith("the ") else text
    return Markup.escape(text if text.endswith(".") else f"{text}.")


def _r0(experiment: Experiment, summary: Statistics) -> Markup:
    subject = R0 + " at t = 0" if experiment.model.depends_on_time else R0
    share = summary.above_one / summary.defined
    if share == 0:
        runs = "no run"
    elif share == 1:
        runs = "every run"
    else:
        runs = f"{percent(share)} of the runs"
    if np.isclose(summary.lowest, summary.highest, rtol=_ROUND_OFF):
        return Markup("{} is {} in every run.").format(subject, number_html(summary.median))
    return Markup(
        "{} is above 1 in <b>{}</b>. It ranges from {} to {}, with a median of {}."
    ).format(subject, runs, *map(number_html, (summary.lowest, summary.highest, summary.median)))


def _critical_values(experiment: Experiment) -> list[Markup]:
    model, linearisation = experiment.model, None
    r0 = experiment.swept_r0.at(model.values)
    if isinstance(r0, Unavailable):
        return []
    with contextlib.suppress(Unavailable):
        linearisation = Linearisation(ReducedSystem(model))
    critical, direction = crossings(model, r0, linearisation, experiment.inputs)
    now = float(r0.interpret(model.values, 1)[0])
    if not critical or not np.isfinite(now):
        return []
    places = [_crossing(experiment, *pair) for pair in list(critical.items())[:_MOST_SENTENCES]]
    text = Markup(
        "At the model's own values {} is {}. With one input changed, it is 1 at {}."
    ).format(R0, number_html(now), Markup(listed(places, "or")))
    if backward := [name_html(k) for k in critical if direction.get(k) == "backward"]:
        text += Markup(
            " The crossing in {} is backward, so {} under 1 may not end the disease."
        ).format(joined(backward), R0)
    if len(model.states) > limits.EQUILIBRIUM_STATES:
        text += " The model is too large to check whether a crossing is backward."
    return [text]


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


def _output(variable: xr.DataArray, summary: Statistics) -> Markup:
    described, unit = variable.attrs["long_name"], unit_html(variable.attrs.get("units", ""))
    form = "<code>{}</code>" if described == variable.attrs.get("expression") else "{}"
    subject = Markup("{} ({})").format(
        output_html(str(variable.name)), Markup(form).format(described)
    )
    runs = "runs" if summary.defined == variable.size else f"{summary.defined:,} runs with a value"
    lowest, low, median, high, highest = (
        number_html(x)
        for x in (summary.lowest, summary.low, summary.median, summary.high, summary.highest)
    )
    if lowest == highest:
        return Markup("{} is {}{} in all {}.").format(subject, median, unit, runs)
    has_two_values = summary.share_lowest + summary.share_highest > _ALL_RUNS
    if has_two_values and summary.lowest == 0 and summary.highest == 1:
        share = percent(summary.share_highest)
        return Markup("{} is 1 in {} of the {}, and otherwise 0.").format(subject, share, runs)
    if summary.defined < _FEW_RUNS:
        return Markup("{} ranges from {} to {}{} in the {}.").format(
            subject, lowest, highest, unit, runs
        )
    return Markup("{} has a median of {}{}, and 95% of the {} lie from {} to {}.").format(
        subject, median, unit, runs, low, high
    )


def _cut_off_peaks(experiment: Experiment, statistics: Mapping[str, Statistics]) -> list[str]:
    """Cautions on peak times that lie at either end of the run."""
    notes = []
    for name, output in experiment.requested_outputs.items():
        if output.expression.op == "peak_time" and experiment.solver:
            summary = statistics[name]
            if summary.highest >= experiment.solver.t_end:
                share = percent(summary.share_highest)
                notes.append(f"{name} is t_end in {share} of the runs: their peak is still to come")
            if summary.lowest == 0 and summary.share_lowest > _NOTABLE_SHARE:
                share = percent(summary.share_lowest)
                notes.append(
                    f"{name} is 0 in {share} of the runs: they never rise above their start"
                )
    return notes


def _leading_inputs(output: str, indices: xr.Dataset | None) -> Markup:
    """A sentence on the inputs that matter most, among those whose intervals exclude zero."""
    if indices is None or output not in scalar_outputs(indices) or indices.sizes["parameter"] < 2:
        return Markup()
    of_output, index = ranked(indices, output), method_of(indices).ranks_by
    if of_output.reason.item():
        return Markup()
    values = of_output[index].values
    excludes_zero = of_output[f"{index}_low"] * of_output[f"{index}_high"] > 0
    places = np.flatnonzero(excludes_zero & (abs(values) >= abs(values[0]) / _MINOR_FACTOR))
    # Inputs that tie with the third are named too.
    third = abs(values[places[:3]]).min(initial=np.inf)
    places = places[abs(values[places]) >= _TIE * third][:_MOST_LEADERS]
    if not places.size:
        return Markup(" No input stands out at this number of runs.")
    leaders = joined(_leading_input(of_output.isel(parameter=at), index) for at in places)
    return Markup(" By {}, it depends most on {}.").format(
        method_of(indices).indices[index].words, leaders
    )


def _leading_input(of_input: xr.Dataset, index: str) -> Markup:
    value = float(of_input[index])
    margin = float(of_input[f"{index}_high"] - of_input[f"{index}_low"]) / 2
    detail = _index(value, of_input)
    if "monotone" in of_input and not of_input.monotone:
        detail = "it both rises and falls"
    elif margin > abs(value) / _PRECISE_FACTOR:
        detail += "\u00a0±\u00a0" + _index(margin, of_input)
    return Markup("{}\u00a0({})").format(name_html(str(of_input.parameter.item())), detail)


def _index(value: float, indices: xr.Dataset) -> str:
    if method_of(indices).has_output_units:
        return number_html(value)
    return f"{value:.2f}".replace("-", "−")
