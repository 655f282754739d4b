"""Reads `.geom`, PlantGL's scene file in text. Its angles are in degrees."""

import math
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

from studio.engine.plantgl import transforms, vectors
from studio.engine.plantgl.appearance import Material
from studio.engine.plantgl.arrays import Color3
from studio.engine.plantgl.curves import Polyline2D
from studio.engine.plantgl.files import layouts
from studio.engine.plantgl.files.companions import locate
from studio.engine.plantgl.files.geom_tokens import GeomError, Preprocessor, Token
from studio.engine.plantgl.matrices import Matrix4, affine
from studio.engine.plantgl.objects import Geometry, SceneObject
from studio.engine.plantgl.patches import Revolution
from studio.engine.plantgl.shape_node import Shape
from studio.engine.plantgl.vectors import Vector2, Vector3, Vector4

_COLORS = "Black White Red Green Blue Cyan Magenta Yellow"
CONSTANTS: dict[str, Any] = {
    "True": True, "False": False, "Pi": 180.0, "OX": Vector3.OX, "OY": Vector3.OY, "OZ": Vector3.OZ,
    **{name: getattr(Color3, name.upper()) for name in _COLORS.split()},
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    ":pow": math.pow, ":dot": vectors.dot, ":cross": vectors.cross, ":norm": vectors.norm,
    ":direction": vectors.direction, ":angle": lambda a, b: math.degrees(vectors.angle(a, b)),
    **{f":{f.__name__}": lambda x, f=f: f(math.radians(x)) for f in (math.cos, math.sin, math.tan)},
    **{f":{f.__name__}": lambda x, f=f: math.degrees(f(x)) for f in (math.acos, math.asin, math.atan)},
}  # fmt: skip
_OPERATORS = (
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": operator.truediv},
)
ROTATIONS: dict[str, type[transforms.Transformed]] = {
    "AxisRotation": transforms.AxisRotated,
    "EulerRotation": transforms.EulerRotated,
    "BaseOrientation": transforms.Oriented,
}
_VECTORS = {2: Vector2, 3: Vector3, 4: Vector4}
_WHOLE = {"byte": 255, "uint": 2**32 - 1}


