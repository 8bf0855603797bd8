"""The closing sections: the files, and a paragraph of methods that says only what was done."""

from collections.abc import Iterator

import xarray as xr
from markupsafe import Markup

from episweep_kernels.ode.methods.registry import SOLVER_METHODS
from sweep import __version__
from sweep.analysis.result import Findings
from sweep.designs.registry import DESIGNS
from sweep.experiment.experiment import Experiment
from sweep.paper.file_names import EXPERIMENT_FILE
from sweep.paper.results import Missing, Results, Sweep
from sweep.paper.writer import Writer, counted, paragraph, say
from sweep.report.document import Block, Command
from sweep.report.findings import largest_error
from sweep.report.mathematics import joined, name_html, number_html
from sweep.sensitivity_analysis.labels import by_element
from sweep.sensitivity_analysis.ranking import ranked_by_share
from sweep.sensitivity_analysis.registry import method_of


def files_section(writer: Writer) -> Iterator[Block]:
    results = writer.results
    datasets = [say("<code>{}</code>", name) for name in results.files if name != EXPERIMENT_FILE]
    stored = say("The numbers are in {}.", joined(datasets)) if datasets else ""
    words = [stored, "Each figure is also a PNG and a PDF file."]
    if isinstance(results.experiment, Missing):
        yield paragraph(words)
        return
    again = say(
        "The file <code>{}</code> holds the model, the ranges and the outputs of the global "
        "sensitivity analysis. To change them, edit a copy and run it like this:",
        EXPERIMENT_FILE,
    )
    yield paragraph([*words, again])
    yield Command(f"sweep run {EXPERIMENT_FILE}")


def methods_section(writer: Writer) -> Iterator[Block]:
    results = writer.results
    sentences = [say("The analysis was made with episweep {}.", __version__)]
    if not isinstance(results.analysis, Missing):
        sentences += _of_analysis(results.analysis)
    sentences += _of_maps(results)
    if not isinstance(results.experiment, Missing):
        sentences += _of_solving(results, results.experiment)
        if not isinstance(results.sweep, Missing):
            sentences += _of_sweep(results.sweep, results.experiment)
    yield paragraph(sentences)


def _of_analysis(analysis: Findings) -> Iterator[Markup]:
    if analysis.R0 is not None:
        yield say(
            "The basic reproduction number {R0} was {} by the next-generation method of van den "
            "Driessche and Watmough, at the disease-free equilibrium{}.",
            "derived" if analysis.formulas.r0 else "computed numerically",
            " and with the rates that hold at the start" * analysis.model.depends_on_time,
        )
    if analysis.elasticity:
        yield say(
            "Its elasticities were computed from exact derivatives, and critical values by "
            "solving {R0}\u00a0=\u00a01 for one parameter at a time."
        )
    if analysis.equilibria:
        found = (
            "All equilibria were found by exact algebra (Gröbner bases)"
            if analysis.complete
            else "Equilibria were sought by Newton's method from many starting points"
        )
        yield say(
            "{}, and their local stability was judged by the eigenvalues of the Jacobian.", found
        )


def _of_maps(results: Results) -> Iterator[Markup]:
    if not isinstance(diagram := results.bifurcation, Missing):
        direction = (
            ", and the direction of the bifurcation at {R0}\u00a0=\u00a01 was taken from the "
            "centre manifold"
        )
        yield say(
            "Equilibria were followed by pseudo-arclength continuation in {} from {} to {}{}.",
            name_html(diagram.parameter),
            diagram.low,
            diagram.high,
            say(direction) if diagram.direction else "",
        )
    if not isinstance(results.threshold, Missing):
        r0 = results.threshold.R0
        yield say(
            "{R0} was mapped at {} values of {}.",
            "\u00a0×\u00a0".join(map(str, reversed(r0.shape))),
            joined(name_html(str(name)) for name in reversed(r0.dims)),
        )


def _of_solving(results: Results, experiment: Experiment) -> Iterator[Markup]:
    assert experiment.solver and experiment.solver.rtol
    if isinstance(results.courses, Missing) and isinstance(results.sweep, Missing):
        return
    assert experiment.solver.method == "auto"
    how_many = ""
    if not isinstance(results.sweep, Missing):
        count = int((results.sweep.runs.solver_method == SOLVER_METHODS["stiff"].code).sum())
        how_many = f" ({f'{count:,}' if count else 'none'} of the sampled runs)"
    yield say(
        "The equations were integrated by the adaptive Dormand–Prince method of order 8, with a "
        "relative tolerance of {}. Any run that proved stiff or failed{} was solved again by the "
        "Rosenbrock method Rodas5P.",
        number_html(experiment.solver.rtol),
        how_many,
    )


def _has_any(indices: xr.Dataset) -> bool:
    return any(indices[name].notnull().any() for name in indices if str(name).endswith("_low"))


def _of_sweep(sweep: Sweep, experiment: Experiment) -> Iterator[Markup]:
    design, runs = experiment.design, sweep.runs
    failed = int((runs.status != 0).sum())
    yield say(
        "For the global sensitivity analysis, {} {} sampled independently {} of {} points "
        "(seed {}), over the ranges in the table of varied inputs{}.",
        counted(len(design.inputs), "input"),
        "was" if len(design.inputs) == 1 else "were",
        DESIGNS[design.kind].phrase,
        f"{design.runs:,}",
        design.to_mapping()["seed"],
        f"; {failed:,} of these runs lacked some or all of their outputs" if failed else "",
    )
    if not isinstance(sweep.indices, Missing) and _has_any(sweep.indices):
        method = method_of(sweep.indices)
        otherwise = ""
        if ranked_by_share(by_element(sweep.indices)):
            otherwise = (
                " Where an output was not monotone in an input, the inputs were ranked by their "
                "first-order share of its variance, estimated from the same runs as the "
                "correlation ratio over equally likely slices of each input."
            )
        yield say(
            "The influence of each input was measured by the {}, with 95% confidence intervals.{}",
            method.indices[method.ranks_by].long_name,
            otherwise,
        )
    if error := largest_error(runs):
        yield say(
            "A sample of the runs was solved again at a tighter tolerance, and the largest "
            "relative change in an output was {}.",
            error,
        )
