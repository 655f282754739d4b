"""Reads and edits the block in which L-Py saves its panels, without running it.

An edit changes only the text that it concerns, and writes what L-Py itself can read.
"""

import ast
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from studio.engine import plantgl
from studio.engine.core.material import DEFAULT_PALETTE, Material
from studio.engine.language import bookmarks
from studio.engine.language.cameras import default_camera
from studio.engine.language.source import SAVED_BLOCK_TAG, Source, node_span
from studio.engine.plantgl.appearance import Appearance
from studio.engine.plantgl.curves import Curve2D
from studio.engine.plantgl.patches import BezierPatch

ShapeKind = Literal["Function", "Curve2D", "NurbsPatch"]

_FUNCTION = "__initialiseContext__"
_IMPORT = "import openalea.plantgl.all as pgl"
_NEW_BLOCK = (
    f"{SAVED_BLOCK_TAG}\n\n__lpy_code_version__ = 1.1\n\ndef {_FUNCTION}(context):\n\t{_IMPORT}\n"
)
_CONSTRUCTORS = re.compile(
    r"Material|\w*Texture\w*|Color[34]|Vector[234]|\w+(Array|Matrix|Curve2D|Patch)|Polyline2D"
)
_CONTEXT_KEYS: dict[ShapeKind, str] = {"Function": "__functions__", "Curve2D": "__curves__"}
_STARTING_POINTS: dict[str, Any] = {
    "Function": [(0, 0, 1), (0.33, 1, 1), (0.67, 1, 1), (1, 0, 1)],
    "Curve2D": [(-0.5, 0, 1), (-0.17, 0.2, 1), (0.17, 0.2, 1), (0.5, 0, 1)],
    "NurbsPatch": [[(0, y / 3 - 0.5, z / 3, 1) for z in range(4)] for y in range(4)],
}


@dataclass(frozen=True)
class SavedShape:
    """A function, curve or patch from L-Py's panels."""

    name: str
    kind: ShapeKind
    geometry: Any  # a PlantGL curve or patch; do not change it


class _Unreadable(Exception):
    """Raised for a statement that is more than a plain construction."""


