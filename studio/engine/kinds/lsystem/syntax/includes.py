"""`%pastefile`, `%pastemodule` and `lpyimport`: other files' text, put in place."""

import ast
import re
import sys
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.language.source import Source, mask

INITIALISER = "__initialiseContext__"  # The function that a saved block defines.
_DIRECTIVE = re.compile(r"[ \t]*(%pastefile|%pastemodule|lpyimport)[ \t]+(?=[^\s=])")
_AFTER_IMPORT = ["endgroup", "ignore:", "endlsystem"]


@dataclass
class PastedSource:
    """A model's text with other files pasted in, and where each of its lines came from."""

    source: Source
    # For each line its file and number there; empty when nothing was pasted.
    origins: list[tuple[Path | None, int]] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    # For a text that was translated, the column at which each line's original starts.
    columns: list[int] = field(default_factory=list)

    def origin(self, line: int) -> tuple[Path | None, int]:
        return self.origins[line - 1] if 0 < line <= len(self.origins) else (self.source.path, line)


def paste(source: Source) -> PastedSource:
    pasted = PastedSource(source)
    mentioned = "%paste" in source.text or "lpyimport" in source.text
    if mentioned and any(map(_DIRECTIVE.match, mask(source.text).split("\n"))):
        lines: list[str] = []
        _append(source, source.text, lines, pasted, ())
        pasted.source = Source("\n".join(lines), source.path)
    return pasted


def _append(
    source: Source, text: str, lines: list[str], pasted: PastedSource, open_files: tuple[Path, ...]
) -> None:
    home = pasted.source.path.parent if pasted.source.path else Path()
    for number, (line, masked) in enumerate(
        zip(text.split("\n"), mask(text).split("\n"), strict=True), 1
    ):
        found = _DIRECTIVE.match(masked)
        lines.append("" if found else line)
        pasted.origins.append((source.path, number))
        if not found:
            continue
        name = line[found.end() : len(masked.rstrip())]
        path = _find(found[1], name, [home, *(file.parent for file in open_files)])
        if path is None and found[1] == "%pastefile":
            # L-Py pastes nothing in this case, and some models count on that.
            at = number if source.path == pasted.source.path else 1
            pasted.warnings.append(Diagnostic(f"there is no file {name!r} to paste", at))
            continue
        if path is None or path in open_files:
            problem = f"cannot find {name!r}" if path is None else f"{name!r} includes itself"
            raise ModelError(problem, number, found.end() + 1, source.path)
        other = Source.read(path)
        included = _as_import(other) if found[1] == "lpyimport" else other.text
        _append(other, included, lines, pasted, (*open_files, path))


def _as_import(source: Source) -> str:
    """The model's text, closed so that its sections end with it, and with its panels applied."""
    block = source.text[len(source.body) :].partition("\n")[2]
    applied = f"{INITIALISER}(context())" if _defines_initialiser(block) else ""
    return "\n".join([source.body, *_AFTER_IMPORT, block, applied])


def _defines_initialiser(block: str) -> bool:
    try:
        return any(getattr(node, "name", "") == INITIALISER for node in ast.parse(block).body)
    except SyntaxError:  # It is reported at its line when the pasted text is compiled.
        return False


def _find(directive: str, name: str, folders: list[Path]) -> Path | None:
    if directive != "%pastefile":
        name = name.removesuffix(".lpy")
        if directive == "%pastemodule":
            *packages, name = name.split(".")
            places = [*map(str, folders), *sys.path]
            # Finds the package without importing it, which would run its code.
            for package in packages:
                spec = PathFinder.find_spec(package, places)
                places = list(spec.submodule_search_locations or ()) if spec else []
            folders = [Path(place) for place in places]
        name += ".lpy"
    return next((folder / name for folder in folders if (folder / name).is_file()), None)
