"""Warns of text that looks like one module, or like an argument, but is read letter by letter."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import groupby, pairwise
from string import ascii_uppercase

from studio.engine.core.errors import Diagnostic, Fix
from studio.engine.core.spelling import closest
from studio.engine.kinds.lsystem.syntax import organ_vocabulary
from studio.engine.kinds.lsystem.syntax.extensions import MECHANICS
from studio.engine.kinds.lsystem.syntax.scanner import Names, Word
from studio.engine.language.fixes import insertion, replacement
from studio.engine.language.source import Source, mask

_NAME_LIKE = re.compile(r"[A-Z][a-z]{2,}\w*|[a-z]{4,}\w*")
_FIRST_USE = re.compile(
    r"(?m)^(?:[Aa]xiom[ \t]*:|production\b|ignore[ \t]*:|consider[ \t]*:|def .*:$)"
)
_TAKE_A_NUMBER = frozenset("+-&^/\\Ff_!;,")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def declaration(source: Source, word: str, offset: int) -> Fix:
    """The fix that declares a name, which is first used at that offset."""
    section = _FIRST_USE.search(mask(source.body))
    line = source.position(min(section.start() if section else 0, offset))[0]
    if word in organ_vocabulary.NAMES:
        return insertion(
            source, "Import the modules of organs", line, "from studio.organs import *"
        )
    if word in MECHANICS:
        return insertion(source, "Import beams and loads", line, "from studio.mechanics import *")
    return insertion(source, f"Declare module {word}", line, f"module {word}")


def undeclared_words(
    source: Source, runs: list[list[Word]], names: Names, variables: Collection[str]
) -> Iterator[Diagnostic]:
    """`variables` are the names that the model's Python sets."""
    first_seen: dict[str, int] = {}
    counts = Counter[str]()
    for words in runs:
        for start, end in _adjacent(source.text, words):
            word = source.text[start:end]
            # Classic grammars string letters together too, but seldom so many different ones.
            if not _NAME_LIKE.fullmatch(word) or len(set(word.lower())) < 3:
                continue
            # In a pattern, the argument of an undeclared Apex(size) is read as a repetition.
            is_argument = re.fullmatch(r"\wx\(", source.text[max(start - 3, 0) : start])
            if not is_argument and word.rstrip(ascii_uppercase) not in names:
                first_seen.setdefault(word, start)
                counts[word] += 1
    for word, start in first_seen.items():
        line, column = source.position(start)
        message = f"'{word}' is not declared, so it is read as a row of separate modules"
        fix: Fix | None
        if word == "produce":
            message = "the arrow produces already, so leave 'produce' out"
            fix = replacement(source, line, "produce ", "", column, "Remove produce")
        elif word in variables and _is_bare_argument(source.text, start, word):
            yield _bare_argument(source, start, word)
            continue
        elif word in organ_vocabulary.NAMES:
            message += "; 'from studio.organs import *' declares it"
            fix = declaration(source, word, start)
        elif word in MECHANICS:
            message += "; 'from studio.mechanics import *' declares it for bending"
            fix = declaration(source, word, start)
        elif counts[word] == 1 and (meant := _meant(word, names)):
            message += f"; did you mean {meant!r}?"
            fix = replacement(source, line, word, meant, column)
        else:
            message += f"; declare {word} with 'module {word}' above its first use"
            fix = declaration(source, word, start)
        yield Diagnostic(message, line, column, fix=fix)


def stray_characters(
    source: Source, successors: list[list[Word]], in_patterns: Collection[str]
) -> Iterator[Diagnostic]:
    """Numbers without their parentheses, as in `+30`, and a zero for the letter in `@O`."""
    has_digits = any(name.isdigit() for name in in_patterns)  # as in Hogeweg's plants
    for words in successors:
        for word, after in pairwise(words):
            if word.span[1] != after.span[0]:
                continue
            if word.name in _TAKE_A_NUMBER and after.name.isdigit() and not has_digits:
                if number := _NUMBER.match(source.text, after.span[0]):
                    yield _bare_argument(source, number.start(), number[0])
            elif (word.name, after.name) == ("@", "0") and "@" not in in_patterns:
                line, column = source.position(word.span[0])
                message = "there is no module @0; did you mean @O, with the letter?"
                fix = replacement(source, line, "@0", "@O", column)
                yield Diagnostic(message, line, column, fix=fix)


def _meant(word: str, names: Names) -> str | None:
    """The declared name that a word, which is used only once, may be a slip for."""
    alike = (name for name in names.spellings() if name[0].lower() == word[0].lower())
    return closest(word, (name for name in alike if len(name) > 3 and not word.startswith(name)))


def _is_bare_argument(text: str, start: int, word: str) -> bool:
    return text[start - 1] in _TAKE_A_NUMBER and not text.startswith("(", start + len(word))


def _bare_argument(source: Source, start: int, value: str) -> Diagnostic:
    module, (line, column) = source.text[start - 1], source.position(start - 1)
    meant = f"{module}({value})"
    message = f"{value} is read as modules here; an argument goes in parentheses: {meant}"
    return Diagnostic(
        message, line, column, fix=replacement(source, line, module + value, meant, column)
    )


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