class _SavedBlock:
    """What the block's statements would build, as far as they are plain constructions."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.statements: list[ast.stmt] = []
        self.calls: dict[int, ast.Call] = {}  # by the id of the object that each made
        self.materials: dict[int, Appearance] = {}
        self.context: dict[str, Any] = {}
        self.about_materials: list[ast.stmt] = []
        self._values: dict[str, Any] = {}
        self._made: list[Any] = []  # keeps the objects alive, so that no id is used twice
        block = Source(text).saved_block
        try:
            nodes = ast.parse(block).body
        except (SyntaxError, ValueError):
            nodes = []
        functions = [n for n in nodes if isinstance(n, ast.FunctionDef) and n.name == _FUNCTION]
        self.broken = bool(block) and not functions and _FUNCTION in block
        for statement in functions[-1].body if functions else ():
            self.statements.append(statement)
            try:
                self._run(statement)
            except (_Unreadable, TypeError, ValueError, KeyError, ArithmeticError):
                continue

    def _run(self, statement: ast.stmt) -> None:
        subject = None
        match statement:
            case ast.Assign([ast.Name(name)], value):
                subject = self._values[name] = self._evaluate(value)
            case ast.Assign([ast.Attribute(ast.Name(name), "name")], ast.Constant(label)):
                subject = self._values[name]
                if hasattr(subject, "name"):
                    subject.name = label
            case ast.Assign([ast.Subscript(ast.Name("context"), ast.Constant(str(key)))], value):
                self.context[key] = self._evaluate(value)
            case ast.AugAssign(
                ast.Subscript(ast.Name("context"), ast.Constant(str(key))), ast.Add(), value
            ):
                self.context[key] = self.context[key] + self._evaluate(value)
            case ast.Expr(
                ast.Call(ast.Attribute(_, "setMaterial"), [ast.Constant(int(index)), value])
            ):
                if isinstance(subject := self._evaluate(value), Appearance) and 0 <= index < 4096:
                    self.materials[index] = subject
        if isinstance(subject, Appearance):
            self.about_materials.append(statement)

    def _evaluate(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(name):
                return self._values[name]
            case ast.Tuple(items) | ast.List(items):
                return (tuple if isinstance(node, ast.Tuple) else list)(map(self._evaluate, items))
            case ast.BinOp(left, ast.Div(), right):
                return self._evaluate(left) / self._evaluate(right)
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), arguments, keywords):
                if not _CONSTRUCTORS.fullmatch(name):
                    raise _Unreadable
                values = [self._evaluate(argument) for argument in arguments]
                if name.endswith(("Array", "Matrix")) and any(isinstance(v, int) for v in values):
                    raise _Unreadable  # a size, which could be any size
                named = {str(k.arg): self._evaluate(k.value) for k in keywords}
                made = plantgl.names()[name](*values, **named)
                self._made.append(made)
                self.calls[id(made)] = node
                return made
        return ast.literal_eval(node)

    def shapes(self) -> list[SavedShape]:
        found: dict[str, SavedShape] = {}
        rows = []
        try:
            for kind, key in _CONTEXT_KEYS.items():
                rows += [(kind, *row) for row in self.context.get(key, ())]
            for _, items in self.context.get("__parameterset__", ()):
                rows += [(kind, item.name, item) for kind, item in items]
        except (TypeError, ValueError, AttributeError):
            return []
        for kind, name, item in rows:
            if isinstance(item, Curve2D | BezierPatch) and item.isValid():
                found.setdefault(name, SavedShape(name, kind, item))
        return list(found.values())

    def replaced(self, changes: Mapping[ast.Call, str]) -> str:
        """The text with new code for some calls, under the name that each has for PlantGL."""
        text = self.text
        for call in sorted(changes, key=lambda call: (call.lineno, call.col_offset), reverse=True):
            (start, end), function = node_span(self.text, call), call.func
            prefix = (
                f"{ast.unparse(function.value)}." if isinstance(function, ast.Attribute) else ""
            )
            text = text[:start] + changes[call].replace("pgl.", prefix) + text[end:]
        return text

    def extended(self, lines: list[str]) -> str:
        """The text with statements added to the end of the function, which is made if there is none."""
        if self.broken:
            raise ValueError("the INITIALISATION block has a syntax error; mend it first")
        if not self.statements:
            opening = _NEW_BLOCK.partition("\n")[2] if Source(self.text).saved_block else _NEW_BLOCK
            return _SavedBlock(self.text.removesuffix("\n") + "\n" + opening).extended(lines)
        start, end = node_span(self.text, self.statements[-1])
        indent = self.text[self.text.rfind("\n", 0, start) + 1 : start]
        end = (self.text + "\n").index("\n", end)
        if _IMPORT not in map(ast.unparse, self.statements):
            lines = [_IMPORT, *lines]
        return self.text[:end] + "".join(f"\n{indent}{line}" for line in lines) + self.text[end:]


_read_block = lru_cache(maxsize=4)(_SavedBlock)


def read_palette(source: Source) -> dict[int, Material]:
    palette = {}
    for index, appearance in _read_block(source.text).materials.items():
        look = appearance.look()
        if look.texture:
            written = getattr(appearance, "filename", None) or appearance.image.filename
            look = replace(look, texture=(source.path or Path("model")).absolute().parent / written)
        palette[index] = look
    return palette


def full_palette(source: Source) -> dict[int, Material]:
    """The default materials, with the saved ones in their places."""
    return dict(enumerate(DEFAULT_PALETTE)) | read_palette(source)


def without_materials(source: Source) -> tuple[object, ...]:
    """A key that is equal for texts that differ only in materials and in bookmarks not in force."""
    block = _read_block(source.text)
    others = [ast.unparse(s) for s in block.statements if s not in block.about_materials]
    body = source.text if block.broken else bookmarks.without_bookmarks(source.body).rstrip()
    return body, default_camera(source), *(line for line in others if line != _IMPORT)


def _material_code(name: str, material: Material, folder: Path | None) -> str:
    if material.texture:
        inside = folder and material.texture.is_relative_to(folder)
        file = os.path.relpath(material.texture, folder) if inside else str(material.texture)
        return f"pgl.Texture2D(image=pgl.ImageTexture({name!r}, {file!r}))"
    fields = ("ambient", "diffuse", "specular", "emission", "shininess", "transparency")
    given = [
        f"{field} = {getattr(material, field)!r}"
        for field in fields
        if getattr(material, field) != getattr(Material, field)
    ]
    return f"pgl.Material({', '.join([repr(name), *given])})"


def with_materials(source: Source, materials: Mapping[int, Material]) -> str:
    """The text with these materials saved at their places in the palette."""
    block, folder = _read_block(source.text), source.path and source.path.absolute().parent
    changes, added = {}, []
    for index, material in materials.items():
        name, old = f"Color_{index}", block.materials.get(index)
        code = _material_code(name, material, folder)
        call = block.calls.get(id(old))
        uses = sum(other is old for other in block.materials.values())
        if call and isinstance(call.func, ast.Attribute) and uses == 1:
            changes[call] = code
        else:
            added += [
                f"{name} = {code}",
                f"{name}.name = {name!r}",
                f"context.turtle.setMaterial({index}, {name})",
            ]
    text = block.replaced(changes)
    return _read_block(text).extended(added) if added else text


def read_shapes(source: Source) -> list[SavedShape]:
    return _read_block(source.text).shapes()


def _points_code(points: Sequence[Any]) -> str:
    if hasattr(points[0][0], "__len__"):
        return f"[{', '.join(map(_points_code, points))}]"
    rows = (", ".join(f"{round(c, 6) + 0:g}" for c in point) for point in points)
    return f"[{', '.join(f'({row})' for row in rows)}]"


def _shape_code(kind: str, points: Sequence[Any], old: Any = None) -> str:
    field, array = "ctrlPointList", "Point3Array"
    if kind == "Polyline2D":
        field, array = "pointList", "Point2Array"
    elif kind.endswith("Patch"):
        field, array = "ctrlPointMatrix", "Point4Matrix"
    arguments = [f"{field} = pgl.{array}({_points_code(points)})"]
    for name, (_, default) in old.FIELDS.items() if old is not None else ():
        value = getattr(old, name)
        if name.endswith("degree"):
            value = min(value, len(points[0] if name == "vdegree" else points) - 1)
        if name == "knotList":
            keeps_knots = len(points) == len(old.ctrlPointList) and not old.isKnotListToDefault()
            value = list(value) if keeps_knots else None
        if value != default and (isinstance(value, int) or name == "knotList"):
            arguments.append(f"{name} = {value!r}")
    return f"pgl.{kind}({', '.join(arguments)})"


def with_points(source: Source, name: str, points: Sequence[Any]) -> str:
    """The text with new control points for one function, curve or patch."""
    block = _read_block(source.text)
    old = next(shape.geometry for shape in block.shapes() if shape.name == name)
    return block.replaced({block.calls[id(old)]: _shape_code(type(old).__name__, points, old)})


def with_new_shape(source: Source, name: str, kind: ShapeKind) -> str:
    """The text with a new function, curve or patch, in a panel of its own."""
    block = _read_block(source.text)

    def registered(key: str, item: str) -> str:
        return f'context["{key}"] {"+=" if key in block.context else "="} [{item}]'

    constructor = "NurbsPatch" if kind == "NurbsPatch" else "NurbsCurve2D"
    code = _shape_code(constructor, _STARTING_POINTS[kind])
    panel = f"({{'name': {name!r}, 'active': True, 'visible': True}}, [({kind!r}, {name})])"
    lines = [f"{name} = {code}", f"{name}.name = {name!r}", registered("__parameterset__", panel)]
    if kind in _CONTEXT_KEYS:
        lines.append(registered(_CONTEXT_KEYS[kind], f"({name!r}, {name})"))
    value = f"pgl.QuantisedFunction({name})" if kind == "Function" else name
    return block.extended([*lines, f'context["{name}"] = {value}'])
