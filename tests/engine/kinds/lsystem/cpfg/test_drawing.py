"""cpfg's turtle and side files, against closed forms."""

import math

import numpy as np
import pytest
import trimesh
from PIL import Image

import studio
from studio import export
from studio.analysis.model_files import ModelSpec
from studio.engine.core.scene import Labels, Lines, Segments
from studio.engine.kinds.lsystem.cpfg.drawing.kernel import CPFG_KERNELS

CPFG = "Lsystem: 1\n"
TUBES = "line style: cylinder\ncontour sides: 64\n"
ROOT = math.sqrt(0.5)
LINE = "fver 1 1\nname: RISE\nsamples: 50\nflip: off\npoints: 4\n0 1\n0.3333 2\n0.6667 3\n1 4\n"
SQUARE = (
    "0 2 0 2 0 0\nCONTACT POINT X: 1 Y: 0 Z: 0\nEND POINT X: 1 Y: 2 Z: 0\nHEADING X: 0 Y: 1 Z: 0\n"
    "UP X: 0 Y: 0 Z: 1\nSIZE: 2\nonly\nTOP COLOR: 0 DIFFUSE: 0 BOTTOM COLOR: 0 DIFFUSE: 0\n"
    "AL: ~ A: ~ AR: ~\nL: ~ R: ~\nBL: ~ B: ~ BR: ~\n"
    + "".join(f"{x * 2 / 3} {y * 2 / 3} 0\n" for y in range(4) for x in range(4))
)


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("ω: F", (0, 1, 0)),
        ("ω: +F", (-ROOT, ROOT, 0)),
        ("δ = 90°\nω: −G(2)", (2, 0, 0)),
        ("ω: &(90)f", (0, 0, -1)),
        ("ω: ∧(90)g", (0, 0, 1)),
        ("ω: /(90)+(90)F", (0, 0, -1)),
        ("ω: \\(90)+(90)F", (0, 0, 1)),
        ("ω: F[+F]|F(3)", (0, -2, 0)),
        ("ω: &(45)/(30)$+(90)F", (-1, 0, 0)),
        ("ω: -(90)/(30)@v&(90)F", (0, -1, 0)),
        ("ω: @M(1,2,3)@R(0,0,2)F", (1, 2, 4)),
        ("ω: @R(2,0,0,5,3,0)&(90)F", (0, 1, 0)),
        ("ω: @R(2,0,0,5,0,0)&(90)F", (0, 0, -1)),
        ("ω: @M(1,2)+@R(0,0)F", (1, 3, 0)),
        ("scale multiplier: 3\nω: @D(2)F@DiF@Dd(6)F", (0, 9, 0)),
        (CPFG + "Axiom: ?(2,3)F$FZ\nendlsystem\nLsystem: 2\nendlsystem", (0, 4, 0)),
        # The turtle bends by e |H × T| radians: before the step for `tropism:`, and else after it.
        ("tropism: T: 1 0 0 E: 0.5\nω: F", (math.sin(0.5), math.cos(0.5), 0)),
        ("tropism: T: 1 0 0\nω: @Ts(1,0.1)@Ti(1,0.3)@Td(1,0.2)F", (math.sin(0.2), math.cos(0.2), 0)),
        ("tropism: T: 0 1 0 A: 90 E: 0.4\nω: -(90)FF", (2, 0, 0)),
        ("tropism direction: 2,0,0\nω: _(0.6)FF", (0.6, 1.8, 0)),
    ],
)  # fmt: skip
def test_where_the_turtle_ends(grow, text, end):
    table = grow(text if "endlsystem" in text else text + "Z").table()
    assert [table[axis][-1] for axis in "xyz"] == pytest.approx(end, abs=1e-6)


