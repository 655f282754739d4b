"""Draws a scene into the bound framebuffer. The viewport and every export use it.

The model is drawn on a clear canvas with several samples to a pixel: first its opaque surfaces,
which a filter then shades or outlines, then the selection, the lines, the translucent surfaces
and the overlay. The canvas is averaged down and laid over the background and the ground.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from OpenGL import GL
from PIL import Image

from studio.engine.core.material import Material
from studio.engine.core.scene import Bounds, Floats, Ints, Scene
from studio.render import cpu_segments
from studio.render.backdrop import Backdrop, bounds_with_guides, guides
from studio.render.camera import FACE_ON_SUN, FRONT, Camera, corners, sun_of
from studio.render.draw_calls import DrawCall, plan_calls
from studio.render.gl_objects import COLOR, Canvas, Size, Texture
from studio.render.lighting import Lighting
from studio.render.painter import Painter, Shot, scissored, set_state
from studio.render.quality import AT_REST, Detail, Quality
from studio.render.render_plan import RenderPlan, plan_of
from studio.render.selection import color_by_id, highlight_rows, picked_id

T = TypeVar("T")
Box = tuple[int, int, int, int]  # left, bottom, width and height

_SCREEN_VIEW = Camera((0, 0, 0), 0).facing(FRONT).view
_SCREEN_PROJECTION = np.diag([1, 1, -0.01, 1])
_THINNEST = 0.52  # the least radius, in pixels
_OUTLINE = 1.1  # its width, in pixels of a picture 720 high
# Of translucent surfaces: how many layers are peeled at most, and how many triangles in all.
_PEELING = {Detail.DRAFT: (6, 1e6), Detail.FINE: (10, 4e6), Detail.EXACT: (24, 4e7)}
_PICK_REACH = 4  # pixels
_NOTHING = np.empty(0, int)


@dataclass(frozen=True)
class _Framing:
    """A camera's picture, and the part of it that is on the canvas."""

    camera: Camera
    bounds: Bounds | None
    size: Size
    box: Box
    samples: float

    @property
    def crop(self) -> Floats:
        left, bottom, width, height = self.box
        crop = np.diag([self.size[0] / width, self.size[1] / height, 1, 1])
        crop[0, 3] = (self.size[0] - 2 * left - width) / width
        crop[1, 3] = (self.size[1] - 2 * bottom - height) / height
        return crop

    @property
    def in_picture(self) -> Floats:
        return np.divide(self.box, self.size * 2)

    def window(self, box: Box) -> Floats:
        """Where a part of the picture is on the canvas, in the canvas's sides."""
        return np.subtract(box, (*self.box[:2], 0, 0)) / (self.box[2:] * 2)

    def shot(self, **uniforms: Any) -> Shot:
        camera, samples = self.camera, self.samples
        return Shot(
            camera.view,
            self.crop @ camera.projection(self.size[0] / self.size[1], self.bounds),
            (math.ceil(self.box[2] * samples), math.ceil(self.box[3] * samples)),
            _THINNEST * max(samples, 1),
            samples * self.size[1] / 720,
            {"spread": 1 / camera.distance, **uniforms},
        )


