import math
import sys

import numpy as np
import pytest
from scipy.integrate import solve_bvp

import studio
from studio.engine.debug.stepping import DebugOptions, Move, Position, Stop, move

approx = pytest.approx
E, R = 1e9, 0.01
EI = E * math.pi * R**4 / 4


def load(text, density=0, steps=0):
    head = (
        f"from studio.mechanics import *\nyoungs_modulus, density, gravity = {E}, {density}, 10\n"
    )
    simulation = studio.loads(f"{head}derivation length: {steps}\n{text}\n")
    simulation.run()
    return simulation


def tips(simulation, name="?P"):
    return np.array([list(m.args) for m in simulation.state if m.name == name])


def tip(*arguments, **options):
    return tips(load(*arguments, **options))[-1]


@pytest.mark.parametrize("beams", [1, 3, 40])
@pytest.mark.parametrize(
    ("force", "reach", "drop"), [(1, 0.94357, 0.30172), (10, 0.44500, 0.81061)]
)
def test_the_elastica(beams, force, reach, drop):
    """Mattiasson's values (1981) for a cantilever with PL²/EI at its tip."""
    simulation = load(
        f"Axiom: ^(90) {f'Beam({1 / beams}, {R}) ' * beams} Load({force * EI / 10}) ?P(0,0,0)"
    )
    assert tips(simulation)[0] == approx([reach, 0, -drop], abs=5e-4)
    assert simulation.scene().bounds[0][2] == approx(-drop, abs=1.1 * R)
    assert simulation.summary()["total_length"] == approx(1, abs=1e-3)


def test_a_beams_own_weight():
    weight = 8 * 10 * math.pi * R**2
    assert tip(f"Axiom: &(90) Beam(1, {R}) ?P(0,0,0)", density=8)[2] == approx(
        -weight / 8 / EI, rel=1e-4
    )


def test_a_bent_arm_twists():
    force, a, b = 1e-3, 1, 0.5
    drop = force * ((a**3 + b**3) / 3 + 1.3 * a * b**2) / EI
    found = tip(f"Axiom: &(90) Beam({a}, {R}) +(90) Beam({b}, {R}) Load({force / 10}) ?P(0,0,0)")
    assert found[2] == approx(-drop, rel=1e-4)


def test_large_bending_and_twist_together():
    """Against Kirchhoff's equations, for a rod with a weight on a rigid arm."""
    force = np.array([0, 0, -1.5])

    def slopes(s, y):
        h, left, m = y[3:6].T, y[6:9].T, y[9:].T
        turning = m + 0.3 * h * (m * h).sum(axis=1, keepdims=True)
        return np.hstack([h, np.cross(turning, h), np.cross(turning, left), -np.cross(h, force)]).T

    start = np.array([0, 0, 0, 1, 0, 0, 0, -1, 0, 0, 0, 0.0])
    ends = lambda a, b: np.r_[a[:9] - start[:9], b[9:] - np.cross(0.5 * b[6:9], force)]  # noqa: E731
    rod = solve_bvp(slopes, ends, np.linspace(0, 1, 20), np.tile(start, (20, 1)).T, tol=1e-6).y[
        :, -1
    ]
    found = tip(f"Axiom: ^(90) Beam(1, {R}) +(90) f(0.5) Load({1.5 * EI / 10}) ?P(0,0,0)")
    assert found == approx(rod[:3] + 0.5 * rod[6:9], abs=1e-3)


@pytest.mark.parametrize("lean", [0, 0.01])
@pytest.mark.parametrize("beams", [1, 20])
def test_greenhills_height(lean, beams):
    critical = (7.8373 * EI / (800 * 10 * math.pi * R**2)) ** (1 / 3)
    for share, stands in (0.99, True), (1.01, False):
        x, y, _ = tip(
            f"Axiom: ^({lean}) {f'Beam({share * critical / beams}, {R}) ' * beams} ?P(0,0,0)", 800
        )
        assert math.hypot(x, y) < 0.01 * critical if stands else math.hypot(x, y) > 0.2 * critical
        assert x >= 0


