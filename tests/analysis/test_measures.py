from math import hypot, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import studio
from studio.engine.kinds.lsystem.measurements import module_table

ALPHABET = studio.loads("Axiom: A").timeline.model.system.context.alphabet
PLANTGL = "from openalea.plantgl.all import *\n"
SQUARE = "Polyline2D([(1,1),(-1,1),(-1,-1),(1,-1),(1,1)])"
STRIP = "Polyline2D([(-1,0),(0,0),(1,0)])"
LEAF = 1 / 3  # of ~l: a hexagon, 1 by 0.5


def grown(text):
    simulation = studio.loads(PLANTGL + text + "\n")
    simulation.run()
    return simulation


@pytest.mark.parametrize(
    ("word", "length", "area", "volume", "leaf_area"),
    [
        ("_(0.5) F(3)", 3, 3 * pi, 0.75 * pi, 0),
        ("_(2) F(4, 1)", 4, 3 * pi * hypot(4, 1), 4 * pi * 7 / 3, 0),
        ("_(0) F(2) + F(1)", 3, 0, 0, 0),
        ("_(0.5) @D(2) F(1)", 2, 4 * pi, 2 * pi, 0),
        ("_(0.5) @Gc F(1) F(2) @Ge", 3, 3 * pi, 0.75 * pi, 0),
        (f"_(0.5) SetContour({SQUARE}) F(3)", 3, 12, 3, 0),
        (f"_(0.5) SetContour({STRIP}) nF(3, 0.5)", 3, 3, 0, 3),
        ("f(7) @O(2)", 0, 16 * pi, 32 / 3 * pi, 0),
        ("@O(1) f(3) @O(2)", 0, 20 * pi, 12 * pi, 0),
        ("@o(2)", 0, 4 * pi, 0, 4 * pi),
        ("~l(3)", 0, 9 * LEAF, 0, 9 * LEAF),
        ("~l(3) f(4) ~l(1)", 0, 10 * LEAF, 0, 10 * LEAF),
        ("{ . f(2) . +(90) f(3) . +(90) f(2) . }", 0, 6, 0, 6),
        ("@g(Box(1, 2, 3))", 0, 88, 48, 0),
        ("_(1) @B(3) _(2) @B(1)", 0, 32 + 48, 12 + 16, 0),
        ("@2D F(9) @O(1)", 0, 0, 0, 0),
    ],
)
def test_sizes_agree_with_closed_forms(word, length, area, volume, leaf_area):
    simulation = grown(f"Axiom: {word}")
    table, summary = simulation.table(), simulation.summary()
    sums = [table[name].sum() for name in ("length", "area", "volume", "leaf_area")]
    assert sums == pytest.approx([length, area, volume, leaf_area], rel=1e-5)
    totals = [summary[name] for name in ("total_length", "volume", "leaf_area")]
    assert totals == pytest.approx([length, volume, leaf_area], rel=1e-5)


def test_leaves_that_face_opposite_ways_are_not_a_solid():
    square = "{ . f . +(90) f . +(90) f . }"
    simulation = grown(
        f"Axiom: A\ninterpretation:\nA --> [{square}] /(180) &(180) /(180) f(3) [{square}]"
    )
    assert [simulation.summary()[name] for name in ("leaf_area", "volume")] == [2, 0]


def test_a_binary_tree():
    simulation = grown(
        "Axiom: _(0.01) A(1)\nderivation length: 5\nproduction:\n"
        "A(s) --> F(s) [+(90) A(s/2)] [-(90) A(s/2)]"
    )
    summary, table = simulation.summary(), simulation.table()
    assert (summary["tips"], summary["count_F"], summary["count_A"]) == (16, 31, 32)
    assert summary["total_length"] == pytest.approx(5)
    assert summary["height"] == pytest.approx(1 + 1 / 4 + 1 / 16)
    assert summary["spread"] == pytest.approx(2 * (1 / 2 + 1 / 8 + 0.01))
    assert sum(n for name, n in summary.items() if name.startswith("count_")) == summary["modules"]
    stems = table["name"] == "F"
    assert table["length"][stems] == pytest.approx(0.5 ** table["order"][stems])
    assert table["diameter"][stems] == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("word", "tips"), [("A", 0), ("F F", 1), ("F [+F]", 1), ("F [+F] F", 2), ("F [+F][-F][~l]", 2)]
)
def test_tips(word, tips):
    assert grown(f"Axiom: {word}").summary()["tips"] == tips


