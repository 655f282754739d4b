"""Reads the numbers in cpfg's text files."""

import re

_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


def numbers_in(text: str, least: int = 0) -> list[float]:
    """All the numbers in a text. Raises ValueError unless there are so many, and 32-bit floats can hold them."""
    found = [float(number) for number in _NUMBER.findall(text)]
    if len(found) < least:
        raise ValueError(f"expected {least} numbers" if least > 1 else "expected a number")
    if any(abs(number) > 1e38 for number in found):
        raise ValueError("a number is too large")
    return found


def field_of(text: str, name: str) -> str:
    """What follows `name:` on its line; nothing if there is no such line."""
    found = re.search(rf"(?m)^\s*{name}:[ \t]*(.*)", text)
    return found[1].strip() if found else ""
