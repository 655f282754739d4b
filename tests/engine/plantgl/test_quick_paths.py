"""Grids, curves and vectors, whose quick code is compared with plain formulas."""

import math
from copy import deepcopy

import numpy as np
import pytest
from scipy.interpolate import BSpline

import studio
from studio.engine.geometry.tabulation import heights
from studio.engine.kinds.lsystem.preload import STRING_KERNELS
from studio.engine.plantgl.arrays import Point3Array
from studio.engine.plantgl.curves import NurbsCurve, NurbsCurve2D, Polyline
from studio.engine.plantgl.grids import Point3Grid
from studio.engine.plantgl.solids import Box, Sphere
from studio.engine.plantgl.vectors import Vector3, cross, norm


@pytest.mark.parametrize("compiled", [False, True])
def test_a_grid_finds_what_a_scan_finds_voxel_by_voxel(monkeypatch, compiled):
    STRING_KERNELS.load()
    monkeypatch.setattr(STRING_KERNELS, "pays", lambda seconds: compiled)
    monkeypatch.setattr(STRING_KERNELS, "loaded", compiled)
    draw = np.random.default_rng(1)
    for size in (0.05, 0.7, 50):
        points = draw.uniform(-3, 3, (300, 3))
        grid, low, enabled = Point3Grid((size,) * 3, points), points.min(axis=0), set(range(300))
        for _ in range(30):
            for point in draw.uniform(-5, 5, (draw.choice([0, 1, 12]), 3)):
                enabled.add(grid.add_point(point))
                points = np.vstack([points, point])
            centre, radius = draw.uniform(-4, 4, 3), draw.choice([0.5, 2, math.inf])
            near = [k for k in enabled if math.dist(points[k], centre) <= radius]
            near.sort(key=lambda k: (*(points[k] - low) // size, k))
            assert grid.query_ball_point(centre, radius) == near
            if size < 0.1:  # then a point's voxel is in the cone, unless the point is at its edge
                rise = {k: (points[k] - centre)[2] / math.dist(points[k], centre) for k in near}
                cone = set(grid.query_points_in_cone(centre, (0, 0, 2), radius, 2 * math.pi / 3))
                assert {k for k in near if rise[k] > 0.6} <= cone
                assert cone <= {k for k in near if rise[k] > 0.49}
            grid.disable_points(near[:2])
            enabled -= set(near[:2])


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_one_point_of_a_curve_is_scipys(degree):
    draw = np.random.default_rng(degree)
    control = np.column_stack([draw.normal(size=(9, 3)), draw.uniform(0.5, 2, 9)])
    knots = [0] * (degree + 1) + sorted(draw.random(8 - degree)) + [1] * (degree + 1)
    curve = NurbsCurve(control.tolist(), degree, knots)
    top = BSpline(knots, control[:, :3] * control[:, 3:], degree)
    weight = BSpline(knots, control[:, 3], degree)
    for u in (0, *draw.random(20), 1):
        point = top(u) / weight(u)
        slope = (top(u, 1) - weight(u, 1) * point) / weight(u)
        bend = (top(u, 2) - 2 * weight(u, 1) * slope - weight(u, 2) * point) / weight(u)
        found = [tuple(curve.getDerivativeAt(u, order)) for order in range(3)]
        np.testing.assert_allclose(found, [point, slope, bend], rtol=1e-7, atol=1e-7)


def test_a_curves_points_and_tables_are_the_same_with_the_kernels_and_without(monkeypatch):
    STRING_KERNELS.load()
    draw = np.random.default_rng(3)
    control = np.column_stack(
        [np.sort(draw.random(9)), draw.normal(size=9), draw.uniform(0.5, 2, 9)]
    )
    shape, places = NurbsCurve2D(control.tolist()).polynomial(), draw.uniform(-0.2, 1.2, 200)
    wanted, found = np.linspace(control[0, 0], control[-1, 0], 500), []
    for compiled in (True, False):
        monkeypatch.setattr(STRING_KERNELS, "loaded", compiled)
        found.append((shape.projected(places).tolist(), heights(shape, wanted).tolist()))
    assert found[0] == found[1]
    assert [shape.projected(float(u)).tolist() for u in places] == found[0][0]


def test_an_object_has_fields_of_its_own_and_obeys_a_subclass():
    class Ball(Sphere):
        radius = property(
            lambda self: self.diameter / 2, lambda self, r: setattr(self, "diameter", 2 * r)
        )

    first, second = Box(), Box()
    first.size.x = 9
    assert second.size.x == 0.5 and Ball(3).diameter == 6 and Ball().radius == 0.5
    points = Point3Array([(0, 0, 0)])
    points += [(1, 2, 3)]
    assert Polyline(points).pointList is points and points.to_array().tolist() == [
        [0, 0, 0],
        [1, 2, 3],
    ]


def test_a_subclasss_setter_sees_the_fields_before_its_own():
    class Stem(Polyline):
        name = property(lambda self: self.label, lambda self, name: setattr(self, "label", name))
        width = property(None, lambda self, w: setattr(self, "widths", [w] * len(self.pointList)))

    stem = Stem([(0, 0, 0), (0, 0, 1)], name="stem")
    assert stem.widths == [1, 1] and stem.label == "stem"


def test_a_guide_leads_where_the_curves_own_mapping_does():
    control = [(0, 0, 0, 1), (0, 0, 1, 1), (2, 1, 2, 1), (-1, 3, 4, 1), (0, 0, 6, 1)]
    curve = NurbsCurve(control)
    text = f"c = NurbsCurve({control})\nAxiom: SetGuide(c, c.getLength()) "
    simulation = studio.loads(text + "f(c.getLength() / 7) ?P " * 6)
    drawing = simulation.timeline.model.interpret(geometry=False)
    places = [Vector3(), *(Vector3(frame[:3]) for frame in drawing.frames.values())]
    goals = [curve.getPointAt(curve.getArcLengthToUMapping()(k / 7)) for k in range(7)]
    assert [norm(p) for p in places] == pytest.approx([norm(p) for p in goals], abs=1e-9)


@pytest.mark.parametrize("factor", [2, 2.0, np.float64(2), np.float32(2), np.int64(2)])
def test_vectors_hold_plain_floats_whatever_scales_them(factor):
    v = Vector3(1, 2, 3)
    v *= factor
    for result, wanted in [(v, 2), (v * factor, 4), (factor * v, 4), (v / factor, 1)]:
        assert repr(tuple(result)) == repr((1.0 * wanted, 2.0 * wanted, 3.0 * wanted))
    assert v * v == v * (2, 4, 6) == 56 and cross(v, Vector3.OZ) == cross(tuple(v), (0, 0, 1))


def test_a_vector_and_an_array_of_points_give_an_array():
    points, v = np.arange(9.0).reshape(3, 3), Vector3(1, 2, 3)
    assert (v + points).tolist() == (points + v).tolist() == [[1, 3, 5], [4, 6, 8], [7, 9, 11]]
    assert (v - points).tolist() == [[1, 1, 1], [-2, -2, -2], [-5, -5, -5]]
    assert type(v + points[0]) is Vector3


def test_vector_arithmetic_keeps_subclasses_whole_and_results_plain():
    class Tagged(Vector3):
        def __init__(self, *values):
            super().__init__(*values)
            self.tag = "own"

    v = Tagged(1, 2, 3)
    assert {w.tag for w in (deepcopy(v), v * 2, v / 2, v.normed())} == {"own"}
    v = Vector3(1, 2, 3)
    v.x, v.y = np.float32(0.1), 1
    results = v + v, v - v, v * 3, v / 3, cross(v, v), deepcopy(v)
    assert {type(c) for result in results for c in result} == {float}


def test_what_a_curve_or_a_grid_cannot_answer_is_refused():
    with pytest.raises(ValueError, match="not 3"):
        NurbsCurve([(k, k * k, 0, 1) for k in range(5)]).getDerivativeAt(0.5, 3)
    with pytest.raises(TypeError):
        Point3Grid((1, 1, 1), [(0, 0, 0)]).query_points_in_cone((0, 0, 0), None, 1)
