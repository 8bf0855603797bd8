"""Parameter sweeps and sensitivity analysis for compartmental epidemic models.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.common.errors import InputError, SweepError, SweepWarning

if TYPE_CHECKING:
    from sweep.api.analyze import analyze
    from sweep.api.bifurcation import bifurcation
    from sweep.experiment.experiment import Experiment
    from sweep.api.plot import plot
    from sweep.api.sensitivity import sensitivity
    from sweep.model.model import Model
    from sweep.model.reading import load_model
    from sweep.api.run import run
    from sweep.api.simulate import simulate
    from sweep.api.threshold_map import threshold_map

__version__ = "0.1.0"
__all__ = [
    "Experiment",
    "InputError",
    "Model",
    "SweepError",
    "SweepWarning",
    "analyze",
    "bifurcation",
    "load_model",
    "plot",
    "run",
    "sensitivity",
    "simulate",
    "threshold_map",
]

# Imported at first use: numba, xarray and matplotlib take seconds.
_HOMES = {
    "Experiment": "experiment",
    "Model": "model",
    "load_model": "model_file",
    "plot": "figures",
    "run": "running",
    "simulate": "simulation",
    "threshold_map": "threshold",
    "analyze": "analysis",
    "bifurcation": "continuation",
    "sensitivity": "indices",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(f"sweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
