"""`primordia desktop`: the menu entry, the icon and the file associations on Linux."""

import argparse
import re
import shutil
import subprocess
import sys
from typing import Any

import platformdirs

from studio.app.startup import ICON, own_command
from studio.commands.common import UsageError
from studio.engine.kinds.registry import kind_named, kind_names

_DESKTOP_ENTRY = """[Desktop Entry]
Type=Application
Name=Primordia
Comment=Model how living things grow
Exec={command} %F
Icon=primordia
Terminal=false
Categories=Education;Science;Biology;
Keywords=L-system;L-Py;plant;growth;
MimeType={types};
StartupWMClass=primordia
"""
_MIME_INFO = """<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
{}</mime-info>
"""
_MIME_TYPE = """  <mime-type type="text/x-{name}">
    <comment>{title}</comment>
    <sub-class-of type="text/plain"/>
    <icon name="primordia"/>
    <glob pattern="*.{name}"/>
  </mime-type>
"""


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "desktop", help="add the studio to the applications menu, and open models with it (Linux)"
    )
    parser.add_argument(
        "--remove", action="store_true", help="take the studio out of the menu again"
    )
    parser.set_defaults(action=_desktop)


def _desktop(options: argparse.Namespace) -> int:
    if sys.platform in ("win32", "darwin"):
        raise UsageError("on Windows and macOS, the packaged application does this")
    home = platformdirs.user_data_path()
    try:
        for name, text in _files().items():
            path = home / name
            if options.remove:
                path.unlink(missing_ok=True)
            else:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text, "utf-8")
            print("Removed" if options.remove else "Wrote", path)
    except OSError as error:
        print(f"primordia: {error.filename}: {error.strerror}", file=sys.stderr)
        return 1
    for program, folder in (
        ("update-mime-database", "mime"),
        ("update-desktop-database", "applications"),
    ):
        if shutil.which(program):
            subprocess.run([program, home / folder], capture_output=True)
    return 0


def _files() -> dict[str, str]:
    names = kind_names()
    return {
        "applications/primordia.desktop": _DESKTOP_ENTRY.format(
            command=" ".join(map(_quote, own_command())),
            types=";".join(f"text/x-{name}" for name in names),
        ),
        "mime/packages/primordia.xml": _MIME_INFO.format(
            "".join(_MIME_TYPE.format(name=name, title=kind_named(name).title) for name in names)
        ),
        "icons/hicolor/scalable/apps/primordia.svg": ICON.with_suffix(".svg").read_text("utf-8"),
    }


def _quote(argument: str) -> str:
    """Escape an argument for a desktop entry, which unescapes it as a value and again as a word."""
    escaped = re.sub(r'["`$\\]', r"\\\g<0>", argument).replace("\\", "\\\\").replace("%", "%%")
    return escaped if re.fullmatch(r"[\w/.-]+", argument) else f'"{escaped}"'
