"""Completions and help for a place in the text. It runs none of the model, and needs no Qt."""

import inspect
import re
from contextlib import suppress
from typing import Any

from studio.app.editor.signatures import signature_of
from studio.engine.model.kind import Kind

_WORD = re.compile(r"[@?]?\w*$")
_LONGEST_HELP = 700  # characters
_MOST_SIGNATURES = 12  # Jedi is slow to find them.


def prefix_at(line: str, column: int) -> str:
    found = _WORD.search(line[:column])
    return found[0] if found else ""


def _script(text: str) -> Any:
    import jedi

    # Without a project of its own, Jedi would read settings from the model's folder.
    project = jedi.Project("/", smart_sys_path=False, load_unsafe_extensions=False)
    return jedi.Script(text, project=project, environment=jedi.InterpreterEnvironment())


def completions(kind: Kind, text: str, line: int, column: int) -> dict[str, str]:
    """The words that could complete the one at that place, each with its signature.

    Lines count from 1, and columns from 0.
    """
    written = text.split("\n")[line - 1]
    prefix = prefix_at(written, column)
    names: dict[str, str] = {}
    if not written[: column - len(prefix)].endswith("."):
        names = {name: name for name in (*kind.keywords, *re.findall(r"\b[A-Za-z]\w{2,}", text))}
        names |= {name: signature_of(name, known) for name, known in kind.names().items()}
        for entry in kind.help:
            names |= {
                name: entry.signature.replace(entry.names[0], name, 1) for name in entry.names
            }
        for declared in re.findall(r"(?m)^module\b(.*)", text):
            names |= {found[1]: found[0] for found in re.finditer(r"(\w+)\([^()]*\)", declared)}
    with suppress(Exception):  # Jedi fails in many ways on text that is not quite Python
        offered = _script(text).complete(line, column) if kind.is_python else ()
        for place, found in enumerate(offered):
            if names.setdefault(found.name, found.name) == found.name and place < _MOST_SIGNATURES:
                signatures = found.get_signatures() if found.type == "function" else ()
                names[found.name] = next((each.to_string() for each in signatures), found.name)
    fitting = (n for n in names if n.startswith(prefix) and n != prefix and not n.startswith("__"))
    return {name: names[name] for name in sorted(fitting, key=str.lower)}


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
        return f"{signature_of(word, known)}\n{inspect.getdoc(known) or ''}".strip()[:_LONGEST_HELP]
    return ""
