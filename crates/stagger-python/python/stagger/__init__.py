"""Incompressible flow in 2D and 3D, by staggered spectral discontinuous Galerkin schemes.

Step a `Simulation`, or `open` the folder of a run. docs/python.md is the manual.
"""

from . import _native
from .cases import cases
from .errors import DivergedError, InputError, ResourceError, StaggerError, StaggerWarning
from .run import Run, Table, open
from .simulation import Report, Simulation
from .studies import Study, study

__version__: str = _native.VERSION
__all__ = [
    "DivergedError",
    "InputError",
    "Report",
    "ResourceError",
    "Run",
    "Simulation",
    "StaggerError",
    "StaggerWarning",
    "Study",
    "Table",
    "cases",
    "open",
    "study",
]
