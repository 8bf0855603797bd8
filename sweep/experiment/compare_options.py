"""The [compare] table: what the scenarios cost, and what they achieve."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweep.common.errors import Place, listed
from sweep.experiment.discounting import discounted
from sweep.experiment.outputs import Output
from sweep.experiment.reading_outputs import OutputReader
from sweep.experiment.scenarios import Scenario, naming
from sweep.language.fields import Field
from sweep.language.names import canonical
from sweep.language.printing import to_text
from sweep.model.model import Model
from sweep.observations.units import YEAR, days_in

COST, BURDEN, EFFECT = "cost", "burden", "effect"  # less burden is better, and more effect is
WILLINGNESS = "willingness_to_pay"
KEYS = (COST, BURDEN, EFFECT, WILLINGNESS)


@dataclass(frozen=True)
class Measure:
    """The cost, the burden or the effect."""

    key: str
    typed: str
    output: str  # the name of the output that holds it: the user's own, or one that is added
    discount: float = 0.0  # for each year


@dataclass(frozen=True)
class CompareOptions:
    cost: Measure
    health: Measure  # the burden or the effect
    willingness_to_pay: float | None

    @property
    def measures(self) -> tuple[Measure, Measure]:
        return self.cost, self.health

    @property
    def added_outputs(self) -> list[str]:
        """The outputs that hold a formula or a discounted value, and that the user did not type."""
        return [its.output for its in self.measures if its.output != its.typed]

    def to_mapping(self) -> dict[str, Any]:
        mapping: dict[str, Any] = {its.key: its.typed for its in self.measures}
        if any(its.discount for its in self.measures):
            mapping["discount"] = {its.key: its.discount for its in self.measures}
        if self.willingness_to_pay is not None:
            mapping[WILLINGNESS] = self.willingness_to_pay
        return mapping


def health_key(table: Field) -> str:
    """Which of burden and effect a table gives."""
    given = [key for key in (BURDEN, EFFECT) if table[key].given]
    if len(given) != 1:
        raise (table[EFFECT] if given else table).key_place.error(
            "there is both a burden and an effect" if given else "there is no burden to compare",
            'Give one: burden = "cases" if less is better, or effect = "qalys" if more is.',
        )
    return given[0]


def read_willingness(entry: Field) -> float | None:
    if entry.given and entry.number() < 0:
        remedy = "Give the most that you would pay to avert one unit of the burden."
        raise entry.error("a willingness to pay cannot be negative", remedy)
    return entry.number() if entry.given else None


def check_measure(key: str, dimensions: Collection[str], place: Place, *, compares: bool) -> None:
    if dimensions:
        raise place.error(
            f"this has a value for each {listed(dimensions)}, and the {key} must be one number",
            "Use integral over time, and sum over an index.",
        )
    if compares and key != EFFECT:
        remedy = "Give each scenario's own amount, with no baseline(...)."
        if key == BURDEN:
            remedy += " For what is averted, write effect in the place of burden."
        raise place.error(f"this {key} is a difference from the baseline already", remedy)


def read_compare_options(
    table: Field, model: Model, scenarios: Mapping[str, Scenario]
) -> tuple[CompareOptions, dict[str, Scenario]]:
    """The options, and the scenarios with the outputs that these add."""
    table.table(*KEYS, "discount")
    if len(scenarios) < 2:
        raise table.key_place.error(
            "a comparison needs two scenarios or more",
            "Under [scenarios], give each a line such as none = { u = 0 }.",
        )
    if not table[COST].given:
        remedy = 'Write cost = "cost", with an output such as cost = "integral(c*u*S)".'
        raise table.key_place.error("there is no cost to compare", remedy)
    rates = _read_rates(table["discount"], (COST, health_key(table)))
    year = _year(model, table["discount"]) if any(rates.values()) else 0.0
    taken = {*next(iter(scenarios.values())).outputs, *model.constants, *model.indices.labels}
    completed, baseline, measures = {}, None, []
    for name, scenario in scenarios.items():
        its_model, outputs = scenario.model_with(None), dict(scenario.outputs)
        reader = OutputReader(its_model, has_scenarios=True, baseline=baseline)
        for each in outputs.items():
            reader.remember(*each)
        with naming(name if baseline else ""):
            read = [_read_measure(table[k], rates[k], reader, outputs, taken) for k in rates]
            for measure, output in read:
                outputs[measure.output] = _present_value(measure, output, its_model, year, table)
        completed[name] = replace(scenario, outputs=outputs)
        baseline, measures = baseline or reader, [measure for measure, _ in read]
    cost, health = measures
    return CompareOptions(cost, health, read_willingness(table[WILLINGNESS])), completed


def _read_measure(
    entry: Field,
    rate: float,
    reader: OutputReader,
    outputs: Mapping[str, Output],
    taken: Collection[str],
) -> tuple[Measure, Output]:
    key, typed = str(entry.path[-1]), canonical(entry.text().strip())
    if typed in outputs:
        output = outputs[typed]
    else:
        output = reader.read(entry)
        typed = to_text(output.typed)
    check_measure(key, output.dimensions, entry.place, compares=output.compares)
    if typed in outputs and not rate:
        return Measure(key, typed, typed), output
    name = f"{'discounted' if rate else 'compared'}_{key}"
    if name in taken:
        problem = f'this {key} is stored as "{name}", and that name is taken'
        raise entry.error(problem, "Rename the other one.")
    return Measure(key, typed, name, rate), output


def _present_value(
    measure: Measure, output: Output, model: Model, year: float, table: Field
) -> Output:
    if not measure.discount:
        return output
    output = discounted(output, model, measure.discount, year, table[measure.key].place)
    described = f"{measure.typed}, discounted at {100 * measure.discount:g}% a year"
    return replace(output, description=described)


def _read_rates(entry: Field, keys: tuple[str, str]) -> dict[str, float]:
    """The yearly rate of discount for the cost, and for the burden or the effect."""
    is_table = isinstance(entry.value, Mapping)
    if is_table and (missing := [key for key in keys if not entry.table(*keys)[key].given]):
        raise entry.error(f"there is no rate for the {missing[0]}", f"Add {missing[0]} = 0, say.")
    rates = {}
    for key in keys:
        field = entry[key] if is_table else entry
        rates[key] = field.number(0.0)
        if not 0 <= rates[key] < 1:
            problem = f"the rate of discount cannot be {rates[key]:g}"
            raise field.error(problem, "Give the share for one year: 0.03 for 3% a year.")
    return rates


def _year(model: Model, entry: Field) -> float:
    """The length of a year in the model's time."""
    days = days_in(model.time_unit)
    if days is None:
        unit = f'"{model.time_unit}" is not known' if model.time_unit else "is not given"
        raise entry.key_place.error(
            f"discount is a rate for each year, and the model's unit of time {unit}",
            'At the top of the model, write time_unit = "day", "week", "month" or "year".',
        )
    return YEAR / days
