"""The folder of the examples, thumbnails and icons."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_INSTALLED = _PACKAGE / "resources"

# A wheel holds the folder inside the package; a checkout has it beside the package.
RESOURCES = _INSTALLED if (_INSTALLED / "examples").is_dir() else _PACKAGE.parent / "resources"