def test_branches_load_their_trunk_and_each_plant_stands_alone():
    arm = f"Beam(1, {R}) "
    simulation = load(
        f"Axiom: {arm} [ &(90) {arm} Load(1e-4) ] [ ^(90) {arm} Load(3e-4) ] ?P(0,0,0) @M(5,0,0) {arm} ?P(0,0,0)"
    )
    assert tips(simulation) == approx(
        np.array([[2e-3 / 2 / EI, 0, 1], [5, 0, 1]]), rel=1e-3, abs=3e-4
    )
    assert tips(simulation)[0, 0] == approx(2e-3 / 2 / EI, rel=1e-3)


def test_scale_tropism_and_a_modulus_of_its_own():
    plain = tip(f"Axiom: &(90) Beam(1, {R}) Load(0.3) ?P(0,0,0)")
    assert tip(f"Axiom: &(90) @D(2) Beam(0.5, {R / 2}) Load(0.3) ?P(0,0,0)") == approx(plain)
    assert tip(f"Axiom: &(90) Beam(1, {2 * R}, {E / 16}) Load(0.3) ?P(0,0,0)") == approx(plain)
    curved = "Axiom: &(70) @Ts(0.2) {0} {0} F(1) ?P(0,0,0)"
    assert tip(curved.format(f"Beam(1, {R})")) == approx(tip(curved.format("F(1)")))


GROWING = "Axiom: &(90) Beam(1, 0.01) Load(1e-3) ?P(0,0,0)\nproduction:\nBeam(l, r):\n  if getIterationNb() == 0: produce {}\nLoad(m):\n  if getIterationNb() == 1: produce *"
BENT = -1e-2 / 3 / EI
KEPT = 1 - 1 / 1.5**4  # the new ring's share of the stiffness


@pytest.mark.parametrize(
    ("successor", "kept"),
    [
        ("Beam(l, r)", 0),
        ("Beam(l, 1.5 * r)", KEPT),
        ("[ +(40) Beam(1, r) ] Beam(l, 1.5 * r)", KEPT),
        ("Beam(0.3, 1.5 * r) [ Beam(1, r) ] Beam(0.7, 1.5 * r)", KEPT),
    ],
)
def test_added_wood_keeps_the_bend(successor, kept):
    simulation = load(GROWING.format(successor), steps=3)
    assert tips(simulation)[0, 2] == approx(
        kept * BENT, rel=0.06 if "0.3" in successor else 1e-4, abs=1e-12
    )
    simulation.seek(1)
    assert tips(simulation)[0, 2] == approx(BENT, rel=0.06 if "0.3" in successor else 1e-4)
    simulation.seek(3)
    assert tips(simulation)[0, 2] == approx(kept * BENT, rel=0.06, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "Axiom: &(90) A W(0.01, 1e-3) ?P(0,0,0)\nproduction:\nA --> [ W(0.1, 0) ] A\nW(r, m):\n  if m: produce W(1.5 * r, 0)\ninterpretation:\nW(r, m) --> Beam(1, r) Load(m)",
        "Axiom: &(90) A Beam(1, 0.01) Load(1e-3) ?P(0,0,0)\nproduction:\nA Beam(l, r) Load(m) --> Beam(l, 1.5 * r)",
        "def EndEach(s):\n  s[1].radius = 0.015\n  s[2].mass = 0\n  s.insertAt(0, Lstring('[Beam(1, 0.01)]'))\n  return s\nAxiom: &(90) Beam(1, 0.01) Load(1e-3) ?P(0,0,0)",
        "Axiom: &(90) Beam(1, 0.01) Load(1e-3) ?P(0,0,0)\ncontinuous:\nBeam(l, r):\n  solve dr/dt = 0.005\nLoad(m):\n  when t > 0.5: produce A B",
        "Axiom: &(90) Beam(1, 0.01) Load(1e-3) ?P(0,0,0)\ntable T:\nBeam(l, r) --> A Beam(l, 0.015)\nLoad(m) --> *",
    ],
)
def test_wood_is_followed_through_every_way_of_changing_it(text):
    assert tip(text, steps=1)[2] == approx(KEPT * BENT, rel=1e-4)


def test_rules_hooks_and_pictures_between_steps_see_the_bend():
    text = f"def StartEach(s): record(z=s[3][2])\nAxiom: &(90) Beam(1, {R}) Load({EI / 10}) ?P(0,0,0) A(0)\nproduction:\n?P(x,y,z) < A(h) --> A(z)\nLoad(m) --> Load(0)"
    simulation = load(text, steps=1)
    assert simulation.summary()["z"] == simulation.state[-1][0] == approx(-0.3017, abs=1e-3)
    assert -0.25 < simulation.scene_between(0.5, grow=True).bounds[0][2] < -0.1


