"""The light that arrives on triangles, by ray tracing."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.environment.packets import LANES
from studio.engine.environment.ray_casting import RayCaster
from studio.engine.environment.ray_samples import MOST_RAYS
from studio.engine.environment.sky import Sky, beams_of, dome_of
from studio.engine.environment.voxels import positive
from studio.engine.geometry.tessellation import cross, unit, vector_areas

Period = tuple[float, float]

_RAYS_A_FACE = 128
_RAYS_A_MESH = 2**21  # which a small mesh shares among its faces
_RAYS_FOR_SHADE = 2**22  # which go to the faces that few of their first rays have lit
_MOST_FACES_REFINED = 10_000
_LIT_RAYS = 2500.0  # With so many, even random rays would be right to 2%.
_DEEPEST_SHADE = 0.01  # A darker face gets no more rays, since it may be shut in.
_RAYS_A_GROUP, _RAYS_FOR_ALL_GROUPS = 512, 2**18
_PATCHES = 2048  # into which scattering cuts a small mesh, since each patch glows evenly
_SENSOR_SIZE = 1e-5  # of the scene's
_MOST_BOUNCES, _SETTLED = 20_000, 1e-7


def irradiance(
    vertices: Any, faces: Any, sky: Sky, reflectance: Any = 0, transmittance: Any = 0, *,
    period: Any = None, rays: int | None = None,
) -> Floats:  # fmt: skip
    """For each triangle, the light that arrives on its two sides together, per area.

    `reflectance` and `transmittance` are numbers, or arrays with one for each triangle. With
    `period=(dx, dy)` the mesh repeats without end; None for one of the two makes a single row.
    Each triangle gets at least `rays` rays, and a large one more.
    """
    corners = _corners(vertices, faces)
    wanted = rays_by_face(areas_of(corners), checked_rays(rays))
    spare = _RAYS_FOR_SHADE if rays is None and len(corners) <= _MOST_FACES_REFINED else 0
    return trace_light(corners, sky, wanted, reflectance, transmittance, period, spare)


def checked_rays(rays: Any) -> int | None:
    if rays is not None and not (isinstance(rays, Integral) and 1 <= int(rays) <= MOST_RAYS):
        raise ValueError(f"rays must be a whole number from 1 to {MOST_RAYS:,}, not {rays!r}")
    return None if rays is None else int(rays)


def areas_of(corners: Floats) -> Floats:
    if not np.isfinite(corners).all():
        raise ValueError("a point of the scene is not finite")
    halves = vector_areas(corners)
    return np.sqrt(np.einsum("ij,ij->i", halves, halves))


def rays_by_face(areas: Floats, least: int | None = None) -> Floats:
    """The rays for faces whose own light is wanted. From twice the mean area on, a face gets more."""
    count = max(len(areas), 1)
    each = _power_of_two(np.array(least or max(_RAYS_A_FACE, _RAYS_A_MESH / count)))
    return each * np.maximum(_power_of_two(areas / (areas.sum() / count or 1.0)) / 2, 1)


def rays_by_group(areas: Floats, groups: Ints, least: int | None = None) -> Floats:
    """The rays for faces of which only each group's mean is wanted. The group -1 gets none."""
    totals = np.bincount(groups + 1, areas, 1)
    count = int(np.count_nonzero(totals[1:])) or 1
    each = least or max(_RAYS_A_GROUP, _RAYS_FOR_ALL_GROUPS / count)
    sizes = np.minimum(totals, totals[1:].sum() / count)[groups + 1]
    return np.divide(
        each * areas, sizes, out=np.zeros(len(areas)), where=(groups >= 0) & (sizes > 0)
    )


def sensors_at(points: Floats, normals: Floats, corners: Floats) -> Floats:
    """Triangles that face these ways just off these points, too small to shade the scene."""
    extent = np.ptp(np.concatenate([corners[:, 0], points]), axis=0).max() if len(points) else 0
    size, normals = _SENSOR_SIZE * (extent or 1.0), unit(normals)
    first = unit(cross(normals, np.eye(3)[abs(normals).argmin(axis=1)]))
    second = cross(normals, first)
    spokes = np.stack([first, second, -first - second], axis=1)
    return points[:, None] + size * (spokes + 4 * normals[:, None])


