"""Shows the sun in a scene: as a disc on its day's path, and as the source of the picture's shadows."""

from dataclasses import replace
from typing import Any

import numpy as np

from studio.engine.core.scene import Batch, Lines, Points, Scene
from studio.engine.environment.sky import Sky, beams_of, course_of, daylight_hours, sun_directions

_GOLD, _PALE_GOLD = (255, 190, 40, 255), (226, 178, 96, 255)
_PATH_POINTS = 49


def _unowned(count: int, color: tuple[int, ...]) -> dict[str, Any]:
    colors = np.tile(np.array(color, np.uint8), (count, 1))
    return {"ids": np.full(count, -1), "materials": np.zeros(count, int), "colors": colors}


def with_sun(scene: Scene, sky: Sky, marked: bool) -> Scene:
    """The scene, lit from the sky's sun if it has just one. If `marked`, that and its path are drawn."""
    towards = beams_of(sky)[0]
    if len(towards) == 1:
        scene = replace(scene, hints=replace(scene.hints, sun=tuple(towards[0].tolist())))
    if not (marked and scene.bounds and (course := course_of(sky))):
        return scene
    low, high = np.array(scene.upright.bounds)
    own_axes = [1, 2, 0] if scene.hints.y_up else [0, 1, 2]
    foot = np.append((low + high)[:2] / 2, low[2])
    radius, marks = 1.1 * np.linalg.norm(high - foot), list[Batch]()
    rise, fall = daylight_hours(*course)
    if rise < fall:
        path = foot + radius * sun_directions(*course, np.linspace(rise, fall, _PATH_POINTS))
        path = path[:, own_axes]
        unowned = _unowned(_PATH_POINTS - 1, _PALE_GOLD)
        marks.append(Lines(starts=path[:-1], ends=path[1:], width=1.5, **unowned))
    marks.append(
        Points(
            positions=(foot + radius * towards)[:, own_axes],
            size=26,
            **_unowned(len(towards), _GOLD),
        )
    )
    return replace(scene, batches=(*scene.batches, *marks))
