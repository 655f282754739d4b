"""Loads the string kernels in the background, so that the first run need not wait for them."""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import studio.engine.kinds.lsystem.system  # noqa: F401  (which brings all the kernels into the suite)
from studio.engine.core.jit import STRING_KERNELS

_PACKAGE_FOLDER = Path(__file__).parents[4]


def preload_kernels() -> threading.Thread:
    thread = threading.Thread(target=_load_kernels, name="warming", daemon=True)
    thread.start()
    return thread


def _load_kernels() -> None:
    try:
        # Compiling holds the GIL for long stretches, so another process fills the cache.
        if not STRING_KERNELS.cached and not getattr(sys, "frozen", False):
            with suppress(OSError):
                _compile_in_subprocess()
        STRING_KERNELS.load()
    finally:
        STRING_KERNELS.warming = False


def _compile_in_subprocess() -> None:
    # With -P nothing is imported from the working folder, which may be a model's.
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _JOB, str(_PACKAGE_FOLDER)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    atexit.register(process.kill)
    if hasattr(os, "setpriority"):
        os.setpriority(os.PRIO_PROCESS, process.pid, 10)
    process.wait()


_JOB = (
    "import sys; sys.path.insert(0, sys.argv[1]);"
    "from studio.engine.kinds.lsystem.preload import STRING_KERNELS; STRING_KERNELS.load()"
)
