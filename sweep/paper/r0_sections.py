"""The sections on the basic reproduction number: its derivation, elasticities and threshold."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from sweep.analysis import outline
from sweep.analysis.result import Findings
from sweep.common.errors import listed
from sweep.language.printing import to_text
from sweep.paper import choices
from sweep.paper.file_names import ANALYSIS_FILE
from sweep.paper.model_section import named
from sweep.paper.results import Missing
from sweep.paper.writer import NO_INFECTED, Writer, counted, paragraph, say
from sweep.report.document import Block, tables_of
from sweep.report.mathematics import expression_html, joined, name_html, number_html

_LARGEST_MATRIX = 12  # rows
_MOST_STATES = 30  # of the disease-free equilibrium
_MOST_LEADERS, _MOST_TIED = 3, 7  # parameters in a sentence; the second, where the last are equal
_LONGEST_IN_SUMMARY = 80  # characters of a formula
_MOST_PART_TABLES = 4
_AT_THRESHOLD = 1e-9
_F, _V = name_html("F"), name_html("V")


def with_r0(writer: Writer) -> Findings | None:
    analysis = writer.results.analysis
    return None if isinstance(analysis, Missing) or analysis.R0 is None else analysis


def reproduction_section(writer: Writer) -> Iterator[Block]:
    analysis = writer.results.analysis
    if not writer.model.infected:
        why = Missing(NO_INFECTED)
        yield writer.finding(writer.missing("There is no basic reproduction number", why))
    elif isinstance(analysis, Missing):
        yield writer.missing("There is no basic reproduction number", analysis)
    elif analysis.R0 is None:
        for note in analysis.notes_on("R0"):
            yield writer.finding(writer.sentence(note))
    else:
        yield from _disease_free(writer, analysis)
        yield from _next_generation(writer, analysis)
        writer.finding(_verdict(analysis, analysis.R0, _short_formula(analysis)))
        yield paragraph([_verdict(analysis, analysis.R0), _whole_cycle(analysis, analysis.R0)])
        yield from writer.notes("R0")


def _state(analysis: Findings) -> str:
    """A population that grows for ever has a disease-free state, but no equilibrium."""
    return "disease-free equilibrium" if analysis.equilibria else "disease-free state"


def _disease_free(writer: Writer, analysis: Findings) -> Iterator[Block]:
    model = analysis.model
    others = [
        k
        for k, x in (analysis.disease_free or {}).items()
        if x is not None and k not in model.infected
    ]
    start = "With the rates that hold at the start, the" if model.depends_on_time else "The"
    words = say("{} {} has no one in {}", start, _state(analysis), named(model.infected, model))
    if len(others) > _MOST_STATES:
        yield words + say(
            ". Its {} other compartments are in <code>{}</code>.", len(others), ANALYSIS_FILE
        )
    elif others:
        yield words + ", and"
        yield from writer.adopted(outline.disease_free_state(analysis, writer.names))
    else:
        yield words + "."


def _next_generation(writer: Writer, analysis: Findings) -> Iterator[Block]:
    order = analysis.model.infected
    words = say(
        "Near that state, new infections arise at the rates in the matrix {}, and all other "
        "movements into and out of the infected compartments make up the matrix {}.",
        _F,
        _V,
    )
    if analysis.F and len(order) <= _LARGEST_MATRIX:
        rows = say(
            "With rows and columns in the order {},", Markup(", ").join(map(name_html, order))
        )
        yield paragraph([words, rows if len(order) > 1 else "Here each has one entry:"])
        yield from writer.adopted(outline.matrices(analysis, writer.names))
    elif analysis.F:
        stored = say(
            "They have {} rows each, and are in <code>{}</code>.", len(order), ANALYSIS_FILE
        )
        yield paragraph([words, stored])
    else:
        yield paragraph([words, "Some of their entries have no value at that state."])
    yield say(
        "The basic reproduction number {R0}, the mean number of new infections that one case "
        "causes in a population at that state, is the spectral radius of the next-generation "
        "matrix {}{}<sup>−1</sup>:",
        _F,
        _V,
    )
    yield from writer.adopted(outline.reproduction_numbers(analysis, writer.names))
    if parts := outline.printed_parts(analysis):
        yield paragraph(
            say(
                "{R0}({}) belongs to {}.",
                name_html(part.infected[0]),
                named(part.infected, analysis.model),
            )
            for part in parts
        )


def _short_formula(analysis: Findings) -> str:
    formula = analysis.formulas.r0
    is_short = formula and formula.symbols and len(to_text(formula)) <= _LONGEST_IN_SUMMARY
    return say("{} =\u00a0", expression_html(formula)) if formula and is_short else ""


def _whole_cycle(analysis: Findings, r0: float) -> str:
    """Where hosts infect only vectors and vectors only hosts, papers differ by a square."""
    if not (analysis.F and analysis.V and r0):
        return ""
    roots = np.linalg.eigvals(np.array(analysis.F) @ np.linalg.inv(analysis.V))
    if not np.isclose(roots, -r0, rtol=_AT_THRESHOLD, atol=0).any():
        return ""
    return say(
        "The infection alternates between two groups, as between hosts and vectors, and each step "
        "counts as a generation. Papers that count both steps as one give {R0}<sup>2</sup>"
        "\u00a0=\u00a0{}, which has the same threshold and twice the elasticities.",
        r0**2,
    )


def _verdict(analysis: Findings, r0: float, formula: str = "") -> Markup:
    words = say("The basic reproduction number is {R0}\u00a0= {}<b>{}</b>", formula, r0)
    if analysis.model.depends_on_time:
        return words + (
            " at the start. The model changes with time, so this need not decide its long-term "
            "course."
        )
    if abs(r0 - 1) < _AT_THRESHOLD:
        return words + ", which is exactly the threshold of invasion."
    if r0 > 1:
        return words + f". It is above 1, so the infection can invade the {_state(analysis)}."
    return words + f". It is below 1, so a few cases cannot invade the {_state(analysis)}."


def elasticity_section(writer: Writer) -> Iterator[Block]:
    analysis = with_r0(writer)
    if analysis is None:
        yield say("There is no {R0}, so it has no elasticities or critical values.")
    elif not analysis.model.parameters:
        yield "The model has no parameters, so there are no elasticities or critical values."
    elif analysis.elasticity:
        yield paragraph(
            [
                say(
                    "The elasticity of {R0} to a parameter, or its normalised forward sensitivity "
                    "index, is the percentage by which {R0} changes when that parameter rises by "
                    "1%{}.",
                    writer.see("elasticities"),
                ),
                _leaders(writer, analysis),
                _critical(writer, analysis),
            ]
        )
        yield from writer.figure(
            "elasticities",
            say(
                "Elasticities of {R0}, the largest first. A bar to the right means that raising "
                "the parameter raises {R0}, and a bar to the left that it lowers {R0}. Parameters "
                "with no effect are left out."
            ),
        )
        yield from _elasticity_tables(analysis)
    yield from _state_elasticities(writer)
    yield from writer.notes("elasticities")


def _leaders(writer: Writer, analysis: Findings) -> Markup:
    ranked = choices.by_influence(analysis.elasticity, analysis)
    if not ranked:
        return say("At these values, no parameter has such an effect.")
    sizes = [round(abs(analysis.elasticity[name] or 0), choices.TIE_DIGITS) for name in ranked]
    count = sum(size >= sizes[:_MOST_LEADERS][-1] for size in sizes)
    leaders = [
        say("{}\u00a0({})", name_html(name), _signed(analysis.elasticity[name] or 0))
        for name in ranked[: min(count, _MOST_TIED)]
    ]
    if count > _MOST_TIED:
        leaders.append(say("equally to {}", counted(count - _MOST_TIED, "other")))
    return writer.finding(say("By elasticity, {R0} is most sensitive to {}.", joined(leaders)))


def _signed(value: float) -> Markup:
    return ("+" if value > 0 else "") + number_html(value)


def _critical(writer: Writer, analysis: Findings) -> Markup:
    places = []
    for name in choices.critical_parameters(analysis)[:_MOST_LEADERS]:
        if (value := choices.critical_value(analysis, name)) is not None:
            own = analysis.model.values[name]
            places.append(say("{} (from {})", writer.quantity(name, value), float(own)))
    if not places:
        return writer.finding(say("No parameter alone was found to bring {R0} to 1."))
    either = Markup(listed(places, "or"))
    return writer.finding(say("With one parameter changed, {R0} is 1 at {}.", either))


def _elasticity_tables(analysis: Findings) -> Iterator[Block]:
    note = say("The critical value is that at which {R0} is 1, with the other parameters fixed.")
    if any(analysis.direction.values()):
        note += say(
            " Where the crossing is backward, endemic equilibria exist for {R0} just below 1; "
            "where it is forward, they begin just above 1."
        )
    yield from tables_of(
        [outline.parameter_table(analysis)], say("Elasticities and critical values of {R0}"), note
    )
    for part in outline.printed_parts(analysis)[:_MOST_PART_TABLES]:
        table = outline.parameter_table_of_part(analysis, part)
        if table.rows[1:]:
            title = say("Elasticities and critical values of {R0}({})", name_html(part.infected[0]))
            yield from tables_of([table], title)


def _state_elasticities(writer: Writer) -> Iterator[Block]:
    analysis = writer.results.analysis
    if isinstance(analysis, Missing) or not analysis.endemic_elasticity:
        return
    infected = analysis.model.infected
    states = [k for k in analysis.endemic_elasticity if k in infected or not infected]
    note = "Each entry is the percentage change in a compartment when a parameter rises by 1%."
    if len(states) > _LARGEST_MATRIX:
        note += say(" The other compartments are in <code>{}</code>.", ANALYSIS_FILE)
    if states:
        title = f"Elasticities of the {'endemic ' * bool(infected)}equilibrium"
        yield from tables_of(
            outline.state_elasticity_tables(analysis, states[:_LARGEST_MATRIX]), title, note
        )


def threshold_section(writer: Writer) -> Iterator[Block]:
    found = writer.results.threshold
    if isinstance(found, Missing):
        yield writer.left_out("threshold map", found)
        return
    r0 = found.R0
    spans = joined(
        say("{} from {} to {}", name_html(str(name)), float(r0[name].min()), float(r0[name].max()))
        for name in reversed(r0.dims)
    )
    low, high = float(r0.min()), float(r0.max())
    if low < 1 < high:
        verdict = say(
            "The threshold {R0}\u00a0=\u00a01 divides the values at which the infection can "
            "invade from those at which it cannot."
        )
    else:
        verdict = say("It does not {} 1 there.", "fall below" if low >= 1 else "rise above")
    words = say("With {}, {R0} ranges from {} to {}{}.", spans, low, high, writer.see("threshold"))
    yield paragraph([words, verdict])
    reading = (
        "It is below 1 in the blue area and above 1 in the red, and the" if r0.ndim == 2 else "The"
    )
    caption = say(
        "Threshold map: {R0} over {}, with any other parameters at the model's values. {} black "
        "line is {R0}\u00a0=\u00a01. The star marks the model's own values.",
        joined(name_html(str(name)) for name in reversed(r0.dims)),
        reading,
    )
    yield from writer.figure("threshold", caption)
