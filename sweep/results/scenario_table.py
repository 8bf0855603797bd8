"""Each output in each scenario, as lines for the terminal."""

from collections.abc import Mapping

from sweep.common.messages import percent
from sweep.results.elements import Element, telling
from sweep.results.statistics import Statistics

MOST_SCENARIOS, _MOST_OUTPUTS = 12, 12  # the report has the rest


def scenario_table(
    outputs: Mapping[str, Mapping[Element, Statistics]], *, is_sample: bool
) -> list[str]:
    """A row for each scenario of each output, or nothing if there are no such outputs."""
    rows, is_spread = [], False
    for name, scenarios in list(outputs.items())[:_MOST_OUTPUTS]:
        for at, scenario in enumerate(telling(list(scenarios))[:MOST_SCENARIOS]):
            found = scenarios[scenario]
            is_spread |= found.lowest < found.highest
            cells = _cells(scenario, found, is_sample=is_sample)
            rows.append(["" if at else name, scenario.label, *cells])
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    spread = "the middle 95% of the runs" if is_sample else "the lowest and highest value"
    return [
        f"By scenario, the median and {spread}:" if is_spread else "By scenario:",
        *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
    ]


def _cells(scenario: Element, found: Statistics, *, is_sample: bool) -> list[str]:
    """The median, the range and, for a comparison, how often it is positive."""
    if not found.defined:
        return ["no value", "", ""]
    if found.lowest == found.highest:
        return [_number(found.lowest), "", ""]
    low, high = (found.low, found.high) if is_sample else (found.lowest, found.highest)
    share = f"{found.above_zero} of {found.defined}"
    if is_sample:
        share = percent(found.above_zero / found.defined)
    chance = f"above 0 in {share}" if scenario.compares else ""
    return [_number(found.median), f"[{_number(low)}, {_number(high)}]", chance]


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
