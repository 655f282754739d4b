"""Warns of Python that was meant as a setting, or as a name that the kind of model looks for."""

import ast
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from types import CodeType

from studio.engine.core.errors import Diagnostic
from studio.engine.core.spelling import closest
from studio.engine.language.code_names import read_names
from studio.engine.language.fixes import replacement, with_lines
from studio.engine.language.sections import SectionLayout
from studio.engine.language.source import Source

_SYNONYMS = {
    **dict.fromkeys(("steps", "iterations", "generations", "derivations"), "derivation length"),
    **dict.fromkeys(("start", "initiator", "omega"), "Axiom"),
    "rules": "production",
    "dt": "time step",
    "size": "final size",
}


@dataclass(frozen=True)
class Vocabulary:
    """The words to which a kind of model gives a meaning at the start of a line."""

    settings: Collection[str]  # headings that take a value
    blocks: Collection[str]  # headings with lines below them
    variables: Collection[str] = ()  # the globals that it reads
    functions: Mapping[str, str] = field(default_factory=dict)  # that it calls, with arguments

    def heading_for(self, typed: str, slips: int | None = None) -> str | None:
        """The heading that these words are, or were meant to be."""
        headings, words = (*self.settings, *self.blocks), " ".join(typed.replace("_", " ").split())
        if words in headings:
            return words
        synonym = _SYNONYMS.get(words.lower())
        return synonym if synonym in headings else closest(words, headings, slips)


def heading_fault(source: Source, line: int, typed: str, heading: str) -> Diagnostic:
    """The warning for a line that starts with `typed`, where the heading was meant."""
    rest = source.written_line(line).lstrip().removeprefix(typed).lstrip().lstrip(":=").lstrip()
    fix = with_lines(source, f"Write {heading}:", {line: f"{heading}: {rest}".rstrip()})
    if typed == heading:
        message = f"write '{heading}:' with a colon, and in the first column"
    else:
        message = f"there is no heading '{typed}'; did you mean '{heading}:'?"
    return Diagnostic(message, line, fix=fix)


def lint_statements(
    source: Source,
    tree: ast.Module,
    codes: Collection[CodeType],
    vocabulary: Vocabulary,
    headings: Collection[str],
) -> Iterator[Diagnostic]:
    """Check the statements outside any block. `headings` are those that the model has."""
    is_read = cache(lambda: read_names(codes))  # seldom needed
    defined = first_definitions(tree)
    for node in tree.body:
        match node:
            case ast.AnnAssign(ast.Name(name), annotation, None):
                heading = None if name in vocabulary.variables else vocabulary.heading_for(name)
                if heading and heading != name and not (heading in headings and name in is_read()):
                    yield heading_fault(source, node.lineno, name, heading)
                elif _is_value(annotation):
                    message = f"'{name}:' is not a setting, so this line does nothing"
                    fix = replacement(source, node.lineno, ":", " =", label=f"Write {name} = ...")
                    yield Diagnostic(f"{message}; write {name} = ...", node.lineno, fix=fix)
            case ast.Assign([ast.Name(name)]) if name[0] != "_":
                heading = None if name in vocabulary.variables else _as_setting(name, vocabulary)
                if heading and heading not in headings and name not in is_read():
                    message = f"nothing reads this variable; the setting is written '{heading}:'"
                    fix = heading_fault(source, node.lineno, name, heading).fix
                    yield Diagnostic(message, node.lineno, fix=fix)
                else:
                    yield from _misspelt(source, name, vocabulary.variables, defined, is_read)
            case ast.FunctionDef(name, decorator_list=[]) if name[0] != "_":
                yield from _misspelt(source, name, vocabulary.functions, defined, is_read)


def repeated_settings(layout: SectionLayout, settings: Collection[str]) -> Iterator[Diagnostic]:
    for section in layout.sections:
        last = layout.find(section.keyword)
        if section.keyword in settings and last and last is not section:
            message = f"'{section.keyword}:' is set again on line {last.value.number}"
            yield Diagnostic(f"{message}, so this line does nothing", section.value.number)


def first_definitions(tree: ast.Module) -> dict[str, int]:
    """For each name that is assigned or defined outside any block, the first line that does so."""
    lines = {}
    for statement in reversed(tree.body):
        if isinstance(statement, ast.FunctionDef):
            lines[statement.name] = statement.lineno
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            for node in (node for target in targets for node in ast.walk(target)):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    lines[node.id] = statement.lineno
    return lines


def _as_setting(name: str, vocabulary: Vocabulary) -> str | None:
    letters = name.replace("_", "").lower()
    return next((s for s in vocabulary.settings if s.replace(" ", "").lower() == letters), None)


def _is_value(annotation: ast.expr) -> bool:
    """Is it anything but a type, as in `count: int`?"""
    if isinstance(annotation, ast.Constant):
        return not isinstance(annotation.value, str | None)
    if isinstance(annotation, ast.BinOp):
        return not isinstance(annotation.op, ast.BitOr)
    return not isinstance(annotation, ast.Name | ast.Attribute | ast.Subscript)


def _misspelt(
    source: Source,
    name: str,
    special: Collection[str],
    defined: dict[str, int],
    is_read: Callable[[], set[str]],
) -> Iterator[Diagnostic]:
    meant = None if name in special else closest(name, special, slips=int(len(name) > 4))
    if meant and meant not in defined and name not in is_read():
        fix = replacement(source, defined[name], name, meant)
        yield Diagnostic(f"nothing uses {name!r}; did you mean {meant!r}?", defined[name], fix=fix)