def test_a_drawing_that_commands_the_turtle():
    text = f"Axiom: &(90) A A Load({EI / 10}) ?P(0,0,0)\ninterpretation:\nA:\n  turtle.getPosition()\n  produce Beam(0.5, {R})"
    assert tip(text)[2] == approx(-0.3017, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_random_limp_trees_settle_and_keep_their_lengths(seed):
    rng = np.random.default_rng(seed)

    def branch(depth):
        stem = f"/({rng.uniform(0, 360)}) &({rng.uniform(0, 50)}) Beam(1, {10 ** rng.uniform(-3, -1.5)}) Load({rng.exponential(0.1)}) "
        return stem + (f"[ {branch(depth - 1)} ] {branch(depth - 1)}" if depth else "")

    assert load(f"Axiom: {branch(4)}", 800).summary()["total_length"] == approx(31, rel=0.03)


@pytest.mark.parametrize(
    ("text", "problem", "line"),
    [
        ("Axiom: Beam(1)", "Beam\\(length, radius\\)", 4),
        ("Axiom: Beam(1, 0)", "radius must be above 0", 4),
        ("Axiom: Beam(-1, 1)", "not be negative", 4),
        ("Axiom: Beam(1, 1) Load('a')", "Load\\(mass\\)", 4),
        ("Axiom: Beam(1, 1)\nextern(poisson_ratio=-2)", "poisson_ratio must be a number", 5),
        ("Axiom: Beam(1, 1)\nyoungs_modulus = 0", "youngs_modulus must be a number above 0", 5),
    ],
)
def test_faults_name_their_line(text, problem, line):
    with pytest.raises(studio.ModelError, match=problem) as caught:
        load(text)
    assert caught.value.line == line


def test_a_branch_of_the_timeline_goes_on_with_the_same_wood():
    text = GROWING.format("Beam(l, 1.5 * r)")
    simulation = load(text, steps=3)
    simulation.seek(1)
    branch = simulation.branch(load(text + "\nA --> B", steps=3))
    branch.seek(3)
    assert tips(branch)[0, 2] == approx(KEPT * BENT, rel=1e-4)


def test_the_debugger_stops_in_a_rule_and_leaves_the_bend_alone():
    simulation = load(GROWING.format("Beam(l, 1.5 * r)"), steps=3)
    stop = move(simulation, Move("go", Position(0)), DebugOptions({7: ""}, ()))
    assert isinstance(stop, Stop)
    simulation.seek(3)
    assert tips(simulation)[0, 2] == approx(KEPT * BENT, rel=1e-4)


def test_a_hair_bends_as_a_bough_does():
    found = tip(f"Axiom: &(90) Beam(1e-4, 1e-6) Load({EI * 1e-8}) ?P(0,0,0)")
    assert found * 1e4 == approx([-0.445, 0, -0.8106], abs=2e-3)


def test_a_beam_without_the_import_is_offered_it():
    (warning,) = studio.loads("Axiom: &(90) Beam(1, 0.01)\n").warnings
    assert studio.loads(warning.fix.text).summary()["total_length"] == approx(1, rel=1e-4)


DRAWN = "Axiom: Beam(1, 0.1) ?Light(0) A A\ninterpretation:\nA:\n  size = 1\n  produce F(size)"


def stops_at(line, steps):
    simulation, stops = load(DRAWN, steps=steps), []
    while isinstance(
        stop := move(
            simulation,
            Move("go", stops[-1].position if stops else Position(0)),
            DebugOptions({line: ""}),
        ),
        Stop,
    ):
        stops.append(stop)
    return stops


@pytest.mark.parametrize("line", [6, 7])
def test_the_debugger_stops_once_for_each_module_that_is_drawn(line):
    assert [stop.rows for stop in stops_at(line, 1) if stop.position.drawing] == [[2], [3]]


def test_a_stop_in_a_drawing_for_the_light_leaves_printing_on():
    before = sys.stdout
    assert any(not stop.position.drawing for stop in stops_at(7, 2))
    assert sys.stdout is before
