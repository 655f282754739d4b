"""Measures how well the surface that a model draws agrees with a measured shape."""

from dataclasses import dataclass

import numpy as np

from studio.engine.geometry.solids import Solid, Voxels

_VOXELS, _POINTS = 12_000_000, 4000


@dataclass(frozen=True)
class Agreement:
    """How well two solids agree."""

    overlap: float  # the volume of their intersection over that of their union
    volume_ratio: float  # the model's over the shape's
    mean_distance: float  # from each surface to the other
    diagonal: float  # of the shape's box
    unit: str  # of those two lengths; empty if it is not known

    def __str__(self) -> str:
        distance = f"{self.mean_distance:.3g} {self.unit}".rstrip()
        return (
            f"overlap {self.overlap:.3f}, volume {self.volume_ratio - 1:+.1%}, mean distance "
            f"{distance} ({self.mean_distance / self.diagonal:.2%} of the diagonal)"
        )


def agreement(shape: Solid, model: Solid, unit: str) -> Agreement:
    """How well the model agrees with the shape, by voxels inside them and points on them."""
    centre = shape.vertices.mean(axis=0)
    axes = np.linalg.eigh(np.cov((shape.vertices - centre).T / shape.size))[1]
    grid = Voxels.about((np.concatenate([shape.vertices, model.vertices]) - centre) @ axes, _VOXELS)
    measured, drawn = (grid.inside((solid.corners - centre) @ axes) for solid in (shape, model))
    both, either, own_count, drawn_count = (
        int(np.count_nonzero(each))
        for each in (measured & drawn, measured | drawn, measured, drawn)
    )

    def is_buried(points: np.ndarray) -> np.ndarray:
        """Where pieces of a mesh overlap, their surfaces are none of the shape's."""
        places, steps = (
            (points - centre) @ axes,
            1.5 * grid.cell * np.vstack([np.eye(3), -np.eye(3)]),
        )
        return np.all([measured[grid.index(places + step)] for step in steps], axis=0)

    own, other = shape.sample(_POINTS)[0], model.sample(_POINTS)[0]
    own = own[~is_buried(own)]
    gaps = (
        np.linalg.norm(to.nearest(at)[0] - at, axis=1) for to, at in ((model, own), (shape, other))
    )
    distance = sum(float(each.mean()) for each in gaps) / 2
    ratio = drawn_count / max(own_count, 1)
    return Agreement(both / max(either, 1), ratio, distance, shape.size, unit)
