"""Adds "did you mean", or a missing import, to the errors that Python raises about names."""

import math
import random
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from types import FrameType

from studio.engine.core.errors import Fix, ModelError
from studio.engine.core.spelling import closest
from studio.engine.language.fixes import import_fix, indent_of, insertion, replacement
from studio.engine.language.source import Source
from studio.engine.model.tracebacks import user_frames

_IMPORTS = {
    **{name: f"from random import {name}" for name in random.__all__},
    **{name: f"from math import {name}" for name in dir(math) if len(name) > 1},
    **{name: f"import {name}" for name in ("math", "random", "numpy", "os", "sys", "itertools")},
    "np": "import numpy as np",
    "plt": "import matplotlib.pyplot as plt",
}
_COMMON_MODULES = (
    "math", "random", "numpy", "scipy", "matplotlib", "openalea", "openalea.lpy",
    "openalea.plantgl", "studio.organs", "studio.shapes", "studio.environment", "studio.lpy",
)  # fmt: skip
_CONSTANTS = {"true": "True", "false": "False", "none": "None", "null": "None"}


def advise(fault: ModelError, advice: str, fix: Fix | None = None) -> None:
    """Add advice to an error. Its fix counts only if the error lies in the model's own text."""
    fault.message += f"; {advice}"
    fault.fix = fix if fault.origin.path == fault.path else None


def suggest_name(fault: ModelError, source: Source, typed: str, meant: str | None) -> bool:
    """Advise `meant` in place of `typed`, if there is such a name."""
    if meant:
        fix = replacement(source, fault.line, typed, meant, fault.column)
        advise(fault, f"did you mean {meant!r}?", fix)
    return bool(meant)


def suggest_quotes(fault: ModelError, cause: BaseException, source: Source, place: str) -> bool:
    """Advise quotes for an unknown name, if the text before it matches the pattern `place`."""
    name = cause.name if isinstance(cause, NameError) else None
    if name and re.search(rf"{place}\s*\b{name}\b", source.written_line(fault.line)):
        fix = replacement(source, fault.line, name, f'"{name}"', fault.column)
        advise(fault, f'a word goes in quotes: "{name}"', fix)
        return True
    return False


def suggest(fault: ModelError, cause: BaseException, source: Source) -> None:
    frames = user_frames(cause, source)
    if not frames:
        return
    frame = frames[-1][0]
    if isinstance(cause, UnboundLocalError):
        _unbound(fault, cause, frame, source)
    elif isinstance(cause, NameError) and cause.name:
        _undefined(fault, cause.name, frame, source)
    elif isinstance(cause, AttributeError) and cause.name:
        with suppress(Exception):  # `dir` may run the model's code
            known = _public(dir(cause.obj))
            suggest_name(fault, source, cause.name, closest(cause.name, known))
    elif isinstance(cause, ModuleNotFoundError) and cause.name:
        beside = [file.stem for file in source.path.parent.glob("*.py")] if source.path else []
        meant = closest(cause.name, [*beside, *_COMMON_MODULES], slips=int(len(cause.name) > 3))
        suggest_name(fault, source, cause.name, meant)
    elif isinstance(cause, ImportError) and (found := re.search(r"name '(\w+)'", str(cause))):
        known = _public(dir(sys.modules.get(cause.name or "")))
        suggest_name(fault, source, found[1], closest(found[1], known))


def _public(names: Iterable[object]) -> list[str]:
    return [name for name in names if isinstance(name, str) and not name.startswith("_")]


def _undefined(fault: ModelError, name: str, frame: FrameType, source: Source) -> None:
    own = _public([*frame.f_locals, *frame.f_globals])
    if found := re.search(rf"(?m)^{name}[ \t]*:[^=\n]+$", source.body):
        line = source.position(found.start())[0]
        fix = replacement(source, line, ":", " =", label=f"Write {name} = ...")
        advise(fault, f"on line {line}, write {name} = ... and not {name}:", fix)
    elif name in _IMPORTS:
        statement = _IMPORTS[name]
        if name == "random" and re.search(r"\brandom\s*\(", source.written_line(fault.line)):
            is_module = re.search(r"\brandom\.", source.body)
            statement = statement if is_module else "from random import random"
        advise(fault, f"add '{statement}'", import_fix(source, statement))
    elif found := re.search(rf"(?m)^(?:def[ \t]+{name}\b|{name}[ \t]*=[^=])", source.body):
        line = source.position(found.start())[0]
        if fault.origin.path != fault.path:
            advise(fault, "a helper file does not see the model's names, so pass it as an argument")
        elif line > fault.line:
            advise(fault, f"it is defined only later, on line {line}")
    else:
        meant = _CONSTANTS.get(name) or closest(name, [*own, *_public(frame.f_builtins)])
        suggest_name(fault, source, name, meant)


def _unbound(fault: ModelError, cause: BaseException, frame: FrameType, source: Source) -> None:
    found = re.search(r"'(\w+)'", str(cause))
    if not found:
        return
    name = found[1]
    fault.message = f"UnboundLocalError: {name!r} is used before it has a value here"
    if name in frame.f_globals:
        lines, fix = source.written_lines, None
        above = enumerate(lines[: fault.line], 1)
        heading = max((number for number, text in above if text[:1] not in " \t#"), default=0)
        if 0 < heading < fault.line and not lines[heading - 1].startswith("class"):
            indent = indent_of(next(line for line in lines[heading:] if line.strip()))
            fix = insertion(source, f"Add 'global {name}'", heading + 1, f"{indent}global {name}")
        advise(fault, f"to change the model's {name}, first write 'global {name}'", fix)
