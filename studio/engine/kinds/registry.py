"""The registry of the kinds of model."""

import importlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.language.bookmark_checks import check_bookmarks
from studio.engine.language.indentation import expand_tabs
from studio.engine.language.quick_fixes import explain, quick_fixes
from studio.engine.language.source import Source
from studio.engine.simulation import Simulation

# A kind's name is its files' extension; its package has a module `kind` that defines `KIND`.
_PACKAGES = {
    "lpy": "studio.engine.kinds.lsystem",
    "mapl": "studio.engine.kinds.cells",
    "lattice": "studio.engine.kinds.lattice",
}


@dataclass(frozen=True)
class HelpEntry:
    """A word of a kind's language, for completion, hover help and the help card."""

    names: tuple[str, ...]  # the word and its aliases
    signature: str
    text: str
    topic: str


@dataclass(frozen=True)
class Kind:
    name: str
    title: str
    template: str  # the text of a new model
    keywords: tuple[str, ...]  # section headings and statements, for the editor
    help: tuple[HelpEntry, ...]
    simulate: Callable[[Source, Mapping[str, Any], int], Simulation]  # source, parameters, seed
    check: Callable[[Source], list[Diagnostic]]  # by parsing alone: runs none of the model
    names: Callable[[], Mapping[str, Any]] = dict  # the Python names that a model has for free
    tables: tuple[
        str, ...
    ] = ()  # if it has several: what the usual one lists, then the others' names
    # For a kind whose start can be painted: its brushes, and the text after a dab at x, y.
    brushes: Callable[[Source], list[str]] = lambda source: []
    paint: Callable[[Source, float, float, int], str] = lambda source, x, y, brush: source.text

    def start(self, source: Source, parameters: Mapping[str, Any], seed: int) -> Simulation:
        source, doubts = expand_tabs(source)
        try:
            simulation = self.simulate(source, parameters, seed)
        except ModelError as error:
            error.path = error.path or source.path
            explain(error, source)
            raise
        pasted = [] if source.text.isascii() else quick_fixes(source)
        simulation._warnings.update(dict.fromkeys(doubts + pasted + check_bookmarks(source)))
        return simulation

    def diagnose(self, source: Source) -> list[Diagnostic]:
        """What `check` finds, with a remedy in place of any error that it accounts for."""
        aligned, doubts = expand_tabs(source)
        mendable, found = (
            quick_fixes(source),
            self.check(aligned) + doubts + check_bookmarks(source),
        )
        faulty = {d.line for d in found if d.severity == "error"}
        mendable = [replace(d, severity="error") if d.line in faulty else d for d in mendable]
        return mendable + [d for d in found if all(d.line != other.line for other in mendable)]


def help_card(topics: Mapping[str, Mapping[str, str]]) -> tuple[HelpEntry, ...]:
    """Entries from signatures and their texts, by topic. A signature starts with its word."""
    return tuple(
        HelpEntry((re.split(r"[(:=]| (?![a-z]+:)", signature)[0],), signature, text, topic)
        for topic, entries in topics.items()
        for signature, text in entries.items()
    )


def checked_by(parse: Callable[[Source], object]) -> Callable[[Source], list[Diagnostic]]:
    def check(source: Source) -> list[Diagnostic]:
        try:
            parse(source)
        except ModelError as error:
            return [Diagnostic.from_error(error)]
        return []

    return check


def kind_names() -> tuple[str, ...]:
    return tuple(_PACKAGES)


def kind_named(name: str) -> Kind:
    if name not in _PACKAGES:
        raise ValueError(f"unknown kind of model {name!r}; choose from {', '.join(_PACKAGES)}")
    kind: Kind = importlib.import_module(f"{_PACKAGES[name]}.kind").KIND
    return kind


def kind_of(path: Path) -> Kind:
    name = path.suffix.lower().removeprefix(".")
    if name not in _PACKAGES:
        endings = ", ".join(f".{known}" for known in _PACKAGES)
        raise ModelError(f"not a model: its name must end in one of {endings}", path=path)
    return kind_named(name)
