"""The tables of a report. A cell is Markup, or text that the page escapes."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from markupsafe import Markup

from sweep.designs.base import Design
from sweep.designs.distributions import Distribution
from sweep.designs.listed import ListedRuns
from sweep.experiment.experiment import Experiment
from sweep.experiment.scenarios import OPTIMAL
from sweep.language.names import family_of, initial_name, positions_of
from sweep.model.model import Model
from sweep.report.mathematics import expression_html, joined, name_html, number_html, output_html
from sweep.report.output_sentences import share_of_runs
from sweep.results.datasets import described
from sweep.results.elements import Element, spread_over, telling
from sweep.results.statistics import MOST_SORTED, OutputStatistics, Statistics
from sweep.results.stored_design import MOST_CASES, case_names, is_sample
from sweep.sensitivity_analysis.labels import families
from sweep.sensitivity_analysis.ranking import ranked
from sweep.sensitivity_analysis.registry import method_of

_MOST_LEVELS, _MOST_PAIRS = 8, 5
_MOST_ELEMENTS, _MOST_WITH_INDICES = 64, 6  # of one output
_MOST_VALUES = 20  # of one indexed parameter


class HtmlTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def tables(
    experiment: Experiment,
    runs: xr.Dataset,
    statistics: OutputStatistics,
    indices: xr.Dataset | None,
) -> list[HtmlTable]:
    """The report's tables. The `indices` are laid out by element."""
    design, found = experiment.design, [_scenarios(experiment)]
    if design.inputs and design.runs <= MOST_CASES:
        found.append(_runs(experiment, runs, statistics))
    found.append(_outputs(design, statistics))
    if indices is not None and is_sample(design):
        found += [_indices(indices), _pairs(indices)]
    found += [_inputs(experiment), fixed_values(experiment)]
    return [without_empty_columns(table) for table in found if table.rows]


def without_empty_columns(table: HtmlTable) -> HtmlTable:
    used = [at for at in range(len(table.header)) if any(row[at] for row in table.rows)]
    header, *rows = ([row[at] for at in used] for row in [table.header, *table.rows])
    return table._replace(header=header, rows=rows)


def _unit(unit: str) -> str:
    return "" if unit == "1" else unit


def _outputs(design: Design, statistics: OutputStatistics) -> HtmlTable:
    rows = [
        _output_row(element, elements[element], design)
        for elements in statistics.values()
        for element in spread_over(telling(list(elements)), _MOST_ELEMENTS)
    ]
    header = ["output", "in", "median" if design.inputs else "value", "2.5%", "97.5%"]
    header += ["lowest", "highest", "above 0 in", "unit", "relative error"]
    notes = ["Percentiles are from a million runs, at random."] if design.runs > MOST_SORTED else []
    if any(len(elements) > _MOST_ELEMENTS for elements in statistics.values()):
        notes.append(f"Only {_MOST_ELEMENTS} elements of an output are listed, evenly spread.")
    return HtmlTable("Outputs", header, rows, " ".join(notes))


def _output_row(element: Element, found: Statistics, design: Design) -> list[str]:
    attrs, chance = element.whole.attrs, ""
    if element.compares and design.inputs and found.defined:
        chance = share_of_runs(found.above_zero, found.defined, design)
    return [
        output_html(element.output),
        element.label,
        number_html(found.median),
        *(number_html(end) if is_sample(design) else "" for end in (found.low, found.high)),
        *(number_html(end) if design.inputs else "" for end in (found.lowest, found.highest)),
        chance,
        _unit(attrs.get("units", "")),
        number_html(attrs["estimated_error"], 1) if "estimated_error" in attrs else "",
    ]


def _some_elements(indices: xr.Dataset) -> tuple[list[str], str]:
    """The elements whose indices are listed, and a note if these are not all."""
    outputs = families(indices).values()
    shown = [name for elements in outputs for name in spread_over(elements, _MOST_WITH_INDICES)]
    is_cut = len(shown) < sum(map(len, outputs))
    return shown, " Only some elements are listed: sweep sensitivity prints all." if is_cut else ""


def _indices(indices: xr.Dataset) -> HtmlTable:
    shown = [index for index in method_of(indices).shown if index in indices]
    rows: list[list[str]] = []
    outputs, note = _some_elements(indices)
    for output in outputs:
        of_output, _ = ranked(indices, output)
        if of_output.reason.item():
            continue
        for at, name in enumerate(of_output.parameter.values):
            cells = [_with_confidence_interval(of_output, index, at) for index in shown]
            rows.append([output_html(output), name_html(str(name)), *cells])
    header = ["output", "input", *(method_of(indices).indices[index].words for index in shown)]
    if "monotone" in indices and (indices.monotone.sel(output=outputs) == 0).any():
        note += " A dagger marks an input with which the output both rises and falls."
    return HtmlTable("Sensitivity", header, rows, f"In brackets: the 95% interval.{note}")


def _pairs(indices: xr.Dataset) -> HtmlTable:
    rows: list[list[str]] = []
    outputs = _some_elements(indices)[0] if "S2" in indices else []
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


