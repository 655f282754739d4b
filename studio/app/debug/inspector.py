"""The Inspect panel."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QComboBox,
    QHeaderView,
    QLabel,
    QScrollArea,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from studio.app.debug.common import ValueTree, error_text, plural
from studio.app.debug.selection import Selection
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.widgets import Link, code_font, column, label, make, tip, wrapping
from studio.backend import requests
from studio.backend.replies import Rows
from studio.engine.debug.inspection import RowDetails, RowHistory
from studio.engine.debug.provenance import Rewriting
from studio.engine.debug.stepping import Move, Position

_HINT = "Click a branch, a leaf or a cell in the picture to see which rule made it."
_LINK = Qt.ItemDataRole.UserRole


class Inspector(QScrollArea):
    """Shows what the selected module or cell is, and which rules made it and draw it."""

    def __init__(
        self, tabs: Tabs, player: Player, selection: Selection, move: Callable[[Move], None]
    ) -> None:
        super().__init__(widgetResizable=True)
        self._tabs, self._player, self._selection, self._move = tabs, player, selection, move
        self.subject: RowDetails | None = None
        self._animating = False
        self.title, self.note = wrapping(label()), wrapping(label(_HINT, faint=True))
        self.title.setStyleSheet("font-weight: bold; font-size: 15px")
        self.parameters = ValueTree("Parameters")
        self.links: dict[str, Link] = {}
        self.ancestors = make(QTreeWidget, rootIsDecorated=False, uniformRowHeights=True)
        self.ancestors.setHeaderLabels(["Step", "Line", "From"])
        self.ancestors.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.ancestors.setToolTip("Click for the line; double-click to go back to that ancestor")
        self.ancestors.setAccessibleName("Ancestors")
        self.rule = make(QComboBox, accessibleName="Why not this rule?", minimumContentsLength=10)
        self.rule.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.answer = wrapping(label())
        self._history_layout, self._details, page = column(spacing=2), QWidget(), QWidget()
        self._details.setLayout(
            column(
                self.parameters,
                self._history_layout,
                self.rule,
                self.answer,
                self.ancestors,
                spacing=8,
            )
        )
        page.setLayout(column(self.title, self.note, self._details, None, margin=8, spacing=4))
        self.setWidget(page)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rule.activated.connect(self._ask_why_not)
        self.ancestors.itemClicked.connect(lambda item: self._go_to_line(item.data(0, _LINK)))
        self.ancestors.itemActivated.connect(lambda item: self._go_back(item.data(0, _LINK)))
        self.parameters.itemExpanded.connect(lambda: _fit_height(self.parameters, 12))
        self.parameters.itemCollapsed.connect(lambda: _fit_height(self.parameters, 12))
        selection.changed.connect(self.refresh)
        player.changed.connect(self._animation_changed)
        selection.failed.connect(self._show_message)
        self._show_message(_HINT)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def _animation_changed(self) -> None:
        if self._animating != self._player.animating:
            self._animating = not self._animating
            self.refresh()

    def _show_message(self, text: str) -> None:
        """Show a message in place of the details."""
        self.subject = None
        self.note.setText(text)
        self.title.hide()
        self._details.hide()

    def refresh(self) -> None:
        selection, rows = self._selection, self._selection.rows
        if not self.isVisible():
            return
        if selection.chosen is None:
            return self._show_message(_HINT)
        step = selection.chosen[0]
        if len(rows) != 1 or self._player.animating:
            if step == selection.step:
                return self._show_message(f"{len(rows):,} are selected.")
            kin = plural(len(rows), "descendant" if step < (selection.step or 0) else "ancestor")
            return self._show_message(f"What was selected at step {step} has {kin} here.")
        row = int(rows[0])
        self._ask(requests.DescribeRow(row), self._show_subject, self._show_message)
        self._ask(
            requests.TraceRow(row),
            self._show_history,
            lambda problem: self._set_history_widgets([wrapping(label(problem, faint=True))]),
        )

    def _ask(
        self,
        question: requests.Request[Any],
        show: Callable[[Any], None],
        failed: Callable[[str], None],
    ) -> None:
        """Ask the engine. The answer is dropped if the selection or the step changes meanwhile."""
        selection = self._selection
        rows, step = selection.rows, selection.step

        def if_wanted(then: Callable[[Any], None], answer: Any) -> None:
            if selection.rows is rows and selection.step == step:
                then(answer)

        self._player.ask(
            question,
            partial(if_wanted, show),
            lambda error: if_wanted(failed, error_text(error)),
            key=type(question),
        )

    def _show_subject(self, subject: RowDetails) -> None:
        self.subject, asked = subject, self.rule.currentData()
        self.title.setText(subject.name)
        self.note.setText(f"Row {subject.row:,} of step {subject.step}")
        self.parameters.show_values(subject.parameters)
        self.parameters.setVisible(bool(subject.parameters))
        _fit_height(self.parameters, 9)
        self._set_history_widgets([label("Tracing the run…", faint=True)])
        self.ancestors.hide()
        self.rule.clear()
        self.rule.addItem("Why not this rule…")
        for rule in subject.rules:
            self.rule.addItem(f"Why not line {rule.line}?  {rule.text}", rule.line)
        self.rule.setCurrentIndex(max(self.rule.findData(asked), 0))
        self._ask_why_not()
        self.title.show()
        self._details.show()

    def _set_history_widgets(self, widgets: list[QLabel]) -> None:
        while item := self._history_layout.takeAt(0):
            if old := item.widget():
                old.hide()
                old.deleteLater()
        for widget in widgets:
            self._history_layout.addWidget(widget)

    def _show_history(self, history: RowHistory) -> None:
        if self.subject is None:
            return
        self.links = {}
        birth = next(link for link in history.ancestors if link.is_birth)
        widgets = [_heading(f"Made {_when(birth)} by"), self._line_link("made", birth, history)]
        if birth.source:
            go_back = partial(self._go_back, birth)
            self.links["from"] = Link(birth.source[:120], go_back, "Go back to this ancestor")
            widgets += [_heading("from"), self.links["from"]]
        if birth.moment:
            making = Move("stay", Position(birth.step, moment=birth.moment), birth.step)
            hint = "Go back to the match that made it, and see its variables"
            self.links["watch"] = Link("Watch it happen", partial(self._move, making), hint, False)
            widgets.append(self.links["watch"])
        if (last := history.ancestors[0]) is not birth:
            widgets += [
                _heading(f"Last changed {_when(last)} by"),
                self._line_link("changed", last, history),
            ]
        if history.drawn_at:
            widgets.append(_heading("Drawn by"))
        for line in history.drawn_at[:4]:
            go = partial(self._selection.go_to_line, line)
            self.links[f"drawn {line}"] = Link(
                f"{line}: {history.texts[line]}"[:120], go, "Go to this line"
            )
            widgets.append(self.links[f"drawn {line}"])
        self._set_history_widgets(widgets)
        self._show_ancestors(history.ancestors)

    def _line_link(self, name: str, link: Rewriting, history: RowHistory) -> Link:
        line, hint = link.line, f"{link.rule}\nGo to this line"
        text = f"{link.path.name}, line {line}" if link.path else f"{line}: {history.texts[line]}"
        self.links[name] = Link(text[:120], partial(self._go_to_line, link), hint)
        return self.links[name]

    def _show_ancestors(self, ancestors: list[Rewriting]) -> None:
        self.ancestors.clear()
        for _, alike in groupby(ancestors, lambda link: id(link) if link.is_birth else link.line):
            links = list(alike)
            first, last = links[-1], links[0]
            steps = str(first.step) if first.step == last.step else f"{first.step}–{last.step}"
            item = QTreeWidgetItem(
                self.ancestors, [steps, str(first.line), first.source or first.rule]
            )
            item.setData(0, _LINK, first)
            item.setFont(2, code_font())
            item.setToolTip(2, tip(f"{first.source}\n{first.rule}".strip()))
        self.ancestors.show()
        _fit_height(self.ancestors, 12)

    def _go_to_line(self, link: Rewriting) -> None:
        if link.path:
            if document := self._tabs.open(link.path):
                document.editor.show_line(link.line)
        else:
            self._selection.go_to_line(link.line)

    def _go_back(self, link: Rewriting) -> None:
        """Select the ancestor that `link` rewrote, at its own step."""
        if subject := self.subject:
            rows = Rows(subject.step, np.array([subject.row]))
            request = requests.FindRelatives(rows, max(link.step - 1, 0))
            self._player.ask(request, lambda found: self._selection.choose(found.rows, found.step))

    def ask_why_not(self, line: int) -> None:
        """Explain why the rule around that line does not apply to the selected module."""
        rules = self.subject.rules if self.subject else ()
        around = [rule for rule in rules if rule.line <= line <= rule.last_line]
        self.rule.setCurrentIndex(self.rule.findData(around[-1].line) if around else 0)
        self._ask_why_not()

    def _ask_why_not(self) -> None:
        line = self.rule.currentData()
        self.answer.setVisible(bool(line and self.subject))
        if line and self.subject:
            self.answer.setText("…")
            question = requests.WhyNot(self.subject.row, line)
            self._ask(question, self.answer.setText, self.answer.setText)


def _heading(text: str) -> QLabel:
    made = label(text, faint=True)
    made.setContentsMargins(0, 4, 0, 0)
    return made


def _when(link: Rewriting) -> str:
    return f"in step {link.step}" + (f", at t = {link.time:.5g}," if link.time is not None else "")


def _fit_height(tree: QTreeWidget, most_rows: int) -> None:
    rows, item = 0, tree.topLevelItem(0)
    while item and rows < most_rows:
        rows, item = rows + 1, tree.itemBelow(item)
    header = 0 if tree.isHeaderHidden() else tree.header().sizeHint().height()
    tree.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    tree.setFixedHeight(header + rows * max(tree.sizeHintForRow(0), 1) + 4)
