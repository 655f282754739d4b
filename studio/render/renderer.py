"""Draws a scene into the bound framebuffer. The viewport and every export use it."""

from pathlib import Path
from typing import Any

import numpy as np
from OpenGL import GL
from PIL import Image

from studio.engine.material import Material
from studio.engine.scene import Bytes, Floats, Scene
from studio.render.calls import Call, plan
from studio.render.camera import FRONT, Camera
from studio.render.selection import highlighted, number_at, numbered
from studio.render.shaders import PROGRAMS
from studio.render.stage import Stage, guides, room_for_guides

_SCREEN_VIEW = Camera((0, 0, 0), 0).facing(FRONT).view
_SCREEN_PROJECTION = np.diag([1, 1, -0.01, 1])


class RenderError(RuntimeError):
    """OpenGL is missing or too old."""


class _Uploaded:
    """A call whose arrays are on the graphics card."""

    def __init__(self, call: Call, program: int) -> None:
        self.call = call
        self.array = GL.glGenVertexArrays(1)
        self.buffers: list[int] = []
        self.copies = len(next(iter(call.per_instance.values())))
        self.rough = call.rough and _Uploaded(call.rough, program)
        self.texture = None if call.texture is None else _texture(call.texture)
        GL.glBindVertexArray(self.array)
        self._buffer(GL.GL_ELEMENT_ARRAY_BUFFER, np.ascontiguousarray(call.faces, np.uint32))
        for divisor, arrays in enumerate((call.per_vertex, call.per_instance)):
            for name, values in arrays.items():
                if (location := GL.glGetAttribLocation(program, name)) >= 0:
                    is_bytes = values.dtype == np.uint8
                    self._buffer(
                        GL.GL_ARRAY_BUFFER,
                        np.ascontiguousarray(values, np.uint8 if is_bytes else np.float32),
                    )
                    kind = GL.GL_UNSIGNED_BYTE if is_bytes else GL.GL_FLOAT
                    GL.glEnableVertexAttribArray(location)
                    GL.glVertexAttribPointer(location, values.shape[1], kind, is_bytes, 0, None)
                    GL.glVertexAttribDivisor(location, divisor)
        GL.glBindVertexArray(0)

    def _buffer(self, target: int, values: Any) -> None:
        self.buffers.append(GL.glGenBuffers(1))
        GL.glBindBuffer(target, self.buffers[-1])
        GL.glBufferData(target, values.nbytes, values, GL.GL_STATIC_DRAW)

    def release(self) -> None:
        GL.glDeleteVertexArrays(1, [self.array])
        GL.glDeleteBuffers(len(self.buffers), self.buffers)
        if self.texture:
            GL.glDeleteTextures([self.texture])
        if self.rough:
            self.rough.release()


def _texture(source: Path | Bytes) -> int | None:
    """None for a file that cannot be read, which leaves the surface its plain colour."""
    if isinstance(source, Path):
        try:
            with Image.open(source) as picture:
                pixels = np.ascontiguousarray(np.asarray(picture.convert("RGBA"))[::-1])
        except OSError:
            return None
    else:
        pixels = np.ascontiguousarray(source)
    texture, target = GL.glGenTextures(1), GL.GL_TEXTURE_2D
    GL.glBindTexture(target, texture)
    GL.glTexImage2D(
        target, 0, GL.GL_RGBA8, *pixels.shape[1::-1], 0, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, pixels
    )
    filters = GL.GL_NEAREST, GL.GL_NEAREST, GL.GL_CLAMP_TO_EDGE
    if isinstance(source, Path):
        GL.glGenerateMipmap(target)
        filters = GL.GL_LINEAR_MIPMAP_LINEAR, GL.GL_LINEAR, GL.GL_REPEAT
    names = (
        GL.GL_TEXTURE_MIN_FILTER,
        GL.GL_TEXTURE_MAG_FILTER,
        GL.GL_TEXTURE_WRAP_S,
        GL.GL_TEXTURE_WRAP_T,
    )
    for name, value in zip(names, (*filters, filters[2]), strict=True):
        GL.glTexParameteri(target, name, value)
    return int(texture)


def _link(vertex: str, fragment: str) -> int:
    program = GL.glCreateProgram()
    for kind, code in ((GL.GL_VERTEX_SHADER, vertex), (GL.GL_FRAGMENT_SHADER, fragment)):
        shader = GL.glCreateShader(kind)
        GL.glShaderSource(shader, code)
        GL.glCompileShader(shader)
        if not GL.glGetShaderiv(shader, GL.GL_COMPILE_STATUS):
            raise RenderError(f"OpenGL 3.3 is needed: {GL.glGetShaderInfoLog(shader).decode()}")
        GL.glAttachShader(program, shader)
        GL.glDeleteShader(shader)
    GL.glLinkProgram(program)
    if not GL.glGetProgramiv(program, GL.GL_LINK_STATUS):
        raise RenderError(f"OpenGL 3.3 is needed: {GL.glGetProgramInfoLog(program).decode()}")
    return int(program)


