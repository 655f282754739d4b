"""The `.l` kind of model."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.kinds.lsystem import kind as lpy
from studio.engine.kinds.lsystem.cpfg.notation.translator import translate
from studio.engine.kinds.lsystem.cpfg.side_files.specifications import find_side_files
from studio.engine.kinds.lsystem.model import LsystemModel
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.syntax import cpfg_vocabulary
from studio.engine.language.source import Source
from studio.engine.model.base import Host, Inputs, ModelFactory
from studio.engine.model.kind import HelpEntry, Kind, help_card

_TEMPLATE = """/* A new grammar

Press Run, then change the production or drag a slider. */

n = 5  /* [0, 8] Steps */
δ = 22.5°  /* [0, 90] Angle of a turn */

ω: X
X → F-[[X]+X]+F[+FX]-X
F → FF
"""

_LANGUAGE = {
    "Axiom: A": "The starting string.",
    "ω: A": "The book's way to write the axiom.",
    "derivation length: 5": "The number of steps; 1 if it is left out.",
    "n = 5, δ = 25.7°": "The book's way to give the number of steps and the default angle.",
    "#define NAME 1.5": "Names a number, which becomes a slider, or any other text.",
    '#include "file"': "Puts another file's text here.",
    "ignore: + -": "Modules that contexts skip. '#ignore:' means the same.",
    "consider: A B": "The only modules that contexts see.",
    "production:": "Optional. A production is: left < A(x) > right : condition --> B : probability",
    "decomposition": "Productions applied after each step, down to the maximum depth.",
    "homomorphism": "Productions applied only for drawing.",
    "maximum depth: 3": "How deep decomposition or homomorphism applies to its own results.",
    "Lsystem: 1": "Starts an L-system, and selects cpfg's reading where it differs from the book's.",
    "endlsystem": "Ends an L-system; a sub-L-system may follow.",
    "seed: 1": "Seeds the choice among productions, as in cpfg.",
    "ring lsystem": "Makes the last module the neighbour of the first.",
    "define: { array a[3] = {1, 2, 3}; }": "Declares arrays.",
    "Start: { x = 0; }": "Statements that run before the axiom. What they assign is global.",
    "StartEach: { x = x + 1; }": "Statements that run before each step.",
    "EndEach: { x = x + 1; }": "Statements that run after each step.",
    "End: { x = 0; }": "Statements that run after the last step.",
}
_VIEW = {
    "angle increment: 30": "The angle of a turn that has none of its own.",
    "line style: cylinder": "Draws lines as tubes, whose widths are lengths; or 'pixel'.",
    "initial line width: 0.1": "The first width, as a length. With 'pixels' after it, in pixels.",
    "initial color: 2": "The first index into the colour map.",
    "color: 2 60 160 40": "Gives an index its red, green and blue. The index 0 is the background.",
    "tropism direction: 0, -1, 0": "The book's T, which segments bend towards.",
    "initial elasticity: 0.2": "The book's e, by which they do so.",
    "viewpoint: 0, 0, 1": "Where the model is first seen from.",
}
_FUNCTIONS = {
    "sin(degrees)": "Also cos, tan, asin, acos, atan and atan2, all in degrees.",
    "sqrt(x)": "Also exp, log, fabs, floor, ceil, trunc, sign, min and max. A power is x^y.",
    "ran(most)": "A random number from 0 to most.",
    "nran(mean, deviation)": "A random number from a normal distribution.",
    "bran(a, b)": "A random number from a beta distribution.",
    "biran(trials, chance)": "A random number from a binomial distribution.",
    "srand(seed)": "Starts those random numbers afresh.",
    "func(number, x)": "The value of a function of the view file, for x from 0 to 1.",
    "curveX(number, t)": "A point of a curve of the view file; also curveY, curveZ and curveGAL.",
    'printf("%f", x)': "Prints numbers. There are also fopen, fprintf, fscanf, fflush and fclose.",
    "stop(0)": "Ends the run after this step.",
}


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


def _help() -> tuple[HelpEntry, ...]:
    modules = (
        HelpEntry((cpfg_vocabulary.name_of(signature),), signature, text, topic)
        for topic, entries in cpfg_vocabulary.HELP.items()
        for signature, text in entries.items()
    )
    return (*modules, *help_card({"Language": _LANGUAGE, "View": _VIEW, "Functions": _FUNCTIONS}))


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
    help=_help(),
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
