"""Starts the studio."""

import os
import signal
import sys
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QOpenGLContext, QSurfaceFormat
from PySide6.QtWidgets import QApplication

from studio.engine.library import examples
from studio.export.contexts import qt_surface, surface_format

_NO_OPENGL = """primordia: the studio needs OpenGL 3.3, which this display does not offer.
Update the graphics driver or, on Linux, install Mesa and set LIBGL_ALWAYS_SOFTWARE=1.
'primordia run' needs no OpenGL."""


def application() -> QApplication:
    if not isinstance(running := QApplication.instance(), QApplication):
        # Without shared contexts, floating a dock would destroy the viewport's.
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_ShareOpenGLContexts)
        QSurfaceFormat.setDefaultFormat(surface_format())
        running = QApplication(["primordia"])
        running.setStyle("Fusion")
    # Each OpenGL call gives up the interpreter lock, and a busy model would keep it for 5 ms.
    sys.setswitchinterval(1e-4)
    qt_surface()
    return running


def main(models: list[str]) -> int:
    app, probe = application(), QOpenGLContext()
    if not probe.create() or probe.format().version() < (3, 3):
        print(_NO_OPENGL, file=sys.stderr)
        return 1
    from studio.app.window import Window

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    window = Window(QSettings("primordia", "primordia"))
    window.show()
    for model in models:
        if model in examples() and not Path(model).exists():
            window.tabs.open_example(model)
        else:
            window.tabs.open(Path(model))
    status = app.exec()
    if window.worker.busy:
        # A model is stuck outside Python, and tearing down the interpreter under it would crash.
        os._exit(status)
    return status
