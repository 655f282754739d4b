"""Errors and warnings as text for a terminal, with their lines and the suggested change."""

import difflib
from contextlib import suppress
from pathlib import Path

from studio.engine.core.errors import Diagnostic, Fix, ModelError
from studio.engine.language.source import Source

_LONGEST_LINE = 200
_MOST_CHANGED_LINES = 8


def error_report(error: ModelError) -> str:
    """The error's one line, then the user's frames with their text, then the fix."""
    lines = [str(error)]
    if len(error.trace) > 1 or error.origin.path != error.path:
        for entry in error.trace:
            inside = f", in {entry.name}" if entry.name else ""
            lines.append(f"  {entry.path or '<model>'}:{entry.line}{inside}")
            lines += _excerpt(entry.path, entry.line)
    elif (error.line, error.column) != (1, 1) or error.trace or error.fix:  # else it has no place
        lines += _excerpt(error.path, error.line, error.column)
    return "\n".join(lines + _change(error.path, error.fix))


def warning_report(warning: Diagnostic, path: Path) -> str:
    lines = [f"{path}:{warning.line}:{warning.column}: warning: {warning.message}"]
    if (warning.line, warning.column) != (1, 1) or warning.fix:
        lines += _excerpt(path, warning.line, warning.column)
    return "\n".join(lines + _change(path, warning.fix))


def _lines_of(path: Path | None) -> list[str]:
    with suppress(ModelError):
        return Source.read(path).text.split("\n") if path else []
    return []


def _excerpt(path: Path | None, line: int, column: int = 1) -> list[str]:
    text = "".join(_lines_of(path)[line - 1 : line])
    if not text.strip():
        return []
    shown = [f"{line:6} | {text[:_LONGEST_LINE]}"]
    if 1 < column <= _LONGEST_LINE and "\t" not in text:
        shown.append(f"{'':6} | {'^':>{column}}")
    return shown


def _change(path: Path | None, fix: Fix | None) -> list[str]:
    if fix is None or not (old := _lines_of(path)):
        return []
    new, changes = fix.text.split("\n"), []
    for tag, a, b, c, d in difflib.SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        if tag != "equal":
            changes += [f"{n + 1:6} - {old[n][:_LONGEST_LINE]}" for n in range(a, b)]
            changes += [f"{n + 1:6} + {new[n][:_LONGEST_LINE]}" for n in range(c, d)]
    if len(changes) > _MOST_CHANGED_LINES:
        changes[_MOST_CHANGED_LINES:] = [f"{'...':>6}"]
    return [f"  Suggested fix: {fix.label}", *changes]
