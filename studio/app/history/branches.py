"""Branches a run into a tab of its own, and shows two runs side by side."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QToolButton, QWidget

from studio.app.command_table import Command, CommandTable
from studio.app.current_document import CurrentDocument
from studio.app.document import Document
from studio.app.native_window import make_native
from studio.app.player import Player
from studio.app.status_line import StatusLine
from studio.app.tabs import Tabs
from studio.app.timeline import TimelineBar
from studio.app.viewport import Viewport
from studio.backend import requests
from studio.backend.client import SessionHandle
from studio.backend.replies import Frame, RunRecord
from studio.engine.core.errors import Cancelled, ModelError
from studio.render.camera import Camera


class Branches(QWidget):
    """The viewport's holder, which puts a second viewport beside it to compare two runs."""

    def __init__(
        self,
        current: CurrentDocument,
        tabs: Tabs,
        player: Player,
        viewport: Viewport,
        commands: CommandTable,
        timeline: TimelineBar,
        status: StatusLine,
    ) -> None:
        super().__init__(viewport.parentWidget())
        self.other: Viewport | None = None
        self._tabs, self._player, self._viewport = tabs, player, viewport
        self._commands, self._timeline, self._status = commands, timeline, status
        self._trunks: dict[int, int] = {}  # the session id of each branch's trunk, by its own
        self._visited: list[Document] = []  # the latest first
        self._copying_camera = False
        self._titles = QToolButton(self), QToolButton(self)  # the current run's, and the other's
        self._titles[1].setToolTip("Go to this run")
        self._titles[1].clicked.connect(self._go_to_other)
        self._titles[0].setStyleSheet("font-weight: bold")
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._grid.setRowStretch(1, 1)
        entries = [
            None,
            Command("branch", "Branch &Here", self.branch, "Ctrl+B", "source-branch"),
            Command("side_by_side", "Si&de by Side", self._compare, "Ctrl+Shift+B", "compare"),
            None,
        ]
        commands.add("&Model", entries, before="loop")
        self._switch = commands["side_by_side"]
        self._switch.setCheckable(True)
        timeline.add_button(commands["branch"])
        timeline.add_button(self._switch)
        current.changed.connect(self._document_changed)
        current.frame_changed.connect(self._frame_changed)
        tabs.tabBar().tabMoved.connect(self._compare)
        tabs.saved.connect(self._retitle)
        player.accompanied.connect(self._show_other)
        viewport.camera_changed.connect(self._copy_camera_to_other)
        viewport.backdrop_changed.connect(self._share_backdrop)
        self._arrange(None)

    def release(self) -> None:
        if self.other:
            self.other.release()

    def branch(self) -> None:
        """Open a tab that shares the current run up to the shown step."""
        if (trunk := self._tabs.current) is None:
            return

        session = SessionHandle()

        def open_tab(record: RunRecord) -> None:
            session.record = record
            branch = Document(trunk.kind, trunk.editor.text(), self._tabs.unused_name(trunk.name))
            branch.session, branch.seed, branch.view = session, trunk.seed, dict(trunk.view)
            branch.frame, branch.has_run = trunk.frame, True
            branch.camera = self._viewport.user_camera
            branch.banner.say(
                f"A branch of {trunk.name}. What you change here holds from step "
                f"{record.branch_step} on."
            )
            self._trunks[session.id] = trunk.session.id
            self._switch.setChecked(True)
            self._tabs.add(branch)
            self._player.seek(record.branch_step)

        def failed(error: BaseException) -> None:
            if not isinstance(error, Cancelled):
                self._status.say(f"No branch was made: {error}")

        self._player.pause()
        self._player.backend.track(session)
        self._player.ask(requests.Branch(session.id), open_tab, failed, self)

    def _partner(self, document: Document) -> Document | None:
        """The run to compare with: the trunk or branch last seen, or else any other."""

        def is_trunk_of(first: Document, second: Document) -> bool:
            return self._trunks.get(second.session.id) == first.session.id

        others = [other for other in self._visited if other is not document and other.frame]
        related = (o for o in others if is_trunk_of(o, document) or is_trunk_of(document, o))
        return next(related, next(iter(others), None))

    def _document_changed(self, document: Document | None) -> None:
        open_now = self._tabs.documents
        self._visited = [
            d for d in dict.fromkeys([document, *self._visited]) if d in open_now and d
        ]
        record = document.session.record if document else None
        self._timeline.mark_fork(record.branch_step if record else 0)
        self._compare()

    def _frame_changed(self, frame: Frame | None) -> None:
        document, companion = self._tabs.current, self._player.companion
        self._commands["branch"].setEnabled(frame is not None)
        self._switch.setEnabled(bool(frame and document and self._partner(document)))
        if companion and companion not in self._tabs.documents:
            self._document_changed(document)

    def _compare(self) -> None:
        document, player = self._tabs.current, self._player
        wanted = document is not None and document.frame is not None and self._switch.isChecked()
        companion = self._partner(document) if document and wanted else None
        changed, player.companion = companion is not player.companion, companion
        if companion is None:
            self._switch.setChecked(False)
        self._arrange(companion)
        if changed:
            player.redraw()

    def _go_to_other(self) -> None:
        if companion := self._player.companion:
            self._tabs.setCurrentWidget(companion)

    def _arrange(self, companion: Document | None) -> None:
        """Lay out the viewports in the order of their tabs, whichever is current."""
        tabs = self._tabs
        if companion and self.other is None:
            self.other = Viewport()
            make_native(self.other)
            self.other.setAccessibleName("The other run")
            self.other.camera_changed.connect(self._copy_camera_from_other)
            self._share_backdrop()
        own = int(companion is not None and tabs.indexOf(companion) < tabs.currentIndex())
        for title, place in zip(self._titles, (own, 1 - own), strict=True):
            self._grid.addWidget(title, 0, place, Qt.AlignmentFlag.AlignHCenter)
        self._grid.addWidget(self._viewport, 1, own)
        self._grid.setColumnStretch(0, 1)
        self._grid.setColumnStretch(1, int(companion is not None))
        if self.other:
            self._grid.addWidget(self.other, 1, 1 - own)
            self._copy_camera_to_other(self._viewport.camera)
            self.other.show_frame(companion.frame if companion else None, gently=False)
            self.other.setVisible(companion is not None)
        for title in self._titles:
            title.setVisible(companion is not None)
        self._retitle()

    def _retitle(self, note: str = "") -> None:
        documents = self._tabs.current, self._player.companion
        for title, document, ending in zip(self._titles, documents, ("", note), strict=True):
            text = title.fontMetrics().elidedText(
                document.name if document else "", Qt.TextElideMode.ElideMiddle, 150
            )
            title.setText(text.replace("&", "&&") + ending)

    def _show_other(self, outcome: Frame | Exception) -> None:
        companion, shown = self._player.companion, self._tabs.current
        if companion not in self._tabs.documents:
            self._document_changed(shown)
        elif companion and self.other and shown and shown.frame:
            if isinstance(outcome, Frame):
                companion.frame = outcome
                self.other.show_frame(outcome, gently=False)
            step = companion.frame.position if companion.frame else 0
            behind = f", at step {step:.0f}" if step != shown.frame.position else ""
            self._retitle(f"{behind} (error)" if isinstance(outcome, ModelError) else behind)

    def _copy_camera_to_other(self, camera: Camera) -> None:
        if self.other and self._player.companion and not self._copying_camera:
            self._copying_camera = True
            self.other.move_to(camera)
            self._copying_camera = False

    def _copy_camera_from_other(self, camera: Camera) -> None:
        if self._copying_camera or not self.other:
            return
        if self.other.follows:  # it was double-clicked
            self._viewport.fit()
            self._copy_camera_to_other(self._viewport.camera)
        else:
            self._viewport.move_to(camera)

    def _share_backdrop(self) -> None:
        if self.other:
            self.other.set_backdrop(**vars(self._viewport.backdrop))