def test_what_a_module_draws_through_its_interpretation_is_its_own():
    table = grown("Axiom: I(2) I(5)\ninterpretation:\nI(s) --> _(1) F(s) _(2) F(s) [~l]").table()
    assert table["length"].tolist() == [4, 10]
    assert table["diameter"] == pytest.approx([3, 3])
    assert table["leaf_area"] == pytest.approx([LEAF, LEAF])


def test_a_parameter_keeps_its_column():
    table = grown("module I(length)\nAxiom: I(2)\ninterpretation:\nI(s) --> F(3 * s)").table()
    assert (table["length"][0], table["measured_length"][0]) == (2, 6)


def test_measuring_does_not_disturb_the_derivation(capsys):
    text = (
        "from random import random\ndrawn = 0\nAxiom: A(0)\nderivation length: 4\nproduction:\n"
        "A(x) --> A(x + random() + drawn)\ninterpretation:\n"
        "A(x):\n  global drawn\n  drawn += 1\n  print('drawing')\n  produce F(x + random())\n"
    )
    watched = studio.loads(text)
    for _ in range(4):
        assert watched.summary()["total_length"] == pytest.approx(watched.table()["length"][0])
        watched.step()
    assert str(watched.state) == str(grown(text).state)
    assert capsys.readouterr().out == ""


def test_a_string_that_cannot_be_drawn_is_still_counted():
    simulation = grown("Axiom: F('long') A")
    assert simulation.summary() == {"modules": 2, "count_A": 1, "count_F": 1}
    assert np.array_equal(simulation.table()["name"], ["F", "A"])
    assert "cannot draw" in simulation.warnings[0].message


def test_every_module_has_the_place_where_the_turtle_reaches_it():
    table = grown("Axiom: F(2) [ +(90) f(3) A ] B f(1) C\ninterpretation:\nB --> *").table()
    places = dict(zip(table["name"], np.column_stack([table[axis] for axis in "xyz"]), strict=True))
    assert [places[name].round(6).tolist() for name in "FABC"] == [
        [0, 0, 0],
        [0, -3, 2],
        [0, 0, 2],
        [0, 0, 3],
    ]


def test_unevenly_scaled_copies():
    shapes = "box = Box(1, 1, 1)\n"
    summed = grown(shapes + "Axiom: @g(Scaled(1, 2, 3, box)) @g(Scaled(2, 2, 1, box))").table()
    assert summed["area"] == pytest.approx([88, 64]) and summed["volume"] == pytest.approx([48, 32])


def test_birth_steps():
    table = grown(
        "Axiom: A\nderivation length: 3\nproduction:\nA --> I(1) A\nI(s) --> I(s + 1)"
    ).table()
    assert table["birth"][:3].tolist() == [1, 2, 3]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.text("A[]", max_size=30))
def test_orders_and_parents_are_those_of_a_walk_with_a_stack(word):
    stack, expected = [-1], []
    for row, name in enumerate(word):
        stack += stack[-1:] * (name == "[")
        expected.append((len(stack) - 1, stack[-1]))
        if name == "A":
            stack[-1] = row
        elif name == "]" and len(stack) > 1:
            stack.pop()
    table = module_table([(name,) for name in word], ALPHABET)
    assert list(zip(table["order"], table["parent"], strict=True)) == expected


def test_only_numbers_get_columns():
    table = grown(
        "import numpy\nAxiom: A('x', 2) A(numpy.float32(3), None, 'y') B(10**400)"
    ).table()
    np.testing.assert_equal([table["p0"], table["p1"]], [[np.nan, 3, 1e308], [2, np.nan, np.nan]])
    assert "p2" not in table


def test_patches_of_several_modules_can_close_into_a_solid():
    corners = [(0, 0, 0), (3, 0, 0), (0, 2, 0), (0, 0, 1)]
    faces = [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]
    word = " ".join("{ " + " ".join(f"MoveTo{corners[k]} ." for k in face) + " }" for face in faces)
    summary = grown(f"Axiom: {word}").summary()
    assert (summary["volume"], summary["leaf_area"]) == pytest.approx((1, 0))