def test_a_torque_rolls_the_turtle_until_its_left_is_level(grow):
    simulation = grow(
        "torque: T: 0 1 0 E: 0.5\nn=1\nω: -(90)/(40)" + "F" * 40 + "?L(0,0,0)\n?L(x,y,z) → B(y)"
    )
    assert simulation.state[-1][0] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("ω: {f+(120)f+(120)f}", math.sqrt(3) / 4),
        ("δ=90\nω: {f+f+f}", 1),
        ("δ=90\nω: {.G+G.+G.}", 0.5),
        ("δ=90\nω: {.g(2).+g.+g.-g.+g.}", 3),
        ("δ=90\nω: {[+g.]{.g(2).+g(2).}[g.].}", 3),
        ("ω: [+(90)g{.].g.}", 0.5),
        ("ω: @c(2)", math.pi),
        ("ω: @PS(1)" + "".join(f"@M({i},{j},0)@PC(1,{i},{j})" for i in range(4) for j in range(4)) + "@PD(1,3,3)", 9),
    ],
)  # fmt: skip
def test_areas(grow, text, area):
    assert trimesh.Trimesh(*grow(text).scene().triangles()).area == pytest.approx(area, rel=0.01)


def test_widths_are_diameters_and_a_segment_tapers_to_the_next(grow):
    (batch,) = grow(TUBES + "line width increment: 0.5\nω: #(2)F!F[#(9)]F#").scene().batches
    assert isinstance(batch, Segments)
    np.testing.assert_allclose(batch.radii, [[1, 0.75], [0.75, 0.75], [0.75, 1]])


def test_the_books_widths_and_colours(grow):
    scene = grow("ω: F!'F!'F").scene()
    assert (np.diff(scene.batches[0].radii[:, 0]) < 0).all()
    colors = np.array([scene.materials[m].color for m in scene.batches[0].materials])
    assert (np.diff(colors[:, 1] - colors[:, 0]) > 0).all()
    assert grow("ω: !(0.2)F").table()["diameter"][1] == pytest.approx(0.2)
    assert grow("ω: !(10)F").table()["diameter"][1] == pytest.approx(10 / 500)
    assert isinstance(grow(CPFG + "Axiom: !(10)F").scene().batches[0], Lines)


def test_what_is_cut_is_drawn_by_cpfg_but_not_by_the_book(grow):
    assert grow(CPFG + "Axiom: F[A]\nA --> %FF").summary()["height"] == 3
    assert grow("ω: F[A]f(-1)F(0.5)\nA → %FF").summary()["height"] == 1


def test_a_generalized_cylinder_follows_its_curve(grow):
    arc = "+(5)f(0.174311)+(5)@Gc(4)" * 36  # a circle of radius 1
    torus = grow(f"{TUBES}ω: #(0.4)@Gt(1,1)@Gs{arc}").scene()
    mesh = trimesh.Trimesh(*torus.triangles())
    assert mesh.volume == pytest.approx(2 * math.pi**2 * 0.2**2, rel=0.01)
    geometry = torus.batches[0].geometry
    outward = geometry.vertices + 0.1 * geometry.normals - (-1, 0, 0)
    assert np.hypot(np.hypot(*outward[:, :2].T) - 1, outward[:, 2]) == pytest.approx(0.3, abs=0.01)
    # A closed B-spline round a square of side 6 comes within 1/24 of a side of each edge.
    ring = grow(TUBES + "δ=90\nω: #(0){(4,8)f(6)+f(6)+f(6)+f(6)}(4)").scene()
    np.testing.assert_allclose(ring.bounds, [(-5.75, 0.25, 0), (-0.25, 5.75, 0)], atol=1e-6)
    fork = grow(TUBES + "ω: #(0.1)@Gsf@Gc[+f@Ge][-f@Ge]")
    assert fork.summary()["total_length"] == pytest.approx(3, rel=0.03)


