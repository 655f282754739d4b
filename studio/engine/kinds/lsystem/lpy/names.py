"""The names that a model finds in `openalea.lpy` and `openalea.plantgl`."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from importlib.machinery import PathFinder
from types import ModuleType
from typing import Any

from studio.engine import plantgl
from studio.engine.kinds.lsystem.lpy import future, parameter_set
from studio.engine.kinds.lsystem.lpy.context import LsysContext, current_context
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.module import ModuleClass, NodeModule, ParamModule
from studio.engine.kinds.lsystem.lpy.parameter_set import ParameterSet
from studio.engine.kinds.lsystem.syntax.rules import Filter
from studio.engine.kinds.lsystem.turtle.turtle import Turtle

FUNCTIONS = (
    "forward", "backward", "isForward", "useGroup", "getGroup", "getIterationNb", "Stop",
    "frameDisplay", "isFrameDisplayed", "isAnimationEnabled", "nsproduce", "declare", "undeclare",
    "isDeclared", "inLeftContext", "inRightContext", "requestSelection",
    "isSelectionAlwaysRequired", "setSelectionAlwaysRequired",
)  # fmt: skip


class ConsiderFilter:
    """Makes the filters that a string's tree queries take."""

    @staticmethod
    def consider(modules: str) -> Filter:
        return Filter(frozenset(module.name for module in Lstring(modules)), consider=True)

    @staticmethod
    def ignore(modules: str) -> Filter:
        return Filter(frozenset(module.name for module in Lstring(modules)))


def _free_function(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def function(*arguments: Any, **keywords: Any) -> Any:
        return method(current_context(), *arguments, **keywords)

    return function


def _default_parameters(function: Callable[[], Any]) -> Callable[[], Any]:
    """Decorator: the function's local variables become defaults for the model's globals."""
    found: dict[str, Any] = {}

    def keep_locals(frame: Any, event: str, argument: Any) -> None:
        if event == "return" and frame.f_code is function.__code__:
            found.update(frame.f_locals)

    previous = sys.getprofile()
    sys.setprofile(keep_locals)
    try:
        function()
    finally:
        sys.setprofile(previous)
    for name, value in found.items():
        function.__globals__.setdefault(name, value)
    return function


@cache
def context_names() -> dict[str, Any]:
    """L-Py's names, except `Lsystem` and `generateScene`, which `scripting` adds."""
    return {
        **{name: _free_function(getattr(LsysContext, name)) for name in FUNCTIONS},
        "context": current_context,
        "execContext": current_context,
        "defaultparameters": _default_parameters,
        "newmodule": ParamModule,
        "AxialTree": Lstring,
        "Module": ParamModule,
        **{
            known.__name__: known
            for known in (
                ConsiderFilter, LsysContext, Lstring, ModuleClass, NodeModule, ParameterSet,
                ParamModule,
            )
        },
    }  # fmt: skip


@cache
def plantgl_names() -> dict[str, Any]:
    return {**plantgl.names(), "PglTurtle": Turtle, "Turtle": Turtle}


def stand_in_modules(lpy_names: dict[str, Any]) -> dict[str, ModuleType]:
    """The stand-ins for `openalea.lpy` and `openalea.plantgl`, to install while a model runs."""
    contents = {
        "openalea.lpy": lpy_names,
        "openalea.lpy.parameterset": {"ParameterSet": ParameterSet},
        "openalea.lpy.tableparameterset": parameter_set.TABLE_NAMES,
        "openalea.lpy.__lpyfuture__": future.NAMES,
    }
    for part in ("", ".all", ".math", ".scenegraph", ".algo", ".gui"):
        contents[f"openalea.plantgl{part}"] = plantgl_names()
    contents |= {f"openalea.plantgl.{path}": own for path, own in plantgl.submodules().items()}
    root = ModuleType("openalea")
    # Other OpenAlea packages stay importable from wherever they are installed.
    installed = PathFinder.find_spec("openalea")
    root.__path__ = list(installed.submodule_search_locations or ()) if installed else []
    modules = {"openalea": root}
    for name, values in contents.items():
        modules[name] = module = ModuleType(name)
        vars(module).update(values, __all__=list(values), __path__=[], __getattr__=_lacking(name))
        parent, _, child = name.rpartition(".")
        setattr(modules[parent], child, module)
    return modules


def _lacking(module: str) -> Callable[[str], Any]:
    def missing(name: str) -> Any:
        raise AttributeError(f"Primordia does not provide {module}.{name}")

    return missing
