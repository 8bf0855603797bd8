"""The sections on equilibria: where they lie, their stability, and their bifurcations."""

from collections import Counter
from collections.abc import Iterator

from markupsafe import Markup

from sweep.analysis import outline
from sweep.analysis.compartment_flows.reading import infected_hosts
from sweep.analysis.continuation.result import Bifurcation, Point
from sweep.analysis.result import Equilibrium, Findings
from sweep.paper import choices
from sweep.paper.file_names import ANALYSIS_FILE
from sweep.paper.model_section import kept_balances, total_of
from sweep.paper.results import Missing, has_diagram
from sweep.paper.writer import Writer, counted, in_words, paragraph, say
from sweep.report.document import Block, tables_of
from sweep.report.mathematics import joined, name_html, unit_html

_MOST_STATES = 30  # in a table
_MOST_POINTS = 6  # in a sentence
_STABILITY = {
    "stable": "locally asymptotically stable",
    "unstable": "unstable",
    "neutral": "neutrally stable",
    "undecided": "not hyperbolic, so that linearisation does not decide stability",
}
_POINTS = {
    "transcritical": "a transcritical bifurcation",
    "fold": "a fold (saddle-node) bifurcation",
    "hopf": "a Hopf bifurcation",
    "branch": "a branch point",
    "corner": "a switch of the equations",
}


def equilibrium_section(writer: Writer) -> Iterator[Block]:
    analysis = writer.results.analysis
    if isinstance(analysis, Missing):
        yield writer.left_out("list of equilibria", analysis)
        return
    if analysis.equilibria:
        proof = "Exact algebra shows that there are no others." if analysis.complete else ""
        yield paragraph([writer.finding(_stabilities(analysis)), proof, _prevalence(analysis)])
        yield from _tables(analysis)
    elif analysis.complete:
        yield writer.finding(say("At these values the model has no equilibrium."))
    elif not analysis.notes_on("equilibria"):
        yield writer.finding(say("A numerical search finds no equilibrium."))
    else:
        writer.lacking.append("list of equilibria")
    yield from writer.notes("equilibria")


def _kind(point: Equilibrium, count: int) -> str:
    kind = "" if point.endemic is None else f"{point.kind} "
    if point.dimension:
        shape = (
            counted(count, "line") if point.dimension == 1 else counted(count, "family", "families")
        )
        return f"{shape} of {kind}equilibria"
    return counted(count, f"{kind}equilibrium", f"{kind}equilibria")


def _stabilities(analysis: Findings) -> Markup:
    groups: dict[tuple[bool | None, int], list[Equilibrium]] = {}
    for point in analysis.equilibria:
        groups.setdefault((point.endemic, point.dimension), []).append(point)
    phrases = []
    for first, *others in groups.values():
        verdicts = Counter(_STABILITY[point.verdict] for point in (first, *others))
        stability = ", ".join(f"{in_words(n)} {words}" for words, n in verdicts.items())
        if len(verdicts) == 1:
            stability = "each " * bool(others) + _STABILITY[first.verdict]
        where = " at the point listed" if first.dimension else ""
        phrases.append(say("{} ({}{})", _kind(first, 1 + len(others)), stability, where))
    lead = "At these values the model has" if analysis.complete else "A numerical search finds"
    if analysis.model.infected and not any(point.endemic for point in analysis.equilibria):
        phrases.append(say("no endemic equilibrium"))
    return say("{} {}.", lead, joined(phrases))


def _prevalence(analysis: Findings) -> str:
    stable = [point for point in analysis.equilibria if point.endemic and point.stable]
    if len(stable) != 1:
        return ""
    hosts = infected_hosts(analysis.model)
    levels = [stable[0].state[name] for name in hosts]
    if None in levels:
        return ""
    return say(
        "At the stable endemic equilibrium, prevalence ({}) is {}.",
        total_of(hosts, analysis.model),
        float(sum(level or 0 for level in levels)),
    )