def point_light(corners: Floats, points: Floats, normals: Floats, sky: Sky) -> Floats:
    """The light among black triangles that reaches these points, on surfaces that face these ways."""
    if not len(points):
        return np.zeros(0)
    caster = RayCaster(np.concatenate([corners, sensors_at(points, normals, corners)]))
    rays = np.repeat([0, _RAYS_A_GROUP], [len(corners), len(points)])
    return _direct(caster, sky, rays)[len(corners) :, 0]


def trace_light(
    corners: Floats, sky: Sky, wanted: Floats, reflectance: Any = 0, transmittance: Any = 0,
    period: Any = None, spare: int = 0,
) -> Floats:  # fmt: skip
    """The irradiance of triangles (f, 3, 3), from about `wanted` rays for each; 0 skips one.

    Up to `spare` more rays go to those in deep shade.
    """
    if not isinstance(sky, Sky):
        raise TypeError(f"the sky must be a Sky, such as Sky.overcast(), not {sky!r}")
    count, period = len(corners), checked_period(period)
    reflected = _fractions("reflectance", reflectance, count)
    passed = _fractions("transmittance", transmittance, count)
    if (reflected + passed > 1 + 1e-9).any():
        raise ValueError("reflectance and transmittance must not add up to more than 1")
    areas, originals = areas_of(corners), _originals(corners)
    shares: Floats
    owners: Ints = np.flatnonzero((areas > 0) & (originals == np.arange(count)))
    if not len(owners):
        return np.zeros(count)
    patches, shares, scatters = corners[owners], np.ones(len(owners)), reflected + passed > 0
    wanted = np.bincount(originals, np.maximum(wanted, 2 * LANES * scatters)).astype(float)
    if scatters.any():
        parts = scatters * areas * (_PATCHES / (areas[scatters].sum() or 1.0))
        patches, owners, shares = _split(patches, owners, parts)
    rays = np.clip(_power_of_two(wanted[owners] * shares), LANES, MOST_RAYS).astype(int)
    rays[wanted[owners] == 0] = 0
    caster = RayCaster(patches, period)
    sides = _direct(caster, sky, rays)
    # One sun leaves most faces wholly lit or wholly dark, so more rays would find little.
    if spare and sky.level > 0 and (any(dome_of(sky)) or len(beams_of(sky)[1]) > 1):
        more = _rays_for_shade(sides.sum(axis=1) / sky.level, rays, spare)
        if more.any():
            sides = np.where(more[:, None] > 0, _direct(caster, sky, more), sides)
    if scatters.any() and sides.any():
        factors = caster.view_factors(np.where(rays > 2 * LANES, rays // 2, rays))
        sides = _scattered(
            sides, factors, reflected[owners], passed[owners], areas[owners] * shares
        )
    light = np.bincount(owners, (sides[:, 0] + sides[:, 1]) * shares, count)
    return light[originals] / np.bincount(originals)[originals]


def _originals(corners: Floats) -> Ints:
    """For each triangle, the first one with the same corners. Such copies share its light."""
    x, y, z = np.ascontiguousarray(corners + 0.0).view(np.uint64).transpose(2, 0, 1)
    keys = np.zeros(x.shape, np.uint64)
    for bits in (x, y, z):
        keys = (keys ^ bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    _, firsts, which = np.unique(keys[:, 0] + keys[:, 1] + keys[:, 2], True, True)
    return firsts[which]


def _direct(caster: RayCaster, sky: Sky, rays: Ints) -> Floats:
    """The light that comes straight from the sky to each face's front and back, (f, 2)."""
    sides, (towards, lights) = np.zeros((len(rays), 2)), beams_of(sky)
    if any(dome := dome_of(sky)):
        sides += caster.from_dome(*dome, rays)
    if len(lights):
        sides += caster.from_suns(towards, lights, rays)
    return sides


def _rays_for_shade(lit: Floats, rays: Ints, spare: int) -> Ints:
    """The rays with which to trace each face again, or 0. `lit` is its share of the open light."""
    lit_rays = _LIT_RAYS
    while True:
        needed = np.minimum(_power_of_two(lit_rays / np.maximum(lit, _DEEPEST_SHADE)), MOST_RAYS)
        more: Ints = np.where((rays > 0) & (needed > rays), needed, 0).astype(int)
        if more.sum() <= spare:
            return more
        lit_rays *= 0.8


def _power_of_two(numbers: Floats) -> Floats:
    """The least that is not smaller."""
    return np.exp2(np.ceil(np.log2(np.maximum(numbers, 1)) - 1e-6))


def _split(corners: Floats, owners: Ints, parts: Floats) -> tuple[Floats, Ints, Floats]:
    """Halve triangles across their longest edges, until each owner has at least its `parts`.

    Returns the patches, their owners, and the share of its owner's area that each has.
    """
    shares = np.ones(len(owners))
    while (large := parts[owners] * shares > 2).any():
        cut = corners[large]
        longest = ((cut - np.roll(cut, -1, axis=1)) ** 2).sum(axis=2).argmax(axis=1)
        a, b, c = (cut[np.arange(len(cut)), (longest + turn) % 3] for turn in range(3))
        halves = np.stack([a, (a + b) / 2, c], axis=1), np.stack([(a + b) / 2, b, c], axis=1)
        corners = np.concatenate([corners[~large], *halves])
        owners = np.concatenate([owners[~large], owners[large], owners[large]])
        shares = np.concatenate([shares[~large], shares[large] / 2, shares[large] / 2])
    return corners, owners, shares


def _scattered(
    direct: Floats, view_factors: Any, reflected: Floats, passed: Floats, areas: Floats
) -> Floats:
    """The light on each side, (f, 2), once it has been passed on until next to none is left."""
    total, arriving = direct.copy(), direct
    for _ in range(_MOST_BOUNCES):
        leaving = reflected[:, None] * arriving + passed[:, None] * arriving[:, ::-1]
        arriving = (view_factors @ leaving.ravel().astype(np.float32)).reshape(-1, 2)
        total += arriving
        if (areas @ arriving).sum() <= _SETTLED * (areas @ total).sum():
            return total
    raise ValueError("the light never dies away; let the surfaces absorb some of it")


def _corners(vertices: Any, faces: Any) -> Floats:
    points, indices = np.asarray(vertices, float), np.asarray(faces)
    if not indices.size:
        return np.zeros((0, 3, 3))
    if points.ndim != 2 or points.shape[1] != 3:
        raise ValueError(f"vertices must have the shape (n, 3), not {points.shape}")
    if indices.ndim != 2 or indices.shape[1] != 3 or indices.dtype.kind not in "iu":
        raise ValueError(
            f"faces must be whole numbers of the shape (n, 3), not {indices.dtype} of {indices.shape}"
        )
    if indices.min() < 0 or indices.max() >= len(points):
        raise ValueError(f"faces must number the vertices from 0 to {len(points) - 1}")
    corners: Floats = points[indices]
    return corners


def _fractions(name: str, given: Any, count: int) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(given, float), count)
    except (TypeError, ValueError):
        raise ValueError(f"the {name} must be a number, or one for each face") from None
    if not ((values >= 0) & (values <= 1)).all():
        raise ValueError(f"the {name} must be from 0 to 1")
    return values


def checked_period(given: Any) -> Period | None:
    if given is None:
        return None
    if not hasattr(given, "__len__") or len(given) != 2:
        raise ValueError(f"the period is two lengths, along x and y, not {given!r}")
    x, y = (math.inf if side is None else positive("period", side) for side in given)
    return None if x == y == math.inf else (x, y)
