"""Writes binary glTF 2.0: one file with the meshes, their materials and their textures.

The writer is our own because trimesh's has no unlit materials, which lattices and lines need.
"""

import io
import json
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core.atomic_files import replacing
from studio.engine.core.scene import Floats, Scene
from studio.export.errors import ExportError
from studio.export.mesh_parts import Part, parts_of, read_texture
from studio.export.options import Options

_FLOAT, _UNSIGNED_INT = 5126, 5125
_VERTEX_DATA, _INDEX_DATA = 34962, 34963
_MODES = {1: 0, 2: 1, 3: 4}  # points, lines and triangles, by their number of corners
_UNLIT = "KHR_materials_unlit"


def _linear(colors: Any) -> Floats:
    """sRGB bytes as the linear fractions that glTF wants. Alpha, if there is one, is only scaled."""
    values = np.asarray(colors) / 255
    shown = values[..., :3]
    values[..., :3] = np.where(shown <= 0.04045, shown / 12.92, ((shown + 0.055) / 1.055) ** 2.4)
    return values


def _y_up(vectors: Floats) -> Floats:
    return vectors[:, [0, 2, 1]] * (1, 1, -1)


class _GltfDocument:
    """The JSON lists and the binary buffer of a file, as parts are added to it."""

    def __init__(self) -> None:
        self.lists: dict[str, list[Any]] = defaultdict(list)
        self.data = bytearray()
        self._textures: dict[Path | None, tuple[int, bool] | None] = {}

    def add(self, section: str, **item: Any) -> int:
        self.lists[section].append(item)
        return len(self.lists[section]) - 1

    def _buffer_view(self, data: bytes, **rest: int) -> int:
        start = len(self.data)
        self.data += data + bytes(-len(data) % 4)
        return self.add("bufferViews", buffer=0, byteOffset=start, byteLength=len(data), **rest)

    def _attribute(self, values: Floats) -> int:
        values = values.astype("<f4")
        return self.add(
            "accessors",
            bufferView=self._buffer_view(values.tobytes(), target=_VERTEX_DATA),
            componentType=_FLOAT,
            count=len(values),
            type=f"VEC{values.shape[1]}",
            min=values.min(axis=0).tolist(),
            max=values.max(axis=0).tolist(),
        )

    def _texture(self, path: Path | None) -> tuple[int, bool] | None:
        """The index of a texture, which is added on first use, and whether it has holes."""
        if path not in self._textures:
            self._textures[path] = None
            if picture := read_texture(path):
                picture.save(encoded := io.BytesIO(), "PNG")
                view = self._buffer_view(encoded.getvalue())
                source = self.add("images", bufferView=view, mimeType="image/png")
                holes = np.asarray(picture)[..., 3].min() < 128
                self._textures[path] = self.add("textures", source=source), holes
        return self._textures[path]

    def _material(self, part: Part) -> int:
        own = part.material
        surface: dict[str, Any] = {
            "baseColorFactor": _linear(part.colors[0]).tolist() if part.uniform else [1, 1, 1, 1],
            "metallicFactor": 0,
            "roughnessFactor": 0.9
            - max(own.specular) / 255 * np.interp(own.shininess, (0, 1), (0.4, 0.8)),
        }
        extras: dict[str, Any] = {}
        if texture := self._texture(own.texture):
            surface["baseColorTexture"] = {"index": texture[0]}
            extras["alphaMode"] = "MASK" if texture[1] else "OPAQUE"
        if part.colors[:, 3].min() < 255:
            extras["alphaMode"] = "BLEND"
        if not own.lit:
            extras["extensions"] = {_UNLIT: {}}
            self.lists["extensionsUsed"] = [_UNLIT]
        return self.add(
            "materials",
            name=own.name or f"material_{len(self.lists['materials'])}",
            pbrMetallicRoughness=surface,
            emissiveFactor=_linear(own.emission).tolist(),
            doubleSided=True,
            **extras,
        )

    def add_part(self, part: Part) -> int:
        arrays = {"POSITION": _y_up(part.vertices)}
        if part.normals is not None:
            arrays["NORMAL"] = _y_up(part.normals)
        if part.uvs is not None and self._texture(part.material.texture):
            arrays["TEXCOORD_0"] = np.nan_to_num(part.uvs * (1, -1) + (0, 1))
        if not part.uniform:
            arrays["COLOR_0"] = _linear(part.colors)
        indices = self.add(
            "accessors",
            bufferView=self._buffer_view(part.cells.astype("<u4").tobytes(), target=_INDEX_DATA),
            componentType=_UNSIGNED_INT,
            count=part.cells.size,
            type="SCALAR",
        )
        primitive = {
            "attributes": {name: self._attribute(values) for name, values in arrays.items()},
            "indices": indices,
            "material": self._material(part),
            "mode": _MODES[part.corners],
        }
        name = self.lists["materials"][-1]["name"]
        return self.add("nodes", name=name, mesh=self.add("meshes", primitives=[primitive]))


def write_glb(scene: Scene, path: Path, options: Options) -> None:
    document, parts, nodes = _GltfDocument(), parts_of(scene.upright), []
    for done, part in enumerate(parts):
        options.progress(done / len(parts))
        nodes.append(document.add_part(part))
    document.add("scenes", nodes=[document.add("nodes", name=path.stem, children=nodes)])
    document.add("buffers", byteLength=len(document.data))
    asset = {"version": "2.0", "generator": "Primordia"}
    text = json.dumps({"asset": asset, "scene": 0, **document.lists}).encode()
    text += b" " * (-len(text) % 4)
    size = 28 + len(text) + len(document.data)
    if size >= 2**32:
        raise ExportError("a .glb file holds at most 4 GB; export an earlier step, or PLY")
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", len(document.data), b"BIN\0"))
        file.write(document.data)
