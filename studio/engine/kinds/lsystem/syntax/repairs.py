"""Guesses at what a line of an L-system that cannot be read was meant to say."""

import re
from collections.abc import Iterator

from studio.engine.core.errors import Diagnostic
from studio.engine.core.spelling import closest
from studio.engine.kinds.lsystem.syntax.vocabulary import VOCABULARY
from studio.engine.language.fixes import with_lines
from studio.engine.language.repairs import FaultyLine, common_repairs, rule_repairs

NO_PRODUCE = "modules are not Python; write produce before them"
_STATEMENTS = (
    "produce", "nproduce", "module", "solve", "blend", "when", "endlsystem", "endgroup", "group",
)  # fmt: skip
_SECTION = re.compile(rf"({'|'.join(VOCABULARY.blocks)})\b")
_ARGUMENTS = re.compile(r"\([^()]*\)")


def repairs(line: FaultyLine) -> Iterator[Diagnostic]:
    yield from _statements(line)
    yield from _equations(line)
    yield from common_repairs(line, VOCABULARY)
    yield from rule_repairs(line, VOCABULARY, arrows=r"-\s+-\s*>|(?<!-)->|-{3,}>|--\s+>|=+>?|::=")
    yield from _successors(line)


def _statements(line: FaultyLine) -> Iterator[Diagnostic]:
    if word := re.search(r"(?:^|:)\s*([A-Za-z]+)(?=\s+[^\s=]|$)", line.code):
        meant = "endlsystem" if line.code == "end" else closest(word[1], _STATEMENTS)
        if meant and word[1] not in _STATEMENTS:
            message = f"there is no statement {word[1]!r}; did you mean {meant!r}?"
            yield line.edited(*word.span(1), meant, f"Write {meant}", message)
    if names := re.fullmatch(r"\s*module\s+(\w.*)", line.code):
        listed = re.sub(r"(?<=[\w)])\s+(?=\w)", ", ", names[1])
        yield line.edited(*names.span(1), listed, "Add the commas", line.message)


def _equations(line: FaultyLine) -> Iterator[Diagnostic]:
    above = [(n, _SECTION.match(text)) for n, text in enumerate(line.masked[: line.number], 1)]
    number, section = max(((n, found[1]) for n, found in above if found), default=(0, ""))
    if section == "continuous":
        yield from line.rewritten(
            r"(?<=\s)(?:solve\s+(\w+)'?|(\w+)')(?=\s*=)",
            r"solve d\1\2/dt",
            "Write solve d.../dt",
            line.message,
        )
        yield from line.rewritten(
            r"(?<=\s)(d\w+\s*/\s*dt)", r"solve \1", "Write solve", line.message
        )
        yield from line.rewritten(
            r"(\bwhen\b[^=:]*[^=<>!:])=(?!=)",
            r"\1>=",
            "Write >=",
            "a condition compares with >= or <=, and not with =",
        )
        message = "in a continuous rule, an event is written with 'when', and not with 'if'"
        yield from line.rewritten(r"\bif\b(?=.*:.*produce)", "when", "Write when", message)
    elif section and re.match(r"\s+(solve|set|blend|when)\s+\w", line.code):
        fix = with_lines(line.source, "Write continuous:", {number: "continuous:"})
        message = f"equations and events belong under 'continuous:', and not under '{section}:'"
        yield Diagnostic(message, line.number, fix=fix)


def _successors(line: FaultyLine) -> Iterator[Diagnostic]:
    source, code = line.source, line.code
    outline = _without_arguments(code)
    start = outline.rfind(":") + 1
    statement = re.compile(r"\s*(return\s+)?(\S.*)").match(outline, start)
    if statement and statement.start(2) and _looks_like_modules(statement[2]):
        if "-->" in "".join(line.masked[line.number - 2 : line.number - 1]) and not start:
            above = line.number - 1
            first_part = source.written_line(above)[: len(line.masked[above - 1])]
            joined = f"{first_part} {source.written_line(line.number).strip()}"
            fix = with_lines(source, "Join the lines", {above: joined, line.number: None})
            message = "a successor ends with its line, unless it stands in parentheses"
            yield Diagnostic(message, line.number, fix=fix)
        elif not _SECTION.match(code) and not VOCABULARY.heading_for(code[: max(start - 1, 0)]):
            first = statement.start(1) if statement[1] else statement.start(2)
            yield line.edited(first, statement.start(2), "produce ", "Write produce", NO_PRODUCE)
    below = "".join(line.masked[line.number : line.number + 1])
    if not start and "-->" not in code and code[:1].strip() and below[:1].isspace():
        yield from line.rewritten(
            "$", ":", "Add the colon", "a rule's first line ends with a colon"
        )
    if "must follow the name" in line.message:
        yield from line.rewritten(
            r"(?<=\s)\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)(?=\s|$)",
            r"[\1]",
            "Write [ ]",
            "a branch goes in square brackets; parentheses hold a module's arguments",
        )
    for number, text in enumerate(line.masked[: line.number], 1):
        if re.fullmatch(r'[Aa]xiom\s*:\s*"_*"', text):
            bare = re.sub("[\"']", "", source.written_line(number))
            fix = with_lines(source, "Remove the quotes", {number: bare})
            yield Diagnostic("the axiom is written without quotes", number, fix=fix)


def _without_arguments(code: str) -> str:
    """The line, of the same length, with dots for all that stands in parentheses."""
    while _ARGUMENTS.search(code):
        code = _ARGUMENTS.sub(lambda found: "." * len(found[0]), code)
    return code


def _looks_like_modules(outline: str) -> bool:
    has_python = re.search(r'[="()]|(?<![\w@~])[a-z]\w', outline)
    return not has_python and bool(re.search(r"[A-Z@~]", outline))
