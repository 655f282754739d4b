"""Brings back the tabs of the last session and, if it was cut short, their unsaved text.

Each running studio keeps a journal of its tabs, and holds a lock on it. A journal whose lock is
free was left by a studio that was killed or crashed.
"""

import json
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import QLockFile, QObject, QSettings, QTimer, Signal

from studio.app.document import Document
from studio.app.editor.helper_kind import HELPER
from studio.app.tabs import Tabs
from studio.engine.core.atomic_files import replacing
from studio.engine.core.errors import ModelError
from studio.engine.kinds.registry import kind_named
from studio.engine.loading import examples
from studio.engine.model.kind import Kind

_JOURNAL_MS = 300
_AUTOSAVE_MS = 2000
# What reading a record that has been damaged can raise.
_DAMAGE_ERRORS = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


def repair_settings(settings: QSettings) -> QSettings:
    """Remove from the settings whatever cannot be read, so that the defaults take its place."""
    with suppress(Exception):  # PySide 6.9 reports a damaged value here, once, as it reads the file
        settings.allKeys()
    for key in settings.allKeys():
        try:
            settings.value(key)
        except Exception:  # PySide unpickles some values
            settings.remove(key)
    if settings.status() == QSettings.Status.FormatError:
        settings.clear()
    return settings


class TabJournal(QObject):
    """Restores the tabs when it is made, and from then on keeps their journal up to date."""

    autosaving = Signal()  # every few seconds, so that the layout survives a crash too

    def __init__(
        self, folder: Path, tabs: Tabs, settings: QSettings, warn: Callable[[str], None]
    ) -> None:
        super().__init__(tabs)
        self._tabs, self._settings, self._warn = tabs, settings, warn
        self._journal = folder / f"{uuid.uuid4().hex}.json"
        self._lock = _lock_of(self._journal)
        self._written: object = None
        self._warned = False
        self._write_timer = QTimer(self, singleShot=True, interval=_JOURNAL_MS)
        self._write_timer.timeout.connect(self.write)
        self._autosave_timer = QTimer(self, interval=_AUTOSAVE_MS)
        self._autosave_timer.timeout.connect(self.autosaving)
        self._autosave_timer.timeout.connect(self._changed)
        self._restore()
        for signal in (self._tabs.edited, self._tabs.saved, self._tabs.currentChanged):
            signal.connect(self._changed)
        self._tabs.about_to_run.connect(self._before_run)
        self._autosave_timer.start()

    def write(self) -> bool:
        """Write the journal if it has changed. Returns whether it is up to date."""
        self._write_timer.stop()
        record = self._record(with_text=True)
        if record == self._written:
            return True
        try:
            self._journal.parent.mkdir(0o700, parents=True, exist_ok=True)
            if not (self._lock.isLocked() or self._lock.tryLock(0)):
                raise PermissionError(0, "the folder cannot be written")
            with replacing(self._journal) as draft:
                draft.write_text(json.dumps(record), "ascii")
        except OSError as error:
            if not self._warned:
                self._warned = True
                self._warn(
                    f"Unsaved text will not survive a crash: {self._journal.parent}: {error.strerror}\n"
                )
            return False
        self._written = record
        return True

    def _changed(self) -> None:
        if not self._write_timer.isActive():
            self._write_timer.start()

    def _before_run(self) -> None:
        """Write the journal now, as drawing the model may crash the driver before the timer is due."""
        if self._write_timer.isActive():
            self.write()

    def _record(self, with_text: bool) -> list[dict[str, Any]]:
        record = []
        for document in self._tabs.documents:
            entry = {
                "name": document.name,
                "kind": document.kind.name,
                "path": document.path and str(document.path),
                "example": document.example,
                "seed": document.seed,
                "current": document is self._tabs.front,
            }
            if with_text and document.modified:
                entry |= {"text": document.editor.text(), "based_on": document.file_digest}
            elif not with_text:
                entry["line"] = document.editor.textCursor().blockNumber() + 1
            record.append(entry)
        return record

    def close(self) -> None:
        self._write_timer.stop()
        self._autosave_timer.stop()
        self._tabs.blockSignals(True)
        self._settings.setValue("tabs", json.dumps(self._record(with_text=False)))
        with suppress(OSError):
            self._journal.unlink()
        self._lock.unlock()

    def _restore(self) -> None:
        abandoned = {path: _lock_of(path) for path in sorted(self._journal.parent.glob("*.json"))}
        abandoned = {path: lock for path, lock in abandoned.items() if lock.tryLock(0)}
        for path in abandoned:
            try:
                self._open_all(json.loads(path.read_bytes()))
            except (OSError, *_DAMAGE_ERRORS):
                with suppress(OSError):
                    kept = path.rename(path.with_suffix(".damaged"))
                    self._warn(f"Unsaved text may be left in {kept}\n")
        if not abandoned:
            with suppress(*_DAMAGE_ERRORS):
                self._open_all(json.loads(str(self._settings.value("tabs", "[]"))))
        # An old journal goes only once the new one holds its text.
        written = self.write()
        for path, lock in abandoned.items():
            if written:
                with suppress(OSError):
                    path.unlink()
            lock.unlock()

    def _open_all(self, record: list[dict[str, Any]]) -> None:
        opened = [(self._open(entry), entry) for entry in record]
        for document, entry in opened:
            if document and entry.get("current"):
                self._tabs.setCurrentWidget(document)
        for document in self._tabs.documents:
            if not document.banner.isHidden():
                self._tabs.setCurrentWidget(document)

    def _open(self, entry: dict[str, Any]) -> Document | None:
        document, path = None, entry["path"] and Path(entry["path"])
        twin = next((d for d in self._tabs.documents if path and d.path == path), None)
        if twin:  # from another journal; if both have unsaved text, this one gets a tab of its own
            document = None if twin.modified else twin
        elif path:
            with suppress(OSError, ModelError):
                document = self._tabs.add(Document.open(path))
        elif entry["example"] in examples():
            document = self._tabs.open_example(entry["example"])
        if "text" in entry:
            document = document or self._tabs.add(
                Document(_kind(entry["kind"]), "", str(entry["name"]))
            )
            document.recover(entry["text"], entry["based_on"])
        if document:
            document.seed = int(entry["seed"]) % 2**31
            document.editor.go_to(int(entry.get("line", 1)))
        return document


def _kind(name: str) -> Kind:
    return HELPER if name == HELPER.name else kind_named(name)


def _lock_of(journal: Path) -> QLockFile:
    lock = QLockFile(str(journal.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale when its process has gone, however old it is
    return lock
