"""The controls for a run's view options."""

from collections.abc import Collection

from PySide6.QtGui import QShowEvent

from studio.app.document import Document
from studio.app.panels.controls import Controls
from studio.engine.language.parameters import Parameter


class ViewOptions(Controls):
    """A control for each view option of the shown frame, or for `only` those named."""

    def __init__(self, only: Collection[str] = ()) -> None:
        super().__init__("Run the model to choose how it is drawn.")
        self._only = only
        self._document: Document | None = None

    def show_document(self, document: Document | None) -> None:
        self._document = document
        if self.isVisible():
            self._fill()

    def showEvent(self, event: QShowEvent) -> None:
        self._fill()

    def _fill(self) -> None:
        document, controls = self._document, []
        if document and document.frame:
            controls = [
                Parameter(
                    option.name,
                    document.view.get(option.name, option.on_screen or option.default),
                    limits=option.limits,
                    choices=option.choices,
                    title=option.label,
                )
                for option in document.frame.options
                if not self._only or option.name in self._only
            ]
        self.show_parameters(controls)
