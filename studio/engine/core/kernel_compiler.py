"""Has another process compile kernels into their cache."""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from studio.engine.core.child_processes import no_console

_PACKAGE_FOLDER = Path(__file__).parents[3]
_JOB = (
    "import sys, pkgutil; sys.path.insert(0, sys.argv[1]);"
    "[pkgutil.resolve_name(name).load() for name in sys.argv[2:]]"
)


def start_compiler(
    functions: Iterable[Callable[..., Any]], background: bool
) -> "subprocess.Popen[bytes] | None":
    """The process that compiles these functions' kernels; None if there can be no such process."""
    names = [f"{function.__module__}:{function.__name__}" for function in functions]
    if not names or getattr(sys, "frozen", False):
        return None
    try:
        # With -P nothing is imported from the working folder, which may be a model's.
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _JOB, str(_PACKAGE_FOLDER), *names],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=no_console(),
        )
        atexit.register(process.kill)
        if background and hasattr(os, "setpriority"):
            os.setpriority(os.PRIO_PROCESS, process.pid, 10)
    except OSError:
        return None
    return process
