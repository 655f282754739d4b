"""Branches a run into a tab of its own, and shows two runs side by side."""

import weakref
from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QGridLayout, QToolButton, QWidget

from studio.app.actions import Command
from studio.app.document import Document
from studio.app.player import Outcome
from studio.app.tools.own_surface import give_own_surface
from studio.app.viewport import Viewport
from studio.backend.session import Frame, Session
from studio.engine.core.errors import Cancelled, ModelError
from studio.render.camera import Camera

if TYPE_CHECKING:
    from studio.app.window import Window


class Branches(QWidget):
    """Holds the window's viewport and, while two runs are compared, a second one beside it."""

    def __init__(self, window: "Window") -> None:
        super().__init__()
        self.other: Viewport | None = None
        self._window = window
        self._trunks: weakref.WeakKeyDictionary[Session, weakref.ref[Session]] = (
            weakref.WeakKeyDictionary()
        )
        self._visited: list[Document] = []  # the latest first
        self._linking = False
        self._titles = QToolButton(self), QToolButton(self)  # the current run's, and the other's
        self._titles[1].setToolTip("Go to this run")
        self._titles[1].clicked.connect(self._swap)
        self._titles[0].setStyleSheet("font-weight: bold")
        cast(QBoxLayout, cast(QWidget, window.centralWidget()).layout()).replaceWidget(
            window.viewport, self
        )
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._grid.setRowStretch(1, 1)
        commands = [
            None,
            Command("branch", "Branch &Here", self.branch, "Ctrl+B", "source-branch"),
            Command("side_by_side", "Si&de by Side", self._compare, "Ctrl+Shift+B", "compare"),
        ]
        window.add_commands("&Model", commands, before="loop")
        window.add_commands("&Model", [None], before="loop")
        self._switch = window.commands["side_by_side"]
        self._switch.setCheckable(True)
        window.timeline.add_button(window.commands["branch"])
        window.timeline.add_button(self._switch)
        window.document_changed.connect(self._document_changed)
        window.tabs.tabBar().tabMoved.connect(self._compare)
        window.tabs.saved.connect(self._retitle)
        window.frame_changed.connect(self._frame_changed)
        window.player.accompanied.connect(self._show_other)
        window.viewport.camera_changed.connect(self._lead)
        window.viewport.stage_changed.connect(self._share_stage)
        window.closing.connect(lambda: self.other and self.other.release())
        self._arrange(None)

    def branch(self) -> None:
        window = self._window
        if (trunk := window.tabs.current) is None:
            return

        def open_tab(session: Session) -> None:
            name = Path(trunk.name)
            taken = {document.name for document in window.tabs.documents}
            names = (f"{name.stem}-{n}{name.suffix}" for n in range(2, len(taken) + 3))
            branch = Document(
                trunk.kind, trunk.editor.text(), next(n for n in names if n not in taken)
            )
            branch.session, branch.seed, branch.view = session, trunk.seed, dict(trunk.view)
            branch.frame, branch.has_run = trunk.frame, True
            branch.camera = None if window.viewport.follows else window.viewport.camera
            branch.banner.say(
                f"A branch of {trunk.name}. What you change here holds from step "
                f"{session.branch_step} on."
            )
            self._trunks[session] = weakref.ref(trunk.session)
            self._switch.setChecked(True)
            window.tabs.add(branch)
            window.player.seek(session.branch_step)

        def failed(error: BaseException) -> None:
            if not isinstance(error, Cancelled):
                window.status.setText(f"No branch was made: {error}")

        window.player.pause()
        window.player.inspect(lambda simulation: trunk.session.branched(), open_tab, failed, self)

    def _partner(self, document: Document) -> Document | None:
        """The trunk or branch last seen or, failing that, any other run."""

        def is_trunk_of(first: Document, second: Document) -> bool:
            trunk = self._trunks.get(second.session)
            return trunk is not None and trunk() is first.session

        others = [other for other in self._visited if other is not document and other.frame]
        related = (o for o in others if is_trunk_of(o, document) or is_trunk_of(document, o))
        return next(related, next(iter(others), None))

    def _document_changed(self, document: Document | None) -> None:
        open_now = self._window.tabs.documents
        self._visited = [
            d for d in dict.fromkeys([document, *self._visited]) if d in open_now and d
        ]
        self._window.timeline.mark_fork(document.session.branch_step if document else 0)
        self._compare()

    def _frame_changed(self, frame: Frame | None) -> None:
        window = self._window
        document, companion = window.tabs.current, window.player.companion
        window.commands["branch"].setEnabled(frame is not None)
        self._switch.setEnabled(bool(frame and document and self._partner(document)))
        if companion and companion not in window.tabs.documents:
            self._document_changed(document)

    def _compare(self) -> None:
        document, player = self._window.tabs.current, self._window.player
        wanted = document is not None and document.frame is not None and self._switch.isChecked()
        companion = self._partner(document) if document and wanted else None
        changed, player.companion = companion is not player.companion, companion
        if companion is None:
            self._switch.setChecked(False)
        self._arrange(companion)
        if changed:
            player.redraw()

    def _swap(self) -> None:
        if companion := self._window.player.companion:
            self._window.tabs.setCurrentWidget(companion)

    def _arrange(self, companion: Document | None) -> None:
        """The two keep the order of their tabs, whichever is current."""
        window, tabs = self._window, self._window.tabs
        if companion and self.other is None:
            self.other = Viewport()
            give_own_surface(self.other)
            self.other.setAccessibleName("The other run")
            self.other.camera_changed.connect(self._follow)
            self._share_stage()
        own = int(companion is not None and tabs.indexOf(companion) < tabs.currentIndex())
        for title, place in zip(self._titles, (own, 1 - own), strict=True):
            self._grid.addWidget(title, 0, place, Qt.AlignmentFlag.AlignHCenter)
        self._grid.addWidget(window.viewport, 1, own)
        self._grid.setColumnStretch(0, 1)
        self._grid.setColumnStretch(1, int(companion is not None))
        if self.other:
            self._grid.addWidget(self.other, 1, 1 - own)
            self._lead(window.viewport.camera)
            self.other.show_frame(companion.frame if companion else None, gently=False)
            self.other.setVisible(companion is not None)
        for title in self._titles:
            title.setVisible(companion is not None)
        self._retitle()

    def _retitle(self, note: str = "") -> None:
        documents = self._window.tabs.current, self._window.player.companion
        for title, document, ending in zip(self._titles, documents, ("", note), strict=True):
            text = title.fontMetrics().elidedText(
                document.name if document else "", Qt.TextElideMode.ElideMiddle, 150
            )
            title.setText(text.replace("&", "&&") + ending)

    def _show_other(self, outcome: Outcome) -> None:
        companion, shown = self._window.player.companion, self._window.tabs.current
        if companion not in self._window.tabs.documents:
            self._document_changed(shown)
        elif companion and self.other and shown and shown.frame:
            if isinstance(outcome, Frame):
                companion.frame = outcome
                self.other.show_frame(outcome, gently=False)
            step = companion.frame.position if companion.frame else 0
            behind = f", at step {step:.0f}" if step != shown.frame.position else ""
            self._retitle(behind + " (error)" * isinstance(outcome, ModelError))

    def _lead(self, camera: Camera) -> None:
        if self.other and self._window.player.companion and not self._linking:
            self._linking = True
            self.other.move_to(camera)
            self._linking = False

    def _follow(self, camera: Camera) -> None:
        if self._linking or not self.other:
            return
        if self.other.follows:  # it was double-clicked
            self._window.viewport.fit()
            self._lead(self._window.viewport.camera)
        else:
            self._window.viewport.move_to(camera)

    def _share_stage(self) -> None:
        if self.other:
            self.other.set_stage(**vars(self._window.viewport.stage))


def install(window: "Window") -> Branches:
    return Branches(window)
