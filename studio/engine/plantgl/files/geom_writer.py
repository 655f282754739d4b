"""Writes `.geom`, PlantGL's scene file in text."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from studio.engine.plantgl.files import geom_reader, layouts
from studio.engine.plantgl.matrices import Matrix3
from studio.engine.plantgl.meshes import AmapSymbol, FaceSet
from studio.engine.plantgl.objects import SceneObject
from studio.engine.plantgl.shape_node import Shape

# The words of the format, which cannot be names.
_RESERVED = {
    *layouts.CLASSES, *geom_reader.CONSTANTS, *geom_reader.ROTATIONS,
    *(field.keyword for kind in layouts.CODES for field in layouts.layout(kind)),
    "Inline", "Scene", "Transfo", "Filename", "BBoxCenter", "BBoxSize",
}  # fmt: skip
_ALWAYS_IN_FULL = ("image", "mapping", "font")  # PlantGL's grammar takes no name in their place


def _number(value: float) -> str:
    if not math.isfinite(value):
        raise ValueError(f"the format cannot hold the number {value}")
    return repr(float(value)).removesuffix(".0")


def _vector(values: Any) -> str:
    return f"<{','.join(map(_number, values))}>"


def _quoted(text: str) -> str:
    if re.search(r'["\t\n]', text):
        raise ValueError(f"the format cannot hold quotes, tabs or line breaks, as in {text!r}")
    return f'"{text}"'


def _transform(matrix: np.ndarray) -> str:
    linear = matrix[:3, :3]
    factors = np.linalg.norm(linear, axis=0) * (-1 if np.linalg.det(linear) < 0 else 1)
    if not factors.all() or not np.allclose(
        (turn := linear / factors).T @ turn, np.eye(3), atol=1e-5
    ):
        raise ValueError("the format cannot hold an IFS that shears or flattens; save a .bgeom")
    axis, angle = Matrix3(turn).toAxisAngle()
    return (
        f"Transfo {{ Translation {_vector(matrix[:3, 3])} Scale {_vector(factors)} "
        f"AxisRotation {{ Axis {_vector(axis)} Angle {_number(math.degrees(angle))} }} }}"
    )


class GeomWriter:
    """Turns objects into text. A named one is written once, and by its name after that."""

    def __init__(self, file_name: Callable[[str], str] = str) -> None:
        self._file_name = file_name
        self._names: dict[int, tuple[str, SceneObject]] = {}  # the object keeps its id() taken
        self._taken = set(_RESERVED)

    def text(self, item: SceneObject) -> str:
        """The definition of an object, or nothing if it has been written."""
        return "" if id(item) in self._names else f"{self._object(item, '')}\n\n"

    def _new_name(self, wanted: str) -> str:
        name = re.sub(r"\W|^(?=\d)", "_", wanted, flags=re.ASCII)
        while name in self._taken:
            name += f"_{len(self._taken)}"
        self._taken.add(name)
        return name

    def _object(self, item: SceneObject, indent: str, role: str = "") -> str:
        if id(item) in self._names and role not in _ALWAYS_IN_FULL:
            return self._names[id(item)][0]
        kind, values = layouts.stored_class(item), layouts.stored_values(item)
        if isinstance(item, AmapSymbol):
            if not item.has_file():
                mesh = FaceSet(item.pointList, item.indexList, ccw=False, solid=item.solid)
                return self._object(mesh, indent)
            values = {"filename": item.filename, "solid": item.solid}
        # Without a name, what shapes share would be written again for each.
        wanted = item.name or (kind.__name__.lower() if role and indent == "  " else "")
        name = self._new_name(wanted) if wanted else ""
        if name and kind is not Shape:
            self._names[id(item)] = name, item
        lines, inner = [" ".join(filter(None, [kind.__name__, name, "{"]))], indent + "  "
        for field in layouts.layout(kind):
            value = values.get(field.name)
            if value is None and field.name.endswith("degree"):  # the text has other defaults
                value = kind.FIELDS[field.name][1]
            is_unset = kind is Shape and field.type == "uint" and value == Shape.NOID
            if not (value is None or is_unset or (field.depth and not len(value))):
                written = self._value(value, field.type, field.depth, inner)
                lines.append(f"{inner}{field.keyword} {written}")
        return "\n".join([*lines, f"{indent}}}"])

    def _value(self, value: Any, kind: str, depth: int, indent: str) -> str:
        if depth:
            members = value.tolist() if isinstance(value, np.ndarray) else value
            written = (self._value(member, kind, depth - 1, indent + "  ") for member in members)
            return f"[\n{indent}  " + f",\n{indent}  ".join(written) + f"\n{indent}]"
        if kind in layouts.NODES:
            return self._object(value, indent, kind)
        if kind.startswith(("vector", "color")):
            return _vector(value)
        if kind.startswith("index"):
            return f"[{','.join(map(str, value))}]"
        match kind:
            case "string":
                return _quoted(value)
            case "file":
                return _quoted(self._file_name(value))
            case "transform":
                return _transform(value.getMatrix().array)
            case "bool":
                return str(bool(value))
            case "byte" if not 0 <= value <= 255:
                raise ValueError(f"the format holds counts such as slices up to 255, not {value}")
        return _number(round(math.degrees(value), 13) if kind == "angle" else value)
