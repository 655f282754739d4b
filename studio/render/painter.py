"""Runs draw calls and filters, and owns the OpenGL objects that they need."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from OpenGL import GL
from PIL import Image

from studio.engine.core.scene import Floats
from studio.render import cpu_segments
from studio.render.draw_calls import DrawCall
from studio.render.filters import FILTERS
from studio.render.gl_objects import COLOR, Canvas, ShaderProgram, Size, Texture, VertexArray
from studio.render.shaders import COMMON, ELEMENTS

_MOST_CANVASES = 4
_LARGEST_PICTURE = 4096
_STROKE_NUDGE = 6e-4  # of the depth range: lines are drawn over the surface that they lie on


@dataclass(frozen=True, eq=False)
class Shot:
    """The matrices, size and uniforms with which calls are drawn."""

    view: Floats
    projection: Floats
    size: Size  # in samples
    thinnest: float  # the least radius, in samples
    pen: float = 1.0  # the samples across a line of width 1
    uniforms: dict[str, Any] = field(default_factory=dict)

    @property
    def sample_size(self) -> float:
        """The length that one sample spans, at w = 1."""
        return 2 / (self.projection[1, 1] * self.size[1])

    def as_uniforms(self) -> dict[str, Any]:
        eye = np.linalg.inv(self.projection @ self.view) @ (0, 0, -1, 0)
        return {
            "view": self.view,
            "projection": self.projection,
            "viewport": self.size,
            "eye": eye / np.abs(eye).max(),
            "thinnest": self.thinnest * self.sample_size,
            "opacity": 1,
            "nudge": 0,
            **self.uniforms,
        }


class Painter:
    """Draws calls and runs filters. It caches their programs, buffers, textures and canvases."""

    def __init__(self) -> None:
        self._programs: dict[tuple[str, ...], ShaderProgram] = {}
        self._canvases: dict[Size, Canvas] = {}  # the last one used comes last
        self._vertices: dict[DrawCall, VertexArray] = {}
        self._textures: dict[object, Texture | None] = {}
        self._texture_keys: dict[DrawCall, object] = {}
        self._splatter = cpu_segments.Splatter()
        self._no_vertices = int(GL.glGenVertexArrays(1))

    def release(self) -> None:
        self.keep_only([])
        for program in self._programs.values():
            program.release()
        for canvas in self._canvases.values():
            canvas.release()
        self._splatter.release()
        GL.glDeleteVertexArrays(1, [self._no_vertices])

    def keep_only(self, calls: Iterable[DrawCall]) -> None:
        """Name the calls that may be drawn from now on. What the others had is given back."""
        calls = [each for call in calls for each in (call, call.stand_in) if each]
        keys = {call: self._texture_keys.get(call) or _texture_key(call) for call in calls}
        self._texture_keys = keys
        for call in self._vertices.keys() - keys.keys():
            self._vertices.pop(call).release()
        for key in self._textures.keys() - keys.values():
            if texture := self._textures.pop(key):
                texture.release()
        # Room for the canvases of a draft and of a picture at rest, but not for those of a resize.
        areas = [width * height for width, height in self._canvases]
        while len(areas) > _MOST_CANVASES or sum(areas) > 2 * max(areas, default=0):
            self._canvases.pop(next(iter(self._canvases))).release()
            del areas[0]

    def canvas(self, size: Size) -> Canvas:
        known = size in self._canvases
        self._canvases[size] = self._canvases.pop(size) if known else Canvas(size)
        return self._canvases[size]

    def _use(self, name: str, flags: Iterable[str], uniforms: dict[str, Any]) -> None:
        key = name, *flags
        if key not in self._programs:
            header = "#version 330 core\n" + "".join(f"#define {flag}\n" for flag in key[1:])
            codes = (ELEMENTS | FILTERS)[name]
            self._programs[key] = ShaderProgram(*(header + COMMON + code for code in codes))
        self._programs[key].use(uniforms)

    def filter(self, name: str, *flags: str, **uniforms: Any) -> None:
        self._use(name, flags, uniforms)
        GL.glBindVertexArray(self._no_vertices)
        GL.glDrawArrays(GL.GL_TRIANGLE_STRIP, 0, 4)

    def draw(self, calls: Iterable[DrawCall], shot: Shot, *flags: str, **uniforms: Any) -> None:
        shared = shot.as_uniforms() | uniforms
        halfway = np.add(shared.get("sun", 0), (0, 0, 1.001))
        shared["halfway"] = halfway / np.linalg.norm(halfway)
        for call in calls:
            if call.stand_in and not cpu_segments.ready():
                call = call.stand_in
            own = {"thin": call.program == "mesh"} | shared
            if call.width:
                own["width"] = max(call.width * shot.pen, 1.6 * shot.thinnest)
                own["nudge"] += _STROKE_NUDGE
            if call.program == "crowd":
                self._draw_crowd(call, shot, flags, own)
                continue
            more = ["TRANSLUCENT"] if call.translucent and "DEPTH" in flags else []
            if texture := self._texture(call):
                own["picture"] = texture
                more.append("TEXTURED")
            if call not in self._vertices:
                self._vertices[call] = VertexArray(call)
            self._use(call.program, (*flags, *more), own)
            if call.closed:
                GL.glEnable(GL.GL_CULL_FACE)
            self._vertices[call].draw()
            if call.closed:
                GL.glDisable(GL.GL_CULL_FACE)

    def _draw_crowd(
        self, call: DrawCall, shot: Shot, flags: Iterable[str], own: dict[str, Any]
    ) -> None:
        crowd, thinnest = call.per_instance, max(own.get("width", 0) / 2, shot.thinnest)
        to_clip = shot.projection @ shot.view
        words = self._splatter.draw(crowd, to_clip, shot.size, 1 / shot.sample_size, thinnest)
        columns, rows = (np.flatnonzero(words.min(axis) != cpu_segments.EMPTY) for axis in (0, 1))
        if len(rows):
            texture = self.canvas(shot.size)["words"]
            texture.fill(words.view(np.uint32))
            with scissored((columns[0], rows[0], np.ptp(columns) + 1, np.ptp(rows) + 1)):
                self.filter("crowd", *flags, words=texture, finish=crowd["finish"], **own)

    def _texture(self, call: DrawCall) -> Texture | None:
        key, source = self._texture_keys[call], call.texture
        if source is not None and key not in self._textures:
            self._textures[key] = (
                _read_texture(source)
                if isinstance(source, Path)
                else Texture(source.shape[1::-1], COLOR, np.ascontiguousarray(source))
            )
        return self._textures.get(key)


def _texture_key(call: DrawCall) -> object:
    """The key under which calls share a texture, from scene to scene too, until its file changes."""
    if not isinstance(call.texture, Path):
        return call
    try:
        return call.texture, call.texture.stat().st_mtime_ns
    except OSError:
        return call.texture


def _read_texture(path: Path) -> Texture | None:
    """Load a picture as a texture; None if it cannot be read, which leaves the plain colour."""
    try:
        with Image.open(path) as opened:
            # Pillow would clip 16-bit greys, and not scale them.
            deep = opened.mode.startswith("I;16")
            picture = (
                Image.fromarray((np.asarray(opened) >> 8).astype(np.uint8)) if deep else opened
            )
            picture.thumbnail((_LARGEST_PICTURE, _LARGEST_PICTURE))
            # Premultiplied, or the colour of what is cut out would bleed into the edge.
            pixels = np.ascontiguousarray(np.asarray(picture.convert("RGBA").convert("RGBa"))[::-1])
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        return None
    texture = Texture(pixels.shape[1::-1], COLOR, pixels, smooth=True)
    texture.wrap_on_surfaces()
    return texture


def set_state(depth: str = "off", blend: str = "off") -> None:
    """Set the depth test and the blending.

    `depth` is off, test, write, or covered, which lets a filter work only where a surface is.
    `blend` is off, over or under, for premultiplied colours.
    """
    (GL.glDisable if depth == "off" else GL.glEnable)(GL.GL_DEPTH_TEST)
    GL.glDepthFunc(GL.GL_GREATER if depth == "covered" else GL.GL_LEQUAL)
    GL.glDepthMask(depth == "write")
    (GL.glDisable if blend == "off" else GL.glEnable)(GL.GL_BLEND)
    if blend == "over":
        GL.glBlendFunc(GL.GL_ONE, GL.GL_ONE_MINUS_SRC_ALPHA)
    elif blend == "under":
        GL.glBlendFunc(GL.GL_ONE_MINUS_DST_ALPHA, GL.GL_ONE)


@contextmanager
def scissored(box: Any) -> Iterator[None]:
    """Draw only inside a box: left, bottom, width and height."""
    GL.glEnable(GL.GL_SCISSOR_TEST)
    GL.glScissor(*(round(float(value)) for value in box))
    try:
        yield
    finally:
        GL.glDisable(GL.GL_SCISSOR_TEST)
