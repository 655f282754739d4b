"""L-Py's scripting calls: write `from studio.lpy import Lsystem` for `from openalea.lpy import ...`.

`plantgl` stands for `openalea.plantgl.all`.
"""

from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.module import ModuleClass, ParamModule
from studio.engine.kinds.lsystem.lpy.parameter_set import ParameterSet
from studio.engine.kinds.lsystem.scripting import Lsystem, generateScene, importable_modules

AxialTree = Lstring
newmodule = ParamModule
plantgl = importable_modules()["openalea.plantgl.all"]

__all__ = [
    "AxialTree",
    "Lstring",
    "Lsystem",
    "ModuleClass",
    "ParamModule",
    "ParameterSet",
    "generateScene",
    "newmodule",
    "plantgl",
]
