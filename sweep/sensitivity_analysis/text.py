"""The inputs in order of importance, and the indices as text."""

import numpy as np
import xarray as xr

from sweep.common.errors import listed
from sweep.sensitivity_analysis.registry import method_of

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
    index, lines = method_of(indices).ranks_by, []
    for output in scalar_outputs(indices):
        of_output = ranked(indices, output)
        pairs = list(zip(of_output.parameter.values, of_output[index].values, strict=True))[
            :_LEADERS
        ]
        found = listed(f"{name} ({_number(value, indices, 2)})" for name, value in pairs)
        widest = float((of_output[f"{index}_high"] - of_output[f"{index}_low"]).fillna(0).max()) / 2
        scale = float(of_output[index].max()) if method_of(indices).has_output_units else 1
        if widest > _ROUGH * scale:
            found += f", but only to ±{_number(widest, indices, 2)}: raise n"
        lines.append(f"  {output}: {'no indices' if of_output.reason.item() else found}")
    return [f"The inputs that matter most, by {index}:", *lines] if lines else []


def table(indices: xr.Dataset) -> list[str]:
    """For each scalar output, its inputs in order, with each index and its interval."""
    shown, lines = method_of(indices).shown, []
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
    if "series" in indices.dims:
        lines.append(f"For {listed(indices.series.values)} over time, write a .nc or .csv file.")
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
    """The inputs, starting with those that matter most to some scalar output."""
    if "output" not in indices.dims:
        return []
    sizes = abs(indices[method_of(indices).ranks_by]).fillna(0)
    strength = (sizes / sizes.sum("parameter")).fillna(0).max("output").values
    return [str(name) for name in indices.parameter.values[np.argsort(-strength, kind="stable")]]
