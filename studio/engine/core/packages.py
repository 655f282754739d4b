"""Finds the package that a model lacks, and the command that installs it."""

import importlib.util
import re
import shutil
import sys
from collections.abc import Sequence

# Only Python's own error counts, and only a name that a package can have.
_MISSING = re.compile(r"ModuleNotFoundError: No module named '([A-Za-z]\w*)(?<!_)'", re.ASCII)
# The modules whose packages have another name.
_PACKAGES = {
    "bs4": "beautifulsoup4", "cv2": "opencv-python-headless", "dateutil": "python-dateutil",
    "IPython": "ipython", "mpl_toolkits": "matplotlib", "PIL": "pillow", "pylab": "matplotlib",
    "skimage": "scikit-image", "sklearn": "scikit-learn", "yaml": "pyyaml",
}  # fmt: skip
# A package that bears one of these names is not what the model means.
_NO_PACKAGES = {
    *sys.stdlib_module_names, "alinea", "openalea", "vplants",
    "ConfigParser", "Queue", "StringIO", "Tkinter", "cPickle", "cStringIO", "sets", "urllib2",
}  # fmt: skip


class CannotInstall(Exception):
    """This copy of Primordia takes no packages. The message says what to do."""


def _package_for(module: str) -> str | None:
    """The package that has a top-level module, if one could."""
    return None if module in _NO_PACKAGES else _PACKAGES.get(module, module)


def missing_package(error_message: str) -> str | None:
    """The package whose absence an error reports, if it does."""
    return _package_for(found[1]) if (found := _MISSING.match(error_message)) else None


def install_command(packages: Sequence[str]) -> list[str]:
    """The command that adds packages to this Python. Raises CannotInstall."""
    if getattr(sys, "frozen", False):
        raise CannotInstall(
            "The self-contained application cannot take more packages. Install Primordia with "
            f"pip, as the manual's Installing page says, and run: primordia install {' '.join(packages)}"
        )
    if importlib.util.find_spec("pip"):
        # With -P nothing is imported from the working folder, which may be a model's.
        pip = [sys.executable, "-P", "-m", "pip", "--disable-pip-version-check"]
        return [*pip, "install", "--", *packages]
    if uv := shutil.which("uv"):
        return [uv, "pip", "install", "--python", sys.executable, "--", *packages]
    raise CannotInstall(f"This Python has no pip. Add it with: {sys.executable} -m ensurepip")
