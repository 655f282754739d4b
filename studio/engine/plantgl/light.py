"""PlantGL's `light` module: skies, and how much of their light each shape of a scene catches."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.environment.interception import intercepted_light
from studio.engine.plantgl.shapes import Scene
from studio.engine.plantgl.vectors import Vector3

_SKY_SOURCES = 46
Source = tuple[float, float, float]  # elevation and azimuth in degrees, and irradiance


def soc_sky_sources(ghi: float = 1) -> list[Source]:
    """Moon and Spencer's overcast sky, in equal patches. An open level surface gets `ghi`."""
    heights = (np.arange(_SKY_SOURCES) + 0.5) / _SKY_SOURCES
    weights = ghi * (1 + 2 * heights) / ((1 + 2 * heights) @ heights)
    azimuths = np.arange(_SKY_SOURCES) * 180 * (3 - math.sqrt(5)) % 360
    elevations = np.degrees(np.arcsin(heights))
    return list(zip(elevations.tolist(), azimuths.tolist(), weights.tolist(), strict=True))


def azel2vect(az: float, el: float, north: float = 0) -> Vector3:
    """The way that the light travels. Azimuth runs clockwise, and north is at first along x."""
    turn, rise = -math.radians(az + north), math.radians(el)
    level = math.cos(rise)
    return -Vector3(level * math.cos(turn), level * math.sin(turn), math.sin(rise))


def _view_axes(direction: Any) -> Floats:
    """Two unit vectors across the direction, then one along it."""
    ahead = Vector3(direction).normed()
    if not any(ahead):
        raise ValueError("light needs a direction other than (0, 0, 0)")
    aside = tuple(ahead.anOrthogonalVector().normed())
    return np.array([aside, np.cross(tuple(ahead), aside), tuple(ahead)])


def directionalInterception_from_dir_vectors(
    scene: Any, directions: Iterable[tuple[Any, float]], screenresolution: float | None = None
) -> dict[int, float]:
    """By shape id: the area that each source lights, seen from it, times its irradiance.

    `screenresolution` is the side of a pixel. Shapes that get no light are left out.
    """
    found = [(s.id, p.corners()) for s in Scene(scene) for p in s.pieces() if not p.on_screen]
    if not any(len(corners) for _, corners in found):
        return {}
    ids = np.concatenate([np.full(len(corners), shape_id) for shape_id, corners in found])
    corners = np.concatenate([corners for _, corners in found], dtype=float)
    sources = ((_view_axes(direction), irradiance) for direction, irradiance in directions)
    return intercepted_light(corners, ids, sources, screenresolution)


def directionalInterception(
    scene: Any, directions: Iterable[Source], north: float = 0, horizontal: bool = False,
    screenresolution: float | None = None,
) -> dict[int, float]:  # fmt: skip
    """With `horizontal`, each irradiance is multiplied by the sine of its elevation."""
    rays = []
    for elevation, azimuth, irradiance in directions:
        share = max(math.sin(math.radians(elevation)), 0) if horizontal else 1
        rays.append((azel2vect(azimuth, elevation, north), irradiance * share))
    return directionalInterception_from_dir_vectors(scene, rays, screenresolution)


def diffuseInterception(
    scene: Any, ghi: float = 1, screenresolution: float | None = None
) -> dict[int, float]:
    return directionalInterception(scene, soc_sky_sources(ghi), screenresolution=screenresolution)
