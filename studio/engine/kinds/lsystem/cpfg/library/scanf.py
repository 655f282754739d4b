"""C's `scanf` formats, for reading numbers from a text."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_DIRECTIVE = re.compile(r"%(\*?)([1-9]\d{0,8})?[hlL]*(\[\^?.[^\]]*\]|.?)|\s+|.", re.DOTALL)
_SPACE = re.compile(r"\s*")
_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBERS = {
    **dict.fromkeys("feEgG", _REAL),
    **dict.fromkeys("du", r"[-+]?\d+"),
    **dict.fromkeys("xX", r"[-+]?(?:0[xX])?[0-9a-fA-F]+"),
    "o": r"[-+]?[0-7]+",
    "i": r"[-+]?(?:0[xX][0-9a-fA-F]+|0[0-7]*|\d+)",
}


class _Field(NamedTuple):
    """One part of a format."""

    written: str
    pattern: str
    skips_space: bool = False
    width: int | None = None
    is_kept: bool = False


def _fields(form: str) -> Iterator[_Field]:
    for found in _DIRECTIVE.finditer(form):
        written, letter = found[0], found[3]
        width = int(found[2]) if found[2] else None
        if letter is None:
            yield _Field(written, r"\s*" if written.isspace() else re.escape(written))
        elif letter == "%":
            yield _Field(written, "%", True)
        elif letter in _NUMBERS:
            yield _Field(written, _NUMBERS[letter], True, width, not found[1])
        elif found[1] and letter == "s":
            yield _Field(written, r"\S+", True, width)
        elif found[1] and letter == "c":
            yield _Field(written, f"(?s:.{{{width or 1}}})")
        elif found[1] and len(letter) > 1:
            yield _Field(written, _run_of(letter), False, width)
        else:
            raise ValueError(
                f"fscanf cannot read {written!r}; it reads numbers, as with %lf, "
                "and skips text with %*s, %*c or %*[...]"
            )


def _run_of(scanset: str) -> str:
    """The pattern for a set such as `[^,]` or `[a-z]`."""
    negation = "^" if scanset[1] == "^" else ""
    parts = re.findall(r"(?s)(.)(?:-(.))?", scanset[1 + len(negation) : -1])
    if not parts or any(last and last < first for first, last in parts):
        raise ValueError(f"the set {scanset!r} is empty, or has a range that runs backwards")
    ranges = (f"{re.escape(first)}-{re.escape(last or first)}" for first, last in parts)
    return f"[{negation}{''.join(ranges)}]+"


def _number(digits: str, letter: str) -> float:
    if letter == "i":
        letter = "x" if "x" in digits.lower() else "o" if digits.lstrip("+-")[0] == "0" else "d"
    base = {"x": 16, "X": 16, "o": 8}.get(letter)
    value = int(digits, base) if base else float(digits)
    if abs(value) > 1e38:
        raise ValueError("a number is too large")
    return float(value)


def scanned(form: str, count: int, text: str, at: int, name: str) -> tuple[list[float], int]:
    """The `count` numbers that `scanf` would read from the offset `at`, and the offset after them.

    At the end of the text there are fewer. Where other text keeps a number from being read, C would
    stop without a word; this raises ValueError, with the file's `name` and its line.
    """
    fields, values = list(_fields(form)), list[float]()
    if (kept := sum(field.is_kept for field in fields)) != count:
        raise ValueError(f"the format {form!r} reads {kept} numbers, not {count}")
    for field in fields:
        if field.skips_space:
            at = _after_space(text, at)
        end = at + field.width if field.width else len(text)
        if found := re.compile(field.pattern).match(text, at, end):
            at = found.end()
            if field.is_kept:
                values.append(_number(found[0], field.written[-1]))
        elif len(values) == count or _after_space(text, at) == len(text):
            break
        else:
            line = text.count("\n", 0, at) + 1
            raise ValueError(
                f"line {line} of {name} has {text[at : at + 12]!r} "
                f"where the format {form!r} expects {field.written!r}"
            )
    return values, at


def _after_space(text: str, at: int) -> int:
    found = _SPACE.match(text, at)
    return found.end() if found else at
