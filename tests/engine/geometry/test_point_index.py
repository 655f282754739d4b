"""Point3Grid and Space with enough points for a k-d tree, against a scan of all the points."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
import scipy.spatial

import studio
from studio.engine.history.checkpoint import Checkpoint
from studio.environment import Space
from studio.lpy import plantgl


@pytest.fixture
def trees(monkeypatch):
    """The sizes of the trees that are built."""
    sizes, build = [], scipy.spatial.cKDTree
    monkeypatch.setattr(
        scipy.spatial, "cKDTree", lambda data: sizes.append(len(data)) or build(data)
    )
    return sizes


def test_a_grid_answers_as_a_scan_does_while_points_come_and_go(trees):
    chance = np.random.default_rng(0)
    points = chance.integers(0, 14, (4000, 3)).astype(float)  # with many ties and repeats
    grid, enabled = plantgl.Point3Grid((2, 2, 2), points[:1500]), np.arange(4000) < 1500
    for count in range(1500, 4000):
        assert grid.add_point(points[count]) == count
        grid.disable_point(gone := int(chance.integers(count)))
        enabled[count], enabled[gone] = True, False
        if count % 10:
            continue
        place, radius = chance.integers(0, 14, 3), int(chance.integers(4))
        distances = np.where(enabled, np.linalg.norm(points - place, axis=1), np.inf)
        near = sorted(np.flatnonzero(distances <= radius), key=lambda k: tuple(points[k] // 2))
        assert grid.query_ball_point(place, radius) == near
        ahead = [k for k in near if points[k, 2] - place[2] > 0.8 * distances[k]]
        assert grid.query_points_in_cone(place, (0, 0, 1), radius, 2 * math.acos(0.8)) == ahead
        assert grid.closest_point(place) == distances.argmin()
        assert grid.closest_point(place, radius) == (distances.argmin() if near else None)
    assert len(trees) == 3


def test_the_closest_point_may_lie_beyond_many_disabled_ones():
    grid = plantgl.Point3Grid((1, 1, 1), [(x, 0, 0) for x in range(2000)])
    for first in (3, 150, 1999):
        grid.disable_points(list(range(first)))
        assert grid.closest_point((0, 0, 0)) == first
    assert grid.query_ball_point((0, 0, 0), math.inf) == [1999]
    grid.disable_point(1999)
    assert grid.closest_point((0, 0, 0)) is None
    grid.enable_point(7)
    assert grid.closest_point((0, 0, 0)) == 7


def test_numbers_that_the_tree_refuses_find_nothing():
    line = [(x, 0, 0) for x in range(2000)]
    grid = plantgl.Point3Grid((1, 1, 1), line)
    assert grid.query_ball_point((math.nan, 0, 0), 1) == grid.query_ball_point((0, 0, 0), -1) == []
    assert plantgl.Point3Grid((1, 1, 1), [*line, (math.inf, 0, 0)]).closest_point((5, 1, 0)) == 5


def test_a_crowded_space_keeps_its_points_apart(trees):
    space, kept = Space(0.5), np.full((1, 3), 99.0)
    for point in np.random.default_rng(1).uniform(0, 9, (5000, 3)):
        free = np.linalg.norm(kept - point, axis=1).min() >= 0.5
        assert space.claim(point) == free
        kept = np.vstack([kept, point]) if free else kept
    assert 1 <= len(trees) <= 2


def test_equally_near_claims_come_in_the_released_order():
    space = Space(0.5)
    for point in itertools.product(range(5, -6, -1), repeat=3):
        space.claim(point)
    around = [(-1, 0, 0), (0, -1, 0), (0, 0, -1), (0, 0, 1), (0, 1, 0), (1, 0, 0)]
    assert space.near((0, 0, 0), 1.2)[1:] == around
    assert space.near((0, 0, 0), 100)[1:7] == around[::-1]


def test_a_checkpoint_neither_holds_the_tree_nor_leaves_it_stale():
    space = Space(0.5)

    def claim_row(y):
        return all(space.claim((x, y, 0)) for x in range(1200))

    assert claim_row(0)
    saved = Checkpoint([space], ())
    assert claim_row(1) and saved.fits()
    saved.restore()
    assert space.is_free((7, 1, 0))
    assert claim_row(2)  # as many points as the discarded tree had, but others
    assert [space.is_free((7, y, 0)) for y in range(3)] == [False, True, False]


def test_seeking_back_gives_the_same_answers():
    text = """from studio.environment import Space
import random
space, grid = Space(0.3), Point3Grid((1, 1, 1), [(0, 0, 0)])
def grow():
    for _ in range(450):
        place = [random.uniform(0, 9) for _ in range(3)]
        if space.claim(place):
            grid.disable_point(grid.closest_point(place))
            grid.add_point(place)
            grid.add_point([-c for c in place])
    return len(space.near((4, 4, 4), 3)), sum(grid.query_ball_point((-4, -4, -4), 3))
Axiom: A
derivation length: 7
production:
A --> B(grow()) A
"""
    simulation, states = studio.loads(text), {}
    for step in range(1, 8):
        simulation.seek(step)
        states[step] = str(simulation.state)
    for step in (3, 4, 7, 1, 6):
        simulation.seek(step)
        assert str(simulation.state) == states[step]


def test_the_libraries_are_imported_only_when_they_are_needed():
    code = """import sys
from studio.environment import Space
from studio.lpy import plantgl
Space(1).claim((0, 0, 0)), plantgl.Point3Grid((1, 1, 1), [(0, 0, 0)]).closest_point((1, 1, 1))
assert not {"scipy", "cmap", "mapbox_earcut"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
