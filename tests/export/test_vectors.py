"""SVG drawn by Qt and PDF drawn by PDFium, compared with the renderer's picture."""

from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer
from scipy.ndimage import binary_dilation

import studio
from studio import export
from studio.export.outlines import outlines

SIZE = 320, 240
SVG = "{http://www.w3.org/2000/svg}"
# A post 4 high and 1 across, a ball over a line, a taper and a concave leaf.
SIGN = """Axiom: SetColor(200, 30, 40) _(0.5) F(4) [+(90) _(0) SetColor(0, 0, 0) F(2) \
SetColor(20, 60, 220) @O(0.6)] -(90) SetColor(220, 180, 0) F(2, 0.1) SetColor(10, 120, 20) \
{ . f(1) . +(90) f(0.5) . +(90) f(0.5) . -(90) f(0.5) . +(90) f(0.5) . }(True)
"""


@pytest.fixture(params=["svg", "pdf"])
def drawn(request, tmp_path, qapp):
    """Exports, and returns the file's pixels and its words."""

    def draw(simulation, **options):
        export.save(simulation, path := tmp_path / f"a.{request.param}", size=SIZE, **options)
        if request.param == "pdf":
            with pypdfium2.PdfDocument(path) as document:
                (page,) = document
                assert pypdfium2.raw.FPDF_PAGEOBJ_IMAGE not in {o.type for o in page.get_objects()}
                # PDFium widens hairlines to a pixel, so it is given small ones.
                pixels = page.render(3, fill_color=(0, 0, 0, 0)).to_pil().convert("RGBA").reduce(3)
                return np.asarray(pixels).astype(int), page.get_textpage().get_text_range()
        root = ElementTree.parse(path).getroot()
        assert {e.tag.removeprefix(SVG) for e in root.iter()} <= {"svg", "g", "path", "text"}
        image = QImage(*SIZE, QImage.Format.Format_RGBA8888)
        image.fill(0)
        with QPainter(image) as painter:
            QSvgRenderer(str(path)).render(painter)
        pixels = np.array(image.bits()).reshape(SIZE[1], SIZE[0], 4).astype(int)
        return pixels, " ".join(e.text for e in root.iter(f"{SVG}text"))

    return draw


def box(pixels, color):
    rows, columns = np.nonzero(np.abs(pixels - (*color, 255)).max(axis=2) < 3)
    return np.array([np.ptp(columns) + 1, np.ptp(rows) + 1])


def test_sizes_and_colours_are_the_model_s(drawn):
    pixels, _ = drawn(studio.loads(SIGN), transparent=True)
    post, ball = box(pixels, (200, 30, 40)), box(pixels, (20, 60, 220))
    assert pixels[0, 0, 3] == 0 and post[1] > 150
    np.testing.assert_allclose(post[0], post[1] / 4, atol=1.5)
    np.testing.assert_allclose(ball, post[1] * 1.2 / 4, rtol=0.06)
    rows, columns = np.nonzero(np.abs(pixels - (20, 60, 220, 255)).max(axis=2) < 3)
    across = pixels[
        round(rows.mean()) - 1 : round(rows.mean()) + 2, columns.min() + 3 : columns.max() - 3
    ]
    assert (across[..., 2] > 200).all(), "the line shows through the ball"
    leaf = (np.abs(pixels - (10, 120, 20, 255)).max(axis=2) < 3).sum()
    assert leaf / (post[1] / 4) ** 2 == pytest.approx(0.75, rel=0.07)


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("koch-snowflake", 2),
        ("microsorium", 6),
        ("oak-leaf", 30),
        ("leafy-axis", 6),
        ("blastula", 3),
    ],
)
def test_it_covers_what_the_picture_covers(drawn, name, step):
    simulation = studio.load(name)
    simulation.run(step)
    options = {"transparent": True, "orthographic": True, "look": "textbook", "legend": False}
    vector = drawn(simulation, **options)[0]
    raster = np.asarray(export.picture(simulation, size=SIZE, **options)).astype(int)
    for one, other in ((vector, raster), (raster, vector)):
        solid = one[..., 3] > 200
        assert solid.sum() > 500 and binary_dilation(other[..., 3] > 50, iterations=2)[solid].all()
    if name in ("microsorium", "oak-leaf"):
        assert np.median(np.abs(vector - raster).max(axis=2)[solid]) < 20


def test_lettering_is_text(drawn):
    simulation = studio.load("microsorium")
    simulation.run(3)
    pixels, words = drawn(simulation, caption="step", scale_bar=True, look="dark")
    assert "Step 3" in words and "apical cell" in words and pixels[-1, 0, :3].max() < 50
    assert pixels[-45:, :80, :3].min(axis=2).max() > 150
    assert "apical" not in drawn(simulation, legend=False)[1]
    assert "a<b & 5 µm" in drawn(studio.loads('Axiom: F @L("a<b & 5 µm\\x01") f(1) F\n'))[1]


def test_a_curve_is_one_path_and_a_cell_one_outline(tmp_path):
    for name, step in (("koch-snowflake", 2), ("honeycomb", 2)):
        simulation = studio.load(name)
        simulation.run(step)
        export.save(simulation, tmp_path / "a.svg", transparent=True, legend=False)
        paths = list(ElementTree.parse(tmp_path / "a.svg").iter(f"{SVG}path"))
        if name == "honeycomb":
            assert sum(p.get("fill") != "none" for p in paths) == len(simulation.state)
        else:
            assert max(p.get("d").count("L") for p in paths) == 3 * 4**2


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(0, 15), min_size=3, max_size=3), min_size=1, max_size=12))
def test_outlines_enclose_just_their_triangles(faces):
    points = np.array([divmod(k, 4) for k in range(16)], float)
    probes = np.random.default_rng(0).uniform(0, 3, (200, 2)) @ (1, 1j)

    def inside(loops):
        rays = [loop @ (1, 1j) - probes[:, None] for loop in loops]
        turns = sum(
            (np.angle(np.roll(r, -1, axis=1) / r).sum(axis=1) for r in rays), 0 * probes.real
        )
        return np.abs(turns) > 1

    found = dict(outlines(points, np.array(faces), np.zeros(len(faces), int))).get(0, [])
    assert (inside(found) == np.any([inside([points[face]]) for face in faces], axis=0)).all()
