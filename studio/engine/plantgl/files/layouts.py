"""The table of what a scene file holds of each class. The text and the binary format both use it."""

import math
from collections import UserList
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from studio.engine.plantgl import appearance, curves, hulls, meshes, patches, solids, transforms
from studio.engine.plantgl.appearance import ImageTexture, Texture2D
from studio.engine.plantgl.objects import Geometry, SceneObject
from studio.engine.plantgl.shape_node import Shape


@dataclass(frozen=True)
class Field:
    """A stored attribute. One whose name starts with `_` is read from old files, and dropped."""

    name: str
    type: str
    depth: int  # 0 for one value, 1 for a list, 2 for a matrix
    bit: int | None  # the flag that is set when it has its default, and is left out
    since: float  # the versions of the binary format that have it
    before: float

    @property
    def keyword(self) -> str:
        """Its name in a text file."""
        return _KEYWORDS.get(self.name) or self.name[0].upper() + self.name[1:]


_KEYWORDS = {
    "ccw": "CCW", "shape": "ShapeFactor", "filename": "FileName", "fontstyle": "FontStyle",
    "screencoordinates": "ScreenCoordinates", "xspacing": "XSpacing", "yspacing": "YSpacing",
    **{axis + word.lower()[0] + word[1:]: axis.upper() + word
       for axis in "uv" for word in ("Degree", "KnotList", "Stride")},
}  # fmt: skip

# Each field is `name:type:bit`, in the order of the binary format. `@a-b` limits its versions.
_MESH = (
    "ccw:bool:0 solid:bool:1 skeleton:curve:2 pointList:vector3[] indexList:{0}[] "
    "normalPerVertex:bool:4@1.5 normalList:vector3[]:3@1.2 normalIndexList:{0}[]:6@1.5 "
    "colorPerVertex:bool:7@1.5 colorList:color4[]:8@1.5 colorIndexList:{0}[]:9@1.5 "
    "texCoordList:vector2[]:5@1.3 texCoordIndexList:{0}[]:10@1.5"
)
_BEZIER = "stride:uint:0 width:byte:1@2.1 ctrlPointList:{}[]"
_NURBS = "degree:uint:0 knotList:real[]:1 stride:uint:2 width:byte:3@2.1 ctrlPointList:{}[]"
_POINTS = "pointList:vector3[] colorList:color4[]@1.7 width:byte@2.1"
_POINTS_2D = "pointList:vector2[] width:byte@2.1"
_CONE = "radius:real:0 height:real:1 solid:bool:2 slices:byte:3"
# In the order of their codes, which start at 2.
_LAYOUTS: dict[type[SceneObject], str] = {
    Shape: "id:uint parentId:uint@1.9 geometry:geometry appearance:appearance",
    appearance.Material: "ambient:color3:0 diffuse:real:1 specular:color3:2 emission:color3:3 "
    "shininess:real:4 transparency:real:5",
    appearance.MonoSpectral: "reflectance:real:0 transmittance:real:1",
    appearance.MultiSpectral: "filter:index3:0 reflectance:real[] transmittance:real[]",
    meshes.AmapSymbol: "filename:file solid:bool pointList:vector3[]@1.1 normalList:vector3[]@1.1 "
    "indexList:index[]@1.1 texCoord3List:vector3[]@1.3",
    solids.AsymmetricHull: "negXRadius:real:0 posXRadius:real:1 negYRadius:real:2 "
    "posYRadius:real:3 negXHeight:real:4 posXHeight:real:5 negYHeight:real:6 posYHeight:real:7 "
    "bottom:vector3:8 top:vector3:9 bottomShape:real:10 topShape:real:11 slices:byte:12 "
    "stacks:byte:13",
    transforms.AxisRotated: "axis:vector3:0 angle:angle:1 geometry:geometry",
    curves.BezierCurve: _BEZIER.format("vector4"),
    patches.BezierPatch: "ustride:uint:0 vstride:uint:1 ccw:bool:2 ctrlPointMatrix:vector4[][]",
    solids.Box: "size:vector3:0",
    solids.Cone: _CONE,
    solids.Cylinder: _CONE,
    hulls.ElevationGrid: "xspacing:real:0 yspacing:real:1 ccw:bool:2 heightList:real[][]",
    transforms.EulerRotated: "azimuth:angle:0 elevation:angle:1 roll:angle:2 geometry:geometry",
    hulls.ExtrudedHull: "ccw:bool:0 vertical:curve horizontal:curve",
    meshes.FaceSet: _MESH.format("index"),
    solids.Frustum: "radius:real:0 height:real:1 taper:real:2 solid:bool:3 slices:byte:4",
    patches.Extrusion: "solid:bool:0 ccw:bool:1 scale:vector2[]:2 orientation:angle[]:3 "
    "knotList:real[]:4 initialNormal:vector3:5@2.2 axis:curve crossSection:curve",
    transforms.Group: "skeleton:curve:0 geometryList:geometry[]",
    curves.NurbsCurve: _NURBS.format("vector4"),
    patches.NurbsPatch: "udegree:uint:0 vdegree:uint:1 uknotList:real[]:2 vknotList:real[]:3 "
    "ustride:uint:4 vstride:uint:5 ccw:bool:6 ctrlPointMatrix:vector4[][]",
    transforms.Oriented: "primary:vector3:0 secondary:vector3:1 geometry:geometry",
    solids.Paraboloid: "radius:real:0 height:real:1 shape:real:2 solid:bool:3 slices:byte:4 "
    "stacks:byte:5@1.6",
    meshes.PointSet: _POINTS,
    curves.Polyline: _POINTS,
    meshes.QuadSet: _MESH.format("index4"),
    patches.Revolution: "slices:byte:0 profile:curve",
    transforms.Scaled: "scale:vector3 geometry:geometry",
    solids.Sphere: "radius:real:0 slices:byte:1 stacks:byte:2",
    transforms.Tapered: "baseRadius:real:0 topRadius:real:1 primitive:geometry",
    transforms.Translated: "translation:vector3 geometry:geometry",
    meshes.TriangleSet: _MESH.format("index3"),
    curves.BezierCurve2D: _BEZIER.format("vector3"),
    solids.Disc: "radius:real:0 slices:byte:1",
    curves.NurbsCurve2D: _NURBS.format("vector3"),
    meshes.PointSet2D: _POINTS_2D,
    curves.Polyline2D: _POINTS_2D,
    hulls.Swung: "slices:byte:0 ccw:bool:1 degree:uint:2 stride:uint:3 angleList:angle[] "
    "profileList:curve[]",
    transforms.IFS: "depth:byte:0 transfoList:transform[] geometry:geometry",
    ImageTexture: "filename:file repeatS:bool:0@2.3 repeatT:bool:1@2.3 _:real:2@2.3-2.4 "
    "_:color3:0@0-2.3 _:real:1@0-2.3 _:color3:2@0-2.3 _:color3:3@0-2.3 _:real:4@0-2.3 "
    "_:real:5@0-2.3 mipmaping:bool:6@1.8",
    meshes.Text: "string:string fontstyle:font:0 position:vector3:1@1.7 "
    "screencoordinates:bool:2@1.7",
    meshes.Font: "family:string size:uint:0 bold:bool:1 italic:bool:2",
    Texture2D: "image:image transformation:mapping:0 baseColor:color4:1@2.5",
    appearance.Texture2DTransformation: "scale:vector2:0 translation:vector2:1 "
    "rotationCenter:vector2:2 rotationAngle:angle:3",
    transforms.ScreenProjected: "keepAspectRatio:bool geometry:geometry",
}
CLASSES = {kind.__name__: kind for kind in _LAYOUTS}
CODES = {kind: code for code, kind in enumerate(_LAYOUTS, 2)}
# The types of field that hold another object.
NODES: dict[str, type[SceneObject]] = {
    "geometry": Geometry, "curve": curves.Curve, "appearance": appearance.Appearance,
    "image": ImageTexture, "mapping": appearance.Texture2DTransformation, "font": meshes.Font,
}  # fmt: skip
VERSION = 2.5


