import math
import random
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import KDTree

import studio
from studio import export
from studio.engine.core.jit import STRING_KERNELS
from studio.engine.core.scene import Instances, Labels, Lines, Scene
from studio.engine.kinds.lsystem.syntax.predefined import MODULES
from studio.engine.kinds.lsystem.turtle.opcodes import OPS

ARC = "arc = NurbsCurve2D.Circle(1)\narc.stride = 256\nflat = Polyline2D([(-1, 0), (1, 0)])\n"


def scene(modules, preamble=ARC):
    return studio.loads(f"{preamble}Axiom: {modules}\n").scene()


def area(drawn):
    vertices, faces = drawn.triangles()
    a, b, c = vertices[faces].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize(
    ("modules", "low", "high"),
    [
        ("F(-2)", (-0.1, -0.1, -2), (0.1, 0.1, 0)),
        ("@D(2) @B(1)", (-0.2, -0.2, 0), (0.2, 0.2, 2)),
        ("@b(3, 1)", (0, -1, 0), (0, 1, 3)),
        ("@M(None, 2, 3) @M(1) @O(1)", (0, 1, 2), (2, 3, 4)),
        ("LeftReflection +(90) f(2) @O(1)", (-1, 1, -1), (1, 3, 1)),
        ("EulerAngles(90, 0, 0) f(2) @O(1)", (-1, 1, -1), (1, 3, 1)),
        ("^(30) @h f(2) @O(1)", (1, -1, -1), (3, 1, 1)),
        ("SetContour(flat) F(2)", (0, -0.1, 0), (0, 0.1, 2)),
        ("@g(Scene([Shape(Box(1, 2, 3))]))", (-1, -2, -3), (1, 2, 3)),
        ("Arrow(2)", (-0.2, -0.2, 0), (0.2, 0.2, 2)),
    ],
)
def test_bounds(modules, low, high):
    np.testing.assert_allclose(scene(modules).bounds, (low, high), atol=1e-5)


def test_a_circular_guide_brings_the_turtle_home():
    simulation = studio.loads(
        f"{ARC}Axiom: SetGuide(arc, 10) nF(10, 0.05) ?P\nproduction:\n?P(p) --> P(norm(p))\n"
    )
    simulation.run()
    assert simulation.state[-1][0] == pytest.approx(0, abs=1e-3)
    assert np.ptp(simulation.scene().bounds, axis=0)[2] == pytest.approx(
        10 / math.pi + 0.2, rel=0.01
    )


def test_areas():
    assert area(
        scene("{ . f(2) . +(90) f . +(90) f . -(90) f . +(90) f . }(True)")
    ) == pytest.approx(3)
    assert area(scene("SectionResolution(4) _(1) @Gc F(2) F(3) @Ge")) == pytest.approx(
        4 * math.sqrt(2) * 5
    )


def test_colours_ids_lines_labels_and_the_overlay():
    drawn = scene(
        ";(2) F SetColor(1, 2, 3) F InterpolateColors(3, 5, 0.5) F _(0) F @L('tip') @2D @O(0.1)"
    )
    segments = next(batch for batch in drawn.batches if hasattr(batch, "radii"))
    assert [drawn.materials[m].color for m in segments.materials] == [
        (90, 180, 30),
        (1, 2, 3),
        (180, 0, 180),
    ]
    assert segments.ids.tolist() == [1, 3, 5]
    assert {Lines, Labels} <= set(map(type, drawn.batches)) and len(drawn.overlay) == 1
    assert drawn.bounds[1][2] == pytest.approx(3) and drawn.extent[1][2] == pytest.approx(4)


def test_textures_are_the_right_way_up(tmp_path):
    picture = Image.new("RGB", (8, 8), "red")
    picture.paste("blue", (0, 4, 8, 8))
    picture.save(tmp_path / "t.png")
    (tmp_path / "m.lpy").write_text(
        "context().turtle.setMaterial(1, ImageTexture('t.png'))\nAxiom: TextureVScale(0.5) _(0.5) F(2)\n"
    )
    pixels = np.asarray(export.picture(studio.load(tmp_path / "m.lpy"), size=(100, 100)))
    assert pixels[25, 50].argmax() == 0 and pixels[75, 50].argmax() == 2


def test_rules_can_command_the_turtle():
    simulation = studio.loads(
        "Axiom: F [ A B ] B\nproduction:\ninterpretation:\nA:\n  turtle.add_parameter('deep', 1)\n  turtle.F(turtle.getPosition().z + 1)\nB:\n  record(**{f'deep{turtle.getPosition().z:.0f}': hasattr(turtle, 'deep')})\n"
    )
    assert simulation.summary().items() >= {"modules": 6, "deep3": True, "deep1": False}.items()


def test_every_drawing_module_has_an_operation():
    assert {m.name for m in MODULES if m.topic not in ("Patterns", "")} - set(OPS) == {
        "%",
        "?Light",
    }


