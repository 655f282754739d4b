import itertools
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import studio
from studio.engine.core.material import Material
from studio.engine.core.scene import (
    Grid,
    Instances,
    Lines,
    Mesh,
    Points,
    Scene,
    Segments,
    TriangleMesh,
)
from studio.engine.plantgl import solids
from studio.render import cpu_segments, draw_calls
from studio.render.camera import FRONT, OBLIQUE, SUN, TOP, Camera
from studio.render.quality import AT_REST, AdaptiveQuality, Detail, Quality

DRAFT, EXACT = Quality(1, Detail.DRAFT), Quality(2, Detail.EXACT)
UNLIT = (Material(lit=False),)
GREY, GREEN = (170, 170, 170, 255), (70, 150, 50, 255)


def painted(geometry, color, row=0):
    count = len(geometry.vertices)
    colors = np.tile(np.uint8(color), (count, 1))
    return Mesh(
        geometry=geometry, ids=np.full(count, row), materials=np.zeros(count, int), colors=colors
    )


def square(centre, u, v, color=GREY, row=0):
    uvs = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float)
    corners = np.add(centre, (2 * uvs - 1) @ np.array([u, v], float))
    faces = np.array([(0, 1, 2), (0, 2, 3)])
    return painted(TriangleMesh(vertices=corners, faces=faces, uvs=uvs), color, row)


def ball(radius, color, centre=(0, 0, 0)):
    mesh = solids.Sphere(radius, 32, 16).pieces()[0].mesh
    return painted(replace(mesh, vertices=mesh.vertices + centre), color)


def drawn(text):
    simulation = studio.loads(text)
    simulation.run()
    return simulation.scene()


def over(layers):
    """Colours from the front to the back, laid over one another."""
    result = np.zeros(4)
    for *color, alpha in layers:
        result += (1 - result[3] / 255) * alpha / 255 * np.array([*color, 255])
    return result


def test_the_ground_shadow_lies_along_the_suns_rays_and_softens_with_height(easel):
    x, y = (0.5, 0, 0), (0, 0.5, 0)
    scene = Scene(
        (square((0, -1.5, 3), x, y), square((0, 1.5, 0), x, y), square((3, 0, 0.6), x, y))
    )
    camera = Camera((0, 0, 0), 20, *TOP, orthographic=True)
    alpha = easel.draw(scene, camera)[..., 3]
    fallen = np.array((0, -1.5, 3)) - 3 * SUN / SUN[2]
    assert 20 < alpha[easel.pixel(fallen, camera)] < 90
    assert alpha[easel.pixel((1.5, -2, 0), camera)] == 0

    def edge(centre):
        row, column = easel.pixel(centre - centre[2] * SUN / SUN[2] + (0, 0.3, 0), camera)
        fading = alpha[row - 25 : row + 1, column] / alpha[row + 3, column]
        return (np.abs(np.diff(fading[fading < 1.2]))).max()

    assert edge(np.array((0, -1.5, 3))) < 0.7 * edge(np.array((3, 0, 0.6)))
    for plain in ({"ground": False}, {"look": "textbook"}):
        assert easel.draw(scene, camera, **plain)[easel.pixel(fallen, camera)][3] == 0


@pytest.mark.parametrize("quality", [DRAFT, AT_REST, EXACT])
def test_one_surface_shades_another_and_none_shades_itself(easel, quality):
    floor = square((0, 0, 0), (3, 0, 0), (0, 3, 0))
    scene = Scene((floor, square((1, 0, 3), (0.4, 0, 0), (0, 0.4, 0))))
    camera = easel.camera(scene, TOP)
    pixels = easel.draw(scene, camera, quality=quality)[..., 0]
    row, column = easel.pixel((-1.5, -1.8, 0), camera)
    open_floor = pixels[row - 15 : row + 15, column - 15 : column + 15]
    assert np.ptp(open_floor) <= 2
    shaded = pixels[easel.pixel((1, 0, 3) - 3 * SUN / SUN[2], camera)]
    assert 0.6 < shaded / open_floor.mean() < 0.85


