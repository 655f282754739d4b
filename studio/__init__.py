"""Primordia: models of biological development.

Public are the names in `__all__` here and in `studio.export`, `.analysis`, `.environment`,
`.cpfg`, `.mechanics`, `.organs`, `.shapes` and `.lpy`. All else is internal and may change.
"""

from studio._display import DefaultDisplay as _DefaultDisplay
from studio.engine.core import display as _display_interface
from studio.engine.core.errors import ModelError
from studio.engine.core.version import __version__
from studio.engine.loading import examples, load, loads
from studio.engine.simulation import Simulation

__all__ = ["ModelError", "Simulation", "__version__", "examples", "load", "loads"]

_display_interface.install(_DefaultDisplay())
