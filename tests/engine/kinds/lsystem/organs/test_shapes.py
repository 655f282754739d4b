"""Bends, blobs and the environment."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import studio
from studio.engine.core.scene import Instances, Mesh, Segments
from tests.engine.kinds.lsystem.organs.meshes import chord, mesh_of, penetration

ORGANS = "from studio.organs import *\n"
GAUGES = """def Measure(organs):
    for name, o in organs.items():
        record(**{name + "_" + k: getattr(o, k) for k in ("length", "volume", "displacement")})
        record(**{name + "_" + k: c for k, c in zip("xyz", o.point(1))})
"""


def model(axiom, more=""):
    return studio.loads(f"{ORGANS}{GAUGES}Axiom: {axiom}\n{more}")


def tip(simulation, name="blobs"):
    return [simulation.summary()[f"{name}_{k}"] for k in "xyz"]


def test_a_bend_makes_an_arc_of_ordinary_segments_and_keeps_their_length():
    simulation = model("Bend(90) F(4) F(6)")
    ((axis,),) = (batch.axes for batch in simulation.scene().batches)
    radius = 10 / (np.pi / 2)
    assert simulation.summary()["total_length"] == pytest.approx(10, 1e-5)
    assert np.hypot(axis.positions[:, 1] + radius, axis.positions[:, 2]) == pytest.approx(
        radius, 1e-3
    )


def test_a_bend_keeps_a_step_in_the_width():
    straight, bent = (model(f"{b} F(5) _(1) F(5)").summary()["volume"] for b in ("", "Bend(60)"))
    assert bent == pytest.approx(straight, 1e-4)


def test_bent_segments_have_no_cracks_and_leave_their_branches_alone():
    scene = model("_(1) Bend(120) Taper(0.3) F(4) [+(50) F(2)] /(30) F(4)").scene()
    branch, trunk = scene.batches
    assert isinstance(branch, Segments) and len(branch.ids) == 1
    mesh = mesh_of(replace(scene, batches=(trunk,)))
    mesh.merge_vertices(digits_vertex=4)
    assert len(mesh.outline().entities) == 2  # its two ends


@pytest.mark.parametrize(
    ("bends", "end"),
    [
        ("Bend(90, 0.5, 0.5)", (0, -5, 5)),
        ("Bend(90, 0.5, 0.5, 90)", (5, 0, 5)),
        ("Bend(180, 0.5, 1)", (0, -10 / np.pi, 5)),
        ("Bend(100) Bend(80)", (0, -20 / np.pi, 0)),
        ("Bend(90, 0, 0.5) Bend(-90, 0.5, 1)", (0, -20 / np.pi, 20 / np.pi)),
        ("Twist(180, 0, 0.4) Bend(90, 0.5, 0.5)", (0, 5, 5)),
        ("BendAll(180, 10)", (0, -20 / np.pi, 0)),
    ],
)
def test_bends_and_twists_compose_and_keep_the_length(bends, end):
    simulation = model(f"{bends} Tube(10, 0.5)")
    assert tip(simulation) == pytest.approx(end, abs=0.01)
    assert simulation.summary()["blobs_length"] == pytest.approx(10)


def test_a_bend_with_a_twist_is_a_helix():
    curvature, torsion = 0.6, 0.8  # so that it turns by one radian in each unit of length
    length = 4 * np.pi
    simulation = model(
        f"Bend({np.degrees(curvature * length)}) Twist({np.degrees(torsion * length)}) Tube({length}, 0.2)"
    )
    assert np.linalg.norm(tip(simulation)) == pytest.approx(torsion * length, 1e-3)


def test_a_bend_varies_in_time_and_carries_branches_along():
    simulation = model(
        "A", "time step: 1\ninterpretation:\nA --> Bend(90 * t, 0, 0) f(2) [F(1)] f(2)\n"
    )
    simulation.run()
    ends = [simulation.scene_between(part).batches[0].ends[0] for part in (0.5, 1)]
    assert np.array(ends) == pytest.approx(
        np.array([(0, -3 / 2**0.5, 3 / 2**0.5), (0, -3, 0)]), abs=1e-5
    )


@pytest.mark.parametrize("taper", ["Taper(0.5)", "TaperAll(0.5, 20)"])
def test_a_taper_narrows_a_tube(taper):
    mesh = mesh_of(model(f"{taper} Tube(20, 1)").scene())
    assert [chord(mesh, (0, 0, z), (1, 0, 0)) for z in (4, 16)] == pytest.approx([1.8, 1.2], 0.02)


def test_a_taper_narrows_segments():
    (segments,) = model("_(1) Taper(0.5) F(1) F(1)").scene().batches
    assert segments.radii == pytest.approx(np.array([(1, 0.75), (0.75, 0.5)]))


def test_global_deformations_move_what_lies_off_their_axis():
    assert tip(model("TwistAll(90, 4) @M(1, 0, 0) Tube(6, 0.2)")) == pytest.approx(
        (0, 1, 6), abs=1e-6
    )
    outside = model("BendAll(90, 10) @M(0, 2, 0) Tube(10, 0.2)")
    assert outside.summary()["blobs_length"] == pytest.approx(10)


def test_an_ellipsoid_has_its_volume_and_the_normals_of_its_field():
    scene = model("Blob(3, 2, 1)").scene()
    geometry = scene.batches[0].geometry
    assert mesh_of(scene).volume == pytest.approx(4 / 3 * np.pi * 6, 0.005)
    assert np.linalg.norm(geometry.vertices / [1, 2, 3], axis=1) == pytest.approx(1, abs=1e-3)
    normals = geometry.vertices / [1, 4, 9]
    assert (
        (normals * geometry.normals).sum(axis=1) / np.linalg.norm(normals, axis=1)
    ).min() > 0.999


def test_a_chain_of_clusters_has_no_beads():
    mesh = mesh_of(model("Blob(1) Tube(2) " * 5 + "Blob(1)").scene())
    middle = mesh.vertices[abs(mesh.vertices[:, 2] - 5) < 5]
    assert np.hypot(middle[:, 0], middle[:, 1]) == pytest.approx(1, abs=1e-3)
    assert mesh.volume == pytest.approx(np.pi * (10 + 4 / 3), 0.01)


def test_near_blobs_share_one_surface_and_mix_their_colours():
    scene = model(
        'Organ("a", 1, 1) SetColor(255, 0, 0) Blob(1) f(2.05) SetColor(0, 0, 255) Blob(1)'
    ).scene()
    mesh, (batch,) = mesh_of(scene), scene.batches
    assert mesh.is_watertight and mesh.euler_number == 2
    heights = batch.geometry.vertices[:, 2]
    assert batch.colors[heights.argmin(), :3].tolist() == [255, 0, 0]
    assert batch.colors[abs(heights - 1.025).argmin(), :3].tolist() == pytest.approx(
        [128, 0, 128], abs=25
    )
    assert {batch.ids[heights.argmin()], batch.ids[heights.argmax()]} == {2, 5}


@pytest.mark.parametrize(
    "cycle",
    ["Tube(1, 0.6) [ {} Tube(2, 0.6) Beside(2) Tube(2) * ] Tube(7) * Tube(1)",
     "Tube(1, 0.6) [ {} +(50) Bend(-90) Tube(7, 0.6) * ] Tube(7) *",
     "Blob(0.6) * {} Bend(360) Tube(9) *"],
)  # fmt: skip
def test_a_cycle_closes_into_a_ring_and_filling_shuts_its_hole(cycle):
    ring, filled = (mesh_of(model(cycle.format(fill)).scene()) for fill in ("", "Fill(4)"))
    assert ring.is_watertight and ring.euler_number == 0
    assert filled.is_watertight and filled.euler_number == 2


def test_a_filling_without_a_count_is_flat():
    mesh = mesh_of(model("Blob(0.4) * Fill Bend(360) Tube(12) *").scene())
    inner = np.hypot(mesh.vertices[:, 1] + 6 / np.pi, mesh.vertices[:, 2]) < 1.7
    assert abs(mesh.vertices[inner, 0]) == pytest.approx(0.4, 0.01)


def test_a_blob_sits_on_a_tube_that_has_a_radius_of_its_own():
    mesh = mesh_of(model("Tube(2, 0.1) Blob(0.6) Tube(2, 0.1) Blob(0.6)").scene())
    widths = [chord(mesh, (0, 0, z), (1, 0, 0)) for z in (1, 2, 3, 4)]
    assert widths == pytest.approx([0.2, 1.2, 0.2, 1.2], 0.03) and mesh.body_count == 1


def test_blobs_mix_with_ordinary_turtle_geometry():
    simulation = studio.loads(
        f"{ORGANS}Axiom: A\nderivation length: 3\nproduction:\nA --> F [+ A] [- A]\ninterpretation:\nA --> Blob(0.3)\n"
    )
    simulation.run()
    stems, blobs = simulation.scene().batches
    assert isinstance(stems, Segments) and isinstance(blobs, Mesh)
    assert (
        mesh_of(replace(simulation.scene(), batches=(blobs,))).body_count == 4
    )  # they end in pairs
    assert not simulation.smooth


def test_small_blobs_far_apart_keep_their_shapes():
    pair = "Blob(0.02) f(0.02) Blob(0.02) f(9) +(50) ^(20) "
    mesh = mesh_of(model(pair * 3 + "Blob(0.01) f(5) &(5) " * 60).scene())
    volumes = sorted(part.volume for part in mesh.split(only_watertight=False, repair=False))
    assert volumes[:60] == pytest.approx([4 / 3 * np.pi * 0.01**3] * 60, 0.03)
    assert volumes[60:] == pytest.approx([27 / 16 * 4 / 3 * np.pi * 0.02**3] * 3, 0.06)


def test_view_options():
    simulation = model('[Organ("a") Blob(1) Tube(2) Blob(1)] @M(0, 5, 0) Organ("b") Blob(1)')
    assert simulation.scene(b="hidden").bounds[1][1] == pytest.approx(1, 0.01)
    assert [b.colors[0, 3] for b in simulation.scene(a="translucent").batches] == [80, 255]
    assert {type(b) for b in simulation.scene(show="clusters").batches} == {Instances}
    assert mesh_of(simulation.scene(show="skeleton")).volume < 0.1
    half = mesh_of(simulation.scene(cut="x", cut_at=0.5))
    assert half.bounds[1, 0] == pytest.approx(0, abs=1e-4)
    assert half.volume == pytest.approx(np.pi * (2 + 8 / 3) / 2, 0.01)
    assert simulation.summary()["a_volume"] == pytest.approx(np.pi * (2 + 4 / 3), 0.01)


@pytest.mark.parametrize(("stiffness", "share"), [(1, 0.5), (3, 0.25), ("RIGID", 0)])
def test_two_clusters_give_way_in_inverse_proportion_to_their_stiffness(stiffness, share):
    found = model(f'?E [Organ("a") Blob(1)] f(1.5) Organ("b", {stiffness}) Blob(1)').summary()
    assert found["b_z"] - found["a_z"] == pytest.approx(2, abs=0.05)
    assert found["b_displacement"] / (found["b_z"] - found["a_z"] - 1.5) == pytest.approx(
        share, abs=1e-6
    )


BESIDE_A_STONE = '[Organ("stone", RIGID) @M(0, {}, 7) Blob(3, 1.5, 2)] Organ("tube") Pin Tube(4, 0.7) ?E(0, 0, 1, 1) Tube(6)'


def test_a_tube_bends_round_an_obstacle_keeps_its_volume_and_is_told_the_way():
    free, pushed = (model(BESIDE_A_STONE.format(y)) for y in (9, 1.2))
    tube, stone = (mesh_of(pushed.scene(**{other: "hidden"})) for other in ("stone", "tube"))
    assert penetration(tube, stone) < 0.005
    assert tube.volume == pytest.approx(mesh_of(free.scene(stone="hidden")).volume, 1e-3)
    assert list(free.state[-2].args) == [0, 0, 1, 1]
    turn, pitch, magnitude, _ = pushed.state[-2].args
    assert 5 < turn < 25 and abs(pitch) < 1e-3 and magnitude == pytest.approx(1, abs=0.05)


STONE = '?E [Organ("stone", RIGID) @M(0, {}) Blob({})] Organ("soft") '


def soft_and_stone(simulation):
    return (mesh_of(simulation.scene(**{other: "hidden"})) for other in ("stone", "soft"))


@pytest.mark.parametrize(("fill", "handles"), [("", 1), ("Fill", 0)])
def test_a_ring_stays_closed_when_it_is_pushed_at_its_joint(fill, handles):
    ring = f"* {fill} Bend(360) Tube(10, 0.4) *"
    free, pushed = (model(STONE.format(f"{y}, 0.2", 0.8) + ring) for y in (5, 0.7))
    assert free.summary()["soft_displacement"] == 0
    mesh, stone = soft_and_stone(pushed)
    assert mesh.is_watertight and mesh.euler_number == 2 - 2 * handles
    assert penetration(mesh, stone) < 0.01 and pushed.summary()["soft_displacement"] > 0.4
    assert mesh.volume == pytest.approx(free.summary()["soft_volume"], 2e-3)


def test_a_figure_of_eight_does_not_push_itself_apart():
    eight = model("?E * ** Bend(360, 0, 0.5) Bend(-360, 0.5, 1) Tube(10, 0.4) * Tube(10, 0.4) **")
    assert eight.summary()["blobs_displacement"] < 0.2
    assert mesh_of(eight.scene()).euler_number == -2


@pytest.mark.parametrize(
    ("branch", "handles"), [("+(50) Bend(-100) Tube(8, 0.4) *", 1), ("+(30) Tube(6, 0.4)", 0)]
)
def test_a_pushed_branch_bends_by_itself_and_stays_attached(branch, handles):
    trunk = f"Tube(1, 0.4) Pin [{branch}] Tube(7) Pin {'*' * handles} Tube(1)"
    simulation = model(STONE.format("-2.8, 4.5", 1.2) + trunk)
    mesh, stone = soft_and_stone(simulation)
    assert mesh.body_count == 1 and mesh.euler_number == 2 - 2 * handles
    assert penetration(mesh, stone) < 0.01 and simulation.summary()["soft_displacement"] > 0.3
    assert mesh.bounds[1, 1] < 0.5  # the far side of the trunk


def test_a_trunk_bends_alike_whether_or_not_a_branch_outgrows_it():
    trunk = STONE.format("1.1, 2", 1) + "Pin Blob(0.3) Tube(3) [+(60) Tube({}, 0.2)]"
    shorter, longer = (model(trunk.format(x)).summary()["soft_displacement"] for x in (2.99, 3.01))
    assert shorter > 0.2 and longer == pytest.approx(shorter, 0.02)


@pytest.mark.parametrize("bend", [0, 10])
def test_a_tube_that_outgrows_its_cavity_buckles_and_keeps_its_length(bend):
    simulation = model(f"?E [f(3) Cavity(3.6, 2.2, 2.2)] Pin Bend({bend}) Tube(9, 0.4)")
    mesh = mesh_of(simulation.scene())
    assert np.linalg.norm((mesh.vertices - [0, 0, 3]) / [2.2, 2.2, 3.6], axis=1).max() < 1.005
    assert simulation.summary()["blobs_length"] == pytest.approx(9, 0.03)
    assert mesh.volume == pytest.approx(mesh_of(model("Tube(9, 0.4)").scene()).volume, 0.01)


def test_a_tree_of_many_branches_is_kept_inside_its_cavity():
    rule = "A(x, r) --> Tube(x, r) [+(40) /(90) A(0.78 * x, 0.8 * r)] [-(40) /(90) A(0.78 * x, 0.8 * r)]"
    simulation = model(
        "[f(3) Cavity(3.5)] ?E Pin A(2, 0.3)", f"interpretation:\nmaximum depth: 7\n{rule}"
    )
    assert simulation.summary()["blobs_displacement"] > 0.3
    assert np.linalg.norm(simulation.scene().triangles()[0] - [0, 0, 3], axis=1).max() < 3.52


def test_a_rule_can_draw_a_cycle_many_times():
    loop = "A --> Tube(1, 0.3) [+(50) Bend(-100) Tube(4, 0.3) *] Tube(3.5) *"
    assert mesh_of(model("A A A", f"interpretation:\n{loop}").scene()).euler_number == -4


def test_an_overlap_between_two_steps_does_not_stop_a_video():
    passing = 'A --> ?E [Organ("a", RIGID) Blob(1)] f(6 * t - 3) Organ("b", RIGID) Blob(1)'
    simulation = model("A", f"time step: 1\ninterpretation:\n{passing}")
    simulation.run()
    assert simulation.scene_between(0.5).bounds[1][2] == pytest.approx(1, 0.01)
    assert ["overlap" in warning.message for warning in simulation.warnings] == [True]


def test_a_pin_holds_the_branch_that_it_is_on():
    simulation = model(
        STONE.format("-2, 3", 0.9) + "Pin Tube(1, 0.3) [+(30) Tube(6, 0.3) Pin] Tube(8)"
    )
    mesh, _ = soft_and_stone(simulation)
    assert simulation.summary()["soft_displacement"] > 0.2
    assert chord(mesh, (0, -3, 1 + 27**0.5), (1, 0, 0)) == pytest.approx(0.6, 0.04)


def test_a_cavity_is_drawn_but_not_measured():
    caged, alone = model("Cavity(5) Blob(1)"), model("Blob(1)")
    assert len(caged.scene().batches) == 2
    for key in ("height", "spread", "total_length", "tips"):
        assert caged.summary()[key] == alone.summary()[key]


def test_without_a_sensor_organs_do_not_push():
    assert (
        model(BESIDE_A_STONE.format(1.2).replace("?E(0, 0, 1, 1)", "")).summary()[
            "tube_displacement"
        ]
        == 0
    )


def test_a_tube_that_thins_to_nothing_does_not_touch_itself():
    assert model("?E Blob(0.5, 0, 0.3) Tube(2, 0.4)").summary()["blobs_displacement"] == 0


def test_a_cavity_confines_an_organ():
    mesh = mesh_of(model("?E Cavity(6, 2, 6) Pin +(35) Tube(5, 0.5)").scene())
    assert 0.97 < np.linalg.norm(mesh.vertices / [6, 2, 6], axis=1).max() < 1.005


def test_a_model_can_be_its_own_environment():
    text = f"""{ORGANS}def light(sensors):
    return [(s.position.z, s.following[0]) for s in sensors]
