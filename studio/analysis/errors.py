"""The error that is raised when a measurement, sweep or fit cannot be made."""

import difflib
from collections.abc import Iterable


class AnalysisError(ValueError):
    """A request that cannot be met. The message says why."""


def unknown(noun: str, name: str, known: Iterable[str]) -> AnalysisError:
    """The error for a name that is not among the known ones, with a suggestion."""
    names = list(known)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"there are: {', '.join(names) or 'none'}"
    return AnalysisError(f"there is no {noun} {name!r}; {hint}")
