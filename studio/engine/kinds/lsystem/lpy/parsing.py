"""What L-Py tells scripts about the text of models."""

import re

from studio.engine.core.errors import ModelError
from studio.engine.kinds.lsystem.lpy.module import current_scope
from studio.engine.language.source import SAVED_BLOCK_TAG, Source

_VERSION = re.compile(r"# -\*- lpy version: (\d+\.?\d*) -\*-$", re.MULTILINE)


class LpyParsing:
    """The versions of the file format, which a model's first line may name."""

    VersionTag = "# -*- lpy version: %f -*-"
    InitialisationBeginTag = SAVED_BLOCK_TAG
    formats = (1.0,)

    @staticmethod
    def getFormatVersion(code: str) -> float:
        return float(found[1]) if (found := _VERSION.match(code)) else 1.0

    @classmethod
    def isSupportedFormat(cls, version: float) -> bool:
        return version in cls.formats


def check_format(source: Source) -> None:
    if not LpyParsing.isSupportedFormat(version := LpyParsing.getFormatVersion(source.text)):
        raise ModelError(f"L-Py's format {version:g} is unknown; only 1.0 is", path=source.path)


def lstring2py(text: str) -> str:
    """The Python for a list of the modules in a text, which `Lstring` takes."""
    return f"list({current_scope().python_for(text)})"
