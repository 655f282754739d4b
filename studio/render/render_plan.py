"""All that the renderer works out from a scene before it touches OpenGL."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from studio.engine.core.scene import Floats, Scene
from studio.render.camera import facing_flat, sun_of
from studio.render.draw_calls import DrawCall, plan_calls
from studio.render.quality import Detail

_prepared: WeakKeyDictionary[Scene, "RenderPlan"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class RenderPlan:
    """A scene's draw calls, its size and the direction of its shadows."""

    calls: list[DrawCall]
    overlay: list[DrawCall]
    size: float
    # Projects along the sun's rays to the ground, with height for depth. None for a flat model.
    sun: Floats | None

    @property
    def nbytes(self) -> int:
        """The bytes that it holds."""
        calls = [*self.calls, *(call.stand_in for call in self.calls if call.stand_in)]
        arrays = (
            a for c in calls for a in (c.faces, *c.per_vertex.values(), *c.per_instance.values())
        )
        return sum({id(array): getattr(array, "nbytes", 0) for array in arrays}.values())

    @property
    def crowded(self) -> bool:
        return any(call.program == "crowd" and Detail.FINE in call.details for call in self.calls)


def prepare(scene: Scene, kept: RenderPlan | None = None) -> RenderPlan:
    """Do in this thread the work that the next picture of the scene would begin with.

    A caller that will show the scene again can keep the plan, and hand it back.
    """
    made = kept or plan_of(scene)
    # The window may not have drawn the scene before this one yet.
    for older in list(_prepared)[:-1]:
        del _prepared[older]
    _prepared[scene] = made
    return made


def plan_of(scene: Scene) -> RenderPlan:
    if made := _prepared.get(scene):
        return made
    size = float(np.ptp(scene.extent, axis=0).max()) if scene.extent else 0.0
    solid = 0 < size < math.inf and facing_flat(scene) is None
    return RenderPlan(
        plan_calls(scene.batches, scene.materials, size),
        plan_calls(scene.overlay, scene.materials),
        size,
        _sun_matrix(np.concatenate(scene.samples), size, sun_of(scene)) if solid else None,
    )


def _sun_matrix(points: Floats, size: float, sun: Floats) -> Floats:
    ground, top = points[:, 2].min() - 1e-3 * size, points[:, 2].max() + 0.02 * size
    shear = np.eye(4)
    shear[:2, 2] = -sun[:2] / sun[2]
    shear[:2, 3] = -ground * shear[:2, 2]
    cast = points @ shear[:2, :3].T + shear[:2, 3]
    middle = (cast.min(axis=0) + cast.max(axis=0)) / 2
    half = 0.68 * np.ptp(cast, axis=0).max() + 0.05 * size  # with room for the shadow's soft edge
    fit = np.diag([1 / half, 1 / half, -2 / (top - ground), 1])
    fit[:3, 3] = *(-middle / half), (top + ground) / (top - ground)
    return fit @ shear
