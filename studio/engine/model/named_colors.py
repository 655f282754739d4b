"""The colours that a model names in its text, as in `dict(leaf="green")`: reading and editing them."""

import ast
import re
from contextlib import suppress
from dataclasses import dataclass

from studio.engine.core.colors import CATEGORY_COLORS, rgb
from studio.engine.core.material import Bytes3
from studio.engine.language.source import Source, mask, node_span


def _hex_code(color: Bytes3) -> str:
    return "#{:02x}{:02x}{:02x}".format(*color)


@dataclass(frozen=True)
class NamedColors:
    """Where a kind of model names its colours. It runs none of the model."""

    heading: str  # a pattern for the start of the line, up to the dict or the list of names
    starter: str  # the lines that give a model without them its usual colour
    help: str
    takes_list: bool = False  # whether a list of names may stand in place of the dict

    def _parsed(self, text: str) -> tuple[int, str, ast.expr] | None:
        """Where the value starts, its code and its tree."""
        masked = mask(Source(text).body)
        if not (found := list(re.finditer(f"(?m)^{self.heading}", masked))):
            return None
        start, depth = found[-1].end(), 0
        for bracket in re.finditer(r"[][(){}]", masked[start:]):
            depth += 1 if bracket[0] in "([{" else -1
            if depth == 0:
                code = text[start : start + bracket.end()]
                is_all = not masked[start + bracket.end() :].partition("\n")[0].strip()
                with suppress(SyntaxError, ValueError):
                    tree = ast.parse(code, mode="eval").body
                    if not isinstance(tree, ast.List | ast.Tuple) or (self.takes_list and is_all):
                        return start, code, tree
                break
        return None

    def _with_starter(self, text: str) -> str:
        """The text with the starter before its axiom, if the model needs that and can take it."""
        masked = mask(text)
        for name in re.findall(r"(?m)^(?:def )?(\w+)", self.starter):
            if re.search(rf"(?m)^[ \t]*(?:def +|from .* import .*\b){name}\b|^{name}\b", masked):
                return text
        axiom = re.search(r"(?m)^(?:[Aa]xiom|tissue|production)\s*:", masked)
        at = axiom.start() if axiom else len(text)
        return text[:at] + ("" if text[:at][-1:] in "\n" else "\n") + self.starter + text[at:]

    def read(self, text: str) -> dict[str, Bytes3]:
        """The colours that are written out, by name."""
        parsed, found = self._parsed(self._with_starter(text)), {}
        for place, (name, node) in enumerate(_entries(parsed[2]) if parsed else ()):
            with suppress(ValueError, TypeError, OverflowError):
                usual = CATEGORY_COLORS[place % len(CATEGORY_COLORS)]
                found[name] = usual if node is None else rgb(ast.literal_eval(node))
        return found

    def with_color(self, text: str, name: str, color: Bytes3) -> str:
        """The text in which the name has that colour. Raises ValueError if it cannot be written."""
        colors, text = self.read(text), self._with_starter(text)
        if not ((parsed := self._parsed(text)) and (entries := dict(_entries(parsed[2])))):
            raise ValueError("the model computes its colours, so change them in its text")
        (at, code, tree), value = parsed, f'"{_hex_code(color)}"'
        if isinstance(tree, ast.List | ast.Tuple):
            start, end, value = 0, len(code), _as_dict(code, tree.elts, colors | {name: color})
        elif node := entries.get(name):
            start, end = node_span(code, node)
        else:
            start = end = node_span(code, list(entries.values())[-1] or tree)[1]
            value = f", {name}={value}" if isinstance(tree, ast.Call) else f', "{name}": {value}'
        return text[: at + start] + value + text[at + end :]


def _as_dict(code: str, names: list[ast.expr], colors: dict[str, Bytes3]) -> str:
    """The code of a list of names as a dict of their colours, with its layout and comments."""
    listed = [str(ast.literal_eval(name)) for name in names]
    added = "".join(f', "{n}": "{_hex_code(c)}"' for n, c in colors.items() if n not in listed)
    for node, name in reversed(list(zip(names, listed, strict=True))):
        end = node_span(code, node)[1]
        code, added = f'{code[:end]}: "{_hex_code(colors[name])}"{added}{code[end:]}', ""
    return f"{{{code[1:-1]}}}"


def _entries(tree: ast.expr) -> list[tuple[str, ast.expr | None]]:
    """Each name with the code of its colour, which a plain list of names does not give."""
    match tree:
        case ast.Call(ast.Name("dict"), [], keywords):
            return [(each.arg, each.value) for each in keywords if each.arg]
        case ast.Dict(keys, values):
            pairs = zip(keys, values, strict=True)
            return [
                (k.value, v)
                for k, v in pairs
                if isinstance(k, ast.Constant) and isinstance(k.value, str)
            ]
        case ast.List(names) | ast.Tuple(names) if all(isinstance(n, ast.Constant) for n in names):
            return [(str(ast.literal_eval(name)), None) for name in names]
    return []
