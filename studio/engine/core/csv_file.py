"""Reads CSV files as spreadsheets and people write them."""

import csv
import io
import re
import statistics
from pathlib import Path

import numpy as np

from studio.engine.core.encoding import decode
from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats

Row = tuple[int, list[str]]  # with its line

# A spreadsheet would take such a cell for a formula, or drop its apostrophe, so it is escaped.
FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r", "\n")
_MISSING = {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n.d."}
_GROUPS = r"[1-9]\d{0,2}(?:[MARK '’]\d{3})+"
# How a number looks, given its decimal mark. A trailing star refers to a footnote.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|{_GROUPS.replace('MARK', other)})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?\**"
    )
    for mark, other in (".,", ",.")
}
_UNIT = re.compile(r"[(\[].*[)\]]|[µμnmck]?[mgsl][²³23]?|d|h|min|%|°|-|")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_TO_PLAIN_TEXT = str.maketrans("\u2212\u00a0\u202f\u2009", "-   ") | _INVISIBLE


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(mark, "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }


def _count_numbers(cells: list[str]) -> int:
    return sum(any(pattern.fullmatch(cell) for pattern in _NUMBER.values()) for cell in cells)


class CsvFile:
    """The table in a file, without any title, notes or empty rows around it."""

    def __init__(
        self, path: Path, decimal: str | None = None, error: type[Exception] = ValueError
    ) -> None:
        self._error = error
        if decimal not in (None, *_NUMBER):
            raise error(f"the decimal mark is '.' or ',', not {decimal!r}")
        self.path = path
        self._separator, rows = self._split(self._text())
        above, self._rows = self._find_data(rows)
        self._places = self._header(above)
        self.names = list(self._places)
        self._decimal = decimal

    def fault(self, message: str, line: int | None = None) -> Exception:
        return self._error(f"{self.path}{f':{line}' if line else ''}: {message}")

    def _text(self) -> str:
        try:
            data = self.path.read_bytes()
            if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                raise self.fault("this is a spreadsheet's own format; save it as CSV")
            return decode(data)[0].translate(_TO_PLAIN_TEXT)
        except OSError as error:
            raise self.fault(f"cannot read the file: {error.strerror}") from None
        except ModelError as error:
            raise self.fault(error.message) from None

    def _split(self, text: str) -> tuple[str, list[Row]]:
        """The separator and the rows. Commas and spaces have other uses, so they are tried last."""
        for separator in "\t;|, ":
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            try:
                rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
            except csv.Error as error:
                raise self.fault(f"cannot read the row: {error}", reader.line_num) from None
            rows = [(line, cells) for line, cells in rows if any(cells)]
            wide = [cells for _, cells in rows if sum(map(bool, cells)) > 1]
            if len(wide) > 1 and any(map(_count_numbers, wide)):
                return separator, rows
        raise self.fault("found no table: it needs a header, and two columns or more with numbers")

    def _find_data(self, rows: list[Row]) -> tuple[list[Row], list[Row]]:
        """The rows above the data, and the data."""
        counts = [_count_numbers(cells) for _, cells in rows]
        enough = min(2, statistics.median_high(filter(None, counts)))

        def is_data(place: int) -> bool:
            cells = rows[place][1]
            gaps = sum(cell.lower() in _MISSING for cell in cells)
            if cells[0].startswith("#") or not counts[place]:
                return False
            return counts[place] >= enough or (place > 0 and counts[place] + gaps == len(cells))

        found = list(filter(is_data, range(len(rows))))
        if not found or found[0] == 0:
            raise self.fault("the columns need a header with their names", rows[0][0])
        first, last = found[0], found[-1]
        while last + 1 < len(rows) and len(rows[last + 1][1]) == len(rows[last][1]):
            if sum(map(bool, rows[last + 1][1])) < 2:
                break
            last += 1
        data = [
            (line, cells)
            for line, cells in rows[first : last + 1]
            if not cells[0].startswith("#") and cells != rows[first - 1][1]
        ]
        return rows[:first], data

    def _header(self, above: list[Row]) -> dict[str, int]:
        """The place of each column, by name.

        The header is the last row above the data, unless that has only units. Its gaps are filled
        from above.
        """
        if len(above) > 1 and all(map(_UNIT.fullmatch, above[-1][1])) and any(above[-2][1][1:]):
            above = above[:-1]
        line, names = above[-1]
        upper = above[-2][1] if len(above) > 1 and any(above[-2][1][1:]) else []
        names = [name or "".join(upper[place : place + 1]) for place, name in enumerate(names)]
        names[0] = names[0].lstrip("# ")
        width = len(names)
        for row_line, cells in self._rows:
            if any(cells[width:]):
                problem = (
                    f"this row has {len(cells)} cells, and the header on line {line} has {width}"
                )
                if self._separator == ",":
                    problem += "; with decimal commas, part the columns by semicolons or tabs"
                raise self.fault(problem, row_line)
        places: dict[str, int] = {}
        for place, name in enumerate(map(_unescape, names)):
            if name in places:
                raise self.fault(f"two columns are named {name!r}", line)
            if name:
                places[name] = place
        return places

    def cells(self, name: str) -> list[tuple[int, str]]:
        place = self._places[name]
        return [(line, cells[place] if place < len(cells) else "") for line, cells in self._rows]

    def is_numeric(self, name: str) -> bool:
        given = [cell for _, cell in self.cells(name) if cell.lower() not in _MISSING]
        return _count_numbers(given) == len(given)

    def texts(self, name: str) -> np.ndarray:
        return np.array([_unescape(cell) for _, cell in self.cells(name)], str)

    def numbers(self, name: str) -> Floats:
        return np.array([self._number(cell, name, line) for line, cell in self.cells(name)])

    def _number(self, cell: str, name: str, line: int) -> float:
        if cell.lower() in _MISSING:
            return np.nan
        readings = _readings(cell)
        if not readings:
            raise self.fault(f"{cell!r} under {name!r} is not a number", line)
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        self._decimal = self._decimal or self._evident_mark(cell)
        if self._decimal is None:
            low, high = sorted(readings.values())
            raise self.fault(
                f"{cell!r} under {name!r} may mean {low:g} or {high:g}, and no other number settles it; "
                "say which decimal mark the file uses (--decimal)",
                line,
            )
        return readings[self._decimal]

    def _evident_mark(self, doubtful: str) -> str | None:
        """The decimal mark that the file's unmistakable numbers have."""
        readings = (_readings(cell) for _, cells in self._rows for cell in cells)
        marks = {mark for found in readings if len(found) == 1 for mark in found}
        if not marks and "." in doubtful and self._separator != ";":
            return "."
        return marks.pop() if len(marks) == 1 else None


def _unescape(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].lstrip(" ").startswith(FORMULA_STARTS) else cell
