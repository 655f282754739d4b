"""The String page."""

import numpy as np
from PySide6.QtWidgets import QCheckBox, QLineEdit

from studio.app.current_document import CurrentDocument
from studio.app.debug.common import FramePanel, error_text, plural
from studio.app.debug.selection import Selection
from studio.app.debug.string_view import StringView
from studio.app.player import Player
from studio.app.viewport import Viewport
from studio.app.widgets import column, label, make, row, wrapping
from studio.backend import requests
from studio.engine.core.scene import Ints
from studio.engine.model.listing import Listing

_MOST_TRACED = 50_000  # Up to so many modules, changes are marked by default.


class StringPanel(FramePanel):
    """Shows the string, with a search and with marks on what the last step made or changed."""

    def __init__(
        self, current: CurrentDocument, player: Player, viewport: Viewport, selection: Selection
    ) -> None:
        super().__init__(current, player)
        self._viewport, self._selection = viewport, selection
        self.view, self.status = StringView(), wrapping(label(faint=True))
        self.search = make(
            QLineEdit, placeholderText="Find a module…", clearButtonEnabled=True, maximumWidth=140
        )
        self.search.setToolTip("A name, or any part of a module's text. Enter goes to the next.")
        self.changes = make(
            QCheckBox, "Changes", toolTip="Green was made in the last step, amber changed"
        )
        self.folded = make(QCheckBox, "Fold", toolTip="Fold every branch of the main axis")
        self.status.setWordWrap(False)
        self._changes_were_chosen, self._searched_text = False, ""
        top = row(self.search, self.changes, self.folded, self.status, margin=4)
        top.setSpacing(8)
        top.setStretch(3, 1)
        self.setLayout(column(top, self.view, spacing=0))
        self.view.chosen.connect(selection.choose)
        self.search.returnPressed.connect(self._find)
        self.search.textChanged.connect(lambda: self._show_found("", np.zeros(0, int)))
        self.changes.clicked.connect(self._changes_clicked)
        self.folded.toggled.connect(self.view.fold_all)
        viewport.selection_changed.connect(self._show_selection)

    def refresh(self) -> None:
        def failed(error: BaseException) -> None:
            self.view.show_listing(None)
            self.status.setText(error_text(error))

        self._player.ask(requests.GetListing(), self._show, failed, key=self)

    def _show(self, listing: Listing | None) -> None:
        self.view.show_listing(listing)
        self._searched_text = ""
        if listing is None:
            return self.status.setText("This kind of model has no string; see Lineage.")
        self.status.setText(plural(len(listing), "module"))
        self.view.fold_all(self.folded.isChecked())
        self._show_selection(self._viewport.selection)
        if not self._changes_were_chosen:
            self.changes.setChecked(len(listing) <= _MOST_TRACED)
        self._mark_changes()

    def _show_selection(self, rows: Ints) -> None:
        self.view.selected = rows
        if len(rows):
            self.view.reveal(int(rows[0]))
        self.view.viewport().update()

    def _changes_clicked(self) -> None:
        self._changes_were_chosen = True
        self._mark_changes()

    def _mark_changes(self) -> None:
        listing, self.view.changes = self.view.listing, None
        self.view.viewport().update()

        def show(changes: Ints) -> None:
            if listing and listing is self.view.listing and len(changes) == len(listing):
                self.view.changes = changes
                self.view.viewport().update()
                _, born, changed = np.bincount(changes, minlength=3).tolist()
                self.status.setText(
                    f"{plural(len(listing), 'module')}: {born:,} new, {changed:,} changed"
                )

        if listing and self.changes.isChecked():
            self._player.ask(
                requests.GetChanges(),
                show,
                lambda error: self.status.setText(error_text(error)),
                key=self.changes,
            )

    def _find(self) -> None:
        listing, text = self.view.listing, self.search.text().strip()
        if text == self._searched_text:
            self._select_next_found()
        elif listing:
            self._player.ask(
                requests.FindInListing(text),
                lambda rows: self._show_found(text, rows),
                key=self.search,
            )

    def _show_found(self, text: str, rows: Ints) -> None:
        self._searched_text, self.view.found = text, rows
        self.view.viewport().update()
        self._select_next_found()

    def _select_next_found(self) -> None:
        found, selected = self.view.found, self.view.selected
        if len(found):
            place = 0
            if len(selected):
                place = int(np.searchsorted(found, selected[0], "right")) % len(found)
            self._selection.choose([found[place]])
            self.status.setText(f"{place + 1:,} of {len(found):,}")
        elif self._searched_text:
            self.status.setText("Not found")
