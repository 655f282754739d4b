import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from studio.engine.geometry.solids import Solid, Voxels


@pytest.mark.parametrize("seed", range(6))
def test_a_box_has_its_distances_and_its_inside_however_it_is_given(seed):
    random = np.random.default_rng(seed)
    halves, scale = random.uniform(0.3, 1, 3), 10.0 ** random.integers(-6, 7)
    turn, offset = Rotation.random(random_state=seed).as_matrix(), random.normal(0, 100, 3)
    corners = trimesh.creation.box(2 * halves).triangles[seed % 2 :]  # every other one is open
    corners = np.where(random.random((len(corners), 1, 1)) < 0.5, corners, corners[:, ::-1])
    vertices = (corners.reshape(-1, 3) @ turn + offset) * scale
    solid = Solid(vertices, np.arange(len(vertices)).reshape(-1, 3))
    assert solid.holes == seed % 2 and solid.volume == pytest.approx(8 * halves.prod() * scale**3)

    def true_distances(points):
        beyond = abs((points / scale - offset) @ turn.T) - halves
        return np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(None, 0)

    points = (random.uniform(-1.3, 1.3, (2000, 3)) * halves @ turn + offset) * scale
    assert solid.distances(points)[0] / scale == pytest.approx(true_distances(points), abs=2e-3)
    grid = Voxels.about(solid.vertices, 20_000)
    centres = grid.corner + grid.cell * np.argwhere(np.ones(grid.shape))
    assert np.array_equal(grid.inside(solid.corners).ravel(), true_distances(centres) < 0)
