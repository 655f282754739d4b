import math

import numpy as np
import pytest

import studio

approx = pytest.approx


def run(text, steps=1):
    simulation = studio.loads(f"derivation length: {steps}\n{text}\n")
    simulation.run()
    return simulation


@pytest.mark.parametrize(
    "rules",
    [
        "production:\n?P(x,y,z) < A(h) --> A(z)",
        "production:\nA(h):\n  found = {}\n  if InLeftContext(?P(x,y,z), found): produce A(found['z'])",
        "decomposition:\n?P(x,y,z) < A(h) --> A(z)",
        "table U:\n?P(x,y,z) < A(h) --> A(z)",
        "table U until stable:\n?P(x,y,z) < A(h) --> A(z)",
        "continuous:\n?P(x,y,z) < A(h):\n  set h = z",
        "continuous:\n?P(x,y,z) < A(h):\n  solve dh/dt = z",
        *(f"def {hook}(s): s[2][0] = s[1][2]" for hook in ("Start", "StartEach", "EndEach", "End")),
    ],
)
def test_a_query_is_filled_wherever_it_can_be_read(rules):
    assert run(f"Axiom: F(2) ?P(0,0,0) A(0)\n{rules}").state[2][0] == approx(2)


def test_a_table_sees_what_its_last_pass_has_moved():
    assert (
        run(
            "Axiom: F(1) ?P(0,0,0)\ntable U until stable:\nF(l) > ?P(x,y,z):\n  if z < 5: produce F(l + 1)"
        ).state[0][0]
        == 5
    )


@pytest.mark.parametrize(
    ("query", "pattern", "height"), [("?P(0,0,0)", "?P(x,y,z)", "z"), ("?P", "?P(p)", "p.z")]
)
def test_a_query_moves_within_a_step_of_continuous_time(query, pattern, height):
    text = f"Axiom: F(1) {query}\ncontinuous:\nF(l) > {pattern}:\n  solve dl/dt = {height}\n  when {height} > 2: record(doubled=t)"
    simulation = run(text)
    assert simulation.state[0][0] == approx(math.e)
    assert simulation.summary()["doubled"] == approx(math.log(2))


def test_filling_for_a_hook_leaves_no_trace():
    text = "from random import random\nn = 0\n{}\nAxiom: A ?P(0,0,0) B(0)\nproduction:\nB(x) --> B(random() + n)\ninterpretation:\nA:\n  global n\n  n += 1\n  produce F(random())"
    assert str(run(text.format("def StartEach(s): pass"), 3).state) == str(
        run(text.format(""), 3).state
    )


@pytest.mark.parametrize(
    ("body", "drawings"), [("[m.name for m in s]", 0), ("s[1][2] + s[2][2]", 3)]
)
def test_a_hook_costs_a_drawing_only_if_it_reads_a_query(body, drawings, monkeypatch):
    calls = []
    monkeypatch.setattr(math, "note", lambda: calls.append(1), raising=False)
    text = f"import math\ndef EndEach(s): {body}\nAxiom: A ?P(0,0,0) ?H(0,0,0)\ninterpretation:\nA:\n  math.note()\n  produce F"
    assert str(run(text, 3).state) == "A?P(0,0,0)?H(0,0,0)" and len(calls) == drawings


def test_a_query_that_a_hook_keeps_can_be_read_later_and_copied():
    text = """import copy
kept = []
def EndEach(s):
    kept.append(s[1])
    if len(kept) > 1: record(before=copy.deepcopy(kept[-2])[2])
Axiom: F(1) ?P(0,0,0)
production:
F(l) --> F(l + 1)"""
    simulation = run(text, 4)
    for step in (4, 2, 3):
        simulation.seek(step)
        assert simulation.summary()["before"] == step


SHEET = "\ninterpretation:\nS(a) --> [ &(90) f(-a/2) @b(a) ]".replace("@b(a)", "_(a/2) @b(a)")
LIT = "from studio.environment import *\n"


def lights(simulation):
    return np.array([list(m.args) for m in simulation.state if m.name == "?Light"])


def test_each_organ_gets_its_light_and_area_from_step_0():
    text = f"{LIT}sky = 8 * Sky.sun(90, 0)\nAxiom: [ ?Light(0, 0) ;(2) S(2) ] f(1) ?Light(0, 0) S(1) [ f(-0.5) ?Light(0, 0) ] f(1) ?Light(0, 0){SHEET}"
    simulation = run(text, 0)
    assert lights(simulation) == approx(np.array([[6, 4], [8, 1], [0, 0], [8, 0]]), rel=0.01)
    table = simulation.table()
    assert table["light"][table["name"] == "S"] == approx([6, 8], rel=0.01)


