"""Brings the forms of Wikipedia and of course notes into the book's, with one statement a line."""

import re
from collections.abc import Iterator
from itertools import accumulate, pairwise

from studio.engine.kinds.lsystem.cpfg.placed_text import PlacedText

_ARROW = re.compile(r"→|-?->|=>|::=")
# A list of the modules says nothing that the productions do not. With `=` in it, it names numbers.
_ALPHABET = re.compile(r"(?i)\s*(variables|constants|alphabet|symbols)\s*[:=][^=]*$")
_AXIOM = re.compile(
    r"(?i)\s*(?:(?:axiom|ω|omega)\s*=|w\s*=(?![-\s\d.]*$)"
    r"|(?:start|initiator|premise)\s*[:=](?!\s*(?:\{|$))|axiom(?=\s+[^\s:]))"
)
_STEPS = re.compile(r"(?i)\s*(?:iterations|generations|steps)\s*:")
_REMARK = re.compile(r"\s\{[a-z]{2,}(?: [a-z]+)+\}\s*$")
_RULES = re.compile(r"(?i)\s*(?:production )?(?:rules?|productions?)\s*\d*\s*[:=](?!>|:=)")
_LIST_MARK = re.compile(r"\s*(?:\d+[.)]|\(\d+\)|•)\s+(?![\s<>:→]|-?->)")
_QUOTED = re.compile(r'(?:^|(?<=[→>:=]))\s*"([^"]*)"(?=\s*(?:$|→|-?->|:))')


def in_book_form(line: PlacedText) -> Iterator[PlacedText]:
    """The lines that say what this one does."""
    if _ARROW.search(line.text):
        yield from _productions(line)
    elif found := _AXIOM.match(line.text):
        axiom = line[found.end() :].substituted(_REMARK, lambda _: "\n")
        yield _heading("axiom:", line) + _unquoted(axiom)
    elif found := _STEPS.match(line.text):
        yield _heading("derivation length:", line) + line[found.end() :]
    elif (found := _RULES.match(line.text)) and not line.text[found.end() :].strip():
        yield _heading("production:\n", line)
    elif re.match(r"(?i)\s*(axiom|ω)\s*:", line.text):
        yield _unquoted(line)
    elif not _ALPHABET.match(line.text):
        yield line


def _heading(text: str, line: PlacedText) -> PlacedText:
    return PlacedText.at(text, line.strip().place())


def _unquoted(text: PlacedText) -> PlacedText:
    return text.substituted(_QUOTED, lambda found: found[1])


def _productions(line: PlacedText) -> Iterator[PlacedText]:
    """The productions of a line such as `rules: (A → AB), (B → A)`."""
    if re.match(r"\s*n\s*=\s*\d", line.text):
        message = "put n and δ, the axiom and each production on lines of their own"
        raise line.strip().place().error(message)
    if found := _RULES.match(line.text) or _LIST_MARK.match(line.text):
        line = line[found.end() :].strip() + "\n"
    cuts, depth = [-1], _depths(line.text)
    for first, second in pairwise(_ARROW.finditer(line.text)):
        between = range(first.end(), second.start())
        cuts += [at for at in between if line.text[at] in ",;" and not depth[at]][-1:]
    for start, end in pairwise([*cuts, len(line.text)]):
        part = line[start + 1 : end]
        if found := re.fullmatch(r"\s*\((.*)\)[\s,;]*", part.text):
            part = part.group(found, 1) if all(_depths(found[0])[slice(*found.span(1))]) else part
        yield _unquoted(part if part.text == line.text else part.strip() + "\n")


def _depths(text: str) -> list[int]:
    """For each character, how many parentheses are open after it."""
    return list(accumulate((each == "(") - (each == ")") for each in text))
