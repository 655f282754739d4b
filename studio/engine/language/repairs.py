"""Guesses at what a model that cannot be read was meant to say.

A guess is only a candidate: `Kind` offers the first one after which the error is gone.
"""

import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass

from studio.engine.core.errors import Diagnostic
from studio.engine.language.fixes import insertion, with_lines
from studio.engine.language.headings import Vocabulary, heading_fault
from studio.engine.language.source import Source, mask

_OPENING_WORDS = re.compile(r"\s*(([A-Za-z]\w*)(?:[ \t]+[A-Za-z]\w*)?)")
_BLOCK_OPENER = re.compile(r"\s*(if|elif|else|for|while|def|class|try|except|with|when)\b")


@dataclass(frozen=True)
class FaultyLine:
    """The line at which reading a model has failed."""

    source: Source
    number: int
    message: str  # of the error
    masked: list[str]  # all the lines, without comments and the insides of strings

    @classmethod
    def of(cls, source: Source, error: Diagnostic) -> "FaultyLine":
        masked = [line.rstrip() for line in mask(source.text).split("\n")]
        return cls(source, min(max(error.line, 1), len(masked)), error.message, masked)

    @property
    def code(self) -> str:
        return self.masked[self.number - 1]

    def edited(self, start: int, end: int, new: str, label: str, message: str) -> Diagnostic:
        """The guess that this part of the line should be `new`."""
        text = self.source.written_line(self.number)
        fix = with_lines(self.source, label, {self.number: text[:start] + new + text[end:]})
        return Diagnostic(message, self.number, start + 1, fix=fix)

    def rewritten(self, pattern: str, new: str, label: str, message: str) -> Iterator[Diagnostic]:
        """The guess that a pattern should be `new`, in which `\\1` stands for its first group."""
        if found := re.search(pattern, self.code):
            text = self.source.written_line(self.number)
            new = re.sub(r"\\(\d)", lambda group: text[slice(*found.span(int(group[1])))], new)
            yield self.edited(*found.span(), new, label, message)


def common_repairs(line: FaultyLine, vocabulary: Vocabulary) -> Iterator[Diagnostic]:
    """The guesses that hold for every kind of model."""
    yield from _headings(line, vocabulary)
    if _BLOCK_OPENER.match(line.code):
        if not line.code.endswith(":"):
            yield from line.rewritten("$", ":", "Add the colon", "this line must end with a colon")
        yield from line.rewritten(r"\belse\s+if\b", "elif", "Write elif", "'else if' is 'elif'")
    yield from line.rewritten(
        r"\b((?:if|elif|while)\b[^=]*[^=<>!])=(?!=)",
        r"\1==",
        "Write ==",
        "to compare two values, write == and not =",
    )
    yield from line.rewritten(
        r"(?<![\w.])(\d+(?:\.\d+)?)(?![eE][-+]?\d)([A-Za-z]\w*)",
        r"\1 * \2",
        "Add the *",
        "to multiply, write * between the number and the name",
    )
    if line.message.startswith("expected an indented block"):
        yield line.edited(
            0, 0, "    ", "Indent the line", "the lines under a colon are indented further"
        )
    if "-->" in line.code:
        yield from line.rewritten(
            r"^\s+", "", "Remove the indentation", "a rule must start in the first column"
        )


def _headings(line: FaultyLine, vocabulary: Vocabulary) -> Iterator[Diagnostic]:
    """A mistyped heading, on this line or on one above it."""
    for number in range(line.number, 0, -1):
        code = line.masked[number - 1]
        words = _OPENING_WORDS.match(code)
        if not words or (number < line.number and (code[0].isspace() or "=" in code)):
            continue
        # In `Axiom A B`, the second word is no part of the heading.
        for typed in sorted(set(words.groups()), key=len):
            heading = None if keyword.iskeyword(typed) else vocabulary.heading_for(typed)
            if not heading or re.match(rf"{heading}\s*:", code):
                continue
            rest = code.lstrip().removeprefix(typed).lstrip()
            if heading in vocabulary.settings or rest[:1] in ("", ":"):
                yield heading_fault(line.source, number, typed, heading)


def rule_repairs(line: FaultyLine, vocabulary: Vocabulary, arrows: str) -> Iterator[Diagnostic]:
    """The guesses for kinds whose rules have an arrow. `arrows` matches the wrong ones."""
    source, code = line.source, line.code
    start = next((n for n, text in enumerate(line.masked, 1) if re.match(r"production\b", text)), 0)
    if not start and "-->" in code:
        for number, text in enumerate(line.masked[: line.number], 1):
            opening = re.match(r"[^:]*", text)
            is_rule = "-->" in text or (text.endswith(":") and not _BLOCK_OPENER.match(text))
            if is_rule and text[0] != " " and opening and not vocabulary.heading_for(opening[0]):
                fix = insertion(source, "Add production:", number, "production:")
                yield Diagnostic("rules must come after 'production:'", number, fix=fix)
    if not 0 < start < line.number or "-->" in code or code[:1].isspace():
        return
    if re.match(r"(import|from) \w|[a-z_]\w+\s*=[^=>]|\w+\s*=\s*[\d\"]", code):
        moved = f"{source.written_line(line.number)}\n{source.written_line(start)}"
        fix = with_lines(source, "Move it above the rules", {start: moved, line.number: None})
        message = "Python code goes before 'production:' or after 'endlsystem'"
        yield Diagnostic(message, line.number, fix=fix)
    else:
        yield from line.rewritten(arrows, "-->", "Write -->", "a rule's arrow is written -->")
