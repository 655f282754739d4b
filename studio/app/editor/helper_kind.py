"""The language of a helper file, which the editor takes as a kind that cannot be run."""

from typing import NoReturn

from studio.engine.core.errors import ModelError
from studio.engine.language import python
from studio.engine.language.source import Source
from studio.engine.model.kind import Kind, checked_by


def _refuse(source: Source) -> NoReturn:
    raise ModelError("this is a helper file; run a model that imports it", path=source.path)


HELPER = Kind(
    name="py",
    title="Python",
    template="",
    keywords=(),
    help=(),
    compile=_refuse,
    check=checked_by(lambda source: python.compile_statements(source.text, source)),
)
