"""Pictures and videos of a simulation. No display is needed."""

from os import PathLike
from pathlib import Path
from typing import Any

from PIL import Image

from studio.engine.simulation import Simulation
from studio.export import pictures, videos
from studio.export.errors import ExportError
from studio.export.options import Options

__all__ = ["ExportError", "picture", "save"]


def picture(simulation: Simulation, **options: Any) -> Image.Image:
    """The present step, as a Pillow image."""
    chosen = Options(**options)
    scene = simulation.scene(**chosen.view_of(simulation))
    return pictures.render(scene, chosen, chosen.caption_at(simulation, simulation.index))


def save(simulation: Simulation, path: str | PathLike[str], **options: Any) -> None:
    """Write the present step as a picture, or the development as a video or numbered frames.

    The format follows the extension. The simulation is left at the step where it was.
    """
    # A running model changes the working folder.
    target, chosen, step = Path(path).absolute(), Options(**options), simulation.index
    try:
        if is_still(target):
            scene = simulation.scene(**chosen.view_of(simulation))
            pictures.write_picture(scene, target, chosen, chosen.caption_at(simulation, step))
        else:
            moving = (
                videos.write_video
                if target.suffix.lower() in videos.ENCODINGS
                else videos.write_frames
            )
            moving(simulation, target, chosen)
            simulation.seek(step)
    except OSError as error:
        raise ExportError(f"cannot write {path}: {error.strerror or error}") from error


def is_still(path: Path) -> bool:
    """Raises ExportError for an unknown format."""
    known = (*pictures.FORMATS, *videos.ENCODINGS)
    if path.suffix.lower() not in known:
        raise ExportError(
            f"cannot export {path.name!r}: its name must end in one of {', '.join(known)}"
        )
    return path.suffix.lower() in pictures.FORMATS and not videos.FRAME_NUMBER.search(path.name)