class Renderer:
    """Draws scenes. It belongs to the OpenGL context that is current when it is made and used."""

    def __init__(self) -> None:
        self._painter = Painter()
        self._lighting: Lighting | None = None
        self._cache: dict[str, tuple[object, Any]] = {}
        self._text_texture: tuple[Image.Image, Texture, tuple[int, int]] | None = None
        self._query = int(np.ravel(GL.glGenQueries(1))[0])

    def release(self) -> None:
        for owned in (self._painter, self._lighting, self._text_texture and self._text_texture[1]):
            if owned:
                owned.release()
        GL.glDeleteQueries(1, [self._query])

    def _cached(self, name: str, key: object, make: Callable[[], T]) -> T:
        if name not in self._cache or self._cache[name][0] != key:
            self._cache[name] = key, make()
        return self._cache[name][1]

    def plan(self, scene: Scene) -> RenderPlan:
        return self._cached("plan", scene, lambda: plan_of(scene))

    def draw(
        self, scene: Scene, camera: Camera, backdrop: Backdrop, size: Size, tile: Box | None = None,
        quality: Quality = AT_REST, selection: Ints = _NOTHING,
    ) -> None:  # fmt: skip
        """Draw a picture of `size` pixels, or only one tile of it."""
        planned, bounds = (
            self.plan(scene),
            bounds_with_guides(backdrop, scene.extent, camera.distance),
        )
        guide_calls = self._cached(
            "guides", (backdrop, bounds), lambda: _guide_calls(backdrop, bounds)
        )
        selected = self._cached(
            "selection",
            (scene, selection.tobytes()),
            lambda: _selection_calls(scene, planned, selection),
        )
        groups = planned.calls, guide_calls, selected, planned.overlay
        self._painter.keep_only(call for group in groups for call in group)
        world, guide_calls, selected, overlay = (
            [call for call in group if quality.detail in call.details] for group in groups
        )
        if quality.detail is Detail.EXACT and any(call.stand_in for call in world):
            cpu_segments.load_kernel().exception()  # waits, so that an export is the same every time
        tile = tile or (0, 0, *size)
        framing = _Framing(camera, bounds, size, tile, quality.samples)
        textbook = backdrop.look == "textbook"
        margin = math.ceil(2 * size[1] / 720 + 1) if textbook else 0  # for the outlines
        padded = replace(framing, box=_pad_box(tile, margin))
        sun = FACE_ON_SUN if planned.sun is None else camera.axes @ sun_of(scene)
        shot = padded.shot(sun=sun, rim=0.7 if backdrop.look == "dark" else 0.0)
        flags = ("TEXTBOOK",) if textbook else ()
        with _restoring_state() as target:
            lighting = None if textbook else self._lighting_for(planned, quality.detail)
            canvas = self._painter.canvas(shot.size)
            reach = tile if guide_calls or overlay else _model_box(padded, [*world, *selected])
            solids = [c for c in world if not (c.width or c.translucent)]
            if lighting or (textbook and solids):
                self._draw_solids(solids, canvas, padded, shot, reach, lighting)
            else:
                canvas.bind("picture", "depth", clear=True)
                set_state(depth="write")
                self._painter.draw(solids, shot, *flags)
            self._draw_selection([c for c in selected if not c.width], shot, flags)
            strokes = [c for c in (*world, *guide_calls) if c.width]
            set_state(depth="test", blend="over")
            self._painter.draw(strokes, shot)
            self._draw_selection([c for c in selected if c.width], shot, flags)
            if translucent := [c for c in world if c.translucent]:
                canvas.bind(depth="depth")
                set_state(depth="write")
                self._painter.draw(strokes, shot, "DEPTH")
                self._draw_translucent(translucent, canvas, shot, flags, quality.detail)
            if overlay:
                self._draw_overlay(overlay, canvas, padded, shot, flags)
            GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, target)
            self._draw_backdrop(backdrop, framing, lighting)
            with scissored(np.subtract(reach, (*tile[:2], 0, 0))):
                taps = 1 if quality.samples <= 2 else math.ceil(quality.samples)
                self._painter.filter(
                    "resolve", f"TAPS {taps}", source=canvas["picture"],
                    window=padded.window(tile), viewport=tile[2:],
                )  # fmt: skip

    def _lighting_for(self, planned: RenderPlan, detail: Detail) -> Lighting | None:
        if planned.sun is None:
            return None
        self._lighting = self._lighting or Lighting(self._painter, detail is Detail.EXACT)
        self._lighting.cast_shadows(planned, planned.sun, detail)
        return self._lighting

    def _draw_solids(
        self, solids: list[DrawCall], canvas: Canvas, framing: _Framing, shot: Shot,
        reach: Box, lighting: Lighting | None,
    ) -> None:  # fmt: skip
        """Draw the opaque surfaces, shaded by `lighting` or else outlined."""
        canvas.bind("surfaces", "depth", clear=True)
        set_state(depth="write")
        flags = ["DEFERRED"] if lighting else ["DEFERRED", "TEXTBOOK"]
        self._painter.draw(solids, shot, *flags)
        uniforms = shot.as_uniforms() | {
            "source": canvas["surfaces"],
            "depths": canvas["copied depth"],
        }
        if lighting:
            uniforms |= lighting.on_surfaces(shot, framing.samples) | {
                "surroundings": self._surroundings(solids, lighting, canvas, framing, shot),
                "to_picture": framing.in_picture,
                "height": framing.camera.height_at(np.array(framing.camera.target))
                / framing.camera.distance,
            }
        else:
            uniforms |= _outline_uniforms(shot)
        canvas.bind("picture", clear=True)
        canvas.bind("picture", "depth")
        canvas["copied depth"].copy()  # a texture may not be read while it is attached
        set_state(depth="covered")
        with scissored(framing.window(reach) * (canvas.size * 2)):
            flags = ["EXACT"] if lighting and lighting.exact else []
            self._painter.filter("shade" if lighting else "outline", *flags, **uniforms)

    def _surroundings(
        self,
        solids: list[DrawCall],
        lighting: Lighting,
        canvas: Canvas,
        framing: _Framing,
        shot: Shot,
    ) -> Texture:
        """The blurred depths for occlusion. Tiles share those of the whole picture, or seams show."""
        size = framing.size
        whole = replace(framing, box=(0, 0, *size))
        if framing == whole:
            self._cache.pop("surroundings", None)
            return lighting.surroundings(canvas["depth"], shot, size)

        def blur_depths() -> Texture:
            small = replace(whole, samples=min(framing.samples, 1500 / max(size))).shot()
            spare = self._painter.canvas(small.size)
            spare.bind(depth="whole depth", clear=True)
            self._painter.draw(solids, small, "DEPTH")
            return lighting.surroundings(spare["whole depth"], small, size)

        return self._cached("surroundings", (solids, whole), blur_depths)

    def _draw_selection(self, calls: list[DrawCall], shot: Shot, flags: tuple[str, ...]) -> None:
        """Draw the selected elements: faintly where something hides them, and in full elsewhere."""
        if not calls:
            return
        bolder = replace(shot, thinnest=2.5 * shot.thinnest, pen=1.5 * shot.pen)
        for depth, opacity in (("off", 0.25), ("write", 1)):
            set_state(depth, blend="over")
            self._painter.draw(calls, bolder, *flags, opacity=opacity, nudge=3e-4)

    def _draw_translucent(
        self,
        calls: list[DrawCall],
        canvas: Canvas,
        shot: Shot,
        flags: tuple[str, ...],
        detail: Detail,
    ) -> None:
        """Draw translucent surfaces by depth peeling: layer by layer from the front."""
        layers, triangles = _PEELING[detail]
        most = max(min(layers, int(triangles / sum(call.triangles for call in calls))), 1)
        nearer, own = "even depth", "odd depth"
        canvas.bind("translucent", clear=True)
        GL.glClearDepth(0)
        canvas.bind("surfaces", nearer, clear=True)
        GL.glClearDepth(1)

        def paint() -> None:
            depths = {"nearer": canvas[nearer], "solid": canvas["depth"]}
            self._painter.draw(calls, shot, "PEELED", *flags, **depths)

        for _ in range(most):
            canvas.bind("surfaces", own, clear=True)
            set_state(depth="write")
            GL.glBeginQuery(GL.GL_ANY_SAMPLES_PASSED, self._query)
            paint()
            GL.glEndQuery(GL.GL_ANY_SAMPLES_PASSED)
            if not GL.glGetQueryObjectuiv(self._query, GL.GL_QUERY_RESULT):
                break
            canvas.bind("translucent")
            set_state(blend="under")
            if "TEXTBOOK" in flags:
                layer = {"source": canvas["surfaces"], "depths": canvas[own]}
                self._painter.filter("outline", "PEELED", **layer, **_outline_uniforms(shot))
            else:
                self._painter.filter("copy", source=canvas["surfaces"], corner=(0, 0))
            nearer, own = own, nearer
        else:  # what lies deeper still hardly shows, and is drawn in any order
            canvas.bind("picture")
            set_state(blend="over")
            paint()
        canvas.bind("picture")
        set_state(blend="over")
        self._painter.filter("copy", source=canvas["translucent"], corner=(0, 0))

    def _draw_overlay(
        self, calls: list[DrawCall], canvas: Canvas, framing: _Framing, shot: Shot,
        flags: tuple[str, ...],
    ) -> None:  # fmt: skip
        canvas.bind(depth="depth", clear=True)
        canvas.bind("picture", "depth")
        fixed = replace(shot, view=_SCREEN_VIEW, projection=framing.crop @ _SCREEN_PROJECTION)
        for call in sorted(calls, key=lambda call: (bool(call.width), call.translucent)):
            set_state("test" if call.width or call.translucent else "write", blend="over")
            self._painter.draw([call], fixed, *flags, sun=FACE_ON_SUN, spread=1)

    def _draw_backdrop(
        self, backdrop: Backdrop, framing: _Framing, lighting: Lighting | None
    ) -> None:
        GL.glViewport(0, 0, *framing.box[2:])
        GL.glClearColor(
            *np.divide((*backdrop.background, 255) if backdrop.background else [0] * 4, 255)
        )
        GL.glClear(GL.GL_COLOR_BUFFER_BIT)
        set_state(blend="over")
        if lighting and backdrop.ground and framing.camera.elevation >= 0:
            shot = framing.shot()
            lighting.on_ground(
                shot.projection @ shot.view,
                to_picture=framing.in_picture,
                viewport=framing.box[2:],
                tones=(0.45, 0.14) if backdrop.look == "dark" else (0.27, 0),
            )

    def draw_text_overlay(self, sheet: Image.Image) -> None:
        """Lay the picture from `text_overlay.draw_overlay` over the one that was just drawn."""
        if not (self._text_texture and self._text_texture[0] is sheet):
            left, top, right, bottom = sheet.getbbox() or (0, 0, 1, 1)
            part = sheet.crop((left, top, right, bottom)).convert("RGBa")
            if self._text_texture:
                self._text_texture[1].release()
            texture = Texture(part.size, COLOR, np.ascontiguousarray(np.asarray(part)[::-1]))
            self._text_texture = sheet, texture, (left, sheet.height - bottom)
        _, texture, corner = self._text_texture
        with _restoring_state():
            GL.glViewport(*corner, *texture.size)
            set_state(blend="over")
            self._painter.filter("copy", source=texture, corner=corner)

    def pick(self, scene: Scene, camera: Camera, size: Size, at: tuple[int, int]) -> int:
        """The id of the element at a pixel, counted from the lower left, or close to it."""
        calls = plan_calls(color_by_id(scene).batches, scene.materials, self.plan(scene).size)
        calls = [call for call in calls if Detail.FINE in call.details]
        shot = _Framing(camera, scene.extent, size, _pad_box((*at, 1, 1), _PICK_REACH), 1).shot()
        self._painter.keep_only([*self.plan(scene).calls, *calls])
        with _restoring_state():
            pixels = self._painter.canvas(shot.size).bind("picture", "depth", clear=True)
            set_state(depth="write")
            self._painter.draw(calls, replace(shot, thinnest=0.75), "NUMBERED")
            return picked_id(pixels.read())