@pytest.mark.parametrize(
    "rules",
    [
        "production:\n?Light(e) < A(x) --> A(e)",
        "table T:\n?Light(e) < A(x) --> A(e)",
        "continuous:\n?Light(e) < A(x):\n  set x = e",
    ],
)
def test_rules_read_the_light(rules):
    text = f"{LIT}sky = Sky.uniform()\nAxiom: [ ?Light A(0) S(1) ] f(1) S(1)\n{rules}{SHEET}"
    assert run(text).state[2][0] == approx(1 - 0.19982, abs=2e-3)


def test_the_sky_may_change_and_surfaces_scatter_in_a_stand():
    text = f"{LIT}sky = lambda: t * Sky.overcast()\ntime step: 2\nstand_period = (1, 1)\ntransmittance = {{'S': 0.25}}\nAxiom: [ ?Light(0) S(1) ] f(1) S(1){SHEET}"
    assert lights(run(text, 2))[0] == approx(4 * 0.25, rel=1e-3)


def test_light_leaves_the_random_stream_alone_and_a_models_own_module_wins():
    text = (
        "from random import random\n{}Axiom: {} A(0)\nproduction:\nA(x) --> F(random()) A(random())"
    )
    assert (
        run(text.format("", "?Light(0)"), 3).state[-1][0]
        == run(text.format("", ""), 3).state[-1][0]
    )
    assert lights(run(text.format("module ?Light(e)\n", "?Light(7)"))) == [[7]]


@pytest.mark.parametrize(
    ("setting", "problem"),
    [
        ("sky = 1", "must be a Sky"),
        ("reflectance = 2", "from 0 to 1"),
        ("transmittance = {'Laef': 0.1}", "no module"),
        ("stand_period = 3", "two lengths"),
    ],
)
def test_a_wrong_setting_names_its_line(setting, problem):
    with pytest.raises(studio.ModelError, match=problem) as caught:
        run(f"{setting}\nAxiom: ?Light(0) F")
    assert caught.value.line == 2


def test_any_plant_is_coloured_by_its_light_under_the_views_sun():
    simulation = run(f"Axiom: [ @M(-2,0,0) S(1) ] [ @M(2,0,0) S(1) ] f(2) S(2){SHEET}")

    def brightness(**view):
        scene = simulation.scene(color="light", color_map="viridis", **view)
        return {
            int(row): int(color[1])
            for b in scene.batches
            for row, color in zip(b.ids, b.colors, strict=True)
        }

    equinox = {"sun": True, "latitude": 0, "day": 80}
    morning, afternoon = brightness(hour=9, **equinox), brightness(hour=15, **equinox)
    assert morning[2] == afternoon[6] < morning[6] == afternoon[2] == morning[9]
    assert simulation.scene(hour=9, **equinox).hints.sun == approx((0.7071, 0, 0.7071), abs=0.01)
    assert brightness()[2] < brightness()[9] and "light" not in simulation.table()


def test_a_parameter_called_light_keeps_its_name():
    table = run(f"{LIT}sky = Sky.uniform()\nmodule S(light)\nAxiom: S(3){SHEET}").table()
    assert (table["light"], table["measured_light"]) == (3, approx(1))


def test_the_sun_stands_over_a_model_with_y_up():
    simulation = studio.loads("axiom: &(90) { . f . +(90) f . }\nderivation length: 0\n", kind="l")
    scene = simulation.scene(color="light", sun=True, latitude=0, day=80, hour=12)
    assert scene.legend.span == approx((1, 1), rel=1e-3)
    (disc,) = scene.batches[-1].positions
    assert disc.argmax() == 1 and scene.upright.batches[-1].positions[0].argmax() == 2


