"""Finds the numbers that a `.l` file names: `#define ANGLE 30`, and the book's `n = 5, δ = 25°`."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

NUMBER = r"[-+−–]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# The names in the line that the book prints above a grammar, with the setting that each is.
HEADER_NAMES = {
    **dict.fromkeys(("n", "iterations", "Iterations"), "derivation length"),
    **dict.fromkeys(("δ", "delta", "θ", "theta", "angle", "Angle"), "angle increment"),
}

_COMMENT = re.compile(r"/[*∗].*?[*∗]/|//[^\n]*|(?<=[\d°◦º)])[ \t]+# [^\n]*", re.DOTALL)
_DEFINE = re.compile(r"(?m)^[ \t]*#[ \t]*(define|deﬁne|undef)[ \t]+([\w∆]+)(.*)")
_VALUE = re.compile(rf"(?:\s*=)?\s+\(?({NUMBER})\)?[°◦º]?\s*")
_HEADER = re.compile(rf"(?m)(?:^|[,;])[ \t]*({'|'.join(HEADER_NAMES)})[ \t]*=[ \t]*({NUMBER})")
_REMARK = re.compile(r"[\s)°◦º]*(?:/[/*∗]|#)(.*?)(?:[*∗]/|$)")
_HEADER_LINE = re.compile(rf"(?:[ \t]*\w+[ \t]*=[ \t]*{NUMBER}[ \t]*[°◦º]?[ \t]*[,;]?)+\s*")
_SETTING = re.compile(r"(?im)^[ \t]*(derivation length|angle increment)[ \t]*:[ \t]*(\w+)[ \t]*$")


class Define(NamedTuple):
    """A named number."""

    name: str
    value: int | float
    span: tuple[int, int]  # of the number in the text
    comment: str
    usual_range: tuple[float, float] | None  # for its slider, if the comment gives none


def without_comments(text: str) -> str:
    """The text with spaces for its comments. The book's two rolls, `//`, count as one too."""
    return _COMMENT.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)


def find_defines(text: str) -> Iterator[Define]:
    """The numbers that are named once, in the order of the text."""
    masked = without_comments(text)
    directives = list(_DEFINE.finditer(masked))
    counts = Counter(found[2] for found in directives)
    spans = {}
    for found in directives:
        if counts[found[2]] == 1 and (value := _VALUE.fullmatch(masked, *found.span(3))):
            spans[found[2].replace("∆", "Δ")] = value.span(1)  # the sign, for the letter
    for found in _HEADER.finditer(masked):
        start = masked.rfind("\n", 0, found.end()) + 1
        is_in_block = masked.count("{", 0, start) > masked.count("}", 0, start)
        if _HEADER_LINE.fullmatch(masked[start:].partition("\n")[0]) and not is_in_block:
            spans.setdefault(found[1], found.span(2))
    settings = {name: setting.lower() for setting, name in _SETTING.findall(masked)}
    for name, (start, end) in sorted(spans.items(), key=lambda item: item[1]):
        written = re.sub("[−–]", "-", text[start:end])
        number = int(written) if re.fullmatch(r"[-+]?\d{1,18}", written) else float(written)
        remark = _REMARK.match(text[end:].partition("\n")[0])
        setting = settings.get(name) or ("" if name in counts else HEADER_NAMES.get(name, ""))
        comment = remark[1].strip() if remark else ""
        yield Define(name, number, (start, end), comment, _usual_range(number, setting))


def _usual_range(value: float, setting: str) -> tuple[float, float] | None:
    """A range around a value, with round ends. None if the number is too extreme for a slider."""
    size = abs(value)
    if size and not 1e-12 <= size <= 1e14:
        return None
    if setting == "derivation length":  # each further step may multiply the string
        high: float = math.ceil(size) + max(2, int(size) // 4)
    elif setting == "angle increment" and size <= 360:
        high = 180 if size < 180 else 360
    elif isinstance(value, float) and (not size or 0.2 < size < 1):  # mostly a ratio
        high = 1
    else:
        power = math.floor(math.log10(2 * size or 1))
        ends = (float(f"{digits}e{power}") for digits in (1, 2, 5, 10))
        high = next(end for end in ends if end >= 2 * size)
        high = max(int(high), 5) if isinstance(value, int) else high
    return -high if value < 0 else 0, high
