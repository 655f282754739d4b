"""Text in which every character remembers where the user wrote it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from studio.engine.core.errors import ModelError
from studio.engine.language.source import Source

STRING = r'"(?:[^"\\\n]|\\.)*"'  # the pattern of a string of C


class Place(NamedTuple):
    """A place in a file. Lines and columns count from 1."""

    path: Path | None
    line: int = 1
    column: int = 1

    def error(self, message: str) -> ModelError:
        return ModelError(message, self.line, self.column, self.path)


@dataclass(frozen=True)
class PlacedText:
    """A string with a place for each character, which survives cutting, joining and macros."""

    text: str = ""
    places: tuple[Place, ...] = ()

    @classmethod
    def of(cls, source: Source) -> "PlacedText":
        """The text of a file, which ends with a line break."""
        places = (
            Place(source.path, number, column)
            for number, line in enumerate(source.text.split("\n"), 1)
            for column in range(1, len(line) + 2)
        )
        return cls(source.text + "\n", tuple(places))

    @classmethod
    def at(cls, text: str, place: Place) -> "PlacedText":
        """Text that stands for what is written at one place."""
        return cls(text, (place,) * len(text))

    @classmethod
    def join(cls, parts: list["PlacedText"]) -> "PlacedText":
        places = tuple(place for part in parts for place in part.places)
        return cls("".join(part.text for part in parts), places)

    def __getitem__(self, part: slice) -> "PlacedText":
        return PlacedText(self.text[part], self.places[part])

    def __add__(self, other: "PlacedText | str") -> "PlacedText":
        if isinstance(other, str):
            other = PlacedText.at(other, self.place(len(self.text)))
        return PlacedText(self.text + other.text, self.places + other.places)

    def place(self, offset: int = 0) -> Place:
        return self.places[min(offset, len(self.places) - 1)] if self.places else Place(None)

    def strip(self) -> "PlacedText":
        return self[len(self.text) - len(self.text.lstrip()) : len(self.text.rstrip())]

    def group(self, found: re.Match[str], name: str | int) -> "PlacedText":
        return self[found.start(name) : found.end(name)]

    def lines(self) -> list["PlacedText"]:
        """The lines, each with its line break."""
        return [self.group(found, 0) for found in re.finditer(r".*\n|.+", self.text)]

    def substituted(
        self, pattern: re.Pattern[str], replacement: Callable[[re.Match[str]], str]
    ) -> "PlacedText":
        """A copy in which each match is replaced, by text that has the match's place."""
        parts, done = [], 0
        for found in pattern.finditer(self.text):
            if (new := replacement(found)) != found[0]:
                parts += [self[done : found.start()], PlacedText.at(new, self.place(found.start()))]
                done = found.end()
        return PlacedText.join([*parts, self[done:]])
