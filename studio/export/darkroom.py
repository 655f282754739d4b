"""Renders scenes to pictures of any size, in tiles."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PIL import Image

from studio.engine.scene import Scene
from studio.export.contexts import offscreen_context
from studio.render.camera import Camera
from studio.render.lettering import lettering
from studio.render.quality import Detail, Quality
from studio.render.stage import Stage

_TILE = 4096  # samples along its side, at most
Develop = Callable[[Scene, Camera, Stage, str], Image.Image]


@contextmanager
def darkroom(
    size: tuple[int, int],
    supersampling: int,
    between_tiles: Callable[[float], None] = lambda done: None,
) -> Iterator[Develop]:
    """Yields a function from scene, camera, stage and caption to an RGBA picture."""
    if (
        "PySide6.QtOpenGLWidgets" in sys.modules
        and threading.current_thread() is threading.main_thread()
    ):
        # A discarded OpenGL widget that was collected later would take the context away.
        gc.collect()
    with offscreen_context():
        from studio.render.objects import Canvas
        from studio.render.renderer import Renderer

        tile = _even_part(size[0], supersampling), _even_part(size[1], supersampling)
        origins = [(x, y) for y in range(0, size[1], tile[1]) for x in range(0, size[0], tile[0])]
        renderer, canvas = Renderer(), Canvas(tile)
        quality = Quality(supersampling, Detail.EXACT)

        def develop(scene: Scene, camera: Camera, stage: Stage, caption: str) -> Image.Image:
            picture = Image.new("RGBA", size)
            for done, (x, y) in enumerate(origins):
                between_tiles(done / len(origins))
                target = canvas.onto("picture")
                renderer.draw(scene, camera, stage, size, (x, y, *tile), quality)
                part = Image.frombytes("RGBa", tile, target.read()[::-1].tobytes())
                picture.paste(part.convert("RGBA"), (x, size[1] - y - tile[1]))
            if sheet := lettering(scene, camera, stage, size, caption):
                picture.alpha_composite(sheet)
            return picture

        try:
            yield develop
        finally:
            renderer.release()
            canvas.release()


def _even_part(length: int, supersampling: int) -> int:
    parts = -(-length // (_TILE // supersampling))
    return -(-length // parts)
