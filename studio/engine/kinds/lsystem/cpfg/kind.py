"""The `.l` kind of model."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.kinds.lsystem import kind as lpy
from studio.engine.kinds.lsystem.cpfg.help import HELP
from studio.engine.kinds.lsystem.cpfg.notation.translator import translate
from studio.engine.kinds.lsystem.cpfg.side_files.specifications import find_side_files
from studio.engine.kinds.lsystem.model import LsystemModel
from studio.engine.kinds.lsystem.program import Program
from studio.engine.language.source import Source
from studio.engine.model.base import Host, Inputs, ModelFactory
from studio.engine.model.kind import Kind

_TEMPLATE = """/* A new grammar

Press Run, then change the production or drag a slider. */

n = 5  /* [0, 8] Steps */
δ = 22.5°  /* [0, 90] Angle of a turn */

ω: X
X → F-[[X]+X]+F[+FX]-X
F → FF
"""


class _TranslatedModel(LsystemModel):
    """An L-system some of whose parameters are not globals, but went into its translation."""

    def __init__(self, program: Program, names: frozenset[str], host: Host, inputs: Inputs) -> None:
        super().__init__(program, host, inputs)
        self._globals = names

    def drawing_globals(self, parameters: Mapping[str, Any]) -> dict[str, Any] | None:
        return super().drawing_globals(parameters) if self._globals >= parameters.keys() else None


def _compile(source: Source) -> ModelFactory:
    translated = translate(source)
    return partial(_TranslatedModel, Program(translated.pasted), translated.globals)


def _check(source: Source) -> list[Diagnostic]:
    try:
        return Program(translate(source).pasted).warnings
    except ModelError as error:
        if error.path != source.path:
            return [Diagnostic(str(error), severity="error")]
        return [Diagnostic.from_error(error)]


def _to_lpy(source: Source, folder: Path | None) -> str:
    return translate(source, folder).pasted.source.text


def _side_files(model: Path) -> list[Path]:
    files = find_side_files(model)
    return [model.with_name("specifications"), *filter(None, [files.view]), *files.colors]


def _preload() -> None:
    from studio.engine.kinds.lsystem.cpfg.drawing.kernel import CPFG_KERNELS
    from studio.engine.kinds.lsystem.preload import preload_kernels

    CPFG_KERNELS.warming = True
    preload_kernels(CPFG_KERNELS)


KIND = Kind(
    name="l",
    title="Book grammar",
    template=_TEMPLATE,
    keywords=(
        "Axiom", "axiom", "ω", "derivation length", "Derivation length", "production",
        "decomposition", "homomorphism", "maximum depth", "ignore", "consider", "Consider", "Lsystem",
        "lsystem", "endlsystem", "Endlsystem", "seed", "Seed", "ring lsystem", "define", "Define",
        "Start", "StartEach", "EndEach", "End",
    ),
    help=HELP,
    compile=_compile,
    check=_check,
    probe=lpy.KIND.probe,
    origin=lambda source, line: translate(source).pasted.origin(line),
    preload=_preload,
    is_detail=lpy.KIND.is_detail,
    is_python=False,
    to_lpy=_to_lpy,
    side_files=_side_files,
)  # fmt: skip