def _runs(experiment: Experiment, runs: xr.Dataset, statistics: OutputStatistics) -> HtmlTable:
    """A row for each run in each scenario, with the outputs that have one number there."""
    design = experiment.design
    outputs = [name for name in statistics if runs[name].dims == runs.status.dims]
    numbered = case_names(design) or [str(number + 1) for number in range(design.runs)]
    cases = itertools.product(numbered, experiment.by_scenario)
    columns = (
        runs[name].broadcast_like(runs.status).transpose(*runs.status.dims).values.ravel()
        for name in (*experiment.inputs, *outputs)
    )
    rows: list[list[str]] = [
        [*case, *(number_html(value, 4) for value in row)]
        for case, *row in zip(cases, *columns, strict=True)
    ]
    header = ["run", "scenario", *map(name_html, experiment.inputs), *map(output_html, outputs)]
    return HtmlTable("Every run", header, rows)


def _with_confidence_interval(indices: xr.Dataset, index: str, at: int) -> Markup:
    numbers = [float(indices.variables[index + end].values[at]) for end in ("", "_low", "_high")]
    if method_of(indices).has_output_units or not np.isfinite(numbers).all():
        texts = list(map(number_html, numbers))
    else:
        # Adding 0 turns a negative zero into a plain one.
        texts = [Markup(f"{round(value, 3) + 0:.3f}".replace("-", "−")) for value in numbers]
    if index == "prcc" and indices.monotone.values[at] == 0:
        texts[0] += "†"
    return Markup("{} <small>[{},\u00a0{}]</small>").format(*texts)


def _scenarios(experiment: Experiment) -> HtmlTable:
    model, scenarios = experiment.model, experiment.scenarios
    settings = {name: scenario.to_mapping() for name, scenario in scenarios.items()}
    groups = _by_family(dict.fromkeys(name for its in settings.values() for name in its))

    def cell(scenario: str, names: Sequence[str]) -> str:
        if any(name in scenarios[scenario].optimal for name in names):
            return OPTIMAL
        return _values(scenarios[scenario].model, names)

    rows = [[name, *(cell(name, names) for names in groups)] for name in scenarios]
    header = ["scenario", *(_names(model, names) for names in groups)]
    return HtmlTable("Scenarios", header, rows, "The first is the baseline.")


def _inputs(experiment: Experiment) -> HtmlTable:
    model, is_table = experiment.model, isinstance(experiment.design, ListedRuns)
    rows: list[list[str]] = [
        [
            name_html(name),
            described(model, name),
            distribution_html(varied, is_table=is_table),
            _unit(model.unit_of(name)),
        ]
        for name, varied in experiment.inputs.items()
    ]
    return HtmlTable("Varied inputs", ["input", "meaning", "distribution", "unit"], rows)


def distribution_html(varied: Distribution, *, is_table: bool) -> Markup:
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


def fixed_values(experiment: Experiment) -> HtmlTable:
    model = experiment.model
    changed = {
        *experiment.inputs,
        *(k for its in experiment.scenarios.values() for k in its.to_mapping()),
    }
    fixed = [k for k in [*model.parameters, *map(initial_name, model.states)] if k not in changed]
    return model_values(model, fixed, "Fixed values")


def model_values(model: Model, shown: Iterable[str], title: str) -> HtmlTable:
    rows: list[list[str]] = [
        [
            _names(model, names),
            model.description_of(names[0]),
            _values(model, names),
            _unit(model.unit_of(names[0])),
        ]
        for names in _by_family(shown)
    ]
    return HtmlTable(title, ["name", "meaning", "value", "unit"], rows)


def _by_family(names: Iterable[str]) -> list[list[str]]:
    """The names, with the elements of one indexed name together."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(family_of(name), []).append(name)
    return list(found.values())


def _names(model: Model, names: Sequence[str]) -> Markup:
    """Words for some or all elements of one name."""
    family, present = family_of(names[0]), set(names)
    others = [name for name in model.indices.elements(family) if name not in present]
    if not others:
        over = ", ".join(model.indices.over.get(family, ()))
        return name_html(family) + (f" by {over}" if over else "")
    if len(names) <= min(len(others), _MOST_LEVELS):
        return Markup(", ").join(map(name_html, names))
    left_out = (
        joined(map(name_html, others))
        if len(others) <= _MOST_LEVELS
        else f"{len(others):,} elements"
    )
    return Markup("{}, but for {}").format(name_html(family), left_out)


def _values(model: Model, names: Sequence[str]) -> Markup:
    """The values of elements of one name. Formulas and long lists are cut short."""
    if formulas := [name for name in names if name not in model.values]:
        first = expression_html(model.definitions[formulas[0]])
        return (
            first
            if len(names) == 1
            else Markup("{} for {}, and so on").format(first, name_html(formulas[0]))
        )
    values = [model.values[name] for name in names]
    low, high = (number_html(end(values), 6) for end in (min, max))
    if min(values) == max(values):
        return low
    if len(values) > _MOST_VALUES:
        return Markup("{:,} values from {} to {}").format(len(values), low, high)
    rows = itertools.groupby(names, lambda name: positions_of(name)[:-1])  # of a matrix
    return Markup("<br>").join(
        Markup("; ").join(number_html(model.values[name], 6) for name in row) for _, row in rows
    )
