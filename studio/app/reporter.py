"""Tells the user what the runs print, and how they fail."""

from PySide6.QtCore import QObject, QTimer

from studio.app.current_document import CurrentDocument
from studio.app.docks import Docks
from studio.app.document import Document
from studio.app.player import Player
from studio.app.status_line import StatusLine
from studio.app.tabs import Tabs
from studio.backend.crash_report import EngineLost
from studio.engine.core.errors import ModelError


class Reporter(QObject):
    """Sends output, progress and errors to the Output panel, the status line and the editor."""

    def __init__(
        self, current: CurrentDocument, tabs: Tabs, player: Player, docks: Docks, status: StatusLine
    ) -> None:
        super().__init__(tabs)
        self._tabs, self._player, self._docks, self._status = tabs, player, docks, status
        self._shown: Document | None = None
        self._printing: Document | None = None  # whose job was last seen in the engine
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self.poll)
        self._timer.start()
        player.failed.connect(self._show_error)
        player.lost.connect(self._show_lost_engine)
        current.changed.connect(self._show_document)
        current.edited.connect(self._clear_stale_error)
        tabs.closed.connect(docks.output.forget)
        docks.panel_shown.connect(self._output_seen)
        status.output.clicked.connect(lambda: docks.reveal("Output"))

    def shut_down(self) -> None:
        self._timer.stop()

    def poll(self) -> None:
        """Show what the model has printed, and how far the engine has come."""
        player, job = self._player, self._player.backend.running
        if job:
            self._printing = self._tabs.document_of(job.session.id)
        elif not player.backend.busy and not player.busy and self._printing is not self._shown:
            self._take_output()  # the last words of a run that a change of tabs has ended
            self._printing = self._shown
        self._take_output()
        self._status.show_progress(player.busy and not player.animating, player.progress)

    def _take_output(self) -> None:
        if text := self._player.backend.output.take():
            document = self._printing if self._printing in self._tabs.documents else self._shown
            self._docks.output.print(text, document)
            if document is self._shown and self._docks.output.isHidden():
                self._status.show_output(text)

    def _output_seen(self, panel: str, shown: bool) -> None:
        if panel == "Output" and shown:
            self._status.show_output("")

    def _show_document(self, document: Document | None) -> None:
        self._take_output()
        self._shown = document
        if not self._player.backend.busy:
            self._printing = document
        self._docks.output.show_document(document)
        self._status.show_output("")

    def _clear_stale_error(self, document: Document) -> None:
        if document.failure:
            self._status.show_frame(document.frame)

    def stop(self) -> None:
        """The Stop command."""
        self._player.stop()
        self._status.say("Stopped.")

    def restart_engine(self) -> None:
        self._player.cancel()
        self._player.backend.restart()
        self._status.say("The engine is restarted.")

    def _show_error(self, document: Document, error: ModelError) -> None:
        description = document.show_error(error)
        self.poll()  # what the model printed comes before its error
        self._docks.output.print(f"{description}\n", document)
        self._status.say("The model has an error.")
        if not self._player.on_change:  # or the user is typing, and must keep the tab
            self._tabs.show_error_in_file(document)

    def _show_lost_engine(self, lost: EngineLost) -> None:
        document = self._tabs.document_of(lost.session)
        description = document.show_lost_engine(lost) if document else lost.sentence
        self.poll()
        self._docks.output.print(f"{description}\n", document or self._shown)
        self._status.say(f"{lost.sentence} Your text is safe, and Run works as before.")
        self._player.changed.emit()
