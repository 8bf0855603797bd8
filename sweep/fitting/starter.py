"""A first fit of any model to any table of data, which runs as it is."""

from collections.abc import Collection, Iterable, Mapping
from itertools import compress
from pathlib import Path

import numpy as np

from episweep_kernels.symbolic.expression import TIME, ZERO, Expr, chained
from episweep_kernels.symbolic.interpreter import tabulate
from sweep.common.errors import Place, Unavailable, listed, warn
from sweep.equilibria.probes import POINTS, Probes
from sweep.language.names import canonical, family_of, initial_name, positions_of
from sweep.language.printing import number_text, to_text
from sweep.language.toml_writing import toml_key, toml_value
from sweep.model.model import Model
from sweep.observations.guessing import guess_data
from sweep.observations.layout import group_of
from sweep.observations.rows import Observations
from sweep.reproduction.new_infections import split_flows
from sweep.reproduction.next_generation import NextGeneration
from sweep.starter.inputs import influential_inputs
from sweep.starter.ranges import is_share

_MOST_RATES = 2  # one series of counts seldom determines more
_MOST_NAMED = 20  # columns in a remark
_LONGEST_FLOW = 5_000  # characters
_LATEST_PROBED = 1e5  # of the times at which two flows are compared
_ROUND_OFF = 1e-9
_RATE_FACTOR, _START_FACTOR = 10, 1000  # by which a range reaches to each side of the model's value
_MOST_INFECTED = 0.1  # of the population, at the start
_SIZE_OF_A_POPULATION = 10  # a parameter above this that is also most of the total is no rate
_AHEAD = 0.25  # of the data's length
_MOST_ROWS_AHEAD = 28
_REMARK_COLUMN = 34


def starter_fit(model: Model, reference: object, path: Path, data_path: str) -> str:
    """The text of a fit file. `reference` and `data_path` are how it names the model and data."""
    indices, flows = model.indices, _new_infections(model)
    used = {index for state in model.infected for index in indices.over.get(family_of(state), ())}
    groups = {index: labels for index, labels in indices.labels.items() if index in used}
    data = guess_data(path, set(map(family_of, model.moving)), model.time_unit, groups)
    rows = data.read(data.counted if flows else [], **({} if flows else {"cumulative": False}))
    taken = {
        *model.indices.over,
        *model.constants,
        *model.moving,
        *(canonical(group_of(name)[0]) for name in [*data.columns, *data.other_columns]),
    }
    ranges = _model_ranges(model)
    observed = [
        _observe(name, _mean(name, data.index, model, rows, flows), model, rows, ranges, taken)
        for name in data.columns
    ]
    if data.other_columns:
        observed.append(_line("", f"the data also have {listed(data.other_columns[:_MOST_NAMED])}"))
    keys = [_line(f"path = {toml_value(data_path)}")]
    for key, value in data.keys.items():
        if key != "first" and (flows or key not in ("cumulative", "falls", "dated_by")):
            line = _line(f"{key} = {toml_value(value)}", data.remarks[key])
            keys.append(f"# {line}" if key in data.open_keys else line)
    if rows.dates is None or not rows.period_starts:
        keys.append(_line(f"first = {toml_value(rows.first)}", "the model's time at the first row"))
    elif not data.open_keys:  # left to its default, the start follows a change of dated_by
        zero = rows.cell_at(-float(rows.first))
        keys.append(
            "# " + _line(f"start = {zero}", "t = 0, by default when the first period begins")
        )
    for key in data.open_keys:
        warn(f"the data do not show how to read their dates: give {key} under [data]")
    ahead = min(max(1, round(_AHEAD * rows.ticks.size)), _MOST_ROWS_AHEAD) + 0.5
    t_end = float(rows.first) + rows.end + ahead * rows.period
    sections = {
        "[set]    # the values that are known": _known_values(model, ranges),
        "[data]": keys,
        '[estimate]    # [low, high], or a prior such as { dist = "normal", mean = 2, sd = 1 }': [
            _line(f"{toml_key(name)} = {text}", remark) for name, (text, remark) in ranges.items()
        ],
        "[observe]    # check that this is what each column counts": observed,
        "[fit]": [_line('method = "mle"', 'or "posterior", with [estimate] as priors'), "seed = 1"],
        "[solver]": [_line(f"t_end = {t_end:.6g}", "past the data, this is a forecast")],
    }
    blocks = ["\n".join([heading, *lines]) for heading, lines in sections.items()]
    return "\n\n".join([f"model = {toml_value(reference)}", *blocks]) + "\n"


def _line(text: str, remark: str = "") -> str:
    remark = "".join(c if c.isprintable() else " " for c in remark)  # a heading may hold anything
    return f"{text:{_REMARK_COLUMN}}  # {remark}".lstrip() if remark else text


def _known_values(model: Model, estimated: Collection[str]) -> list[str]:
    """Lines for [set]. A population that the model states twice must be changed in both places."""
    fixed = [k for k in model.parameters if k not in estimated and k == family_of(k)]
    starts = [k for k in map(initial_name, model.states) if k not in estimated]
    typed = [k for k in starts if model.values.get(k)][:_MOST_NAMED]
    # Where a formula gives the largest start, the population is stated once.
    largest = max(map(initial_name, model.states), key=model.value_of)
    is_typed = largest in model.values and largest not in estimated
    sizes = _sizes_of_the_population(model) if is_typed else set()
    remarks = dict.fromkeys(sizes, f"if you change this, set {largest} to match")
    return [
        "# " + _line(f"{toml_key(name)} = {number_text(model.values[name])}", remarks.get(name, ""))
        for name in (*fixed[:_MOST_NAMED], *typed)
    ]


