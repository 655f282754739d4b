"""The one table of the formats that can be written."""

import re
from enum import Enum
from pathlib import Path

from studio.export.errors import ExportError

FRAME_NUMBER = re.compile(r"#+|%0?(\d*)d")
NUMBERED = "-####.png"


class Sort(Enum):
    PICTURE = "a picture"
    VECTOR = "a vector drawing"
    VIDEO = "a video"
    MESH = "a mesh"
    STRING = "the string"
    TABLE = "a table"


# By the end of the file's name.
FORMATS = {
    ".png": ("PNG picture", Sort.PICTURE),
    ".jpg": ("JPEG picture", Sort.PICTURE),
    ".svg": ("SVG drawing", Sort.VECTOR),
    ".pdf": ("PDF drawing", Sort.VECTOR),
    ".mp4": ("MP4 video", Sort.VIDEO),
    ".webm": ("WebM video", Sort.VIDEO),
    ".gif": ("GIF animation", Sort.VIDEO),
    NUMBERED: ("Numbered PNG frames", Sort.VIDEO),
    ".glb": ("glTF mesh", Sort.MESH),
    ".obj": ("OBJ mesh", Sort.MESH),
    ".ply": ("PLY mesh", Sort.MESH),
    ".stl": ("STL mesh", Sort.MESH),
    ".txt": ("The string as text", Sort.STRING),
    ".csv": ("CSV table", Sort.TABLE),
}


def format_of(path: Path) -> str:
    """Its key in `FORMATS`. Raises ExportError for an unknown one."""
    ending = path.suffix.lower().replace(".jpeg", ".jpg")
    if ending not in FORMATS:
        known = ", ".join(key for key in FORMATS if key != NUMBERED)
        raise ExportError(f"cannot export {path.name!r}: its name must end in one of {known}")
    numbered = FORMATS[ending][1] is Sort.PICTURE and FRAME_NUMBER.search(path.name)
    return NUMBERED if numbered else ending


def sort_of(path: Path) -> Sort:
    return FORMATS[format_of(path)][1]
