"""Thin wrappers of OpenGL's objects. Each belongs to the context that is current, and has `release`."""

from ctypes import c_void_p
from typing import Any

import numpy as np
from OpenGL import GL

from studio.render.draw_calls import DrawCall
from studio.render.shaders import ATTRIBUTES

Size = tuple[int, int]

Layout = tuple[int, int, int]  # of a texture: storage, channels and the type of a channel
COLOR = GL.GL_RGBA8, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE
FLOATS = GL.GL_RGBA32F, GL.GL_RGBA, GL.GL_FLOAT
WORDS = GL.GL_RG32UI, GL.GL_RG_INTEGER, GL.GL_UNSIGNED_INT
DEPTH = GL.GL_DEPTH_COMPONENT32F, GL.GL_DEPTH_COMPONENT, GL.GL_FLOAT
_TEXTURE_2D = GL.GL_TEXTURE_2D


class RenderError(RuntimeError):
    """OpenGL is missing or too old, or cannot hold the picture."""


class Texture:
    """A two-dimensional texture."""

    def __init__(
        self, size: Size, layout: Layout, pixels: Any = None, smooth: bool = False
    ) -> None:
        self.name, self.size, self._layout = int(GL.glGenTextures(1)), size, layout
        GL.glBindTexture(_TEXTURE_2D, self.name)
        GL.glTexImage2D(_TEXTURE_2D, 0, layout[0], *size, 0, *layout[1:], pixels)
        sampling = GL.GL_LINEAR if smooth else GL.GL_NEAREST
        self._set(MIN_FILTER=sampling, MAG_FILTER=sampling)
        self._set(WRAP_S=GL.GL_CLAMP_TO_EDGE, WRAP_T=GL.GL_CLAMP_TO_EDGE)

    def _set(self, **parameters: int) -> None:
        GL.glBindTexture(_TEXTURE_2D, self.name)
        for name, value in parameters.items():
            GL.glTexParameteri(_TEXTURE_2D, getattr(GL, f"GL_TEXTURE_{name}"), value)

    def wrap_on_surfaces(self) -> None:
        self._set(MIN_FILTER=GL.GL_LINEAR_MIPMAP_LINEAR, WRAP_S=GL.GL_REPEAT, WRAP_T=GL.GL_REPEAT)
        GL.glGenerateMipmap(_TEXTURE_2D)

    def compare(self, comparing: bool) -> None:
        """Read as a `sampler2DShadow`, or as plain depths."""
        self._set(COMPARE_MODE=GL.GL_COMPARE_REF_TO_TEXTURE if comparing else GL.GL_NONE)
        self._set(MIN_FILTER=GL.GL_LINEAR, MAG_FILTER=GL.GL_LINEAR)

    def copy(self) -> None:
        """Take the pixels, or the depths, of the bound framebuffer."""
        GL.glBindTexture(_TEXTURE_2D, self.name)
        GL.glCopyTexSubImage2D(_TEXTURE_2D, 0, 0, 0, 0, 0, *self.size)

    def fill(self, pixels: Any) -> None:
        GL.glBindTexture(_TEXTURE_2D, self.name)
        GL.glTexSubImage2D(_TEXTURE_2D, 0, 0, 0, *self.size, *self._layout[1:], pixels)

    def release(self) -> None:
        GL.glDeleteTextures([self.name])


class Framebuffer:
    """A target to draw into, made of textures that it does not own."""

    def __init__(self, color: Texture | None, depth: Texture | None = None) -> None:
        self.name = int(GL.glGenFramebuffers(1))
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self.name)
        for texture, place in ((color, GL.GL_COLOR_ATTACHMENT0), (depth, GL.GL_DEPTH_ATTACHMENT)):
            if texture:
                self.size = texture.size
                GL.glFramebufferTexture2D(GL.GL_FRAMEBUFFER, place, _TEXTURE_2D, texture.name, 0)
        if color is None:
            GL.glDrawBuffer(GL.GL_NONE)
            GL.glReadBuffer(GL.GL_NONE)
        if GL.glCheckFramebufferStatus(GL.GL_FRAMEBUFFER) != GL.GL_FRAMEBUFFER_COMPLETE:
            self.release()
            raise RenderError(f"OpenGL cannot draw into {self.size[0]} by {self.size[1]} pixels")

    def use(self, clear: bool = False) -> None:
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self.name)
        GL.glViewport(0, 0, *self.size)
        if clear:
            GL.glDepthMask(True)
            GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)

    def read(self) -> Any:
        """RGBA bytes, with the lowest row first."""
        self.use()
        if not GL.glIsFramebuffer(self.name):
            raise RenderError("the OpenGL context was lost while the picture was drawn")
        pixels = np.empty((*self.size[::-1], 4), np.uint8)
        GL.glReadPixels(0, 0, *self.size, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, pixels)
        return pixels

    def release(self) -> None:
        GL.glDeleteFramebuffers(1, [self.name])


