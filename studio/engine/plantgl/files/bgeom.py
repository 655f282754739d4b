"""Reads and writes `.bgeom`, PlantGL's binary scene file. All its numbers are little-endian."""

import struct
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.plantgl.files import layouts
from studio.engine.plantgl.files.companions import locate
from studio.engine.plantgl.files.layouts import Field
from studio.engine.plantgl.matrices import Matrix4
from studio.engine.plantgl.objects import Geometry, SceneObject
from studio.engine.plantgl.shape_node import Shape
from studio.engine.plantgl.transforms import Transform4

MAGIC = b"!bGEOM"
_REFERENCE = 1  # the code that stands for an object that came earlier
# The `struct` letter and the count of each type's numbers. "r" is a real of the file's precision.
_NUMBERS = {
    "real": ("r", 1), "angle": ("r", 1), "bool": ("?", 1), "byte": ("B", 1), "uint": ("I", 1),
    "vector2": ("r", 2), "vector3": ("r", 3), "vector4": ("r", 4), "color3": ("B", 3),
    "color4": ("B", 4), "index3": ("I", 3), "index4": ("I", 4),
}  # fmt: skip


def _flag_format(fields: list[Field]) -> str:
    """The `struct` letter of an object's flags, if it has any."""
    bits = [field.bit for field in fields if field.bit is not None]
    return "" if not bits else "H" if max(bits) > 7 else "B"


class _Reader:
    """The position in a file, and the objects that it has defined so far."""

    def __init__(self, data: bytes, folder: Path) -> None:
        self._data, self._folder, self.at = data, folder, 0
        self._real, self._version = "f", 0.0
        self._classes = {code: kind.__name__ for kind, code in layouts.CODES.items()}
        self._known: dict[int, SceneObject] = {}

    def _bytes(self, count: int) -> bytes:
        if self.at + count > len(self._data):
            raise ValueError("the file is cut short")
        self.at += count
        return self._data[self.at - count : self.at]

    def _number(self, letter: str) -> Any:
        return struct.unpack(f"<{letter}", self._bytes(struct.calcsize(f"<{letter}")))[0]

    def _expect(self, mark: bytes, problem: str = "the file is damaged") -> None:
        if self._bytes(len(mark)) != mark:
            raise ValueError(problem)

    def _between(self, mark: bytes) -> bytes:
        self._expect(mark)
        end = self._data.find(mark, self.at)
        return self._bytes((len(self._data) if end < 0 else end) + 1 - self.at)[:-1]

    def _string(self) -> str:
        return _decoded(self._bytes(self._number("H")))

    def shapes(self) -> list[Shape]:
        self._expect(MAGIC, "it is not a binary GEOM file")
        self._version = round(self._number("f"), 2)
        if not 1 <= self._version <= layouts.VERSION:
            raise ValueError(f"its version is {self._version}; known are 1 to {layouts.VERSION}")
        if self._version >= 1.1:
            self._expect(b"\r\n", "its line ends were changed, as by a transfer in text mode")
        if self._version >= 1.6:
            self._real = "d" if self._number("B") == 64 else "f"
        self._between(b"#")
        self._expect(b"!")
        for _ in range(self._number("I")):
            code = self._number("B")
            self._classes[code] = self._string()
            self._number("I")
        self._expect(b"!")
        count, shapes = self._number("I"), []
        while self.at < len(self._data):
            if isinstance(item := self._object(), Shape):
                shapes.append(item)
        if len(shapes) < count:
            raise ValueError(f"the file is cut short, after {len(shapes)} of {count} shapes")
        return shapes

    def _object(self) -> SceneObject:
        if (code := self._number("B")) == _REFERENCE:
            if (earlier := self._known.get(self._number("I"))) is None:
                raise ValueError("the file is damaged: it refers to an object that it lacks")
            return earlier
        if (kind := layouts.CLASSES.get(self._classes.get(code, ""))) is None:
            raise ValueError(f"the file is damaged: no class has the code {code}")
        name = self._string()
        identity = self._number("I") if kind is not Shape and (name or self._version >= 2) else 0
        fields = layouts.layout(kind, self._version)
        flags = self._number(letter) if (letter := _flag_format(fields)) else 0
        values = {f.name: self._field(f) for f in fields if f.bit is None or not flags >> f.bit & 1}
        values = {key: value for key, value in values.items() if key != "_" and value != []}
        self._known[identity] = made = layouts.build(kind, name, values)
        if isinstance(made, Geometry):
            made.check()
        return made

    def _field(self, field: Field) -> Any:
        shape = [self._number("I") for _ in range(field.depth)]
        if field.type in _NUMBERS:
            return self._numbers(*_NUMBERS[field.type], shape)
        return (
            [self._value(field.type) for _ in range(*shape)] if shape else self._value(field.type)
        )

    def _numbers(self, letter: str, size: int, shape: list[int]) -> Any:
        letter = letter.replace("r", self._real)
        if not shape and size == 1:
            return self._number(letter)
        if 0 in shape:
            return []
        dtype, count = np.dtype(f"<{letter}"), size
        for side in shape:
            count *= side
        values = np.frombuffer(self._bytes(count * dtype.itemsize), dtype)
        return values.reshape([*shape, size] if size > 1 else shape).tolist()

    def _value(self, kind: str) -> Any:
        match kind:
            case "string":
                return self._string()
            case "file":
                return locate(_decoded(self._between(b"!")), self._folder)
            case "index":
                return self._numbers("I", 1, [self._number("I")])
            case "transform":
                return Transform4(Matrix4(self._numbers("r", 16, [])))
        return self._object()


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def read(data: bytes, folder: Path) -> list[Shape]:
    """The shapes in a file's data. Raises ValueError, which names the byte."""
    reader = _Reader(data, folder)
    try:
        return reader.shapes()
    except RecursionError:
        raise ValueError(f"byte {reader.at}: its objects are nested too deeply") from None
    except (ValueError, TypeError, IndexError) as error:
        raise ValueError(f"byte {reader.at}: {error}") from None


