"""PlantGL's `light` module: how much light each shape of a scene catches, by ray tracing."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.environment.irradiance import areas_of, rays_by_face, rays_by_group, trace_light
from studio.engine.environment.sky import Sky, sky_of_beams
from studio.engine.environment.voxels import positive
from studio.engine.plantgl.light_sources import Source, estimate_dir_vectors, sun_sources
from studio.engine.plantgl.shapes import Scene
from studio.engine.plantgl.vectors import Vector3

eShapeBased, eTriangleBased = range(2)
eOpenGLProjection, eZBufferProjection, eTriangleProjection, eCaribu = range(4)
MethodNames = {
    eOpenGLProjection: "OpenGL Projection",
    eZBufferProjection: "Z-Buffer Projection",
    eTriangleProjection: "Triangle Projection",
    eCaribu: "Caribu",
}
_METRES = {"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1, "dam": 10, "hm": 100, "km": 1000}
_MOST_RAYS = 2**24  # that a fine `screenresolution` can ask for
Beam = tuple[Any, float]  # the way that light travels, and its irradiance across that


def available_projection_methods(primitive: int = eShapeBased) -> list[int]:
    """The methods that may be asked for. The ray tracer serves them all."""
    methods = [eZBufferProjection, eTriangleProjection]
    return [*methods, eOpenGLProjection] if primitive == eShapeBased else methods


def triangles_of(scene: Any) -> tuple[Floats, Ints]:
    """The scene's triangles (f, 3, 3), and the id of each one's shape."""
    found = [(s.id, p.corners()) for s in Scene(scene) for p in s.pieces() if not p.on_screen]
    corners = np.concatenate([np.empty((0, 3, 3)), *(own for _, own in found)], dtype=float)
    ids = np.array([shape_id for shape_id, _ in found], np.int64)
    return corners, ids.repeat([len(own) for _, own in found] or 0)


def sky_of(directions: Iterable[Beam]) -> Sky:
    rows = np.array([(*-Vector3(way).normed(), light) for way, light in directions]).reshape(-1, 4)
    if not rows[:, :3].any(axis=1).all():
        raise ValueError("light needs a direction other than (0, 0, 0)")
    if not np.isfinite(rows).all():
        raise ValueError("a light's direction and irradiance must be finite")
    return sky_of_beams(rows[:, :3], rows[:, 3])


def _trace(
    scene: Any, sky: Sky, screenresolution: float | None = None, method: int = eZBufferProjection,
    primitive: int = eShapeBased, infinitize: Any = None, multithreaded: bool = True,
) -> tuple[Ints, Floats, Floats]:  # fmt: skip
    """For each triangle: its shape's id, its area, and the light that it catches."""
    if method not in available_projection_methods():
        raise ValueError(f"Primordia does not provide the method {MethodNames.get(method, method)}")
    if primitive not in (eShapeBased, eTriangleBased):
        raise ValueError(f"primitive is eShapeBased or eTriangleBased, not {primitive!r}")
    if infinitize is not None and (len(infinitize) != 3 or infinitize[2]):
        raise ValueError("infinitize is (dx, dy, 0): a stand repeats along x and y only")
    corners, ids = triangles_of(scene)
    areas = areas_of(corners)
    if primitive == eShapeBased:
        rays = rays_by_group(areas, np.unique(ids, return_inverse=True)[1])
    else:
        rays = rays_by_face(areas)
    if screenresolution:
        pixel = positive("screenresolution", screenresolution) ** 2
        rays = np.maximum(rays, areas / max(pixel, areas.sum() / _MOST_RAYS))
    period = None if infinitize is None else [side or None for side in infinitize[:2]]
    return ids, areas, areas * trace_light(corners, sky, rays, period=period)


def _by_shape(ids: Ints, values: Floats) -> dict[int, float]:
    found, owners = np.unique(ids, return_inverse=True)
    return dict(zip(found.tolist(), np.bincount(owners, values).tolist(), strict=True))


def _interception(scene: Any, sky: Sky, resolution: float | None, **options: Any) -> dict[int, Any]:
    ids, _, caught = _trace(scene, sky, resolution, **options)
    if options.get("primitive") != eTriangleBased:
        return {shape: light for shape, light in _by_shape(ids, caught).items() if light > 0}
    lists: dict[int, list[float]] = {}
    for shape, light in zip(ids.tolist(), caught.tolist(), strict=True):
        lists.setdefault(shape, []).append(light)
    return lists


