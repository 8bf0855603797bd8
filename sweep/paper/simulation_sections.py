"""The sections that solve the model: its time courses, and the global sensitivity analysis."""

import math
from collections.abc import Iterator

import xarray as xr
from markupsafe import Markup

from sweep.experiment.experiment import Experiment
from sweep.model.model import Model
from sweep.paper import choices
from sweep.paper.file_names import EXPERIMENT_FILE
from sweep.paper.model_section import kept_balances, total_of
from sweep.paper.results import Missing, Prevalence, Sweep, TimeCourses
from sweep.paper.writer import Writer, paragraph, say
from sweep.report import findings, tables
from sweep.report.document import Block, Points
from sweep.report.mathematics import unit_html
from sweep.results.statistics import scalar_statistics
from sweep.sensitivity_analysis.labels import by_element

_SETTLED = 1e-6  # a smaller relative change near an equilibrium may be the solver's error


def _time(model: Model, time: float) -> Markup:
    unit = unit_html(model.time_unit)
    return say("<var>t</var>\u00a0=\u00a0{}{}", time, unit.removesuffix("s") if time == 1 else unit)


def time_section(writer: Writer) -> Iterator[Block]:
    courses, model = writer.results.courses, writer.model
    if isinstance(courses, Missing):
        yield writer.left_out("time course", courses)
        return
    end = _time(model, float(courses.states.time[-1]))
    solved = say(
        "The model was solved from its initial conditions to {}{}.", end, writer.see("time_courses")
    )
    infected = courses.prevalence
    yield paragraph([solved, writer.finding(_peak(model, infected)) if infected else ""])
    yield from writer.figure(
        "time_courses",
        say(
            "Time courses at the model's own values. Where there are several panels, each has a "
            "scale of its own."
        ),
    )
    if isinstance(courses.rt, Missing):
        yield writer.left_out("effective reproduction number", courses.rt)
        return
    assert infected
    definition = say(
        "The effective reproduction number {Rt} is the spectral radius of the next-generation "
        "matrix at the state and the rates of each moment{}.",
        writer.see("effective_number"),
    )
    yield paragraph([definition, _turn(model, courses, courses.rt)])
    caption = say(
        "Prevalence, {} (above), and the effective reproduction number (below). While {Rt} is "
        "above the dashed line at 1, each case more than replaces itself.",
        total_of(infected.compartments, model),
    )
    yield from writer.figure("effective_number", caption)


def _peak(model: Model, infected: Prevalence) -> Markup:
    curve, peak = infected.curve, infected.peak
    first, last, end = float(curve[0]), float(curve[-1]), _time(model, float(curve.time[-1]))
    subject = say("Prevalence, {},", total_of(infected.compartments, model))
    if not peak:
        return say("{} is 0 at the start and stays 0.", subject)
    if peak <= first * (1 + _SETTLED):
        course = say("never rises above that")
    elif peak <= last * (1 + _SETTLED):
        return say("{} starts at {} and rises to {} by {}.", subject, first, last, end)
    elif infected.peak_time is None:
        course = say("reaches {}", peak)
    else:
        course = say("peaks at {} at {}", peak, _time(model, infected.peak_time))
    return say("{} starts at {}, {}, and is {} at {}.", subject, first, course, last, end)


def _turn(model: Model, courses: TimeCourses, rt: xr.DataArray) -> Markup:
    first, last = float(rt[0]), float(rt[-1])
    if math.isnan(first + last):
        return say("It has no value while no one leaves an infectious compartment.")
    turn = Markup()
    if first >= 1 and courses.turning_time is not None and float(rt.min()) < 1 - _SETTLED:
        turn = say(", first falls below 1 at {},", _time(model, courses.turning_time))
    return say("It starts at {}{} and ends at {}.", first, turn, last)


def sensitivity_section(writer: Writer) -> Iterator[Block]:
    sweep, experiment = writer.results.sweep, writer.results.experiment
    if isinstance(sweep, Missing):
        yield writer.left_out("global sensitivity analysis", sweep)
        return
    assert not isinstance(experiment, Missing)
    held = choices.held(writer.model).items()
    not_varied = kept_balances({k: why for k, why in held if k not in experiment.inputs})
    yield paragraph(
        [
            "Elasticities hold at one set of values. To see what matters when several inputs are "
            "uncertain at once, there were",
            findings.method(experiment),
            say(
                "Their ranges are a convention, not estimates: put your own in a copy of "
                "<code>{}</code>.",
                EXPERIMENT_FILE,
            ),
            not_varied,
        ]
    )
    yield from _findings_and_tables(writer, experiment, sweep, not_varied)


def _findings_and_tables(
    writer: Writer, experiment: Experiment, sweep: Sweep, not_varied: Markup
) -> Iterator[Block]:
    runs, statistics = sweep.runs, scalar_statistics(sweep.runs)
    indices = None if isinstance(sweep.indices, Missing) else by_element(sweep.indices)
    found = experiment, runs, statistics, indices
    assumptions = findings.assumptions(runs)  # the section on R0 has them
    sentences = [each for each in findings.findings(*found) if each not in assumptions]
    if sentences:
        yield Points(sentences)
    if sentences and writer.model.infected:
        words = "In {} runs over ranges around the model's values: {}"
        said = say(words, f"{experiment.design.runs:,}", sentences[0])
        writer.finding(paragraph([said, not_varied]))
    for caution in findings.cautions(*found):
        writer.caution(caution)
    if isinstance(sweep.indices, Missing):
        yield writer.missing("There are no sensitivity indices", sweep.indices)
    yield from _figures(writer)
    fixed = tables.fixed_values(experiment).title  # the section on the model has them
    yield from (table for table in tables.tables(*found) if table.title != fixed)


def _figures(writer: Writer) -> Iterator[Block]:
    captions = {
        "sensitivity": "Global sensitivity of the main outputs. The longer a bar, the more that "
        "input matters, and a negative partial rank correlation coefficient (PRCC) means that the "
        "output falls as the input rises. An output that both rises and falls with an input shows "
        "each input's share of its variance instead. Black lines are 95% confidence intervals.",
        "series": f"{'Prevalence' if writer.model.infected else 'The first compartment'} over "
        "time, across the runs. The line is their median, and the bands show how widely they "
        "spread.",
        "sensitivity_series": "Sensitivity of that course to each input over time, with 95% "
        "confidence intervals. An input that speeds an outbreak up can raise the curve early and "
        "lower it later.",
    }
    for name, caption in captions.items():
        yield from writer.figure(name, say(caption))
