"""The standard panels."""

from PySide6.QtWidgets import QMainWindow

from studio.app.dock_layout import DockLayout
from studio.app.document import Document
from studio.app.panels.about import AboutPanel
from studio.app.panels.colors import ColorPanel
from studio.app.panels.help_card import HelpCard
from studio.app.panels.output import OutputPanel
from studio.app.panels.parameters import ParameterPanel
from studio.app.panels.plots import PlotPanel
from studio.app.panels.shapes import ShapePanel
from studio.app.panels.view_options import ViewOptions
from studio.app.tabs import Tabs
from studio.engine.language.source import Source

_PLOT_HEIGHT = 240


class Docks(DockLayout):
    """The docks with the standard panels in them. Features add their own."""

    def __init__(self, window: QMainWindow, tabs: Tabs) -> None:
        super().__init__(window, tabs.width_for)
        self.parameters, self.colors, self.shapes = ParameterPanel(), ColorPanel(), ShapePanel()
        self.view, self.about = ViewOptions(), AboutPanel(tabs.menu, tabs.editor_wanted.emit)
        self.output, self.help, self.plots = OutputPanel(), HelpCard(), PlotPanel()
        self.editing = self.parameters, self.colors, self.shapes
        self.add("Model", tabs, "left")
        self.add("About", self.about, "left")
        self.add("Parameters", self.parameters, "right")
        self.add("Colours", self.colors, "right")
        self.add("Curves", self.shapes, "right")
        self.add("View", self.view, "right")
        self.add("Output", self.output)
        self.add("Plots", self.plots, size=_PLOT_HEIGHT)
        self.add("Help", self.help)

    def search_help(self) -> None:
        self.reveal("Help")
        self.help.search.setFocus()

    def show_text(self, document: Document | None) -> None:
        source = document.source if document else Source("")
        for panel in self.editing:
            panel.set_source(source, document.kind if document else None)
            panel.setEnabled(document is not None)
        self.about.show_model(document.name if document else "", source)
        if document:
            self.help.show_kind(document.kind)
