"""Warns of a global that was meant for light or mechanics, which would silently use the default."""

import ast
from collections.abc import Iterator
from types import CodeType

from studio.engine.core.errors import Diagnostic
from studio.engine.core.spelling import closest
from studio.engine.kinds.lsystem.syntax.extensions import LIGHT
from studio.engine.kinds.lsystem.syntax.reader import Grammar
from studio.engine.language.code_names import read_names
from studio.engine.language.fixes import replacement
from studio.engine.language.headings import first_definitions
from studio.engine.language.source import Source

_MECHANICS = ("youngs_modulus", "density", "gravity", "poisson_ratio")
_LIGHT = ("sky", "reflectance", "transmittance", "stand_period", "light_rays")
_OTHER_WORDS = {
    "E": "youngs_modulus", "modulus": "youngs_modulus", "elastic_modulus": "youngs_modulus",
    "rho": "density", "wood_density": "density", "g": "gravity", "nu": "poisson_ratio",
    "poisson": "poisson_ratio", "period": "stand_period", "rays": "light_rays",
    "reflectivity": "reflectance", "transmission": "transmittance",
}  # fmt: skip


def misspelt_globals(
    source: Source, grammar: Grammar, tree: ast.Module, code: CodeType
) -> Iterator[Diagnostic]:
    """Globals that nothing reads, and whose names are near to one that the model leaves unset."""
    settings = [*_MECHANICS] if grammar.has_mechanics else []
    if LIGHT not in grammar.parameters and any(word.name == LIGHT for word in grammar.words):
        settings += _LIGHT
    defined = first_definitions(tree) if settings else {}
    unset = {*settings} - defined.keys()
    for name in sorted(defined.keys() - {*settings}):
        meant = _OTHER_WORDS.get(name) or closest(name, unset)
        if meant and meant in unset and name not in read_names([code]):
            fix = replacement(source, defined[name], name, meant)
            message = f"nothing reads {name!r}; did you mean {meant!r}?"
            yield Diagnostic(message, defined[name], fix=fix)
