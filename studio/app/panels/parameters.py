"""The model's parameters."""

from studio.app.panels.base import TextPanel
from studio.app.panels.controls import Controls
from studio.app.widgets import column
from studio.engine.language.parameters import Value, find_parameters, with_value


class ParameterPanel(TextPanel):
    def __init__(self) -> None:
        super().__init__()
        self.controls = Controls(
            "A line such as\n\nangle = 30  # [0, 90] Help\n\nbecomes a slider here."
        )
        self.controls.changed.connect(self._changed)
        self.setLayout(column(self.controls))

    def reread(self) -> None:
        self.controls.show_parameters(list(find_parameters(self.source).values()))

    def _changed(self, name: str, value: Value, done: bool) -> None:
        if name in find_parameters(self.source):
            self.proposed.emit(with_value(self.source.text, name, value), done)
