"""The records that describe a rule, and the reading of its left side."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from studio.engine.kinds.lsystem.syntax.extensions import LIGHT
from studio.engine.kinds.lsystem.syntax.patterns import Pattern, leaves, read_pattern, variables
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.syntax.scanner import Scanner

Section = str  # production, decomposition, interpretation, continuous, or "table" and its name

_HEAD_TOKEN = re.compile(r"\(|-static->|-->|<<|>>|[<>:]")
_ORDER = ("<", "<<", "", ">>", ">")


@dataclass(frozen=True)
class Filter:
    """The modules that contexts skip: those named or, with `consider`, all others."""

    names: frozenset[str] = frozenset()
    consider: bool = False


@dataclass(frozen=True)
class TableHeading:
    """The line that starts a table of rules."""

    section: Section
    line: int
    until_stable: bool

    @property
    def setting(self) -> str:
        """The variable that holds its number of passes."""
        return f"__passes_{self.line}__"


@dataclass(frozen=True)
class Head:
    """A rule's left side: `left < new left << predecessor >> new right > right`."""

    left: Pattern
    new_left: Pattern
    predecessor: Pattern
    new_right: Pattern
    right: Pattern
    text: str

    @cached_property
    def whole(self) -> Pattern:
        return (*self.left, *self.new_left, *self.predecessor, *self.new_right, *self.right)

    @cached_property
    def variables(self) -> list[str]:
        return variables(self.whole)

    @cached_property
    def has_query(self) -> bool:
        return any(leaf.name in QUERIES for leaf in leaves(self.whole))

    @cached_property
    def has_query_ahead(self) -> bool:
        """Does it read a query to the right of the predecessor's first module?"""
        ahead = (*self.predecessor[1:], *self.new_right, *self.right)
        return any(leaf.name in QUERIES and leaf.slots for leaf in leaves(ahead))

    @cached_property
    def bare_queries(self) -> set[str]:
        """The queries without arguments in its predecessor or after that, which no filled one fits."""
        ahead = leaves((*self.predecessor, *self.new_right, *self.right))
        return {leaf.name for leaf in ahead if leaf.name in QUERIES and not leaf.slots}

    @cached_property
    def has_light(self) -> bool:
        return any(leaf.name == LIGHT for leaf in leaves(self.whole))


@dataclass(frozen=True, eq=False)
class Rule:
    """One rule as the text gives it. Its body is a function in the translated Python."""

    function: str  # its name in the translated Python
    head: Head
    section: Section
    group: int | None  # which `group` heading it stands under
    filter: Filter
    line: int
    last_line: int
    static: bool  # its successor is computed once
    returns_successors: bool = False  # as translated; if not, `Program` edits its tree to that end
    takes_turtle: bool = False  # `Program` decides, from the syntax tree of the body


@dataclass(frozen=True, eq=False)
class BoundRule:
    """A rule together with its body's function, in a loaded model."""

    rule: Rule
    function: Callable[..., Any]  # returns the successor, or None to decline


def read_head(scanner: Scanner, start: int, end: int) -> tuple[Head, re.Match[str]]:
    """The left side, and the colon or arrow that ends it."""
    parts: dict[str, Pattern] = {}
    offset = piece = start
    opener = ""  # the `>` or `>>` before the piece being read
    while found := _HEAD_TOKEN.search(scanner.masked, offset, end):
        offset = found.end()
        if found[0] == "(":
            offset = scanner.closing(found.start()) + 1
            continue
        role = found[0] if found[0][0] == "<" else opener
        if any(_ORDER.index(role) <= _ORDER.index(seen) for seen in parts):
            raise scanner.error(
                "a rule's contexts go in the order: left < predecessor > right", found.start()
            )
        parts[role] = read_pattern(scanner, piece, found.start())
        piece, opener = offset, found[0] if found[0][0] == ">" else ""
        if found[0][0] in "-:":
            break
    else:
        raise scanner.error(
            "expected a rule, such as 'A --> B' or 'A:'; Python code goes before 'production:' "
            "or after 'endlsystem'",
            start,
        )
    left, new_left, predecessor, new_right, right = (parts.get(role, ()) for role in _ORDER)
    text = " ".join(scanner.text[start : found.start()].split())
    head = Head(left, new_left, predecessor, new_right, right, text)
    if not predecessor:
        raise scanner.error("this rule has no predecessor", start)
    if new_left and new_right:
        raise scanner.error("a rule cannot have both << and >>", start)
    for name in head.variables:
        if head.variables.count(name) > 1:
            raise scanner.error(f"the variable {name!r} appears twice in this rule", start)
    return head, found
