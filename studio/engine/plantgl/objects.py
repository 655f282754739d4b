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


def _sharing(array: Any) -> Callable[[Any], Any]:
    """The converter to an array class. Arrays are shared with the caller, as in PlantGL."""
    return lambda value: value if type(value) is array else array(value)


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
    _fresh: ClassVar[list[tuple[int, str]]] = []  # fields whose default each object converts
    _converters: ClassVar[dict[str, Callable[[Any], Any]]] = {}
    _has_setters: ClassVar[bool] = False  # for a field, which the constructor must then call
    name = ""

    def __init_subclass__(cls) -> None:
        cls._defaults, cls._fresh, cls._converters = {}, [], {}
        for place, (name, (convert, default)) in enumerate(cls.FIELDS.items()):
            constant = "DEFAULT_" + re.sub("(?=[A-Z])", "_", name).upper()
            setattr(cls, constant, _Default(convert, default))
            is_array = isinstance(convert, type) and issubclass(convert, UserList)
            cls._converters[name] = _sharing(convert) if is_array else convert
            is_shared = default is None or convert in (float, int, bool, str, same)
            cls._defaults[name] = getattr(cls, constant) if is_shared else default
            if not is_shared:
                cls._fresh.append((place, name))
        own = (getattr(cls, name, None) for name in (*cls.FIELDS, "name"))
        cls._has_setters = cls.__setattr__ is not SceneObject.__setattr__ or any(
            hasattr(attribute, "__set__") for attribute in own
        )

    def __init__(self, *values: Any, **named: Any) -> None:
        converters, fields = self._converters, self._defaults.copy()
        if len(values) > len(converters) or (named and named.keys() - {*converters, "name"}):
            raise TypeError(f"{type(self).__name__} takes the arguments {', '.join(converters)}")
        if self._has_setters:
            fields.update(zip(converters, values, strict=False), **named)
            for name, value in fields.items():
                setattr(self, name, value)
            return
        for (name, convert), value in zip(converters.items(), values):  # noqa: B905
            fields[name] = value if value is None else convert(value)
        for name, value in named.items():
            fields[name] = value if value is None else converters.get(name, same)(value)
        for place, name in self._fresh:
            if place >= len(values) and name not in named:
                fields[name] = converters[name](fields[name])
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: Any) -> None:
        if value is not None and (convert := self._converters.get(name)):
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
