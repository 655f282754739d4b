"""PlantGL's calls that turn scenes into the text or the bytes of its files, and back."""

from pathlib import Path
from typing import Any

from studio.engine.plantgl.files import bgeom, geom_reader
from studio.engine.plantgl.files.geom_tokens import Preprocessor
from studio.engine.plantgl.files.geom_writer import GeomWriter
from studio.engine.plantgl.objects import SceneObject
from studio.engine.plantgl.shapes import Scene

_EXTENSIONS = ("PGL_ASCII_PARSER",)


class PglStrPrinter:
    """The action that collects objects as `.geom` text."""

    def __init__(self) -> None:
        self._writer, self.result = GeomWriter(), ""

    def process(self, item: Any) -> bool:
        self.result += "".join(map(self._writer.text, item if isinstance(item, Scene) else [item]))
        return True

    def clear(self) -> None:
        self._writer, self.result = GeomWriter(), ""

    def str(self) -> Any:
        return self.result


class PglFilePrinter(PglStrPrinter):
    """The action that writes objects to a `.geom` file."""

    def __init__(self, filename: Any) -> None:
        super().__init__()
        self._file = Path(filename).absolute()
        self._file.write_bytes(b"")

    def process(self, item: Any) -> bool:
        self.result = ""
        super().process(item)
        with self._file.open("ab") as file:
            file.write(self.result.encode())
        return True


def pgl_read(text: str) -> tuple[Scene, dict[str, SceneObject]]:
    """The scene in `.geom` text, and its objects by name."""
    shapes, named = geom_reader.read(text, Path("the text").absolute())
    return Scene(shapes), named


def tobinarystring(scene: Any, double_precision: bool = True) -> bytes:
    """A scene as the bytes of a `.bgeom` file."""
    return bgeom.write(Scene(scene), double_precision=double_precision)


def frombinarystring(content: bytes) -> Scene:
    """The scene in the bytes of a `.bgeom` file."""
    return Scene(bgeom.read(content, Path.cwd()))


def pglParserVerbose(verbose: bool = True) -> None:
    """Have the reader of `.geom` files print its messages, or not."""
    Preprocessor.verbose = verbose


def isPglParserVerbose() -> bool:
    """Whether the reader of `.geom` files prints its messages."""
    return Preprocessor.verbose


def get_pgl_supported_extensions() -> list[str]:
    """The names of PlantGL's optional parts that are present."""
    return list(_EXTENSIONS)


def pgl_support_extension(name: str) -> bool:
    """Whether one of PlantGL's optional parts is present."""
    return name in _EXTENSIONS
