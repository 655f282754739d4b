"""Renders and writes still pictures."""

from pathlib import Path

from PIL import Image

from studio.engine.core.atomic_files import replacing
from studio.engine.core.scene import Scene
from studio.export.errors import ExportError
from studio.export.offscreen import offscreen_renderer
from studio.export.options import Options

_LARGE = 4_000_000  # pixels


def pillow_format(path: Path) -> str:
    """Pillow's name for the format of a file, such as "JPEG"."""
    return Image.registered_extensions()[path.suffix.lower()]


def render(scene: Scene, options: Options, caption: str = "") -> Image.Image:
    camera = options.still_camera(scene)
    supersampling = 3 if options.size[0] * options.size[1] <= _LARGE else 2
    with offscreen_renderer(options.size, supersampling, options.progress) as render_scene:
        picture = render_scene(scene, camera, options.backdrop_for(scene), caption)
    return picture if options.transparent else picture.convert("RGB")


def write_picture(scene: Scene, path: Path, options: Options, caption: str = "") -> None:
    if options.transparent and pillow_format(path) != "PNG":
        raise ExportError("JPEG cannot be transparent; PNG, SVG and PDF can")
    save_image(render(scene, options, caption), path)


def save_image(image: Image.Image, path: Path) -> None:
    with replacing(path) as draft:
        image.save(draft, pillow_format(path), quality=95)