class Renderer:
    """Belongs to the OpenGL context that is current when it is made and used."""

    def __init__(self) -> None:
        self._picking = False
        self._programs = {name: _link(*codes) for name, codes in PROGRAMS.items()}
        self._layers: dict[str, tuple[object, list[_Uploaded]]] = {}

    def release(self) -> None:
        for _, uploads in self._layers.values():
            for upload in uploads:
                upload.release()
        for program in self._programs.values():
            GL.glDeleteProgram(program)
        self._layers, self._programs = {}, {}

    def draw(
        self, scene: Scene, camera: Camera, stage: Stage, size: tuple[int, int],
        tile: tuple[int, int, int, int] | None = None, moving: bool = False, selection: Any = (),
    ) -> None:  # fmt: skip
        """Draw a picture of `size` pixels, or only the tile (left, bottom, width, height) of it."""
        left, bottom, width, height = tile or (0, 0, *size)
        crop = np.diag([size[0] / width, size[1] / height, 1, 1])
        crop[:2, 3] = (size[0] - 2 * left - width) / width, (size[1] - 2 * bottom - height) / height
        GL.glViewport(0, 0, width, height)
        GL.glDepthMask(True)
        GL.glClearColor(
            *(np.array((*stage.background, 255)) / 255 if stage.background else (0, 0, 0, 0))
        )
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
        GL.glEnable(GL.GL_DEPTH_TEST)
        GL.glDepthFunc(GL.GL_LEQUAL)
        GL.glBlendFunc(GL.GL_ONE, GL.GL_ONE_MINUS_SRC_ALPHA)
        bounds = room_for_guides(stage, scene.extent, camera.distance)
        world = self._layer("world", scene, lambda: plan(scene.batches, scene.materials))
        lit = self._layer(
            "selection",
            (scene, id(selection)),
            lambda: plan(
                highlighted(scene, selection).batches if len(selection) else (), scene.materials
            ),
        )
        around = self._layer(
            "stage", (stage, bounds), lambda: plan(guides(stage, bounds), [Material()])
        )
        projection = crop @ camera.projection(size[0] / size[1], bounds)
        self._run(
            [*world, *lit, *around], camera.view, projection, (width, height), size[1] / 720, moving
        )
        if overlay := self._layer("overlay", scene, lambda: plan(scene.overlay, scene.materials)):
            GL.glClear(GL.GL_DEPTH_BUFFER_BIT)
            self._run(
                overlay,
                _SCREEN_VIEW,
                crop @ _SCREEN_PROJECTION,
                (width, height),
                size[1] / 720,
                moving,
            )

    def pick(self, scene: Scene, camera: Camera, size: tuple[int, int], at: tuple[int, int]) -> int:
        """The id of the element at a pixel, counted from the lower left, or close to it."""
        target, buffers = GL.glGenFramebuffers(1), GL.glGenRenderbuffers(2)
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, target)
        kinds = (
            (GL.GL_RGBA8, GL.GL_COLOR_ATTACHMENT0),
            (GL.GL_DEPTH_COMPONENT24, GL.GL_DEPTH_ATTACHMENT),
        )
        for buffer, (storage, place) in zip(buffers, kinds, strict=True):
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, buffer)
            GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, storage, 9, 9)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, place, GL.GL_RENDERBUFFER, buffer)
        self._picking = True
        self.draw(numbered(scene), camera, Stage(None), size, (at[0] - 4, at[1] - 4, 9, 9))
        self._picking = False
        pixels = GL.glReadPixels(0, 0, 9, 9, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE)
        GL.glDeleteFramebuffers(1, [target])
        GL.glDeleteRenderbuffers(2, buffers)
        return number_at(np.frombuffer(pixels, np.uint8).reshape(9, 9, 4))

    def _layer(self, name: str, key: object, planned: Any) -> list[_Uploaded]:
        shown, uploads = self._layers.get(name, (None, []))
        if shown != key:
            self._layers.pop(name, None)
            for upload in uploads:
                upload.release()
            uploads = [_Uploaded(call, self._programs[call.program]) for call in planned()]
            self._layers[name] = key, uploads
        return uploads

    def _run(
        self, uploads: list[_Uploaded], view: Floats, projection: Floats, viewport: tuple[int, int],
        pixel: float, moving: bool,
    ) -> None:  # fmt: skip
        for upload in uploads:
            upload = upload.rough if moving and upload.rough else upload
            call, program = upload.call, self._programs[upload.call.program]
            GL.glUseProgram(program)
            for name, matrix in (("view", view), ("projection", projection)):
                GL.glUniformMatrix4fv(
                    GL.glGetUniformLocation(program, name), 1, True, matrix.astype(np.float32)
                )
            GL.glUniform2f(GL.glGetUniformLocation(program, "viewport"), *viewport)
            GL.glUniform1f(GL.glGetUniformLocation(program, "width"), max(call.width * pixel, 0.8))
            GL.glUniform1i(GL.glGetUniformLocation(program, "textured"), bool(upload.texture))
            GL.glUniform1i(GL.glGetUniformLocation(program, "picking"), self._picking)
            GL.glBindTexture(GL.GL_TEXTURE_2D, upload.texture or 0)
            (GL.glEnable if call.translucent else GL.glDisable)(GL.GL_BLEND)
            GL.glDepthMask(not call.translucent)
            GL.glBindVertexArray(upload.array)
            mode = GL.GL_TRIANGLES if call.faces.shape[1] == 3 else GL.GL_LINES
            GL.glDrawElementsInstanced(
                mode, call.faces.size, GL.GL_UNSIGNED_INT, None, upload.copies
            )
        GL.glDepthMask(True)
        GL.glBindVertexArray(0)
        GL.glUseProgram(0)
