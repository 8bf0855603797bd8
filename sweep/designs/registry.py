"""The table of designs. A new one is its class, and one entry here."""

from dataclasses import dataclass, replace

from sweep.common import limits
from sweep.common.errors import Place
from sweep.designs.base import Design, VariedInputs
from sweep.designs.fast import ExtendedFast
from sweep.designs.grid import Grid
from sweep.designs.latin_hypercube import LatinHypercube
from sweep.designs.listed import ListedRuns
from sweep.designs.morris import Morris
from sweep.designs.saltelli import Saltelli
from sweep.designs.sobol import SobolSequence
from sweep.language.fields import Field

LISTED_RUNS, POSTERIOR = "table", "posterior"


@dataclass(frozen=True)
class DesignKind:
    design: type[Design]
    phrase: str  # for a report, after "with beta and gamma varied"
    sampling: str = ""  # each method of sensitivity analysis names the sampling that it needs
    is_correlated: bool = False  # so that no input may be moved apart from the others


DESIGNS: dict[str, DesignKind] = {
    "lhs": DesignKind(LatinHypercube, "in a Latin hypercube", sampling="independent"),
    "sobol": DesignKind(SobolSequence, "in a Sobol sequence", sampling="independent"),
    "grid": DesignKind(Grid, "on a grid"),
    "saltelli": DesignKind(Saltelli, "in Saltelli's design", sampling="saltelli"),
    "morris": DesignKind(Morris, "on Morris's paths", sampling="morris"),
    "fast": DesignKind(ExtendedFast, "on eFAST's curves", sampling="fast"),
    LISTED_RUNS: DesignKind(ListedRuns, "from a table", sampling="independent"),
    POSTERIOR: DesignKind(ListedRuns, "over the draws of a fit", is_correlated=True),
}


def require_independent(design: Design, what: str, place: Place) -> None:
    """Refuse `what`, which moves one input apart from the others, if they are correlated."""
    if DESIGNS[design.kind].is_correlated:
        raise place.error(
            f"{what} takes the inputs to be independent, and the draws of a fit are correlated",
            "Sweep over ranges under [vary] for that, with another kind of design.",
        )


def read_design(field: Field, inputs: VariedInputs) -> Design:
    """The design that a [design] table asks for, over these inputs."""
    kind = field["kind"].choice(DESIGNS, "lhs")
    design = replace(DESIGNS[kind].design.read(field, inputs), kind=kind)
    if design.runs > limits.RUNS:
        raise field["n"].error(
            f"this design has {design.runs:,} runs, over the limit of {limits.RUNS:,}", "Lower n."
        )
    return design
