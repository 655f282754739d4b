"""Groups the letters of a `.l` file into the engine's modules.

To cpfg every character is a module, so that a production for `l(x)` rewrites the `l` of `~l(x)`.
Here `~l`, `@Gs` and their like are single modules, unless a pattern names one of their letters.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from studio.engine.kinds.lsystem.cpfg.expressions import arguments
from studio.engine.kinds.lsystem.cpfg.grammar import Node
from studio.engine.kinds.lsystem.cpfg.notation.reader import Document, Word, identifiers
from studio.engine.kinds.lsystem.cpfg.placed_text import Place
from studio.engine.kinds.lsystem.syntax.cpfg_vocabulary import COMPOUNDS, SPELLINGS

Signature = tuple[str, int]  # a name, and a number of arguments


@dataclass(frozen=True)
class Module:
    """A module as the engine will have it."""

    name: str
    arguments: tuple[Node, ...]
    place: Place

    @property
    def signature(self) -> Signature:
        return self.name, len(self.arguments)

    @property
    def spelling(self) -> str:
        return SPELLINGS.get(self.name, self.name)


class Alphabet:
    """The modules of one file."""

    def __init__(self, document: Document) -> None:
        self.words = [] if document.is_cpfg else _words(document)
        self._lone_letters: set[Signature] = set()
        patterns = [module for word in document.patterns() for module in self.modules(word)]
        self._lone_letters = {module.signature for module in patterns if len(module.name) == 1}
        self.made = [module for word in document.made_words() for module in self.modules(word)]
        self.names = {module.name for module in self.made}

    def modules(self, word: Word) -> list[Module]:
        return list(self._grouped(word))

    def _grouped(self, word: Word) -> Iterator[Module]:
        spelt = {run.start: len(run) for name, run in identifiers(word) if name in self.words}
        at = 0
        while at < len(word):
            letters = word[at : at + (spelt.get(at) or self._compound_length(word[at : at + 3]))]
            name = "".join(letter.name for letter in letters)
            yield Module(name, arguments(letters[-1]), letters[0].place)
            at += len(letters)

    def _compound_length(self, letters: Word) -> int:
        for length in range(len(letters), 1, -1):
            name = "".join(letter.name for letter in letters[:length])
            is_surface = length == 2 and name[0] == "~" and name[1] not in "[]#'\"~"
            counts = [len(arguments(letter)) for letter in letters[:length]]
            if (name in COMPOUNDS or is_surface) and not any(counts[:-1]):
                is_rewritten = not self._lone_letters.isdisjoint(zip(name, counts, strict=True))
                return 1 if is_rewritten and name[0] != "?" else length
        return 1

    def listed(self, text: str) -> list[str]:
        """The modules that an `ignore:` or `consider:` line names. It may list them as letters."""
        names = [word for word in self.words if re.search(rf"\b{word}\b", text)]
        letters = "".join(re.sub(rf"\b({'|'.join(names)})\b", "", text).split())
        compounds = [
            name for name in sorted(self.names) if len(name) > 1 and name not in self.words
        ]
        whole = [name for name in compounds if set(name) <= set(letters)]
        return [*names, *dict.fromkeys(re.sub("[<>:*()]", "", letters)), *whole]


def _words(document: Document) -> list[str]:
    """The modules whose names are words, like the book's `leaf`. Each is a whole predecessor."""
    used = [name for word in document.made_words() for name, _ in identifiers(word)]
    found = []
    for rule in document.systems[0].productions:
        for name, run in identifiers(rule.predecessor):
            is_word = len(run) == len(rule.predecessor) and re.fullmatch("[A-Za-z][a-z]{2,}", name)
            if is_word and name in used:
                found.append(name)
    return list(dict.fromkeys(found))
