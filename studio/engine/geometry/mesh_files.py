"""Reads OBJ, PLY, STL and glTF files as pieces with their materials, through trimesh."""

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
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from studio.engine.core import limits, running_model
from studio.engine.core.encoding import decode
from studio.engine.core.errors import ModelError
from studio.engine.core.material import Material, clamped_rgb
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.tessellation import creased_mesh
from studio.engine.geometry.wavefront import tidy_mtl, tidy_obj

FORMATS = (".obj", ".ply", ".stl", ".glb", ".gltf")
# Each turns one of the file's axes onto z.
_ROTATIONS = {
    "z": ((1, 0, 0), (0, 1, 0), (0, 0, 1)), "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)), "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "x": ((0, 0, -1), (0, 1, 0), (1, 0, 0)), "-x": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
}  # fmt: skip
_AS_TEXT = {"ply": r"ply\s+format ascii", "stl": r"(?is)solid.*endsolid", "gltf": "{"}
MeshPart = tuple[Piece, Material | None]


def read_mesh(file: Path, length: float | None, axis: str | None, colors: bool) -> list[MeshPart]:
    """The parts of a mesh file, with its `axis` turned onto z and scaled to any given `length`."""
    axis = axis or _own_axis(file)
    if axis not in _ROTATIONS:
        raise ValueError(f"axis is one of {', '.join(map(repr, _ROTATIONS))}, not {axis!r}")
    if length is not None and not 0 < length < math.inf:
        raise ValueError(f"length must be above 0, not {length!r}")
    return _fit([part for _, part in _read(file, colors)], file, axis, length)


def read_groups(file: Path) -> list[tuple[str, Piece, Material | None]]:
    """The parts of a mesh file in its order, named, with z up. OBJ has one for each group."""
    names, parts = zip(*_read(file, colors=True, groups=True), strict=True)
    turned = _fit(list(parts), file, _own_axis(file), None)
    return [(name, *part) for name, part in zip(names, turned, strict=True)]


def _own_axis(file: Path) -> str:
    return "y" if file.suffix.lower() in (".glb", ".gltf") else "z"


def _fit(parts: list[MeshPart], file: Path, axis: str, length: float | None) -> list[MeshPart]:
    matrix = np.column_stack([_ROTATIONS[axis], np.zeros(3)])
    if length is not None:
        points = np.concatenate([piece.mesh.vertices for piece, _ in parts]) @ matrix[:3, :3].T
        low, span = points[:, 2].min(), np.ptp(points[:, 2])
        if span <= 1e-6 * np.ptp(points, axis=0).max():
            raise ValueError(f"{file.name} has no length along {axis}; name another with axis=")
        lowest = points[points[:, 2] <= low + 1e-3 * span, :2]
        matrix[:3, 3] = -np.array([*(lowest.min(axis=0) + lowest.max(axis=0)) / 2, low])
        matrix *= length / span
    return [(piece.moved(matrix), look) for piece, look in parts]


class _CompanionFiles(dict[str, bytes]):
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


def contents(file: Path) -> bytes:
    """The data of a file. If there is none, the error suggests what may have been meant."""
    if not file.is_file():
        names = [other.name for other in file.parent.glob("*")]
        close = difflib.get_close_matches(file.name, names, 1, 0.75)
        model = running_model.current()
        hint = f"; did you mean {close[0]}?" if close else ""
        if model and not model.folder and not hint:
            hint = "; save the model beside it, or give its full path"
        raise FileNotFoundError(f"there is no {file.name} in {file.parent}{hint}")
    return file.read_bytes()


def _tidy(data: bytes, kind: str) -> bytes:
    """The file's data for trimesh, with text as plain UTF-8 whatever it was saved as."""
    with suppress(ModelError):
        if kind in _AS_TEXT and re.match(_AS_TEXT[kind], text := decode(data)[0].lstrip()):
            data = text.encode()
    if kind == "gltf" and not data.startswith(b"{"):
        raise ValueError("it is not JSON text")
    if re.search(rb'"extensionsRequired"[^]]*_compression', data):
        raise ValueError("its meshes are compressed; export it again without compression")
    return data


def _load_with_trimesh(
    data: bytes, kind: str, companions: _CompanionFiles, colors: bool
) -> list[tuple[str, Any, Any]]:
    """The meshes that have faces, each with its name and its matrix."""
    import trimesh

    try:
        loaded = trimesh.load_scene(
            io.BytesIO(data),
            kind,
            companions,
            process=False,
            skip_materials=not colors,
            split_groups=True,
        )
        placed = [loaded.graph[node] for node in loaded.graph.nodes_geometry]
    except Exception as error:  # the readers fail in many ways on a damaged file
        damaged = f"it is damaged, cut short, or of another format ({error})"
        raise ValueError(error if companions.missing else damaged) from None
    order = {name: place for place, name in enumerate(loaded.geometry)}
    placed.sort(key=lambda node: order[node[1]])
    found = [(name, loaded.geometry[name], matrix) for matrix, name in placed]
    return [row for row in found if len(getattr(row[1], "faces", ()))]


