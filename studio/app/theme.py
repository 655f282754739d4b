"""The light and the dark theme: colours, style sheet and icons."""

from dataclasses import dataclass

import qtawesome
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from studio.engine.core.resources import RESOURCES


@dataclass(frozen=True)
class Theme:
    """The colours of the window and of highlighted text, and the viewport's look."""

    window: str
    base: str
    text: str
    faint: str
    line: str
    control: str  # the face of a button
    accent: str
    selection: str
    error: str
    warning: str
    keyword: str
    string: str
    number: str
    module: str
    turtle: str
    look: str


LIGHT = Theme(
    window="#f1f2ef",
    base="#ffffff",
    text="#23272b",
    faint="#6c737b",
    line="#d8dbd6",
    control="#fbfbfa",
    accent="#2f7d4f",
    selection="#cfe8d7",
    error="#c5382f",
    warning="#b07400",
    keyword="#7b3fb0",
    string="#a2571b",
    number="#1d68b8",
    module="#2f7d4f",
    turtle="#0b7f8c",
    look="studio",
)
DARK = Theme(
    window="#282c32",
    base="#1e2126",
    text="#dfe3e8",
    faint="#8b939d",
    line="#434a53",
    control="#3a4048",
    accent="#62c088",
    selection="#2f5742",
    error="#f07b72",
    warning="#e0b050",
    keyword="#c79bf0",
    string="#e3ad7a",
    number="#7db8f5",
    module="#7fd49f",
    turtle="#5ccbd6",
    look="dark",
)

