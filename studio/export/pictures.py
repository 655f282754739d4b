"""Still pictures."""

from pathlib import Path

from PIL import Image

from studio.engine.core.scene import Scene
from studio.export.atomic_files import replacing
from studio.export.errors import ExportError
from studio.export.offscreen import offscreen_renderer
from studio.export.options import Options

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
_LARGE = 4_000_000  # pixels


def render(scene: Scene, options: Options, caption: str = "") -> Image.Image:
    camera = options.still_camera(scene)
    supersampling = 3 if options.size[0] * options.size[1] <= _LARGE else 2
    with offscreen_renderer(options.size, supersampling, options.progress) as develop:
        picture = develop(scene, camera, options.stage_for(scene), caption)
    return picture if options.transparent else picture.convert("RGB")


def write_picture(scene: Scene, path: Path, options: Options, caption: str = "") -> None:
    kind = FORMATS[path.suffix.lower()]
    if options.transparent and kind != "PNG":
        raise ExportError("JPEG cannot be transparent; PNG, SVG and PDF can")
    with replacing(path) as draft:
        render(scene, options, caption).save(draft, kind, quality=95)
