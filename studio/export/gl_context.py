"""An OpenGL context with no window: EGL where there is one, and otherwise Qt's."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from studio.engine.core.display import NoWindow, installed
from studio.export.errors import ExportError
from studio.render.graphics_advice import opengl_advice

_EGL_PLATFORM_SURFACELESS = 0x31DD


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return not sys.platform.startswith("linux") or any(os.environ.get(name) for name in names)


def surface_format() -> Any:
    from PySide6.QtGui import QSurfaceFormat

    wanted = QSurfaceFormat()
    wanted.setRenderableType(QSurfaceFormat.RenderableType.OpenGL)
    wanted.setVersion(3, 3)
    wanted.setProfile(QSurfaceFormat.OpenGLContextProfile.CoreProfile)
    return wanted


@cache
def qt_surface() -> tuple[Any, Any]:
    """The application and a hidden surface. Call it first from the main thread."""
    from PySide6.QtGui import QOffscreenSurface
    from PySide6.QtWidgets import QApplication

    if sys.platform == "darwin" and not QApplication.instance():
        _prepare_macos_application()
    # Under a mere QGuiApplication, a later widget such as matplotlib's would abort Python.
    application = QApplication.instance() or QApplication([])
    surface = QOffscreenSurface()
    surface.setFormat(surface_format())
    surface.create()
    return application, surface


def _prepare_macos_application() -> None:
    """Refuse a thread in which Cocoa would abort Python, and keep a windowless process out of the Dock."""
    if threading.current_thread() is not threading.main_thread():
        raise ExportError("on macOS, the first picture must be drawn in the main thread")
    if isinstance(installed().window, NoWindow):
        os.environ["QT_MAC_DISABLE_FOREGROUND_APPLICATION_TRANSFORM"] = "1"


def pyopengl_shares(context: Any) -> bool:
    """Whether PyOpenGL, with which we draw, reaches the Qt context that is current.

    On Windows without a driver, Qt loads a software OpenGL of its own, and PyOpenGL the system's.
    """
    from OpenGL import GL, error

    try:
        renderer = GL.glGetString(GL.GL_RENDERER) or b""
    except error.Error:
        return False
    return bool(
        renderer.decode(errors="replace") == context.functions().glGetString(GL.GL_RENDERER)
    )


def _open_qt_context() -> Callable[[], None]:
    from PySide6.QtGui import QOpenGLContext

    surface, context = qt_surface()[1], QOpenGLContext()
    context.setFormat(surface.format())
    if not (context.create() and context.makeCurrent(surface)):
        raise OSError("Qt has no OpenGL 3.3 context")
    if not pyopengl_shares(context):
        context.doneCurrent()
        raise OSError("only Qt's own software OpenGL works, with which we cannot draw")
    return context.doneCurrent


def _open_egl_context() -> Callable[[], None]:
    from OpenGL import EGL

    def attributes(*values: int) -> Any:
        return (EGL.EGLint * (len(values) + 1))(*values, EGL.EGL_NONE)

    display = EGL.eglGetPlatformDisplay(_EGL_PLATFORM_SURFACELESS, None, None)
    EGL.eglInitialize(display, None, None)
    EGL.eglBindAPI(EGL.EGL_OPENGL_API)
    config, count = EGL.EGLConfig(), EGL.EGLint()
    wanted = attributes(
        EGL.EGL_SURFACE_TYPE, EGL.EGL_PBUFFER_BIT, EGL.EGL_RENDERABLE_TYPE, EGL.EGL_OPENGL_BIT
    )
    EGL.eglChooseConfig(display, wanted, ctypes.pointer(config), 1, ctypes.pointer(count))
    core = attributes(
        EGL.EGL_CONTEXT_MAJOR_VERSION, 3, EGL.EGL_CONTEXT_MINOR_VERSION, 3,
        EGL.EGL_CONTEXT_OPENGL_PROFILE_MASK, EGL.EGL_CONTEXT_OPENGL_CORE_PROFILE_BIT,
    )  # fmt: skip
    context = EGL.eglCreateContext(display, config, EGL.EGL_NO_CONTEXT, core)
    if not (
        context and EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, context)
    ):
        raise OSError("EGL has no OpenGL 3.3 context")

    def release() -> None:
        EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, EGL.EGL_NO_CONTEXT)
        EGL.eglDestroyContext(display, context)

    return release


@contextmanager
def offscreen_context() -> Iterator[None]:
    """Make a new context current. Use it from a thread in which no other is."""
    openers = [_open_egl_context] if sys.platform.startswith("linux") else []
    if has_display():
        openers.append(_open_qt_context)
    problems = []
    for open_context in openers:
        try:
            release = open_context()
            break
        except ExportError:
            raise
        except Exception as error:  # PyOpenGL reports a missing library in several ways
            problems.append(str(error).strip().partition("\n")[0])
    else:
        raise ExportError(f"drawing needs OpenGL 3.3 ({'; '.join(problems)}). {opengl_advice()}")
    try:
        yield
    finally:
        release()
