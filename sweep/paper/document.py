"""The sections of a study in order, under a summary of what they found."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from markupsafe import Markup

from sweep.common.errors import listed
from sweep.paper.equilibrium_sections import bifurcation_section, equilibrium_section
from sweep.paper.methods_section import files_section, methods_section
from sweep.paper.model_section import model_section
from sweep.paper.r0_sections import elasticity_section, reproduction_section, threshold_section
from sweep.paper.results import Missing, Results, attempt
from sweep.paper.simulation_sections import sensitivity_section, time_section
from sweep.paper.writer import Writer, say
from sweep.report.document import Block, Document, Points, Section
from sweep.report.markup import plain_text

SECTIONS: dict[str, Callable[[Writer], Iterator[Block]]] = {
    "The model": model_section,
    "The basic reproduction number": reproduction_section,
    "Equilibria and their stability": equilibrium_section,
    "Elasticities and critical values": elasticity_section,
    "Bifurcation analysis": bifurcation_section,
    "Threshold map": threshold_section,
    "Time courses": time_section,
    "Global sensitivity analysis": sensitivity_section,
    "Files": files_section,
    "Methods": methods_section,
}


class Paper(NamedTuple):
    document: Document
    findings: list[Markup]
    cautions: list[Markup]


def paper(results: Results) -> Paper:
    writer = Writer(results)
    warnings = [] if isinstance(results.analysis, Missing) else results.analysis.warnings
    for warning in [*results.warnings, *warnings]:
        writer.caution(warning)
    sections = [Section(title, _written(writer, title)) for title in SECTIONS]
    if writer.lacking:
        lacking = listed(writer.lacking, "or")
        writer.finding(say("There is no {}. The report says why.", lacking))
    cautions = list({plain_text(caution).lower(): caution for caution in writer.cautions}.values())
    summary = [Points(writer.findings), Points(cautions, "Read with care")]
    if shown := [points for points in summary if points.items]:
        sections.insert(0, Section("Summary", shown))
    document = Document(results.model.name, results.model.description, sections)
    return Paper(document, writer.findings, cautions)


def _written(writer: Writer, title: str) -> list[Block]:
    blocks = attempt(lambda: list(SECTIONS[title](writer)))
    if isinstance(blocks, Missing):
        return [writer.missing(f'The section "{title}" could not be written', blocks)]
    return blocks
