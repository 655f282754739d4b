"""The numbers and switches of L-Py's panels, as `lsysparameters` has them."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

# The names of the limits in JSON, and as arguments.
_KEYS = {"minvalue": "min", "maxvalue": "max"}


@dataclass
class BaseScalar:
    """A named value of a panel."""

    name: str

    @classmethod
    def scalartype(cls) -> str:
        return cls.__name__.removesuffix("Scalar")

    def isBool(self) -> bool:
        return isinstance(self, BoolScalar)

    def isFloat(self) -> bool:
        return isinstance(self, FloatScalar)

    def isCategory(self) -> bool:
        return isinstance(self, CategoryScalar)

    def totuple(self) -> tuple[Any, ...]:
        """As a saved block lists it."""
        return self.name, self.scalartype(), *astuple(self)[1:]

    def todict(self) -> dict[str, Any]:
        """As JSON has it, where a switch names no type."""
        own = {_KEYS.get(each.name, each.name): getattr(self, each.name) for each in fields(self)}
        return own if self.isBool() else {**own, "type": self.scalartype()}


class CategoryScalar(BaseScalar):
    """The heading above the scalars that follow it in a saved block."""


@dataclass
class BoolScalar(BaseScalar):
    """A switch."""

    value: Any = True


@dataclass(init=False)
class _Slider(BaseScalar):
    value: Any
    minvalue: float
    maxvalue: float

    def __init__(self, name: str, value: float = 1, min: float = 0, max: float = 100) -> None:
        self.name, self.value, self.minvalue, self.maxvalue = name, value, min, max


class IntegerScalar(_Slider):
    """A whole number between two limits."""


@dataclass(init=False)
class FloatScalar(_Slider):
    """A number between two limits, shown with `precision` decimals."""

    precision: int

    def __init__(
        self, name: str, value: float = 1.0, min: float = 0, max: float = 100, precision: int = 2
    ) -> None:
        super().__init__(name, value, min, max)
        self.precision = precision


TYPE_NAMES = {bool: "Bool", int: "Integer", float: "Float", type(None): "Category"}
_CLASSES: dict[str, Any] = {
    own.scalartype(): own for own in (BoolScalar, IntegerScalar, FloatScalar, CategoryScalar)
}


def _class_for(name: str, kind: Any) -> Any:
    if kind not in _CLASSES:
        raise ValueError(f"the scalar {name!r} must be Bool, Integer or Float, not {kind!r}")
    return _CLASSES[kind]


def ProduceScalar(saved: Sequence[Any]) -> Any:
    """The scalar of `(name, type, value, ...)` or, in the older form, `(name, value, ...)`."""
    name, kind, *values = saved
    if not isinstance(kind, str):
        counts = {"Category": 0, "Bool": 1}
        values = [kind, *values]
        kind = "Float" if len(values) == 4 else TYPE_NAMES.get(type(kind))
        values = values[: counts.get(kind or "")]
    return _class_for(name, kind)(name, *values)


def scalar_from_json_rep(entry: Mapping[str, Any]) -> Any:
    """The scalar that an entry of a JSON file of parameters describes."""
    values = dict(entry)
    if not isinstance(values["value"], int | float):
        raise ValueError(f"the scalar {values['name']!r} must be a number, not {values['value']!r}")
    kind = values.pop("type", None) or TYPE_NAMES.get(type(values["value"]))
    return _class_for(values["name"], kind)(**values)


NAMES = {
    own.__name__: own
    for own in (BaseScalar, *_CLASSES.values(), ProduceScalar, scalar_from_json_rep)
}