class Canvas:
    """Textures of one size and framebuffers on them, made when first asked for by name."""

    def __init__(self, size: Size, layout: Layout = COLOR) -> None:
        self.size, self._layout = size, layout
        self._textures: dict[str, Texture] = {}
        self._framebuffers: dict[tuple[str, str], Framebuffer] = {}

    def __getitem__(self, name: str) -> Texture:
        """A texture, whose name says what it holds: `... depth`, `words`, or else colours."""
        if name not in self._textures:
            layout = DEPTH if name.endswith("depth") else WORDS if name == "words" else self._layout
            self._textures[name] = Texture(self.size, layout, smooth=layout not in (WORDS, DEPTH))
        return self._textures[name]

    def bind(self, color: str = "", depth: str = "", clear: bool = False) -> Framebuffer:
        """Draw from now on into the textures of these names."""
        if (color, depth) not in self._framebuffers:
            textures = (self[name] if name else None for name in (color, depth))
            self._framebuffers[color, depth] = Framebuffer(*textures)
        self._framebuffers[color, depth].use(clear)
        return self._framebuffers[color, depth]

    def release(self) -> None:
        for framebuffer in self._framebuffers.values():
            framebuffer.release()
        for texture in self._textures.values():
            texture.release()


class ShaderProgram:
    """A linked vertex and fragment shader, with the last values of its uniforms."""

    def __init__(self, vertex: str, fragment: str) -> None:
        self.name = int(GL.glCreateProgram())
        for stage, code in ((GL.GL_VERTEX_SHADER, vertex), (GL.GL_FRAGMENT_SHADER, fragment)):
            shader = GL.glCreateShader(stage)
            GL.glShaderSource(shader, code)
            GL.glCompileShader(shader)
            GL.glAttachShader(self.name, shader)
            GL.glDeleteShader(shader)
            if not GL.glGetShaderiv(shader, GL.GL_COMPILE_STATUS):
                self._fail(GL.glGetShaderInfoLog(shader))
        for location, attribute in enumerate(ATTRIBUTES):
            GL.glBindAttribLocation(self.name, location, attribute)
        GL.glLinkProgram(self.name)
        if not GL.glGetProgramiv(self.name, GL.GL_LINK_STATUS):
            self._fail(GL.glGetProgramInfoLog(self.name))
        self._locations: dict[str, int] = {}
        self._values: dict[str, Any] = {}

    def _fail(self, log: bytes | str) -> None:
        self.release()
        text = log if isinstance(log, str) else log.decode(errors="replace")
        raise RenderError(f"OpenGL 3.3 is needed: {text}")

    def use(self, uniforms: dict[str, Any]) -> None:
        """Make it current, and set those of the uniforms that it has and that have changed.

        Each call into OpenGL is slow from Python, so calls are kept few.
        """
        GL.glUseProgram(self.name)
        unit = 0
        for name, value in uniforms.items():
            if name not in self._locations:
                self._locations[name] = int(GL.glGetUniformLocation(self.name, name))
            if (location := self._locations[name]) < 0:
                continue
            if isinstance(value, Texture):
                unit += 1  # unit 0 is for making textures
                GL.glActiveTexture(GL.GL_TEXTURE0 + unit)
                GL.glBindTexture(_TEXTURE_2D, value.name)
                if self._values.get(name) != unit:
                    self._values[name] = unit
                    GL.glUniform1i(location, unit)
                continue
            numbers = np.asarray(value, np.float32)
            if self._values.get(name) != (key := numbers.tobytes()):
                self._values[name] = key
                if numbers.ndim == 2:
                    GL.glUniformMatrix4fv(location, 1, True, numbers)
                else:
                    getattr(GL, f"glUniform{numbers.size}f")(location, *numbers.ravel().tolist())
        if unit:
            GL.glActiveTexture(GL.GL_TEXTURE0)

    def release(self) -> None:
        GL.glDeleteProgram(self.name)


class VertexArray:
    """A call's arrays on the graphics card, all in one buffer but for the faces."""

    def __init__(self, call: DrawCall) -> None:
        self._array, self._buffers = int(GL.glGenVertexArrays(1)), GL.glGenBuffers(2)
        self._indices, self._copies = call.faces.size, call.triangles // len(call.faces)
        arrays = {
            name: np.ascontiguousarray(values, np.uint8 if values.dtype == np.uint8 else np.float32)
            for name, values in (call.per_vertex | call.per_instance).items()
        }
        faces = np.ascontiguousarray(call.faces, np.uint32)
        joined = np.concatenate([values.reshape(-1).view(np.uint8) for values in arrays.values()])
        GL.glBindVertexArray(self._array)
        targets = GL.GL_ELEMENT_ARRAY_BUFFER, GL.GL_ARRAY_BUFFER
        for target, buffer, data in zip(targets, self._buffers, (faces, joined), strict=True):
            GL.glBindBuffer(target, buffer)
            GL.glBufferData(target, data.nbytes, data, GL.GL_STATIC_DRAW)
        start = 0
        for name, values in arrays.items():
            place, is_bytes = ATTRIBUTES.index(name), values.dtype == np.uint8
            gl_type = GL.GL_UNSIGNED_BYTE if is_bytes else GL.GL_FLOAT
            GL.glEnableVertexAttribArray(place)
            GL.glVertexAttribPointer(place, values.shape[1], gl_type, is_bytes, 0, c_void_p(start))
            if name in call.per_instance:
                GL.glVertexAttribDivisor(place, 1)
            start += values.nbytes

    def draw(self) -> None:
        GL.glBindVertexArray(self._array)
        GL.glDrawElementsInstanced(
            GL.GL_TRIANGLES, self._indices, GL.GL_UNSIGNED_INT, None, self._copies
        )

    def release(self) -> None:
        GL.glDeleteVertexArrays(1, [self._array])
        GL.glDeleteBuffers(2, self._buffers)