def _string(text: str) -> bytes:
    return struct.pack("<H", len(data := text.encode())) + data


class _Writer:
    """The bytes of objects, each of which is written once and referred to after that."""

    def __init__(self, real: str, file_name: Callable[[str], str]) -> None:
        self._real, self._file_name = real, file_name
        self._known: dict[int, tuple[int, SceneObject]] = {}  # the object keeps its id() taken
        self.counts: Counter[type[SceneObject]] = Counter()
        self.data = bytearray()

    def add(self, item: SceneObject) -> None:
        if id(item) in self._known:
            self.data += struct.pack("<BI", _REFERENCE, self._known[id(item)][0])
            return
        kind, values = layouts.stored_class(item), layouts.stored_values(item)
        self.counts[kind] += 1
        self.data += bytes([layouts.CODES[kind]]) + _string(item.name)
        if kind is not Shape:
            self._known[id(item)] = len(self._known) + 1, item
            self.data += struct.pack("<I", len(self._known))
        fields = layouts.layout(kind)
        if letter := _flag_format(fields):
            left_out = (1 << f.bit for f in fields if f.bit is not None and values[f.name] is None)
            self.data += struct.pack(f"<{letter}", sum(left_out))
        for field in fields:
            if field.bit is None or values[field.name] is not None:
                try:
                    self._field(field, values[field.name])
                except (struct.error, OverflowError) as error:
                    problem = f"the {field.name} of a {kind.__name__} does not fit ({error})"
                    raise ValueError(problem) from None

    def _field(self, field: Field, value: Any) -> None:
        if field.depth:
            value = () if value is None else value
            self.data += struct.pack("<I", len(value))
        if field.depth == 2:
            self.data += struct.pack("<I", len(value[0]) if len(value) else 0)
            value = [member for row in value for member in row]
        if field.type not in _NUMBERS:
            for member in value if field.depth else [value]:
                self._value(field.type, member)
            return
        letter, size = _NUMBERS[field.type]
        letter = letter.replace("r", self._real)
        if isinstance(value, np.ndarray):
            self.data += value.astype(f"<{letter}").tobytes()
            return
        flat = value if field.depth else [value]
        flat = [number for member in flat for number in member] if size > 1 else flat
        self.data += struct.pack(f"<{len(flat)}{letter}", *flat)

    def _value(self, kind: str, value: Any) -> None:
        match kind:
            case "string":
                self.data += _string(value)
            case "file":
                if "!" in (name := value and self._file_name(value)):
                    raise ValueError(f"the format cannot name a file with '!' in it: {name}")
                self.data += f"!{name}!".encode()
            case "index":
                self.data += struct.pack(f"<{len(value) + 1}I", len(value), *value)
            case "transform":
                self.data += struct.pack(f"<16{self._real}", *value.getMatrix().data())
            case _:
                self.add(value)


def write(
    shapes: Iterable[Shape], file_name: Callable[[str], str] = str, double_precision: bool = True
) -> bytes:
    """The data of a file. `file_name` gives the name under which it refers to a texture."""
    writer = _Writer("d" if double_precision else "f", file_name)
    for shape in shapes:
        writer.add(shape)
    header = [
        struct.pack("<6sf2sB", MAGIC, layouts.VERSION, b"\r\n", 64 if double_precision else 32),
        b"#Primordia#!" + struct.pack("<I", len(writer.counts)),
        *(
            bytes([layouts.CODES[kind]]) + _string(kind.__name__) + struct.pack("<I", count)
            for kind, count in writer.counts.items()
        ),
        b"!" + struct.pack("<I", writer.counts[Shape]),
    ]
    return b"".join([*header, writer.data])
