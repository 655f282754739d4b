"""L-Py's `StringMatching`, which says what place of an old string each place of a new one is from."""


class StringMatching:
    """Which module of an old string each of a new one has come from.

    It is built run by run. Past the last run, the two strings go on module for module.
    """

    def __init__(self) -> None:
        self._origins: list[int] = []
        self._consumed = 0  # of the old string

    def addIdentity(self, length: int) -> None:
        """So many modules were copied."""
        self._origins += range(self._consumed, self._consumed + length)
        self._consumed += length

    def append(self, original: int, target: int) -> None:
        """`original` modules were replaced by `target` modules."""
        self._origins += [self._consumed] * target
        self._consumed += original

    def origin(self, place: int) -> int:
        beyond = place - len(self._origins)
        return self._origins[place] if beyond < 0 else self._consumed + beyond

    def begin(self) -> "_Cursor":
        return _Cursor(self)


class _Cursor:
    """A place in the new string."""

    def __init__(self, matching: StringMatching) -> None:
        self._matching, self._place = matching, 0

    def original(self) -> int:
        return self._matching.origin(self._place)

    def target(self) -> int:
        return self._place

    def values(self) -> tuple[int, int]:
        return self.original(), self.target()

    def increment(self) -> None:
        self._place += 1

    def nextValues(self) -> tuple[int, int]:
        self.increment()
        return self.values()
