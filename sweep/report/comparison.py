"""The section that a report with scenarios begins with."""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr
from markupsafe import Markup

from sweep.experiment.experiment import Experiment
from sweep.report.mathematics import number_html, output_html
from sweep.report.tables import HtmlTable
from sweep.results.comparison import words
from sweep.results.comparison.plans import plan_sentences
from sweep.results.statistics import OutputStatistics, Statistics
from sweep.results.stored_design import is_sample

_MOST_COLUMNS = 6  # outputs that fit side by side


class Comparison(NamedTuple):
    sentences: Sequence[str]
    table: HtmlTable
    on_plans: Sequence[str]


def comparison(
    experiment: Experiment,
    runs: xr.Dataset,
    statistics: OutputStatistics,
    compared: xr.Dataset | None,
    plans: xr.Dataset | None,
) -> Comparison | None:
    """The cost-effectiveness if it is `compared`, and otherwise each output by scenario."""
    on_plans = [] if plans is None else plan_sentences(plans, experiment)
    if compared is not None:
        return Comparison(words.verdict_sentences(compared), _costs(compared), on_plans)
    outputs = words.plain_outputs(runs)[:_MOST_COLUMNS]
    if not experiment.scenarios or not (outputs or on_plans):
        return None
    table = _outputs(experiment, {name: statistics[name] for name in outputs})
    return Comparison([*filter(None, [words.difference_sentence(runs)])], table, on_plans)


def _cell(text: str, below: str) -> str:
    return Markup("{}<br><small>{}</small>").format(text, below) if below else text


def _costs(compared: xr.Dataset) -> HtmlTable:
    header, rows = words.table(compared)
    best = compared.attrs.get("best")
    cells = [
        [Markup("<b>{}</b>").format(name) if name == best else name, *(_cell(*c) for c in rest)]
        for (name, _), *rest in rows
    ]
    return HtmlTable("", header, cells, words.method_note(compared))


def _outputs(experiment: Experiment, statistics: OutputStatistics) -> HtmlTable:
    sampled = is_sample(experiment.design)

    def cell(found: Statistics) -> str:
        ends = (found.low, found.high) if sampled else (found.lowest, found.highest)
        low, high = map(number_html, ends)
        spread = Markup("{} to {}").format(low, high) if low != high else ""
        return _cell(number_html(found.median), spread)

    columns = [map(cell, elements.values()) for elements in statistics.values()]
    rows = [list(row) for row in zip(experiment.scenarios, *columns, strict=True)]
    spread = "the middle 95% of the runs" if sampled else "the lowest and highest value"
    note = f"The median, with {spread} below it. The sentence gives means of paired differences."
    header = ["scenario", *map(output_html, statistics)]
    return HtmlTable("", header, rows, note if experiment.inputs else "")