def directionalInterception_from_dir_vectors(
    scene: Any, directions: Iterable[Beam], screenresolution: float | None = None, **options: Any
) -> dict[int, Any]:
    """By shape id: the area that each source lights, seen from it, times its irradiance.

    Shapes that get no light are left out. With `primitive=eTriangleBased` each has a list, for its
    triangles. `screenresolution` asks for a ray in each square of that side, and
    `infinitize=(dx, dy, 0)` repeats the scene.
    """
    return _interception(scene, sky_of(directions), screenresolution, **options)


def directionalInterception(
    scene: Any, directions: Iterable[Source], north: float = 0, horizontal: bool = False,
    screenresolution: float | None = None, **options: Any,
) -> dict[int, Any]:  # fmt: skip
    """The light that each shape catches from sources (elevation, azimuth, irradiance).

    With `horizontal`, each irradiance is multiplied by the sine of its elevation.
    """
    beams = estimate_dir_vectors(directions, north, horizontal)
    return _interception(scene, sky_of(beams), screenresolution, **options)


def diffuseInterception(
    scene: Any, ghi: float = 1, screenresolution: float | None = None, **options: Any
) -> dict[int, Any]:
    """The light that each shape catches from an overcast sky, which gives level ground `ghi`."""
    return _interception(scene, ghi * Sky.overcast(), screenresolution, **options)


def directInterception(
    scene: Any, dates: Any, irradiance: float = 1, latitude: float = 43.36, longitude: float = 3.52,
    screenresolution: float | None = None, **options: Any,
) -> dict[int, Any]:  # fmt: skip
    """The light that each shape catches from the sun at these dates; level ground gets `irradiance`."""
    return totalInterception(
        scene, irradiance, 0, dates, latitude, longitude, screenresolution, **options
    )


def totalInterception(
    scene: Any, ghi: float, dhi: float, dates: Any, latitude: float = 43.36, longitude: float = 3.52,
    screenresolution: float | None = None, **options: Any,
) -> dict[int, Any]:  # fmt: skip
    """The light of sun and sky together. Level ground gets `ghi`, of which `dhi` is the sky's."""
    if dhi > ghi:
        raise ValueError("the diffuse light, dhi, cannot be more than all the light, ghi")
    sun = sky_of(estimate_dir_vectors(sun_sources(dates, latitude, longitude, ghi - dhi)))
    return _interception(scene, sun + dhi * Sky.overcast(), screenresolution, **options)


def as_table(columns: dict[str, Any]) -> Any:
    """A pandas `DataFrame` or, where pandas is not installed, the columns as they are."""
    try:
        import pandas
    except ImportError:
        return columns
    return pandas.DataFrame(columns)


def scene_irradiance_from_dir_vectors(
    scene: Any, directions: Iterable[Beam], scene_unit: str = "m", method: int = eZBufferProjection,
    primitive: int = eShapeBased, **options: Any,
) -> Any:  # fmt: skip
    """A table of `area` in m², `irradiance` and `interception`, by shape id.

    With `eTriangleBased` it has a row for each triangle, and its `shapeid`.
    """
    if scene_unit not in _METRES:
        raise ValueError(f"scene_unit is one of {', '.join(_METRES)}, not {scene_unit!r}")
    sky, square = sky_of(directions), _METRES[scene_unit] ** 2
    ids, areas, caught = _trace(scene, sky, method=method, primitive=primitive, **options)
    rows = ids if primitive == eShapeBased else np.arange(len(ids))
    area, light = _by_shape(rows, areas * square), _by_shape(rows, caught * square)
    means = {row: light[row] / own if own else 0.0 for row, own in area.items()}
    shapes = {} if primitive == eShapeBased else {"shapeid": dict(enumerate(ids.tolist()))}
    return as_table({"area": area, "irradiance": means, "interception": light, **shapes})


def scene_irradiance(
    scene: Any, directions: Iterable[Source], north: float = 0, horizontal: bool = False,
    scene_unit: str = "m", method: int = eZBufferProjection, primitive: int = eShapeBased,
    **options: Any,
) -> Any:  # fmt: skip
    """Like `scene_irradiance_from_dir_vectors`, for sources (elevation, azimuth, irradiance)."""
    beams = estimate_dir_vectors(directions, north, horizontal)
    return scene_irradiance_from_dir_vectors(scene, beams, scene_unit, method, primitive, **options)
