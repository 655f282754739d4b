"""Areas, volumes, boxes and meshes of PlantGL's objects, against closed forms."""

from math import pi, sqrt

import numpy as np
import pytest

import studio
from studio.lpy import plantgl as pgl

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


@pytest.mark.parametrize(
    ("shape", "surface", "volume"),
    [
        (pgl.Sphere(2), 16 * pi, 32 * pi / 3),
        (pgl.Cylinder(1, 2, False), 4 * pi, 0),
        (pgl.Cone(3, 4), 24 * pi, 12 * pi),
        (pgl.Frustum(6, 4, 0.5), 90 * pi, 84 * pi),
        (pgl.Disc(3), 9 * pi, 0),
        (pgl.Scaled(-2, pgl.AxisRotated((1, 2, 3), 1, pgl.Sphere(1))), 16 * pi, 32 * pi / 3),
        (pgl.Scaled(1, 2, 3, pgl.Box()), 22, 6),
        (pgl.Translated(0, 0, 5, pgl.ElevationGrid([[0, 3], [0, 3]], 4, 2)), 10, 0),
        (pgl.IFS(2, [pgl.Transform4().scale(0.5).translate((x, 0, 0)) for x in (0, 4)], pgl.Box()), 1.5, 1 / 16),
    ],
)  # fmt: skip
def test_exact_measures(shape, surface, volume):
    assert (pgl.surface(shape), pgl.volume(shape)) == pytest.approx((surface, volume), rel=1e-12)


def test_round_hulls_are_spheres():
    ring, meridian = pgl.Polyline2D.Circle(2, 96), pgl.nurbHalfEllipse(2, 2, False)
    swung = pgl.Swung([meridian] * 3, [0, pi, 2 * pi], 64)
    for ball in (pgl.ExtrudedHull(ring, ring), swung, pgl.nurbsSphere(2)):
        assert np.linalg.norm(ball.pieces()[0].mesh.vertices, axis=1) == pytest.approx(2, rel=0.002)
        assert pgl.volume(ball) == pytest.approx(32 * pi / 3, rel=0.02)


def test_a_rotation_turns_the_box():
    box = pgl.BoundingBox(pgl.AxisRotated((0, 0, 1), pi / 4, pgl.Frustum(1, 3, 2, True, 5)))
    assert box.upperRightCorner == (2 * sqrt(2), 2 * sqrt(2), 3)
    assert not pgl.Text("a").apply(pgl.BBoxComputer(pgl.Discretizer()))


def test_the_tesselator_keeps_texture_coordinates():
    places = [(1, 1), (0, 1), (0, 0), (1, 0)]
    quad = pgl.QuadSet(SQUARE, [range(4)], texCoordList=places, texCoordIndexList=[(2, 3, 0, 1)])
    cutter = pgl.Tesselator()
    cutter.process(quad)
    mesh = cutter.triangulation
    assert (len(mesh.texCoordList), len(mesh.indexList)) == (4, 2)
    for face, corner in np.ndindex(2, 3):
        assert mesh.texCoordAt(face, corner) == mesh.pointAt(face, corner)[:2]
    assert not pgl.Polyline(SQUARE).apply(cutter)


def test_a_discretized_mesh_can_be_edited():
    mesh = pgl.discretize(pgl.Box())
    for point in mesh.pointList:
        point.z *= 3
    assert (pgl.volume(mesh), pgl.volume(pgl.Box())) == pytest.approx((3, 1))


def test_a_concave_outline():
    points = [
        (0, 0, 0),
        (3, 0, 0),
        (3, 3, 0),
        (2, 3, 0),
        (2, 1, 0),
        (1, 1, 0),
        (1, 3, 0),
        (0, 3, 0),
    ]
    assert pgl.surface(pgl.TriangleSet(points, pgl.triangulation(points))) == pytest.approx(7)


def test_vectors_among_arrays():
    text = (
        "import numpy as np\npoint = np.zeros(3)\npoint -= Vector3(1, 2, 3) / 2\nAxiom: A(point[2])"
    )
    assert studio.loads(text).state[0].args[0] == -1.5
    vector, rows = pgl.Vector3(1, 2, 3), np.ones((2, 3))
    assert (rows - vector).tolist() == [[0, -1, -2]] * 2
    assert ((np.float64(2) * vector).z, (vector + rows[0]).z, vector * rows[0]) == (6, 4, 6)


