"""cpfg's turtle and functions for a `.lpy` model, as "Convert to .lpy" writes them.

Importing from here gives the model cpfg's modules in place of L-Py's, and keeps its parameters as
32-bit floats. `convert` does the converting.
"""

from studio.engine.kinds.lsystem.cpfg.library.runtime import Cpfg
from studio.engine.kinds.lsystem.cpfg.library.values import Array, sign
from studio.engine.loading import convert

__all__ = ["Array", "Cpfg", "convert", "sign"]
