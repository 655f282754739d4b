"""Gives the viewport a native window of its own under X11.

Otherwise Qt passes the whole main window through OpenGL at every repaint, down to a key typed in
the editor, which is slow where OpenGL runs in software.
"""

from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import QApplication, QWidget

if TYPE_CHECKING:
    from studio.app.window import Window


def give_own_surface(viewport: QWidget) -> bool:
    if QApplication.platformName() != "xcb":
        return False
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontCreateNativeWidgetSiblings)
    viewport.setAttribute(Qt.WidgetAttribute.WA_DontCreateNativeAncestors)
    viewport.setAttribute(Qt.WidgetAttribute.WA_NativeWindow)
    return True


class _Curtain(QObject):
    """A native window would show through the gallery, so it goes while that is open."""

    def __init__(self, gallery: QWidget, covered: QWidget) -> None:
        super().__init__(gallery)
        self._covered = covered
        gallery.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.ShowToParent, QEvent.Type.HideToParent):
            self._covered.setVisible(event.type() == QEvent.Type.HideToParent)
        return False


def install(window: "Window") -> None:
    if give_own_surface(window.viewport) and (holder := window.viewport.parentWidget()):
        policy = holder.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        holder.setSizePolicy(policy)
        _Curtain(window.gallery, holder)
