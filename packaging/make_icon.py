"""Renders the icon's PNG, from which the Windows and macOS icons are made, from its SVG."""

from PySide6.QtCore import QSize
from PySide6.QtGui import QImageReader

from studio.app.startup import ICON

reader = QImageReader(str(ICON.with_suffix(".svg")))
reader.setScaledSize(QSize(512, 512))
if not reader.read().save(str(ICON)):
    raise SystemExit(reader.errorString())
