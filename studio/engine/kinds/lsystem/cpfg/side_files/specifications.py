"""Finds a model's view and colour files, from the `specifications` file of its vlab object."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from studio.engine.kinds.lsystem.cpfg.placed_text import Place
from studio.engine.language.source import Source

_COMMAND = re.compile(r"(?m)^\s*cpfg[ \t]+(.*)")
_COLORS = re.compile(r"(?<!\S)-([mM])(\d*)\s+(\S+)")


@dataclass
class SideFiles:
    """The files that cpfg's command line would name beside the model."""

    view: Path | None = None
    colors: list[Path] = field(default_factory=list)  # colour maps or materials, 256 in each
    warnings: list[tuple[Place, str]] = field(default_factory=list)


def find_side_files(model: Path | None) -> SideFiles:
    """The files of the command that runs this model. Failing that, those that share its name."""
    if model is None:
        return SideFiles()
    listing = model.with_name("specifications")
    text = Source.read(listing).text if listing.is_file() else ""
    commands = [found[1] for found in _COMMAND.finditer(text)]
    own = next((command for command in commands if model.name in command.split()), None)
    if own is None:
        view, *colors = (model.with_suffix(ending) for ending in (".v", ".mat", ".map"))
        return SideFiles(view if view.is_file() else None, [c for c in colors if c.is_file()][:1])
    files, options = SideFiles(), _COLORS.findall(own)

    def existing(name: str) -> Path | None:
        if (model.parent / name).is_file():
            return model.parent / name
        files.warnings.append((Place(model), f"'specifications' names {name}, which is missing"))
        return None

    if following := own.split()[own.split().index(model.name) + 1 :]:
        files.view = existing(following[0])
    # Materials are used in place of a colour map.
    options = [option for option in options if option[0] == "M"] or options
    files.colors = [path for *_, name in sorted(options) if (path := existing(name))]
    return files
