"""The section on the model: its equations, its flow diagram and its values."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from markupsafe import Markup

from sweep.analysis.compartment_flows.chart import Sentence
from sweep.analysis.outline import labels_by_position
from sweep.common.errors import listed
from sweep.language.names import family_of, initial_name
from sweep.model.model import Model
from sweep.paper.file_names import EXPERIMENT_FILE
from sweep.paper.results import Missing
from sweep.paper.writer import Writer, counted, paragraph, say
from sweep.report.document import Block, Equations
from sweep.report.mathematics import expression_html, joined, name_html
from sweep.report.tables import model_values, without_empty_columns

_MOST_LINES = 150  # of equations; more would fill several pages
_MOST_NAMED = 16  # compartments in a sentence
_MOST_LABELS = 2_000  # characters of one index's labels


def model_section(writer: Writer) -> Iterator[Block]:
    model = writer.model
    yield paragraph([_compartments(model), _timing(model), "The equations are"])
    if len(lines := model.typeset()) <= _MOST_LINES:
        yield Equations(lines)
    else:
        yield say("too many to print: <code>{}</code> has all {}.", EXPERIMENT_FILE, len(lines))
    for labels in labels_by_position(model):
        shown = labels if len(labels) <= _MOST_LABELS else f"{labels[:_MOST_LABELS]}…"
        yield f"The positions of the index {shown}."
    yield from _diagram(writer)
    for title, first, names in (
        ("Parameters, and the values that are analysed", "parameter", model.parameters),
        ("Initial conditions", "compartment", map(initial_name, model.states)),
    ):
        if (table := model_values(model, names, title)).rows:
            yield without_empty_columns(table._replace(header=[first, *table.header[1:]]))


def named(states: tuple[str, ...] | list[str], model: Model) -> Markup:
    """Compartments in a sentence, with an indexed one named once."""
    names = [name_html(name) for name in model.indices.as_families(tuple(states))]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [say("{} more", len(names) - _MOST_NAMED + 1)]
    return joined(names)


def total_of(states: tuple[str, ...], model: Model) -> Markup:
    return say("the total of {}", named(states, model)) if states[1:] else named(states, model)


def kept_balances(held: Mapping[str, str]) -> Markup:
    """Sentences on the parameters that are not varied, given the balance that each keeps."""
    return paragraph(
        say(
            "So that {}, the analysis does not vary {}.",
            balance,
            Markup(listed(map(name_html, dict.fromkeys(map(family_of, names))), "or")),
        )
        for balance, names in groupby(held, held.__getitem__)
    )


def _compartments(model: Model) -> Markup:
    over = dict.fromkeys(
        k for state in model.states for k in model.indices.over.get(family_of(state), ())
    )
    groups = [f"{index} ({len(model.indices.labels[index]):,} groups)" for index in over]
    sentence = say(
        "The model has {}: {}{}.",
        counted(len(model.states), "compartment"),
        named(model.states, model),
        say(", by {}", joined(map(Markup.escape, groups))) if groups else "",
    )
    if not model.infected:
        return sentence
    verb = "carries" if len(model.indices.as_families(model.infected)) == 1 else "carry"
    return sentence + say(" Of these, {} {} the infection.", named(model.infected, model), verb)


def _timing(model: Model) -> str:
    return (
        say("The unit of time is the {}.", model.time_unit.removesuffix("s"))
        if model.time_unit
        else ""
    )


def _typeset(sentence: Sentence) -> Markup:
    return Markup.escape(sentence.words).format(*map(expression_html, sentence.formulas))


def _diagram(writer: Writer) -> Iterator[Block]:
    chart = writer.results.chart
    if isinstance(chart, Missing):
        yield writer.left_out("flow diagram", chart)
        return
    for doubt in chart.doubts:
        writer.caution(_typeset(doubt))
    caption = [
        "Flow diagram, read from the equations. Each box is a compartment"
        + (", and the shaded ones are infected." if writer.model.infected else "."),
        "An arrow between two boxes is a transfer, labelled with its per-capita rate. An arrow "
        "with one free end enters or leaves the population, as births and deaths do.",
        "What is marked in orange may be a misprint." * bool(chart.doubts),
    ]
    yield from writer.figure("diagram", paragraph(caption))
