import numpy as np
import pytest

from studio.export.gl_context import offscreen_context
from studio.render.backdrop import Backdrop
from studio.render.camera import Camera, natural_direction, outline
from studio.render.quality import AT_REST


class Easel:
    """One renderer, in a context with no window."""

    def __init__(self):
        from studio.render.renderer import Renderer

        self.renderer = Renderer()

    @staticmethod
    def camera(scene, direction=None, size=(200, 200)):
        camera = Camera(orthographic=True).facing(direction or natural_direction(scene))
        return camera.framing(outline(scene), size[0] / size[1])

    def draw(self, scene, camera=None, size=(200, 200), quality=AT_REST, rows=(), **stage):
        """RGBA, premultiplied, with the top row first. The background is clear unless one is given."""
        from studio.render.gl_objects import Canvas

        canvas, camera = Canvas(size), camera or self.camera(scene, size=size)
        target, stage = canvas.bind("picture"), Backdrop(**{"background": None} | stage)
        self.renderer.draw(scene, camera, stage, size, None, quality, np.array(rows, int))
        pixels = target.read()[::-1].astype(int)
        canvas.release()
        return pixels

    @staticmethod
    def pixel(point, camera, size=(200, 200)):
        """The row and column at which a point is seen."""
        clip = camera.projection(size[0] / size[1], None) @ camera.view @ (*point, 1)
        x, y = (clip[:2] / clip[3] * (1, -1) + 1) / 2 * size
        return int(y), int(x)


@pytest.fixture(scope="module")
def easel():
    with offscreen_context():
        made = Easel()
        yield made
        made.renderer.release()
