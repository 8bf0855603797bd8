"""Parameter sweeps and sensitivity analysis for compartmental epidemic models.

The names in `__all__` are the public interface, and every submodule is private. They are listed in
`__init__.pyi`, and each is imported at its first use: numba, xarray and matplotlib take seconds.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