def _tables(analysis: Findings) -> Iterator[Block]:
    if len(analysis.model.states) > _MOST_STATES:
        yield say("Their compartments and eigenvalues are in <code>{}</code>.", ANALYSIS_FILE)
        return
    note = (
        "The eigenvalues are those of the Jacobian. An equilibrium is stable if all have negative "
        "real parts, and a complex pair means that solutions near it oscillate."
    )
    yield from tables_of(
        outline.equilibrium_tables(analysis), "Equilibria and their local stability", note
    )


def bifurcation_section(writer: Writer) -> Iterator[Block]:
    diagram, analysis = writer.results.bifurcation, writer.results.analysis
    if isinstance(diagram, Missing):
        yield writer.left_out("bifurcation diagram", diagram)
        return
    assert not isinstance(analysis, Missing)
    name = name_html(diagram.parameter)
    followed = say(
        "The equilibria were followed as {}, {}, goes from {} to {}{}.",
        name,
        _why_chosen(analysis, diagram.parameter),
        diagram.low,
        diagram.high,
        writer.see("bifurcation"),
    )
    passed_over, notes = _passed_over(analysis, diagram.parameter), _notes(diagram)
    yield paragraph([followed, passed_over, _course(writer, diagram), *map(writer.sentence, notes)])
    level = "the prevalence" if analysis.model.infected else "the first compartment"
    caption = say(
        "Bifurcation diagram: {} at equilibrium, against {}. Solid lines are stable equilibria, "
        "which nearby solutions approach, and dashed lines unstable ones. Markers show "
        "bifurcations, and the dotted line is the model's own value of {}.",
        level,
        name,
        name,
    )
    yield from writer.figure("bifurcation", caption)


def _notes(diagram: Bifurcation) -> list[str]:
    """Those that the section does not say in its own words."""
    if not diagram.model.infected:
        return [note for note in diagram.notes if "R0" not in note]
    return diagram.notes if has_diagram(diagram) else []


def _why_chosen(analysis: Findings, name: str) -> Markup:
    ranked = choices.by_influence(analysis.elasticity, analysis)
    critical = choices.critical_parameters(analysis)
    if ranked[:1] == [name]:
        return say("a parameter to which {R0} is most sensitive")
    if name not in [*ranked, *critical] and not analysis.R0_parts:
        return say("the parameter to which the equilibrium is most sensitive")
    if critical[:1] == [name]:
        return say("the most influential of the parameters that can bring {R0} to 1")
    return say("the most influential parameter that can be moved alone")


def _passed_over(analysis: Findings, name: str) -> str:
    """Why a more influential parameter was not followed."""
    ranked, held = choices.by_influence(analysis.elasticity, analysis), choices.held(analysis.model)
    ahead = ranked[: ranked.index(name)] if name in ranked and name not in held else []
    return kept_balances({other: held[other] for other in ahead if other in held})


def _course(writer: Writer, diagram: Bifurcation) -> Markup:
    if not has_diagram(diagram):
        writer.lacking.append("bifurcation diagram")
        return say(
            "There is no endemic equilibrium anywhere in this range, so there is no bifurcation "
            "diagram. That is usual where nothing replenishes the susceptibles: an outbreak ends "
            "whatever {R0} is."
            if any(point.kind == "transcritical" for point in diagram.points)
            else "No endemic equilibrium was found in this range, so there is no diagram."
        )
    if not diagram.points:
        return say("There is no bifurcation in this range.")
    # Where two strains trade places, each one's branch has a point at the same value.
    points = list(dict.fromkeys(_point(writer, diagram, point) for point in diagram.points))
    if points[_MOST_POINTS:]:
        points[_MOST_POINTS:] = [say("{} more", in_words(len(points) - _MOST_POINTS))]
    sentence = say("There is {}.", joined(points))
    if diagram.direction:
        sentence += say(" The bifurcation at {R0}\u00a0=\u00a01 is {}.", diagram.direction)
    return writer.finding(sentence)


def _point(writer: Writer, diagram: Bifurcation, point: Point) -> Markup:
    words = say("{} at {}", _POINTS[point.kind], writer.quantity(diagram.parameter, point.value))
    if point.period:
        words += say(
            " (oscillations of period {}{})", point.period, unit_html(diagram.model.time_unit)
        )
    return words
