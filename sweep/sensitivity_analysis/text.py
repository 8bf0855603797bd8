"""The inputs in order of importance, and the indices as text."""

import numpy as np
import xarray as xr

from sweep.common.errors import listed
from sweep.sensitivity_analysis.registry import method_of

_LEADERS = 3
_ROUGH = 0.15  # a ranking with intervals wider than this is not given without them


def ranked(indices: xr.Dataset, output: str) -> xr.Dataset:
    """One output's indices, with the inputs that matter most first."""
    its = indices.drop_dims(["series", "time"], errors="ignore").sel(output=output)
    return its.isel(
        parameter=np.argsort(-np.abs(its[method_of(its).ranks_by].values), kind="stable")
    )


def scalar_outputs(indices: xr.Dataset) -> list[str]:
    return [str(name) for name in indices.output.values] if "output" in indices.dims else []


def leaders(indices: xr.Dataset) -> list[str]:
    """For each scalar output, a line with the inputs that matter most."""
    index, lines = method_of(indices).ranks_by, []
    for output in scalar_outputs(indices):
        its = ranked(indices, output)
        pairs = list(zip(its.parameter.values, its[index].values, strict=True))[:_LEADERS]
        found = listed(f"{name} ({_number(value, indices, 2)})" for name, value in pairs)
        widest = float((its[f"{index}_high"] - its[f"{index}_low"]).fillna(0).max()) / 2
        if widest > _ROUGH * (
            float(its[index].max()) if method_of(indices).has_output_units else 1
        ):
            found += f", but only to ±{_number(widest, indices, 2)}: raise n"
        lines.append(f"  {output}: {'no indices' if its.reason.item() else found}")
    return [f"The inputs that matter most, by {index}:", *lines] if lines else []


def table(indices: xr.Dataset) -> list[str]:
    """For each scalar output, its inputs in order, with each index and its interval."""
    shown, lines = method_of(indices).shown, []
    for output in scalar_outputs(indices):
        its = ranked(indices, output)
        if reason := its.reason.item():
            lines += [f"{output}: no indices, since {reason}", ""]
            continue
        columns = [[output, *(f"  {name}" for name in its.parameter.values)]]
        columns += [[f"{index} [95% interval]", *_cells(its, index)] for index in shown]
        if "p_value" in its:
            columns.append(["p", *(f"{p:.2g}" for p in its.p_value.values)])
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
        lines += ["   ".join(row).rstrip() for row in zip(*padded, strict=True)]
        if "noise_floor" in its:
            lines.append(f"  An input that does nothing scores {its.noise_floor.item():.3f}.")
        lines.append("")
    if "series" in indices.dims:
        lines.append(f"For {listed(indices.series.values)} over time, write a .nc or .csv file.")
    return lines


def _number(value: float, indices: xr.Dataset, digits: int) -> str:
    if method_of(indices).has_output_units:  # so of any size
        return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.{digits + 1}g}"
    return f"{value:.{digits}f}"


def _cells(its: xr.Dataset, index: str) -> list[str]:
    rows = zip(*(its[index + end].values for end in ("", "_low", "_high")), strict=True)
    texts = [[_number(value, its, 3) for value in row] for row in rows]
    width = max(len(row[0]) for row in texts)
    return [f"{value:>{width}} [{low}, {high}]" for value, low, high in texts]


def to_csv(indices: xr.Dataset) -> str:
    """One estimate a row. `time` is empty for a scalar, and `partner` for all but S2."""
    columns = ["output", "time", "parameter", "partner", "index", "value", "low", "high"]
    parts = [",".join(columns) + "\n"]
    for name in map(str, indices):
        if f"{name}_low" in indices:
            ends = {name: "value", f"{name}_low": "low", f"{name}_high": "high"}
            frame = indices[list(ends)].rename(ends).to_dataframe().reset_index()
            frame["index"] = name.removesuffix("_series")
            frame = frame.rename(columns={"series": "output"}).reindex(columns=columns)
            parts.append(frame.to_csv(index=False, header=False, lineterminator="\n"))
    return "".join(parts)


def by_importance(indices: xr.Dataset) -> list[str]:
    """First the inputs that matter most to some scalar output."""
    if "output" not in indices.dims:
        return []
    sizes = abs(indices[method_of(indices).ranks_by]).fillna(0)
    strength = (sizes / sizes.sum("parameter")).fillna(0).max("output").values
    return [str(name) for name in indices.parameter.values[np.argsort(-strength, kind="stable")]]
