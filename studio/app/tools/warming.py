"""Readies the L-system kernels once the window is up, so that no Run has to wait for them."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer

from studio.engine.core.jit import STRING_KERNELS

if TYPE_CHECKING:
    from studio.app.window import Window

_DELAY = 1500  # ms, in which the first picture appears


def _warm() -> None:
    from studio.engine.kinds.lsystem.preload import preload_kernels

    preload_kernels()


def install(window: "Window") -> None:
    if not STRING_KERNELS.loaded and not STRING_KERNELS.warming:
        STRING_KERNELS.warming = True
        QTimer.singleShot(_DELAY, _warm)
