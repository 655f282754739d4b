"""An orbiting camera, with z up."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from studio.engine.core.scene import Bounds, Floats, Labels, Point, Scene, ViewHints

_HALF_VIEW = math.tan(math.radians(13))
_MARGIN = 1.1

# Azimuth and elevation, in degrees.
Direction = tuple[float, float]
FRONT: Direction = (0, 0)
SIDE: Direction = (-90, 0)
TOP: Direction = (-90, 90)
OBLIQUE: Direction = (25, 14)
# Towards the sun: high, and over the left shoulder of the three-quarter view. It stays put while
# the camera orbits, so the shadows of a scene are found once.
SUN = np.array([0.4305, -0.1567, 0.8889])
_LOWEST_SUN = 0.2
# One of each opposite pair of directions to the points on a cube's surface.
_HULL_DIRECTIONS = np.array(
    [
        way
        for way in itertools.product((-1, -0.4, 0, 0.4, 1), repeat=3)
        if max(map(abs, way)) == 1 and way > (0, 0, 0)
    ]
)
_HULL_BLOCK = 1500  # points
FACE_ON_SUN = -0.4472, 0.5963, 0.6667  # as the camera sees it: a flat model is lit from the front


class ReservedArea(NamedTuple):
    """The parts of a picture that text takes, in its heights: the top left corner, and the foot."""

    width: float = 0.0
    height: float = 0.0
    foot: float = 0.0
    shadow: bool = False  # whether the shadow on the ground must fit in too


def sun_of(scene: Scene) -> Floats:
    """The direction of the light that casts shadows. A low sun is raised, so that they stay in view."""
    if scene.hints.sun is None:
        return SUN
    x, y, z = scene.hints.sun
    raised = np.array([x, y, max(z, _LOWEST_SUN)])
    return raised / np.linalg.norm(raised)


def corners(bounds: Bounds) -> Floats:
    return np.array(list(itertools.product(*zip(*bounds, strict=True))))


def outline(scene: Scene) -> Floats:
    """A few points whose convex hull is close to that of the scene, to frame it by."""
    if scene.extent is None:
        return np.empty((0, 3))
    if scene.hints.box:
        return corners(scene.hints.box)
    labels = [batch.positions for batch in scene.batches if isinstance(batch, Labels)]
    return hull_points(np.concatenate([*scene.samples, *labels]))


def hull_points(points: Floats) -> Floats:
    """The points that lie farthest in each of many directions."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return points
    # A block fits in the cache, and is too small for BLAS to wake threads that would hinder drawing.
    blocks = np.array_split(points, len(points) // _HULL_BLOCK + 1)
    return _farthest(np.concatenate([_farthest(block) for block in blocks]))


def _farthest(points: Floats) -> Floats:
    reach = _HULL_DIRECTIONS @ points.T
    return points[np.unique([reach.argmax(axis=1), reach.argmin(axis=1)])]


def natural_direction(scene: Scene) -> Direction:
    """The direction to show a scene from: face on if it is flat, and otherwise three-quarter."""
    return scene.hints.direction or facing_flat(scene) or OBLIQUE


def facing_flat(scene: Scene) -> Direction | None:
    """The direction that shows a flat model face on; None for any other model."""
    return None if scene.flat_axis is None else (FRONT, SIDE, TOP)[scene.flat_axis]


@dataclass(frozen=True)
class Camera:
    """A view of a target from a direction and a distance. Its methods return moved copies."""

    target: Point = (0.0, 0.0, 1.0)
    distance: float = 10.0
    azimuth: float = OBLIQUE[0]
    elevation: float = OBLIQUE[1]
    orthographic: bool = False
    shift: tuple[float, float] = (0.0, 0.0)  # of the target from the picture's centre, in heights

    @property
    def axes(self) -> Floats:
        """The camera's unit vectors, as rows: right, up, and towards the eye."""
        a, e = math.radians(self.azimuth), math.radians(self.elevation)
        x, y, level, high = math.cos(a), math.sin(a), math.cos(e), math.sin(e)
        return np.array([(-y, x, 0), (-high * x, -high * y, level), (level * x, level * y, high)])

    @property
    def view(self) -> Floats:
        matrix, axes = np.eye(4), self.axes
        matrix[:3, :3], matrix[:3, 3] = axes, -axes @ self.target - (0, 0, self.distance)
        return matrix

    def projection(self, aspect: float, bounds: Bounds | None) -> Floats:
        """The projection matrix. Its depth range takes in the bounds, and a ground grid around them."""
        box = corners(bounds) if bounds else np.array([self.target])
        reach = 1.5 * np.linalg.norm(np.ptp(box, axis=0)) + 0.01 * self.distance
        depth = self.distance - (box.mean(axis=0) - self.target) @ self.axes[2]
        near, far = depth - reach, max(depth + reach, self.distance)
        shift = np.eye(4)
        shift[:2, 3] = 2 * self.shift[0] / aspect, 2 * self.shift[1]
        if self.orthographic:
            half = self.distance * _HALF_VIEW
            matrix = np.diag([1 / (half * aspect), 1 / half, -2 / (far - near), 1])
            matrix[2, 3] = -(far + near) / (far - near)
            return shift @ matrix
        near = max(near, self.distance / 50)
        matrix = np.diag(
            [1 / (_HALF_VIEW * aspect), 1 / _HALF_VIEW, -(far + near) / (far - near), 0]
        )
        matrix[2, 3], matrix[3, 2] = -2 * far * near / (far - near), -1
        return shift @ matrix

    def facing(self, direction: Direction) -> "Camera":
        return replace(self, azimuth=direction[0], elevation=direction[1])

    def framing(
        self, points: Floats, aspect: float, turning: bool = False, room: ReservedArea | None = None
    ) -> "Camera":
        """A copy that shows all the points outside `room`; with `turning`, from every azimuth."""
        if not len(points):
            return self
        if turning:
            low, high = points.min(axis=0), points.max(axis=0)
            middle = (low + high) / 2
            turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)[:, None]
            radii = np.linalg.norm((points - middle)[:, :2], axis=1)
            rings = np.broadcast_arrays(
                middle[0] + radii * np.cos(turn), middle[1] + radii * np.sin(turn), points[:, 2]
            )
            points = np.stack(rings, axis=-1).reshape(-1, 3)
        width, height, foot, shadow = room or ReservedArea()
        sideways = points @ self.axes[0]
        if shadow and 0 < self.elevation < 60:
            cast = points - (points[:, 2:] - points[:, 2].min()) * SUN / SUN[2]
            # The far end of a shadow is faint, and may fade out at the picture's edge.
            points = np.concatenate([points, cast + 0.04 * (cast.mean(axis=0) - cast)])
        local = points @ self.axes.T
        centre = (local.min(axis=0) + local.max(axis=0)) / 2
        centre[0] += 0.5 * ((sideways.min() + sideways.max()) / 2 - centre[0])
        target = np.array([*middle[:2], (centre @ self.axes)[2]]) if turning else centre @ self.axes
        local = (points - target) @ self.axes.T
        nearer = 0 if self.orthographic else local[:, 2]

        def within(left: float, top: float) -> tuple[float, tuple[float, float]]:
            """The distance and shift that leave free so much of the picture, and its foot."""
            across, up = max(aspect - left, aspect / 3), max(1 - top - foot, 1 / 3)
            needed = np.maximum(np.abs(local[:, 0]) / across, np.abs(local[:, 1]) / up)
            distance = float((needed * _MARGIN / _HALF_VIEW + nearer).max())
            if distance <= 1e-12:
                return self.distance, (0.0, 0.0)
            half = float((np.abs(local[:, 0]) / (distance - nearer)).max()) / (2 * _HALF_VIEW)
            # A narrow model stays in the middle.
            aside = max(0.0, min(left + half * _MARGIN - aspect / 2, (aspect - across) / 2))
            return distance, (aside, (foot - top) / 2)

        distance, shift = min(within(width, 0), within(0, height))
        return replace(self, target=_point(target), distance=distance, shift=shift)

    def height_at(self, point: Floats) -> float:
        """The length that fills the picture's height at the depth of a point."""
        nearer = 0 if self.orthographic else float((point - self.target) @ self.axes[2])
        return 2 * _HALF_VIEW * max(self.distance - nearer, self.distance / 50)

    def with_hints(self, hints: ViewHints) -> "Camera":
        """A copy with the eye, target and projection that the model asks for."""
        camera = replace(self, target=hints.target or self.target)
        if hints.orthographic is not None:
            camera = replace(camera, orthographic=hints.orthographic)
        if hints.eye and (distance := math.dist(hints.eye, camera.target)):
            x, y, z = np.subtract(hints.eye, camera.target)
            direction = math.degrees(math.atan2(y, x)), math.degrees(math.asin(z / distance))
            camera = replace(camera.facing(hints.direction or direction), distance=distance)
        return camera

    def orbited(self, azimuth: float, elevation: float) -> "Camera":
        return self.facing((self.azimuth + azimuth, max(-90, min(90, self.elevation + elevation))))

    def offset(self, right: float, up: float) -> Floats:
        """The vector in the target's plane for a move on the screen, in heights of the picture."""
        return np.array([right, up, 0]) @ self.axes * 2 * self.distance * _HALF_VIEW

    def panned(self, right: float, up: float) -> "Camera":
        return replace(self, target=_point(self.target + self.offset(right, up)))

    def zoomed(self, factor: float, right: float = 0, up: float = 0) -> "Camera":
        """A copy that is closer for a factor below 1. The point at that place on the screen stays."""
        moved = self.panned(*np.subtract((right, up), self.shift) * (1 - factor))
        return replace(moved, distance=min(max(self.distance * factor, 1e-9), 1e12))

    def towards(self, goal: "Camera", fraction: float) -> "Camera":
        turn = (goal.azimuth - self.azimuth + 180) % 360 - 180
        return Camera(
            _point(np.add(self.target, np.subtract(goal.target, self.target) * fraction)),
            self.distance + (goal.distance - self.distance) * fraction,
            self.azimuth + turn * fraction,
            self.elevation + (goal.elevation - self.elevation) * fraction,
            goal.orthographic,
            _point(np.add(self.shift, np.subtract(goal.shift, self.shift) * fraction)),
        )


def _point(values: Floats) -> Any:
    return tuple(map(float, values))
