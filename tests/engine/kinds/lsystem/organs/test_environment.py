"""Meshes as obstacles and cavities, external forces, and the sizes of tubes."""

import numpy as np
import pytest
import trimesh

import studio
from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Mesh
from studio.shapes import load_mesh, points_inside

HEAD = "from studio.organs import *\nfrom studio.shapes import load_mesh\n"
MEASURE = """
def Measure(organs):
    o = organs["a"]
    record(size=o.volume, length=o.length, **{k + n: getattr(o.point(s), k) for k in "xyz" for n, s in (("0", 0), ("1", 1))})
"""


def skin(simulation):
    (found,) = [
        b for b in simulation.scene().batches if isinstance(b, Mesh) and b.colors is not None
    ]
    return found.geometry.vertices


def saved(tmp_path, mesh):
    mesh.export(tmp_path / "shape.stl")
    return f"shape = load_mesh({str(tmp_path / 'shape.stl')!r})\n"


def organ(axiom, before=""):
    return studio.loads(f"{HEAD}{before}{MEASURE}Axiom: {axiom}\n")


def test_a_tube_has_a_length_a_diameter_and_a_tip():
    summary = studio.loads(f"{HEAD}Axiom: Blob(0.5) Tube(3)").summary()
    assert (summary["total_length"], summary["tips"]) == (3, 1)
    assert summary["volume"] == pytest.approx(np.pi * 0.25 * 3 + np.pi / 6, rel=0.01)


def test_each_tube_has_its_own_sizes_though_a_blob_ends_it():
    axiom = "Blob(0.5) Tube(2) Blob(0.3) [ +(60) Blob(0.2) Tube(1) ] [ -(60) Blob(0.2) Bend(90) Tube(1.5) ]"
    simulation = studio.loads(f"{HEAD}Axiom: {axiom}")
    table = simulation.table()
    tubes, blobs = table["name"] == "Tube", table["name"] == "Blob"
    assert table["length"][tubes] == pytest.approx([2, 1, 1.5], rel=1e-3)
    assert table["diameter"][tubes] == pytest.approx([0.8, 0.4, 0.4])
    assert table["diameter"][blobs] == pytest.approx([1, 0.6, 0.4, 0.4])
    assert not table["length"][~tubes].any() and simulation.summary()["tips"] == 2


def test_a_mesh_in_a_rigid_organ_is_an_obstacle_where_it_is_drawn(tmp_path):
    """The box is turned and doubled, so that it fills y > 0.2, for z from 2 to 4."""
    box = trimesh.creation.box(bounds=[(-1, -0.5, 0), (1, 0.5, 1)])
    wall = '[ Organ("wall", RIGID) @M(0, 0.2, 3) @R(0, 1, 0, 1, 0, 0) @g(shape, 2) ]'
    tube = 'Organ("a") Pin Blob(0.5) Tube(6) ?E'
    free, pushed = organ(tube), organ(f"{wall} {tube}", saved(tmp_path, box))
    beside = skin(pushed)[abs(skin(pushed)[:, 2] - 3) < 1]
    assert beside[:, 1].max() == pytest.approx(0.2, abs=0.03) and skin(free)[:, 1].max() > 0.49
    assert pushed.summary()["size"] == pytest.approx(free.summary()["size"], rel=0.01)


@pytest.mark.parametrize("thickness", [0, 0.1, 1])
def test_a_tube_that_meets_a_wall_end_on_stays_on_its_own_side(tmp_path, thickness):
    wall = trimesh.creation.box(bounds=[(-9, -9, 4), (9, 9, 4 + thickness)])
    if not thickness:
        wall = trimesh.Trimesh(
            [(-9, -9, 4), (9, -9, 4), (9, 9, 4), (-9, 9, 4)], [(0, 1, 2), (0, 2, 3)]
        )
    axiom = '[ Organ("wall", RIGID) PglShape(shape) ] Organ("a") Pin Blob(0.3) Tube(7) ?E'
    pushed = organ(axiom, saved(tmp_path, wall))
    assert 3.8 < skin(pushed)[:, 2].max() < 4.02 and pushed.summary()["length"] > 6


def test_a_mesh_is_a_cavity_at_its_scale(tmp_path):
    room = saved(tmp_path, trimesh.creation.cylinder(radius=0.5, height=4, sections=48))
    pushed = organ('Cavity(shape, 2) Organ("a") Pin +(50) Blob(0.3) Tube(3) ?E', room)
    assert np.hypot(*skin(pushed)[:, :2].T).max() == pytest.approx(1, abs=0.03)
    assert pushed.summary()["length"] == pytest.approx(3, rel=0.1)
    assert np.ptp(pushed.scene().extent, axis=0) == pytest.approx(
        [2, 2, 8], abs=0.05
    )  # its outline


def test_a_mesh_cavity_does_what_the_same_ellipsoid_does(tmp_path):
    ball = saved(tmp_path, trimesh.creation.icosphere(4, 2))
    tube = 'Organ("a") @M(0, -1, 0) Pin Blob(0.3) Tube(2) ?E'
    one, other = (organ(f"Cavity({room}) {tube}", ball).summary() for room in ("shape", 2))
    assert [one["y1"], one["z1"]] == pytest.approx([other["y1"], other["z1"]], abs=0.05)


