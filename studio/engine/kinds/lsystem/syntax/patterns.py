"""Patterns: the rows of modules that the left side of a rule asks for."""

import ast
import keyword
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.kinds.lsystem.syntax.scanner import Scanner, Span, Word
from studio.engine.kinds.lsystem.syntax.undeclared import declaration
from studio.engine.language.sections import Line

_NAME = re.compile(r"[^\W\d]\w*")
_VARIABLE = re.compile(r"(\*{0,2})\s*([^\W\d]\w*|-$)\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Slot:
    """One argument of a module in a pattern."""

    variable: str | None = None
    stars: int = 0
    literal: tuple[Any] | None = None  # the value that it must equal, boxed as None is a value
    test: Line | None = None  # a lambda that must accept the value


@dataclass(frozen=True)
class Atom:
    """One module; the name `*` stands for any."""

    name: str
    slots: tuple[Slot, ...] = ()


@dataclass(frozen=True)
class Capture:
    """A module that is bound whole, with its place in the string; written `$A(node)`."""

    name: str
    slots: tuple[Slot]


@dataclass(frozen=True)
class Repeat:
    """A repetition, written `x(pattern, least, most)`."""

    pattern: "Pattern"
    counts: tuple[Line, ...]


@dataclass(frozen=True)
class Either:
    """A choice, written `or(pattern, pattern, ...)`."""

    options: tuple["Pattern", ...]


Item = Atom | Capture | Repeat | Either
Pattern = tuple[Item, ...]


def leaves(pattern: Pattern) -> list[Atom | Capture]:
    found: list[Atom | Capture] = []
    for item in pattern:
        if isinstance(item, Repeat):
            found += leaves(item.pattern)
        elif isinstance(item, Either):
            found += [leaf for option in item.options for leaf in leaves(option)]
        else:
            found.append(item)
    return found


def code_in(pattern: Pattern) -> list[Line]:
    """The Python that matching the pattern evaluates: its conditions and repeat counts."""
    found: list[Line] = []
    for item in pattern:
        if isinstance(item, Repeat):
            found += [*item.counts, *code_in(item.pattern)]
        elif isinstance(item, Either):
            found += [line for option in item.options for line in code_in(option)]
        else:
            found += [slot.test for slot in item.slots if slot.test]
    return found


def variables(pattern: Pattern) -> list[str]:
    """The names that a match binds, in the order of its values."""
    return [slot.variable for leaf in leaves(pattern) for slot in leaf.slots if slot.variable]


def atoms(pattern: Pattern) -> list[Atom]:
    return [item for item in pattern if isinstance(item, Atom)]


def is_plain(pattern: Pattern) -> bool:
    """Is it only named modules, each with a fixed number of variables and literals?"""
    return all(
        isinstance(item, Atom)
        and item.name not in ("*", "", "?I", "=]")
        and not any(slot.stars or slot.test for slot in item.slots)
        for item in pattern
    )


def read_pattern(scanner: Scanner, start: int, end: int) -> Pattern:
    words, _ = scanner.words(start, end, pattern=True)
    return tuple(_item(scanner, word) for word in words)


def _item(scanner: Scanner, word: Word) -> Item:
    arguments, start = word.arguments, word.span[0]
    if word.name == "x" and not scanner.names.is_cpfg:
        if not 1 <= len(arguments) <= 3:
            raise _misused(scanner, word, "x means repetition and is written x(pattern)")
        counts = tuple(_line(scanner, span) for span in arguments[1:])
        try:
            return Repeat(read_pattern(scanner, *arguments[0]), counts)
        except ModelError as error:
            raise _undeclared(scanner, word) or error from None
    if word.name == "or":
        if len(arguments) < 2:
            raise _misused(scanner, word, "'or' means a choice and is written or(pattern, pattern)")
        return Either(tuple(read_pattern(scanner, *span) for span in arguments))
    if word.name == "$" and not scanner.names.is_cpfg:
        if word.captured and len(word.captured.arguments) == 1:
            return Capture(word.captured.name, (_slot(scanner, word.captured.arguments[0]),))
        if len(arguments) == 2:
            name = scanner.names.resolve(scanner.text[slice(*arguments[1])])
            return Capture(name, (_slot(scanner, arguments[0]),))
        raise scanner.error("'$' takes a module and one variable, as in $A(node)", start)
    slots = [_slot(scanner, span) for span in arguments]
    stars = [slot.stars for slot in slots]
    if stars != sorted(stars) or stars.count(1) > 1 or stars.count(2) > 1:
        raise scanner.error("*args and **keywords must come last, once each", start)
    surface = [] if word.surface is None else [Slot(literal=(word.surface,))]
    return Atom(word.name, (*surface, *slots))


def _misused(scanner: Scanner, word: Word, meaning: str) -> ModelError:
    return _undeclared(scanner, word) or scanner.error(f"in a pattern, {meaning}", word.span[0])


def _undeclared(scanner: Scanner, word: Word) -> ModelError | None:
    """The error for a word such as x that is only a part of a longer name, if it is."""
    line_start = scanner.text.rfind("\n", 0, word.span[0]) + 1
    names = _NAME.finditer(scanner.masked, line_start, scanner.line_end(word.span[0]))
    name = next((n for n in names if n.start() <= word.span[0] < n.end()), None)
    if name is None or name.span() == word.span:
        return None
    message = (
        f"declare {name[0]} with 'module {name[0]}', or it is read as a row of separate modules"
    )
    error = scanner.error(message, name.start())
    error.fix = declaration(scanner.source, name[0], name.start())
    return error


def _slot(scanner: Scanner, span: Span) -> Slot:
    text = scanner.text[slice(*span)]
    if not text.isidentifier() or keyword.iskeyword(text):
        with suppress(ValueError, SyntaxError, TypeError):
            return Slot(literal=(ast.literal_eval(text),))
    parts = _VARIABLE.fullmatch(text)
    if not parts or keyword.iskeyword(parts[2]):
        return Slot(test=_line(scanner, span, f"lambda value: value == ({text})"))
    stars, name, rest = len(parts[1]), parts[2], parts[3]
    if not rest:
        return Slot(None if name == "-" else name, stars)
    condition = rest[2:] if re.match(r"if\b", rest) else text[stars:]
    return Slot(name, stars, test=_line(scanner, span, f"lambda {name}: ({condition})"))


def _line(scanner: Scanner, span: Span, text: str | None = None) -> Line:
    return Line(text or scanner.text[slice(*span)], *scanner.source.position(span[0]))
