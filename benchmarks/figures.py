"""Prints the figures of docs/performance.md.

python benchmarks/figures.py [--all]

With --all, also those of the other kinds of model, of history and of the debugger. Without a display, the window's
benchmarks run under xvfb-run.
"""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

SCRIPTS = ["models", "lsystems", "window", "viewport"]
OTHERS = [
    "history", "debugger", "book_notation", "continuous", "physiology", "organs", "tracing",
    "cell_layers", "tissues", "lattices", "lattice_fields", "sweeps",
]  # fmt: skip
WINDOWED = {"window", "viewport"}


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text("utf-8").splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return (
        f"{os.cpu_count()} × {processor}, {platform.system()}, Python {platform.python_version()}"
    )


def run(name):
    command = [sys.executable, str(Path(__file__).with_name(f"{name}.py"))]
    print(f"\n== {name}", flush=True)
    if name in WINDOWED and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        if not shutil.which("xvfb-run"):
            print("not measured: there is no display, and no xvfb-run")
            return False
        command = ["xvfb-run", "-a", "-s", "-screen 0 1280x720x24", *command]
    return subprocess.run(command).returncode == 0


if __name__ == "__main__":
    print(machine())
    succeeded = [run(name) for name in SCRIPTS + OTHERS * ("--all" in sys.argv)]
    sys.exit(not all(succeeded))