environment: light
Axiom: F(2) ?E(0, 0) A(7)
derivation length: 2
production:
?E(height, size) < A(x) --> F(height) ?E(0, 0) A(size + 1)
"""
    simulation = studio.loads(text)
    simulation.run()
    assert list(simulation.state[-2].args) == pytest.approx([8, 9])
    with pytest.raises(studio.ModelError, match="an answer for each") as caught:
        studio.loads(text.replace("in sensors", "in sensors[1:]"))
    assert caught.value.line == 4


@pytest.mark.parametrize(
    ("drawn", "problem"),
    [
        ("Blob(1.5 - t)", "Blob(-0.5) has a negative radius"),
        ("Tube(1, 1.5 - t)", "negative radius"),
        ("Blob(1) Bend(10, t / 2, 0.7)", "after its end"),
        (
            '?E [Organ("a") Pin Blob(1)] f(4.6 - 2 * t) Organ("b") Pin Blob(1)',
            "'a' and 'b' cannot be separated",
        ),
        ('?E Cavity(2) Organ("a") Blob(0.1 + t**2)', "'a' does not fit in its cavity"),
    ],
)
def test_bad_shapes_are_errors_with_the_line_and_the_time(drawn, problem):
    text = f"{ORGANS}Axiom: A B\nderivation length: 2\ninterpretation:\nA --> {drawn}\nB --> [@M(0, 0, 0) Blob(0) Tube(0, 0)]\n"
    simulation = studio.loads(text)
    with pytest.raises(studio.ModelError) as caught:
        simulation.run()
    assert caught.value.line == 5
    assert "t = 2" in caught.value.message and problem in caught.value.message


def test_an_organ_that_cannot_be_seen_is_explained():
    thread = studio.loads(f"{ORGANS}Axiom: Tube(1e9, 1e-3)")
    assert thread.scene().bounds is None
    assert [(w.line, "too thin" in w.message) for w in thread.warnings] == [(2, True)]
    (warning,) = studio.loads("Axiom: Blob(1)").warnings
    assert "studio.organs" in warning.message
    assert studio.loads(warning.fix.text).scene().bounds is not None


def test_a_negative_radius_in_the_axiom_is_an_error_at_once():
    with pytest.raises(studio.ModelError, match=r"t = 0, Blob\(-1\) has a negative") as caught:
        studio.loads(f"{ORGANS}Axiom: Blob(-1)")
    assert caught.value.line == 2


@pytest.mark.parametrize("effect", ["log.append(1)", "pass"])  # only the second is drawn to check
def test_checking_the_shapes_leaves_no_trace(effect, capsys):
    drawing = f"A(log):\n    {effect}\n    print(1)\n    produce Blob(1 / t)\n"
    simulation = studio.loads(f"{ORGANS}Axiom: A([])\ninterpretation:\n{drawing}")
    simulation.run(2)
    assert simulation.state[0].args[0] == [] and capsys.readouterr().out == ""


@pytest.mark.parametrize("effect", ["Stop()", "next(counter)", "open(path, 'w').close()"])
def test_drawing_rules_with_side_effects_run_only_to_draw(effect, tmp_path):
    simulation = studio.loads(
        f"{ORGANS}counter, path = iter(range(9)), {str(tmp_path / 'log')!r}\nAxiom: A(0)\n"
        "derivation length: 3\nproduction:\nA(x) --> A(next(counter))\n"
        f"interpretation:\nA(x):\n    {effect}\n    produce Blob(-1)\n"
    )
    simulation.run()
    assert simulation.state[0].args[0] == 2 and not (tmp_path / "log").exists()
    with pytest.raises(studio.ModelError, match="negative radius"):
        simulation.summary()


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Axiom: Bend(90, 20, 80) Tube(3, 1)", "fractions of the axis"),
        ("Axiom: Fill Tube(3, 1)", "Fill does nothing"),
        ("Axiom: F [Beside(1) F *] F *", "Beside does nothing"),
        ("def Measure(o): o['blobs'].chord(50)\nAxiom: Blob(1)", "from 0 to 1"),
        ("Axiom: Tube(1) Fill [+(40) Tube(3) *] Tube(2) *", "Fill does nothing"),
        ("Axiom: Cavity(1) Tube(3)", "only if there is a ?E"),
        ("Axiom: C(1)\ncontinuous:\nC(x, y): solve dx/dt = 1", "take 2 arguments, not 1"),
        ("continuous:\nC(x): x = 1 + t", "set x"),
        ("continuous:\nC(r, arc): set r = arc", "module C(r, arc)"),
    ],
)
def test_what_can_hardly_be_meant_is_warned_of(text, doubt):
    simulation = studio.loads(ORGANS + text)
    simulation.scene()
    line = 2 + text.startswith("continuous")
    assert [(w.line, doubt in w.message) for w in simulation.warnings] == [(line, True)]


@pytest.mark.parametrize(
    ("text", "line", "problem"),
    [
        ("Axiom: A\ntable Grow\nA --> B", 3, "'table Name:'"),
        ("Axiom: A\nproduction:\nA --> B\ntable Grow until stable\nA --> B", 5, "'table Name:'"),
        ("Axiom: C(1)\ncontinuous:\nC(r):\n    dr/dt = 2", 5, "solve dx/dt"),
        ("environment: lambda sensors: 3\nAxiom: ?E(0)", 2, "a list with an answer"),
        ("def Measure(o): o['stomac']\nAxiom: Organ('stomach') Blob(1)", 2, "do: 'stomach'"),
        ("Axiom: Organ(3) Blob(1)", 2, "a name in quotes"),
        ("Axiom: Bend(40, plane=90) Tube(1)", 2, "by position"),
        ("Axiom: A\ninterpretation:\nA --> Tube(1) * Tube(1)", 4, "t = 0, the marker * has no"),
        ("\nAxiom: ?E Cavity(1) Blob(2)", 3, "does not fit in its cavity"),
        ("def Measure(o):\n    1 / t\nAxiom: Blob(1)", 3, "t = 0, ZeroDivisionError"),
    ],
)
def test_slips_are_named(text, line, problem):
    with pytest.raises(studio.ModelError) as caught:
        studio.loads(ORGANS + text)
    assert caught.value.line == line and problem in caught.value.message


def test_an_organ_far_from_the_origin_is_closed_in_single_precision():
    simulation = studio.loads(f"{ORGANS}Axiom: @M(300, 200, 100) +(20) &(30) Blob(0.3) Tube(1.2)")
    vertices, faces = simulation.scene().triangles()
    assert trimesh.Trimesh(vertices, faces, process=False).is_watertight
    assert trimesh.Trimesh(vertices.astype(np.float32), faces).is_watertight
    assert not simulation.warnings
