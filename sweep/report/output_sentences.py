"""The sentences on one output: its values, and the inputs that matter most to it."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from markupsafe import Markup

from sweep.common.messages import percent
from sweep.designs.base import Design
from sweep.report.mathematics import joined, name_html, number_html, output_html, unit_html
from sweep.results.elements import Element, telling
from sweep.results.statistics import Statistics
from sweep.results.stored_design import case_names, is_sample
from sweep.sensitivity_analysis.labels import families
from sweep.sensitivity_analysis.ranking import excludes_zero, ranked, ranking_index
from sweep.sensitivity_analysis.registry import method_of
from sweep.sensitivity_analysis.text import leading_spans

_FEW_RUNS = 40  # too few for a 95% range
_ALL_RUNS = 0.999999  # shares that sum to 1, but for round-off
_MINOR_FACTOR = 10  # an index this many times below the first is not worth naming
_TIE = 0.95  # an index within this factor of another is as good as equal to it
_PRECISE_FACTOR = 5  # an index this many times its interval's half-width is given without that
_MOST_LEADERS = 6  # inputs that a sentence can list with their indices
_MOST_ELEMENTS = 6  # scenarios or groups that it can list with their values


def values_sentence(elements: Mapping[Element, Statistics], design: Design) -> Markup:
    """What an output is in the runs. Some of its `elements` must have a value."""
    shown = {k: elements[k] for k in telling([k for k in elements if elements[k].defined])}
    first = next(iter(shown))
    attrs = first.whole.attrs
    form = "<code>{}</code>" if attrs["long_name"] == attrs.get("expression") else "{}"
    subject = Markup("{} ({})").format(
        output_html(first.output), Markup(form).format(attrs["long_name"])
    )
    unit = unit_html(attrs.get("units", ""))
    if not first.labels:
        return _alone(subject, unit, first.variable, shown[first], design)
    return _along_labels(subject, unit, shown, design) + _chance_of_gain(shown, design)


def share_of_runs(count: int, total: int, design: Design) -> str:
    """Words such as "12.5% of the runs". A few chosen cases are counted instead."""
    if count in (0, total):
        return "every run" if count else "no run"
    return (
        f"{percent(count / total)} of the runs"
        if is_sample(design)
        else f"{count} of the {total} runs"
    )


def label_html(element: Element) -> Markup:
    """Where an element is. A bare number would not say what it numbers."""
    words = (f"{k} {label}" if label.isdecimal() else label for k, label in element.labels.items())
    return Markup("<i>{}</i>").format(", ".join(words))


def _along_labels(
    subject: Markup, unit: str, elements: Mapping[Element, Statistics], design: Design
) -> Markup:
    has_percentiles = is_sample(design) and design.runs >= _FEW_RUNS
    is_fixed = all(found.lowest == found.highest for found in elements.values())

    def value(element: Element) -> Markup:
        found = elements[element]
        text = Markup("{}{} in {}").format(number_html(found.median), unit, label_html(element))
        ends = (found.low, found.high) if has_percentiles else (found.lowest, found.highest)
        return (
            text
            if found.lowest == found.highest
            else text + Markup(" ({} to {})").format(*map(number_html, ends))
        )

    if len(elements) <= _MOST_ELEMENTS:
        verb, values = "is" if is_fixed else "has a median of", joined(map(value, elements))
    else:
        order = sorted(elements, key=lambda element: elements[element].median)
        verb = "ranges from" if is_fixed else "has a median that ranges from"
        values = Markup("{} to {}").format(value(order[0]), value(order[-1]))
    spread = "95% of the runs" if has_percentiles else "the range of the runs"
    return Markup("{} {} {}{}.").format(
        subject, verb, values, "" if is_fixed else f", with {spread} in brackets"
    )


def _chance_of_gain(elements: Mapping[Element, Statistics], design: Design) -> Markup:
    """How often a difference from the baseline is positive."""
    if not (design.inputs and next(iter(elements)).compares and len(elements) <= _MOST_ELEMENTS):
        return Markup()
    alike: dict[str, list[Markup]] = {}
    for element, found in elements.items():
        share = share_of_runs(found.above_zero, found.defined, design)
        alike.setdefault(share, []).append(label_html(element))
    shares = (Markup("{} for {}").format(share, joined(labels)) for share, labels in alike.items())
    return Markup(" It is above 0 in {}.").format(Markup(", and in ").join(shares))


def _alone(
    subject: Markup, unit: str, variable: xr.Variable, summary: Statistics, design: Design
) -> Markup:
    runs = "runs" if summary.defined == variable.size else f"{summary.defined:,} runs with a value"
    lowest, low, median, high, highest = (
        number_html(x)
        for x in (summary.lowest, summary.low, summary.median, summary.high, summary.highest)
    )
    if lowest == highest:
        return Markup("{} is {}{} in all {}.").format(subject, median, unit, runs)
    has_two_values = summary.share_lowest + summary.share_highest > _ALL_RUNS
    if has_two_values and summary.lowest == 0 and summary.highest == 1:
        share = f"{percent(summary.share_highest)} of the {runs}"
        if not is_sample(design):
            share = share_of_runs(summary.above_zero, summary.defined, design)
        return Markup("{} is 1 in {}, and otherwise 0.").format(subject, share)
    if names := case_names(design):
        least, most = (names[pick(variable.values)] for pick in (np.nanargmin, np.nanargmax))
        return Markup("{} ranges from {} in <i>{}</i> to {}{} in <i>{}</i>.").format(
            subject, lowest, least, highest, unit, most
        )
    if summary.defined < _FEW_RUNS or not is_sample(design):
        return Markup("{} ranges from {} to {}{} in the {}.").format(
            subject, lowest, highest, unit, runs
        )
    return Markup("{} has a median of {}{}, and 95% of the {} lie from {} to {}.").format(
        subject, median, unit, runs, low, high
    )


def leaders_sentence(output: str, indices: xr.Dataset | None) -> Markup:
    """A sentence on the inputs that matter most, among those whose intervals exclude zero."""
    if indices is None or output not in families(indices) or indices.sizes["parameter"] < 2:
        return Markup()
    elements = families(indices)[output]
    if len(elements) > 1:
        return _shared_leaders(indices, elements)
    of_output, index = ranked(indices, elements[0])
    if of_output.reason.item():
        return Markup()
    values = of_output[index].values
    is_clear = excludes_zero(index, of_output[f"{index}_low"], of_output[f"{index}_high"])
    places = np.flatnonzero(is_clear & (abs(values) >= abs(values[0]) / _MINOR_FACTOR))
    # Inputs that tie with the third are named too.
    third = abs(values[places[:3]]).min(initial=np.inf)
    places = places[abs(values[places]) >= _TIE * third][:_MOST_LEADERS]
    if not places.size:
        return Markup(" No input stands out at this number of runs.")
    leaders = joined(_leading_input(of_output.isel(parameter=at), index) for at in places)
    return Markup(" By {}, it depends most on {}.").format(
        method_of(indices).indices[index].words, leaders
    )


def _shared_leaders(indices: xr.Dataset, elements: Sequence[str]) -> Markup:
    method, leaders = method_of(indices), []
    for name, span in leading_spans(indices, elements).items():
        ends = dict.fromkeys(_index(end, indices) for end in span)
        leaders.append(Markup("{}\u00a0({})").format(name_html(name), Markup(" to ").join(ends)))
    if not leaders:
        return Markup()
    words = method.indices[ranking_index(indices, elements[0])].words
    return Markup(" By {}, it depends most on {}.").format(words, joined(leaders))


def _leading_input(of_input: xr.Dataset, index: str) -> Markup:
    value = float(of_input[index])
    margin = float(of_input[f"{index}_high"] - of_input[f"{index}_low"]) / 2
    detail = _index(value, of_input)
    if index == "prcc" and not of_input.monotone:
        detail = "it both rises and falls"
    elif margin > abs(value) / _PRECISE_FACTOR:
        detail += "\u00a0±\u00a0" + _index(margin, of_input)
    return Markup("{}\u00a0({})").format(name_html(str(of_input.parameter.item())), detail)


def _index(value: float, indices: xr.Dataset) -> str:
    if method_of(indices).has_output_units:
        return number_html(value)
    return f"{value:.2f}".replace("-", "−")
