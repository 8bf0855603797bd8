"""A comparison as sentences and as a table, for the terminal and the report alike."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.common.dimensions import SCENARIO_DIM
from sweep.common.errors import listed
from sweep.common.messages import percent
from sweep.evaluation.statuses import STATUS
from sweep.experiment.compare_options import BURDEN, COST, EFFECT, WILLINGNESS
from sweep.experiment.stored import stored_experiment
from sweep.results.comparison.dataset import EXTRA_COST, GAIN, NET_BENEFIT
from sweep.results.comparison.frontier import DOMINATED, EFFICIENT, EXTENDED
from sweep.results.comparison.pairs import ends, gives_chances, noise, paired
from sweep.results.datasets import BASELINE_ATTRIBUTE
from sweep.results.elements import abridged, scalar_outputs, scenario_names
from sweep.results.scenario_table import MOST_SCENARIOS
from sweep.results.stored_design import stored_design

_MOST_NAMED = 4  # scenarios that a sentence can list with their numbers


def amount(value: float) -> str:
    """A number as a table of costs has it: with all its whole digits, and at least three."""
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value + 0:.3g}"


def _quoted(names: Sequence[object]) -> str:
    return abridged([f'"{name}"' for name in names])


def plain_outputs(runs: xr.Dataset) -> list[str]:
    """The outputs that have one number in each run of each scenario, with R0 last."""
    names = [name for name in scalar_outputs(runs) if runs[name].dims == runs[STATUS].dims]
    return sorted(names, key=lambda name: name == "R0")


def difference_sentence(runs: xr.Dataset) -> str:
    """How the scenarios differ from the baseline, in the first output that says so.

    That is the first that uses baseline(...), or else the first of all.
    """
    names, outputs = scenario_names(runs), plain_outputs(runs)
    if len(names) < 2 or not outputs:
        return ""
    output = min(outputs, key=lambda name: BASELINE_ATTRIBUTE not in runs[name].attrs)
    variable, are_draws = runs.variables[output], gives_chances(stored_design(runs))
    found, compares = paired([variable]), BASELINE_ATTRIBUTE in variable.attrs
    (means,), (values,) = found.means, found.values
    base = 0.0 if compares else means[0]
    changes = np.where(np.abs(means - base) <= noise(variable) * abs(base), 0, means - base)
    low, high = ends(values if compares else values - values[:, :1], are_draws=are_draws)
    known = [at for at in range(1, len(names)) if np.isfinite(changes[at])]
    shown = sorted(known, key=lambda at: -abs(changes[at]))[:_MOST_NAMED]

    def phrase(at: int) -> str:
        sign = 1 if compares or changes[at] > 0 else -1
        text, details = amount(sign * changes[at]), []
        if not compares:
            text = f"{text} {'higher' if sign > 0 else 'lower'}" if changes[at] else "the same"
            details += [f"{100 * abs(changes[at] / base):.3g}%"] if base and changes[at] else []
        if changes[at] and low[at] < high[at]:
            span = " to ".join(map(amount, sorted([sign * low[at], sign * high[at]])))
            details.append(f"{span} in {'95% of the' if are_draws else 'the'} runs")
        return f'{text} in "{names[at]}"' + (f" ({'; '.join(details)})" if details else "")

    if not shown:
        return ""
    average = " on average" if found.runs > 1 else ""
    rest = f" Of {len(known)} scenarios, these differ most." if len(known) > len(shown) else ""
    return f'Against "{names[0]}", {output} is{average} {listed(map(phrase, shown))}.{rest}'


def verdict_sentences(compared: xr.Dataset) -> list[str]:
    """Which scenario to choose, and which never."""
    if not compared.attrs["runs_used"]:
        return []
    sentences = [_choice(compared) if WILLINGNESS in compared.attrs else _efficient(compared)]
    names, dominance = compared[SCENARIO_DIM].values, compared.dominance.values
    reasons = {
        DOMINATED: "another scenario does at least as much for no more cost",
        EXTENDED: "a mix of two others does as much for less",
    }
    sentences += [
        f"{_quoted(beaten)} {'are' if beaten[1:] else 'is'} {verdict}: {reason}."
        for verdict, reason in reasons.items()
        if (beaten := [*names[dominance == verdict]])
    ]
    return sentences


def _choice(compared: xr.Dataset) -> str:
    best, baseline = compared.attrs["best"], compared.attrs["baseline"]
    its = compared.sel({SCENARIO_DIM: best})
    average = " on average" if compared.attrs["runs"] > 1 else ""
    text = (
        f"At a willingness to pay of {amount(compared.attrs[WILLINGNESS])} for each unit of "
        f'{its[GAIN].long_name}, the best scenario{average} is "{best}"'
    )
    if best == baseline:
        text += ", the baseline"
    elif np.isfinite(extra := float(its[EXTRA_COST])):
        text += (
            f': against "{baseline}", it has {amount(float(its[GAIN]))} {its[GAIN].long_name} and '
        )
        text += f"saves {amount(-extra)}" if extra < 0 else f"costs {amount(extra)} more"
    if "share_best" in its:
        share = _share(float(its.share_best), compared)
        are_draws = compared.attrs["runs_are"] == "draws"
        text += (
            f". Its chance of being best is {share}" if are_draws else f". It is best in {share}"
        )
        likeliest = compared.isel({SCENARIO_DIM: int(compared.share_best.argmax(SCENARIO_DIM))})
        if likeliest.share_best > its.share_best:
            text += (
                f", against {_share(float(likeliest.share_best), compared)} for "
                f'"{likeliest[SCENARIO_DIM].item()}", which is worse on average'
            )
    return f"{text}."


def _share(share: float, compared: xr.Dataset) -> str:
    if np.isnan(share):
        return ""
    if compared.attrs["runs_are"] == "draws":
        return percent(share)
    count = compared.attrs["runs_used"]
    return f"{round(share * count, 1):,.10g} of {count:,} runs"


def _efficient(compared: xr.Dataset) -> str:
    efficient = _by_cost(compared.isel({SCENARIO_DIM: (compared.dominance == EFFICIENT).values}))
    cheapest = _quoted([its[SCENARIO_DIM].item() for its in efficient if np.isnan(its.icer)])
    steps = [
        f'"{its[SCENARIO_DIM].item()}" from {amount(float(its.icer))}'
        for its in efficient
        if np.isfinite(its.icer)
    ]
    if not steps:
        return f"At any willingness to pay, no scenario is better than {cheapest}."
    return (
        f"The best scenario depends on the willingness to pay for each unit of "
        f"{compared[GAIN].long_name}: {cheapest} from 0, {abridged(steps)}."
    )


def _by_cost(compared: xr.Dataset) -> list[xr.Dataset]:
    order = np.argsort(compared[COST].values, kind="stable")
    return [compared.isel({SCENARIO_DIM: at}) for at in order]


def table(compared: xr.Dataset) -> tuple[list[str], list[list[tuple[str, str]]]]:
    """The header, and a row for each scenario by cost. A cell is a text, and its spread or ""."""
    health = BURDEN if BURDEN in compared else EFFECT
    amounts = {COST: COST, health: compared[health].long_name}
    amounts |= {EXTRA_COST: "extra cost", GAIN: compared[GAIN].long_name}
    if compared[COST][0] == 0:  # so the extra cost is the cost
        del amounts[EXTRA_COST]
    benefit = {NET_BENEFIT: "net benefit"} if NET_BENEFIT in compared else {}
    is_chance = compared.attrs["runs_are"] == "draws"
    share = ["chance best" if is_chance else "best in"] if "share_best" in compared else []

    def row(its: xr.Dataset) -> list[tuple[str, str]]:
        return [
            (its[SCENARIO_DIM].item(), ""),
            *(_cell(its, name) for name in amounts),
            _icer_cell(its),
            *(_cell(its, name) for name in benefit),
            *((_share(float(its.share_best), compared), "") for _ in share),
        ]

    header = [SCENARIO_DIM, *amounts.values(), "ICER", *benefit.values(), *share]
    columns = compared[[name for name in compared if compared[name].dims == (SCENARIO_DIM,)]]
    return header, list(map(row, _by_cost(columns)))


def _cell(its: xr.Dataset, name: str) -> tuple[str, str]:
    low, high = (amount(float(its.get(f"{name}_{end}", np.nan))) for end in ("low", "high"))
    return amount(float(its[name])), f"{low} to {high}" if low != high else ""


def _icer_cell(its: xr.Dataset) -> tuple[str, str]:
    dominance, against = its.dominance.item(), its.against.item()
    if dominance == EFFICIENT:
        return (amount(float(its.icer)), f"against {against}") if against else ("cheapest", "")
    return dominance, f"by {against}" if against else ""


def method_note(compared: xr.Dataset) -> str:
    """What the table's numbers are."""
    attrs = compared.attrs
    notes = [
        f'Extra cost, {compared[GAIN].long_name} and net benefit are against "{attrs["baseline"]}".'
    ]
    if attrs["runs"] > 1:
        spread = "the middle 95% of the runs" if attrs["runs_are"] == "draws" else "their range"
        notes.append(
            f"Each is the mean of {attrs['runs_used']:,} runs, with {spread} below it. "
            "An ICER is a ratio of means."
        )
        if attrs["runs_are"] != "draws":
            notes.append("The runs are chosen points that count alike, so shares are not chances.")
    if discounting := _discounting(compared):
        notes.append(f"{discounting} A term that needs no trajectory counts as paid at t = 0.")
    return " ".join(notes)


def _discounting(compared: xr.Dataset) -> str:
    """The rates, and the unit of time, since a model may name a wrong one."""
    rates = json.loads(compared.attrs["compare"]).get("discount")
    if not rates:
        return ""
    unit = stored_experiment(compared)["model"]["time_unit"]
    each = listed(f"the {key} at {100 * rate:g}%" for key, rate in rates.items())
    return f"Discounted to t = 0: {each} a year, where the model's unit of time is the {unit}."


def terminal_lines(compared: xr.Dataset) -> list[str]:
    header, rows = table(compared)
    cells = [header, *([text for text, _ in row] for row in rows[:MOST_SCENARIOS])]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    what = "the means" if compared.attrs["runs"] > 1 else "cheapest first"
    return [
        f"Cost-effectiveness, {what}:",
        *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells),
        *(
            [f"  and {len(rows) - MOST_SCENARIOS} more, in the report"]
            if rows[MOST_SCENARIOS:]
            else []
        ),
        *([f"  {discounting}"] if (discounting := _discounting(compared)) else []),
        *verdict_sentences(compared),
    ]