def _sizes_of_the_population(model: Model) -> set[str]:
    """The parameters that are about the initial total."""
    total = _population(model)
    least = max(_SIZE_OF_A_POPULATION, total / 2)
    return {name for name in model.parameters if least < model.values[name] <= 2 * total}


def _new_infections(model: Model) -> dict[str, Expr]:
    """The rate of new infections into each state that has any, if the model shows them."""
    tables = {table.name: np.full(POINTS, table.value_at(0)) for table in model.tables}
    probes = Probes(model, tables)
    rhs = dict(zip(model.states, model.system.rhs, strict=True))
    given = {state: model.expand([flow])[0] for state, flow in model.new_infections.items()}
    try:
        flows = split_flows(rhs, given, probes).new if model.infected else []
    except Unavailable:
        return {}
    pairs = zip(model.infected, flows, strict=True)
    typed = {state: _as_typed(flow, state, probes) for state, flow in pairs if flow is not ZERO}
    return typed if sum(len(to_text(flow)) for flow in typed.values()) <= _LONGEST_FLOW else {}


def _as_typed(flow: Expr, state: str, probes: Probes) -> Expr:
    """The first terms of the state's equation if they are this flow, since they keep its names."""
    model, values = probes.model, probes.generic()
    candidates = [model.equations[state]]
    while candidates[-1].op in ("add", "sub"):
        candidates.append(candidates[-1].args[0])
    values[TIME] = np.geomspace(1 / _LATEST_PROBED, _LATEST_PROBED, len(values[TIME]))
    wanted, *found = tabulate([flow, *model.expand(candidates)], values, len(values[TIME]))
    same = (np.allclose(each, wanted, rtol=_ROUND_OFF, atol=0, equal_nan=True) for each in found)
    return next(compress(candidates, same), flow)


def _population(model: Model) -> float:
    return sum(abs(model.value_of(initial_name(state))) for state in model.states) or 1.0


def _log_range(low: float, high: float) -> str:
    return toml_value(
        {"dist": "loguniform", "low": float(f"{low:.3g}"), "high": float(f"{high:.3g}")}
    )


def _model_ranges(model: Model) -> dict[str, tuple[str, str]]:
    """The rates that move R0 most, and the first infected state that starts above 0."""
    try:
        r0 = NextGeneration(model)
    except Unavailable:
        r0 = None
    sizes = _sizes_of_the_population(model)
    rates = [
        name
        for name in influential_inputs(model, r0)
        if name in model.parameters and name not in sizes
    ]
    ranges = {}
    for name in rates[:_MOST_RATES]:
        value = model.values[name]
        text = _log_range(value / _RATE_FACTOR, value * _RATE_FACTOR)
        if value <= 0:
            text = f"[{_RATE_FACTOR * value:g}, {0 if value else 1}]"
        ranges[name] = ("[0, 1]" if is_share(name, model) and 0 <= value <= 1 else text), ""
    starts = [
        name
        for name in map(initial_name, model.infected or model.states)
        if model.values.get(name, 0) > 0
    ]
    for name in starts[:1]:
        value = model.values[name]
        most = max(value, min(value * _START_FACTOR, _MOST_INFECTED * _population(model)))
        ranges[name] = _log_range(value / _START_FACTOR, most), ""
    return ranges


def _mean(
    column: str, index: str, model: Model, rows: Observations, flows: Mapping[str, Expr]
) -> str:
    """What the column seems to count. With an `index`, it counts only its own group."""
    indices = model.indices
    name, label = group_of(column) if index else (column, "")

    def own(states: Iterable[str]) -> list[str]:
        if not index:
            return list(states)
        place = index, indices.position(label, index, Place())
        places = {
            k: zip(indices.over.get(family_of(k), ()), positions_of(k), strict=True) for k in states
        }
        return [state for state, its in places.items() if place in its] or list(places)

    if column in rows.period_starts:
        return f"new({to_text(chained('add', [flows[state] for state in own(flows)]))})"
    named = [k for k in indices.elements(canonical(name)) if k in model.moving]
    families = indices.as_families(own(named or model.infected or model.states[:1]))
    watched = indices.sum_text(families)
    return watched if len(families) == 1 else f"({watched})"


def _observe(
    column: str,
    mean: str,
    model: Model,
    rows: Observations,
    ranges: dict[str, tuple[str, str]],
    taken: set[str],
) -> str:
    """The line of [observe] for a column. The names that it needs are added to `ranges`."""

    def estimated(name: str, low: float, high: float, remark: str) -> str:
        while name in taken:
            name += "_"
        ranges.setdefault(name, (_log_range(low, high), remark))
        return name

    values = rows.values[column][~np.isnan(rows.values[column])]
    largest = float(np.abs(values).max()) or 1.0
    # The least factor that could take the model's population to these numbers.
    needed = largest / _population(model)
    if column in rows.period_starts:
        needed = max(needed, float(values.sum()) / _population(model))
    if needed > 1 or column in rows.period_starts:
        most, remark = (
            (1.0, "the share that is reported")
            if needed < 1
            else (
                _START_FACTOR * needed,
                "the data's scale, since they exceed the model's population",
            )
        )
        mean = f"{estimated('rho', needed / _RATE_FACTOR, most, remark)}*{mean}"
    if np.all((values >= 0) & (values == np.rint(values))):
        text = f"negbin({mean}, {estimated('k', 0.1, 1000, 'a larger k is closer to Poisson')})"
    else:
        name = "sd" if len(rows.values) == 1 else f"sd_{len(ranges)}"
        text = f"normal({mean}, {estimated(name, largest / 10_000, largest, 'the noise')})"
    return f"{toml_key(column)} = {toml_value(text)}"
