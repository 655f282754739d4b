"""Opens models from files, from text, and from the shipped examples."""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from studio.engine.core.atomic_files import replacing
from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.garbage import fewer_collections
from studio.engine.core.resources import RESOURCES
from studio.engine.history.timeline import Stage, Timeline
from studio.engine.kinds.registry import kind_named, kind_names, kind_of
from studio.engine.language.bookmark_checks import check_bookmarks
from studio.engine.language.indentation import expand_tabs
from studio.engine.language.parameters import allow_overrides
from studio.engine.language.presets import read_preset
from studio.engine.language.quick_fixes import quick_fixes
from studio.engine.language.source import Source
from studio.engine.model.base import Inputs
from studio.engine.model.kind import Kind
from studio.engine.simulation import Simulation


def examples() -> dict[str, Path]:
    """The shipped examples: name to path. The folder that holds each names its subject."""
    paths = sorted((RESOURCES / "examples").glob("*/*"))
    return {path.stem: path for path in paths if path.suffix[1:] in kind_names()}


def locate(model: str | PathLike[str]) -> Path:
    """The file of that name or, failing that, the example."""
    path = Path(model)
    if path.is_file():
        return path
    known = examples()
    if str(model) in known:
        return known[str(model)]
    close = difflib.get_close_matches(str(model), known, n=1)
    hint = f"; did you mean the example {close[0]!r}?" if close else ""
    raise ModelError(f"no such file or example{hint}", path=path)


def load(
    model: str | PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    preset: str | None = None,
) -> Simulation:
    """Start the model in a file, or the example of that name. This runs its Python."""
    path = locate(model)
    return start(kind_of(path), Source.read(path), parameters, seed, preset)


def loads(
    text: str,
    kind: str = "lpy",
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    preset: str | None = None,
) -> Simulation:
    """Start a model from its text. This runs its Python."""
    return start(kind_named(kind), Source.of(text), parameters, seed, preset)


def convert(model: str | PathLike[str], to: str | PathLike[str] | None = None) -> str:
    """The text of a `.lpy` model that grows and draws as this `.l` file or example does.

    With `to`, it is saved there too. It names its side files from that folder, or else from the model's.
    """
    path = locate(model)
    if not (to_lpy := kind_of(path).to_lpy):
        raise ModelError("only a .l file can be converted to .lpy", path=path)
    if to is not None and Path(to).suffix.lower() != ".lpy":
        raise ModelError("the converted model's name must end in .lpy", path=Path(to))
    text = to_lpy(Source.read(path), None if to is None else Path(to).absolute().parent)
    if to is not None:
        with replacing(Path(to)) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return text


@fewer_collections()
def start(
    kind: Kind,
    source: Source,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    preset: str | None = None,
) -> Simulation:
    """Start a model of this kind, at step 0. This runs its Python."""
    source = replace(source, extension=kind.name)
    values = {} if preset is None else dict(read_preset(source, preset))
    values |= parameters or {}
    source, warnings = expand_tabs(source) if kind.is_python else (source, [])
    inputs = Inputs(allow_overrides(source, values), values, seed)
    try:
        factory = kind.compile(inputs.source)
    except ModelError as error:
        error.path = error.path or source.path
        kind.explain(error, source)
        raise
    timeline = Timeline(kind, [Stage(0, factory, inputs)])
    timeline.linters["text"] = partial(_lint_text, kind, source, warnings)
    return Simulation(timeline)


def _lint_text(kind: Kind, source: Source, tab_warnings: list[Diagnostic]) -> list[Diagnostic]:
    """The warnings that every kind of model can have."""
    pasted = quick_fixes(source) if kind.is_python and not source.text.isascii() else []
    return [*tab_warnings, *pasted, *check_bookmarks(source)]
