"""Renders scenes to pictures of any size, in tiles."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from PIL import Image

from studio.engine.scene import Scene
from studio.export.contexts import offscreen_context
from studio.render.camera import Camera
from studio.render.lettering import lettering
from studio.render.stage import Stage

_TILE = 2048
Develop = Callable[[Scene, Camera, Stage, str], Image.Image]


@contextmanager
def darkroom(
    size: tuple[int, int],
    supersampling: int,
    between_tiles: Callable[[float], None] = lambda done: None,
) -> Iterator[Develop]:
    """Yields a function from scene, camera, stage and caption to an RGBA picture."""
    with offscreen_context():
        from OpenGL import GL

        from studio.render.renderer import Renderer

        large = size[0] * supersampling, size[1] * supersampling
        tile = min(large[0], _TILE), min(large[1], _TILE)
        samples = min(4, int(GL.glGetIntegerv(GL.GL_MAX_SAMPLES)))
        smooth, resolved = _framebuffer(GL, tile, samples), _framebuffer(GL, tile, 0)
        renderer = Renderer()
        origins = [(x, y) for y in range(0, large[1], tile[1]) for x in range(0, large[0], tile[0])]

        def develop(scene: Scene, camera: Camera, stage: Stage, caption: str) -> Image.Image:
            picture = Image.new("RGBa", size)
            for done, (x, y) in enumerate(origins):
                between_tiles(done / len(origins))
                GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, smooth)
                renderer.draw(scene, camera, stage, large, (x, y, *tile))
                GL.glBindFramebuffer(GL.GL_DRAW_FRAMEBUFFER, resolved)
                GL.glBlitFramebuffer(
                    0, 0, *tile, 0, 0, *tile, GL.GL_COLOR_BUFFER_BIT, GL.GL_NEAREST
                )
                GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, resolved)
                pixels = GL.glReadPixels(0, 0, *tile, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE)
                part = Image.frombytes("RGBa", tile, np.asarray(memoryview(pixels)).tobytes())
                picture.paste(part.reduce(supersampling), (x // supersampling, y // supersampling))
            picture = picture.transpose(Image.Transpose.FLIP_TOP_BOTTOM).convert("RGBA")
            sheet = lettering(scene, camera, stage, size, caption)
            return Image.alpha_composite(picture, sheet) if sheet else picture

        yield develop


def _framebuffer(gl: Any, size: tuple[int, int], samples: int) -> int:
    framebuffer = gl.glGenFramebuffers(1)
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, framebuffer)
    for storage, attachment in (
        (gl.GL_RGBA8, gl.GL_COLOR_ATTACHMENT0),
        (gl.GL_DEPTH_COMPONENT24, gl.GL_DEPTH_ATTACHMENT),
    ):
        buffer = gl.glGenRenderbuffers(1)
        gl.glBindRenderbuffer(gl.GL_RENDERBUFFER, buffer)
        gl.glRenderbufferStorageMultisample(gl.GL_RENDERBUFFER, samples, storage, *size)
        gl.glFramebufferRenderbuffer(gl.GL_FRAMEBUFFER, attachment, gl.GL_RENDERBUFFER, buffer)
    return int(framebuffer)
