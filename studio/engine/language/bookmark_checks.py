"""Finds what is wrong in a model's presets and cameras."""

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.language import bookmarks
from studio.engine.language.cameras import read_camera
from studio.engine.language.presets import read_preset
from studio.engine.language.source import Source


def check_bookmarks(source: Source) -> list[Diagnostic]:
    """A warning for each faulty bookmark. They are not errors, since a comment must not stop a model."""
    found = []
    for word in bookmarks.WORDS:
        for name in bookmarks.names(source, word):
            try:
                if word == "preset":
                    read_preset(source, name)
                else:
                    read_camera(source, name, word)
            except ModelError as error:
                found.append(Diagnostic(error.message, error.line))
    return found
