"""Primordia: models of biological development.

Public are the names in `__all__` here, in `studio.export` and in `studio.lpy`. All else is
internal and may change.
"""

from studio.engine.errors import ModelError
from studio.engine.library import examples, load, loads

__all__ = ["ModelError", "__version__", "examples", "load", "loads"]
__version__ = "0.1.0"
