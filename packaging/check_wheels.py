"""Checks that every dependency has a wheel for each system and Python, so that none needs a compiler.

python packaging/check_wheels.py [SYSTEM ...]

It has pip download them, which takes some minutes and a few gigabytes of its cache.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement

_PROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"
_PYTHONS = ("3.11", "3.12", "3.13", "3.14")


class System(NamedTuple):
    """What the markers of a requirement see of a system, and the wheels that it takes."""

    sys_platform: str
    platform_machine: str
    platform_release: str
    tags: list[str]
    pythons: tuple[str, ...] = _PYTHONS


def _manylinux(machine: str, newest: int) -> list[str]:
    return [
        f"manylinux2014_{machine}",
        *(f"manylinux_2_{n}_{machine}" for n in range(17, newest + 1)),
    ]


SYSTEMS = {
    "windows": System("win32", "AMD64", "10", ["win_amd64"]),
    "macos-arm": System("darwin", "arm64", "22.6.0", ["macosx_13_0_arm64"]),
    "macos-intel": System("darwin", "x86_64", "22.6.0", ["macosx_13_0_x86_64"], _PYTHONS[:3]),
    "linux": System("linux", "x86_64", "5.15.0", _manylinux("x86_64", 34)),
    "linux-arm": System("linux", "aarch64", "6.8.0", _manylinux("aarch64", 39)),
}


def requirements(system: System, python: str) -> list[str]:
    """The dependencies that apply there. Pip itself would judge the markers by this machine."""
    there = {name: value for name, value in system._asdict().items() if isinstance(value, str)}
    there |= {"python_version": python, "python_full_version": f"{python}.0"}
    listed = map(Requirement, tomllib.loads(_PROJECT.read_text("utf-8"))["project"]["dependencies"])
    return [f"{r.name}{r.specifier}" for r in listed if not r.marker or r.marker.evaluate(there)]


def problem(system: System, python: str) -> str:
    """Pip's complaint, or nothing if all the wheels are there."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "-q", "--only-binary=:all:"]
        command += ["--dest", folder, "--python-version", python]
        command += [f"--platform={tag}" for tag in system.tags]
        done = subprocess.run([*command, *requirements(system, python)], capture_output=True)
    return done.stderr.decode(errors="replace").strip()[-400:] if done.returncode else ""


def main(names: list[str]) -> int:
    if unknown := set(names) - set(SYSTEMS):
        sys.exit(f"{unknown.pop()} is not one of {', '.join(SYSTEMS)}")
    failures = 0
    for name in names or SYSTEMS:
        for python in SYSTEMS[name].pythons:
            found = problem(SYSTEMS[name], python)
            print(f"{'FAILED' if found else 'ok':7}{name}, Python {python} {found}", flush=True)
            failures += bool(found)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
