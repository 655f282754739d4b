"""Gives models in the worker thread their own output, no keyboard, and a sleep that Stop can end."""

import builtins
import io
import sys
import time
from collections import deque
from typing import Any, TextIO

from studio.app.worker import Worker

_KEPT_PIECES = 4000


class _Stream(io.TextIOBase):
    def __init__(self, worker: Worker, pieces: deque[str], original: TextIO | None) -> None:
        self._worker, self._pieces, self._original = worker, pieces, original

    def write(self, text: str) -> int:
        if self._worker.is_current():
            self._pieces.append(text[-10_000:])
        elif self._original:
            self._original.write(text)
        return len(text)


class Console:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._pieces: deque[str] = deque(maxlen=_KEPT_PIECES)  # a flood loses its oldest lines
        self._originals: tuple[Any, ...] = sys.stdout, sys.stderr, time.sleep, builtins.input
        sys.stdout, sys.stderr = (_Stream(worker, self._pieces, s) for s in self._originals[:2])
        time.sleep, builtins.input = self._sleep, self._input  # type: ignore[assignment]

    def take(self) -> str:
        return "".join(self._pieces.popleft() for _ in range(len(self._pieces)))

    def close(self) -> None:
        sys.stdout, sys.stderr, time.sleep, builtins.input = self._originals

    def _sleep(self, seconds: float) -> None:
        sleep, end = self._originals[2], time.monotonic() + seconds
        while self._worker.is_current() and end - time.monotonic() > 0.05:
            self._worker.check()
            sleep(0.05)
        sleep(max(end - time.monotonic(), 0))

    def _input(self, prompt: str = "") -> str:
        if self._worker.is_current():
            raise EOFError("a model in the studio cannot read the keyboard; use a parameter")
        return self._originals[3](prompt)
