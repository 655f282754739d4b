"""Writes OBJ with MTL, PLY, STL and BGEOM. All keep the model's coordinates, and so its up.

The writers are our own. trimesh's OBJ cannot hold lines, and its PLY drops their colours. Its STL
has no header for the axes, and needs nearly twice the memory.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np
from PIL import Image

from studio.engine import plantgl
from studio.engine.core.atomic_files import replacing
from studio.engine.core.material import Material
from studio.engine.core.scene import Bytes, Grid, Scene
from studio.engine.geometry.tessellation import unit
from studio.export.errors import ExportError
from studio.export.mesh_parts import (
    Part,
    grid_mesh,
    join_parts,
    pack_colors,
    parts_of,
    read_texture,
    rows_by_key,
)
from studio.export.options import Options

_MOST_SHADES = 256  # MTL materials for one part
_ROWS_AT_ONCE = 20_000


def _split_by_color(part: Part) -> Iterator[Part]:
    """Parts of one colour each, since OBJ has no colours of vertices."""
    if part.uniform:
        yield part
        return
    colors = part.colors[part.cells].mean(axis=1).round().astype(np.uint8)
    if len(np.unique(pack_colors(colors))) > _MOST_SHADES:
        reduced = Image.fromarray(colors[None, :, :3]).quantize(_MOST_SHADES)
        colors[:, :3] = np.asarray(reduced.convert("RGB"))[0]
    for rows in rows_by_key(pack_colors(colors)):
        shade = part.select(rows)
        yield replace(shade, colors=np.broadcast_to(colors[rows[0]], shade.colors.shape))


def _safe_name(name: str) -> str:
    """The name in ASCII with no spaces, since readers split at spaces and disagree on encodings."""
    return re.sub(
        r"[^\w.+-]", lambda c: "_" if c[0].isascii() else f"u{ord(c[0]):x}", name, flags=re.ASCII
    )


def _mtl_entry(name: str, part: Part, texture: str | None, holes: bool) -> str:
    def channels(color: Bytes | tuple[int, ...]) -> str:
        return " ".join(f"{channel / 255:.6g}" for channel in color[:3])

    own, color = part.material, part.colors[0]
    lines = [
        f"newmtl {name}",
        f"Ka {channels(color // 3)}",
        f"Kd {channels(color)}",
        f"Ks {channels(own.specular)}",
        f"Ke {channels(own.emission)}",
        f"Ns {128 * own.shininess:g}",
        f"d {color[3] / 255:.4g}",
        f"illum {2 if own.lit else 0}",
    ]
    if texture:
        lines.append(f"map_Kd {texture}")
    if holes:
        lines.append(f"map_d {texture}")
    return "\n".join(lines) + "\n\n"


def _write_rows(file: TextIO, line: str, rows: np.ndarray) -> None:
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        chunk = rows[start : start + _ROWS_AT_ONCE]
        file.write(f"{line}\n" * len(chunk) % tuple(chunk.ravel().tolist()))


def _write_geometry(file: TextIO, part: Part, written: dict[str, int]) -> None:
    """Write a part's vertices and cells. `written` counts the `v`, `vt` and `vn` lines so far."""
    firsts = []
    for word, values in (("v", part.vertices), ("vt", part.uvs), ("vn", part.normals)):
        if values is not None:
            number = " %.4f" if word == "vn" else " %.8g"
            _write_rows(file, word + number * values.shape[1], values)
            firsts.append(written[word] + 1)
            written[word] += len(values)
    corner = {1: " %d", 2: " %d//%d", 3: " %d/%d/%d"}[len(firsts)]
    word = {1: "p", 2: "l", 3: "f"}[part.corners]
    _write_rows(file, word + corner * part.corners, part.cells[..., None] + firsts)


def _remark(scene: Scene) -> str:
    return f"Primordia; {'y' if scene.hints.y_up else 'z'} is up"


