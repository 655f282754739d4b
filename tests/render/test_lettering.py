import numpy as np
import pytest
from scipy import ndimage

import studio
from studio.engine.core.scene import Grid, Legend, Scene, ViewHints
from studio.export import offscreen
from studio.render.backdrop import LOOKS, Backdrop
from studio.render.camera import Camera, natural_direction, outline
from studio.render.text_overlay import draw_overlay, reserved_area

RED = 255, 0, 0, 255
KINDS = Legend("a title of some length", ((0, 0, 200),) * 20, tuple("abcdefghijklmnopqrst"))
TYPES = Legend("", ((255, 0, 255), (255, 128, 0)), ("head", "thorax"))
RAMP = Legend("age", ((0, 0, 200), (0, 200, 0)), span=(0, 12))


def slab(rows, columns, **rest):
    return Scene((Grid(colors=np.full((rows, columns, 4), RED, np.uint8), origin=(0, 0)),), **rest)


def framed(scene, stage, size):
    camera = Camera().facing(natural_direction(scene))
    return camera.framing(outline(scene), size[0] / size[1], room=reserved_area(scene, stage, size))


def develop(scene, stage, size, camera=None, supersampling=1):
    with offscreen.offscreen_renderer(size, supersampling) as picture_of:
        picture = picture_of(scene, camera or framed(scene, stage, size), stage, "")
    return np.asarray(picture).astype(int)


@pytest.mark.parametrize("size", [(640, 360), (300, 500)])
@pytest.mark.parametrize("shape", [(10, 10), (10, 18), (30, 10)])
@pytest.mark.parametrize(("legend", "field"), [(KINDS, None), (RAMP, None), (TYPES, RAMP)])
def test_lettering_does_not_cover_the_model(legend, field, shape, size):
    hints = ViewHints(caption="A caption that is far too long for a narrow picture", unit="µm")
    scene, stage = slab(*shape, legend=legend, field_legend=field, hints=hints), Backdrop()
    camera = framed(scene, stage, size)
    clip = (
        np.c_[outline(scene), np.ones(4)]
        @ (camera.projection(size[0] / size[1], None) @ camera.view).T
    )
    pixels = ((clip[:, :2] / clip[:, 3:] * (1, -1) + 1) / 2 * size).round().astype(int)
    (left, top), (right, bottom) = pixels.min(axis=0), pixels.max(axis=0)
    ink = np.asarray(draw_overlay(scene, camera, stage, size))[..., 3] > 0
    assert min(left, top, size[0] - right, size[1] - bottom) > 0
    assert ink.any() and not ink[top:bottom, left:right].any()
    assert max((right - left) / size[0], (bottom - top) / size[1]) > 0.5


@pytest.mark.parametrize(("columns", "length"), [(100, 20), (7, 1)])
def test_the_scale_bar_is_as_long_as_it_says(columns, length):
    scene = slab(columns // 3, columns, hints=ViewHints(unit="mm"))
    pixels = develop(scene, Backdrop(), (600, 400))
    model = (pixels[..., 1] < 30).any(axis=0).sum()
    bar = (np.abs(pixels[..., :3] - Backdrop().ink).sum(axis=2) == 0).sum(axis=1).max()
    assert bar / model == pytest.approx(length / columns, rel=0.02)


def test_the_legend_and_the_scale_bar_are_optional():
    named, plain = slab(2, 2, legend=RAMP, hints=ViewHints(unit="mm")), slab(2, 2)
    assert (
        draw_overlay(named, Camera(), Backdrop(legend=False, scale_bar=False), (200, 200)) is None
    )
    assert draw_overlay(plain, Camera(), Backdrop(), (200, 200)) is None
    assert draw_overlay(plain, Camera(), Backdrop(scale_bar=True), (200, 200)).getbbox()[1] > 150


@pytest.mark.parametrize("look", LOOKS)
def test_tiles_leave_no_seams_in_shadows_outlines_or_films(monkeypatch, look):
    simulation = studio.loads(
        "Axiom: _(0.2) F [&(50) F @O(0.5)] [^(40) F SetColor(40, 90, 220, 150) @O(0.7)] /(90) &(70) ;(2) ~l(2)\n"
    )
    scene, stage = simulation.scene(), Backdrop(LOOKS[look], look=look)
    whole = develop(scene, stage, (203, 151), supersampling=3)
    monkeypatch.setattr(offscreen, "_TILE", 200)
    difference = np.abs(whole - develop(scene, stage, (203, 151), supersampling=3)).max(axis=2)
    # A sample on the very edge of a triangle may fall either way, but never a row of them.
    assert ndimage.median_filter(difference, (1, 5)).max() <= 2
    assert ndimage.median_filter(difference, (5, 1)).max() <= 2
    assert whole[..., :3].std() > 15


def test_a_clear_picture_laid_on_its_background_is_the_opaque_one():
    scene = studio.loads(
        "Axiom: _(0.2) F [&(50) F] /(90) &(70) F SetColor(9, 90, 220, 150) @O(0.7)\n"
    ).scene()
    camera = framed(scene, Backdrop(), (120, 120))
    opaque, clear = (
        develop(scene, Backdrop(b), (120, 120), camera, 2) for b in ((255, 240, 200), None)
    )
    alpha = clear[..., 3:] / 255
    laid = clear[..., :3] * alpha + np.array((255, 240, 200)) * (1 - alpha)
    assert np.abs(laid - opaque[..., :3]).max() < 4 and not clear[[0, -1], :, 3].any()


def test_a_model_that_names_its_unit_gets_a_scale_bar():
    named, plain = (
        studio.loads(f"{head}Axiom: F\n").scene() for head in ('length_unit = "cm"\n', "")
    )
    assert named.hints.unit == "cm" and draw_overlay(named, Camera(), Backdrop(), (200, 200))
    assert draw_overlay(plain, Camera(), Backdrop(), (200, 200)) is None


def test_the_legend_is_as_large_on_a_fine_screen():
    scene = slab(2, 2, legend=KINDS)
    plain, fine = (
        draw_overlay(scene, Camera(), Backdrop(), (500 * k, 400 * k), "", k) for k in (1, 2)
    )
    np.testing.assert_allclose(fine.getbbox(), 2 * np.array(plain.getbbox()), rtol=0.04, atol=2)


def test_the_types_stand_below_the_scale_of_a_field():
    scene = slab(2, 2, legend=TYPES, field_legend=RAMP)
    pixels = np.asarray(draw_overlay(scene, Camera(), Backdrop(), (640, 360)))[..., :3]
    colors = *RAMP.colors[::-1], *TYPES.colors
    rows = np.concatenate([np.flatnonzero((pixels == c).all(axis=2).any(axis=1)) for c in colors])
    assert all((pixels == c).all(axis=2).any() for c in colors) and (np.diff(rows) > 0).all()


def test_a_unit_that_is_given_as_a_variable_brings_no_warning():
    simulation = studio.loads('length_unit = "µm"\nAxiom: F\n')
    assert simulation.scene().hints.unit == "µm" and not simulation.warnings