def test_side_files_are_those_of_the_specifications(grow):
    colors = bytes([10, 20, 30, 200, 0, 0, 0, 200, 0]) + bytes(759)
    corners = "".join(f"{x} {y} 0 3\n" for x, y in [(1, 0), (0, 2), (-1, 0), (0, -2)])
    simulation = grow(
        CPFG + "Axiom: +F(func(RISE, 0.5));~s(2)@#(3)#(2)@Gsf@Ge A(curveGAL(1), curveY(1, 0.25))",
        specifications="model:\n\tcpfg -w 300 300 -m own.map plant.l own.v\n",
        own_v="/* view */\n#define A 4\nangle factor: A\ninitial color: 1\n"
        + TUBES
        + "z buffer: on\n"
        "function set: f.fset\nsurface: s leaf.s 1.5\ncontour: 3 c.con\ncurve: c.con 2000\n",
        plant_v="angle increment: 1",
        own_map=colors,
        f_fset=f"funcgalleryver 1 1\nitems: 1\n{LINE}",
        leaf_s=SQUARE,
        c_con=f"cver 1 3\nname: c\npoints: 4 12\ntype: cr\nsamples: 8\n{corners}",
    )
    scene = simulation.scene()
    assert not simulation.warnings and scene.hints.background == (10, 20, 30)
    assert simulation.state[-1].args == pytest.approx([4 * 5**0.5, 2], abs=0.01)
    segment, tube, leaf = scene.batches
    np.testing.assert_allclose(segment.ends, [(-2.5, 0, 0)], atol=0.01)
    assert [scene.materials[b.materials[0]].color for b in (segment, leaf)] == [
        (200, 0, 0),
        (0, 200, 0),
    ]
    np.testing.assert_allclose(np.ptp(leaf.triangles()[0], axis=0), (3, 3, 0), atol=1e-6)
    vertices = tube.geometry.vertices
    np.testing.assert_allclose(
        [vertices.min(0), vertices.max(0)], [(-6.5, -2, -1), (-5.5, 2, 1)], atol=0.02
    )
    names = {
        path.name for path in ModelSpec.of(simulation.timeline.model.source.path).helper_files()
    }
    assert names >= {"specifications", "own.v", "own.map", "f.fset", "leaf.s", "c.con"}


def test_materials_textures_triangles_backgrounds_and_labels(grow, tmp_path):
    Image.new("RGB", (2, 2), "red").save(tmp_path / "t.png")
    scene = grow(
        CPFG + 'Axiom: ;(5)@Tx(1)~t@L("%.1f cm", 2)',
        plant_mat=bytes([5, 51, 0, 0, 0, 10, 120, 30, *bytes(7)]),
        plant_v="texture: F: t.png E: m\ntsurface: t t.ray 2\nbackground scene: b.dat\n",
        t_ray="triangle\n0 0 0 0 0 1\n1 0 0 0 0 1\n0 1 0 0 0 1\n",
        b_dat="#define H 3\npushmatrix translate 0 -1 0 rotate 90 0 0 1 box 1 2 H popmatrix sphere 0.5",
    ).scene()
    triangle, label, background = scene.batches
    material = scene.materials[triangle.materials[0]]
    assert (material.color, material.transparency, material.texture.name) == (
        (10, 120, 30),
        0.2,
        "t.png",
    )
    assert trimesh.Trimesh(*triangle.triangles()).area == pytest.approx(2)
    assert isinstance(label, Labels) and label.texts == ("2.0 cm",)
    corners = background.geometry.vertices
    np.testing.assert_allclose(
        [corners.min(0), corners.max(0)], [(-2, -1, -0.5), (0.5, 0.5, 3)], atol=1e-6
    )


def test_a_texture_goes_once_round_a_segment(grow, tmp_path):
    Image.new("RGB", (2, 2), "red").save(tmp_path / "t.png")
    simulation = grow(f"{TUBES}texture: F: t.png\nω: #(2)@Tx(1)F(6.2832)@Tx(0)F")
    scene = simulation.scene()
    textured, plain = scene.batches
    assert [bool(scene.materials[b.materials[0]].texture) for b in (textured, plain)] == [
        True,
        False,
    ]
    assert np.ptp(textured.geometry.uvs, axis=0) == pytest.approx([1, 1], abs=1e-4)
    assert simulation.summary()["total_length"] == pytest.approx(7.2832)


