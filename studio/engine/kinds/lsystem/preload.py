"""Loads the string kernels in the background, so that the first run need not wait for them."""

import threading

import studio.engine.kinds.lsystem.system  # noqa: F401  (which brings all the kernels into the suite)
from studio.engine.core.jit import STRING_KERNELS, KernelGroup


def preload_kernels(kernels: KernelGroup = STRING_KERNELS) -> threading.Thread:
    thread = threading.Thread(target=kernels.warm, name="warming", daemon=True)
    thread.start()
    return thread
