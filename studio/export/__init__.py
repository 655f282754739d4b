"""Pictures, videos, meshes and tables of a simulation or a PlantGL scene. No display is needed."""

from os import PathLike
from pathlib import Path
from typing import Any

from PIL import Image

from studio.export.errors import ExportError
from studio.export.formats import FORMATS, format_of
from studio.export.options import Options
from studio.export.pictures import render
from studio.export.series import still_scene
from studio.export.single_scenes import Exportable, as_simulation

__all__ = ["ExportError", "picture", "save"]


def picture(simulation: Exportable, **options: Any) -> Image.Image:
    """The present step, or a series of steps, as a Pillow image."""
    simulation = as_simulation(simulation)
    return render(*still_scene(simulation, Options(**options).with_saved_camera(simulation)))


def save(simulation: Exportable, path: str | PathLike[str], **options: Any) -> None:
    """Write the present step as a picture, mesh, string or table, or the development as a video.

    The format follows the extension. The simulation is left at the step where it was.
    """
    target = Path(path).absolute()  # a running model changes the working folder
    chosen = Options(**options)
    file_format = FORMATS[format_of(target)]
    chosen.check(file_format.category)
    simulation = as_simulation(simulation, file_format.category)
    try:
        file_format.write(simulation, target, chosen.with_saved_camera(simulation))
    except OSError as error:
        # A draft's name would mean nothing to the user, but a companion file's does.
        culprit = Path(error.filename or ".").name
        name = path if culprit[:1] in ("", ".") or culprit == target.name else culprit
        raise ExportError(f"cannot write {name}: {error.strerror or error}") from error
