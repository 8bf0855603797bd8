from .api.analyze import analyze as analyze
from .api.bifurcation import bifurcation as bifurcation
from .api.compare import compare as compare
from .api.fit import fit as fit
from .api.optimize import optimize as optimize
from .api.plot import plot as plot
from .api.run import run as run
from .api.sensitivity import sensitivity as sensitivity
from .api.simulate import simulate as simulate
from .api.study import study as study
from .api.threshold_map import threshold_map as threshold_map
from .common.errors import InputError as InputError
from .common.errors import SweepError as SweepError
from .common.errors import SweepWarning as SweepWarning
from .experiment.experiment import Experiment as Experiment
from .model.model import Model as Model
from .model.reading import load_model as load_model

__version__: str
