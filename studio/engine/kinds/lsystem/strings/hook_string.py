"""The string that a hook is given, which is unpacked, and has its queries answered, only if read.

Most hooks look at the string in few of the steps, and pass over its queries even then.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import compress, count
from operator import itemgetter
from typing import Any

from studio.engine.kinds.lsystem.strings.packed import Module, Modules, String, as_list
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES

_QUERIES = frozenset(QUERIES)


def query_rows(string: String) -> list[int]:
    """Where the string has queries."""
    return list(compress(count(), map(_QUERIES.__contains__, map(itemgetter(0), string))))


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


class HookString(Sequence[Module]):
    """A string on loan to a hook. Its first reader makes a list of it, with pending queries."""

    def __init__(self, string: Modules, answer: Callable[[String], Modules] | None) -> None:
        """Without `answer`, the queries stay as they are."""
        # A copy, so that what an earlier hook has kept of the list no longer writes into it.
        self._string, self._answer = string[:] if isinstance(string, list) else string, answer
        self._list: String | None = None
        self._query_rows: list[int] = []

    def __len__(self) -> int:
        return len(self._string if self._list is None else self._list)

    def __getitem__(self, index: Any) -> Any:
        return self.as_list()[index]

    def __iter__(self) -> Iterator[Module]:
        return iter(self.as_list())

    def as_list(self) -> String:
        """The one list in which the hook's changes to modules are made."""
        if self._list is None:
            modules = as_list(self._string)
            if self._answer and (rows := query_rows(modules)):
                self._query_rows, answers = rows, _Answers(modules[:], self._answer)
                for row in rows:
                    modules[row] = pending = _PendingQuery(modules[row])
                    pending.answers, pending.row = answers, row
            self._list = modules
        return self._list

    def taken_back(self, returned: Modules | None) -> Modules:
        """The string to go on with, given what the hook returned: this, another string or nothing.

        Each pending query is as it was before. Left filled, it would differ from L-Py's.
        """
        rows: Sequence[int] = self._query_rows
        if returned is not None and returned is not self:
            modules, rows = as_list(returned), range(len(returned))
        elif self._list is None:
            return self._string
        else:
            modules = self._list[:] if rows or returned is self else self._list
        for row in rows:
            if type(query := modules[row]) is _PendingQuery:
                modules[row] = query.answers.unfilled[query.row]
        return modules
