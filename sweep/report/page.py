"""The page of a report, filled in from the stored datasets and the figures."""

import base64
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import xarray as xr
from markupsafe import Markup

from sweep.common.files import SWEEP_FILE
from sweep.experiment.experiment import Experiment
from sweep.language.toml_writing import to_toml
from sweep.report import findings, mathematics, tables
from sweep.report.comparison import comparison
from sweep.report.markup import shown_text
from sweep.report.table_widths import least_widths
from sweep.results.statistics import scalar_statistics
from sweep.sensitivity_analysis.labels import by_element

_DIGIT, _COLUMN_GAP = 0.62, 0.9  # ems, in the widest of the usual fonts
_MOST_PIXELS_PER_INCH = 100  # so that a small figure is not blown up
_LONGEST_LISTING = 50_000  # characters; a long table of runs would swamp the page


class ReportFigure(NamedTuple):
    file: str
    png: bytes
    caption: str
    inches: float  # its width


def report_page(
    experiment: Experiment,
    runs: xr.Dataset,
    indices: xr.Dataset | None,
    figures: Iterable[ReportFigure],
    *,
    compared: xr.Dataset | None = None,
    plans: xr.Dataset | None = None,
) -> str:
    return filled_page(_content(experiment, runs, indices, compared, plans), figures)


def filled_page(content: Mapping[str, Any], figures: Iterable[ReportFigure]) -> str:
    """One HTML file that needs no other."""
    page = template("page.html")
    # The figures come last, since they may still be being drawn.
    return page.render({"comparison": None, **content}, figures=list(map(figure_content, figures)))


def template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    templates.filters |= {"shown_text": shown_text, "least_ems": _least_ems}
    return templates.get_template(name)


def _least_ems(table: tables.HtmlTable) -> int:
    return math.ceil(sum(_DIGIT * width + _COLUMN_GAP for width in least_widths(table)))


def figure_content(figure: ReportFigure) -> dict[str, Any]:
    return {
        "file": figure.file,
        "data": base64.b64encode(figure.png).decode(),
        "caption": figure.caption,
        "alt": Markup.escape(figure.caption).striptags(),
        "most_width": round(figure.inches * _MOST_PIXELS_PER_INCH),
    }


def _content(
    experiment: Experiment,
    runs: xr.Dataset,
    indices: xr.Dataset | None,
    compared: xr.Dataset | None,
    plans: xr.Dataset | None,
) -> dict[str, Any]:
    statistics = scalar_statistics(runs)
    indices = None if indices is None else by_element(indices)
    return {
        "experiment": experiment,
        "method": findings.method(experiment),
        "comparison": comparison(experiment, runs, statistics, compared, plans),
        "findings": [
            *findings.findings(experiment, runs, statistics, indices),
            *findings.assumptions(runs),
        ],
        "cautions": findings.cautions(experiment, runs, statistics, indices, compared),
        "equations": mathematics.equations(experiment.model),
        "tables": [*tables.tables(experiment, runs, statistics, indices), *_groups(experiment)],
        **how_to_repeat(runs.attrs, "run", SWEEP_FILE),
    }


def _groups(experiment: Experiment) -> list[tables.HtmlTable]:
    rows: list[list[str]] = [
        [mathematics.name_html(group), mathematics.joined(map(mathematics.name_html, names))]
        for group, names in experiment.design.factors.items()
        if names != (group,)
    ]
    note = "Each group has one sensitivity index, for all of its inputs together."
    return [tables.HtmlTable("Groups of inputs", ["group", "inputs"], rows, note)] if rows else []


def how_to_repeat(attributes: Mapping[Any, Any], command: str, file: str) -> dict[str, Any]:
    """What the page says of the stored `file`, whose attributes these are."""
    listing = to_toml(json.loads(attributes["experiment"]))
    return {
        "listing": listing if len(listing) <= _LONGEST_LISTING else "",
        "command": command,
        "sweep_file": file,
        "version": attributes["episweep_version"],
    }
