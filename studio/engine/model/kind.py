"""`Kind`: all that the rest of the program knows about one kind of model."""

import ast
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.language.bookmark_checks import check_bookmarks
from studio.engine.language.indentation import expand_tabs
from studio.engine.language.quick_fixes import explain, quick_fixes
from studio.engine.language.repairs import FaultyLine
from studio.engine.language.source import Source
from studio.engine.model.base import Host, ModelFactory
from studio.engine.model.named_colors import NamedColors
from studio.engine.model.probe import Probe

Parsed = TypeVar("Parsed")

_MOST_REPAIRS = 12  # each one that is tried reads the model again


@dataclass(frozen=True)
class HelpEntry:
    """A word of a kind's language, for completion, hover help and the help card."""

    names: tuple[str, ...]  # the word and its aliases
    signature: str
    text: str
    topic: str


@dataclass(frozen=True)
class Kind:
    """A kind of model: its language, and how to run and debug it."""

    name: str  # also its files' extension
    title: str
    template: str  # the text of a new model
    keywords: tuple[str, ...]  # section headings and statements, for the editor
    help: tuple[HelpEntry, ...]
    compile: Callable[[Source], ModelFactory]  # runs none of the model
    check: Callable[[Source], list[Diagnostic]]  # by parsing alone
    probe: Callable[[Host], Probe[Any]] | None = None  # without one, it cannot be debugged
    # Guesses at what a line that cannot be read should say. Each has a fix, which is then tried.
    repairs: Callable[[FaultyLine], Iterable[Diagnostic]] = lambda line: ()
    # Rewords a fault that comes from the notation of another kind or program.
    advise: Callable[[Source, Diagnostic], Diagnostic] = lambda source, fault: fault
    names: Callable[[], Mapping[str, Any]] = dict  # the Python names that a model has for free
    tables: tuple[str, ...] = ()  # if it has several: the main one, then the others
    is_detail: Callable[[str], bool] = lambda key: False  # too minor a count for the status line
    preload: Callable[[], object] = lambda: None  # starts loading kernels in the background
    # The file and line that a line of the compiled text has come from.
    origin: Callable[[Source, int], tuple[Path | None, int]] = lambda source, n: (source.path, n)
    # For a kind that reads the curves of L-Py's saved block: the trees of the code that can use them.
    syntax_trees: Callable[[Source], Sequence[ast.AST]] | None = None
    # For a kind that names its colours in its text.
    named_colors: NamedColors | None = None
    # For a kind whose start can be painted: its brushes, and the text after a dab at x, y.
    brushes: Callable[[Source], list[str]] = lambda source: []
    paint: Callable[[Source, float, float, int], str] = lambda source, x, y, brush: source.text
    # False for a notation with comments and macros as in C, to which no advice on Python applies.
    is_python: bool = True
    # For a kind that can be converted: the text of a `.lpy` model, to be saved in the given folder.
    to_lpy: Callable[[Source, Path | None], str] | None = None
    # The files that a model's file is read with, although its text does not name them.
    side_files: Callable[[Path], list[Path]] = lambda path: []

    @property
    def comment_mark(self) -> str:
        return "#" if self.is_python else "//"

    def diagnose(self, source: Source) -> list[Diagnostic]:
        """What `check` finds, with a quick fix in place of any error that it accounts for."""
        if not self.is_python:
            return self.check(source) + check_bookmarks(replace(source, extension=self.name))
        expanded, tab_warnings = expand_tabs(source)
        found = self.check(expanded) + tab_warnings + check_bookmarks(source)
        faulty = {each.line for each in found if each.severity == "error"}
        fixes = [
            replace(fix, severity="error") if fix.line in faulty else fix
            for fix in quick_fixes(source)
        ]
        fixed = {fix.line for fix in fixes}
        others = (each for each in found if each.line not in fixed)
        mended = [*fixes, *(self._repaired(each, source) for each in others)]
        return list(dict.fromkeys(self.advise(source, each) for each in mended))

    def explain(self, error: ModelError, source: Source) -> None:
        """Give an error from `compile` its likely cause, and a fix."""
        if self.is_python and not explain(error, source) and error.path == source.path:
            error.adopt(self._repaired(Diagnostic.from_error(error), source.as_written()))
        fault = Diagnostic.from_error(error)
        if error.path == source.path and (advised := self.advise(source, fault)) != fault:
            error.adopt(advised)

    def _repaired(self, error: Diagnostic, source: Source) -> Diagnostic:
        """The first guess that gets the reader past the error; failing that, the error itself."""
        if error.severity != "error" or error.fix:
            return error
        for guess in islice(self.repairs(FaultyLine.of(source, error)), _MOST_REPAIRS):
            if guess.fix is None or guess.fix.text == source.text:
                continue
            mended = expand_tabs(Source(guess.fix.text, source.path))[0]
            left = [each for each in self.check(mended) if each.severity == "error"]
            added = max(mended.text.count("\n") - source.text.count("\n"), 0)
            if all(each.line > max(error.line, guess.line) + added for each in left):
                return replace(guess, severity="error")
        return error


def help_card(topics: Mapping[str, Mapping[str, str]]) -> tuple[HelpEntry, ...]:
    """Entries from signatures and their texts, by topic. A signature starts with its word."""
    return tuple(
        HelpEntry((re.split(r"[(:=]| (?![a-z]+:)", signature)[0],), signature, text, topic)
        for topic, entries in topics.items()
        for signature, text in entries.items()
    )


def checked_by(
    parse: Callable[[Source], Parsed], lint: Callable[[Parsed], list[Diagnostic]] = lambda _: []
) -> Callable[[Source], list[Diagnostic]]:
    """A `Kind.check` that reports the error that a parser raises, or else what `lint` finds."""

    def check(source: Source) -> list[Diagnostic]:
        try:
            return lint(parse(source))
        except ModelError as error:
            return [Diagnostic.from_error(error)]

    return check
