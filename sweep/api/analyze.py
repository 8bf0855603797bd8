"""`sweep.analyze`: the analysis of a model at one set of values."""

from collections.abc import Mapping, Sequence

from sweep.analysis.rendering import Analysis
from sweep.analysis.study import study
from sweep.common.errors import warn
from sweep.equilibria.endemic_start import for_analysis
from sweep.language.fields import Field
from sweep.model.model_file import with_infected
from sweep.model.reading import ModelSource, load_model


def analyze(
    model: ModelSource,
    *,
    set: Mapping[str, float | str] | None = None,  # noqa: A002
    infected: Sequence[str] | None = None,
) -> Analysis:
    """Find the basic reproduction number, equilibria, stability, elasticities and critical values.

    Args:
        model: A built-in name, the path of a model or SBML file, a mapping shaped like a model
            file, or a `Model`.
        set: Other values for parameters and initial conditions, as in `{"I_initial": 5}`.
        infected: The infected compartments, in place of the model's own list.

    Returns:
        The analysis. What cannot be computed is None or empty, and its `notes` say why.
    """
    model = with_infected(load_model(model, set=set), Field(infected, ("infected",)))
    findings = study(for_analysis(model))
    for message in findings.warnings:
        warn(message)
    return Analysis(**vars(findings))