def _field(written: str) -> Field:
    written, _, versions = written.partition("@")
    name, kind, *bit = written.split(":")
    since, _, before = versions.partition("-")
    return Field(
        name, kind.rstrip("[]"), kind.count("["), int(bit[0]) if bit else None,
        float(since or 0), float(before or math.inf),
    )  # fmt: skip


@cache
def _fields(written: str, version: float) -> list[Field]:
    return [f for f in map(_field, written.split()) if f.since <= version < f.before]


def layout(kind: type[SceneObject], version: float = VERSION) -> list[Field]:
    return _fields(_LAYOUTS[kind], version)


def stored_class(item: SceneObject) -> type[SceneObject]:
    """The class under which an object is saved: its own, or the nearest that it inherits from."""
    for kind in type(item).__mro__:
        if kind in _LAYOUTS:
            return kind
    raise ValueError(f"a scene file cannot hold a {type(item).__name__}")


def stored_values(item: SceneObject) -> dict[str, Any]:
    """The fields to save. Those that have their defaults are None, if a file may leave them out."""
    kind, values = stored_class(item), item.stored_fields()
    if isinstance(values.get("appearance"), ImageTexture):
        values["appearance"] = Texture2D(values["appearance"])
    for field in layout(kind):
        value, default = values[field.name], kind.FIELDS[field.name][1]
        if field.bit is None:
            if value is None and field.type in NODES:
                raise ValueError(f"a {kind.__name__} has no {field.name}")
        elif isinstance(value, np.ndarray | UserList) and field.depth:
            values[field.name] = value if len(value) else None
        elif (tuple(value) if isinstance(default, tuple) else value) == default:
            values[field.name] = None
    return values


def build(kind: type[SceneObject], name: str, values: dict[str, Any]) -> SceneObject:
    """An object from the fields that were read. Raises ValueError if they do not fit it."""
    for field in layout(kind):
        value = values.get(field.name)
        if field.type not in NODES or (value is None and field.bit is not None):
            continue
        if value is None and field.type == "appearance":
            continue
        for member in value if isinstance(value, list) else [value]:
            if not isinstance(member, NODES[field.type]):
                found = "nothing" if member is None else f"a {type(member).__name__}"
                raise ValueError(
                    f"the {field.keyword} of a {kind.__name__} needs a {field.type}, not {found}"
                )
    if isinstance(values.get("appearance"), ImageTexture):
        values["appearance"] = Texture2D(values["appearance"])
    return kind(name=name, **values)
