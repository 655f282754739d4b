"""A model's title and description, read without running it."""

import ast
import inspect
import re
from dataclasses import dataclass

from studio.engine.language import bookmarks
from studio.engine.language.source import Source

_OPENING_COMMENT = re.compile(r"\s*((?:#(?!define\b|ignore\b|consider\b|include\b).*\n)+)")
_C_COMMENT = re.compile(r"\s*(?:/\*+((?s:.*?))\*+/|((?://.*\n)+))")
_STRING = r"""(\"\"\".*?\"\"\"|'''.*?'''|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')"""
_DOCSTRING = re.compile(rf"(?:\s*#[^\n]*\n)*\s*{_STRING}", re.DOTALL)
_SAVED_FIELDS = {
    "description": "",
    "authors": "Authors: ",
    "institutes": "Institutes: ",
    "copyright": "Copyright: ",
    "references": "References: ",
}


@dataclass(frozen=True)
class Description:
    """What the gallery and the command line say about a model."""

    title: str  # the first line of the opening docstring or comment
    text: str  # the rest of it, then what L-Py saved


def describe(source: Source) -> Description:
    opening = ""
    if found := _C_COMMENT.match(source.body):
        opening = inspect.cleandoc(found[1] or re.sub(r"(?m)^\s*//", "", found[2] or ""))
    elif found := _DOCSTRING.match(source.body):
        opening = inspect.cleandoc(_evaluate(found[1]))
    elif found := _OPENING_COMMENT.match(bookmarks.without_bookmarks(source.body)):
        lines = [line.strip("# ") for line in found[1].splitlines()]
        opening = "\n".join(line for line in lines if not re.search(r"coding[:=]|^!", line))
    title, _, rest = opening.strip().partition("\n")
    parts = [rest.strip()]
    for name, label in _SAVED_FIELDS.items():
        found = re.search(rf"(?ms)^__{name}__\s*=\s*u?{_STRING}", source.text)
        if found and (value := _evaluate(found[1]).strip()):
            parts.append(label + value)
    return Description(title, "\n\n".join(filter(None, parts)))


def _evaluate(literal: str) -> str:
    try:
        return str(ast.literal_eval(literal))
    except (SyntaxError, ValueError):
        return literal.strip("'\"")
