"""The dataset of an optimal plan, as text and as JSON."""

import json
from typing import Any

import numpy as np
import xarray as xr

from sweep.common.dimensions import TIME_DIM
from sweep.control.kinds import CONTROL, OUTPUT, STATE, variables_of_kind
from sweep.results.elements import elements_of

_TIMES_SHOWN = 11
_MOST_CONDITIONS = 8_000  # characters; a large model's would bury the answer


def _by_element(result: xr.Dataset, kind: str) -> dict[str, Any]:
    """The values of each element of the controls, the states or the outputs, under its label."""
    elements = (
        each for name in variables_of_kind(result, kind) for each in elements_of(result, name)
    )
    return {element.name: element.variable.values for element in elements}


def to_dict(result: xr.Dataset) -> dict[str, Any]:
    """All of the result, with None for an output that has no value."""
    found: dict[str, Any] = json.loads(result.attrs["plan"])
    del found["values"]  # which are among the controls
    found[TIME_DIM] = result[TIME_DIM].values.tolist() if TIME_DIM in result.coords else []
    for kind in (CONTROL, STATE, OUTPUT):
        found[f"{kind}s"] = {
            name: np.where(np.isfinite(values), values, np.array(None)).tolist()
            for name, values in _by_element(result, kind).items()
        }
    return found | {
        key: result.attrs[key] for key in ("conditions", "conditions_latex") if key in result.attrs
    }


def to_report(result: xr.Dataset) -> str:
    plan = json.loads(result.attrs["plan"])
    constraints = [
        f"  {each['text']}: {each['value']:.7g} against {each['limit']:.7g}, "
        f"with the shadow price {each['shadow_price']:.4g}"
        for each in plan["constraints"]
    ]
    outputs = [f"  {k} = {v:.7g}" for k, v in _by_element(result, OUTPUT).items() if not v.ndim]
    sections = {"Controls": _controls(result), "Constraints": constraints, "Outputs": outputs}
    parts = [plan["summary"], *("\n".join([k, *lines]) for k, lines in sections.items() if lines)]
    conditions = result.attrs.get("conditions", "")
    if len(conditions) > _MOST_CONDITIONS:
        conditions = "For Pontryagin's conditions, add --latex or --json."
    return "\n\n".join(filter(None, [*parts, conditions]))


def _controls(result: xr.Dataset) -> list[str]:
    """Each control's one value, or a table of them at a few times."""
    controls = _by_element(result, CONTROL)
    if not any(values.ndim for values in controls.values()):
        return [f"  {name} = {value:.7g}" for name, value in controls.items()]
    times = result[TIME_DIM].values
    shown = np.linspace(0, times[-1], _TIMES_SHOWN)
    rows = {TIME_DIM: shown} | {k: np.interp(shown, times, row) for k, row in controls.items()}
    width = max(map(len, rows))
    return [f"  {k:<{width}}{''.join(f' {x:>8.3g}' for x in row)}" for k, row in rows.items()]
