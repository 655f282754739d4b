"""Checks OBJ and MTL text, and rewrites the forms that trimesh would misread without a word."""

import math
import re
from collections.abc import Iterator

import numpy as np

from studio.engine.core.encoding import decode
from studio.engine.geometry.tessellation import triangulate

_MAP_OPTIONS = re.compile(r"(?i)^(map_Kd)(?: -[a-z]+(?: (?:[-+.\d]+|on|off|[rgbmlz])(?= ))+)+")


def _lines(data: bytes) -> Iterator[tuple[int, list[str]]]:
    """The words of each line, with its number. A backslash at its end joins the next one on."""
    carried = ""
    for number, line in enumerate(decode(data)[0].split("\n"), 1):
        line, carried = carried + line.strip(), ""
        if line.endswith("\\") and not line.startswith("#"):
            carried = line[:-1] + " "
        elif words := (re.sub(r"(^|\s)#.*", "", line) if "#" in line else line).split():
            yield number, words


def tidy_mtl(data: bytes) -> bytes:
    """MTL text without comments, and without the options of its texture maps."""
    return "\n".join(_MAP_OPTIONS.sub(r"\1", " ".join(words)) for _, words in _lines(data)).encode()


def tidy_obj(data: bytes, groups: bool = False) -> tuple[bytes, list[str]]:
    """OBJ text with triangles only, and indices that count from the start. Raises ValueError.

    With `groups`, each pair of group and material is a numbered group, and their names come too.
    """
    group = material = ""
    parts: dict[tuple[str, str], int] = {}
    last_part = None
    points: list[list[float]] = []
    counts, tidy = {"v": 0, "vt": 0, "vn": 0}, []
    for number, (word, *values) in _lines(data):
        try:
            if word in counts:
                numbers = _numbers(values, 1 if word == "vt" else 3)
                if word == "v":
                    points.append(numbers[:3])
                counts[word] += 1
                kept = [*values, "0"][:2] if word == "vt" else values[: 6 if len(values) > 5 else 3]
                tidy.append(" ".join([word, *kept]))
            elif word == "f":
                if groups and (group, material) != last_part:
                    last_part = group, material
                    tidy.append(f"g {parts.setdefault(last_part, len(parts))}")
                tidy += _triangles([_corner(value, counts) for value in values], points)
            elif word in ("mtllib", "usemtl"):
                tidy.append(" ".join([word, *values]))
                if word == "usemtl":
                    material = " ".join(values)
            elif word in ("g", "o"):
                group = " ".join(values)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return "\n".join(tidy).encode(), [group or material for group, material in parts]


def _numbers(values: list[str], least: int) -> list[float]:
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        numbers = []
    if len(numbers) < least or not all(map(math.isfinite, numbers)):
        raise ValueError(f"expected {least} numbers such as 1.5, not {' '.join(values)[:60]!r}")
    return numbers


def _corner(written: str, counts: dict[str, int]) -> list[str]:
    indices = []
    for (word, count), index in zip(counts.items(), written.split("/"), strict=False):
        if index or word == "v":
            if not (index.removeprefix("-").isdecimal() and 0 < abs(int(index)) <= count):
                raise ValueError(
                    f"a face refers to {word} {index[:20]}, but {count} come before it"
                )
            index = str(int(index) % (count + 1))
        indices.append(index)
    # Normals are made anew, so only the point and the place in the texture stay.
    return [index for index in indices[:2] if index]


def _triangles(corners: list[list[str]], points: list[list[float]]) -> list[str]:
    if len(corners) < 3:
        raise ValueError("a face needs three corners or more")
    faces = [(0, k - 1, k) for k in range(2, len(corners))]
    outline = [points[int(corner[0]) - 1] for corner in corners]
    if len(corners) > 4 or (len(corners) == 4 and _folds(*outline)):
        faces = triangulate(np.array(outline)).tolist()
    return ["f " + " ".join("/".join(corners[k]) for k in face) for face in faces]


def _folds(a: list[float], b: list[float], c: list[float], d: list[float]) -> bool:
    """Would the triangles abc and acd face opposite ways?"""
    u, v, w = ([q - p for p, q in zip(a, other, strict=True)] for other in (b, c, d))
    return _dot(u, v) * _dot(v, w) < _dot(u, w) * _dot(v, v)


def _dot(u: list[float], v: list[float]) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
