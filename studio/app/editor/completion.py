"""Completions and help for a place in the text. It runs none of the model, and needs no Qt."""

import inspect
import re
from typing import Any

from studio.engine.model.kind import Kind

_WORD = re.compile(r"[@?]?\w*$")
_LONGEST_HELP = 700  # characters


def prefix_at(line: str, column: int) -> str:
    found = _WORD.search(line[:column])
    return found[0] if found else ""


def _script(text: str) -> Any:
    import jedi

    # Without a project of its own, Jedi would read settings from the model's folder.
    project = jedi.Project("/", smart_sys_path=False, load_unsafe_extensions=False)
    return jedi.Script(text, project=project, environment=jedi.InterpreterEnvironment())


def completions(kind: Kind, text: str, line: int, column: int) -> list[str]:
    """The words that could complete the one at that place. Lines count from 1, columns from 0."""
    written = text.split("\n")[line - 1]
    prefix = prefix_at(written, column)
    try:
        names = {found.name for found in _script(text).complete(line, column)}
    except Exception:  # Jedi fails in many ways on text that is not quite Python
        names = set()
    if not written[: column - len(prefix)].endswith("."):
        names |= {
            *kind.keywords,
            *kind.names(),
            *(name for entry in kind.help for name in entry.names),
        }
        names |= set(re.findall(r"\b[A-Za-z]\w{2,}", text))
    return sorted(
        (n for n in names if n.startswith(prefix) and n != prefix and not n.startswith("__")),
        key=str.lower,
    )


def hover_help(kind: Kind, text: str, line: int, column: int) -> str:
    """The help for the word or symbol at that place: the kind's own, or else Python's."""
    written = text.split("\n")[line - 1]
    word = next(
        (w[0] for w in re.finditer(r"[^\W\d]\w*", written) if w.start() <= column < w.end()), ""
    )
    covering = [
        (len(name), entry)
        for entry in kind.help
        for name in entry.names
        if name == word
        or (
            not name.isidentifier()
            and name in written[max(column - len(name) + 1, 0) : column + len(name)]
        )
    ]
    if covering:
        entry = max(covering, key=lambda pair: pair[0])[1]
        return f"{entry.signature}\n{entry.text}"
    try:
        for found in _script(text).help(line, column) if word else ():
            return (found.docstring() or found.description)[:_LONGEST_HELP]
    except Exception:
        pass
    if (known := kind.names().get(word)) is not None:
        fields = ", ".join(getattr(known, "FIELDS", ()))
        return f"{word}({fields})\n{inspect.getdoc(known) or ''}".strip()[:_LONGEST_HELP]
    return ""
