#!/usr/bin/env python3
"""Set up Primordia in this checkout, and start it.

launch.py [ARGUMENT ...]    run `primordia` with the arguments
launch.py --test [...]      run ruff, mypy, the import contracts and pytest
"""

import ctypes.util
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")

_XCB = "cursor0 glx0 icccm4 image0 keysyms1 randr0 render0 render-util0 shape0 shm0 sync1 util1 xfixes0 xkb1"
# Debian's packages, each with the library that shows its presence elsewhere.
LIBRARIES = {
    "libgl1": "GL",
    "libegl1": "EGL",
    "libopengl0": "OpenGL",
    "libegl-mesa0": None,
    "libgl1-mesa-dri": None,
    "libglib2.0-0": "glib-2.0",
    "libdbus-1-3": "dbus-1",
    "libfontconfig1": "fontconfig",
    "fonts-dejavu-core": None,
    "libx11-xcb1": "X11-xcb",
    "libxkbcommon-x11-0": "xkbcommon-x11",
    **{f"libxcb-{name}": f"xcb-{name[:-1]}" for name in _XCB.split()},
}


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def run(*command: object) -> None:
    """Run a step of the set-up. It writes to stderr, to keep the output of `primordia run` clean."""
    if subprocess.call([str(part) for part in command], stdout=sys.stderr, cwd=ROOT):
        sys.exit(f"This step failed: {' '.join(map(str, command))}")


def installed_packages() -> "set[str]":
    fields = "${db:Status-Status} ${Package} ${Provides}\n"
    listing = subprocess.run(
        ["dpkg-query", "-W", "-f", fields], capture_output=True, text=True
    ).stdout
    rows = [line.replace(",", " ").split() for line in listing.splitlines()]
    return {name for row in rows if row[:1] == ["installed"] for name in row[1:]}


def install_system_packages(testing: bool) -> None:
    if not sys.platform.startswith("linux"):
        return
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        missing = [
            f"lib{name}"
            for name in LIBRARIES.values()
            if name and not ctypes.util.find_library(name)
        ]
        if testing and not shutil.which("Xvfb"):
            missing.append("Xvfb")
        if missing:
            say(f"These are missing; install them with your package manager: {', '.join(missing)}")
        return
    wanted = [*LIBRARIES, *(["xvfb", "xauth"] if testing else [])]
    if not importlib.util.find_spec("ensurepip"):
        wanted.append(f"python3.{sys.version_info.minor}-venv")
    present = installed_packages()
    if missing := [name for name in wanted if name not in present]:
        say(f"Installing these system packages with apt-get: {' '.join(missing)}")
        sudo = ["sudo"] if os.geteuid() else []
        apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        if not shutil.which(apt[0]):
            say("There is no sudo here, so ask an administrator to install them.")
            return
        subprocess.call([*apt, "update"], stdout=sys.stderr)
        if subprocess.call(
            [*apt, "install", "-y", "--no-install-recommends", *missing], stdout=sys.stderr
        ):
            say("They could not be installed, so the window or the exports may not work.")


def install_project(testing: bool) -> None:
    """Install into .venv, unless a stamp shows that this was finished for the same pyproject.toml."""
    stamp = VENV / ("installed-for-tests" if testing else "installed")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted and shutil.which("python", path=BIN):
        return
    say(
        f"Installing Primordia and its Python packages into {VENV}. This takes a few minutes, once."
    )
    if not (shutil.which("python", path=BIN) and shutil.which("pip", path=BIN)):
        run(sys.executable, "-m", "venv", "--clear", VENV)
    pip_install = [BIN / "python", "-m", "pip", "install", "-q", "--disable-pip-version-check"]
    # The newest release of a library may have no wheel for this system, and would need a compiler.
    run(*pip_install, "--prefer-binary", "-e", ".[test]" if testing else ".")
    for done in {stamp, VENV / "installed"}:
        done.write_text(wanted)


def test(arguments: "list[str]") -> int:
    checks = [
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["lint-imports"],
        ["pytest", "-q", "-n", str(min(os.cpu_count() or 1, 4)), *arguments],
    ]
    failed = [
        check for check in checks if subprocess.call([str(BIN / check[0]), *check[1:]], cwd=ROOT)
    ]
    for check in failed:
        say(f"Failed: {' '.join(check)}")
    return 1 if failed else 0


def main(arguments: "list[str]") -> int:
    if not (3, 11) <= sys.version_info[:2] <= (3, 14):
        found = "{}.{}".format(*sys.version_info)
        sys.exit(f"Primordia needs a Python from 3.11 to 3.14, and this is {found}.")
    testing = arguments[:1] == ["--test"]
    install_system_packages(testing)
    install_project(testing)
    if testing:
        return test(arguments[1:])
    command = [str(BIN / "python"), "-P", "-m", "studio", *arguments]
    if os.name == "posix":
        os.execv(command[0], command)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
