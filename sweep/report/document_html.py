"""A document as one HTML file that needs no other."""

import re
from collections.abc import Iterator
from itertools import count
from typing import Any

from markupsafe import Markup

from sweep.language.typeset import rows_latex, to_latex
from sweep.report.document import Block, Command, Document, Equations, Matrix, Points, figure_label
from sweep.report.mathematics import line_html, math_html
from sweep.report.page import ReportFigure, figure_content, template
from sweep.report.tables import HtmlTable

_MATRIX_TYPE = 1.15  # mathematics is set larger than the text around it


def document_html(document: Document) -> str:
    numbers = {figure_label(its.file): at for at, its in enumerate(document.figures(), 1)}
    tables = count(1)
    sections = [
        (section.title, [_content(block, numbers, tables) for block in section.blocks])
        for section in document.sections
    ]
    page = template("document.html").render(document=document, sections=sections)
    return re.sub(
        r'href="#(figure-[\w-]+)">(?=</a>)', lambda m: f"{m[0]}Figure\u00a0{numbers[m[1]]}", page
    )


def _content(block: Block, figures: dict[str, int], tables: Iterator[int]) -> dict[str, Any]:
    """What the template needs of a block, under the name of its kind."""
    match block:
        case Equations(lines):
            return {"equations": list(map(line_html, lines))}
        case Matrix():
            entries = list(map(line_html, block.entries().lines))
            ems = round(_MATRIX_TYPE * block.width())
            return {"matrix": _matrix(block), "ems": ems, "entries": entries}
        case HtmlTable():
            caption = {"number": next(tables), "title": block.title, "note": block.note}
            return {"table": block._replace(note=""), **caption}
        case ReportFigure():
            label = figure_label(block.file)
            return {"figure": figure_content(block), "label": label, "number": figures[label]}
        case Points(items, warning):
            return {"points": items, "warning": warning}
        case Command(text):
            return {"command": text}
    return {"paragraph": block}


def _matrix(matrix: Matrix) -> Markup:
    rows = [list(map(to_latex, row)) for row in matrix.rows]
    return math_html(f"{matrix.name} = {rows_latex('pmatrix', rows)}")
