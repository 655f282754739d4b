"""Splits a model into its Python and its sections, such as `Axiom:` and `production:`."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

from studio.engine.language.source import Source, mask


@dataclass(frozen=True)
class Line:
    """A piece of one line of the model, without its comment."""

    text: str
    number: int
    column: int = 1


@dataclass(frozen=True)
class Section:
    """A heading such as `Axiom:`, with the text that belongs to it."""

    keyword: str
    value: Line  # what follows the colon
    body: list[Line] = field(default_factory=list)  # the lines below it, empty ones left out

    @property
    def text(self) -> str:
        """The value and the body, with the line breaks that they have in the model."""
        text = self.value.text
        for before, line in pairwise([self.value, *self.body]):
            text += "\n" * (line.number - before.number) + line.text
        return text


@dataclass(frozen=True)
class SectionLayout:
    """A model, split into its Python and its sections."""

    python: str  # the lines outside every section, at their own line numbers
    sections: list[Section]

    def find(self, keyword: str) -> Section | None:
        """The last section of that name."""
        return next((s for s in reversed(self.sections) if s.keyword == keyword), None)


def _is_annotation(masked: str) -> bool:
    """Whether the text after a colon is a built-in type, or has an `=` outside all brackets."""
    if re.match(r"(?:int|float|complex|str|bool|list|dict|tuple|set) *(?:[\[|\n]|$)", masked):
        return True
    depth = 0
    for token in re.finditer(r"[][(){}\n]|[=!<>]?=", masked):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if depth == 0 and token[0] in "=\n":
            return token[0] == "="
    return False


def split_sections(
    source: Source, settings: Collection[str], blocks: Collection[str], soft: Collection[str] = ()
) -> SectionLayout:
    """Find the headings, which start in the first column.

    A setting owns the indented lines below it. A block owns every line up to the next block or
    `endlsystem`, apart from settings. A `soft` keyword that starts an annotation is Python.
    """
    keywords = "|".join(word.replace(" ", r"[ \t]+") for word in (*settings, *blocks))
    heading = re.compile(rf"({keywords})[ \t]*:[ \t]*")
    python: list[str] = []
    sections: list[Section] = []
    setting: Section | None = None
    block: Section | None = None
    masked_lines = mask(source.body).split("\n")
    lines = zip(source.body.split("\n"), masked_lines, strict=True)
    for number, (text, masked) in enumerate(lines, 1):
        code = text[: len(masked.rstrip())]
        if masked[:1].strip():
            setting = None
        owner = setting or block
        python.append("")
        found = heading.match(masked)
        if found and found[1] in soft:
            rest = "\n".join(masked_lines[number - 1 :])[found.end() :]
            found = None if _is_annotation(rest) else found
        if found:
            keyword = " ".join(found[1].split())
            sections.append(Section(keyword, Line(code[found.end() :], number, found.end() + 1)))
            if keyword in blocks:
                block = sections[-1]
            else:
                setting = sections[-1]
        elif code == "endlsystem":
            block = None
        elif owner is None:
            python[-1] = text
        elif code:
            owner.body.append(Line(code, number))
    return SectionLayout("\n".join(python), sections)
