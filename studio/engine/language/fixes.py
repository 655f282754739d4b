"""Makes fixes. Each edits the text as its author wrote it, whatever text was compiled."""

import re

from studio.engine.core.errors import Fix
from studio.engine.language.source import Source


def indent_of(line: str) -> str:
    return line[: len(line) - len(line.lstrip(" \t"))]


def with_lines(source: Source, label: str, changed: dict[int, str | None]) -> Fix:
    """The fix that gives these lines, by number, a new text. None removes a line."""
    lines = (changed.get(n, line) for n, line in enumerate(source.written_lines, 1))
    mended = "\n".join(line for line in lines if line is not None)
    return Fix(label, mended, source.as_written().text)


def insertion(source: Source, label: str, line: int, text: str) -> Fix:
    """The fix that puts a new line above this one."""
    return with_lines(source, label, {line: f"{text}\n{source.written_line(line)}"})


def replacement(
    source: Source, line: int, old: str, new: str, column: int = 1, label: str = ""
) -> Fix | None:
    """The fix that replaces `old` in a line, at or after the column if it stands there."""
    written, compiled = source.written_line(line), source.text.split("\n")[line - 1 : line]
    start = column - 1 + len(indent_of(written)) - len(indent_of("".join(compiled)))
    # A name is replaced only where it is a whole word.
    whole = re.compile(rf"\b{re.escape(old)}\b" if old.isidentifier() else re.escape(old))
    if not written.startswith(old, start) or column == 1:
        if not (found := whole.search(written, max(start, 0)) or whole.search(written)):
            return None
        start = found.start()
    mended = written[:start] + new + written[start + len(old) :]
    return with_lines(source, label or f"Write {new}", {line: mended})


def import_fix(source: Source, statement: str) -> Fix:
    """The fix that adds an import, below the opening comments and docstring."""
    opening = re.match(
        r"(?:[ \t]*(?:#.*)?\n|from __future__.*\n|(\"\"\"|''')(?s:.*?)\1.*\n)*", source.text
    )
    line = opening[0].count("\n") + 1 if opening else 1
    return insertion(source, f"Add '{statement}'", line, statement)
