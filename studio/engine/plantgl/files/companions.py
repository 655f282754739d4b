"""Finds the files that a scene file names, such as its textures."""

import os
import re
from pathlib import Path, PureWindowsPath

_INSTALLATION = re.compile(r"^(PLANTGL|AMAPMOD|OPENALEA)_DIR")


def locate(written: str, folder: Path) -> str:
    """The path of a named file. Scene files often keep the paths of the computer that made them."""
    if not written:
        return ""
    path = PureWindowsPath(_INSTALLATION.sub(lambda m: os.environ.get(m[0], m[0]), written))
    places = folder / path.as_posix(), folder / path.name
    return str(next(filter(os.path.isfile, places), places[0]))
