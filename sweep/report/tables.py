"""The tables of a report. A cell is Markup, or text that the page escapes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from markupsafe import Markup

from sweep.distributions import Distribution
from sweep.experiment import Experiment
from sweep.indices.tables import SHOWN, ranked, scalar_outputs
from sweep.language.names import initial_name
from sweep.report.findings import INDEX_NAMES, output_html
from sweep.report.mathematics import expression_html, name_html, number_html
from sweep.report.statistics import MOST_SORTED, Spread

_HEADINGS = INDEX_NAMES | {"S1": "first-order index", "mu": "mean effect", "sigma": "its deviation"}
_MOST_LEVELS = 8


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def tables(
    experiment: Experiment,
    runs: xr.Dataset,
    spreads: Mapping[str, Spread],
    indices: xr.Dataset | None,
) -> list[Table]:
    found = [_outputs(experiment, runs, spreads), _inputs(experiment), _fixed(experiment)]
    if indices is not None:
        found.insert(1, _indices(indices))
    return [_without_empty_columns(table) for table in found if table.rows]


def _without_empty_columns(table: Table) -> Table:
    used = [at for at in range(len(table.header)) if any(row[at] for row in table.rows)]
    header, *rows = ([row[at] for at in used] for row in [table.header, *table.rows])
    return table._replace(header=header, rows=rows)


def _unit(unit: str) -> str:
    return "" if unit == "1" else unit


def _outputs(experiment: Experiment, runs: xr.Dataset, spreads: Mapping[str, Spread]) -> Table:
    rows: list[list[str]] = []
    for name, spread in spreads.items():
        values = (spread.lowest, spread.low, spread.median, spread.high, spread.highest)
        error = runs[name].attrs.get("estimated_error")
        rows.append(
            [
                output_html(name),
                *map(number_html, values),
                _unit(runs[name].attrs.get("units", "")),
                "" if error is None else number_html(error, 1),
            ]
        )
    header = ["output", "lowest", "2.5%", "median", "97.5%", "highest", "unit", "relative error"]
    sampled = experiment.design.runs > MOST_SORTED
    return Table(
        "Outputs", header, rows, "Percentiles are from a million runs, at random." * sampled
    )


def _indices(indices: xr.Dataset) -> Table:
    shown = SHOWN[indices.attrs["method"]]
    rows: list[list[str]] = []
    for output in scalar_outputs(indices):
        its = ranked(indices, output)
        for at, name in enumerate([] if its.reason.item() else its.parameter.values):
            cells = [_interval(its, index, at) for index in shown]
            rows.append([output_html(output) if at == 0 else "", name_html(str(name)), *cells])
    header = ["output", "input", *(_HEADINGS[index] for index in shown)]
    return Table("Sensitivity", header, rows, "In brackets: the 95% interval.")


def _interval(its: xr.Dataset, index: str, at: int) -> Markup:
    numbers = [float(its[index + end][at]) for end in ("", "_low", "_high")]
    if its.attrs["method"] == "morris" or not np.isfinite(numbers).all():
        texts = list(map(number_html, numbers))
    else:
        texts = [Markup(f"{round(value, 3) + 0:.3f}".replace("-", "−")) for value in numbers]
    return Markup("{} <small>[{},\u00a0{}]</small>").format(*texts)


def _inputs(experiment: Experiment) -> Table:
    model, is_table = experiment.model, experiment.design.kind == "table"
    rows: list[list[str]] = [
        [
            name_html(name),
            model.description_of(name),
            _distribution(varied, is_table=is_table),
            _unit(model.unit_of(name)),
        ]
        for name, varied in experiment.inputs.items()
    ]
    return Table("Varied inputs", ["input", "meaning", "distribution", "unit"], rows)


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


def _fixed(experiment: Experiment) -> Table:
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
    return Table("Fixed values", ["name", "meaning", "value", "unit"], rows)
