"""The states that a user picks for a figure, and their labels."""

from collections.abc import Collection

import xarray as xr

from sweep.common.errors import Place, listed, suggest
from sweep.figures.style import label
from sweep.language.fields import Field
from sweep.language.names import canonical
from sweep.model.model import Model
from sweep.results.datasets import named_attributes


def chosen(option: str, typed: str, known: Collection[str]) -> str:
    """The name that was typed for a figure's `option`, checked against those that can be drawn."""
    name = canonical(Field(typed, (option,)).text())
    if name not in known:
        otherwise = f"Choose from {listed(list(known)[:30])}."
        raise Place(option).error(f'"{name}" cannot be drawn here', suggest(name, known, otherwise))
    return name


def axis_label(model: Model, name: str) -> str:
    return label(xr.DataArray(0, name=name, attrs=named_attributes(model, name)))
