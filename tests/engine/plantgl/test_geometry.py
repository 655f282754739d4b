import math

import numpy as np
import pytest
from scipy.interpolate import BSpline

import studio
from studio.lpy import plantgl as pgl


def test_vectors_and_matrices():
    v = pgl.Vector3(3, 0, 4)
    assert (v.normalize(), tuple(v)) == (5, (0.6, 0, 0.8))
    assert pgl.cross(pgl.Vector3.OX, (0, 1, 0)) == pgl.Vector3.OZ
    assert np.float64(2) * v + (1, 1, 1) == (2.2, 1, 2.6)
    assert pgl.Matrix3.axisRotation((0, 0, 2), math.pi / 2) * pgl.Vector3.OX == pgl.Vector3.OY
    assert pgl.Vector3(pgl.Vector3.Spherical(v)) == v
    assert pgl.angle((1, 0, 0), (0, -1, 0), (0, 0, 1)) == pytest.approx(-math.pi / 2)


def test_nurbs_agree_with_scipy():
    rng = np.random.default_rng(0)
    for degree in range(1, 6):
        points = rng.normal(size=(8, 3))
        knots = [0] * (degree + 1) + sorted(rng.random(7 - degree)) + [1] * (degree + 1)
        curve, truth = pgl.NurbsCurve(points, degree, knots), BSpline(knots, points, degree)
        for u in rng.random(10):
            np.testing.assert_allclose(tuple(curve.getPointAt(u)), truth(u), atol=1e-9)
            np.testing.assert_allclose(tuple(curve.getTangentAt(u)), truth(u, 1), atol=1e-7)


def test_curves_and_functions():
    circle = pgl.NurbsCurve2D.Circle(2)
    assert [pgl.norm(circle.getPointAt(u)) for u in (0.1, 0.37, 0.9)] == pytest.approx([2] * 3)
    assert circle.getLength() == pytest.approx(4 * math.pi, rel=0.005)
    square = pgl.QuantisedFunction(pgl.BezierCurve2D([(0, 0, 1), (0.5, 0, 1), (1, 1, 1)]))
    assert [square(x) for x in (0, 0.3, 1)] == pytest.approx([0, 0.09, 1], abs=1e-4)
    with pytest.raises(ValueError, match="from 0 to 1"):
        square(2)
    circle.ctrlPointList[0].x = 5
    assert circle.getPointAt(0) == (5, 0)
    assert pgl.cspline([(0, 0), (1, 1), (2, 0)]).getPointAt(2**0.5) == (1, 1)


SHEET = [[(x, y, 0, 1) for y in range(4)] for x in range(4)]


@pytest.mark.parametrize(
    ("shape", "surface", "volume"),
    [
        (pgl.Sphere(2, 64, 64), 16 * math.pi, 32 * math.pi / 3),
        (pgl.Cylinder(1, 2, True, 64), 6 * math.pi, 2 * math.pi),
        (pgl.Cone(3, 4, True, 64), 24 * math.pi, 12 * math.pi),
        (
            pgl.Translated(1, 2, 3, pgl.Scaled(2, pgl.EulerRotated(1, 2, 3, pgl.Box(1, 2, 3)))),
            352,
            384,
        ),
        (
            pgl.Revolution(pgl.Polyline2D([(0, 0), (1, 0), (1, 1), (0, 1)]), 64),
            4 * math.pi,
            math.pi,
        ),
        (
            pgl.Extrusion(
                pgl.Polyline([(0, 0, 0), (0, 0, 2)]), pgl.Polyline2D.Circle(1, 64), solid=True
            ),
            6 * math.pi,
            2 * math.pi,
        ),
        (pgl.NurbsPatch(SHEET), 9, 0),
        (pgl.QuadSet([(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 1, 0)], [(0, 1, 2, 3)]), 2, 0),
    ],
)
def test_surface_and_volume(shape, surface, volume):
    assert (pgl.surface(shape), pgl.volume(shape)) == pytest.approx((surface, volume), rel=0.005)


def test_point_grid():
    grid = pgl.Point3Grid((1, 1, 1), [(x, 0, 0) for x in range(5)])
    grid.disable_point(2)
    assert grid.query_ball_point((2, 0, 0), 1.5) == [1, 3]
    assert grid.query_points_in_cone((2, 0, 0), (1, 0, 0), 5, 1) == [3, 4]


def test_the_viewer_sets_the_background_and_saves_pictures(tmp_path):
    from PIL import Image

    (tmp_path / "m.lpy").write_text(
        "Viewer.frameGL.setBgColor(0, 0, 90)\nViewer.frameGL.setSize(60, 40)\ndef EndEach(): Viewer.saveSnapshot('s.png')\nAxiom: F\n"
    )
    studio.load(tmp_path / "m.lpy").run()
    picture = Image.open(tmp_path / "s.png")
    assert (picture.size, picture.getpixel((0, 0))) == ((60, 40), (0, 0, 90))
    assert picture.getpixel((30, 20))[0] > 80


def test_a_textured_branch_draws_though_its_colour_has_four_channels():
    import studio

    text = "assert list(Color4(1, 2, 3, 4)[:3]) == [1, 2, 3]\n"
    text += "context().turtle.setMaterial(1, Texture2D(ImageTexture('absent.png')))\nAxiom: F(2)"
    assert studio.loads(text, kind="lpy").scene().bounds[1][2] == 2


def test_the_kernel_tabulates_a_function_exactly_as_numpy_does():
    from studio.engine.geometry import tabulation
    from studio.engine.kinds.lsystem.preload import STRING_KERNELS
    from studio.engine.plantgl import curves

    STRING_KERNELS.load()
    generator, wanted = np.random.default_rng(0), np.linspace(0, 1, 100)
    for count in range(1, 21):
        xs = np.sort([0, *generator.random(count), 1])
        points = [(x, generator.random(), generator.uniform(0.5, 2)) for x in xs]
        for curve in (curves.NurbsCurve2D(points), curves.Polyline2D([p[:2] for p in points])):
            plain = tabulation._bisect_with_numpy(curve.polynomial(), wanted)
            assert tabulation.heights(curve.polynomial(), wanted).tolist() == plain.tolist()


def test_a_solid_is_valid_only_with_sizes_above_zero():
    good = [pgl.Sphere(1e-4), pgl.Box(1, 2, 3), pgl.Frustum(1, 2), pgl.AsymmetricHull()]
    bad = [pgl.Sphere(-1), pgl.Disc(0), pgl.Cylinder(1, -2), pgl.Box(1, 0, 1)]
    assert all(solid.isValid() for solid in good) and not any(solid.isValid() for solid in bad)


def test_a_negative_index_is_the_one_that_the_error_names():
    with pytest.raises(ValueError, match="refers to point -1,"):
        pgl.surface(pgl.TriangleSet([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, -1)]))
