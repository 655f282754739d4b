"""The outline of a text: its sections, rules and functions. It needs no Qt."""

import re
from dataclasses import dataclass

from studio.engine.language.defines import without_comments
from studio.engine.language.source import Source, mask
from studio.engine.model.kind import Kind

_DEFINITION = re.compile(r"(\s*)(?:def|class)\s+\w+")
_RULE = re.compile(r"(?!(?:if|elif|else|for|while|with|try|except|finally)\b)\S.*?(?=-->|:(\s|$))")

_GRAMMAR_HEADING = re.compile(
    r"(?i)\s*(?:(?:axiom|ω|production|(?:start|end) ?(?:each)?)\s*:|lsystem:.*|decomposition|homomorphism)"
)
_PRODUCTION = re.compile(r"(?!#define)\S.*?(?=--?>|→)|(?![A-Za-z ]{4,}:|#[a-z])\S[^:]*(?=:)")


@dataclass(frozen=True)
class Symbol:
    """A line of the outline."""

    title: str
    line: int
    depth: int = 0


def _grammar_outline(text: str) -> list[Symbol]:
    """The symbols of a `.l` file."""
    found = []
    for number, code in enumerate(without_comments(text).split("\n"), 1):
        if match := _GRAMMAR_HEADING.match(code):
            found.append(Symbol(match[0].strip(" :"), number))
        elif match := _PRODUCTION.match(code):
            found.append(Symbol(match[0].strip(), number, 1))
    return found


def outline(kind: Kind, text: str) -> list[Symbol]:
    """The symbols of a text, which may be unfinished and have errors."""
    if not kind.is_python:
        return _grammar_outline(text)
    body, found, in_rules = Source(text).body, [], False
    heading = re.compile(rf"({'|'.join(map(re.escape, kind.keywords)) or '(?!)'})( \w+)?\s*:(.*)")
    lines = zip(body.split("\n"), mask(body).split("\n"), strict=True)
    for number, (written, code) in enumerate(lines, 1):
        if match := _DEFINITION.match(code):
            found.append(Symbol(match[0].strip(), number, int(in_rules or bool(match[1]))))
        elif match := heading.match(code):
            is_section = not match[3].strip()
            in_rules |= is_section
            if is_section or match[1] == "Axiom":
                found.append(Symbol(match[1] + (match[2] or ""), number))
        elif code.startswith("endlsystem"):
            in_rules = False
        elif in_rules and (match := _RULE.match(code)):
            found.append(Symbol(written[: match.end()].strip(), number, 1))
    return found
