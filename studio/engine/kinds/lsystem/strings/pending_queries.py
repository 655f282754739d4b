"""Query modules that are answered only if they are read.

An answer takes a drawing, and most hooks pass over the queries of the string that they are given.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import compress, count
from operator import itemgetter
from typing import Any

from studio.engine.kinds.lsystem.strings.packed import Module, Modules, String
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES

_QUERIES = frozenset(QUERIES)


class _Answers:
    """A string with its queries filled, from the first time that it is needed."""

    def __init__(self, string: String, answer: Callable[[String], Modules]) -> None:
        self.unfilled, self._answer = string, answer

    @cached_property
    def filled(self) -> Modules:
        return self._answer(self.unfilled)


class _PendingQuery(tuple[Any, ...]):
    """A query module. Reading any more of it than its name has it answered."""

    answers: _Answers
    row: int

    def _filled(self) -> Module:
        return self.answers.filled[self.row]

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(0) if index == 0 else self._filled()[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._filled())

    def __len__(self) -> int:
        return len(self._filled())

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, tuple) and self[0] == other[0] and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(self._filled())

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self._filled(),)


def with_pending_queries(string: String, answer: Callable[[String], Modules]) -> String | None:
    """A copy of the string, whose queries call `answer` once if any is read; None if it has none."""
    rows = list(compress(count(), map(_QUERIES.__contains__, map(itemgetter(0), string))))
    if not rows:
        return None
    answers, copy = _Answers(string, answer), string[:]
    for row in rows:
        copy[row] = pending = _PendingQuery(string[row])
        pending.answers, pending.row = answers, row
    return copy


def without_pending_queries(string: Modules) -> String:
    """The string with each pending query as it was before."""
    return [m.answers.unfilled[m.row] if type(m) is _PendingQuery else m for m in string]
