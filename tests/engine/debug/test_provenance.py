import numpy as np
import pytest

import studio
from studio.engine.debug.family_tree import family_tree
from studio.engine.debug.inspection import row_history, rows_of_rule
from studio.engine.debug.profile import profile

PLANT = """module Leaf(size)
def leaves(n):
    nproduce [Leaf(n)]
Axiom: A(0)
derivation length: 4
production:
A(n):
    nproduce F
    if n % 2: leaves(n)
    if n < 3: produce A(n + 1)
    else: produce K
Leaf(size) --> Leaf(size + 2)
decomposition:
maximum depth: 2
K --> B
B --> F C
interpretation:
Leaf(size):
    if size > 3: produce ~l(2)
    produce ~l(1)
"""


def ran(text, kind="lpy", **keywords):
    sim = studio.loads(text, kind=kind, **keywords)
    sim.run()
    return sim


def rows(sim):
    found = sim.provenance()
    columns = found.birth, found.line, found.changed, found.changed_line, found.origin
    return list(zip([m.name for m in sim.state], *(c.tolist() for c in columns), strict=True))


def test_each_module_knows_its_step_its_very_line_and_its_origin():
    assert rows(ran(PLANT)) == [
        ("F", 1, 8, 1, 8, 0),
        ("F", 2, 8, 2, 8, 1),
        ("[", 2, 3, 2, 3, 2),
        ("Leaf", 2, 3, 4, 12, 3),
        ("]", 2, 3, 2, 3, 4),
        ("F", 3, 8, 3, 8, 5),
        ("F", 4, 8, 4, 8, 6),
        ("[", 4, 3, 4, 3, 6),
        ("Leaf", 4, 3, 4, 3, 6),
        ("]", 4, 3, 4, 3, 6),
        ("F", 4, 16, 4, 16, 6),
        ("C", 4, 16, 4, 16, 6),
    ]


def test_ancestors_descendants_and_the_work_of_a_line():
    sim = ran(PLANT)
    found = sim.provenance()
    assert [(a.step, a.line, a.source, a.is_birth) for a in found.ancestors(3)] == [
        (4, 12, "Leaf(3)", False),
        (3, 12, "Leaf(1)", False),
        (2, 3, "A(1)", True),
        (1, 10, "A(0)", True),
        (0, 4, "", True),
    ]
    assert found.relatives(3, 1).tolist() == [1]
    assert found.at(2).relatives(5, 4).tolist() == [5, 6, 7, 8, 9, 10, 11]
    assert rows_of_rule(sim, 3 + 9).tolist() == [3]
    assert rows_of_rule(sim, 8).tolist() == [0, 1, 5, 6]
    assert rows_of_rule(sim, 7).tolist() == list(range(10))
    assert (rows_of_rule(sim, 19).tolist(), rows_of_rule(sim, 18).tolist()) == ([3], [3, 8])
    assert row_history(sim, 8).drawn_at == [20]


def test_a_source_is_shown_as_it_was_though_the_rule_changes_it_in_place():
    text = "class P: pass\np = P(); p.n = 0\nAxiom: A(p)\nderivation length: 3\nproduction:\nA(q):\n    q.n += 1\n    produce A(q)\n"
    sources = [a.source for a in ran(text).provenance().ancestors(0)]
    assert sources == ["A(P(n=2))", "A(P(n=1))", "A(P(n=0))", ""]


def test_cuts_backward_steps_and_long_predecessors():
    text = (
        "def StartEach(): backward()\nAxiom: A B C [ % D ] E\nproduction:\nA B --> G\nE --> H H\n"
    )
    assert [(r[0], r[2]) for r in rows(ran(text))][:2] == [("G", 4), ("C", 2)]
    forward = rows(ran(text.replace("backward", "forward")))
    assert [(r[0], r[5]) for r in forward] == list(zip("GC[]HH", [0, 2, 3, 6, 7, 7], strict=True))


def test_hooks_are_named_for_what_they_change():
    text = "def EndEach(s):\n    if getIterationNb() == 0: s.insertAt(1, 'X')\n    return s\ndef End(s): return s + Lstring('Y')\nAxiom: A B\nderivation length: 2\nproduction:\nB --> B C\n"
    sim = ran(text)
    assert [r[:3] for r in rows(sim)] == [("A", 0, 5), ("X", 1, 1), ("B", 2, 8), ("C", 2, 8), ("C", 1, 8), ("Y", 2, 4)]  # fmt: skip
    sim.step()
    assert [r[0] for r in rows(sim)] == list("AXBCCC")


@pytest.mark.parametrize("seed", range(4))
def test_random_models_agree_with_a_past_that_their_modules_carry(seed):
    text = """import random, itertools
new = lambda: random.random()
Axiom: A(new(), 0, 0, 3)
derivation length: 7
production:
A(own, mother, born, line):
    step, r = getIterationNb() + 1, random.random()
    if r < 0.4: produce A(new(), own, step, 8) A(new(), own, step, 8)
    if r < 0.6: produce A(new(), own, step, 9) A(new(), own, step, 9) A(new(), own, step, 9)
    if r < 0.65 and step > 3: produce *
"""
    sim = studio.loads(text, seed=seed)
    for step in (7, 2, 5):
        sim.seek(step - 1)
        before = [m.args[0] for m in sim.state]
        sim.step()
        for module, (_, birth, line, _, _, origin) in zip(sim.state, rows(sim), strict=True):
            assert (birth, line) == tuple(module.args[2:])
            assert before[origin] == module.args[birth == step]


