"""Finds the name that a mistyped one was meant to be."""

from collections.abc import Iterable


def closest(name: str, known: Iterable[str], slips: int | None = None) -> str | None:
    """The known name that is fewest slips of the finger away, if any is near. Case costs nothing.

    By default a name may have a slip for every three letters, and two at most.
    """
    most = min(len(name) // 3, 2) if slips is None else slips
    typed = name.lower()
    scored = [
        (_slips(typed, other.lower()), other[:1] != name[:1], other)
        for other in known
        if other != name
        and abs(len(other) - len(name)) <= most
        and len(set(typed) - set(other.lower())) <= most
    ]
    return min(scored)[2] if scored and min(scored)[0] <= most else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a message, "; did you mean 'x'?", or nothing."""
    meant = closest(name, known)
    return f"; did you mean {meant!r}?" if meant else ""


def _slips(a: str, b: str) -> int:
    """The letters to add, drop, change or swap with their neighbour, to turn a into b."""
    rows = [list(range(len(b) + 1))]
    for i, x in enumerate(a, 1):
        row = [i]
        for j, y in enumerate(b, 1):
            best = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (x != y))
            if i > 1 and j > 1 and x == b[j - 2] and y == a[i - 2]:
                best = min(best, rows[-2][j - 2] + 1)
            row.append(best)
        rows.append(row)
    return rows[-1][-1]
