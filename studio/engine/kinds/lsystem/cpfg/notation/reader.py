"""Reads a `.l` file into its constants, its view commands and its L-systems."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from studio.engine.kinds.lsystem.cpfg.grammar import Node, parse
from studio.engine.kinds.lsystem.cpfg.notation.statements import (
    BLOCKS,
    Statement,
    canonical_production,
    header_values,
    split_statements,
)
from studio.engine.kinds.lsystem.cpfg.placed_text import Place, PlacedText
from studio.engine.kinds.lsystem.cpfg.preprocessor import Preprocessed, preprocess
from studio.engine.language.defines import HEADER_NAMES, without_comments
from studio.engine.language.source import Source

SECTIONS = ("production", "decomposition", "homomorphism")
_CPFG_HEADER = re.compile(r"(?m)^\s*[Ll]system\s*:")
_ONLY_THE_BOOKS = re.compile(r"(?m)[→ωδ]|^\s*p1\s*:")

Word = list[Node]  # modules, each of one letter


@dataclass
class Production:
    """A production, in its parts."""

    place: Place
    left: Word
    predecessor: Word
    right: Word
    before: Node | None
    condition: Node | None
    after: Node | None
    successor: Word
    probability: Node | None

    @property
    def patterns(self) -> tuple[Word, Word, Word]:
        return self.left, self.predecessor, self.right


@dataclass
class System:
    """One L-system: the main one, or a sub-L-system."""

    place: Place
    label: str = "1"
    axiom: Word | None = None
    ring: bool = False
    filter: Statement | None = None
    blocks: dict[str, Node] = field(default_factory=dict)
    # By section and keyword: the derivation length, the maximum depths and the seeds.
    settings: dict[tuple[str, str], Node] = field(default_factory=dict)
    rules: dict[str, list[Production]] = field(default_factory=lambda: {s: [] for s in SECTIONS})

    @property
    def productions(self) -> list[Production]:
        return [rule for rules in self.rules.values() for rule in rules]


@dataclass
class Document:
    """All that a `.l` file says."""

    is_cpfg: (
        bool  # it has an `Lsystem:` line and none of the book's signs, so it is read as cpfg would
    )
    preprocessed: Preprocessed
    systems: list[System] = field(default_factory=list)
    view: list[PlacedText] = field(default_factory=list)

    def made_words(self) -> Iterator[Word]:
        """The axiom and every successor."""
        yield self.systems[0].axiom or []
        yield from (rule.successor for system in self.systems for rule in system.productions)

    def patterns(self) -> Iterator[Word]:
        rules = (rule for system in self.systems for rule in system.productions)
        return (pattern for rule in rules for pattern in rule.patterns)


def read_document(source: Source, functions: Mapping[str, int]) -> Document:
    """Read a file. `functions` has the number of each function that its view file names."""
    code = without_comments(source.text)
    is_cpfg = bool(_CPFG_HEADER.search(code)) and not _ONLY_THE_BOOKS.search(code)
    textual: set[str] = set()
    while True:
        document = _Reader(source, preprocess(source, is_cpfg, functions, textual), is_cpfg).read()
        # cpfg replaces a macro among the modules too, so such a one cannot stay a name.
        words = (*document.made_words(), *document.patterns())
        used = {name for word in words for name, _ in identifiers(word)}
        if not is_cpfg or not (found := used & document.preprocessed.constants.keys() - textual):
            return document
        textual |= found


def identifiers(word: Word) -> Iterator[tuple[str, range]]:
    """The runs of letters and digits that are written without a gap, with their indices."""
    start = 0
    for end, module in enumerate(word, 1):
        follows = end < len(word) and word[end].parts[0].offset == module.parts[0].offset + 1
        if not re.fullmatch(r"\w", module.name):
            start = end
        elif not (follows and re.fullmatch(r"\w", word[end].name)):
            yield "".join(each.name for each in word[start:end]), range(start, end)
            start = end


class _Reader:
    """One reading of a file's statements."""

    def __init__(self, source: Source, preprocessed: Preprocessed, is_cpfg: bool) -> None:
        self._start = Place(source.path)
        self._document = Document(is_cpfg, preprocessed)
        self._system: System | None = None
        self._section = "production"

    def read(self) -> Document:
        document = self._document
        for statement in split_statements(document.preprocessed.lines, document.is_cpfg):
            if statement.keyword == "view":
                document.view.append(statement.text.strip())
            else:
                self._take(statement, self._system_for(statement))
        if not document.systems or document.systems[0].axiom is None:
            raise self._start.error("the model has no axiom; add a line such as 'Axiom: F'")
        return document

    def _system_for(self, statement: Statement) -> System:
        systems = self._document.systems
        has_begun = self._system and (self._system.axiom or self._system.productions)
        if statement.keyword == "lsystem" and has_begun:
            raise statement.place.error("end the L-system above with 'endlsystem' first")
        if self._system is None:
            if systems and statement.keyword != "lsystem":
                raise statement.place.error(
                    "this comes after 'endlsystem'; move it above that line"
                )
            self._system, self._section = System(statement.place), "production"
            systems.append(self._system)
        return self._system

    def _parse(self, statement: Statement, start: str) -> Node:
        if not statement.text.text.strip():
            raise statement.place.error(f"'{statement.keyword}:' needs a value")
        return parse(statement.text, start, self._document.is_cpfg)

    def _take(self, statement: Statement, system: System) -> None:
        keyword, value = statement.keyword, statement.text.text.strip()
        if keyword == "rule":
            system.rules[self._section].append(self._production(statement))
        elif keyword == "header":
            self._header(statement, system)
        elif keyword == "lsystem":
            system.label = value
        elif keyword in ("ignore", "consider"):
            self._filter(statement, system)
        elif keyword == "axiom":
            _refuse_second(statement, system.axiom)
            system.axiom = list(self._parse(statement, "word").parts)
        elif keyword in BLOCKS:
            _refuse_second(statement, system.blocks.get(keyword))
            system.blocks[keyword] = self._parse(statement, "block")
        elif keyword in ("derivation length", "maximum depth", "seed"):
            self._setting(statement, system, self._parse(statement, "expression"))
        elif value not in ("", "warnings", "no warnings"):
            raise statement.text.strip().place().error(f"'{keyword}' stands alone on its line")
        elif keyword == "ring lsystem":
            system.ring = True
        elif keyword == "endlsystem":
            self._system = None
        else:
            self._section = keyword

    def _filter(self, statement: Statement, system: System) -> None:
        if system.filter and system.filter.keyword != statement.keyword:
            raise statement.place.error("an L-system has either 'ignore:' or 'consider:', not both")
        if system.filter:
            statement.text += system.filter.text
        system.filter = statement

    def _setting(self, statement: Statement, system: System, value: Node) -> None:
        keyword = statement.keyword
        section = "production" if keyword == "derivation length" else self._section
        if (section, keyword) == ("production", "maximum depth"):
            message = "'maximum depth:' belongs under 'decomposition' or 'homomorphism'"
            raise statement.place.error(message)
        if (section, keyword) == ("decomposition", "seed"):
            raise statement.place.error("a decomposition has no seed of its own")
        _refuse_second(statement, system.settings.get((section, keyword)))
        system.settings[section, keyword] = value

    def _header(self, statement: Statement, system: System) -> None:
        constants, is_cpfg = self._document.preprocessed.constants, self._document.is_cpfg
        for name, text in header_values(statement):
            if name in constants:
                raise text.place().error(f"{name} has a value already")
            value = parse(text, "expression", is_cpfg)
            # They come in the order of the text, unless this one is worked out from a later one.
            is_plain = all(part.kind != "name" for part in value.walk())
            later = [
                n for n, (_, at) in constants.items() if is_plain and at.line > value.place.line
            ]
            constants[name] = value, text.place()
            if all(at.path == value.place.path for _, at in constants.values()):
                constants |= {own: constants.pop(own) for own in later}
            written = PlacedText.at(name, text.place())
            if HEADER_NAMES[name] == "derivation length":
                setting = Statement(HEADER_NAMES[name], written, statement.place)
                self._setting(setting, system, parse(written, "expression", is_cpfg))
            else:
                self._document.view.append(
                    PlacedText.at(f"{HEADER_NAMES[name]}: ", text.place()) + written
                )

    def _production(self, statement: Statement) -> Production:
        is_cpfg = self._document.is_cpfg
        tree = parse(canonical_production(statement.text, is_cpfg), "production", is_cpfg)
        contexts, guard, successor, probability = tree.parts
        (first, second), right = contexts.parts[0].parts, contexts.parts[1]
        left, predecessor = (first, second) if second else (None, first)
        if not predecessor.parts:
            raise statement.place.error("the predecessor must be a module, and cannot be *")
        before, condition, after = (*guard.parts, None, None)[:3] if guard else (None, None, None)
        if condition and condition.kind == "always":
            condition = None
        if condition and not (probability or is_cpfg) and self._is_probability(condition):
            condition, probability = None, condition
        words = [list(word.parts) if word else [] for word in (left, predecessor, right, successor)]
        return Production(
            statement.place, words[0], words[1], words[2], before, condition, after, words[3],
            probability,
        )  # fmt: skip

    def _is_probability(self, condition: Node) -> bool:
        """Is it a number other than 0 and 1, which would make no sense as a condition?"""
        constants = self._document.preprocessed.constants
        parts = list(condition.walk())
        names = [part.name for part in parts if part.kind == "name"]
        if any(
            p.kind in ("EQUALITY", "EQUALS", "ORDER", "NOT", "or", "and", "call") for p in parts
        ):
            return False
        if not constants.keys() >= set(names):
            return False
        parts += [part for name in names for part in constants[name][0].walk()]
        return any(part.kind == "NUMBER" and part.text not in ("0", "1") for part in parts)


def _refuse_second(statement: Statement, first: object) -> None:
    if first is not None:
        raise statement.place.error(f"'{statement.keyword}' is given a second time")