def test_tracing_prints_nothing_and_leaves_the_run_alone(capsys):
    text = "import random\nAxiom: A(0)\nderivation length: 3\nproduction:\nA(x):\n    print('once')\n    produce A(random.random())\n"
    sim, straight = studio.loads(text), studio.loads(text)
    sim.step()
    sim.provenance()
    assert capsys.readouterr().out == "once\n"
    sim.run(), straight.run()
    assert str(sim.state) == str(straight.state)
    assert capsys.readouterr().out == "once\n" * 5


def test_a_model_that_never_repeats_itself_is_refused(tmp_path):
    (tmp_path / "count").write_text("")
    text = f"f = open({str(tmp_path / 'count')!r}, 'a'); f.write('x'); n = f.tell(); f.close()\nAxiom: A\nproduction:\nA:\n    for _ in range(n): nproduce B\n"
    with pytest.raises(studio.ModelError, match="cannot be traced"):
        ran(text).provenance()


def test_events_in_continuous_time_have_their_exact_time():
    text = """module Cell(s)
Axiom: Cell(1) B
derivation length: 3
time step: 0.5
continuous:
Cell(s):
    solve ds/dt = s
    when s >= 2: produce Cell(1) Cell(1)
"""
    found = ran(text).provenance()
    assert found.birth.tolist() == [3, 3, 3, 3, 0] and found.line.tolist() == [8, 8, 8, 8, 2]
    assert found.origin.tolist() == [0, 0, 1, 1, 2]
    times = [a.time for a in found.ancestors(3)[:2]]
    assert times == pytest.approx([2 * np.log(2), np.log(2)], abs=1e-3)


def test_cells_come_from_the_mothers_that_the_table_names():
    sim = studio.load("cell-grid")
    sim.run(4)
    found, table = sim.provenance(), sim.table()
    assert found.origin.tolist() == table["parent"].tolist()
    assert (4 - found.birth).tolist() == table["age"].tolist()
    lines = studio.examples()["cell-grid"].read_text().split("\n")
    assert all("[" in lines[line - 1] for line in found.line)


LATTICE = """types: ["left", "right", "old"]
Axiom: cell(-1, 0, type=left) | cell(1, 0, type=right)
final size: 60
derivation length: 5
production:
Cell:
    if site.x < 0:
        slide(W=1)
    else:
        slide(E=1)
Born:
    if site.x == 5: convert(old)
"""


def test_lattice_cells_keep_their_past_as_they_slide():
    sim = ran(LATTICE, "lattice")
    found, table = sim.provenance(), sim.table()
    born = found.birth > 0
    assert (found.line[born] == np.where(table["x"] < 0, 8, 10)[born]).all()
    assert np.bincount(found.birth).tolist() == [2, 11, 12, 11, 12, 12]
    assert found.at(0).relatives(0, 5).tolist() == np.flatnonzero(table["x"] < 0).tolist()
    assert set(table["type"][found.changed_line == 12].tolist()) == {2}


@pytest.mark.parametrize(
    ("text", "kind", "rule", "line"),
    [
        ("Axiom: A\nderivation length: 4\nproduction:\nA --> B A\n", "lpy", "A -->", 5),
        ("Axiom: A B A B\nderivation length: 4\nproduction:\nA --> B [-A] [+A] B\nB --> A\n", "mapl", "A -->", 5),
        ("Axiom: cell()\nfinal size: 9\nderivation length: 4\nproduction:\nCell:\n    slide()\n", "lattice", "Cell:", 7),
    ],
)  # fmt: skip
def test_a_branch_is_traced_and_profiled_by_its_own_rules(text, kind, rule, line):
    trunk = studio.loads(text, kind=kind)
    trunk.run(2)
    branch = trunk.branch(studio.loads(text.replace(rule, "\n" + rule), kind=kind))
    branch.run()
    found = branch.provenance()
    assert set(found.line[found.birth > 2].tolist()) == {line}
    assert {tally.line: tally for tally in profile(branch).tallies}[line].applied


def test_the_family_tree_keeps_families_together():
    sim = studio.load("cell-grid")
    sim.run(3)
    found = sim.provenance()
    tree = family_tree(found)
    for mother in range(len(found.at(1))):
        places = np.flatnonzero(np.isin(tree.order, found.at(1).relatives(mother, 3)))
        assert np.ptp(places) + 1 == len(places)
    way = tree.strokes[tree.leads_to(np.array([0]))]
    assert np.abs(np.diff(way[:, :, 0])).sum() == 3
    assert len(tree.family_near(0.1, (len(found) - 1) / 2, (0.01, 0.01))) == len(found)
