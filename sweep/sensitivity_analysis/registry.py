"""The table of methods of sensitivity analysis. A new one is its estimator, and one entry here.

An estimator imports SALib only when it runs, since that takes seconds.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import xarray as xr

from sweep.designs.base import Design
from sweep.designs.registry import DESIGNS
from sweep.sensitivity_analysis.estimator import Estimator
from sweep.sensitivity_analysis.methods.densities import Delta, Pawn
from sweep.sensitivity_analysis.methods.fast import FastIndices
from sweep.sensitivity_analysis.methods.morris import MorrisIndices
from sweep.sensitivity_analysis.methods.prcc import Prcc
from sweep.sensitivity_analysis.methods.sobol import SobolIndices

VARIANCE_SHARE = "S1"  # which ranks the inputs where PRCC cannot


@dataclass(frozen=True)
class Index:
    """The names of one sensitivity index."""

    long_name: str  # in the dataset
    words: str  # in a report
    label: str = ""  # in a figure; an index with none is drawn only where it ranks the inputs


@dataclass(frozen=True)
class SensitivityMethod:
    estimator: type[Estimator]
    sampling: str  # what it needs of a design, as the table of designs names it
    title: str
    indices: Mapping[str, Index]  # those with confidence intervals
    ranks_by: str
    extras: Mapping[str, str] = field(default_factory=dict)  # other variables' long names
    has_output_units: bool = False
    # The columns of all runs that it holds in memory at once: in all, and more for each input.
    whole_columns: tuple[int, int] = (0, 0)

    @property
    def shown(self) -> list[str]:
        """The indices, with the one that ranks the inputs first."""
        return sorted(self.indices, key=lambda name: name != self.ranks_by)

    def drawn(self, ranking: str) -> list[str]:
        """The indices that a figure shows of an output, given the one that ranks its inputs."""
        if ranking != self.ranks_by:
            return [ranking]
        return [name for name in self.shown if self.indices[name].label]

    def label(self, index: str) -> str:
        return self.indices[index].label or self.indices[index].words


_NOISE_FLOOR = {"noise_floor": "the index of an input that does nothing"}
_FIRST_ORDER = "first-order index", "first order, $S_1$"
_TOTAL = "total-effect index", "total, $S_T$"

# A design's default is the first method that suits it.
SENSITIVITY_METHODS: dict[str, SensitivityMethod] = {
    "prcc": SensitivityMethod(
        Prcc,
        sampling="independent",
        title="Partial rank correlations",
        indices={
            "prcc": Index(
                "partial rank correlation coefficient", "partial rank correlation", "PRCC"
            ),
            VARIANCE_SHARE: Index("first-order share of the variance", "share of the variance"),
        },
        ranks_by="prcc",
        extras={
            "p_value": "two-sided p-value of the PRCC",
            "monotone": "0 where the output is clearly not monotone in the input, else 1",
        },
    ),
    "pawn": SensitivityMethod(
        Pawn,
        sampling="independent",
        title="PAWN indices",
        indices={
            "pawn": Index(
                "PAWN index: the median Kolmogorov-Smirnov distance over ten slices",
                "PAWN index",
                "PAWN index",
            )
        },
        ranks_by="pawn",
        extras=_NOISE_FLOOR,
        whole_columns=(2, 2),
    ),
    "delta": SensitivityMethod(
        Delta,
        sampling="independent",
        title="Delta indices",
        indices={"delta": Index("Borgonovo's delta", "delta index", r"$\delta$ index")},
        ranks_by="delta",
        extras=_NOISE_FLOOR,
        whole_columns=(2, 2),
    ),
    "sobol": SensitivityMethod(
        SobolIndices,
        sampling="saltelli",
        title="Sobol indices",
        indices={
            "S1": Index("first-order Sobol index", *_FIRST_ORDER),
            "ST": Index("total Sobol index", *_TOTAL),
        },
        ranks_by="ST",
        extras={"S2": "second-order Sobol index"},
    ),
    "morris": SensitivityMethod(
        MorrisIndices,
        sampling="morris",
        title="Morris effects",
        indices={
            "mu_star": Index(
                "mean absolute elementary effect",
                "mean absolute effect",
                r"mean absolute effect, $\mu^*$",
            ),
            "mu": Index("mean elementary effect", "mean effect"),
            "sigma": Index("standard deviation of the elementary effects", "its deviation"),
        },
        ranks_by="mu_star",
        has_output_units=True,
        whole_columns=(0, 4),
    ),
    "fast": SensitivityMethod(
        FastIndices,
        sampling="fast",
        title="eFAST indices",
        indices={
            "S1": Index("first-order index by eFAST", *_FIRST_ORDER),
            "ST": Index("total index by eFAST", *_TOTAL),
        },
        ranks_by="ST",
        whole_columns=(4, 0),
    ),
}


def methods_for(design: Design) -> list[str]:
    """The methods that suit a design, its default first."""
    sampling = DESIGNS[design.kind].sampling
    return [name for name, method in SENSITIVITY_METHODS.items() if method.sampling == sampling]


def method_of(indices: xr.Dataset) -> SensitivityMethod:
    """The method that gave a dataset of indices."""
    return SENSITIVITY_METHODS[indices.attrs["method"]]
