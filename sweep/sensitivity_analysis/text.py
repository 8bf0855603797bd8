"""Sensitivity indices as text."""

from collections.abc import Collection, Sequence

import xarray as xr

from sweep.common.errors import listed
from sweep.sensitivity_analysis.labels import by_element, families
from sweep.sensitivity_analysis.ranking import (
    excludes_zero,
    ranked,
    ranked_together,
    ranking_index,
    ranking_remark,
)
from sweep.sensitivity_analysis.registry import method_of

MOST_APART = 4  # elements of an output that are each shown alone; more are shown together
_LEADERS = 3
_NONE = "no input stands out"
_ROUGH = 0.15  # a ranking with intervals wider than this is not given without them


def scalar_outputs(indices: xr.Dataset) -> list[str]:
    return [str(name) for name in indices.output.values] if "output" in indices.dims else []


def leaders(indices: xr.Dataset, left_out: Collection[str] = ()) -> list[str]:
    """For each scalar output, a line with the inputs that matter most, under the index for it."""
    if indices.sizes["parameter"] < 2:
        return []
    indices, method = by_element(indices), method_of(indices)
    by_index: dict[str, list[str]] = {index: [] for index in method.shown}
    for output, elements in families(indices).items():
        defined = [name for name in elements if not indices.reason.sel(output=name).item()]
        if defined and output not in left_out:
            by_index[ranking_index(indices, output)] += _leading_lines(indices, output, defined)
    lines = []
    for index, its in by_index.items():
        if its:
            lines += [f"The inputs that matter most, by {method.indices[index].words}:", *its]
    return [*lines, *filter(None, [ranking_remark(indices)])]


def _leading_lines(indices: xr.Dataset, output: str, elements: Sequence[str]) -> list[str]:
    """One line for an output, or one for each of a few elements that differ in their leader."""
    apart = (
        {name: ranked(indices, name) for name in elements} if len(elements) <= MOST_APART else {}
    )
    if len(elements) == 1 or len({its.parameter.values[0] for its, _ in apart.values()}) > 1:
        return [f"  {name}: {_leaders_of(*its)}" for name, its in apart.items()]
    spans = listed(
        f"{name} ({' to '.join(dict.fromkeys(_number(end, indices, 2) for end in span))})"
        for name, span in leading_spans(indices, elements).items()
    )
    return [f"  {output}, over its {len(elements)} elements: {spans or _NONE}"]


def _leaders_of(of_output: xr.Dataset, index: str) -> str:
    low, high = of_output[f"{index}_low"], of_output[f"{index}_high"]
    widest = float((high - low).fillna(0).max()) / 2
    scale = float(of_output[index].max()) if method_of(of_output).has_output_units else 1
    is_rough = widest > _ROUGH * scale
    values = of_output[index][excludes_zero(index, low, high) | is_rough][:_LEADERS]
    pairs = zip(values.parameter.values, values.values, strict=True)
    found = listed(f"{name} ({_number(value, of_output, 2)})" for name, value in pairs) or _NONE
    return f"{found}, but only to ±{_number(widest, of_output, 2)}: raise n" if is_rough else found


def leading_spans(indices: xr.Dataset, elements: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The inputs that matter most to several elements, each with its lowest and highest index.

    Only those count whose interval excludes zero in at least half of the elements that have one.
    """
    index, chosen = ranking_index(indices, elements[0]), {"output": list(elements)}
    low, high = (indices[index + end].sel(chosen) for end in ("_low", "_high"))
    values = ranked_together(indices, elements)
    is_clear = 2 * excludes_zero(index, low, high).sum("output") >= low.count("output").clip(min=1)
    values = values.isel(parameter=is_clear.sel(parameter=values.parameter).values)
    return {
        str(of_input.parameter.item()): (float(of_input.min()), float(of_input.max()))
        for of_input in values.transpose("parameter", ...)[:_LEADERS]
    }


def table(indices: xr.Dataset) -> list[str]:
    """For each scalar output, its inputs in order, with each index and its interval."""
    series = indices.series.values if "series" in indices.dims else []
    indices, shown, lines = by_element(indices), method_of(indices).shown, []
    for output in scalar_outputs(indices):
        of_output, first = ranked(indices, output)
        if reason := of_output.reason.item():
            lines += [f"{output}: no indices, since {reason}", ""]
            continue
        columns = [[output, *(f"  {name}" for name in of_output.parameter.values)]]
        for index in dict.fromkeys([first, *shown]):
            columns.append([f"{index} [95% interval]", *_cells(of_output, index)])
            if index == "prcc":
                columns.append(["p", *(f"{p:.2g}" for p in of_output.p_value.values)])
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
        lines += ["   ".join(row).rstrip() for row in zip(*padded, strict=True)]
        if "noise_floor" in of_output:
            lines.append(f"  An input that does nothing scores {of_output.noise_floor.item():.3f}.")
        lines.append("")
    if len(series):
        lines.append(f"For {listed(series)} over time, write a .nc or .csv file.")
    return lines


def _number(value: float, indices: xr.Dataset, digits: int) -> str:
    if method_of(indices).has_output_units:  # so of any size
        return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.{digits + 1}g}"
    return f"{round(value, digits) + 0:.{digits}f}"  # adding 0 makes a negative zero plain


def _cells(indices: xr.Dataset, index: str) -> list[str]:
    rows = zip(*(indices[index + end].values for end in ("", "_low", "_high")), strict=True)
    texts = [[_number(value, indices, 3) for value in row] for row in rows]
    width = max(len(row[0]) for row in texts)
    return [f"{value:>{width}} [{low}, {high}]" for value, low, high in texts]


def to_csv(indices: xr.Dataset) -> str:
    """The indices as CSV, one a row. `time` is empty for a scalar, and `partner` for all but S2."""
    columns = ["output", "time", "parameter", "partner", "index", "value", "low", "high"]
    indices, parts = by_element(indices), [",".join(columns) + "\n"]
    for name in map(str, indices):
        if f"{name}_low" in indices:
            ends = {name: "value", f"{name}_low": "low", f"{name}_high": "high"}
            frame = indices[list(ends)].rename(ends).to_dataframe().reset_index()
            frame["index"] = name.removesuffix("_series")
            frame = frame.rename(columns={"series": "output"}).reindex(columns=columns)
            parts.append(frame.to_csv(index=False, header=False, lineterminator="\n"))
    return "".join(parts)
