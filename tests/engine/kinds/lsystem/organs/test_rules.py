"""Tables, blends, cycles and arc lengths."""

import random

import numpy as np
import pytest

import studio

ORGANS = "from studio.organs import *\n"


def grown(text, steps=None):
    simulation = studio.loads(text)
    simulation.run(steps)
    return simulation


def written(simulation):
    return " ".join(m.name + "".join(f"{a:g}," for a in m.args)[:-1] for m in simulation.state)


def fault(text):
    with pytest.raises(studio.ModelError) as caught:
        grown(text).scene()
    return caught.value


def test_tables_run_in_order_after_the_productions_and_before_end_each():
    text = """n = 3
def EndEach(lstring): record(seen=lstring[0][0])
Axiom: A(1)
derivation length: 2
production:
A(x) --> A(x + 1)
table Double n times:
A(x) --> A(2 * x)
table Last:
A(x) --> A(x - 10)
"""
    simulation = grown(text)
    assert written(simulation) == "A46"
    assert simulation.summary()["seen"] == 46


@pytest.mark.parametrize("rule", ["A(a) < A(b)", "A(a) << A(b)"])
def test_a_stable_table_carries_a_signal_the_whole_way_even_in_the_axiom(rule):
    text = f"Axiom: A(1) A(0) [A(0) A(0)] A(0)\ntable Count until stable:\n{rule} --> A(a + 1)\n"
    assert written(studio.loads(text)) == "A1 A2 [ A3 A4 ] A3"


def test_a_table_with_a_new_right_context_runs_backward():
    text = "Axiom: A(0) A(0) A(7)\ntable Back:\nA(a) >> A(b) --> A(b + 1)\n"
    assert written(grown(text)) == "A9 A8 A7"


@pytest.mark.parametrize(
    ("rule", "how"),
    [
        ("A(x) --> A((x + 1) % 7)", "circle"),
        ("A(x) --> A(x + 1)", "passes"),
        ("A(x) --> A(x) A(x)", "adding"),
    ],
)
def test_a_table_that_never_settles_is_an_error_with_its_line_and_the_time(rule, how):
    error = fault(
        f"Axiom: B\nderivation length: 3\ntime step: 0.5\nproduction:\nB --> A(0)\ntable Loop until stable:\n{rule}\n"
    )
    assert error.line == 6
    assert "t = 0.5" in error.message and "never settles" in error.message and how in error.message


def test_a_table_leaves_ages_alone_and_a_production_does_not():
    text = """Axiom: A(0, 0) B(0, 0)
derivation length: 3
continuous:
A(a, n): set a = age
B(a, n): set a = age
production:
B(a, n) --> B(a, n + 1)
table Count:
A(a, n) --> C A(a, n + 1)
"""
    assert written(grown(text)) == "C C C A3,3 B0,3"


def test_a_blend_follows_equation_three():
    text = """Axiom: A(0)
derivation length: 8
time step: 0.25
continuous:
A(r):
    set r = 5 * t
    when t >= 0.6: produce B(r)
B(r): blend r = (10 + t) over 0.8
"""
    simulation = studio.loads(text)
    for step in range(3, 9):
        simulation.run(step)
        t = simulation.time
        u = min((t - 0.6) / 0.8, 1)
        assert simulation.state[0].args[0] == pytest.approx(
            3 + (3 * u**2 - 2 * u**3) * (10 + t - 3)
        )


def test_a_blend_without_a_duration_is_an_error():
    error = fault("Axiom: A(0)\ncontinuous:\nA(r):\n    blend r = t\n")
    assert error.line == 4 and "over" in error.message


def test_time_starts_where_the_model_says():
    text = 'Axiom: A(0)\nderivation length: 2\nstart time: 21\ntime step: 7\ntime unit: "day"\nlength unit: "mm"\ncontinuous:\nA(x): solve dx/dt = t - age\n'
    simulation = grown(text)
    assert simulation.time == 35
    assert simulation.state[0].args[0] == pytest.approx(21 * 14)
    assert (simulation.scene().hints.caption, simulation.scene().hints.unit) == ("Day 35", "mm")


def test_an_event_can_cut_its_branch():
    text = "Axiom: A [B(0) C [D] E] F\ncontinuous:\nB(x):\n    when t > 0.5: produce G %\n"
    assert written(grown(text)) == "A [ G ] F"


