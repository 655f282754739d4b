"""What the panels that edit the model have in common."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from studio.engine.language.source import Source
from studio.engine.model.kind import Kind


class TextPanel(QWidget):
    """A panel that shows a part of the model's text, and edits by proposing a new text."""

    proposed = Signal(str, bool)  # the whole new text; False during a drag, for a preview

    def __init__(self) -> None:
        super().__init__()
        self.source = Source("")
        self.kind: Kind | None = None

    def set_source(self, source: Source, kind: Kind | None) -> None:
        self.source, self.kind = source, kind
        self.reread()

    def reread(self) -> None:
        """Bring the widgets up to date with `source`."""
        raise NotImplementedError
