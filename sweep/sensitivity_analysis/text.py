"""The inputs in order of importance, and the indices as text."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.common.errors import listed
from sweep.sensitivity_analysis.labels import by_element, families
from sweep.sensitivity_analysis.registry import method_of

MOST_APART = 4  # elements of an output that are each shown alone; more are shown together
_LEADERS = 3
_ROUGH = 0.15  # a ranking with intervals wider than this is not given without them


def ranked(indices: xr.Dataset, output: str) -> xr.Dataset:
    """One output's indices, with the inputs that matter most first."""
    of_output = indices.drop_dims(["series", "time"], errors="ignore").sel(output=output)
    return of_output.isel(
        parameter=np.argsort(
            -np.abs(of_output[method_of(of_output).ranks_by].values), kind="stable"
        )
    )


def scalar_outputs(indices: xr.Dataset) -> list[str]:
    return [str(name) for name in indices.output.values] if "output" in indices.dims else []


def leaders(indices: xr.Dataset) -> list[str]:
    """For each scalar output, a line with the inputs that matter most."""
    indices, lines = by_element(indices), []
    for output, elements in families(indices).items():
        if len(elements) <= MOST_APART:
            lines += [f"  {name}: {_leaders_of(ranked(indices, name))}" for name in elements]
        else:
            spans = listed(
                f"{name} ({_number(low, indices, 2)} to {_number(high, indices, 2)})"
                for name, (low, high) in leading_spans(indices, elements).items()
            )
            lines.append(f"  {output}, over its {len(elements)} elements: {spans}")
    return (
        [f"The inputs that matter most, by {method_of(indices).ranks_by}:", *lines] if lines else []
    )


def _leaders_of(of_output: xr.Dataset) -> str:
    if of_output.reason.item():
        return "no indices"
    method = method_of(of_output)
    index = method.ranks_by
    pairs = list(zip(of_output.parameter.values, of_output[index].values, strict=True))[:_LEADERS]
    found = listed(f"{name} ({_number(value, of_output, 2)})" for name, value in pairs)
    widest = float((of_output[f"{index}_high"] - of_output[f"{index}_low"]).fillna(0).max()) / 2
    scale = float(of_output[index].max()) if method.has_output_units else 1
    if widest > _ROUGH * scale:
        found += f", but only to ±{_number(widest, of_output, 2)}: raise n"
    return found


def ranked_together(indices: xr.Dataset, elements: Sequence[str]) -> xr.DataArray:
    """The ranking index of several elements, with the inputs that matter most on average first."""
    values = indices[method_of(indices).ranks_by].sel(output=list(elements))
    strength = abs(values).fillna(0).mean("output").values
    return values.isel(parameter=np.argsort(-strength, kind="stable"))


def leading_spans(indices: xr.Dataset, elements: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The inputs that matter most to several elements, each with its lowest and highest index.

    Only those count whose interval excludes zero in at least half of the elements that have one.
    """
    index, chosen = method_of(indices).ranks_by, {"output": list(elements)}
    low, high = (indices[index + end].sel(chosen) for end in ("_low", "_high"))
    values = ranked_together(indices, elements)
    is_clear = 2 * (low * high > 0).sum("output") >= low.count("output").clip(min=1)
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
        of_output = ranked(indices, output)
        if reason := of_output.reason.item():
            lines += [f"{output}: no indices, since {reason}", ""]
            continue
        columns = [[output, *(f"  {name}" for name in of_output.parameter.values)]]
        columns += [[f"{index} [95% interval]", *_cells(of_output, index)] for index in shown]
        if "p_value" in of_output:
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
    return f"{value:.{digits}f}"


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


def by_importance(indices: xr.Dataset) -> list[str]:
    """The inputs, starting with those that matter most to some scalar output."""
    if "output" not in indices.dims:
        return []
    indices = by_element(indices)
    sizes = abs(indices[method_of(indices).ranks_by]).fillna(0)
    strength = (sizes / sizes.sum("parameter")).fillna(0).max("output").values
    return [str(name) for name in indices.parameter.values[np.argsort(-strength, kind="stable")]]
