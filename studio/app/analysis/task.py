"""Work that waits for other processes, in a thread of its own, so that the studio stays usable."""

import threading
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Signal

from studio.analysis import AnalysisError
from studio.engine.core.errors import Cancelled, ModelError


class Task(QObject):
    progressed = Signal(object)
    ended = Signal(object, str)  # the result or None, and what went wrong; neither after Cancel
    _over = Signal(object, str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.cancelled = threading.Event()
        self._thread: threading.Thread | None = None
        self._over.connect(self._end)

    @property
    def running(self) -> bool:
        return self._thread is not None

    def start(self, work: Callable[[], Any]) -> None:
        self.cancelled.clear()
        self._thread = threading.Thread(target=self._perform, args=[work], daemon=True)
        self._thread.start()

    def _perform(self, work: Callable[[], Any]) -> None:
        try:
            self._over.emit(work(), "")
        except Cancelled:
            self._over.emit(None, "")
        except Exception as error:
            plain = isinstance(error, AnalysisError | ModelError | OSError)
            self._over.emit(None, str(error) if plain else f"Primordia failed: {error!r}")

    def _end(self, result: Any, problem: str) -> None:
        self._thread = None
        self.ended.emit(result, problem)

    def close(self) -> None:
        self.cancelled.set()
        if self._thread:
            self._thread.join(3)
