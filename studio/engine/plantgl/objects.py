"""The base of PlantGL's objects: named fields that are also the constructor's arguments."""

import copy
import re
from collections import UserList
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.pieces import Piece

# Each field has a converter and a default. None is never converted.
Fields = dict[str, tuple[Callable[[Any], Any], Any]]


def same(value: Any) -> Any:
    """The converter of a field that takes any value."""
    return value


class _Default:
    """A class attribute such as `DEFAULT_RADIUS`, which gives a fresh value each time."""

    def __init__(self, convert: Callable[[Any], Any], value: Any) -> None:
        self._convert, self._value = convert, value

    def __get__(self, instance: object, owner: type) -> Any:
        return None if self._value is None else self._convert(self._value)


class SceneObject:
    """The base of PlantGL's objects, whose constructor's arguments are their attributes too."""

    FIELDS: ClassVar[Fields] = {}
    _defaults: ClassVar[dict[str, Any]] = {}
    name = ""

    def __init_subclass__(cls) -> None:
        cls._defaults = {name: default for name, (_, default) in cls.FIELDS.items()}
        for name, (convert, default) in cls.FIELDS.items():
            constant = "DEFAULT_" + re.sub("(?=[A-Z])", "_", name).upper()
            setattr(cls, constant, _Default(convert, default))

    def __init__(self, *values: Any, **named: Any) -> None:
        fields = self.FIELDS
        if len(values) > len(fields) or (named and named.keys() - {*fields, "name"}):
            raise TypeError(f"{type(self).__name__} takes the arguments {', '.join(fields)}")
        given = self._defaults.copy()
        given.update(zip(fields, values, strict=False), **named)
        for name, value in given.items():
            self.__setattr__(name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.FIELDS and value is not None:
            convert = self.FIELDS[name][0]
            # Arrays are shared with the caller, as in PlantGL; vectors are copied.
            if not (type(value) is convert and isinstance(value, UserList)):
                value = convert(value)
        object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"Primordia's {type(self).__name__} has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name})"

    def deepcopy(self) -> Self:
        return copy.deepcopy(self)

    def stored_fields(self) -> dict[str, Any]:
        """The values of the fields, as a scene file takes them."""
        return {name: getattr(self, name) for name in self.FIELDS}

    def isValid(self) -> bool:
        return True

    def isNamed(self) -> bool:
        return bool(self.name)

    def getName(self) -> str:
        return self.name

    def setName(self, name: str) -> None:
        self.name = name

    def getObjectId(self) -> int:
        return id(self)

    getId = getPglId = getObjectId

    def apply(self, action: Any) -> bool:
        """Have an action such as `Tesselator` process it. Returns whether that worked."""
        return bool(action.process(self))


class Geometry(SceneObject):
    """The base of all that can be drawn."""

    def pieces(self) -> list[Piece]:
        raise TypeError(f"{type(self).__name__} cannot be drawn")

    def check(self) -> None:
        """Raise ValueError if the fields contradict each other. It is quicker than drawing."""

    def unwrapped(self) -> tuple[Floats | None, "Geometry"]:
        """The geometry inside any affine transformations, and their matrix."""
        return None, self

    def isValid(self) -> bool:
        try:
            return all(np.isfinite(piece.mesh.vertices).all() for piece in self.pieces())
        except (ValueError, TypeError, IndexError):
            return False

    def isACurve(self) -> bool:
        return all(piece.kind == "line" for piece in self.pieces())

    def isASurface(self) -> bool:
        return all(piece.kind == "surface" for piece in self.pieces())
