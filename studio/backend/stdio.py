"""The models' standard streams in the engine's process, and the buffer that limits their output."""

import builtins
import codecs
import ctypes
import functools
import io
import os
import selectors
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NoReturn

_KEPT_PIECES = 2000
_MOST_AT_ONCE = 20_000  # characters
_LONGEST_LINE = 500  # laying out a longer one would hold up the window
_LEFT_OUT = "[some output is left out]\n"
_NO_KEYBOARD = "a model in the studio cannot read the keyboard; use a parameter"
_SEND_INTERVAL = 0.1  # seconds
_PROMPT_LINES = 50  # in each interval


class OutputBuffer:
    """Text that waits to be shown, of which only the end is kept. Any thread may add to it."""

    def __init__(self) -> None:
        self._pieces: deque[str] = deque(maxlen=_KEPT_PIECES)
        self._column = 0

    def add(self, text: str) -> None:
        self._pieces.append(text[-2 * _MOST_AT_ONCE :])

    def take(self) -> str:
        """What has been added since the last time, with long lines broken."""
        pieces = [self._pieces.popleft() for _ in range(len(self._pieces))]
        kept, size = [], 0
        while pieces and size <= _MOST_AT_ONCE:
            kept.append(pieces.pop())
            size += len(kept[-1])
        text = "".join(reversed(kept))
        if size > _MOST_AT_ONCE or len(kept) == _KEPT_PIECES:
            text = ("\n" if self._column else "") + _LEFT_OUT + text[-_MOST_AT_ONCE:]
        lines = (" " * self._column + text).split("\n")
        lines = [
            line[start : start + _LONGEST_LINE]
            for line in lines
            for start in range(0, len(line) or 1, _LONGEST_LINE)
        ]
        text, self._column = "\n".join(lines)[self._column :], len(lines[-1])
        return text


class ModelStream(io.TextIOBase):
    """Stands in for stdin, stdout and stderr, and passes on what is written.

    A line is sent before `write` returns, so that it survives a crash on the model's next line.
    Beyond some lines in each interval, the output goes in batches. `deliver` returns once all that
    was given to `send` has left the process.
    """

    encoding = "utf-8"

    def __init__(self, send: Callable[[str], None], deliver: Callable[[], None]) -> None:
        self._send, self._deliver = send, deliver
        self._buffer, self._lock = OutputBuffer(), threading.RLock()
        self._prompt_lines = _PROMPT_LINES
        threading.Thread(target=self._send_at_intervals, name="output", daemon=True).start()

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() takes text, not {type(text).__name__}")
        self._buffer.add(text)
        if self._prompt_lines > 0 and text.endswith("\n"):
            self._prompt_lines -= 1
            self.send_pending()
            self._deliver()
        return len(text)

    def read(self, size: int | None = -1) -> str:
        raise EOFError(_NO_KEYBOARD)

    readline = read  # type: ignore[assignment]

    def close(self) -> None:
        """Does nothing: `exit()` closes the input, and the next model needs it."""

    def send_pending(self) -> None:
        with self._lock:
            if text := self._buffer.take():
                self._send(text)

    def _send_at_intervals(self) -> None:
        while not threading.Event().wait(_SEND_INTERVAL):
            self.send_pending()
            self._prompt_lines = _PROMPT_LINES


def install(stream: ModelStream, check_cancelled: Callable[[], None]) -> None:
    """Give this process's models the stream, no keyboard, and a sleep that Stop can end."""
    plain_sleep = time.sleep

    @functools.wraps(plain_sleep)  # so that it can still be pickled
    def sleep(seconds: float) -> None:
        end = time.monotonic() + seconds
        while end - time.monotonic() > 0.05:
            check_cancelled()
            plain_sleep(0.05)
        plain_sleep(max(end - time.monotonic(), 0))

    def no_input(prompt: object = "") -> NoReturn:
        raise EOFError(_NO_KEYBOARD)

    def leave_stream() -> None:
        """A forked child lacks the threads that send, and would wait for them at each line."""
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__

    if sys.platform != "win32":
        os.register_at_fork(after_in_child=leave_stream)
    sys.stdin = sys.stdout = sys.stderr = stream
    time.sleep, builtins.input = sleep, no_input  # type: ignore[assignment]


def redirect_native_output(pipe: int) -> None:
    """Send what C code and child processes print into a pipe, which the window reads. POSIX only."""
    for descriptor in (1, 2):
        os.dup2(pipe, descriptor)


def flush_native_output() -> None:
    """C holds back what it prints into a pipe."""
    if sys.platform != "win32":
        ctypes.CDLL(None).fflush(None)


def read_native_output(pipe: int, output: OutputBuffer, has_ended: Callable[[], bool]) -> None:
    """In the window, pass on what comes through that pipe, until the engine's process has ended."""
    decode = codecs.getincrementaldecoder("utf-8")("replace").decode
    with selectors.DefaultSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        while True:
            is_last = has_ended()  # a child that has left the process group may keep the pipe open
            if selector.select(0 if is_last else 0.1):
                if not (data := os.read(pipe, 2**16)):
                    return
                output.add(decode(data))
                time.sleep(0.002)  # a flood waits, and leaves the window its time
            if is_last:
                return
