"""`primordia install`: adds packages that models import."""

import argparse
import importlib
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.core.packages import CannotInstall, install_command, missing_package
from studio.engine.kinds.registry import kind_names
from studio.engine.loading import load


def register(commands: Any) -> None:
    parser = commands.add_parser("install", help="add packages that models import")
    parser.add_argument(
        "packages",
        nargs="+",
        metavar="PACKAGE",
        help="a name or a wheel, as for pip; or a model, which is started to see what it lacks",
    )
    parser.set_defaults(action=_run)


def _run(options: argparse.Namespace) -> int:
    models = [name for name in options.packages if Path(name).suffix[1:] in kind_names()]
    named = [name for name in options.packages if name not in models]
    try:
        done = (not named or _install(named)) and all(map(_complete, models))
    except CannotInstall as error:
        print(f"primordia: {error}", file=sys.stderr)
        return 1
    return 0 if done else 1


def _install(packages: list[str]) -> bool:
    done = subprocess.run(install_command(packages), check=False).returncode == 0
    if not done:
        print(f"primordia: {', '.join(packages)} could not be installed", file=sys.stderr)
    return done


def _complete(model: str) -> bool:
    """Offer each package that the model lacks, until it starts."""
    offered = set()
    while True:
        try:
            with redirect_stdout(sys.stderr):
                load(model)
        except ModelError as error:
            package = missing_package(error.message)
            if package is None or package in offered:
                raise
            offered.add(package)
            install_command([package])  # There is no use in asking if it cannot be done.
            if not (_agrees(f"{model} needs {package}. Install it?") and _install([package])):
                return False
            importlib.invalidate_caches()
        else:
            print(f"{model} has all that it needs to start.")
            return True


def _agrees(question: str) -> bool:
    try:
        agreed = input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        agreed = False
    if not agreed:
        print("Nothing was installed.")
    return agreed
