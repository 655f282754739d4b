"""The library functions and methods that are known to change nothing. All others may."""

import builtins
import math
import random
from collections import OrderedDict, deque
from functools import cache
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from studio.engine import plantgl
from studio.engine.kinds.lsystem import growth_functions
from studio.engine.kinds.lsystem.lpy.names import context_names
from studio.engine.kinds.lsystem.lpy.parameter_set import ParameterSet
from studio.engine.model.runtime import Runtime

_BUILTINS = """abs all any bool complex dict divmod enumerate filter float format frozenset int
    isinstance len list map max min pow print range repr reversed round set slice sorted str sum
    tuple zip ArithmeticError Exception IndexError KeyError TypeError ValueError ZeroDivisionError"""
# These draw from the shared generators, which the runtime puts back after a drawing.
_RANDOM = """betavariate choice choices expovariate gammavariate gauss lognormvariate normalvariate
    randint random randrange sample seed triangular uniform vonmisesvariate weibullvariate"""
_NUMPY_RANDOM = "choice normal rand randint randn random seed uniform"
_PLANTGL = "angle cross direction dot norm normL1 normLinf normSquared"
_LPY = "getGroup getIterationNb isAnimationEnabled isForward ParameterSet"
# How many arguments each takes before the one that it would write to.
_NUMPY_INPUTS = {
    np.arange: 3, np.array: 2, np.asarray: 2, np.clip: 3, np.cross: 2, np.dot: 2, np.interp: 5,
    np.linalg.norm: 3, np.linspace: 3, np.max: 2, np.mean: 2, np.min: 2, np.ones: 2, np.sum: 2,
    np.where: 3, np.zeros: 2,
}  # fmt: skip
_CONTAINERS = (tuple, list, dict, set, frozenset, deque, OrderedDict, ParameterSet, np.ndarray)
_READING_METHODS = """anOrthogonalVector astype axisRotation copy count cwiseProduct deepcopy det
    eulerAnglesZYX eulerRotationXYZ eulerRotationZYX findClosest findX hasattr index inverse item
    items keys normed parameter_names pointAt project size tolist transpose values"""


def _pick(names: str, scope: dict[str, Any]) -> list[Any]:
    return [scope[name] for name in names.split()]


@cache
def _functions() -> dict[int, Any]:
    """By identity, as comparing or hashing an unknown object could run its code."""
    functions = [
        *(value for name, value in vars(math).items() if not name.startswith("_")),
        *_pick(_BUILTINS, vars(builtins)),
        *_pick(_RANDOM, vars(random)),
        *_pick(_NUMPY_RANDOM, vars(np.random)),
        *_pick(_PLANTGL, plantgl.names()),
        *_pick(_LPY, context_names()),
    ]
    return {id(function): function for function in functions}


def is_harmless(function: Any) -> bool:
    """Does it change nothing, whatever it is given? It may still call or iterate its arguments."""
    if type(function) is MethodType and function.__func__ is Runtime.record:
        return True  # The runtime takes back what a drawing records.
    if type(function) is FunctionType and function.__globals__ is vars(growth_functions):
        return True
    return id(function) in _functions() or (isinstance(function, type) and _is_plantgl(function))


def is_harmless_call(function: Any, arguments: int) -> bool:
    """Is it a NumPy function that, with so many arguments and no `out=`, writes to none of them?"""
    if isinstance(function, np.ufunc):
        return arguments <= function.nin and function is getattr(np, function.__name__, None)
    return any(function is known and arguments <= most for known, most in _NUMPY_INPUTS.items())


def is_plain_container(cls: type) -> bool:
    """Do indexing, iterating, calling and arithmetic leave its instances as they are?"""
    return cls in _CONTAINERS or _is_plantgl(cls)


def only_reads(cls: type, name: str) -> bool:
    """Is this attribute of a plain container either data or a method that changes nothing?"""
    is_method = callable(getattr(cls, name, None))
    return not is_method or name.startswith(("get", "is")) or name in _READING_METHODS.split()


def _is_plantgl(cls: type) -> bool:
    """Is it one of PlantGL's value classes? The viewer is none."""
    return cls.__module__.startswith(plantgl.__name__) and not cls.__module__.endswith("viewer")
