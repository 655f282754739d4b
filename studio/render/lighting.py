"""Shadows of the sun, and ambient occlusion."""

from typing import Any

import numpy as np
from OpenGL import GL

from studio.engine.core.scene import Floats
from studio.render.draw_calls import DrawCall
from studio.render.gl_objects import FLOATS, Canvas, Size, Texture
from studio.render.painter import Painter, Shot, set_state
from studio.render.quality import Detail
from studio.render.render_plan import RenderPlan

_GROUND = 128, 128
_OCCLUSION_HEIGHT = 120
_PENUMBRA = 0.0022  # of the shadow map's side
_TO_TEXTURE = np.array([[0.5, 0, 0, 0.5], [0, 0.5, 0, 0.5], [0, 0, 0.5, 0.5], [0, 0, 0, 1]])


class Lighting:
    """The shadow map of one scene, its shadow on the ground, and the blurred depths for occlusion."""

    def __init__(self, painter: Painter, exact: bool) -> None:
        self._painter, self.exact = painter, exact
        self._map = Canvas((2048, 2048) if exact else (768, 768))
        self._ground = Canvas(_GROUND)
        self._occlusion = Canvas((0, 0), FLOATS)
        self._plan: RenderPlan | None = None
        self._calls: list[DrawCall] = []

    def release(self) -> None:
        self._map.release()
        self._ground.release()
        self._occlusion.release()

    def cast_shadows(self, plan: RenderPlan, sun: Floats, detail: Detail) -> None:
        """Bring the shadow map up to date. At rest, only simplified meshes are cast again."""
        for_branches = Detail.EXACT if self.exact else Detail.DRAFT
        calls = [
            call
            for call in plan.calls
            if (detail if call.program == "mesh" else for_branches) in call.details
            and not call.width
        ]
        if plan is self._plan and (detail is Detail.DRAFT or calls == self._calls):
            return
        # A surface must not shade itself anywhere within the penumbra.
        reach = _PENUMBRA * self._map.size[0] + 1
        self._bias = 0.003 * plan.size * abs(sun[2, 2]) / 2
        self._to_map = _TO_TEXTURE @ sun
        self._map.bind(depth="depth", clear=True)
        set_state(depth="write")
        GL.glEnable(GL.GL_POLYGON_OFFSET_FILL)
        GL.glPolygonOffset(reach, 0)
        self._painter.draw(calls, Shot(np.eye(4), sun, self._map.size, 0.4), "DEPTH")
        GL.glDisable(GL.GL_POLYGON_OFFSET_FILL)
        self._map["depth"].compare(False)
        _blur_depths(self._painter, self._ground, "HEIGHTS", depths=self._map["depth"])
        self._map["depth"].compare(True)
        self._plan, self._calls = plan, calls

    def on_surfaces(self, shot: Shot, samples: float) -> dict[str, Any]:
        """The uniforms with which a filter looks up the shadows."""
        to_sun = self._to_map @ np.linalg.inv(shot.projection @ shot.view)
        to_sun[2] -= self._bias * to_sun[3]
        return {
            "shadows": self._map["depth"],
            "to_sun": to_sun / np.abs(to_sun[3]).max(),
            "penumbra": (_PENUMBRA, samples if samples % 1 == 0 else 1),
        }

    def on_ground(self, to_screen: Floats, **uniforms: Any) -> None:
        from_sun = to_screen @ np.linalg.inv(self._to_map)
        self._painter.filter("ground", source=self._ground["soft"], from_sun=from_sun, **uniforms)

    def surroundings(self, depths: Texture, shot: Shot, picture: Size) -> Texture:
        """The mean distance of what is seen around each point of the whole picture, near and wide."""
        width = min(
            max(round(_OCCLUSION_HEIGHT * picture[0] / picture[1]), 1), 16 * _OCCLUSION_HEIGHT
        )
        if self._occlusion.size != (width, _OCCLUSION_HEIGHT):
            self._occlusion.release()
            self._occlusion = Canvas((width, _OCCLUSION_HEIGHT), FLOATS)
        _blur_depths(self._painter, self._occlusion, depths=depths, **shot.as_uniforms())
        return self._occlusion["soft"]


def _blur_depths(painter: Painter, canvas: Canvas, *flags: str, **uniforms: Any) -> None:
    """Sample a depth map into `soft`; blur its red and green a little, and the rest much."""
    set_state()
    canvas.bind("soft")
    painter.filter("sample depths", *flags, **uniforms | {"viewport": canvas.size})
    for stride, keep in ((0.9, 0), (2.8, 1)):
        for source, target, way in (("soft", "spare", (1, 0)), ("spare", "soft", (0, 1))):
            canvas.bind(target)
            step = stride * np.divide(way, canvas.size)
            painter.filter("blur", source=canvas[source], stride=step, keep=keep)