@pytest.mark.parametrize(
    ("axiom", "rule", "result"),
    [
        ("D[EF*]C*G", "F < G --> Y", "D [ E F * ] C * Y"),
        ("D[EF*]C*G", "C < G --> Y", "D [ E F * ] C * Y"),
        ("D[EF*]C*G", "E < G --> Y", "D [ E F * ] C * G"),
        ("D[EF*]C*G", "F > G --> Y", "D [ E Y * ] C * G"),
        ("D[EF*]C*G", "DEF < G --> Y", "D [ E F * ] C * Y"),
        ("DC*E*", "E < E --> Y", "D C * Y *"),
        ("DC*E*", "C < E > E --> Y", "D C * Y *"),
        ("A[B*][C**]D*E**G", "C < G --> Y", "A [ B * ] [ C ** ] D * E ** Y"),
        ("A[B*][C**]D*E**G", "B < G --> Y", "A [ B * ] [ C ** ] D * E ** G"),
        ("A[B*][C**]D* **G", "B < G --> Y", "A [ B * ] [ C ** ] D * ** Y"),
    ],
)
def test_contexts_go_through_markers(axiom, rule, result):
    assert written(grown(f"{ORGANS}Axiom: {axiom}\nproduction:\n{rule}\n")) == result


def test_a_cycle_that_a_production_makes_offers_each_context_to_a_condition():
    rules = "S --> D [ A(1) * ] A(2) * G\nA(x) < G:\n  if x == 1: produce Y\n"
    assert written(grown(f"{ORGANS}Axiom: S\nproduction:\n{rules}", 2)).endswith("* Y")


def test_a_signal_takes_the_shortest_way_round_cycles():
    from scipy.sparse.csgraph import shortest_path

    generator = random.Random(1)
    for _ in range(10):
        size, chords = 14, generator.sample(range(1, 14), 6)
        stars = {place: "*" * (k // 2 + 1) for k, place in enumerate(chords)}
        axiom = " ".join(f"{stars.get(k, '')} A({99 * bool(k)})" for k in range(size))
        graph = np.eye(size, k=1)
        for one, other in zip(chords[::2], chords[1::2], strict=True):
            graph[one - 1, other] = graph[other - 1, one] = 1
        rule = "A(a) < A(b):\n    if a + 1 < b: produce A(a + 1)\n"
        simulation = studio.loads(f"{ORGANS}Axiom: {axiom}\ntable Signal until stable:\n{rule}")
        found = [m.args[0] for m in simulation.state if m.name == "A"]
        assert found == shortest_path(graph, indices=0).tolist()


def test_an_equation_reads_its_context_through_a_marker():
    text = f"{ORGANS}Axiom: D [E(3) *] C * G(0)\ncontinuous:\nE(e) < G(g): solve dg/dt = e\n"
    assert grown(text).state[-1].args[0] == pytest.approx(3)


def test_the_star_still_erases_and_matches_any_module():
    rules = "Axiom: A B(1) C\nproduction:\nA --> *\n*(name, x) --> D(x)\n"
    assert written(grown(ORGANS + rules)) == written(grown(rules)) == "D1 C"


def test_without_the_import_nothing_changes_its_meaning():
    assert (
        written(grown("Axiom: D[EF*]C*G Pin\nproduction:\nF < G --> Y\n"))
        == "D [ E F * ] C * G P i n"
    )


def test_an_unpaired_marker_is_an_error_with_its_line_and_the_time():
    error = fault(f"{ORGANS}Axiom: A\nderivation length: 2\nproduction:\nA --> B\nB --> B **\n")
    assert error.line == 6 and "t = 2" in error.message and "no partner" in error.message


def test_arc_lengths_are_kept_for_each_axis():
    text = f"{ORGANS}module Stem(length), Node(arc, total)\nAxiom: Stem(2) Node(0, 0) [F(5) Node(0, 0) F] f(1) Node(0, 0) Tube(4)\n"
    assert written(studio.loads(text)) == "Stem2 Node2,7 [ F5 Node5,6 F ] f1 Node3,7 Tube4"


def test_equations_and_events_see_arc_lengths_inside_a_step():
    text = f"""{ORGANS}module Stem(length), Node(arc, x)
Axiom: Stem(0) Node(0, 0)
time step: 4
continuous:
Stem(length): solve dlength/dt = 2
Node(arc, x):
    solve dx/dt = arc
    when arc >= 6: produce B(t, x)
"""
    assert list(grown(text).state[1].args) == pytest.approx([3, 9])