def test_a_corner_is_darker_than_an_open_face(easel):
    # Both walls are turned from the sun and roofed over, so only occlusion tells their parts apart.
    walls = square((0, 1, 0), (1, 1, 0), (0, 0, 3)), square((0, -1, 0), (1, -1, 0), (0, 0, 3))
    scene = Scene((*walls, square((2, 0, 3), (5, 0, 0), (0, 5, 0))))
    camera = Camera((0, 0, 0), 12, *FRONT, orthographic=True)
    pixels = easel.draw(scene, camera)[..., 0]
    assert pixels[easel.pixel((0, 0.04, 0), camera)] < 0.9 * pixels[easel.pixel((0, 1, 0), camera)]


def test_light_is_added_in_linear_values(easel):
    def linear(level):
        return ((level / 255 + 0.055) / 1.055) ** 2.4

    levels, shown = np.array([70, 120, 180]), []
    for level in levels:
        scene = Scene((square((0, 0, 0), (0, 1, 0), (0, 0, 1), (level, level, level, 255)),))
        shown.append(easel.draw(scene)[100, 100, 1])
    # A glint adds the same light to each, so it is the differences that are in proportion.
    gains = np.diff(linear(np.array(shown))) / np.diff(linear(levels))
    assert gains[0] == pytest.approx(gains[1], rel=0.04) and 0.9 < gains[0] < 1.3


def test_a_leaf_has_two_sides_and_lets_the_sun_through(easel):
    leaf, speck = square((0, 0, 0), (1, 0, 0), (0, 1, 0), GREEN), ball(0.01, GREEN, (3, 3, 2))
    flipped = replace(leaf, geometry=replace(leaf.geometry, faces=leaf.geometry.faces[:, ::-1]))
    roof = square(SUN / SUN[2] * 2, (1.5, 0, 0), (0, 1.5, 0))
    below = Camera((0, 0, 0), 8, 0, -60, orthographic=True)
    sunlit, reversed_, shaded = (
        easel.draw(Scene(batches), below)[100, 100, :3]
        for batches in ((leaf, speck), (flipped, speck), (leaf, roof))
    )
    np.testing.assert_allclose(sunlit, reversed_, atol=1)
    assert sunlit[1] > 1.2 * shaded[1] > 70
    assert sunlit[2] / sunlit[1] < GREEN[2] / GREEN[1]


def test_a_texture_is_cut_out_of_the_surface_and_of_its_shadow(easel, tmp_path):
    texels = np.zeros((64, 64, 4), np.uint8)
    texels[:] = 255, 0, 255, 0
    texels[:, :32] = 40, 200, 40, 255
    Image.fromarray(texels).save(tmp_path / "leaf.png")
    leaf = square((0, 0, 6), (1, 0, 0), (0, 1, 0), (255, 255, 255, 255))
    scene = Scene((leaf, ball(0.01, GREEN)), (Material(texture=tmp_path / "leaf.png"),))
    camera = Camera((-1, 0, 0), 18, *TOP, orthographic=True)
    pixels, fall = easel.draw(scene, camera), -6 * SUN / SUN[2]
    kept, cut = np.array([(-0.5, 0, 6), (0.6, 0, 6)])
    assert pixels[easel.pixel(kept, camera)][3] == 255 and pixels[easel.pixel(cut, camera)][3] < 9
    assert (
        pixels[easel.pixel(kept + fall, camera)][3] > 2 * pixels[easel.pixel(cut + fall, camera)][3]
    )
    solid = pixels[pixels[..., 3] > 200]
    assert (solid[:, 0] < 0.5 * solid[:, 1]).all()

    (tmp_path / "leaf.png").write_text("not a picture")
    assert easel.draw(replace(scene), camera)[easel.pixel(cut, camera)][3] == 255


@pytest.mark.parametrize(
    ("mode", "suffix"), [("L", "jpg"), ("P", "gif"), ("CMYK", "tif"), ("I;16", "png")]
)
def test_a_texture_keeps_its_tone_in_any_format(easel, tmp_path, mode, suffix):
    deep = Image.fromarray(np.full((5, 3), 102 * 257, np.uint16))
    path = tmp_path / f"grey.{suffix}"
    (deep if mode == "I;16" else Image.new("RGB", (3, 5), (102,) * 3).convert(mode)).save(path)
    sheet = square((0, 0, 0), (1, 0, 0), (0, 1, 0), (255,) * 4)
    pixels = easel.draw(Scene((sheet,), (Material(texture=path, lit=False),)))
    np.testing.assert_allclose(pixels[100, 100], (102, 102, 102, 255), atol=1)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[::2])