def write_obj(scene: Scene, path: Path, options: Options) -> None:
    """Write the mesh, and its materials and textures beside it. All the files appear together."""
    parts = [shade for part in parts_of(scene) for shade in _split_by_color(part)]
    stem, total = _safe_name(path.stem), sum(len(part.cells) for part in parts)
    with ExitStack() as drafts:
        draft, library = (
            drafts.enter_context(replacing(p)) for p in (path, path.with_name(f"{stem}.mtl"))
        )
        textures: dict[Path | None, tuple[str, bool]] = {}
        for source in dict.fromkeys(part.material.texture for part in parts):
            if picture := read_texture(source):
                name = f"{stem}-texture-{len(textures) + 1}.png"
                picture.save(drafts.enter_context(replacing(path.with_name(name))), "PNG")
                textures[source] = name, np.asarray(picture)[..., 3].min() < 128
        entries, written, done = [], {"v": 0, "vt": 0, "vn": 0}, 0
        with draft.open("w", encoding="ascii", newline="\n") as file:
            file.write(f"# {_remark(scene)}\nmtllib {stem}.mtl\n")
            for number, part in enumerate(parts):
                options.progress(done / total)
                name = f"{_safe_name(part.material.name) or 'material'}_{number}"
                entries.append(
                    _mtl_entry(name, part, *textures.get(part.material.texture, (None, False)))
                )
                file.write(f"g {name}\nusemtl {name}\n")
                _write_geometry(file, part, written)
                done += len(part.cells)
        library.write_text("".join(entries), "ascii")


def _bake_texture(part: Part) -> Part:
    """The part with its texture's colours on the vertices."""
    picture = read_texture(part.material.texture)
    if picture is None or part.uvs is None:
        return part
    uvs = np.nan_to_num(part.uvs)
    uvs = np.where(uvs == 1, 1, uvs % 1)
    x, y = np.minimum(uvs * picture.size, np.subtract(picture.size, 1)).astype(int).T
    texels = np.asarray(picture)[::-1][y, x]
    return replace(part, colors=(part.colors * (texels / 255)).round().astype(np.uint8))


def write_ply(scene: Scene, path: Path, options: Options) -> None:
    """Write the surfaces or, if there are none, the lines or points."""
    parts = parts_of(scene)
    whole = join_parts([_bake_texture(part) for part in parts if part.corners == parts[0].corners])
    options.progress(0.5)
    columns = [("float", "x y z", whole.vertices), ("uchar", "red green blue alpha", whole.colors)]
    if whole.normals is not None:
        columns.insert(1, ("float", "nx ny nz", whole.normals))
    header = ["ply", "format binary_little_endian 1.0", f"comment {_remark(scene)}"]
    header.append(f"element vertex {len(whole.vertices)}")
    header += [f"property {kind} {name}" for kind, names, _ in columns for name in names.split()]
    dtypes = {"float": "<f4", "uchar": "u1"}
    blocks = [_records(*(values.astype(dtypes[kind]) for kind, _, values in columns))]
    count, cells = len(whole.cells), whole.cells.astype("<i4")
    if whole.corners == 3:
        header += [f"element face {count}", "property list uchar int vertex_indices"]
        blocks.append(_records(np.full((count, 1), 3, "u1"), cells))
    elif whole.corners == 2:
        header += [f"element edge {count}", "property int vertex1", "property int vertex2"]
        blocks.append(_records(cells))
    with replacing(path) as draft, draft.open("wb") as file:
        file.writelines(["\n".join([*header, "end_header\n"]).encode(), *blocks])


def write_stl(scene: Scene, path: Path, options: Options) -> None:
    surfaces = [part.vertices[part.cells] for part in parts_of(scene) if part.corners == 3]
    if not surfaces:
        raise ExportError(
            "STL holds only surfaces, and the model draws only lines or points; "
            "give them a width, or export .glb, .obj, .ply or .svg"
        )
    options.progress(0.5)
    corners = np.concatenate(surfaces).astype("<f4")
    normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(struct.pack("<80sI", _remark(scene).encode(), len(corners)))
        no_attributes = np.zeros((len(corners), 2), "u1")
        file.write(_records(normals.astype("<f4"), corners.reshape(-1, 9), no_attributes))


def write_bgeom(scene: Scene, path: Path, options: Options) -> None:
    """Write PlantGL's shapes, each with the id of its module, cell or organ."""
    batches = tuple(grid_mesh(own) if isinstance(own, Grid) else own for own in scene.batches)
    shapes = plantgl.Scene.of(
        replace(scene, batches=batches, materials=scene.materials or (Material(),))
    )
    if not len(shapes):
        raise ExportError("the model draws nothing at this step")
    options.progress(0.5)
    try:
        shapes.save(path, "BGEOM")
    except ValueError as error:
        raise ExportError(str(error)) from None


def _records(*columns: np.ndarray) -> bytes:
    """The bytes of the columns, row after row, with no padding."""
    return np.concatenate([np.ascontiguousarray(c).view("u1") for c in columns], axis=1).tobytes()
