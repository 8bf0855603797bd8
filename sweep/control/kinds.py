"""The kinds of variable in the dataset of a plan."""

import xarray as xr

KIND = "kind"  # the attribute that holds one of these
CONTROL, STATE, OUTPUT = "control", "state", "output"


def variables_of_kind(result: xr.Dataset, kind: str) -> list[str]:
    return [str(name) for name, variable in result.items() if variable.attrs.get(KIND) == kind]