def test_the_compiled_walk_equals_the_python_one_and_bounds_are_tight(monkeypatch):
    STRING_KERNELS.load()
    monkeypatch.setattr(STRING_KERNELS, "pays", lambda seconds: STRING_KERNELS.loaded)
    rng = random.Random(0)
    words = "F F(2,0.3) f +(33) &(20) /(70) | @v @O(0.3) ~l @Gc @Ge _(0.2) @Ts(0.1) LineRel(1,2,0) @B @Di(1.1) Sweep(arc,flat,2,0.3) [F^F]"
    for _ in range(25):
        modules = " ".join(["F", *rng.choices(words.split(), k=40)])
        meshes = []
        for compiled in (False, True):
            monkeypatch.setattr(STRING_KERNELS, "loaded", compiled)
            drawn = scene(modules)
            meshes.append(drawn.triangles()[0])
        np.testing.assert_allclose(*meshes, atol=1e-4)
        np.testing.assert_allclose(
            drawn.bounds, (meshes[1].min(axis=0), meshes[1].max(axis=0)), atol=1e-4
        )


def assert_both_ways_draw_alike(simulation, atol):
    # Noting the place of each module takes the general way throughout.
    quick, general = (
        simulation.timeline.model.interpret(True, locate).scene for locate in (False, True)
    )
    np.testing.assert_allclose(quick.triangles()[0], general.triangles()[0], atol=atol)
    for one, other in zip(quick.batches, general.batches, strict=True):
        assert (one.ids == other.ids).all() and (one.materials == other.materials).all()


def test_the_walk_draws_the_same_by_its_short_cut_as_by_its_general_way():
    STRING_KERNELS.load()
    rng = random.Random(1)
    words = "F F F(2,0.3) f f(-1) +(33) &(20) /(70) ;(2) ;(4.5) ;(900) ; , SetColor(9,99,9) @O(0.3) ~l _(0.2) ! @Ts(0.1) @Ts(0) @Di(1.1) @Gc @Ge SetGuide(arc,9) EndGuide"

    def branch(depth):
        parts = rng.choices([*words.split(), *"[" * 5 * (depth < 3)], k=rng.randrange(12))
        return " ".join(f"[ {branch(depth + 1)} ]" if part == "[" else part for part in parts)

    for _ in range(60):
        simulation = studio.loads(f"{ARC}Axiom: F {' '.join(branch(0) for _ in range(4))} F")
        assert_both_ways_draw_alike(simulation, atol=1e-4)


@pytest.mark.parametrize(
    ("before", "sweep", "instanced"),
    [
        ("", "2, 0.3", 20),
        ("_(0.1 + i % 2)", "2, 0.3, 0.5", 10),  # tapers from the turtle's width
        ("_(0.1 + i % 2)", "1 + i % 2, 0.3, 0.5, taper", 20),
        ("@Ts(0.2)", "2, 0.3", 0),
        ("@D(2)", "2, 0.3", 0),
    ],
)
def test_equal_sweeps_are_instanced_and_look_the_same(before, sweep, instanced):
    STRING_KERNELS.load()
    text = (
        "arc = NurbsCurve([(0,0,0,1), (0,0.2,1,1), (1,1,1,1)])\nflat = Polyline2D([(-1,0), (0,0.3), (1,0)])\n"
        "taper = QuantisedFunction([(0, 1), (1, 0.2)])\n"
        f"Axiom:\n  for i in range(20): nproduce f /(50) [&(9 * i) {before} Sweep(arc, flat, {sweep}) END]\nproduction:\n"
    )
    copied, swept = (studio.loads(text.replace("END", end)) for end in ("", "+"))
    copies = [len(b.ids) for b in copied.scene().batches if isinstance(b, Instances)]
    assert sum(copies) == instanced
    assert not any(isinstance(batch, Instances) for batch in swept.scene().batches)
    ours, theirs = (v[f].mean(axis=1) for v, f in (s.scene().triangles() for s in (copied, swept)))
    assert len(ours) == len(theirs) and KDTree(ours).query(theirs)[0].max() < 1e-4
    np.testing.assert_allclose(copied.scene().bounds, swept.scene().bounds, atol=1e-4)
    for measure in ("total_length", "leaf_area"):
        assert copied.summary()[measure] == pytest.approx(swept.summary()[measure], rel=1e-5)


def test_the_turtles_shortcut_draws_as_its_general_way_does():
    """Locating the modules sends each of them the general way."""
    STRING_KERNELS.load()
    rng = random.Random(1)
    words = "F F(0.5,0.2) F(-1) f + -(20) &(70) ^ /(33) _(0.3) _ ;(3) @Di(0.9) @Ts(0.1) @Ts(0) @Gc @Ge LeftReflection SectionResolution(5) [ [ [ ] ] ]"
    for _ in range(30):
        modules = " ".join(["[" * 60, *rng.choices(words.split(), k=150), "F"])
        simulation = studio.loads(f"Axiom: {modules}\nproduction:\n")
        assert_both_ways_draw_alike(simulation, atol=1e-6)


def test_moved_segments_have_moved_bounds():
    STRING_KERNELS.load()
    scene = studio.loads("Axiom: F + F\nproduction:\n").scene()
    (batch,) = scene.batches
    moved = replace(batch, starts=batch.starts + 5, ends=batch.ends + 5)
    np.testing.assert_allclose(Scene((moved,)).bounds, np.add(scene.bounds, 5), atol=1e-5)


def test_a_mistyped_command_of_the_turtle_gets_a_suggestion():
    with pytest.raises(studio.ModelError, match="setWidth"):
        studio.loads("context().turtle.setWidht(2)\nAxiom: F\n")
