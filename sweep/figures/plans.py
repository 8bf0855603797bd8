"""The controls of the scenarios that follow an optimal plan."""

from matplotlib.figure import Figure

from sweep.experiment.experiment import Experiment
from sweep.figures.control import draw_controls
from sweep.figures.labels import short
from sweep.figures.style import first_few, new_panels, plain


def planned_scenarios(experiment: Experiment) -> list[str]:
    """Those whose controls change with time."""
    return [name for name, plan in experiment.plans.items() if plan.tables]


def draw(experiment: Experiment) -> Figure:
    names, omitted = first_few(planned_scenarios(experiment), "scenarios")
    figure, panels = new_panels(len(names), (4.6, 3.1))
    unit = plain(experiment.model.time_unit)
    for axes, name in zip(panels, names, strict=True):
        draw_controls(axes, experiment.plans[name].tables)
        axes.set_title(short(name), size=10)
        axes.set(xlabel=f"time ({unit})" if unit else "time", ylabel="value of the control")
    figure.suptitle(f"Optimal controls, the same for every run{omitted}", size=11, wrap=True)
    return figure
