"""The sections that solve the model: its time courses, and the global sensitivity analysis."""

import math
from collections.abc import Iterator

import xarray as xr
from markupsafe import Markup

from sweep.experiment.experiment import Experiment
from sweep.model.model import Model
from sweep.paper.file_names import EXPERIMENT_FILE
from sweep.paper.results import Missing, Sweep, TimeCourses
from sweep.paper.writer import Writer, paragraph, say
from sweep.report import findings, tables
from sweep.report.document import Block, Points
from sweep.report.mathematics import unit_html
from sweep.results.statistics import scalar_statistics
from sweep.results.summary import failures, inaccuracies
from sweep.sensitivity_analysis.labels import by_element

_SETTLED = 1e-6  # at an endemic equilibrium Rt is 1, and only round-off takes it below


def _time(model: Model, time: float) -> Markup:
    return say("<var>t</var>\u00a0=\u00a0{}{}", float(time), unit_html(model.time_unit))


def time_section(writer: Writer) -> Iterator[Block]:
    courses, model = writer.results.courses, writer.model
    if isinstance(courses, Missing):
        yield writer.missing("There are no time courses", courses)
        return
    end = _time(model, float(courses.states.time[-1]))
    solved = say(
        "The model was solved from its initial conditions to {}{}.", end, writer.see("time_courses")
    )
    total = "" if courses.total is None else writer.finding(_peak(model, courses, courses.total))
    yield paragraph([solved, total])
    yield from writer.figure(
        "time_courses",
        say(
            "Time courses at the model's own values. Where there are several panels, each has a "
            "scale of its own."
        ),
    )
    if isinstance(courses.rt, Missing):
        yield writer.missing("There is no effective reproduction number", courses.rt)
        return
    definition = say(
        "The effective reproduction number {Rt} is the spectral radius of the next-generation "
        "matrix at the state and the rates of each moment{}.",
        writer.see("effective_number"),
    )
    yield paragraph([definition, _turn(model, courses, courses.rt)])
    caption = say(
        "The total of the infected compartments (above) and the effective reproduction number "
        "(below). While {Rt} is above the dashed line at 1, each case more than replaces itself."
    )
    yield from writer.figure("effective_number", caption)


def _peak(model: Model, courses: TimeCourses, total: xr.DataArray) -> Markup:
    first, last, end = float(total[0]), float(total[-1]), float(total.time[-1])
    if not courses.peak:
        return say("No one is infected at the start, or at any later time.")
    subject = say("The total of the infected compartments starts at {}", first)
    if courses.peak_time >= end:
        return subject + say(
            ", and is at its highest, {}, when the run ends at {}.", last, _time(model, end)
        )
    course = say("peaks at {} at {}", courses.peak, _time(model, courses.peak_time))
    return subject + say(
        ", {}, and is {} at {}.",
        course if courses.peak_time else "never rises above that",
        last,
        _time(model, end),
    )


def _turn(model: Model, courses: TimeCourses, rt: xr.DataArray) -> Markup:
    first, last = float(rt[0]), float(rt[-1])
    if math.isnan(first + last):
        return say("It has no value while no one leaves an infectious compartment.")
    turn = Markup()
    if first >= 1 and not math.isnan(courses.turning_time) and float(rt.min()) < 1 - _SETTLED:
        turn = say(", first falls below 1 at {},", _time(model, courses.turning_time))
    return say("It starts at {}{} and ends at {}.", first, turn, last)


def sensitivity_section(writer: Writer) -> Iterator[Block]:
    sweep, experiment = writer.results.sweep, writer.results.experiment
    if isinstance(sweep, Missing):
        yield writer.missing("There is no global sensitivity analysis", sweep)
        return
    assert not isinstance(experiment, Missing)
    yield paragraph(
        [
            "Elasticities hold at one set of values. To see what matters when several inputs are "
            "uncertain at once, there were",
            findings.method(experiment),
            say(
                "Their ranges are a convention, not estimates: put your own in <code>{}</code>.",
                EXPERIMENT_FILE,
            ),
        ]
    )
    yield from _findings_and_tables(writer, experiment, sweep)


def _findings_and_tables(writer: Writer, experiment: Experiment, sweep: Sweep) -> Iterator[Block]:
    runs, statistics = sweep.runs, scalar_statistics(sweep.runs)
    indices = None if isinstance(sweep.indices, Missing) else by_element(sweep.indices)
    found = experiment, runs, statistics, indices
    problems = [*failures(runs), *inaccuracies(runs)]
    sentences = findings.findings(*found, problems)
    yield Points(sentences)
    writer.finding(
        say(
            "In {} runs over ranges around the model's values: {}",
            f"{experiment.design.runs:,}",
            sentences[0],
        )
    )
    for caution in findings.cautions(*found, problems):
        writer.caution(caution)
    if isinstance(sweep.indices, Missing):
        yield writer.missing("There are no sensitivity indices", sweep.indices)
    yield from _figures(writer)
    fixed = tables.fixed_values(experiment).title  # the section on the model has them
    yield from (table for table in tables.tables(*found) if table.title != fixed)


def _figures(writer: Writer) -> Iterator[Block]:
    followed = (
        "The total of the infected compartments"
        if writer.model.infected
        else "The first compartment"
    )
    captions = {
        "sensitivity": "Global sensitivity of each output to each input. The longer a bar, the "
        "more "
        "that input matters, and a negative partial rank correlation coefficient (PRCC) means "
        "that the output falls as the input rises. Black lines are 95% confidence intervals.",
        "series": f"{followed} over time, across the runs. The line is their median, and the "
        "bands show how widely they spread.",
        "sensitivity_series": "Sensitivity of that course to each input over time, with 95% "
        "confidence intervals. An input that speeds an outbreak up can raise the curve early and "
        "lower it later.",
    }
    for name, caption in captions.items():
        yield from writer.figure(name, say(caption))
