"""Parameter sweeps and sensitivity analysis for compartmental epidemic models.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, SweepError, SweepWarning

if TYPE_CHECKING:
    from sweep.analysis import analyze
    from sweep.continuation import bifurcation
    from sweep.experiment import Experiment
    from sweep.figures import plot
    from sweep.indices import sensitivity
    from sweep.model import Model
    from sweep.model_file import load_model
    from sweep.running import run
    from sweep.simulation import simulate
    from sweep.threshold import threshold_map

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
