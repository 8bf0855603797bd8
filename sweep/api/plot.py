"""Figures. The module named after a result's `content` attribute has its `draw` function."""

import inspect
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from matplotlib.figure import Figure

from sweep.common.errors import InputError, listed


def plot(result: Any, **options: Any) -> Figure:
    """The figure of a result that this package made. Save it with its `savefig`."""
    content = str(getattr(result, "attrs", {}).get("content", ""))
    name = f"{__name__}.{content}"
    draw = content.isalpha() and find_spec(name) and getattr(import_module(name), "draw", None)
    if not draw:
        raise InputError("plot takes a whole result, such as that of simulate or threshold_map")
    allowed = list(inspect.signature(draw).parameters)[1:]
    for option in options.keys() - allowed:
        raise InputError(f'this figure has no option "{option}": it takes {listed(allowed)}')
    figure: Figure = draw(result, **options)
    return figure
