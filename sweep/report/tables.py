"""The tables of a report. A cell is Markup, or text that the page escapes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from markupsafe import Markup

from sweep.designs.distributions import Distribution
from sweep.designs.registry import LISTED_RUNS
from sweep.experiment.experiment import Experiment
from sweep.language.names import initial_name
from sweep.report.findings import joined, output_html
from sweep.report.mathematics import expression_html, name_html, number_html
from sweep.results.statistics import MOST_SORTED, Statistics
from sweep.sensitivity_analysis.registry import method_of
from sweep.sensitivity_analysis.text import ranked, scalar_outputs

_MOST_LEVELS, _MOST_LISTED, _MOST_PAIRS = 8, 40, 5


class HtmlTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def tables(
    experiment: Experiment,
    runs: xr.Dataset,
    statistics: Mapping[str, Statistics],
    indices: xr.Dataset | None,
) -> list[HtmlTable]:
    found = [_outputs(experiment, runs, statistics), _inputs(experiment), _fixed(experiment)]
    if indices is not None:
        found[1:1] = [_indices(indices), _pairs(indices)]
    if experiment.design.runs <= _MOST_LISTED:
        found.insert(0, _runs(experiment, runs, statistics))
    return [_without_empty_columns(table) for table in found if table.rows]


def _without_empty_columns(table: HtmlTable) -> HtmlTable:
    used = [at for at in range(len(table.header)) if any(row[at] for row in table.rows)]
    header, *rows = ([row[at] for at in used] for row in [table.header, *table.rows])
    return table._replace(header=header, rows=rows)


def _unit(unit: str) -> str:
    return "" if unit == "1" else unit


def _outputs(
    experiment: Experiment, runs: xr.Dataset, statistics: Mapping[str, Statistics]
) -> HtmlTable:
    rows: list[list[str]] = []
    for name, summary in statistics.items():
        values = (summary.median, summary.low, summary.high, summary.lowest, summary.highest)
        error = runs[name].attrs.get("estimated_error")
        rows.append(
            [
                output_html(name),
                *map(number_html, values),
                _unit(runs[name].attrs.get("units", "")),
                "" if error is None else number_html(error, 1),
            ]
        )
    header = ["output", "median", "2.5%", "97.5%", "lowest", "highest", "unit", "relative error"]
    sampled = experiment.design.runs > MOST_SORTED
    note = "Percentiles are from a million runs, at random." if sampled else ""
    return HtmlTable("Outputs", header, rows, note)


def _indices(indices: xr.Dataset) -> HtmlTable:
    shown = method_of(indices).shown
    rows: list[list[str]] = []
    for output in scalar_outputs(indices):
        of_output = ranked(indices, output)
        if of_output.reason.item():
            continue
        for at, name in enumerate(of_output.parameter.values):
            cells = [_with_confidence_interval(of_output, index, at) for index in shown]
            rows.append([output_html(output), name_html(str(name)), *cells])
    header = ["output", "input", *(method_of(indices).indices[index].words for index in shown)]
    return HtmlTable("Sensitivity", header, rows, "In brackets: the 95% interval.")


def _pairs(indices: xr.Dataset) -> HtmlTable:
    rows: list[list[str]] = []
    outputs = scalar_outputs(indices) if "S2" in indices else []
    for output in outputs:
        pairs = (
            indices[["S2", "S2_low", "S2_high"]]
            .sel(output=output)
            .stack(pair=("parameter", "partner"))
        )
        clear = pairs.isel(pair=((pairs.S2_low > 0) & (pairs.parameter < pairs.partner)).values)
        clear = clear.isel(pair=np.argsort(-clear.S2.values))
        for at, pair in enumerate(clear.pair.values[:_MOST_PAIRS]):
            rows.append(
                [
                    output_html(output),
                    joined(map(name_html, pair)),
                    _with_confidence_interval(clear, "S2", at),
                ]
            )
    note = "The strongest pairs whose 95% intervals are above zero."
    return HtmlTable("Interactions", ["output", "inputs", "second-order index"], rows, note)


def _runs(
    experiment: Experiment, runs: xr.Dataset, statistics: Mapping[str, Statistics]
) -> HtmlTable:
    names = [*experiment.inputs, *statistics]
    columns = (runs[name].broadcast_like(runs.status).values.ravel() for name in names)
    rows: list[list[str]] = [
        [str(number), *(number_html(value, 4) for value in row)]
        for number, row in enumerate(zip(*columns, strict=True), start=1)
    ]
    header: list[str] = ["run", *map(name_html, experiment.inputs), *map(output_html, statistics)]
    return HtmlTable("Every run", header, rows)


def _with_confidence_interval(indices: xr.Dataset, index: str, at: int) -> Markup:
    numbers = [float(indices[index + end][at]) for end in ("", "_low", "_high")]
    if method_of(indices).has_output_units or not np.isfinite(numbers).all():
        texts = list(map(number_html, numbers))
    else:
        # Adding 0 turns a negative zero into a plain one.
        texts = [Markup(f"{round(value, 3) + 0:.3f}".replace("-", "−")) for value in numbers]
    return Markup("{} <small>[{},\u00a0{}]</small>").format(*texts)


def _inputs(experiment: Experiment) -> HtmlTable:
    model, is_table = experiment.model, experiment.design.kind == LISTED_RUNS
    rows: list[list[str]] = [
        [
            name_html(name),
            model.description_of(name),
            _distribution(varied, is_table=is_table),
            _unit(model.unit_of(name)),
        ]
        for name, varied in experiment.inputs.items()
    ]
    return HtmlTable("Varied inputs", ["input", "meaning", "distribution", "unit"], rows)


def _distribution(varied: Distribution, *, is_table: bool) -> Markup:
    levels = varied.arguments.get("values", ())
    if is_table or len(levels) > _MOST_LEVELS:
        return Markup("listed values from {} to {}").format(
            *(number_html(x, 6) for x in varied.span())
        )
    if levels:
        return Markup(", ").join(number_html(level, 6) for level in levels)
    if varied.kind in ("uniform", "loguniform"):
        return Markup("{} from {} to {}").format(
            varied.kind, *(number_html(x, 6) for x in varied.span())
        )
    given = (Markup("{}\u00a0{}").format(k, number_html(v, 6)) for k, v in varied.arguments.items())
    return Markup("{}: {}").format(varied.kind, Markup(", ").join(given))


def _fixed(experiment: Experiment) -> HtmlTable:
    model = experiment.model
    rows: list[list[str]] = [
        [
            name_html(name),
            model.description_of(name),
            number_html(model.values[name], 6)
            if name in model.values
            else expression_html(model.definitions[name]),
            _unit(model.unit_of(name)),
        ]
        for name in [*model.parameters, *map(initial_name, model.states)]
        if name not in experiment.inputs
    ]
    return HtmlTable("Fixed values", ["name", "meaning", "value", "unit"], rows)