class _Parser:
    """A recursive descent through the tokens, with the objects that have been named so far."""

    def __init__(self, text: str, file: Path) -> None:
        self._stream = Preprocessor().tokens(text, file)
        self.token = Token("", file, 1)
        self._take()
        self.named: dict[str, SceneObject] = {}

    def _take(self) -> str:
        taken = self.token
        self.token = next(self._stream, None) or taken._replace(text="")
        return taken.text

    def _accept(self, text: str) -> bool:
        return self.token.text == text and bool(self._take())

    def _unexpected(self, wanted: str) -> GeomError:
        found = repr(self.token.text) if self.token.text else "the end of the file"
        return self.token.error(f"expected {wanted}, not {found}")

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._unexpected(repr(text))

    def shapes(self) -> list[Shape]:
        """The shapes or, in a file that has none, one for each outermost or named geometry."""
        found = []
        while self.token.text:
            if self.token.text in layouts.CLASSES:
                found.append(self._object())
            elif not self._accept(";"):
                raise self._unexpected("a class such as Shape or Sphere")
        if shapes := [item for item in found if isinstance(item, Shape)]:
            return shapes
        every = dict.fromkeys([*found, *self.named.values()])
        return [Shape(item) for item in every if isinstance(item, Geometry)]

    def _opening(self) -> str:
        """Pass an object's brace, and return the name before it, if any."""
        name = self._take() if self.token.text.isidentifier() else ""
        self._expect("{")
        return name

    def _object(self) -> SceneObject:
        start, kind = self.token, layouts.CLASSES[self._take()]
        name = self._opening()
        if kind is Shape and self.token.text in self.named:
            values = dict(
                zip(("geometry", "appearance"), self._list("}", self._node), strict=False)
            )
        else:
            values = self._fields(kind)
        try:
            made = layouts.build(kind, name, _implied_degrees(kind, values) | values)
            if isinstance(made, Geometry):
                made.check()
        except (ValueError, TypeError, IndexError) as error:
            raise start.error(f"this {kind.__name__} is not valid: {error}") from None
        if name:
            self.named[name] = made
        return made

    def _fields(self, kind: type[SceneObject]) -> dict[str, Any]:
        fields, values = {f.keyword.lower(): f for f in layouts.layout(kind)}, {}
        while not self._accept("}"):
            word = self.token.text.lower()
            if kind is Revolution and self._accept("PointList"):  # the older form of its profile
                values["profile"] = self._node()
                continue
            if kind.__name__.startswith("Bezier") and word in ("degree", "udegree", "vdegree"):
                self._take()
                self._value("uint")  # the control points say the same
                continue
            if not (field := fields.get("transformation" if word == "transfo" else word)):
                known = ", ".join(f.keyword for f in fields.values())
                raise self._unexpected(f"'}}' or a field of {kind.__name__} ({known})")
            self._take()
            values[field.name] = self._value(field.type, field.depth)
        return values

    def _list(self, closing: str, member: Callable[[], Any]) -> list[Any]:
        members = [member()]
        while self._accept(","):
            members.append(member())
        self._expect(closing)
        return members

    def _value(self, kind: str, depth: int = 0) -> Any:
        if depth or kind.startswith("index"):
            self._expect("[")
            inner = (kind, depth - 1) if depth else ("uint", 0)
            members = self._list("]", lambda: self._value(*inner))
            if not depth and kind != "index" and len(members) != int(kind[-1]):
                raise self.token.error(f"expected {kind[-1]} indices, not {len(members)}")
            return members
        if kind in layouts.NODES:
            return self._node()
        if kind == "transform":
            return self._transform()
        if kind in ("string", "file"):
            folder, text = self.token.file.parent, self._text()
            return locate(text, folder) if kind == "file" else text
        start, value = self.token, self._expression()
        if (converted := _converted(value, kind)) is None:
            raise start.error(f"expected a value of the type {kind}, not {value!r}")
        return converted

    def _text(self) -> str:
        if len(self.token.text) < 2 or not self.token.text.endswith(('"', "_DIR")):
            raise self._unexpected("text in quotes")
        text = self._take().strip('"')
        return text + self._text() if self._accept("+") else text

    def _node(self) -> SceneObject:
        if self.token.text in layouts.CLASSES:
            return self._object()
        if self.token.text in self.named:
            return self.named[self._take()]
        if self.token.text == "[":
            return Polyline2D(self._value("vector2", 1))
        if self.token.text in _COLORS.split():
            return Material(CONSTANTS[self._take()])
        raise self._unexpected("an object, or the name of an earlier one")

    def _transform(self) -> transforms.Transform4:
        self._expect("Transfo")
        self._opening()
        shift, factors, turn = (0, 0, 0), (1, 1, 1), affine()
        while not self._accept("}"):
            if self._accept("Translation"):
                shift = self._value("vector3")
            elif self._accept("Scale"):
                factors = self._value("vector3")
            elif self.token.text in ROTATIONS:
                kind = ROTATIONS[self._take()]
                self._opening()
                turn = kind(**self._fields(kind)).matrix()
            else:
                raise self._unexpected("Translation, Scale or a rotation")
        return transforms.Transform4(Matrix4(affine(turn[:3, :3] * tuple(factors), shift)))

    def _expression(self, level: int = 0) -> Any:
        if level == len(_OPERATORS):
            return self._term()
        value = self._expression(level + 1)
        while self.token.text in _OPERATORS[level]:
            value = _OPERATORS[level][self._take()](value, self._expression(level + 1))
        return value

    def _term(self) -> Any:
        text = self.token.text
        if text.lstrip(".")[:1].isdecimal():
            return float(self._take())
        if text in CONSTANTS:
            return CONSTANTS[self._take()]
        if text in ("-", "+"):
            return -self._term() if self._take() == "-" else self._term()
        if self._accept("<"):
            if len(numbers := self._list(">", self._expression)) not in _VECTORS:
                raise self.token.error(f"a vector has 2 to 4 numbers, not {len(numbers)}")
            return _VECTORS[len(numbers)](*numbers)
        if text.lower() in _FUNCTIONS:
            self._take()
            self._expect("(")
            return _FUNCTIONS[text.lower()](*self._list(")", self._expression))
        if not self._accept("("):
            raise self._unexpected("a number or a vector")
        value = self._expression()
        self._expect(")")
        return value


def _implied_degrees(kind: type[SceneObject], values: dict[str, Any]) -> dict[str, int]:
    """The degrees of a NURBS whose text leaves them out: by its knots, or else by its size."""
    if "degree" in kind.FIELDS and "knotList" in values:
        return {"degree": len(values["knotList"]) - len(values.get("ctrlPointList", ())) - 1}
    if "udegree" not in kind.FIELDS or not (matrix := values.get("ctrlPointMatrix")):
        return {}
    degrees, rows, columns = {}, len(matrix), len(matrix[0])
    for axis, own, other in (("u", rows, columns), ("v", columns, rows)):
        knots = values.get(f"{axis}knotList")
        # PlantGL limits the default by the count along the other axis.
        degrees[f"{axis}degree"] = len(knots) - own - 1 if knots else min(3, other - 1)
    return degrees


def _converted(value: Any, kind: str) -> Any:
    """The value as a field of this type takes it, or None if it is of another type."""
    if isinstance(value, bool) or kind == "bool":
        return value if isinstance(value, bool) and kind == "bool" else None
    if isinstance(value, float):
        if kind in _WHOLE:
            return int(value) if 0 <= value <= _WHOLE[kind] else None
        if kind.startswith("color"):
            return _converted([value] * 3, kind)
        return {"real": value, "angle": math.radians(value)}.get(kind)
    if kind.startswith("color"):
        return list(value) if len(value) > 2 and all(0 <= c <= 255 for c in value) else None
    if kind.startswith("vector") and int(kind[-1]) - len(value) in (0, 1):
        return (*value, 1.0)[: int(kind[-1])]  # a control point may leave out its weight
    return None


def read(text: str, file: Path) -> tuple[list[Shape], dict[str, SceneObject]]:
    """The shapes of a file, and its named objects. Raises ValueError, which names the line."""
    parser = _Parser(text, file)
    try:
        return parser.shapes(), parser.named
    except GeomError:
        raise
    except RecursionError:
        raise parser.token.error("its objects are nested too deeply") from None
    except (ValueError, TypeError, ArithmeticError) as error:
        raise parser.token.error(error) from None