@pytest.mark.parametrize(
    ("rules", "heights"),
    [
        ("ω: G(2)\nG(x) → G(x)G(4)", [2, 4, 6]),
        ("ω: F~l(1)\nl(x) → l(3)", [2, 3, 4]),
        ("ω: FA\nA → ~F(2)\nF(x) → F(x)", [1, 2, 3]),
    ],
)
def test_growth_between_two_steps_is_gradual(grow, rules, heights):
    simulation = grow(rules)
    tops = [simulation.scene_between(part, grow=True).bounds[1][1] for part in (0, 0.5, 1)]
    assert tops == pytest.approx(heights, abs=0.01)


@pytest.mark.parametrize(
    ("command", "lit", "unlit"),
    [
        ("render mode", "flat shaded shadows 3 5 7", "filled fast interpolated wireframe 1 2 4 6"),
        ("shade mode", "3 6", "1 2 4 5 7"),
    ],
)
def test_which_modes_light_a_colour_map(grow, command, lit, unlit):
    for mode in [*lit.split(), *unlit.split(), "shiny"]:
        simulation = grow(CPFG + "Axiom: F", plant_v=f"{command}: {mode}", plant_map=bytes(768))
        assert simulation.scene().materials[128].lit == (mode in lit.split()), mode
        assert ["not 'shiny'" in w.message for w in simulation.warnings] == [True] * (
            mode == "shiny"
        )


def test_faults_of_side_files_name_the_file_and_line(grow):
    (warning,) = grow(CPFG + "Axiom: F", plant_v="\nangle incremnt: 3").warnings
    assert "plant.v, line 2" in warning.message and "'angle increment'" in warning.message
    with pytest.raises(studio.ModelError, match=r"plant\.v:1.*g\.func cannot be read"):
        grow(CPFG + "Axiom: F", plant_v="function: g.func", g_func="fver 1 1\npoints: 1\n0 0")
    with pytest.raises(studio.ModelError, match="has 3 bytes"):
        grow(CPFG + "Axiom: F", plant_v="", plant_map=b"abc")


def test_pictures_and_meshes_have_y_up(grow, tmp_path):
    simulation = grow("line style: cylinder\nω: #(0.3)F(4)-(90)F")
    assert simulation.summary()["height"] == pytest.approx(4.15)
    drawn = np.array(export.picture(simulation, size=(100, 100), transparent=True))[..., 3] > 128
    rows, columns = np.nonzero(drawn)
    assert np.ptp(rows) > 3 * np.ptp(columns)
    assert rows[columns == columns.max()].max() < 25  # the arm is at the top, and points right
    for name in ("m.obj", "m.glb"):
        export.save(simulation, tmp_path / name)
        assert trimesh.load(tmp_path / name).extents.argmax() == 1


def test_the_compiled_turtle_draws_as_the_python_one(grow, monkeypatch):
    text = (
        "n=3\ntropism: T: 0 -1 0 A: 30 E: 0.1\ntorque: T: 0 1 0 E: 0.2\ninitial elasticity: 0.1\nω: A\n"
        "A → F!(0.1)[&$'{f+f+f}@O A]/(137)[@Gs^f@Gr(9,1)@Gc(2)+f@Ge~l]@R(1,2,3)@Di(0.9)A"
    )
    monkeypatch.setattr(CPFG_KERNELS, "loaded", False)
    monkeypatch.setattr(CPFG_KERNELS, "pays", lambda seconds: False)
    plain = grow(text).scene().triangles()[0]
    CPFG_KERNELS.load()
    np.testing.assert_allclose(grow(text).scene().triangles()[0], plain, atol=1e-6)
