"""Geometries that rules make for each module, which are drawn together as each would be alone."""

import random

import numpy as np
import pytest

import studio
from studio.engine.geometry.tessellation import smooth_mesh, unit
from studio.engine.kinds.lsystem.preload import STRING_KERNELS
from studio.engine.plantgl import solids
from studio.engine.plantgl.curves import NurbsCurve, Polyline, Polyline2D
from studio.engine.plantgl.patches import Extrusion
from studio.engine.plantgl.vectors import Vector3


def drawn(axiom):
    return studio.loads(f"Axiom: {axiom}\n").scene()


@pytest.mark.parametrize("taper", [0, 0.4, 1, 3])
@pytest.mark.parametrize(("radius", "height"), [(0.2, 5), (7, 0.1), (1e-6, 1e-5)])
def test_a_frustum_of_any_size_has_its_rims_and_unit_normals(radius, height, taper):
    mesh = solids.Frustum(radius, height, taper, False).pieces()[0].mesh
    (base, top), normals = mesh.vertices.reshape(2, -1, 3), mesh.normals[:17]
    np.testing.assert_allclose(np.hypot(*base[:, :2].T), radius)
    np.testing.assert_allclose(np.hypot(*top[:, :2].T), radius * taper)
    assert set(base[:, 2]) == {0} and set(top[:, 2]) == {height}
    np.testing.assert_allclose(np.linalg.norm(normals, axis=1), 1)
    np.testing.assert_allclose((normals * unit(top - base)).sum(axis=1), 0, atol=1e-9)


def test_two_open_cones_of_different_heights_enclose_a_volume():
    simulation = studio.loads("Axiom: @g(Cone(1, 2, False)) ^(180) @g(Cone(1, 3, False))\n")
    assert simulation.summary()["volume"] == pytest.approx(8 * np.sin(np.pi / 8) * 5 / 3)


@pytest.mark.parametrize("radius", [0, -2])
def test_a_cylinder_without_a_positive_radius_is_built_as_it_is(radius):
    vertices, faces = drawn(f"@g(Cylinder({radius}, 3))").triangles()
    built = solids.Cylinder.build(radius, 3, True, 8)
    assert vertices[faces].tolist() == built.vertices[built.faces].tolist()


def test_hidden_shapes_and_those_on_the_screen_are_told_from_the_rest():
    drawing = drawn(
        "@g(Box(1), 0) @g(Box(2)) @2D @g(Box(3)) @3D @g(Shape(Box(4), Material((9, 0, 0))))"
    )
    (world,), (screen,) = drawing.batches, drawing.overlay
    assert (
        world.ids[[0, -1]].tolist() == [1, 5]
        and set(world.ids.tolist()) == {1, 5}
        and set(screen.ids.tolist()) == {3}
    )
    assert [drawing.materials[k].ambient == (9, 0, 0) for k in world.materials[[0, -1]]] == [
        False,
        True,
    ]


def test_normals_are_the_same_with_the_kernels_and_without(monkeypatch):
    STRING_KERNELS.load()
    draw, found = np.random.default_rng(2), []
    points, faces = draw.normal(size=(30, 3)), draw.integers(0, 28, (50, 3))
    for compiled in (True, False):
        monkeypatch.setattr(STRING_KERNELS, "loaded", compiled)
        found.append(smooth_mesh(points, faces).normals.tolist())
        with pytest.raises(IndexError):
            smooth_mesh(points, faces + 3)
    assert found[0] == found[1] and found[0][-1] == [0, 0, 0]


def test_tubes_with_sections_of_their_own_are_drawn_as_each_is_alone():
    draw = random.Random(3)

    def tube(row):
        outline = [(draw.random(), draw.random()) for _ in range(draw.choice([4, 4, 6]))]
        section = f"SetContour(Polyline2D({outline + outline[: row % 2]}))"
        return f"[ @M({row}, 0, 0) {section} @Gc nF(2, {draw.choice([1, 0.5, 0.005])}) @Ge ]"

    tubes = list(map(tube, range(20)))
    (together,), alone = drawn(" ".join(tubes)).batches, [drawn(t).batches[0] for t in tubes]
    assert len(together.geometry.faces) == sum(len(batch.geometry.faces) for batch in alone)
    for name in ("vertices", "normals", "uvs"):
        wanted = np.concatenate([getattr(batch.geometry, name) for batch in alone])
        np.testing.assert_allclose(getattr(together.geometry, name), wanted, atol=1e-5)


def test_an_extrusion_scales_and_turns_its_section_along_a_straight_axis():
    axis, section = Polyline([(0, 0, 0), (0, 0, 1), (0, 0, 2)]), Polyline2D([(1, 0), (0, 1)])
    shape = Extrusion(axis, section, [(1, 1), (3, 5)], [0, np.pi], initialNormal=(1, 0, 0))
    wanted = [(1, 0, 0), (0, 1, 0), (0, -2, 1), (3, 0, 1), (-3, 0, 2), (0, -5, 2)]
    np.testing.assert_allclose(shape.pieces()[0].mesh.vertices, wanted, atol=1e-12)


@pytest.mark.parametrize("kind", [Polyline, NurbsCurve])
def test_an_extrusions_rings_stand_across_its_axis(kind):
    axis = kind(np.random.default_rng(4).normal(size=(6, 3)).cumsum(axis=0).tolist())
    mesh = Extrusion(axis, Polyline2D.Circle(0.1, 8)).pieces()[0].mesh
    rings = mesh.vertices.reshape(-1, 9, 3)
    for ring, u in zip(rings, axis.knots().tolist(), strict=True):
        spokes = ring - tuple(axis.getPointAt(u))
        np.testing.assert_allclose(np.linalg.norm(spokes, axis=1), 0.1)
        np.testing.assert_allclose(spokes @ tuple(axis.getTangentAt(u)), 0, atol=1e-9)


def test_an_extrusion_asks_a_subclass_for_its_tangents():
    class Upright(NurbsCurve):
        def getTangentAt(self, u):
            return Vector3(0, 0, 1)

    axis = Upright([(0, 0, 0), (1, 0, 1), (3, 0, 2), (3, 1, 3)])
    rings = Extrusion(axis, Polyline2D.Circle(1, 8)).pieces()[0].mesh.vertices.reshape(-1, 9, 3)
    assert np.ptp(rings[..., 2], axis=1).max() < 1e-12


def test_an_extrusion_along_a_flat_curve_is_an_error_that_says_so():
    with pytest.raises(studio.ModelError, match="3D curve as its axis"):
        drawn("@g(Extrusion(Polyline2D.Circle(), Polyline2D.Circle()))")


def test_a_polylines_points_are_those_of_its_polynomial_even_after_an_edit():
    line = Polyline(np.random.default_rng(5).normal(size=(40, 3)))
    line.pointList[7].x = 9
    for u in (-1, 0, 6.5, 7, np.float64(7.25), 38.9, 39, 50, np.inf):
        assert list(line.getPointAt(u)) == line.polynomial().projected(float(u)).tolist()
        assert list(line.getDerivativeAt(u, 1)) == line.polynomial().projected(float(u), 1).tolist()
    assert line.getPointAt(np.array([6.5])) == line.getPointAt(6.5)  # as SciPy's solvers give it