def _guide_calls(backdrop: Backdrop, bounds: Bounds | None) -> list[DrawCall]:
    return plan_calls(guides(backdrop, bounds), [Material()])


def _selection_calls(scene: Scene, planned: RenderPlan, rows: Ints) -> list[DrawCall]:
    if not len(rows):
        return []
    lit = highlight_rows(scene, rows)
    return plan_calls(lit.batches, lit.materials, planned.size)


def _outline_uniforms(shot: Shot) -> dict[str, Any]:
    width = max(_OUTLINE * shot.pen, shot.thinnest / _THINNEST)
    return shot.as_uniforms() | {"width": width, "sample_size": shot.sample_size}


def _pad_box(box: Box, margin: int) -> Box:
    return box[0] - margin, box[1] - margin, box[2] + 2 * margin, box[3] + 2 * margin


def _model_box(framing: _Framing, calls: list[DrawCall]) -> Box:
    """The part of the picture that the model can touch. Filters are spared the rest."""
    size, camera = framing.size, framing.camera
    if framing.bounds is None:
        return 0, 0, 0, 0
    low, high = np.array(framing.bounds)
    slack = 0.1 * (high - low)  # round shapes are drawn a little larger than their facets
    points = corners((tuple(low - slack), tuple(high + slack)))
    matrix = camera.projection(size[0] / size[1], framing.bounds) @ camera.view
    clip = points @ matrix[:, :3].T + matrix[:, 3]
    if not (clip[:, 3] > 0).all():
        return framing.box
    pixels = (np.clip(clip[:, :2] / clip[:, 3:], -2, 2) + 1) / 2 * size
    (left, bottom), (width, height) = pixels.min(axis=0), np.ptp(pixels, axis=0)
    widest = max((call.width for call in calls), default=0) * size[1] / 720
    return _pad_box((int(left), int(bottom), int(width), int(height)), int(widest) + 4)


@contextmanager
def _restoring_state() -> Iterator[int]:
    """Yields the bound framebuffer, and leaves it bound and OpenGL's state plain."""
    target = int(GL.glGetIntegerv(GL.GL_DRAW_FRAMEBUFFER_BINDING))
    GL.glClearColor(0, 0, 0, 0)
    try:
        yield target
    finally:
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, target)
        GL.glBindVertexArray(0)
        GL.glUseProgram(0)
        set_state(depth="write")