def test_a_cspline_runs_by_chord_length_with_central_tangents():
    points = [(0, 0, 0), (3, 4, 0), (3, 4, 2)]
    curve, even = pgl.CSpline(points).curve(), pgl.cspline(points, is_linear=True)
    assert (curve.lastKnot, curve.getPointAt(5), curve.stride) == (7, (3, 4, 0), 20)
    assert even.getTangentAt(1) == (1.5, 2, 1)


def test_colours_blend_by_hue_and_their_factor_apart():
    turtle = pgl.PglTurtle()
    turtle.setMaterial(1, pgl.Material((100, 0, 0), 1))
    turtle.setMaterial(2, pgl.Material((0, 0, 20), 5))
    turtle.interpolateColors(1, 2, 0.5).F(1)
    assert turtle.getScene()[0].appearance.diffuseColor() == [60 * 3, 0, 60 * 3]


def test_a_texture_s_transformation_is_drawn():
    quad = pgl.QuadSet(SQUARE, [range(4)], texCoordList=[point[:2] for point in SQUARE])
    texture = pgl.Texture2D(pgl.ImageTexture("a.png"), pgl.Texture2DTransformation((2, 3), (1, 0)))
    mesh = pgl.Scene([pgl.Shape(quad, texture)]).drawn().batches[0].geometry
    assert mesh.uvs == pytest.approx(mesh.vertices[:, :2] * (2, 3) + (1, 0))


def test_a_bright_material_keeps_its_hue():
    assert pgl.Material((255, 20, 1)).diffuseColor() == [255, 20, 1]


def test_an_extrusion_s_texture_repeats_with_its_length():
    tube = pgl.Extrusion(pgl.Polyline([(0, 0, 0), (0, 0, 1), (0, 0, 5)]), pgl.Polyline2D.Circle())
    mesh = pgl.tesselate(tube)
    assert [v for _, v in mesh.texCoordList] == [z for _, _, z in mesh.pointList]


def test_what_has_no_surface_is_tesselated_to_its_points():
    line, cutter = pgl.Polyline(SQUARE), pgl.Tesselator()
    for item, count in ((line, 4), (pgl.PointSet(SQUARE), 4), (pgl.Group([line, line]), 8)):
        assert not item.apply(cutter)
        assert len(cutter.result.pointList) == len(pgl.discretize(item).pointList) == count
    assert len(pgl.tesselate(pgl.Text("a")).pointList) == 1
    assert pgl.Box().apply(cutter)


@pytest.mark.parametrize(
    "original", [pgl.QuadSet(SQUARE, [range(4)]), pgl.TriangleSet(SQUARE, [(0, 1, 2), (0, 2, 3)])]
)
def test_a_discretized_mesh_is_a_copy_made_of_triangles(original):
    mesh = pgl.discretize(original)
    assert [tuple(face) for face in mesh.indexList] == [(0, 1, 2), (0, 2, 3)]
    mesh.pointList[0].z = 5
    assert original.pointList[0].z == 0


def test_a_cspline_takes_any_points_and_later_changes():
    assert pgl.cspline(zip((0, 3, 3), (0, 4, 6), strict=True)).getPointAt(5) == (3, 4)
    assert pgl.cspline([(0, 0, 0, 1), (3, 4, 0, 1), (3, 4, 2, 1)]).getPointAt(5) == (3, 4, 0)
    spline = pgl.CSpline([], True)
    spline.points = [(0, 0), (3, 0)]
    spline.add_point((3, 4))
    assert (spline.curve().lastKnot, spline.curve().getPointAt(12)) == (12, (0, 0))
    spline.is_closed = False
    assert spline.curve().lastKnot == 7


def test_odd_arguments_that_the_release_took():
    assert pgl.BoundingBox(pgl.Translated(1, 2, 3, pgl.Text("a"))).getCenter() == (1, 2, 3)
    assert pgl.volume(pgl.Sphere(-1)) == pytest.approx(4 * pi / 3)
    assert pgl.volume(pgl.Cylinder(1, -2)) == pytest.approx(2 * pi)
    assert list(pgl.Point3Array(np.array([[1, 2, 3, 1]]))) == [(1, 2, 3)]
    for box in ([(1, 1, 0)], [(1, 1, 1), (2, 2, 2), (0, 0, 0)]):
        assert pgl.Point3Grid(*box, SQUARE).query_ball_point((0, 0, 0), 1) == [0, 3, 1]
