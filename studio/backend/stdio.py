"""Gives models in the worker thread their own output, no keyboard, and a sleep that Stop can end."""

import builtins
import io
import sys
import time
from collections import deque
from typing import Any, TextIO

from studio.backend.worker import Worker

_KEPT_PIECES = 2000
_MOST_AT_ONCE = 20_000  # characters
_LONGEST_LINE = 500  # laying out a longer one would hold up the window
_NO_KEYBOARD = "a model in the studio cannot read the keyboard; use a parameter"


class _Stream(io.TextIOBase):
    encoding = "utf-8"

    def __init__(self, worker: Worker, pieces: deque[str], original: TextIO | None) -> None:
        self._worker, self._pieces, self._original = worker, pieces, original

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() takes text, not {type(text).__name__}")
        if self._worker.is_current():
            self._pieces.append(text[-_MOST_AT_ONCE - 1 :])
        elif self._original:
            self._original.write(text)
        return len(text)

    def read(self, size: int | None = -1) -> str:
        raise EOFError(_NO_KEYBOARD)

    readline = read  # type: ignore[assignment]

    def close(self) -> None:
        """`exit()` closes the input, and the next model needs it."""


class WorkerStdio:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._pieces: deque[str] = deque(maxlen=_KEPT_PIECES)  # a flood loses its oldest lines
        self._column = 0
        self._streams: tuple[Any, ...] = sys.stdin, sys.stdout, sys.stderr
        self._originals: tuple[Any, ...] = time.sleep, builtins.input
        sys.stdin, sys.stdout, sys.stderr = (
            _Stream(worker, self._pieces, s) for s in self._streams
        )
        time.sleep, builtins.input = self._sleep, self._input  # type: ignore[assignment]

    def take(self) -> str:
        """What has been printed since the last time; of a flood, only the end."""
        pieces = [self._pieces.popleft() for _ in range(len(self._pieces))]
        kept, size = [], 0
        while pieces and size <= _MOST_AT_ONCE:
            kept.append(pieces.pop())
            size += len(kept[-1])
        text = "".join(reversed(kept))
        if size > _MOST_AT_ONCE or len(kept) == _KEPT_PIECES:
            text = (
                ("\n" if self._column else "")
                + "[some output is left out]\n"
                + text[-_MOST_AT_ONCE:]
            )
        lines = (" " * self._column + text).split("\n")
        lines = [
            line[start : start + _LONGEST_LINE]
            for line in lines
            for start in range(0, len(line) or 1, _LONGEST_LINE)
        ]
        text, self._column = "\n".join(lines)[self._column :], len(lines[-1])
        return text

    def close(self) -> None:
        sys.stdin, sys.stdout, sys.stderr = self._streams
        time.sleep, builtins.input = self._originals

    def _sleep(self, seconds: float) -> None:
        sleep, end = self._originals[0], time.monotonic() + seconds
        while self._worker.is_current() and end - time.monotonic() > 0.05:
            self._worker.check()
            sleep(0.05)
        sleep(max(end - time.monotonic(), 0))

    def _input(self, prompt: str = "") -> str:
        if self._worker.is_current():
            raise EOFError(_NO_KEYBOARD)
        return self._originals[1](prompt)