@pytest.mark.parametrize(
    ("axiom", "rules", "height"),
    [
        ("F(2) ?P(0,0,0) ?P(0,0,0)", "?P(x,y,z) --> F(z)", 8),
        ("F(2) ?P", "?P(p) --> F(p.z)", 4),
        ("F(2) ?P", "?P --> F", 3),
        ("F(2) ?P", "F(x) > ?P --> F(x + 1)", 3),
        ("A B ?P(0,0,0)", "A B --> F(3)\n?P(x,y,z) --> F(z)", 6),
        ("F(2) [ % F ] ?P(0,0,0) A", "?P(x,y,z) < A --> F(z)", 4),
        ("F(2) ?P(0,0,0) A", "?P(x,y,z) --> f(1)\n?P(x,y,z) < A --> F(z)", 5),
        ("A ?P(0,0,0)", "A ?P(x,y,z) --> F(2) [ F(z) ]", 4),
        ("F(2) A ?P(0,0,0)", "A > ?P(x,y,z) --> [ F(z) ]", 4),
    ],
)
def test_an_interpretation_rule_reads_a_query_anywhere_in_its_pattern(axiom, rules, height):
    scene = run(f"Axiom: {axiom}\ninterpretation:\n{rules}", 0).scene()
    assert scene.bounds[1][2] == approx(height)


def test_a_query_that_is_drawn_as_something_is_still_filled():
    text = "Axiom: F(2) ?P(0,0,0) A(0)\nproduction:\n?P(x,y,z) < A(h) --> A(z)\ninterpretation:\n?P(x,y,z) --> @O(0.1)"
    assert str(run(text).state) == "F(2)?P(0,0,0)A(2.0)"  # L-Py leaves such a query as it was


@pytest.mark.parametrize(
    "rule",
    [
        "?Light(e, a) < A(x):\n  solve dx/dt = e * a",
        "A(x):\n  solve dx/dt = sum(k.light * k.area for k in ancestors)",
    ],
)
def test_light_that_an_event_produces_counts_at_once(rule):
    text = f"{LIT}sky = 3 * Sky.uniform()\nAxiom: B\ncontinuous:\nB:\n  when t > 0.25: produce ?Light(0, 0) A(0) S(2)\n{rule}{SHEET}"
    assert run(text).state[1][0] == approx(0.75 * 3 * 4, rel=1e-4)


@pytest.mark.parametrize(
    "plant",
    [
        "F(1) [ ?Light(0) ] F(1)",
        "@Gc F(1) [ ?Light(0) ] F(1) @Ge",
        "f(50) &(130) F(1) ?Light(0)",
        "&(90) F(1) [ ?Light(0) ] F(1)",
        "f(1) @O(0.3) ?Light(0)",
        "@O(0.2) f(1) @O(0.3) ?Light(0)",
    ],
)
def test_a_bud_on_a_stems_axis_is_lit_unless_something_else_shades_it(plant):
    head = f"{LIT}sky = Sky.sun(80, 0)\nAxiom: [ {plant} ]"
    assert lights(run(head, 0))[0] == approx(1)
    assert lights(run(f"{head} f(60) S(40){SHEET}", 0))[0] == 0


def test_more_rays_measure_deep_shade():
    text = f"{LIT}sky = Sky.uniform()\nlight_rays = {{}}\nAxiom: [ ?Light(0) ] f(1) S(20){SHEET}"
    side = 10 / math.hypot(1, 10)
    exact = 1 - 4 / math.pi * side * math.atan(side)
    few, many = (abs(lights(run(text.format(n), 0))[0, 0] / exact - 1) for n in (16, 65536))
    assert many < 0.02 < few
    with pytest.raises(studio.ModelError, match="whole number") as caught:
        run(text.format(0))
    assert caught.value.line == 4


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("young_modulus = 1e10", "youngs_modulus"),
        ("E, g = 1e10, 0\ngravity = g", "youngs_modulus"),
        ("transmitance = 0.1", "transmittance"),
        ("E = 1e10\nyoungs_modulus = E", None),
        ("period = 3\nrecord(days=period)", None),
    ],
)
def test_a_misspelt_global_is_pointed_out(line, meant):
    warnings = run(
        f"from studio.mechanics import *\n{line}\nAxiom: ?Light(0) Beam(1, 0.1)", 0
    ).warnings
    assert [(w.line, w.message.split("'")[-2]) for w in warnings] == ([(3, meant)] if meant else [])


def test_a_period_in_the_wrong_unit_is_blamed_at_its_line():
    with pytest.raises(studio.ModelError, match="stand_period is wrong") as caught:
        run("Axiom: ?Light(0) F\nstand_period = (1e-5, 1e-5)")
    assert caught.value.line == 3


def test_light_that_only_a_drawing_has_is_pointed_out():
    (warning,) = run("Axiom: A\ninterpretation:\nA --> ?Light(0) ~l").warnings
    assert warning.line == 4 and "never filled" in warning.message
    assert not run("Axiom: ?Light(0) A\ninterpretation:\n?Light(e) A --> ~l(e)").warnings