@pytest.mark.parametrize(
    ("axiom", "message"),
    [
        ('Cavity(shape) Organ("a") Blob(2) ?E', "does not fit in its cavity"),
        ('Cavity(shape, -1) Organ("a") Blob(0.1) ?E', "a scale above 0"),
        ('Cavity("lobe.stl") Organ("a") Blob(0.1) ?E', "a shape such as load_mesh gives"),
        ('Cavity(Disc(2)) Organ("a") Blob(0.1) ?E', "encloses no volume"),
        ('Cavity(Polyline([(0, 0, 0), (1, 1, 1)])) Organ("a") Blob(0.1) ?E', "no triangle"),
        ('[ Organ("w", RIGID) @g(shape) ] Organ("a", RIGID) Blob(0.3) ?E', "from the shape of 'w'"),
    ],
)
def test_a_wall_that_cannot_work_is_an_error(tmp_path, axiom, message):
    before = "from openalea.plantgl.all import *\n" + saved(tmp_path, trimesh.creation.box())
    with pytest.raises(ModelError, match=message) as raised:
        organ(axiom, before)
    assert raised.value.line == 9


@pytest.mark.parametrize(
    ("axiom", "message"),
    [
        ('Organ("a") Blob(1) @g(shape) ?E', "only drawn"),
        ('[ Organ("w", RIGID) @g(shape) ] Organ("a") Blob(1)', "only if there is a ?E"),
    ],
)
def test_a_mesh_that_is_no_obstacle_is_warned_of(tmp_path, axiom, message):
    simulation = organ(axiom, saved(tmp_path, trimesh.creation.box()))
    assert [message in warning.message for warning in simulation.warnings] == [True]


@pytest.mark.parametrize(
    "part", ["Cavity(3)", "Cavity(shape)", "Pin", '[ Organ("w", RIGID) @g(shape) ]']
)
def test_what_an_environment_of_ones_own_leaves_unused_is_warned_of(tmp_path, part):
    before = saved(tmp_path, trimesh.creation.box()) + "\nenvironment: lambda sensors: [1]\n"
    (warning,) = organ(f'Organ("a") {part} Blob(1) ?E(0)', before).warnings
    assert "'environment:' replaces the pushing" in warning.message


@pytest.mark.parametrize(("gravity", "shift"), [("3", (0, 0, -1.5)), ("(1, 2, 0)", (0.5, 1, 0))])
def test_gravity_moves_a_free_organ_by_its_size_over_the_stiffness(gravity, shift):
    found = organ('Organ("a", 2) Blob(0.5) Tube(2)', f"gravity: {gravity}\n").summary()
    assert [found["x0"], found["y0"], found["z0"]] == pytest.approx(shift, abs=1e-3)


def test_a_pinned_tube_sags_until_it_rests_on_a_floor(tmp_path):
    floor = saved(tmp_path, trimesh.creation.box(bounds=[(-9, -9, -2), (9, 9, -1)]))
    tube = 'Organ("a") Pin &(90) Blob(0.3) Tube(6)'
    hanging = organ(tube, "gravity: 2\n").summary()
    assert abs(hanging["z0"]) < 1e-3 and hanging["z1"] < -1.5
    resting = organ(f'[ Organ("floor", RIGID) @g(shape) ] {tube}', f"{floor}gravity: 2\n")
    assert skin(resting)[:, 2].min() == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("strength", [0.5, 20])
def test_a_field_is_felt_where_the_organ_ends_up(strength):
    """A spring towards x = t balances the organ's own at x = t k / (k + 1)."""
    field = f"force: lambda p, t: ({strength} * (t - p.x), 0, 0)\nderivation length: 2\n"
    simulation = organ('Organ("a") Blob(0.5)', field)
    simulation.run()
    assert simulation.summary()["x0"] == pytest.approx(2 * strength / (strength + 1), rel=0.01)


def test_a_slider_changes_gravity():
    text = f"{HEAD}g = 1.0\ngravity: g\nAxiom: Blob(0.5)\n"
    assert skin(studio.loads(text, parameters={"g": 3.0}))[:, 2].max() == pytest.approx(
        -2.5, abs=0.01
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("gravity: (1, 2)", "a number or three"),
        ("force: 3", "a function of a point"),
        ("force: lambda p: 1", "three finite numbers"),
        ("force: lambda p: (1 / 0, 0, 0)", "division by zero"),
        ("gravity: 1\nenvironment: len", "use only one"),
    ],
)
def test_a_wrong_force_is_an_error_with_its_line(setting, message):
    with pytest.raises(ModelError, match=message) as raised:
        organ('Organ("a") Blob(1)', f"{setting}\n")
    assert raised.value.line == 3


def test_a_field_without_an_equilibrium_is_an_error():
    with pytest.raises(ModelError, match="do not come to rest"):
        organ('Organ("a") Blob(1)', "force: lambda p: (1 + 3 * p.x, 0, 0)\n")


def test_a_model_keeps_its_own_gravity_and_force():
    text = f"{HEAD}gravity: float = 2.0\nmodule force\nAxiom: force\nproduction:\nforce: produce Blob(gravity)\n"
    simulation = studio.loads(text)
    simulation.run(1)
    assert skin(simulation)[:, 2].max() == pytest.approx(2, abs=0.01)


def test_points_inside_fill_a_shape_up_to_the_margin(tmp_path):
    trimesh.creation.icosphere(4, 2).export(tmp_path / "ball.ply")
    ball = load_mesh(tmp_path / "ball.ply")
    assert len(points_inside(ball, 0.1)) * 0.1**3 == pytest.approx(32 / 3 * np.pi, rel=0.01)
    assert np.linalg.norm(points_inside(ball, 0.2, 0.5), axis=1).max() == pytest.approx(
        1.5, abs=0.02
    )
    with pytest.raises(ValueError, match="spacing"):
        points_inside(ball, 0)
