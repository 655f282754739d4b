"""Reads tabs mixed with spaces as the author's editor showed them."""

import re
from dataclasses import dataclass

from studio.engine.core.errors import Diagnostic
from studio.engine.language.fixes import indent_of
from studio.engine.language.source import Source, mask

_WIDTHS = (8, 4, 2)
_TAB_INDENT, _SPACE_INDENT = re.compile(r"\n *\t"), re.compile(r"\n\t* ")
_MASKED_STRING = re.compile(r'"[_ \n]*"')
# Square brackets need not balance in a string of modules.
_HAS_MODULES = re.compile(r"produce\b|-->|^[Aa]xiom\b")


@dataclass
class _LogicalLine:
    """A statement, as far as its indentation goes."""

    line: int
    indent: str
    opens_block: bool


def expand_tabs(source: Source) -> tuple[Source, list[Diagnostic]]:
    """The source with a tab as wide as makes its blocks line up, and a warning if in doubt."""
    # L-Py indents its saved block with tabs, whatever the text above has.
    parts = "\n" + source.body, source.text[len(source.body) :]
    if not any(_TAB_INDENT.search(part) and _SPACE_INDENT.search(part) for part in parts):
        return source, []
    # A later line of a long string begins with a quote here, so that it has no indentation.
    quoted = _MASKED_STRING.sub(lambda string: string[0].replace("\n", '\n"'), mask(source.text))
    masked = quoted.split("\n")
    statements = _statements(masked)
    layouts = {8: _layout_at(statements, 8)}
    is_like_python = layouts[8] == _layout_at(statements, 1)  # where the width does not matter
    if layouts[8][0] or not is_like_python:
        layouts |= {width: _layout_at(statements, width) for width in _WIDTHS[1:]}
    fewest = min(faults for faults, _ in layouts.values())
    if is_like_python and layouts[8][0] == fewest:
        return source, []
    widths = [width for width in _WIDTHS if layouts[width][0] == fewest]
    if any(statement.indent.startswith(" " * 8) for statement in statements):
        widths.sort(key=lambda width: width == 8)  # an editor would have made that a tab
    width, doubts = widths[0], []
    if rival := next((w for w in widths if layouts[w] != layouts[width]), None):
        pairs = zip(statements, layouts[width][1], layouts[rival][1], strict=True)
        line = next(statement.line for statement, ours, theirs in pairs if ours != theirs)
        message = (
            f"tabs and spaces are mixed, so this line's block is in doubt: a tab is read as "
            f"{width} columns, though {rival} would fit too; indent with spaces alone"
        )
        doubts.append(Diagnostic(message, line))
    lines = []
    for line_text, code in zip(source.text.split("\n"), masked, strict=True):
        end = len(indent_of(code)) if code.strip() else 0
        lines.append(line_text[:end].expandtabs(width) + line_text[end:])
    return source.for_compiling("\n".join(lines)), doubts


def _statements(masked: list[str]) -> list[_LogicalLine]:
    found: list[_LogicalLine] = []
    depth, continued = 0, False
    for number, line in enumerate(masked, 1):
        if not (code := line.rstrip()):
            continue
        continued = continued or depth > 0
        if not found or code[0] not in ' \t)]}"' or (code[0] in " \t" and not continued):
            found.append(_LogicalLine(number, indent_of(code), False))
            depth = 0
        is_python = not _HAS_MODULES.search(code)
        depth += code.count("(") - code.count(")")
        if is_python:
            depth += code.count("[") - code.count("]") + code.count("{") - code.count("}")
        continued = is_python and code.endswith("\\")
        found[-1].opens_block = code.endswith(":")
    return found


def _layout_at(statements: list[_LogicalLine], width: int) -> tuple[int, list[int]]:
    """How many statements do not line up at that width of a tab, and how deep each stands."""
    faults, depths, columns, expected = 0, [], [0], False
    for statement in statements:
        column = len(statement.indent.expandtabs(width))
        faults += (column > columns[-1]) != expected
        if column < columns[-1]:
            faults += column not in columns
        while columns and columns[-1] >= column:
            columns.pop()
        columns.append(column)
        depths.append(len(columns))
        expected = statement.opens_block
    return faults, depths
