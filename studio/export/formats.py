"""The table of the file formats that can be exported. A new one needs an entry here, and a writer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from studio.engine.core.scene import Scene
from studio.engine.simulation import Simulation
from studio.export import gltf, mesh_files, pictures, state_files, vector_files, videos
from studio.export.errors import ExportError
from studio.export.options import Category, Options
from studio.export.series import still_scene

NUMBERED = "-####.png"


@dataclass(frozen=True)
class Format:
    """A file format: its name in the export dialog, what it holds, and its writer."""

    title: str
    category: Category
    write: Callable[[Simulation, Path, Options], None]
    transparent: bool = False  # whether its background can be
    note: str = ""  # a sentence about it in the export dialog
    write_mesh: Callable[[Scene, Path, Options], None] | None = None  # takes a bare scene


def _still(
    title: str,
    category: Category,
    write_scene: Callable[[Scene, Path, Options, str], None],
    transparent: bool = True,
    note: str = "",
) -> Format:
    """A format whose writer takes the scene of a step, or of a series, and a caption."""

    def write(simulation: Simulation, path: Path, options: Options) -> None:
        scene, options, caption = still_scene(simulation, options)
        write_scene(scene, path, options, caption)

    return Format(title, category, write, transparent, note)


def _mesh(title: str, write_scene: Callable[[Scene, Path, Options], None], note: str) -> Format:
    """A format whose writer takes the scene of the present step."""

    def write(simulation: Simulation, path: Path, options: Options) -> None:
        write_scene(simulation.scene(**options.view_of(simulation)), path, options)

    return Format(title, Category.MESH, write, note=note, write_mesh=write_scene)


def _video(title: str, ffmpeg_arguments: str, note: str = "") -> Format:
    return Format(title, Category.VIDEO, partial(videos.write_video, ffmpeg_arguments), note=note)


_VECTOR_NOTE = "Outlines and text that stay sharp and can be edited. Exact for flat models."
_GIF_NOTE = f"At most {videos.FASTEST_GIF} frames a second, since browsers slow a faster one down."
# By the end of the file's name, in the order of the export dialog.
FORMATS = {
    ".png": _still("PNG picture", Category.PICTURE, pictures.write_picture),
    ".jpg": _still("JPEG picture", Category.PICTURE, pictures.write_picture, transparent=False),
    ".svg": _still("SVG drawing", Category.VECTOR, vector_files.write_svg, note=_VECTOR_NOTE),
    ".pdf": _still("PDF drawing", Category.VECTOR, vector_files.write_pdf, note=_VECTOR_NOTE),
    ".mp4": _video("MP4 video", videos.MP4),
    ".webm": _video("WebM video", videos.WEBM),
    ".gif": _video("GIF animation", videos.GIF, note=_GIF_NOTE),
    NUMBERED: Format("Numbered PNG frames", Category.VIDEO, videos.write_frames, transparent=True),
    ".glb": _mesh(
        "glTF mesh",
        gltf.write_glb,
        note="One file with materials and textures, for Blender, slides and the web.",
    ),
    ".obj": _mesh(
        "OBJ mesh",
        mesh_files.write_obj,
        note="An .mtl file with the materials, and any textures, are written beside it.",
    ),
    ".ply": _mesh("PLY mesh", mesh_files.write_ply, note="One mesh, with a colour at each vertex."),
    ".stl": _mesh(
        "STL mesh", mesh_files.write_stl, note="Surfaces only, with no colours, as for 3D printing."
    ),
    ".bgeom": _mesh(
        "PlantGL scene",
        mesh_files.write_bgeom,
        note="Shapes with their ids, for PlantGL and the light programs that read it.",
    ),
    ".txt": Format(
        "The string as text",
        Category.STRING,
        state_files.write_string,
        note="The modules of this step, with their parameters.",
    ),
    ".mtg": Format(
        "MTG of the string",
        Category.STRING,
        state_files.write_mtg,
        note="The plant's topology, for OpenAlea's MTG package.",
    ),
    ".csv": Format(
        "CSV table",
        Category.TABLE,
        state_files.write_table,
        note="A row for each module or cell of this step.",
    ),
}


def format_of(path: Path) -> str:
    """The key in `FORMATS` for a file's name. Raises ExportError if there is none."""
    ending = path.suffix.lower().replace(".jpeg", ".jpg")
    if ending not in FORMATS:
        known = ", ".join(key for key in FORMATS if key != NUMBERED)
        raise ExportError(f"cannot export {path.name!r}: its name must end in one of {known}")
    if FORMATS[ending].category is Category.PICTURE and videos.FRAME_NUMBER.search(path.name):
        return NUMBERED
    return ending


def write_mesh(scene: Scene, path: Path) -> None:
    """Write a scene in the mesh format that its file's name ends in."""
    if (write := FORMATS[format_of(path)].write_mesh) is None:
        raise ExportError(f"{path.name!r} is not the name of a mesh file")
    write(scene, path, Options())
