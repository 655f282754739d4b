"""Bookmarks: named sets of values that a model keeps in comments, so that L-Py ignores them.

    # preset "Lucas": divergence=99.5, jugacy=1
    # camera "default": azimuth=25, elevation=14

They are read by parsing alone, in every kind of model.
"""

import ast
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from studio.engine.core.errors import ModelError, unknown_name
from studio.engine.language.source import Source, mask

WORDS = ("preset", "camera", "keyframe")

_NAME = r"""'[^'\n]*'|"(?:[^"\\\n]|\\.)*"|“[^”\n]*”"""
_LINE = re.compile(rf"(?m)^#[ \t]*({'|'.join(WORDS)})[ \t]+({_NAME})[ \t]*:(.*)\n?")


def _lines(text: str) -> Iterator[re.Match[str]]:
    found = list(_LINE.finditer(text))
    masked = mask(text) if found else ""
    for line in found:
        if not masked[line.start() : line.end()].strip():  # not inside a long string
            yield line


def _name(line: re.Match[str]) -> str:
    try:
        return str(json.loads(line[2]))
    except ValueError:
        return line[2][1:-1]


def _values(written: str) -> dict[str, Any] | None:
    try:
        match ast.parse(f"f({written}\n)", mode="eval").body:
            case ast.Call(ast.Name("f"), [], keywords) if all(k.arg for k in keywords):
                return {str(k.arg): ast.literal_eval(k.value) for k in keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    return None


def names(source: Source, word: str) -> list[str]:
    """The names of the bookmarks of one sort, in the order of the text."""
    return list(dict.fromkeys(_name(line) for line in _lines(source.text) if line[1] == word))


def fault(source: Source, word: str, name: str, problem: str) -> ModelError:
    """An error at that bookmark's line."""
    line = source.position(_find(source, word, name).start())[0]
    return ModelError(f"the {word} {name!r} {problem}", line, path=source.path)


def _find(source: Source, word: str, name: str) -> re.Match[str]:
    for line in _lines(source.text):
        if line[1] == word and _name(line) == name:
            return line
    raise unknown_name(word, name, names(source, word), source.path)


def read(source: Source, word: str, name: str) -> dict[str, Any]:
    """The values of a bookmark. Raises ModelError if there is none, or it cannot be read."""
    values = _values(_find(source, word, name)[3])
    if values is None:
        raise fault(source, word, name, "must be a list of name=value, with commas between")
    return values


def with_bookmark(text: str, word: str, name: str, values: Mapping[str, Any] | None) -> str:
    """The text with a bookmark replaced, added after the rules or, without values, removed."""
    listed = ", ".join(f"{key}={value!r}" for key, value in (values or {}).items())
    new = "" if values is None else f"# {word} {json.dumps(name, ensure_ascii=False)}: {listed}\n"
    same = [line for line in _lines(text) if line[1] == word and _name(line) == name]
    for line in reversed(same):
        text = text[: line.start()] + (new if line is same[0] else "") + text[line.end() :]
    if same or not new:
        return text
    body = Source(text).body
    line_break = "\n" if body and not body.endswith("\n") else ""
    return body + line_break + new + text[len(body) :]


def without_bookmarks(text: str) -> str:
    """The text with an empty line for each bookmark."""
    for line in reversed(list(_lines(text))):
        text = text[: line.start()] + "\n" + text[line.end() :]
    return text
