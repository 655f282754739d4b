"""L-Py's scripting calls: write `from studio.lpy import Lsystem` for `from openalea.lpy import ...`.

`plantgl` stands for `openalea.plantgl.all`. After `install()`, L-Py's own imports work too.
"""

import sys as _sys

from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.module import ModuleClass, ParamModule
from studio.engine.kinds.lsystem.lpy.parameter_set import ParameterSet
from studio.engine.kinds.lsystem.scripting import Lsystem, generateScene, importable_modules

AxialTree = Lstring
newmodule = ParamModule
plantgl = importable_modules()["openalea.plantgl.all"]


def install() -> None:
    """Make `openalea.lpy`, `openalea.plantgl` and `vplants.plantgl` importable in this process."""
    _sys.modules.update(importable_modules())


__all__ = [
    "AxialTree",
    "Lstring",
    "Lsystem",
    "ModuleClass",
    "ParamModule",
    "ParameterSet",
    "generateScene",
    "install",
    "newmodule",
    "plantgl",
]
