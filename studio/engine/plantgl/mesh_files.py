"""Reads mesh files as geometry that the turtle can place."""

import difflib
import hashlib
import io
import math
import re
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from PIL import Image

from studio.engine.core import limits
from studio.engine.core.errors import ModelError
from studio.engine.geometry.tessellation import creased
from studio.engine.geometry.wavefront import tidy_mtl, tidy_obj
from studio.engine.language.source import decode
from studio.engine.model import runtime
from studio.engine.plantgl.appearance import Appearance, ImageTexture, Material, Texture2D
from studio.engine.plantgl.matrices import affine
from studio.engine.plantgl.objects import Geometry, Piece
from studio.engine.plantgl.shapes import Drawn, Scene, Shape
from studio.engine.plantgl.transforms import Group

FORMATS = (".obj", ".ply", ".stl", ".glb", ".gltf")
# Each turns one of the file's axes onto z.
_TURNS = {
    "z": ((1, 0, 0), (0, 1, 0), (0, 0, 1)), "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)), "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "x": ((0, 0, -1), (0, 1, 0), (1, 0, 0)), "-x": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
}  # fmt: skip
_AS_TEXT = {"ply": r"ply\s+format ascii", "stl": r"(?is)solid.*endsolid", "gltf": "{"}
Part = tuple[Piece, Appearance | None]


def load_mesh(
    path: str | PathLike[str],
    length: float | None = None,
    axis: str | None = None,
    colors: bool = True,
) -> Geometry | Scene:
    """A shape from an OBJ, PLY, STL or glTF file, to draw with `@g(shape, scale)`.

    `axis` is the file's axis that follows the turtle's heading: "y" for glTF and "z" for the others,
    unless given. `length` scales the shape to that length along it, and puts its base on the turtle.
    Without `colors`, or if the file has none, the shape takes the turtle's colour.
    """
    file = Path(path).expanduser().absolute()
    axis = axis or ("y" if file.suffix.lower() in (".glb", ".gltf") else "z")
    if axis not in _TURNS:
        raise ValueError(f"axis is one of {', '.join(map(repr, _TURNS))}, not {axis!r}")
    if length is not None and not 0 < length < math.inf:
        raise ValueError(f"length must be above 0, not {length!r}")
    # A rule may ask for it at every leaf.
    known = model.extras.setdefault("meshes", {}) if (model := runtime.current()) else {}
    if (key := (file, length, axis, colors)) not in known:
        known[key] = _assembled(_fitted(_read(file, colors), file, axis, length))
    return known[key]


def _assembled(parts: list[Part]) -> Geometry | Scene:
    if any(appearance for _, appearance in parts):
        return Scene([Shape(Drawn(piece), look or Material()) for piece, look in parts])
    return Drawn(parts[0][0]) if len(parts) == 1 else Group([Drawn(piece) for piece, _ in parts])


def _fitted(parts: list[Part], file: Path, axis: str, length: float | None) -> list[Part]:
    matrix = affine(_TURNS[axis])
    if length is not None:
        points = np.concatenate([piece.mesh.vertices for piece, _ in parts]) @ matrix[:3, :3].T
        low, span = points[:, 2].min(), np.ptp(points[:, 2])
        if span <= 1e-6 * np.ptp(points, axis=0).max():
            raise ValueError(f"{file.name} has no length along {axis}; name another with axis=")
        lowest = points[points[:, 2] <= low + 1e-3 * span, :2]
        matrix[:3, 3] = -np.array([*(lowest.min(axis=0) + lowest.max(axis=0)) / 2, low])
        matrix[:3] *= length / span
    return [(piece.moved(matrix), appearance) for piece, appearance in parts]


