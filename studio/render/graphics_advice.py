"""What to do, on this system, where OpenGL or a library of the window is missing."""

import platform
import re
import sys

_MESA = {
    "debian": "sudo apt install libegl1 libegl-mesa0 libgl1-mesa-dri",
    "fedora": "sudo dnf install mesa-libEGL mesa-dri-drivers",
    "suse": "sudo zypper install Mesa-libEGL1 Mesa-dri",
    "arch": "sudo pacman -S mesa",
}


def _linux_family() -> str:
    """The key in `_MESA` of the distribution that this one is, or derives from; or else ''."""
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return ""
    names = [release["ID"], *release.get("ID_LIKE", "").split()]
    return next((name for name in names if name in _MESA), "")


def opengl_advice() -> str:
    """How to get OpenGL 3.3."""
    if sys.platform == "win32":
        return (
            "Install the graphics driver from the card's maker. In a virtual machine or over a "
            "remote desktop, turn on 3D acceleration."
        )
    if sys.platform == "darwin":
        return "Update macOS, which brings the graphics driver, and work in a desktop session."
    command = _MESA.get(_linux_family())
    return (
        "Update the graphics driver, or draw in software with LIBGL_ALWAYS_SOFTWARE=1. "
        f"That needs Mesa with EGL{f': {command}' if command else ''}."
    )


def library_advice(stem: str, version: str) -> str:
    """How to install a shared library on Linux, such as `libxcb-cursor` in version `0`."""
    library = f"{stem}.so.{version}"
    separator = "-" if stem[-1].isdigit() else ""  # Debian's rule for the names of its packages
    package = re.sub(r"^libglib-", "libglib", stem.lower() + separator + version)  # an exception
    return {
        "debian": f"Install it with: sudo apt install {package}.",
        "fedora": f"Install it with: sudo dnf install '{library}()(64bit)'.",
        "suse": f"Install it with: sudo zypper install '{library}()(64bit)'.",
        "arch": f"Install the package that 'pacman -F {library}' names.",
    }.get(_linux_family(), f"Install the package that has {library}.")
