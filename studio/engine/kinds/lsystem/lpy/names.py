"""The names that a model finds in `openalea.lpy` and `openalea.plantgl`."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from studio.engine import plantgl
from studio.engine.kinds.lsystem.lpy import debugger, parsing, plotter
from studio.engine.kinds.lsystem.lpy.context import LsysContext, current_context
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.module import (
    ModuleClass,
    ModuleClassTable,
    NodeModule,
    ParamModule,
)
from studio.engine.kinds.lsystem.lpy.parameter_set import ParameterSet
from studio.engine.kinds.lsystem.lpy.string_matching import StringMatching
from studio.engine.kinds.lsystem.syntax.rules import Filter
from studio.engine.kinds.lsystem.turtle.turtle import Turtle
from studio.engine.plantgl.viewer import Sequencer

FUNCTIONS = (
    "forward", "backward", "isForward", "useGroup", "getGroup", "getIterationNb", "Stop",
    "frameDisplay", "isFrameDisplayed", "isAnimationEnabled", "nsproduce", "declare", "undeclare",
    "isDeclared", "inLeftContext", "inRightContext", "requestSelection",
    "isSelectionAlwaysRequired", "setSelectionAlwaysRequired",
)  # fmt: skip
# L-Py's names that are missing here.
LACKING = (
    "LsysRule", "PatternModule", "PatternString", "helpTurtle", "turtle_interpretation",
    "turtle_partial_interpretation",
)  # fmt: skip


class ConsiderFilter:
    """Makes the filters that a string's tree queries take."""

    @staticmethod
    def consider(modules: str) -> Filter:
        """A filter that sees only these modules."""
        return Filter(frozenset(module.name for module in Lstring(modules)), consider=True)

    @staticmethod
    def ignore(modules: str) -> Filter:
        """A filter that skips these modules."""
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


def _extern(*required: str, **defaults: Any) -> None:
    """Give the caller's globals defaults, and check that the `required` ones have been given."""
    names = sys._getframe(1).f_globals
    for name, value in defaults.items():
        names.setdefault(name, value)
    for name in required:
        if name not in names:
            raise NameError(f"the parameter {name!r} must be given when the model is loaded")
    names.setdefault("__externs__", set()).update(required, defaults)


@cache
def context_names() -> dict[str, Any]:
    """L-Py's names, except those that draw or derive, which `scripting` adds."""
    return {
        **{name: _free_function(getattr(LsysContext, name)) for name in FUNCTIONS},
        "context": current_context,
        "execContext": current_context,
        "defaultparameters": _default_parameters,
        "extern": _extern,
        "eForward": debugger.FORWARD,
        "eBackward": debugger.BACKWARD,
        "eProduction": 0,
        "eDecomposition": 1,
        "eInterpretation": 2,
        "newmodule": ParamModule,
        "AxialTree": Lstring,
        "Module": ParamModule,
        **{
            known.__name__: known
            for known in (
                ConsiderFilter, LsysContext, Lstring, ModuleClass, NodeModule, ParameterSet,
                ParamModule, ModuleClassTable, debugger.LpyDebugger, parsing.LpyParsing,
                parsing.lstring2py, plotter.registerPlotter, plotter.cleanPlotter,
                StringMatching,
            )
        },
    }  # fmt: skip


@cache
def plantgl_names() -> dict[str, Any]:
    return {**plantgl.names(), "PglTurtle": Turtle, "Turtle": Turtle, "Sequencer": Sequencer}
