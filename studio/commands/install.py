"""`primordia install`: adds packages that models import."""

import argparse
import importlib
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from studio.commands.common import UsageError
from studio.engine.core.errors import ModelError
from studio.engine.core.packages import CannotInstall, install_command, missing_package
from studio.engine.kinds.registry import kind_names
from studio.engine.language.reports import error_report
from studio.engine.loading import load

_PACKAGE_FILES = (".whl", ".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")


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
    models = [name for name in options.packages if Path(name).suffix[1:].lower() in kind_names()]
    named = [name for name in options.packages if name not in models]
    for name in named:
        # pip would take `helper.py` for the name of a package, and download that.
        if Path(name).is_file() and not name.endswith(_PACKAGE_FILES):
            raise UsageError(f"the file {name} is neither a model nor a package")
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
            print(error_report(error), file=sys.stderr)  # It may show that the name is misspelt.
            if not (_agrees(package) and _install([package])):
                return False
            importlib.invalidate_caches()
        else:
            print(f"{model} has all that it needs to start.")
            return True


def _agrees(package: str) -> bool:
    question = f"Download and install the package named {package}?"
    try:
        agreed = input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        agreed = False
    if not agreed:
        print(f"{package} was not installed.")
    return agreed