_STYLE = """
QToolBar {{ border: 0; border-bottom: 1px solid {line}; padding: 3px 6px; spacing: 2px; }}
QToolButton {{ border: 1px solid transparent; border-radius: 5px; padding: 3px 5px; }}
QToolButton:hover, QToolButton:focus {{ background: {line}; }}
QToolButton:checked, QToolButton:pressed {{ background: {selection}; }}
QToolButton#workspace {{ padding: 4px 10px; }}
QToolButton#plain::menu-indicator {{ image: none; }}
QStatusBar::item {{ border: 0; }}
QStatusBar QToolButton {{ padding: 0 6px; color: {faint}; }}
QMainWindow::separator, QSplitter::handle {{ background: {window}; width: 5px; height: 5px; }}
QMainWindow::separator:hover, QSplitter::handle:hover {{ background: {line}; }}
QToolTip {{ background: {base}; color: {text}; border: 1px solid {line}; padding: 3px; }}
QMenu {{ background: {base}; border: 1px solid {line}; padding: 4px; }}
QMenu::item {{ padding: 3px 20px 3px 8px; border-radius: 4px; }}
QMenu::item:selected {{ background: {selection}; }}
QMenu::item:disabled {{ color: {faint}; }}
QMenu::separator {{ height: 1px; background: {line}; margin: 3px 6px; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QPushButton {{ background: {control}; border: 1px solid {line}; border-radius: 5px; padding: 4px 12px; }}
QPushButton:hover, QPushButton:focus, QPushButton:default {{ border-color: {accent}; }}
QPushButton:pressed {{ background: {selection}; }}
QPushButton::menu-indicator {{ subcontrol-position: right center; right: 4px; }}
QLineEdit {{ background: {base}; border: 1px solid {line}; border-radius: 4px; padding: 2px 4px; }}
QHeaderView::section {{ background: {window}; border: 0; padding: 1px 5px; }}
QComboBox {{ background: {control}; border: 1px solid {line}; border-radius: 4px; padding: 2px 4px 2px 6px; }}
QComboBox {{ combobox-popup: 0; }}
QComboBox::drop-down {{ border: 0; width: 18px; }}
QComboBox QAbstractItemView {{ background: {base}; border: 1px solid {line}; }}
QComboBox::down-arrow {{ image: url("{icons}/down.png"); width: 11px; height: 11px; }}
QAbstractSpinBox {{ background: {base}; border: 1px solid {line}; border-radius: 4px; padding: 2px; }}
QAbstractSpinBox::up-button, QAbstractSpinBox::down-button {{ border: 0; width: 15px; }}
QAbstractSpinBox::up-arrow {{ image: url("{icons}/up.png"); width: 9px; height: 9px; }}
QAbstractSpinBox::down-arrow {{ image: url("{icons}/down.png"); width: 9px; height: 9px; }}
QComboBox:focus, QAbstractSpinBox:focus, QLineEdit:focus {{ border-color: {accent}; }}
QAbstractSpinBox QLineEdit, QComboBox QLineEdit {{ border: 0; padding: 0; }}
QScrollBar {{ background: transparent; border: 0; }}
QScrollBar:vertical {{ width: 11px; }}
QScrollBar:horizontal {{ height: 11px; }}
QScrollBar::handle {{ background: {line}; border-radius: 3px; margin: 2px; }}
QScrollBar::handle:vertical {{ min-height: 28px; }}
QScrollBar::handle:horizontal {{ min-width: 28px; }}
QScrollBar::handle:hover {{ background: {faint}; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QTabBar QToolButton {{ padding: 0; background: {window}; }}
QTabBar {{ qproperty-drawBase: 0; }}
QTabBar::tab {{ padding: 5px 9px; border: 0; border-bottom: 2px solid transparent; color: {faint}; }}
QTabBar::tab:selected {{ color: {text}; border-bottom-color: {accent}; }}
QTabWidget::pane {{ border: 0; }}
QPlainTextEdit, QTreeWidget, QTreeView, QListWidget, QScrollArea {{ border: 0; }}
QSlider::groove:horizontal {{ height: 4px; border-radius: 2px; background: {line}; }}
QSlider::sub-page:horizontal {{ border-radius: 2px; background: {accent}; }}
QSlider::handle:horizontal {{ width: 14px; margin: -5px 0; border-radius: 7px; background: {accent}; }}
QSlider::handle:horizontal:focus {{ background: {text}; }}
QSlider::handle:horizontal:disabled, QSlider::sub-page:horizontal:disabled {{ background: {line}; }}
QProgressBar {{ border: 0; border-radius: 3px; background: {line}; max-height: 6px; }}
QProgressBar::chunk {{ border-radius: 3px; background: {accent}; }}
QCheckBox::indicator {{ width: 12px; height: 12px; border: 1px solid {faint}; border-radius: 3px; }}
QCheckBox::indicator:unchecked {{ background: {base}; }}
QCheckBox::indicator:checked {{ background: #2f7d4f; border-color: {accent}; image: url("{icons}/check.png"); }}
QCheckBox::indicator:disabled {{ background: {line}; border-color: {line}; }}
QLabel#heading {{ font-weight: bold; padding-top: 6px; }}
QLabel#note {{ background: {window}; border: 1px solid {line}; border-radius: 6px; padding: 7px 12px; }}
QFrame#bar {{ background: {window}; border: 1px solid {line}; border-radius: 6px; }}
QFrame#popup {{ background: {base}; border: 1px solid {faint}; }}
QLabel#faint {{ color: {faint}; }}
QFrame#notice {{ background: {window}; border-top: 2px solid {warning}; }}
QFrame#notice[error="true"] {{ border-top-color: {error}; }}
"""

_current = LIGHT


def current() -> Theme:
    return _current


def apply(theme: Theme) -> None:
    global _current
    _current = theme
    palette, role = QPalette(QColor(theme.window)), QPalette.ColorRole
    for color, roles in (
        (theme.window, (role.Window, role.AlternateBase)),
        (theme.control, (role.Button,)),
        (theme.base, (role.Base, role.ToolTipBase)),
        (
            theme.text,
            (role.Text, role.WindowText, role.ButtonText, role.HighlightedText, role.ToolTipText),
        ),
        (theme.selection, (role.Highlight,)),
        (theme.faint, (role.PlaceholderText,)),
        (theme.accent, (role.Accent, role.Link)),
    ):
        for each in roles:
            palette.setColor(each, QColor(color))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
    QApplication.setPalette(palette)


def tint(color: str, alpha: int) -> QColor:
    """The colour, with an opacity from 0 to 255."""
    shade = QColor(color)
    shade.setAlpha(alpha)
    return shade


def style_sheet() -> str:
    return _STYLE.format(**vars(_current), icons=(RESOURCES / "icons").as_posix())


def icon(name: str, accent: bool = False) -> QIcon:
    color = _current.accent if accent else _current.text
    return qtawesome.icon(f"mdi6.{name}", color=color, color_disabled=_current.faint)
