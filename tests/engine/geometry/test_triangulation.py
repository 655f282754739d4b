from collections import Counter

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import studio
from studio.engine.geometry.tessellation import triangulate, triangulate_parts, vector_areas
from studio.shapes import load_mesh

# Each with its area, anticlockwise.
OUTLINES = {
    "arrowhead": ([(0, 1), (1, 0), (0, 4), (-1, 0)], 3),
    "comb": ([(0, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], 11),
    "points on its sides": ([(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 1), (0, 2), (0, 1)], 3),
    "repeated points": ([(0, 0), (2, 0), (2, 0), (1, 1), (2, 2), (0, 2), (0, 0)], 3),
    "keyhole": ([(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)], 8),
}  # fmt: skip


def in_space(points):
    return np.pad(np.array(points, float), ((0, 0), (0, 1)))


def spans(faces, count):
    """Is the outline the whole rim of the triangles, in its own direction?"""
    edges = Counter(edge for a, b, c in faces.tolist() for edge in ((a, b), (b, c), (c, a)))
    rim = edges - Counter((b, a) for a, b in edges.elements())
    return rim == Counter((k, (k + 1) % count) for k in range(count))


@pytest.mark.parametrize("name", OUTLINES)
@pytest.mark.parametrize("way", [1, -1])
def test_triangles_cover_a_polygon_once_and_face_as_it_does(name, way):
    flat, area = OUTLINES[name]
    turns = [*Rotation.create_group("O").as_matrix().round(), *Rotation.random(20, 0).as_matrix()]
    for turn in turns:
        for shift in range(len(flat)):
            points = np.roll(in_space(flat)[::way], shift, axis=0) @ turn.T + (100, -7, 3)
            facing = way * vector_areas(points[triangulate(points)]) @ turn[:, 2]
            assert facing.min() > -1e-9 and facing.sum() == pytest.approx(area)


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_the_size_does_not_matter(size):
    points = in_space(OUTLINES["comb"][0]) * size
    assert abs(vector_areas(points[triangulate(points)])).sum() / size**2 == pytest.approx(11)


@pytest.mark.parametrize("name", ["arrowhead", "comb", "points on its sides"])
def test_a_folded_polygon_has_no_gap(name):
    for shift in range(len(OUTLINES[name][0])):
        points = np.roll(in_space(OUTLINES[name][0]), shift, axis=0)
        points[:, 2] = 0.3 * abs(points[:, 0] - points[:, 0].mean())
        assert spans(triangulate(points), len(points))


def test_a_leaf_that_curls_over_itself_keeps_all_its_corners():
    turn = np.linspace(0, 4.5, 12)
    side = np.column_stack([0.05 + np.sin(turn / 4.5 * np.pi), np.sin(turn), -np.cos(turn)])
    points = np.concatenate([side, side[::-1] * (-1, 1, 1)])
    assert spans(triangulate(points), len(points))


def test_a_tangled_outline_has_no_hole():
    for points in np.random.default_rng(0).normal(size=(100, 9, 3)):
        assert spans(triangulate(points), 9)


@pytest.mark.parametrize(
    "flat", [[(0, 0)] * 5, [(0, 0), (1, 1), (2, 2), (3, 3)], [(0, 0), (1, 1), (1, 0), (0, 1)]]
)
def test_an_outline_without_an_area_still_gives_triangles(flat):
    assert spans(triangulate(in_space(flat)), len(flat))


def test_the_turtle_fills_a_concave_polygon():
    path = " ".join(f"@M(0, {y}, {z}) ." for y, z in OUTLINES["comb"][0])
    vertices, faces = studio.loads(f"Axiom: {{ {path} }}(True)").scene().triangles()
    assert np.linalg.norm(vector_areas(vertices[faces]), axis=1).sum() == pytest.approx(11)


def test_an_obj_face_may_be_concave_however_many_corners_it_has(tmp_path):
    turn, radii = np.linspace(0, 2 * np.pi, 600, endpoint=False), np.resize([1, 2], 600)
    rows = [f"v {r * np.cos(t)} {r * np.sin(t)} 0" for r, t in zip(radii, turn, strict=True)]
    (tmp_path / "star.obj").write_text("\n".join([*rows, "f " + " ".join(map(str, range(1, 601)))]))
    areas = vector_areas(load_mesh(tmp_path / "star.obj").pieces()[0].corners())[:, 2]
    assert areas.min() >= 0 and areas.sum() == pytest.approx(600 * np.sin(turn[1]))


def test_polygons_that_are_cut_together_are_cut_as_each_is_alone():
    draw = np.random.default_rng(5)
    counts = draw.integers(3, 8, 60)
    points, starts = draw.normal(size=(counts.sum(), 3)), counts.cumsum() - counts
    points[: counts[0]] = 0  # one without an area
    outlines = list(zip(starts.tolist(), counts.tolist(), strict=True))
    for (start, count), faces in zip(outlines, triangulate_parts(points, outlines), strict=True):
        assert (faces - start).tolist() == triangulate(points[start : start + count]).tolist()
