"""Writes brush strokes into a model's `painted:` setting, without running the model."""

import ast
import textwrap
from contextlib import suppress

from studio.engine.kinds.lattice.grammar import layout_of
from studio.engine.language.sections import Section
from studio.engine.language.source import Source


def _expression(section: Section) -> ast.expr:
    text = " ".join(line.text for line in (section.value, *section.body))
    return ast.parse(text.strip(), mode="eval").body


def brushes(source: Source) -> list[str]:
    """The names of the brushes: the types in order, then the eraser."""
    names = ["tissue"]
    if section := layout_of(source).find("types"):
        with suppress(SyntaxError, ValueError, TypeError):
            types = _expression(section)
            given = (
                [k.arg for k in types.keywords]
                if isinstance(types, ast.Call)
                else ast.literal_eval(types)
            )
            names = [str(name) for name in given] or names
    return [*names, "(erase)"]


def paint(source: Source, x: float, y: float, brush: int) -> str:
    """The model's text, with the site nearest to x, y painted by the brush of that number."""
    lines = source.body.removesuffix("\n").split("\n")
    place, cells = slice(len(lines), None), {}
    if section := layout_of(source).find("painted"):
        try:
            cells = dict(ast.literal_eval(_expression(section)))
        except (SyntaxError, ValueError, TypeError):
            return source.text  # the user's own expression must not be lost
        place = slice(section.value.number - 1, [section.value, *section.body][-1].number)
    cells[round(x), round(y)] = None if brush == len(brushes(source)) - 1 else brush
    entries = ", ".join(f"{site}:{kind}".replace(" ", "") for site, kind in cells.items())
    lines[place] = textwrap.wrap(f"painted: {{{entries}}}", 46, subsequent_indent="    ")
    return "\n".join(lines) + "\n" + source.text[len(source.body) :]
