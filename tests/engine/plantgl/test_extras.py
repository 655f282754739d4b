"""Voxel grids, profiles, bent boxes and light."""

import math

import numpy as np
import pytest

from studio.engine.plantgl import light, profiles
from studio.lpy import plantgl as pgl


def test_a_grid_numbers_its_voxels():
    grid = pgl.Grid3Indexing((1, 2, 0.5), (-1, 0, 0), (1.9, 7.9, 2.4))
    assert grid.dimensions() == (3, 4, 5) and grid.getUpperCorner() == (2, 8, 2.5)
    assert grid.cellIdFromPoint((0.5, 5, 0.7)) == 1 * 20 + 2 * 5 + 1
    assert grid.getVoxelCenterFromId(31) == (0.5, 5, 0.75)
    assert all(grid.cellIdFromPoint(grid.getVoxelCenterFromId(k)) == k for k in range(grid.size()))


def test_a_grid_s_queries_miss_no_voxel():
    grid, apex = pgl.Grid3Indexing((1, 1, 1), (0, 0, 0), (11.9, 11.9, 11.9)), (3.2, 6.1, 0.4)
    offsets = np.array([tuple(grid.getVoxelCenterFromId(k)) for k in range(grid.size())]) - apex
    gaps = np.linalg.norm(offsets, axis=1)
    angles = np.degrees(np.arccos(offsets[:, 0] / gaps))
    ball = set(grid.query_voxels_around_point(apex, 4))
    cone = set(grid.query_voxels_in_cone(apex, (2, 0, 0), 4, math.radians(60)))
    assert set(np.flatnonzero(gaps < 4)) <= ball <= set(np.flatnonzero(gaps < 4 + 3**0.5))
    assert (
        set(np.flatnonzero((gaps < 4) & (angles < 30)))
        < cone
        <= ball & set(np.flatnonzero(angles < 75))
    )


@pytest.mark.parametrize(
    ("method", "middle"), [(profiles.CSplineMethod, 4), (profiles.NurbsMethod, 2)]
)
def test_a_profile_blends_its_sections(method, middle):
    profile = profiles.InterpolatedProfile(method)
    profile.set_param_range(10, 30)
    for time, height in ((30, 0), (10, 0), (20, 4)):
        profile.add_cross_section(time, profiles.CrossSection((0, 0), (1, height), (2, 0)))
    assert tuple(profile(20, curve=False)[1])[:3] == pytest.approx((1, middle, 0.5))
    curve = profile(30)
    assert tuple(curve.getPointAt(curve.lastKnot)) == pytest.approx((2, 0, 1))
    with pytest.raises(ValueError, match="same number of points"):
        profile.add_cross_section(15, profiles.CrossSection((0, 0), (1, 1)))


def test_a_box_bends_with_its_control_points():
    box = pgl.NurbsPatch3D.default(4, 3, 2)
    assert tuple(box.getPointAt(0.2, 0.5, 0.9)) == pytest.approx((-0.3, 0, 0.4))
    box.ctrlPointMatrix[3][2][1] += (0, 0, 8, 0)
    bent = (0, -0.25, 0.25 + 8 * 0.5**3 * 0.25**2 * 0.75)
    assert tuple(box.getPointAt(0.5, 0.25, 0.75)) == pytest.approx(bent)
    assert tuple(box.getVPatch(0.25).getPointAt(0.5, 0.75)) == pytest.approx(bent)
    assert tuple(box.getIsoUVSectionAt(0.5, 0.25).getPointAt(0.75)) == pytest.approx(bent)


def sheet(side, height, id):
    return pgl.Shape(
        pgl.QuadSet(
            [(0, 0, height), (side, 0, height), (side, side, height), (0, side, height)], [range(4)]
        ),
        id=id,
    )


def test_an_upper_leaf_shades_a_lower_one():
    scene = pgl.Scene([sheet(2, 0, 7), sheet(1, 1, 3)])
    assert light.directionalInterception(scene, [(90, 0, 10)]) == pytest.approx(
        {3: 10, 7: 30}, rel=0.02
    )
    # From the north, along x, the shadow falls beside the lower leaf; from the south, on it.
    for azimuth, lit in ((0, 4), (180, 3)):
        caught = light.directionalInterception(scene, [(45, azimuth, 2**0.5)])
        assert caught == pytest.approx({3: 1, 7: lit}, rel=0.02)
    assert light.diffuseInterception(pgl.Scene()) == {}


def test_the_overcast_sky():
    assert light.diffuseInterception(pgl.Scene([sheet(2, 0, 1)]), 5) == pytest.approx(
        {1: 20}, rel=0.01
    )
    # A ball meets the whole flux, which is 12/7 of that through a level surface.
    ball = pgl.Scene([pgl.Shape(pgl.Sphere(1, 48, 48), id=0)])
    assert light.diffuseInterception(ball)[0] == pytest.approx(math.pi * 12 / 7, rel=0.01)
