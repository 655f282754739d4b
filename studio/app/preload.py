"""Loads the compiled kernels once the window is up, so that no Run has to wait for them."""

from PySide6.QtCore import QTimer

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.kinds.registry import preload_kinds

_DELAY_MS = 1500  # The first picture appears before this.


def schedule_preload() -> None:
    if not STRING_KERNELS.loaded and not STRING_KERNELS.warming:
        STRING_KERNELS.warming = True
        QTimer.singleShot(_DELAY_MS, preload_kinds)
