"""How much light each shape of a scene catches, found by drawing the scene as each source sees it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel
from studio.engine.core.scene import Floats, Ints
from studio.engine.plantgl.shapes import Scene
from studio.engine.plantgl.vectors import Vector3

_PIXELS, _MOST_PIXELS = 300, 8000  # across the scene
_SKY_SOURCES = 46
Source = tuple[float, float, float]  # elevation and azimuth in degrees, and irradiance


def soc_sky_sources(ghi: float = 1) -> list[Source]:
    """Moon and Spencer's overcast sky, in equal patches. An open level surface gets `ghi`."""
    heights = (np.arange(_SKY_SOURCES) + 0.5) / _SKY_SOURCES
    weights = ghi * (1 + 2 * heights) / ((1 + 2 * heights) @ heights)
    azimuths = np.arange(_SKY_SOURCES) * 180 * (3 - math.sqrt(5)) % 360
    return [
        (e, a, w)
        for e, a, w in np.stack([np.degrees(np.arcsin(heights)), azimuths, weights], 1).tolist()
    ]


def azel2vect(az: float, el: float, north: float = 0) -> Vector3:
    """The way that the light travels. Azimuth runs clockwise, and north is at first along x."""
    turn, rise = -math.radians(az + north), math.radians(el)
    return -Vector3(
        math.cos(rise) * math.cos(turn), math.cos(rise) * math.sin(turn), math.sin(rise)
    )


@Kernel
def _draw(corners: Floats, owners: Ints, depths: Floats, seen: Ints) -> None:
    """Leaves at each pixel the owner of the first triangle on the way."""
    for row in range(len(corners)):
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = corners[row, 0], corners[row, 1], corners[row, 2]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if area == 0:
            continue
        for x in range(math.ceil(min(ax, bx, cx)), int(max(ax, bx, cx)) + 1):
            for y in range(math.ceil(min(ay, by, cy)), int(max(ay, by, cy)) + 1):
                b = ((x - ax) * (cy - ay) - (y - ay) * (cx - ax)) / area
                c = ((bx - ax) * (y - ay) - (by - ay) * (x - ax)) / area
                depth = az + b * (bz - az) + c * (cz - az)
                if min(b, c, 1 - b - c) > -1e-9 and depth < depths[x, y]:
                    depths[x, y], seen[x, y] = depth, owners[row]


def directionalInterception_from_dir_vectors(
    scene: Any, directions: Iterable[tuple[Any, float]], screenresolution: float | None = None
) -> dict[int, float]:
    """By shape id: the area that each source lights, seen from it, times its irradiance.

    `screenresolution` is the side of a pixel. Shapes that get no light are left out.
    """
    found = [
        (s.id, p.mesh.vertices[p.mesh.faces])
        for s in Scene(scene)
        for p in s.pieces()
        if not p.on_screen
    ]
    corners = np.concatenate([np.empty((0, 3, 3)), *(triangles for _, triangles in found)])
    if not len(corners):
        return {}
    if not np.isfinite(size := np.ptp(corners, axis=(0, 1)).max()):
        raise ValueError("a point of the scene is not finite")
    pixel = screenresolution or size / _PIXELS or 1.0
    if not pixel * _MOST_PIXELS >= size:
        raise ValueError(
            f"screenresolution must be at least {size / _MOST_PIXELS:.3g} for this scene"
        )
    ids, owners = np.unique([shape for shape, _ in found], return_inverse=True)
    owners, caught = owners.repeat([len(triangles) for _, triangles in found]), np.zeros(len(ids))
    for direction, irradiance in directions:
        ahead = Vector3(direction).normed()
        if not any(ahead):
            raise ValueError("light needs a direction other than (0, 0, 0)")
        aside = np.array(tuple(ahead.anOrthogonalVector().normed()))
        local = corners @ np.array([aside, np.cross(tuple(ahead), aside), tuple(ahead)]).T / pixel
        # Pixels are sampled at their middles.
        local -= local.min(axis=(0, 1)) - 0.5
        shape = (local.max(axis=(0, 1))[:2].astype(int) + 1).tolist()
        seen = np.full(shape, -1)
        _draw(local, owners, np.full(shape, np.inf), seen)
        caught += np.bincount(seen[seen >= 0], minlength=len(ids)) * pixel**2 * irradiance
    return dict(zip(ids[caught > 0].tolist(), caught[caught > 0].tolist(), strict=True))


def directionalInterception(
    scene: Any, directions: Iterable[Source], north: float = 0, horizontal: bool = False,
    screenresolution: float | None = None,
) -> dict[int, float]:  # fmt: skip
    """With `horizontal`, each irradiance is multiplied by the sine of its elevation."""
    rays = [
        (
            azel2vect(azimuth, elevation, north),
            irradiance * (max(math.sin(math.radians(elevation)), 0) if horizontal else 1),
        )
        for elevation, azimuth, irradiance in directions
    ]
    return directionalInterception_from_dir_vectors(scene, rays, screenresolution)


def diffuseInterception(
    scene: Any, ghi: float = 1, screenresolution: float | None = None
) -> dict[int, float]:
    return directionalInterception(scene, soc_sky_sources(ghi), screenresolution=screenresolution)
