"""Gives the viewport a native window of its own under X11.

Otherwise Qt passes the whole main window through OpenGL at every repaint, down to a key typed in
the editor, which is slow where OpenGL runs in software.
"""

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtWidgets import QApplication, QWidget


def make_native(viewport: QWidget) -> bool:
    """Give the viewport a native window if the platform is X11, and return whether it is."""
    if QApplication.platformName() != "xcb":
        return False
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontCreateNativeWidgetSiblings)
    viewport.setAttribute(Qt.WidgetAttribute.WA_DontCreateNativeAncestors)
    viewport.setAttribute(Qt.WidgetAttribute.WA_NativeWindow)
    _MoveWatcher(viewport)
    return True


class _MoveWatcher(QObject):
    """Moves a widget's native window with the widget's ancestors, which Qt does not do."""

    def __init__(self, widget: QWidget) -> None:
        super().__init__(widget)
        self._widget = widget
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() not in (QEvent.Type.Show, QEvent.Type.Move):
            return False
        widget = self._widget
        if watched is not widget:
            if (handle := widget.windowHandle()) and (parent := widget.nativeParentWidget()):
                handle.setPosition(widget.mapTo(parent, QPoint(0, 0)))
        elif event.type() == QEvent.Type.Show:
            ancestor = widget.parentWidget()
            while ancestor and not ancestor.isWindow():
                ancestor.installEventFilter(self)
                ancestor = ancestor.parentWidget()
        return False


class _ExposureWatcher(QObject):
    """Repaints a widget whenever a part of its native window is uncovered."""

    def __init__(self, widget: QWidget) -> None:
        super().__init__(widget)
        self._widget = widget
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Expose:
            self._widget.update()
        elif event.type() == QEvent.Type.Show and (handle := self._widget.windowHandle()):
            handle.installEventFilter(self)
        return False


def repaint_when_uncovered(window: QWidget) -> None:
    """Keep closed menus and dialogs from staying on the screen where there is no compositor.

    Qt does not restore the uncovered parts of a window that has a native OpenGL child.
    """
    _ExposureWatcher(window)


class _CoverWatcher(QObject):
    """Hides a widget whenever its cover is shown."""

    def __init__(self, cover: QWidget, covered: QWidget) -> None:
        super().__init__(cover)
        self._covered = covered
        cover.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.ShowToParent, QEvent.Type.HideToParent):
            self._covered.setVisible(event.type() == QEvent.Type.HideToParent)
        return False


def hide_while_covered(widget: QWidget, cover: QWidget) -> None:
    """Hide `widget` while `cover` is shown, as a native window in it would show through."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)
    _CoverWatcher(cover, widget)