def test_nested_translucent_shells_blend_from_front_to_back(easel, order):
    colors = (250, 30, 30, 90), (30, 250, 30, 120), (30, 30, 250, 150)
    shells = [ball(radius, color) for radius, color in zip((3, 2, 1), colors, strict=True)]
    scene = Scene((*(shells[k] for k in order), ball(0.3, GREY)), UNLIT)
    camera = easel.camera(scene, OBLIQUE)
    pixels = easel.draw(scene, camera, ground=False)
    for off, layers in (
        (0, [*colors, GREY]),
        (0.7, [*colors, *colors[::-1]]),
        (2.5, [colors[0]] * 2),
    ):
        seen = pixels[easel.pixel(off * camera.axes[0], camera)]
        np.testing.assert_allclose(seen, over(layers), atol=4)


def test_crossing_films_change_places_and_a_line_shows_in_front_or_behind(easel):
    red, blue, white = (250, 0, 0, 170), (0, 0, 250, 170), (255, 255, 255, 255)
    films = (
        square((0, 0, 0), (1, 1, 0), (0, 0, 1), red),
        square((0, 0, 0), (-1, 1, 0), (0, 0, 1), blue),
    )
    lines = Lines(
        starts=np.array([(2, -1, 0.5), (-2, -1, -0.5)]), ends=np.array([(2, 1, 0.5), (-2, 1, -0.5)]),
        ids=np.arange(2), materials=np.zeros(2, int), colors=np.uint8([white] * 2), width=20,
    )  # fmt: skip
    scene = Scene((*films, lines), UNLIT)
    camera = easel.camera(scene, FRONT)
    pixels = easel.draw(scene, camera, ground=False)
    for y, z, layers in (
        (0.5, 0, [red, blue]), (-0.5, 0, [blue, red]), (0.5, 0.5, [white]), (0.5, -0.5, [red, blue, white]),
    ):  # fmt: skip
        np.testing.assert_allclose(pixels[easel.pixel((0, y, z), camera)], over(layers), atol=3)


@pytest.mark.parametrize("quality", [DRAFT, EXACT])
def test_a_bend_has_no_gap(easel, quality):
    scene = drawn("Axiom: _(0.3) F +(90) F\n")
    camera = easel.camera(scene)
    side = np.sign(scene.batches[0].ends[1, 1])
    alpha = easel.draw(scene, camera, quality=quality)[..., 3]
    assert alpha[easel.pixel((0, -0.17 * side, 1.17), camera)] == 255
    assert alpha[easel.pixel((0, -0.26 * side, 1.26), camera)] == 0


@pytest.mark.parametrize("quality", [DRAFT, AT_REST])
@pytest.mark.parametrize("mode", ["", "@Gc"])
def test_a_twig_far_thinner_than_a_pixel_is_unbroken(easel, mode, quality):
    scene = drawn(f"Axiom: _(0.0002) {mode} " + "F +(13) " * 12 + "\n")
    covered = easel.draw(scene, quality=quality)[..., 3] > 60
    assert ndimage.label(covered, np.ones((3, 3)))[1] == 1
    assert covered.any(axis=0).sum() > 150 or covered.any(axis=1).sum() > 150
    assert covered.sum() < 700


def test_the_textbook_look_has_flat_colours_and_outlines(easel):
    scene = Scene((ball(1, GREEN), ball(0.5, GREEN, (2, 0, 0))))
    camera = easel.camera(scene, FRONT, (400, 400))
    pixels = easel.draw(scene, camera, (400, 400), look="textbook")
    across = pixels[200, 200:]
    across = across[across[:, 3] == 255]
    lines = np.flatnonzero(across[:, 1] < 125)
    assert (np.delete(across, [*lines, *lines[:-1] + 1, *lines - 1], 0) == GREEN).all()
    np.testing.assert_allclose(np.unique(np.round(lines / len(across), 1)), (0.5, 1))


