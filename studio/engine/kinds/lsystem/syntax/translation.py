"""Python written line for line from a model's text, with a way back to the model's columns."""

from bisect import bisect_right

from studio.engine.language.source import Source


class Translation:
    """The Python text as it is being written, with the origin of each piece."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._parts: list[str] = []
        self._starts: list[int] = []  # of each part, in the Python
        self._origins: list[tuple[int, int]] = []  # of each part, in the model
        self._length = 0
        self._reached = 0

    @property
    def python(self) -> str:
        return "".join(self._parts)

    def copy(self, start: int, end: int) -> None:
        """Take over a piece of the model as it is."""
        self.skip_to(start)
        self._add(self._source.text[start:end], start, end)
        self._reached = max(self._reached, end)

    def write(self, code: str, origin: int) -> None:
        """Add code, without line breaks, that stands for the model's text at `origin`."""
        self.skip_to(origin)
        self._add(code, origin, origin)

    def skip_to(self, offset: int) -> None:
        """Leave out the model's text up to `offset`, all but its line breaks."""
        if offset > self._reached:
            breaks = self._source.text.count("\n", self._reached, offset)
            if breaks:
                self._add("\n" * breaks, self._reached, self._reached)
            self._reached = offset

    def model_column(self, line: int, column: int) -> int:
        lines = self.python.split("\n")
        offset = sum(len(text) + 1 for text in lines[: line - 1]) + column - 1
        part = bisect_right(self._starts, offset) - 1
        if part < 0:
            return column
        start, end = self._origins[part]
        found_line, found = self._source.position(min(start + offset - self._starts[part], end))
        return found if found_line == line else 1

    def _add(self, code: str, start: int, end: int) -> None:
        if code:
            self._parts.append(code)
            self._starts.append(self._length)
            self._origins.append((start, end))
            self._length += len(code)
