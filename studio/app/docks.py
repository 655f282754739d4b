"""The panels around the viewport, and their first arrangement."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QTextCursor
from PySide6.QtWidgets import (
    QDockWidget,
    QMainWindow,
    QMenu,
    QPlainTextEdit,
    QTabBar,
    QTabWidget,
    QWidget,
)

from studio.app.document import Document
from studio.app.panels.colors import ColorPanel
from studio.app.panels.controls import Controls
from studio.app.panels.help_card import HelpCard
from studio.app.panels.parameters import ParameterPanel
from studio.app.panels.plots import PlotPanel
from studio.app.panels.shapes import ShapePanel
from studio.engine.language.description import describe
from studio.engine.language.parameters import Parameter
from studio.engine.language.source import Source

_AREA = Qt.DockWidgetArea
_SIDES = {
    "left": _AREA.LeftDockWidgetArea,
    "right": _AREA.RightDockWidgetArea,
    "bottom": _AREA.BottomDockWidgetArea,
}
_PLOT_HEIGHT = 240


class Docks:
    """Holds the standard panels, and arranges them and those that features add around the viewport."""

    def __init__(self, window: QMainWindow, editor: QWidget) -> None:
        self._window = window
        self.parameters, self.colors, self.shapes = ParameterPanel(), ColorPanel(), ShapePanel()
        self.view = Controls("This model has no view options. The View menu has the camera's.")
        self.about = QPlainTextEdit(
            readOnly=True, placeholderText="A model's opening docstring appears here."
        )
        self.output = QPlainTextEdit(
            readOnly=True,
            maximumBlockCount=3000,
            placeholderText="What the model prints appears here.",
        )
        self.output.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.help, self.plots = HelpCard(), PlotPanel()
        self.editing = self.parameters, self.colors, self.shapes
        groups: dict[Qt.DockWidgetArea, dict[str, QWidget]] = {
            _AREA.LeftDockWidgetArea: {"Model": editor},
            _AREA.RightDockWidgetArea: {
                "Parameters": self.parameters,
                "Colours": self.colors,
                "Curves": self.shapes,
                "View": self.view,
            },
            _AREA.BottomDockWidgetArea: {
                "About": self.about,
                "Output": self.output,
                "Plots": self.plots,
                "Help": self.help,
            },
        }
        self.by_title: dict[str, QDockWidget] = {}
        self.menu = QMenu("&Panels", window)
        self._hidden_at_first: set[QDockWidget] = set()
        self._groups = {
            area: [self._dock(*entry) for entry in group.items()] for area, group in groups.items()
        }
        for title in ("Plots", "Help"):
            self._ensure_height(self.by_title[title], _PLOT_HEIGHT)
        window.setCorner(Qt.Corner.BottomLeftCorner, _AREA.LeftDockWidgetArea)
        window.setCorner(Qt.Corner.BottomRightCorner, _AREA.RightDockWidgetArea)
        window.setTabPosition(_AREA.AllDockWidgetAreas, QTabWidget.TabPosition.South)

    def add(self, title: str, panel: QWidget, side: str = "bottom", height: int = 0) -> QDockWidget:
        """Add a panel, hidden until `reveal`. When shown, it takes at least `height` pixels."""
        dock = self._dock(title, panel)
        self._groups[_SIDES[side]].append(dock)
        self._hidden_at_first.add(dock)
        self._ensure_height(dock, height)
        return dock

    def _ensure_height(self, dock: QDockWidget, height: int) -> None:
        def make_room(visible: bool) -> None:
            if visible and dock.height() < height:
                self._window.resizeDocks([dock], [height], Qt.Orientation.Vertical)

        dock.visibilityChanged.connect(make_room)

    def _dock(self, title: str, panel: QWidget) -> QDockWidget:
        dock = self.by_title[title] = QDockWidget(title, self._window)
        dock.setObjectName(title)
        dock.setWidget(panel)
        self.menu.addAction(dock.toggleViewAction())
        return dock

    def arrange(self) -> None:
        """Put all the docks where they are at a first start."""
        window, size = self._window, self._window.size()
        for area, docks in self._groups.items():
            for dock in docks:
                dock.setFloating(False)
                dock.setVisible(dock not in self._hidden_at_first)
                window.addDockWidget(area, dock)
                if dock is not docks[0]:
                    window.tabifyDockWidget(docks[0], dock)
            docks[0].raise_()
        # Qt leaves stray tab bars behind. It shows again those that it uses.
        for bar in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            bar.hide()
        window.resize(size)  # it grows while the docks are stacked
        left, right, bottom = (docks[0] for docks in self._groups.values())
        window.resizeDocks(
            [left, right], [round(window.width() * 0.32), 275], Qt.Orientation.Horizontal
        )
        window.resizeDocks([bottom], [120], Qt.Orientation.Vertical)

    def reveal(self, title: str) -> None:
        self.by_title[title].show()
        self.by_title[title].raise_()

    def set_width(self, title: str, width: int) -> None:
        self._window.resizeDocks([self.by_title[title]], [width], Qt.Orientation.Horizontal)

    def search_help(self) -> None:
        self.reveal("Help")
        self.help.search.setFocus()

    def show_text(self, document: Document | None) -> None:
        source = document.source if document else Source("")
        for panel in self.editing:
            panel.set_source(source)
            panel.setEnabled(document is not None)
        about = describe(source)
        paragraphs = [" ".join(part.split()) for part in about.text.split("\n\n")]
        text = "\n".join(filter(None, [about.title, *paragraphs]))
        if text != self.about.toPlainText():
            self.about.setPlainText(text)
        if document:
            self.help.show_kind(document.kind)

    def show_view_options(self, document: Document | None) -> None:
        controls = []
        if document and document.frame:
            for option in document.frame.options:
                value = document.view.get(option.name, option.on_screen or option.default)
                control = Parameter(
                    option.name,
                    value,
                    limits=option.limits,
                    choices=option.choices,
                    title=option.label,
                )
                controls.append(control)
        self.view.show_parameters(controls)

    def print(self, text: str) -> None:
        self.output.moveCursor(QTextCursor.MoveOperation.End)
        self.output.insertPlainText(text[-60_000:])
        self.output.ensureCursorVisible()
