"""The Colours panel."""

from PySide6.QtWidgets import QStackedWidget

from studio.app.panels.base import TextPanel
from studio.app.panels.view_options import ViewOptions
from studio.app.widgets import LazyPanel, column, label

_WRITTEN = (
    "A .l model takes its colours from its .map or .mat file. A line such as\n\n"
    "color: 2 60 160 40\n\ngives the colour ;(2) its red, green and blue."
)


class ColorPanel(TextPanel):
    """The model's own colours, in the editor for its kind, and colouring by data with a map."""

    def __init__(self) -> None:
        super().__init__()
        self.by_data = ViewOptions(only=("color", "color_map"))
        self.by_data.fit_height()
        self._editors: list[TextPanel] = []
        self.indexed = LazyPanel(self._build_indexed)
        self.named = LazyPanel(self._build_named)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.indexed)
        self._pages.addWidget(self.named)
        self._written = label(_WRITTEN, faint=True, wrap=True)
        self._written.setMargin(12)
        self._pages.addWidget(self._written)
        self.setLayout(layout := column(self._pages, self.by_data, spacing=0))
        layout.setStretch(0, 1)

    def _build_indexed(self) -> TextPanel:
        from studio.app.panels.palette_editor import PaletteEditor

        return self._adopt(PaletteEditor())

    def _build_named(self) -> TextPanel:
        from studio.app.panels.named_color_editor import NamedColorEditor

        return self._adopt(NamedColorEditor())

    def _adopt(self, editor: TextPanel) -> TextPanel:
        self._editors.append(editor)
        editor.proposed.connect(self.proposed)
        editor.set_source(self.source, self.kind)
        return editor

    def reread(self) -> None:
        page = self.named if self.kind and self.kind.named_colors else self.indexed
        self._pages.setCurrentWidget(
            self._written if self.kind and not self.kind.is_python else page
        )
        for editor in self._editors:
            editor.set_source(self.source, self.kind)
