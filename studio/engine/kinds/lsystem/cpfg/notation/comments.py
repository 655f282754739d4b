"""Carries the comments of a `.l` file over to its translation."""

import re
import textwrap

from studio.engine.kinds.lsystem.cpfg.notation.blocks import Line
from studio.engine.kinds.lsystem.cpfg.placed_text import Place
from studio.engine.kinds.lsystem.cpfg.preprocessor import Preprocessed
from studio.engine.language import bookmarks
from studio.engine.language.fixes import indent_of
from studio.engine.language.source import Source


class Comments:
    """The comments of the model's own file that have yet to be written."""

    def __init__(self, preprocessed: Preprocessed, top: Place) -> None:
        self._top = top
        places = [place for _, place in preprocessed.constants.values()]
        places += [line.strip().place() for line in preprocessed.lines if line.text.strip()]
        code_lines = {place.line for place in places if place.path == top.path}
        self._first_code_line = min(code_lines, default=0)
        self._alone: list[tuple[Place, str]] = []
        self._beside: dict[int, list[tuple[Place, str]]] = {}  # by the line of code that they end
        for place, text in preprocessed.comments:
            if place.path == top.path and place.line in code_lines:
                self._beside.setdefault(place.line, []).append((place, text))
            elif place.path == top.path:
                self._alone.append((place, text))
        self._alone.sort(key=lambda comment: comment[0].line)

    def docstring(self) -> list[Line]:
        """The opening comments, which are the model's title and description."""
        rows, last = list[str](), 0
        while self._alone and (place := self._alone[0][0]).line < self._first_code_line:
            if (rows and place.line > last + 1) or _is_bookmark(self._alone[0][1]):
                break
            text = self._alone.pop(0)[1]
            rows, last = rows + _rows(text), place.line + text.count("\n")
        text = "\n".join(rows).strip().replace("\\", "\\\\").replace('"', "'")
        whole = f'"""{text}\n"""' if "\n" in text else f'"""{text}"""'
        return [Line(row, self._top) for row in whole.split("\n")] if text else []

    def around(self, lines: list[Line]) -> list[Line]:
        """The lines, with the comments that stood above them or at their ends."""
        commented = []
        for line in lines:
            number = line.place.line if line.place.path == self._top.path else 0
            # A bookmark counts only in the first column, so it waits for the end.
            above = [c for c in self._alone if c[0].line < number and not _is_bookmark(c[1])]
            self._alone = [comment for comment in self._alone if comment not in above]
            commented += _as_lines(above, indent_of(line.text))
            remark = " ".join(" ".join(text for _, text in self._beside.pop(number, ())).split())
            commented.append(Line(f"{line.text}  # {remark}", line.place) if remark else line)
        return commented

    def rest(self) -> list[Line]:
        left = [*self._alone, *(comment for own in self._beside.values() for comment in own)]
        return _as_lines(sorted(left, key=lambda comment: comment[0].line), "")


def _is_bookmark(comment: str) -> bool:
    return any(bookmarks.names(Source(f"#{comment}"), word) for word in bookmarks.WORDS)


def _rows(text: str) -> list[str]:
    first, _, rest = text.strip("*\n").partition("\n")
    rest = re.sub(r"(?m)^\s*\*( |$)", "", rest)
    return [first.strip(), *textwrap.dedent(rest.expandtabs(4)).rstrip().splitlines()]


def _as_lines(comments: list[tuple[Place, str]], indent: str) -> list[Line]:
    return [
        Line(f"{indent}# {row}".rstrip(), place) for place, text in comments for row in _rows(text)
    ]
