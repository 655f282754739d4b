"""The user's preferences for the editor."""

from dataclasses import asdict, dataclass

from PySide6.QtCore import QSettings
from PySide6.QtGui import QFont

from studio.app.widgets import code_font

FONT_SIZES = range(6, 41)
INDENTS = {"2 spaces": "  ", "4 spaces": "    ", "8 spaces": " " * 8, "Tab": "\t"}


@dataclass(frozen=True)
class EditorStyle:
    """The editor's font, indentation and wrapping."""

    family: str = ""  # empty for the system's
    size: int = 0  # in points; 0 for the system's
    indent: str = "4 spaces"  # for a text that has no indented line yet
    wrap: bool = True

    @classmethod
    def read(cls, settings: QSettings) -> "EditorStyle":
        family, size, indent, wrap = (
            str(settings.value(f"editor/{key}", default)) for key, default in asdict(cls()).items()
        )
        return cls(
            family,
            int(size) if size in map(str, FONT_SIZES) else 0,
            indent if indent in INDENTS else cls.indent,
            wrap.lower() != "false",
        )

    def write(self, settings: QSettings) -> None:
        for key, value in asdict(self).items():
            settings.setValue(f"editor/{key}", value)

    def font(self) -> QFont:
        font = code_font()
        if self.family:
            font.setFamily(self.family)
        if self.size:
            font.setPointSize(self.size)
        return font
