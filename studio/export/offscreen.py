"""Renders scenes to pictures of any size, in tiles."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PIL import Image

from studio.engine.core.scene import Scene
from studio.export.gl_context import offscreen_context
from studio.render.backdrop import Backdrop
from studio.render.camera import Camera
from studio.render.quality import Detail, Quality
from studio.render.text_overlay import draw_overlay

_TILE = 4096  # samples along its side, at most
Render = Callable[[Scene, Camera, Backdrop, str], Image.Image]


@contextmanager
def offscreen_renderer(
    size: tuple[int, int],
    supersampling: int,
    between_tiles: Callable[[float], None] = lambda done: None,
) -> Iterator[Render]:
    """Yields a function from scene, camera, backdrop and caption to an RGBA picture."""
    if (
        "PySide6.QtOpenGLWidgets" in sys.modules
        and threading.current_thread() is threading.main_thread()
    ):
        # A discarded OpenGL widget that was collected later would take the context away.
        gc.collect()
    with offscreen_context():
        from studio.render.gl_objects import Canvas
        from studio.render.renderer import Renderer

        tile = _tile_side(size[0], supersampling), _tile_side(size[1], supersampling)
        origins = [(x, y) for y in range(0, size[1], tile[1]) for x in range(0, size[0], tile[0])]
        renderer, canvas = Renderer(), Canvas(tile)
        quality = Quality(supersampling, Detail.EXACT)

        def render(scene: Scene, camera: Camera, backdrop: Backdrop, caption: str) -> Image.Image:
            picture = Image.new("RGBA", size)
            for done, (x, y) in enumerate(origins):
                between_tiles(done / len(origins))
                target = canvas.bind("picture")
                renderer.draw(scene, camera, backdrop, size, (x, y, *tile), quality)
                part = Image.frombytes("RGBa", tile, target.read()[::-1].tobytes())
                picture.paste(part.convert("RGBA"), (x, size[1] - y - tile[1]))
            if text := draw_overlay(scene, camera, backdrop, size, caption):
                picture.alpha_composite(text)
            return picture

        try:
            yield render
        finally:
            renderer.release()
            canvas.release()


def _tile_side(length: int, supersampling: int) -> int:
    parts = -(-length // (_TILE // supersampling))
    return -(-length // parts)
