"""Runs a sweep or a fit without blocking the window."""

import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

from PySide6.QtCore import QObject, Signal

from studio.analysis import AnalysisError
from studio.analysis.model_files import ModelSpec, TrunkStage
from studio.app.document import Document
from studio.engine.core.errors import Cancelled, ModelError


def model_spec(document: Document) -> ModelSpec:
    """The document's model for other processes. That of a branch starts with its trunk."""
    source, record = document.model_text().source, document.session.record
    if record is None:
        return ModelSpec(document.kind.name, source)
    trunk = tuple(
        TrunkStage(model.source.text, model.seed, until)
        for (_, model), (until, _) in pairwise(record.stages)
    )
    return ModelSpec(
        document.kind.name, replace(source, path=source.path or record.trunk_path), trunk
    )


class BackgroundTask(QObject):
    """A thread for work that waits on other processes. It reports by signals, and can be cancelled."""

    progressed = Signal(object)
    ended = Signal(object, str)  # the result or None, and what went wrong; neither after Cancel
    _finished = Signal(object, str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.cancelled = threading.Event()
        self._thread: threading.Thread | None = None
        self._finished.connect(self._end)

    @property
    def running(self) -> bool:
        return self._thread is not None

    def start(self, work: Callable[[], Any]) -> None:
        self.cancelled.clear()
        self._thread = threading.Thread(target=self._perform, args=[work], daemon=True)
        self._thread.start()

    def _perform(self, work: Callable[[], Any]) -> None:
        try:
            self._finished.emit(work(), "")
        except Cancelled:
            self._finished.emit(None, "")
        except Exception as error:
            plain = isinstance(error, AnalysisError | ModelError | OSError)
            self._finished.emit(None, str(error) if plain else f"Primordia failed: {error!r}")

    def _end(self, result: Any, problem: str) -> None:
        self._thread = None
        self.ended.emit(result, problem)

    def close(self) -> None:
        self.cancelled.set()
        if self._thread:
            self._thread.join(3)
