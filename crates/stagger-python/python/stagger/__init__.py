"""Incompressible flow in 2D and 3D, by staggered spectral discontinuous Galerkin schemes.

Step a `Simulation`, or `open` the folder of a run. docs/python.md is the manual.
"""

from . import _native
from .cases import cases
from .errors import DivergedError, InputError, ResourceError, StaggerError, StaggerWarning
from .run import Run, Table, open
from .simulation import Motion, Report, Simulation
from .stability import Branch, Mode, Onset, SteadyState
from .studies import Study, study

__version__: str = _native.VERSION
__all__ = [
    "Branch",
    "DivergedError",
    "InputError",
    "Mode",
    "Motion",
    "Onset",
    "Report",
    "ResourceError",
    "Run",
    "Simulation",
    "StaggerError",
    "StaggerWarning",
    "SteadyState",
    "Study",
    "Table",
    "cases",
    "open",
    "study",
]
