"""Python written line for line from a model's text, with a way back to the model's columns."""

from bisect import bisect_right
from itertools import accumulate

from studio.engine.language.source import Source


class Translation:
    """The Python text as it is being written, with the origin of each piece."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._parts: list[tuple[str, int, int]] = []  # each with its start and end in the model
        self._reached = 0

    @property
    def python(self) -> str:
        return "".join([code for code, _, _ in self._parts])

    def copy(self, start: int, end: int) -> None:
        """Take over a piece of the model as it is."""
        self.skip_to(start)
        self._parts.append((self._source.text[start:end], start, end))
        if end > self._reached:
            self._reached = end

    def write(self, code: str, origin: int) -> None:
        """Add code, without line breaks, that stands for the model's text at `origin`."""
        self.skip_to(origin)
        self._parts.append((code, origin, origin))

    def skip_to(self, offset: int) -> None:
        """Leave out the model's text up to `offset`, all but its line breaks."""
        if offset > self._reached:
            if breaks := self._source.text.count("\n", self._reached, offset):
                self._parts.append(("\n" * breaks, self._reached, self._reached))
            self._reached = offset

    def model_column(self, line: int, column: int) -> int:
        lines = self.python.split("\n")
        offset = sum(len(text) + 1 for text in lines[: line - 1]) + column - 1
        parts = [part for part in self._parts if part[0]]
        starts = list(accumulate((len(code) for code, _, _ in parts), initial=0))
        part = bisect_right(starts, offset, hi=len(parts)) - 1
        if part < 0:
            return column
        _, start, end = parts[part]
        found_line, found = self._source.position(min(start + offset - starts[part], end))
        return found if found_line == line else 1