def test_a_lattice_keeps_its_exact_colours_in_every_look(easel):
    colors = np.random.default_rng(0).integers(0, 256, (5, 5, 4), np.uint8) | np.uint8(
        [0, 0, 0, 255]
    )
    scene = Scene((Grid(colors=colors, origin=(0, 0)),))
    camera = easel.camera(scene)
    for look in ("studio", "textbook", "dark"):
        pixels = easel.draw(scene, camera, look=look)
        for y, x in np.ndindex(5, 5):
            assert (pixels[easel.pixel((x + 0.06, y + 0.94, 0), camera)] == colors[y, x]).all()
        assert not pixels[:7].any()


BUSH = """Axiom: _(0.03) ;(1) A
derivation length: 6
production:
A --> F [&(35) ;(2) A] /(120) [&(30) A] /(120) [&(40) ;(3) A]
F --> F(1.3)
"""


@pytest.mark.parametrize("zoom", [1, 0.3])
def test_a_crowd_and_ribbons_look_like_the_prisms_that_they_stand_for(easel, monkeypatch, zoom):
    cpu_segments.load_kernel().result()
    scene = drawn(BUSH)
    camera = replace(easel.camera(scene), orthographic=False).zoomed(zoom)
    prisms = easel.draw(scene, camera, ground=False)
    monkeypatch.setattr(draw_calls, "_MOST_BOLD", 20)
    for most_ribbons, program in ((10**6, "ribbon"), (10, "crowd")):
        monkeypatch.setattr(draw_calls, "_MOST_RIBBONS", most_ribbons)
        again = replace(scene)
        assert program in [call.program for call in easel.renderer.plan(again).calls]
        draft = easel.draw(again, camera, quality=Quality(2, Detail.DRAFT), ground=False)
        ours, theirs = draft[..., 3] > 127, prisms[..., 3] > 127
        assert (ours & theirs).sum() > 0.75 * (ours | theirs).sum()
        hues = [
            pixels[..., :3].sum(axis=(0, 1)) / pixels[..., 3].sum() * 255
            for pixels in (draft, prisms)
        ]
        np.testing.assert_allclose(*hues, atol=7)


def test_a_crowd_stays_inside_its_picture_whatever_it_is_given():
    random, splatter = np.random.default_rng(1), cpu_segments.Splatter()
    values = random.normal(size=(20_000, 8)) * 10.0 ** random.integers(-3, 4, (20_000, 1))
    values[:, 6:] *= 0.01
    odd = random.random(values.shape) < 0.01
    values[odd] = random.choice([np.nan, np.inf, -np.inf, 0, 1e30], odd.sum())
    crowd = cpu_segments.pack_crowd(
        values[:, :3], values[:, 3:6], values[:, 6:], np.full((20_000, 4), 9, np.uint8)
    )
    for orthographic in (False, True):
        camera = Camera((0, 0, 0), 5, orthographic=orthographic)
        matrix = camera.projection(2, ((-1, -1, -1), (1, 1, 1))) @ camera.view
        words = splatter.draw(crowd, matrix, (64, 32), 60, 0.52)
        assert (words != cpu_segments.EMPTY).any() and (
            words[words != cpu_segments.EMPTY] & 0xFFFFFF == 0x090909
        ).all()
    splatter.release()


def test_thinned_leaves_keep_their_area_and_outline(easel):
    random, count = np.random.default_rng(2), 30_000
    leaf = square((0, 0, 0), (0, 0.002, 0), (0, 0, 0.002)).geometry
    places = random.random((count, 3, 1))
    leaves = Instances(
        geometry=leaf, transforms=np.dstack([np.tile(np.eye(3), (count, 1, 1)), places]),
        ids=np.arange(count), materials=np.zeros(count, int),
    )  # fmt: skip
    scene = Scene((leaves,), UNLIT)
    few = next(c for c in easel.renderer.plan(scene).calls if c.details is Detail.DRAFT)
    assert len(few.per_instance["color"]) < count / 3
    camera = easel.camera(scene, FRONT)
    draft, full = (
        easel.draw(scene, camera, quality=q, ground=False)[..., 3] for q in (DRAFT, AT_REST)
    )
    assert draft.mean() == pytest.approx(full.mean(), rel=0.06)
    assert abs(draft.any(axis=0).sum() - full.any(axis=0).sum()) <= 3


