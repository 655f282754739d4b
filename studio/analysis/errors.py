"""What the user is told when a measurement, sweep or fit cannot be made."""

import difflib
from collections.abc import Iterable


class AnalysisError(ValueError):
    """A request that cannot be met. The message says why."""


def unknown(noun: str, name: str, known: Iterable[str]) -> AnalysisError:
    names = list(known)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"there are: {', '.join(names) or 'none'}"
    return AnalysisError(f"there is no {noun} {name!r}; {hint}")
