"""Pictures, videos, meshes and tables of a simulation. No display is needed."""

from os import PathLike
from pathlib import Path
from typing import Any

from PIL import Image

from studio.engine.core.scene import Scene
from studio.engine.simulation import Simulation
from studio.export import gltf, mesh_files, pictures, state_files, vector_files, videos
from studio.export.errors import ExportError
from studio.export.formats import Category, category_of
from studio.export.options import Options
from studio.export.series import compose

__all__ = ["ExportError", "picture", "save"]

_VECTORS = {".svg": vector_files.write_svg, ".pdf": vector_files.write_pdf}
_MESHES = {
    ".glb": gltf.write_glb,
    ".obj": mesh_files.write_obj,
    ".ply": mesh_files.write_ply,
    ".stl": mesh_files.write_stl,
}


def picture(simulation: Simulation, **options: Any) -> Image.Image:
    """The present step, or a series of steps, as a Pillow image."""
    return pictures.render(*_still(simulation, Options(**options).resolved(simulation)))


def save(simulation: Simulation, path: str | PathLike[str], **options: Any) -> None:
    """Write the present step as a picture, mesh, string or table, or the development as a video.

    The format follows the extension. The simulation is left at the step where it was.
    """
    # A running model changes the working folder.
    target, chosen, step = Path(path).absolute(), Options(**options), simulation.index
    sort, ending = category_of(target), target.suffix.lower()
    chosen.check(sort)
    chosen = chosen.resolved(simulation)
    try:
        match sort:
            case Category.PICTURE | Category.VECTOR:
                scene, chosen, caption = _still(simulation, chosen)
                _VECTORS.get(ending, pictures.write_picture)(scene, target, chosen, caption)
            case Category.MESH:
                _MESHES[ending](simulation.scene(**chosen.view_of(simulation)), target, chosen)
            case Category.STRING:
                state_files.write_string(simulation, target)
            case Category.TABLE:
                state_files.write_table(simulation, target, chosen.table)
            case Category.VIDEO:
                moving = videos.write_video if ending in videos.ENCODINGS else videos.write_frames
                moving(simulation, target, chosen)
                simulation.seek(step)
    except OSError as error:
        # A draft's name would mean nothing to the user, but a companion file's does.
        culprit = Path(error.filename or ".").name
        name = path if culprit[:1] in ("", ".") or culprit == target.name else culprit
        raise ExportError(f"cannot write {name}: {error.strerror or error}") from error


def _still(simulation: Simulation, options: Options) -> tuple[Scene, Options, str]:
    step = simulation.index
    if options.series is None:
        scene = simulation.scene(**options.view_of(simulation))
        return scene, options, options.caption_at(simulation, step)
    scene, options = compose(simulation, options)
    simulation.seek(step)
    return scene, options, ""