def test_a_pattern_of_many_florets_keeps_every_one_in_a_draft(easel):
    places = np.array(list(itertools.product([0], range(30), range(30))), float)[..., None]
    florets = Instances(
        geometry=ball(0.4, GREY).geometry, transforms=np.dstack([np.tile(np.eye(3), (900, 1, 1)), places]),
        ids=np.arange(900), materials=np.zeros(900, int),
    )  # fmt: skip
    scene = Scene((florets,))
    full, draft = easel.renderer.plan(scene).calls
    assert draft.triangles < full.triangles / 8
    covered = easel.draw(scene, size=(300, 300), quality=DRAFT)[..., 3] > 127
    assert ndimage.label(covered)[1] == 900
    assert covered.mean() == pytest.approx(np.pi * 0.4**2 * 900 / (1.1 * 29.8) ** 2, rel=0.15)


def test_every_kind_of_element_is_picked_and_lit(easel):
    def owned(row):
        return {"ids": np.array([row]), "materials": np.zeros(1, int)}

    def at(x, y=0.0):
        return np.array([(x, y, 0.0)])

    shape = square((0, 0, 0), (0.3, 0, 0), (0, 0.3, 0))
    sites = np.uint8([[GREEN, GREEN]])
    scene = Scene((
        Grid(colors=sites, origin=(-0.5, -0.5), ids=np.array([[70_000, 3]])),
        Segments(starts=at(2, -1), ends=at(2, 1), radii=np.full((1, 2), 0.2), across=at(1), **owned(0)),
        Instances(geometry=shape.geometry, transforms=np.eye(3, 4)[None] + [0, 0, 0, 3] * at(1)[..., None], **owned(5)),
        square((4, 0, 0), (0.3, 0, 0), (0, 0.3, 0), (0, 0, 255, 90), 256),
        Lines(starts=at(4, -1), ends=at(4, 1), **owned(-1)),
        Lines(starts=at(5, -1), ends=at(5, 1), width=6, **owned(8)),
        Points(positions=at(6), size=20, **owned(9)),
    ))  # fmt: skip
    camera = easel.camera(scene, TOP)
    for x, row in enumerate((70_000, 3, 0, 5, 256, 8, 9)):
        down, across = easel.pixel((x, 0, 0), camera)
        assert easel.renderer.pick(scene, camera, (200, 200), (across, 199 - down)) == row
        red, green, blue = np.moveaxis(easel.draw(scene, camera, rows=[row])[..., :3], -1, 0)
        columns = np.nonzero((red > 1.3 * green) & (green > 3 * blue) & (red > 120))[1]
        assert columns.mean() == pytest.approx(across, abs=3)
    assert easel.renderer.pick(scene, camera, (200, 200), (100, 190)) == -1


def test_a_hidden_selection_shows_through(easel):
    front = square((1, 0, 0), (0, 2, 0), (0, 0, 2), GREY, 0)
    scene = Scene((front, square((0, 0, 0), (0, 1, 0), (0, 0, 1), GREY, 1)))
    camera = easel.camera(scene, FRONT)
    hidden, open_ = (easel.draw(scene, camera, rows=[row])[100, 100] for row in (1, 0))
    assert 20 < hidden[0] - hidden[2] < 0.5 * (open_[0] - open_[2])


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_unit_of_length_does_not_change_the_picture(easel, scale):
    def picture(unit):
        scene = Scene((ball(unit, GREEN), ball(0.5 * unit, GREY, (unit, 0, unit))))
        camera = Camera().framing(np.concatenate(scene.samples), 1)
        return easel.draw(scene, camera)

    assert np.abs(picture(scale) - picture(1)).mean() < 0.3


def test_the_pace_settles_on_the_best_quality_that_is_quick_enough():
    def settled(seconds_a_sample, crowded):
        pace = AdaptiveQuality()
        for _ in range(9):
            pace.record_frame_time(seconds_a_sample * pace.quality(crowded).samples ** 2)
        return pace.quality(crowded)

    assert settled(0.001, False) == AT_REST
    assert settled(0.04, False).samples == settled(1, False).samples == 1
    assert settled(0.09, True).samples == 0.7
