"""Warns of words that look like one module but are read letter by letter."""

import re
from itertools import groupby

from studio.engine.core.errors import Diagnostic, Fix
from studio.engine.kinds.lsystem.syntax import organ_vocabulary
from studio.engine.kinds.lsystem.syntax.scanner import Word
from studio.engine.language.source import Source, mask

_NAME_LIKE = re.compile(r"[A-Z][a-z]{2,}\w*|[a-z]{4,}\w*")
_FIRST_USE = re.compile(
    r"(?m)^(?:[Aa]xiom[ \t]*:|production\b|ignore[ \t]*:|consider[ \t]*:|def .*:$)"
)


def undeclared_words(source: Source, runs: list[list[Word]]) -> list[Diagnostic]:
    first_seen: dict[str, int] = {}
    for words in runs:
        for start, end in _adjacent(source.text, words):
            word = source.text[start:end]
            # Classic grammars string letters together too, but seldom so many different ones.
            if _NAME_LIKE.fullmatch(word) and len(set(word.lower())) >= 3:
                first_seen.setdefault(word, start)
    if not first_seen:
        return []
    section = _FIRST_USE.search(mask(source.body))
    at = (
        source.text.rfind("\n", 0, min(section.start() if section else 0, *first_seen.values())) + 1
    )

    def warning(word: str, start: int) -> Diagnostic:
        message = f"'{word}' is not declared, so it is read as a row of separate modules"
        label, line = f"Declare module {word}", f"module {word}"
        if word in organ_vocabulary.NAMES:
            label, line = "Import the modules of organs", "from studio.organs import *"
            message += f"; '{line}' declares it"
        fix = Fix(label, f"{source.text[:at]}{line}\n{source.text[at:]}")
        return Diagnostic(message, *source.position(start), fix=fix)

    return [warning(word, start) for word, start in first_seen.items()]


def _adjacent(text: str, words: list[Word]) -> list[tuple[int, int]]:
    """The spans of two or more alphabetic modules with nothing between them."""
    spans = [word.span for word in words if text[slice(*word.span)].isalnum()]
    lengths = 0
    keyed = []
    for start, end in spans:
        keyed.append((start - lengths, start, end))  # equal keys mean no gap
        lengths += end - start
    rows = [list(row) for _, row in groupby(keyed, key=lambda entry: entry[0])]
    return [(row[0][1], row[-1][2]) for row in rows if len(row) > 1]
