"""Still pictures."""

from pathlib import Path

from PIL import Image

from studio.engine.scene import Scene
from studio.export.darkroom import darkroom
from studio.export.errors import ExportError
from studio.export.files import replacing
from studio.export.options import Options
from studio.render.camera import outline

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}


def render(scene: Scene, options: Options, caption: str = "") -> Image.Image:
    as_shown = None if options.direction else options._camera
    camera = as_shown or options.camera_for(scene, outline(scene))
    with darkroom(options.size, 2, options.progress) as develop:
        picture = develop(scene, camera, options.stage_for(scene), caption)
    return picture if options.transparent else picture.convert("RGB")


def write_picture(scene: Scene, path: Path, options: Options, caption: str = "") -> None:
    kind = FORMATS.get(path.suffix.lower())
    if kind is None or (options.transparent and kind != "PNG"):
        raise ExportError("a picture is PNG or JPEG, and only PNG can be transparent")
    with replacing(path) as draft:
        render(scene, options, caption).save(draft, kind, quality=95)