def _read(file: Path, colors: bool, groups: bool = False) -> list[tuple[str, MeshPart]]:
    if file.suffix.lower() not in FORMATS:
        raise ValueError(f"cannot read {file.name}: a mesh file ends in {', '.join(FORMATS)}")
    data, kind, companions = contents(file), file.suffix.lower()[1:], _CompanionFiles(file.parent)
    try:
        data, names = tidy_obj(data, groups) if kind == "obj" else (_tidy(data, kind), [])
        loaded = _load_with_trimesh(data, kind, companions, colors)
        if names:
            # trimesh gives the groups backwards, and names each "GROUP_MATERIAL".
            numbered = {int(name.partition("_")[0]): rest for name, *rest in loaded}
            loaded = [(names[k], mesh, matrix) for k, (mesh, matrix) in sorted(numbered.items())]
        parts = [
            (name, _part(mesh, matrix, colors, linear=kind.startswith("gl")))
            for name, mesh, matrix in loaded
        ]
    except (ValueError, IndexError, ModelError) as error:
        cause = error.message if isinstance(error, ModelError) else error
        raise ValueError(f"cannot read {file.name} as {kind.upper()}: {cause}") from None
    if not parts:
        raise ValueError(f"{file.name} has no faces; it is empty, cut short, or not {kind.upper()}")
    limits.TRIANGLES.check(sum(len(piece.mesh.faces) for _, (piece, _) in parts), None)
    for name in dict.fromkeys(companions.missing):
        print(f"warning: {file.name} names {name}, which is missing", file=sys.stderr)
    return parts


def _part(mesh: Any, matrix: np.ndarray, colors: bool, linear: bool) -> MeshPart:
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
    geometry, origins = creased_mesh(vertices, faces)
    look = None
    if kind == "texture":
        look = _material(visual.material, visual.uv is not None)
        shades = visual.vertex_attributes.get("color")
        if visual.uv is not None:
            geometry = replace(geometry, uvs=np.asarray(visual.uv)[origins, :2])
    if shades is not None:
        shades = _rgba(shades, linear)[origins]
        if (shades == shades[0]).all() and not (look and look.texture):
            look, shades = _plain_material(shades[0]), None  # so that its copies share one mesh
    return Piece("surface", geometry, shades).moved(matrix), look


def _rgba(colors: Any, linear: bool) -> np.ndarray:
    """Rows of RGBA bytes, in sRGB even if the colours are `linear`."""
    values = np.atleast_2d(colors)
    values = values / (1 if values.dtype.kind == "f" else np.iinfo(values.dtype).max)
    if linear:
        light = values[:, :3].clip(0)
        curved = 1.055 * light ** (1 / 2.4) - 0.055
        values[:, :3] = np.where(light < 0.0031308, 12.92 * light, curved)
    values = np.pad(values, ((0, 0), (0, 4 - values.shape[1])), constant_values=1)
    return (255 * values.clip(0, 1)).round().astype(np.uint8)


def _plain_material(color: np.ndarray) -> Material:
    return Material(clamped_rgb(color[:3]), 1.0, transparency=1 - int(color[3]) / 255)


def _material(material: Any, mapped: bool) -> Material | None:
    if hasattr(material, "baseColorFactor"):
        picture, factor = material.baseColorTexture, material.baseColorFactor
        color = _rgba(np.ones(4) if factor is None else factor, linear=True)[0]
    elif "kd" in material.kwargs or "file_path" in getattr(material.image, "info", ()):
        picture, written = material.image, material.kwargs
        channels = *np.resize(written.get("kd", 1), 3), float(written.get("d", [1])[-1])
        color = _rgba(np.array(channels, float), linear=False)[0]
    else:  # the reader's stand-in for a material that the file does not have
        return None
    texture = _texture_file(picture) if mapped and picture is not None else None
    return replace(_plain_material(color), texture=texture)


@cache
def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="primordia-")


def _texture_file(picture: Any) -> Path:
    """Save a PIL picture: a material names its texture by a file, which glTF does not have."""
    pixels = picture.convert("RGBA")
    name = hashlib.sha1(f"{pixels.size}".encode() + pixels.tobytes()).hexdigest()
    if not (file := Path(_temporary_folder().name, f"{name}.png")).exists():
        pixels.save(draft := file.with_suffix(""), "PNG", compress_level=1)
        draft.replace(file)
    return file
