"""Splits text into modules: the longest known name wins, and any other letter stands alone."""

import re
import sys
from functools import cache
from typing import NamedTuple

from studio.engine.core.errors import ModelError
from studio.engine.kinds.lsystem.syntax.predefined import MODULES
from studio.engine.language.source import Source, mask

Span = tuple[int, int]

_BRACKET = re.compile(r"[][(){}]")
_CLOSERS = {"(": ")", "([{": ")]}"}
_SPACES = re.compile(r"[ \t]*")
_IDENTIFIER = re.compile(r"\w+")


class Names:
    """The spellings of module names, each with the name that it stands for."""

    def __init__(self, spellings: dict[str, str] | None = None, is_cpfg: bool = False) -> None:
        self.is_cpfg = is_cpfg  # then `x` and `$` are ordinary modules, and `~l` is one name
        self._spellings = dict(_predefined() if spellings is None else spellings)
        # By first letter, from the longest. It may have some too many.
        self._lengths = dict(_predefined_lengths())
        for spelling in spellings.keys() - _predefined() if spellings else ():
            _note_length(self._lengths, spelling)

    def copy(self) -> "Names":
        return Names(self._spellings, self.is_cpfg)

    def __contains__(self, spelling: str) -> bool:
        return spelling in self._spellings

    def spellings(self) -> list[str]:
        return list(self._spellings)

    def resolve(self, spelling: str) -> str:
        return self._spellings.get(spelling) or ("" if spelling == "None" else sys.intern(spelling))

    def declare(self, spelling: str, alias_of: str | None = None) -> None:
        self._spellings[spelling] = self.resolve(alias_of or spelling)
        _note_length(self._lengths, spelling)

    def undeclare(self, spelling: str) -> None:
        self._spellings.pop(spelling, None)

    def spelling_at(self, text: str, offset: int, end: int) -> str:
        first = text[offset]
        for length in self._lengths.get(first, ()):
            if offset + length <= end and text[offset : offset + length] in self._spellings:
                return text[offset : offset + length]
        if self.is_cpfg and first == "~" and offset + 1 < end and text[offset + 1] not in " \t\n(":
            return text[offset : offset + 2]
        return first


def _note_length(lengths: dict[str, list[int]], spelling: str) -> None:
    lengths[spelling[:1]] = sorted({*lengths.get(spelling[:1], ()), len(spelling)}, reverse=True)


@cache
def _predefined_lengths() -> dict[str, list[int]]:
    lengths: dict[str, list[int]] = {}
    for spelling in _predefined():
        _note_length(lengths, spelling)
    return lengths


@cache
def _predefined() -> dict[str, str]:
    return {
        spelling: sys.intern(module.name)
        for module in MODULES
        for spelling in (module.name, *module.aliases)
        if spelling
    }


class Word(NamedTuple):
    """One module as it is written."""

    name: str
    span: Span  # of the name alone
    arguments: tuple[Span, ...] = ()
    surface: str | None = None  # the letter in `~l`
    captured: "Word | None" = None  # the module after `$` in a pattern


class Scanner:
    """Reads modules out of a source. Offsets count characters from its start."""

    def __init__(self, source: Source, names: Names) -> None:
        self.source = source
        self.text = source.body
        self.masked = mask(self.text)
        self.names = names
        self.runs: list[list[Word]] = []  # every sequence of modules read so far

    def error(self, message: str, offset: int) -> ModelError:
        return ModelError(message, *self.source.position(offset), self.source.path)

    def line_end(self, offset: int) -> int:
        end = self.text.find("\n", offset)
        return len(self.text) if end < 0 else end

    def skip_spaces(self, offset: int) -> int:
        spaces = _SPACES.match(self.text, offset)
        return spaces.end() if spaces else offset

    def closing(self, opening: int) -> int:
        """The offset of the `)` that pairs with the `(` at `opening`."""
        masked, closing, opened = self.masked, opening, 1
        # Each `)` in turn, until as many have passed as `(`.
        while (following := masked.find(")", closing + 1)) >= 0:
            opened += masked.count("(", closing + 1, following) - 1
            if not opened:
                return following
            closing = following
        raise self.error("this '(' is never closed", opening)

    def split(self, start: int, end: int, brackets: str = "([{") -> tuple[Span, ...]:
        """The comma-separated pieces between two offsets, trimmed; empty ones are dropped."""
        closers, pieces, depth, first = _CLOSERS[brackets], [], 0, start
        parts = self.masked[start:end].split(",")
        for part in parts:
            start += len(part) + 1
            if len(parts) > 1 and _BRACKET.search(part):
                depth += sum(map(part.count, brackets)) - sum(map(part.count, closers))
            if depth <= 0 or start > end:
                piece = self.masked[first : start - 1]
                if size := len(piece.strip()):
                    first += len(piece) - len(piece.lstrip())
                    pieces.append((first, first + size))
                first = start
        return tuple(pieces)

    def words(self, start: int, end: int | None, pattern: bool = False) -> tuple[list[Word], int]:
        """The modules up to `end`, or to the end of the line, and the offset where they stop."""
        words: list[Word] = []
        limit = len(self.text) if end is None else end
        offset = start
        while offset < limit:
            character = self.text[offset]
            if character == "\n" and end is None:
                break
            if character == "#":
                offset = self.line_end(offset)
            elif character.isspace():
                offset += 1
            elif character in "()":
                raise self.error(f"'{character}' must follow the name of a module", offset)
            else:
                word, offset = self._word(offset, limit, pattern)
                words.append(word)
        self.runs.append(words)
        return words, min(offset, limit)

    def _word(self, start: int, limit: int, pattern: bool) -> tuple[Word, int]:
        spelling = self.names.spelling_at(self.text, start, limit)
        name, span = self.names.resolve(spelling), (start, start + len(spelling))
        offset = min(self.skip_spaces(span[1]), limit)
        surface = None
        takes_next = name in ("$", "~") and not self.names.is_cpfg
        if takes_next and offset < limit and self.text[offset] not in "(\n":
            if name == "~":
                surface, offset = self.text[offset], offset + 1
            elif pattern:
                captured, offset = self._word(offset, limit, pattern)
                return Word(name, span, captured=captured), offset
            elif variable := _IDENTIFIER.match(self.text, offset):
                return Word(name, span, (variable.span(),)), variable.end()
        if offset < limit and self.text[offset] == "(":
            closing = self.closing(offset)
            brackets = "(" if pattern and name in ("x", "or") else "([{"
            return Word(name, span, self.split(offset + 1, closing, brackets), surface), closing + 1
        return Word(name, span, (), surface), offset
