"""PlantGL's curves, patches and materials as JSON and as Python, the two forms that L-Py saves."""

from collections.abc import Iterable
from typing import Any

from studio.engine import plantgl
from studio.engine.plantgl.objects import SceneObject


def _plain(value: Any) -> Any:
    """Vectors, colours and arrays as nested lists."""
    if isinstance(value, str) or not (isinstance(value, Iterable) or hasattr(value, "__len__")):
        return value
    return [_plain(item) for item in value]


def _given_fields(item: SceneObject) -> dict[str, Any]:
    """The fields that the constructor would not fill in by itself."""
    given = {}
    for name, (_, default) in item.FIELDS.items():
        value = getattr(item, name)
        is_default = getattr(item, f"is{name[:1].upper()}{name[1:]}ToDefault", None)
        if name.endswith("notList") and value is not None and is_default and is_default():
            continue
        if isinstance(value, SceneObject) or _plain(value) != _plain(default):
            given[name] = value
    return given


def to_json(value: Any) -> Any:
    kind = type(value).__name__
    if isinstance(value, SceneObject):
        named = {"name": value.name} if value.name else {}
        return {"type": kind, **named, **{k: to_json(v) for k, v in _given_fields(value).items()}}
    if kind.endswith(("Array", "Matrix")):
        return {"type": kind, "data": _plain(value)}
    return _plain(value)


def from_json(entry: Any, made: dict[int, Any]) -> Any:
    """`made` has the objects read so far by their ids, to which later entries may refer."""
    if not isinstance(entry, dict):
        return entry
    values = dict(entry)
    kind, number, name = values.pop("type"), values.pop("id", None), values.pop("name", "")
    if kind == "Instance":
        return made[number]
    known = plantgl.names().get(kind)
    if kind.endswith(("Array", "Matrix")) and known:
        item = known(values["data"])
    elif isinstance(known, type) and issubclass(known, SceneObject):
        item = known(**{k: from_json(v, made) for k, v in values.items() if v is not None})
        item.name = name
    else:
        raise ValueError(f"{kind!r} is no curve, patch or material")
    made[number] = item
    return item


def to_python(value: Any) -> str:
    """An expression, for where `pgl` is PlantGL."""
    kind = type(value).__name__
    if isinstance(value, SceneObject):
        arguments = (f"{name}={to_python(own)}" for name, own in _given_fields(value).items())
        return f"pgl.{kind}({', '.join(arguments)})"
    literal = _literal(_plain(value))
    return f"pgl.{kind}({literal})" if kind.endswith(("Array", "Matrix")) and value else literal


def _literal(value: Any) -> str:
    """Points and colours are tuples, as PlantGL wants them."""
    if not isinstance(value, list):
        return repr(value)
    inner = ", ".join(map(_literal, value))
    is_point = 2 <= len(value) <= 4 and not isinstance(value[0], list)
    return f"({inner})" if is_point else f"[{inner}]"
