"""The one table of the formats that can be written."""

import re
from enum import Enum
from pathlib import Path

from studio.export.errors import ExportError

FRAME_NUMBER = re.compile(r"#+|%0?(\d*)d")
NUMBERED = "-####.png"


class Category(Enum):
    PICTURE = "a picture"
    VECTOR = "a vector drawing"
    VIDEO = "a video"
    MESH = "a mesh"
    STRING = "the string"
    TABLE = "a table"


# By the end of the file's name.
FORMATS = {
    ".png": ("PNG picture", Category.PICTURE),
    ".jpg": ("JPEG picture", Category.PICTURE),
    ".svg": ("SVG drawing", Category.VECTOR),
    ".pdf": ("PDF drawing", Category.VECTOR),
    ".mp4": ("MP4 video", Category.VIDEO),
    ".webm": ("WebM video", Category.VIDEO),
    ".gif": ("GIF animation", Category.VIDEO),
    NUMBERED: ("Numbered PNG frames", Category.VIDEO),
    ".glb": ("glTF mesh", Category.MESH),
    ".obj": ("OBJ mesh", Category.MESH),
    ".ply": ("PLY mesh", Category.MESH),
    ".stl": ("STL mesh", Category.MESH),
    ".txt": ("The string as text", Category.STRING),
    ".csv": ("CSV table", Category.TABLE),
}


def format_of(path: Path) -> str:
    """Its key in `FORMATS`. Raises ExportError for an unknown one."""
    ending = path.suffix.lower().replace(".jpeg", ".jpg")
    if ending not in FORMATS:
        known = ", ".join(key for key in FORMATS if key != NUMBERED)
        raise ExportError(f"cannot export {path.name!r}: its name must end in one of {known}")
    numbered = FORMATS[ending][1] is Category.PICTURE and FRAME_NUMBER.search(path.name)
    return NUMBERED if numbered else ending


def category_of(path: Path) -> Category:
    return FORMATS[format_of(path)][1]
