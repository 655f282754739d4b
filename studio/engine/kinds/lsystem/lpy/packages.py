"""The modules that stand in for `openalea.lpy`, `openalea.plantgl` and `vplants.plantgl`."""

import sys
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from studio.engine import plantgl
from studio.engine.kinds.lsystem.lpy import future, lsystem_parameters, parameter_set, scalars
from studio.engine.kinds.lsystem.lpy.composition import ComposedLsystem
from studio.engine.kinds.lsystem.lpy.names import plantgl_names
from studio.engine.plantgl.viewer import VIEW_NAMES

_ROOTS = ("openalea", "vplants")
# The parts of PlantGL that have all its names. Some scripts name its compiled modules.
_WHOLE_PLANTGL = (
    "", ".all", ".math", ".math._pglmath", ".scenegraph", ".scenegraph._pglsg", ".algo",
    ".algo._pglalgo", ".gui",
)  # fmt: skip


class _NamespaceFolders(Sequence[str]):
    """The `__path__` of a root such as `openalea`: its folders along `sys.path` as that now is."""

    def __init__(self, root: str) -> None:
        self._root = root

    def _folders(self) -> list[str]:
        specs = (PathFinder.find_spec(self._root, [entry]) for entry in sys.path)
        return [
            folder for spec in specs if spec for folder in spec.submodule_search_locations or ()
        ]

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders())

    def __getitem__(self, index: Any) -> Any:
        return self._folders()[index]

    def __len__(self) -> int:
        return len(self._folders())


def stand_in_modules(lpy_names: dict[str, Any]) -> dict[str, ModuleType]:
    """The modules by their full names. The roots go on finding the other packages inside them."""
    contents = {
        "lpy": lpy_names,
        "lpy.__lpy_kernel__": lpy_names,
        "lpy.__lpyfuture__": future.NAMES,
        "lpy.composition": {"ComposedLsystem": ComposedLsystem},
        "lpy.defaultparameters": {n: lpy_names[n] for n in ("defaultparameters", "extern")},
        "lpy.lsysparameters": lsystem_parameters.NAMES | scalars.NAMES,
        "lpy.lsysparameters.scalar": scalars.NAMES,
        "lpy.parameterset": {"ParameterSet": parameter_set.ParameterSet},
        "lpy.tableparameterset": parameter_set.TABLE_NAMES,
    }
    for part in _WHOLE_PLANTGL:
        contents[f"plantgl{part}"] = plantgl_names()
    contents |= {f"plantgl.{path}": own for path, own in plantgl.submodules().items()}
    contents["plantgl.algo.view"] = VIEW_NAMES
    modules = {root: _package(root, {}) for root in _ROOTS}
    for root in _ROOTS:
        vars(modules[root])["__path__"] = _NamespaceFolders(root)
    for path, values in contents.items():
        module = _package(f"openalea.{path}", values)
        for root in _ROOTS if path.startswith("plantgl") else _ROOTS[:1]:
            modules[name := f"{root}.{path}"] = module
            parent, _, child = name.rpartition(".")
            vars(modules[parent]).setdefault(child, module)  # a function may have its name
    return modules


def _package(name: str, values: dict[str, Any]) -> ModuleType:
    module = ModuleType(name)
    spec = ModuleSpec(name, None, is_package=True)
    vars(module).update(values, __all__=list(values), __path__=[], __spec__=spec)
    vars(module)["__getattr__"] = _lacking(name)
    return module


def _lacking(package: str) -> Callable[[str], Any]:
    def missing(name: str) -> Any:
        # Another package may have been imported before its root was replaced.
        if module := sys.modules.get(f"{package}.{name}"):
            return module
        raise AttributeError(f"Primordia does not provide {package}.{name}")

    return missing