class _Companions(dict[str, bytes]):
    """The materials, textures and buffers that a mesh file names."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.missing: list[str] = []

    def __getitem__(self, name: str) -> bytes:
        # Files often keep the paths of the computer that made them.
        written = PureWindowsPath(name.strip())
        for file in (self._folder / written.as_posix(), self._folder / written.name):
            if file.is_file():
                data = file.read_bytes()
                return tidy_mtl(data) if file.suffix.lower() == ".mtl" else data
        self.missing.append(written.name)
        raise FileNotFoundError(f"{written.name} is missing")

    get = __getitem__  # type: ignore[assignment]


def _contents(file: Path) -> bytes:
    if file.suffix.lower() not in FORMATS:
        raise ValueError(f"cannot read {file.name}: a mesh file ends in {', '.join(FORMATS)}")
    if not file.is_file():
        names = [other.name for other in file.parent.glob("*")]
        close = difflib.get_close_matches(file.name, names, 1, 0.75)
        model = runtime.current()
        hint = f"; did you mean {close[0]}?" if close else ""
        if model and not model.folder and not hint:
            hint = "; save the model beside it, or give its full path"
        raise FileNotFoundError(f"there is no {file.name} in {file.parent}{hint}")
    return file.read_bytes()


def _tidied(data: bytes, kind: str) -> bytes:
    """Text as plain UTF-8, whatever it was saved as."""
    if kind == "obj":
        return tidy_obj(data)
    with suppress(ModelError):
        if kind in _AS_TEXT and re.match(_AS_TEXT[kind], text := decode(data)[0].lstrip()):
            data = text.encode()
    if kind == "gltf" and not data.startswith(b"{"):
        raise ValueError("it is not JSON text")
    if re.search(rb'"extensionsRequired"[^]]*_compression', data):
        raise ValueError("its meshes are compressed; export it again without compression")
    return data


def _meshes(data: bytes, kind: str, companions: _Companions, colors: bool) -> list[tuple[Any, Any]]:
    """Each with its matrix."""
    import trimesh

    try:
        loaded = trimesh.load_scene(
            io.BytesIO(data), kind, companions, process=False, skip_materials=not colors
        )
        placed = [loaded.graph[node] for node in loaded.graph.nodes_geometry]
    except Exception as error:  # the readers fail in many ways on a damaged file
        damaged = f"it is damaged, cut short, or of another format ({error})"
        raise ValueError(error if companions.missing else damaged) from None
    found = [(loaded.geometry[name], matrix) for matrix, name in placed]
    return [(mesh, matrix) for mesh, matrix in found if len(getattr(mesh, "faces", ()))]


def _read(file: Path, colors: bool) -> list[Part]:
    data, kind, companions = _contents(file), file.suffix.lower()[1:], _Companions(file.parent)
    try:
        parts = [
            _part(mesh, matrix, colors, linear=kind.startswith("gl"))
            for mesh, matrix in _meshes(_tidied(data, kind), kind, companions, colors)
        ]
    except (ValueError, IndexError, ModelError) as error:
        cause = error.message if isinstance(error, ModelError) else error
        raise ValueError(f"cannot read {file.name} as {kind.upper()}: {cause}") from None
    if not parts:
        raise ValueError(f"{file.name} has no faces; it is empty, cut short, or not {kind.upper()}")
    limits.TRIANGLES.check(sum(len(piece.mesh.faces) for piece, _ in parts), None)
    for name in dict.fromkeys(companions.missing):
        print(f"warning: {file.name} names {name}, which is missing", file=sys.stderr)
    return parts


def _part(mesh: Any, matrix: np.ndarray, colors: bool, linear: bool) -> Part:
    vertices, faces = np.asarray(mesh.vertices, float), np.asarray(mesh.faces)
    if not np.isfinite(vertices).all():
        raise ValueError("a point is not finite")
    if not 0 <= faces.min() <= faces.max() < len(vertices):
        raise ValueError(f"a face refers to point {faces.max()}, but there are {len(vertices)}")
    visual, kind = mesh.visual, mesh.visual.kind if colors else None
    shades: Any
    if kind == "face":
        shades = np.asarray(visual.face_colors).repeat(3, axis=0)
        vertices, faces = vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)
    else:
        shades = np.asarray(visual.vertex_colors) if kind == "vertex" else None
    geometry, origins = creased(vertices, faces)
    appearance = None
    if kind == "texture":
        appearance = _appearance(visual.material, visual.uv is not None)
        shades = visual.vertex_attributes.get("color")
        if visual.uv is not None:
            geometry = replace(geometry, uvs=np.asarray(visual.uv)[origins, :2])
    if shades is not None:
        shades = _rgba(shades, linear)[origins]
        if (shades == shades[0]).all() and not (appearance and appearance.isTexture()):
            appearance, shades = _plain(shades[0]), None  # so that its copies share one mesh
    return Piece("surface", geometry, shades).moved(matrix), appearance


def _rgba(colors: Any, linear: bool) -> np.ndarray:
    values = np.atleast_2d(colors)
    values = values / (1 if values.dtype.kind == "f" else np.iinfo(values.dtype).max)
    if linear:
        light = values[:, :3].clip(0)
        values[:, :3] = np.where(
            light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055
        )
    values = np.pad(values, ((0, 0), (0, 4 - values.shape[1])), constant_values=1)
    return (255 * values.clip(0, 1)).round().astype(np.uint8)


def _plain(color: np.ndarray) -> Material:
    return Material(color[:3].tolist(), 1.0, transparency=1 - int(color[3]) / 255)


def _appearance(material: Any, mapped: bool) -> Appearance | None:
    if hasattr(material, "baseColorFactor"):
        picture, factor = material.baseColorTexture, material.baseColorFactor
        color = _rgba(np.ones(4) if factor is None else factor, linear=True)[0]
    elif "kd" in material.kwargs or "file_path" in getattr(material.image, "info", ()):
        picture, written = material.image, material.kwargs
        channels = *np.resize(written.get("kd", 1), 3), float(written.get("d", [1])[-1])
        color = _rgba(np.array(channels, float), linear=False)[0]
    else:  # the reader's stand-in for a material that the file does not have
        return None
    if picture is None or not mapped:
        return _plain(color)
    tint = (*color[:3].tolist(), 255 - int(color[3]))
    return Texture2D(ImageTexture(str(_stored(picture))), baseColor=tint)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="primordia-")


def _stored(picture: Image.Image) -> Path:
    """A material names its texture by a file, and glTF keeps pictures inside its own."""
    pixels = picture.convert("RGBA")
    name = hashlib.sha1(f"{pixels.size}".encode() + pixels.tobytes()).hexdigest()
    if not (file := Path(_scratch().name, f"{name}.png")).exists():
        pixels.save(draft := file.with_suffix(""), "PNG", compress_level=1)
        draft.replace(file)
    return file
