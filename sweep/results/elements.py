"""An output with labelled dimensions, taken apart into scalars and series.

The scenarios and a model's indices are such dimensions. Statistics, sensitivity indices, figures
and tables all work on one element at a time, so none of them needs to know of either.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from sweep.common.dimensions import ROLE, SCENARIO_DIM, SCENARIO_ROLE, TIME_DIM
from sweep.common.errors import listed
from sweep.evaluation.statuses import STATUS
from sweep.results.datasets import BASELINE_ATTRIBUTE, output_names

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Element:
    """An output at one label of each labelled dimension. An output with none is one element."""

    output: str
    positions: Mapping[str, int]  # along each of those dimensions, from 0
    labels: Mapping[str, str]
    whole: xr.Variable  # the output, which may be on disk

    @property
    def name(self) -> str:
        """Such as attack[0-4], or cases[none]. The labels are the user's text."""
        return element_name(self.output, self.labels.values())

    @property
    def label(self) -> str:
        return ", ".join(self.labels.values())

    @property
    def variable(self) -> xr.Variable:
        """Its values: over the runs, and over time if it is a series."""
        return self.of(self.whole)

    @property
    def is_series(self) -> bool:
        return TIME_DIM in self.whole.dims

    @property
    def compares(self) -> bool:
        """Whether its output uses baseline(...)."""
        return BASELINE_ATTRIBUTE in self.whole.attrs

    @property
    def compares_with_itself(self) -> bool:
        return (
            self.compares and self.labels.get(SCENARIO_DIM) == self.whole.attrs[BASELINE_ATTRIBUTE]
        )

    def of(self, variable: xr.Variable) -> xr.Variable:
        """Another variable of the runs, such as the status, at this element's labels."""
        return variable.isel(self.positions, missing_dims="ignore") if self.positions else variable


def element_name(output: str, labels: Iterable[str]) -> str:
    labels = list(labels)
    return f"{output}[{', '.join(labels)}]" if labels else output


def labelled_dimensions(dataset: xr.Dataset) -> dict[str, list[str]]:
    """The labels of the scenarios and of each index, where these are dimensions."""
    return {
        str(name): [str(label) for label in dataset.variables[name].values]
        for name in dataset.dims
        if name in dataset.variables and ROLE in dataset.variables[name].attrs
    }


def scenario_names(runs: xr.Dataset) -> list[str]:
    """The scenarios, if there are any. An input or an index may be called "scenario" too."""
    labels = labelled_dimensions(runs).get(SCENARIO_DIM, [])
    return labels if labels and runs[SCENARIO_DIM].attrs[ROLE] == SCENARIO_ROLE else []


def run_dimensions(runs: xr.Dataset) -> dict[str, int]:
    """The shape of the design: the samples, the axes of a grid, or nothing for a single run."""
    labelled = labelled_dimensions(runs)
    return {str(name): size for name, size in runs[STATUS].sizes.items() if name not in labelled}


def run_count(runs: xr.Dataset) -> int:
    """The number of runs in each scenario."""
    return runs[STATUS].size // (len(scenario_names(runs)) or 1)


def elements_of(runs: xr.Dataset, output: str) -> list[Element]:
    """An output's elements. Its last dimension changes fastest."""
    whole, labelled = runs.variables[output], labelled_dimensions(runs)
    own = [str(name) for name in whole.dims if name in labelled]
    return [
        Element(
            output,
            dict(zip(own, at, strict=True)),
            {name: labelled[name][k] for name, k in zip(own, at, strict=True)},
            whole,
        )
        for at in itertools.product(*(range(len(labelled[name])) for name in own))
    ]


def telling(elements: Sequence[Element]) -> list[Element]:
    """One output's elements, without the baseline's difference from itself."""
    return [element for element in elements if not element.compares_with_itself] or list(elements)


def scalar_outputs(runs: xr.Dataset) -> list[str]:
    return [name for name in output_names(runs) if TIME_DIM not in runs[name].dims]


def series_outputs(runs: xr.Dataset) -> list[str]:
    return [name for name in output_names(runs) if TIME_DIM in runs[name].dims]


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """All items, or else `most` of them at even distances, from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[at] for at in places]


def abridged(names: Sequence[str], most: int = 6) -> str:
    """Names as in "a, b and 14 more"."""
    return listed(
        names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )
