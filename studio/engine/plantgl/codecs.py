"""Reads and saves scenes by the end of the file's name, also through codecs that a script adds."""

import filecmp
import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack
from enum import IntEnum
from pathlib import Path
from typing import Any, ClassVar

from studio.engine.core import display, material
from studio.engine.core.atomic_files import replacing
from studio.engine.geometry import mesh_files
from studio.engine.plantgl.appearance import Appearance, Material
from studio.engine.plantgl.files import bgeom, geom_reader
from studio.engine.plantgl.files.geom_tokens import text_of
from studio.engine.plantgl.files.geom_writer import GeomWriter
from studio.engine.plantgl.meshes import TriangleSet
from studio.engine.plantgl.shape_node import Shape

_OWN = (".geom", ".bgeom")
_READABLE = (*_OWN, *mesh_files.FORMATS)
_WRITABLE = (*_OWN, ".obj", ".ply", ".stl", ".glb")


class SceneFormat:
    """The name of a file format, and the endings of its files."""

    def __init__(self, name: str = "", suffixes: Any = (), comment: str = "") -> None:
        self.name, self.suffixes, self.comment = name, list(suffixes), comment


class SceneCodec:
    """The base of a script's own formats, which define `formats`, and `read` or `write`."""

    class Mode(IntEnum):
        """What a codec can do."""

        Read, Write, ReadWrite = 1, 2, 3

    def __init__(self, name: str = "", mode: int = Mode.ReadWrite) -> None:
        self.name, self.mode = name, mode

    def formats(self) -> list[SceneFormat]:
        return []


class SceneFactory:
    """The codecs that scripts have added. They come before the built-in formats."""

    codecs: ClassVar[dict[str, Any]] = {}

    @classmethod
    def get(cls) -> "SceneFactory":
        return cls()

    def registerCodec(self, codec: SceneCodec) -> None:
        self.codecs[codec.name] = codec

    def unregisterCodec(self, codec: SceneCodec) -> None:
        self.codecs.pop(codec.name, None)


def _added_codec(file: Path, format: str | None, mode: SceneCodec.Mode) -> Any:
    for codec in reversed(SceneFactory.codecs.values()):
        suffixes = [suffix for own in codec.formats() for suffix in own.suffixes]
        if codec.mode & mode and (format == codec.name if format else file.suffix[1:] in suffixes):
            return codec
    return None


def _ending(file: Path, format: str | None, known: tuple[str, ...], verb: str) -> str:
    """The built-in format of a file. PlantGL's own two may be named whatever the file is called."""
    ending, named = file.suffix.lower(), f".{format}".lower()
    if format and named != ending and named not in _OWN:
        raise ValueError(f"cannot {verb} {file.name} in the format {format!r}")
    if format and not (named == ".geom" and ending == ".bgeom"):
        ending = named
    if ending not in known:
        raise ValueError(f"cannot {verb} {file.name}: its name must end in {', '.join(known)}")
    return ending


def appearance_of(look: material.Material | None) -> Appearance:
    return Material.of(look) if look else Material()


def read(file: Path, format: str | None = None) -> list[Shape]:
    if codec := _added_codec(file, format, SceneCodec.Mode.Read):
        return list(codec.read(str(file)))
    if _ending(file, format, _READABLE, "read") not in _OWN:
        groups = mesh_files.read_groups(file)
        return [
            Shape(TriangleSet.of(p), appearance_of(look), name=name) for name, p, look in groups
        ]
    data = mesh_files.contents(file)
    try:
        if data.startswith(bgeom.MAGIC) or file.suffix.lower() == ".bgeom":
            shapes = bgeom.read(data, file.parent)
        else:
            shapes = geom_reader.read(text_of(file), file)[0]
    except ValueError as error:
        raise ValueError(f"cannot read {file.name}: {error}") from None
    for appearance in dict.fromkeys(shape.appearance for shape in shapes):
        if (texture := appearance.look().texture) and not texture.is_file():
            print(f"warning: {file.name} names {texture.name}, which is missing", file=sys.stderr)
    return shapes


def save(scene: Any, file: Path, format: str | None = None) -> None:
    """Write a `Scene`. The file appears whole or not at all."""
    if codec := _added_codec(file, format, SceneCodec.Mode.Write):
        codec.write(str(file), scene)
        return
    ending = _ending(file, format, _WRITABLE, "save")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"cannot save {file.name}: there is no folder {file.parent}")
    if ending not in _OWN:
        if not len(scene):
            raise ValueError(f"cannot save {file.name}: the scene is empty")
        display.installed().save_mesh(scene.drawn(named=True), file)
        return
    with ExitStack() as drafts:
        draft, file_name = drafts.enter_context(replacing(file)), _copier(file, drafts)
        try:
            if ending == ".bgeom":
                draft.write_bytes(bgeom.write(scene, file_name))
            else:
                draft.write_bytes("".join(map(GeomWriter(file_name).text, scene)).encode())
        except ValueError as error:
            raise ValueError(f"cannot save {file.name}: {error}") from None


def _copier(file: Path, drafts: ExitStack) -> Callable[[str], str]:
    """A function that names a texture from the file's folder, and copies it there if need be."""
    copies: dict[Path, Path] = {}

    def file_name(written: str) -> str:
        source = Path(written).absolute()
        if source.is_relative_to(file.parent):
            return source.relative_to(file.parent).as_posix()
        if not source.is_file():
            return source.as_posix()
        if source not in copies:
            copy = file.with_name(f"{file.stem}-texture-{len(copies) + 1}{source.suffix}")
            if not (copy.is_file() and filecmp.cmp(source, copy)):
                shutil.copyfile(source, drafts.enter_context(replacing(copy)))
            copies[source] = copy
        return copies[source].name

    return file_name
