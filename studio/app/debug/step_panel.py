"""The Step page."""

import html

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QSplitter, QTextBrowser, QToolBar, QToolButton, QWidget

from studio.app import theme
from studio.app.command_table import CommandTable
from studio.app.debug.common import ValueTree
from studio.app.debug.stepper import Stepper
from studio.app.widgets import code_font, column, make
from studio.engine.debug.stepping import Stop

_BUTTONS = "stop_back", "next_match", "next_line", "step_over", "next_phase", "continue"
_HINT = (
    "Next Match goes inside the coming step. Click beside a line number for a breakpoint, at which "
    "Run and Step then stop."
)


class StepPanel(QWidget):
    """Shows the debugger's stop: the match, its variables, and the watch expressions."""

    def __init__(self, commands: CommandTable, stepper: Stepper) -> None:
        super().__init__()
        self._stepper = stepper
        self.account = make(
            QTextBrowser, accessibleName="The stop", frameShape=QTextBrowser.Shape.NoFrame
        )
        self.values = ValueTree("Variables and watches")
        self.watch = make(QLineEdit, placeholderText="Add a watch…", accessibleName="Add a watch")
        self.until = make(QLineEdit, placeholderText="Run until…", accessibleName="Run until")
        self.until.setToolTip(
            "An expression, such as  height > 5  or, with a rule's variable,  size < 0"
        )
        bar = make(QToolBar, iconSize=QSize(18, 18))
        for name in _BUTTONS:
            bar.addAction(commands[name])
            tool = bar.widgetForAction(commands[name])
            if name in ("next_match", "next_line", "continue") and isinstance(tool, QToolButton):
                tool.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        bar.addWidget(self.until)
        right, halves = QWidget(), QSplitter(childrenCollapsible=False)
        right.setLayout(column(self.values, self.watch, spacing=2))
        halves.addWidget(self.account)
        halves.addWidget(right)
        halves.setSizes([580, 420])
        self.setLayout(column(bar, halves, spacing=0))
        self.watch.returnPressed.connect(self._add_watch)
        self.until.returnPressed.connect(lambda: stepper.advance("go", self.until.text().strip()))
        removal = QShortcut(QKeySequence.StandardKey.Delete, self.values, self._remove_watch)
        removal.setContext(Qt.ShortcutContext.WidgetShortcut)
        self.values.itemDoubleClicked.connect(self._edit_watch)
        stepper.changed.connect(self.redraw)
        self.redraw()

    def _add_watch(self) -> None:
        if text := self.watch.text().strip():
            self._stepper.set_watches(list(dict.fromkeys([*self._stepper.watches, text])))
        self.watch.clear()

    def _remove_watch(self) -> str:
        """Remove the selected watch and return its text, which is empty if none is selected."""
        item, watches = self.values.currentItem(), self._stepper.watches
        index = self.values.indexOfTopLevelItem(item) if item else -1
        if not 0 <= index < len(watches):
            return ""
        self._stepper.set_watches(watches[:index] + watches[index + 1 :])
        return watches[index]

    def _edit_watch(self) -> None:
        if text := self._remove_watch():
            self.watch.setText(text)
            self.watch.setFocus()

    def redraw(self) -> None:
        stepper, stop = self._stepper, self._stepper.stop
        watched = stop.watches if stop else stepper.watched
        self.values.show_values([*watched, *(stop.variables if stop else ())])
        for item in filter(None, map(self.values.topLevelItem, range(len(watched)))):
            item.setForeground(0, QColor(theme.current().number))
            item.setToolTip(0, "A watch: double-click to change it, or press Delete")
        self.account.setHtml(
            _stop_html(stop) if stop else html.escape(stepper.message) or _faint(_HINT)
        )


def _faint(text: str) -> str:
    return f"<span style='color: {theme.current().faint}'>{html.escape(text)}</span>"


def _code(text: str) -> str:
    return f"<span style=\"font-family: '{code_font().family()}'\">{html.escape(text)}</span>"


def _stop_html(stop: Stop) -> str:
    position, colors = stop.position, theme.current()
    where = [f"Step {position.step}" if position.step else "Loading"]
    if stop.phase:
        where.append(f"{stop.phase} (#{position.moment:,})")
    if stop.line:
        where.append(f"{stop.path.name} line {stop.line}" if stop.path else f"line {stop.line}")
    reason = ""
    if stop.reason:
        reason = f"<b style='color: {colors.error}'>{html.escape(stop.reason)}</b>&nbsp; "
    facts = [*stop.account.facts]
    if len(stop.stack) > 1:
        callers = (f"{name}, line {line}" for name, line in stop.stack[-2::-1])
        facts.append(("Called from", " ← ".join(callers)))
    rows = "".join(
        f"<tr><td style='white-space: pre'>{_faint(name)}&nbsp;&nbsp;</td><td>{_code(text)}</td></tr>"
        for name, text in facts
    )
    title = f"<p style='margin: 4px 0'><b>{_code(stop.account.title)}</b></p>"
    return f"{reason}{_faint(' · '.join(where))}{title}<table>{rows}</table>"
