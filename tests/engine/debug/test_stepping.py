import random

import numpy as np
import pytest

import studio
from studio.engine.debug.console import Console, completions
from studio.engine.debug.inspection import why_not
from studio.engine.debug.profile import profile
from studio.engine.debug.stepping import DebugOptions, Move, Position, Stop, move

SIGNAL = """import random
calls = 0
def grown(x):
    bigger = x + 1
    return bigger
Axiom: A(1) B(2) [C] B(3) D
derivation length: 3
production:
A(a) < B(b) > B(c) --> B(a + b + c)
B(b):
    global calls
    calls += 1
    print("B", b)
    if b < 5:
        produce B(grown(b)) E(random.random())
Z --> Z
interpretation:
D:
    width = 2
    produce F(width)
"""

TISSUE = """tissue: grid(2, 1)
geometry: "vertex"
values: dict(u=lambda cell: cell.x / 2)
side values: dict(pin=1)
derivation length: 3
continuous:
Cell:
    solve du/dt = 1
    when u >= 1:
        u = 0
        divide()
"""

CLOCKED = """module Cell(s)
Axiom: Cell(1) Wall
derivation length: 20
time step: 0.1
continuous:
Cell(s):
    solve ds/dt = s
    when s >= 2: produce Cell(1) Cell(1)
Cell(s):
    solve ds/dt = 0
""".replace("Wall", "W")

LAYER = """Axiom: A B A B
derivation length: 3
production:
A --> B [-A] [+A] B
B if length > 100 --> B
B --> A
C --> C
"""

LATTICE = """Axiom: block(3, 3)
final size: 29
derivation length: 2
production:
Cell:
    far = abs(site.x)
    if far < 50:
        accrete(N=1)
    else:
        slide()
"""


@pytest.fixture(autouse=True)
def _swallow_prints(request, monkeypatch):
    if "capsys" not in request.fixturenames:
        import numba  # noqa: F401  Its import fails once `print` has been replaced.

        monkeypatch.setattr("builtins.print", lambda *values, **options: None)


def go(sim, kind, start, breakpoints=None, watches=(), **rest):
    if isinstance(start, Stop):
        rest |= {"depth": len(start.stack), "phase": start.phase}
        start = start.position
    return move(sim, Move(kind, start, **rest), DebugOptions(breakpoints or {}, watches))


def named(values):
    return {value.name: value.text for value in values}


def test_a_match_shows_contexts_variables_and_successor():
    sim = studio.loads(SIGNAL)
    stop = go(sim, "moment", Position(1))
    assert (stop.line, stop.rows, sim.index) == (9, [1], 0)
    assert named(stop.variables) == {"a": "1", "b": "2", "c": "3"}
    assert dict(stop.account.facts) == {"Left context": "A(1)", "Predecessor": "B(2)", "Right context": "B(3)", "Successor": "B(6)"}  # fmt: skip
    second = go(sim, "moment", stop)
    assert (second.line, second.rows) == (10, [5])
    third = go(sim, "moment", second)
    assert (third.position.step, sim.index) == (2, 1)
    assert dict(third.account.facts)["Successor"] == "B(11)"
    assert go(sim, "back", third).position == second.position and sim.index == 0


def test_lines_are_stepped_into_over_and_back():
    sim = studio.loads(SIGNAL)

    def lines(kind):
        stop, seen = go(sim, "stay", Position(1, moment=2)), []
        while stop.position.step == 1:
            seen.append(stop)
            stop = go(sim, kind, stop, watches=["calls"])
        return seen

    into = lines("line")
    assert [stop.line for stop in into] == [10, 12, 13, 14, 15, 4, 5]
    assert [stop.line for stop in lines("over")] == [10, 12, 13, 14, 15]
    assert [stop.watches[0].text for stop in into[1:3]] == ["0", "1"]
    assert named(into[-1].variables) == {"x": "3", "bigger": "4"}
    assert into[-1].stack == [("rule", 15), ("grown", 5)]
    assert go(sim, "back", into[-1]).line == 4


def test_breakpoints_in_rules_functions_drawing_and_loading():
    sim = studio.loads(SIGNAL)
    stop = go(sim, "go", Position(0), {10: "b == 4 and step == 2"})
    assert (stop.position.step, stop.reason, named(stop.variables)) == (2, "Breakpoint", {"b": "4"})
    assert named(go(sim, "go", Position(0), {5: "bigger > 4"}).variables)["x"] == "4"
    drawing = go(sim, "go", Position(0), {20: ""})
    assert drawing.position[:2] == (3, True) and named(drawing.variables) == {"width": "2"}
    assert sim.state[drawing.rows[0]].name == "D"
    assert go(sim, "go", drawing, {20: ""}) == ""
    assert go(sim, "go", Position(0), {6: "calls == 0"}).position.step == 0
    assert "NameError" in go(sim, "go", Position(0), {10: "nothing > 1"}).reason
    assert go(sim, "go", Position(0), {16: ""}) == "" and sim.index == 3


def test_run_until_sees_the_summary_and_the_rules_variables():
    sim = studio.loads(SIGNAL)
    assert "step 2" in go(sim, "go", Position(0), until="modules > 8") and sim.index == 2
    assert named(go(sim, "go", Position(0), until="b == 4").variables) == {"b": "4"}
    assert "step 1" in go(sim, "go", Position(0), until="count_E > 0")
    assert "never held" in go(sim, "go", Position(0), until="b < 0")
    assert "neither" in go(sim, "go", Position(0), until="typo")
    with pytest.raises(ValueError, match="not an expression"):
        go(sim, "go", Position(0), until="b <")


def test_going_forward_prints_each_line_once(capsys):
    studio.loads(SIGNAL).run()
    straight = capsys.readouterr().out
    sim, stop = studio.loads(SIGNAL), Position(1)
    while stop := go(sim, "line", stop):
        pass
    assert capsys.readouterr().out == straight


def test_an_error_stops_with_its_variables_and_one_can_go_back_from_it():
    sim = studio.loads(SIGNAL.replace("x + 1", "x + 1 + 0 / (x - 4)"))
    stop = go(sim, "go", Position(0), {16: ""})
    assert stop.failed and (stop.line, named(stop.variables), sim.index) == (4, {"x": "4"}, 1)
    assert tuple(sim.state[stop.rows[0]].args) == (4,)
    assert named(go(sim, "back", stop).variables) == {"b": "4"}


def test_a_bare_except_cannot_swallow_a_stop():
    sim = studio.loads(
        "Axiom: A A\nproduction:\nA:\n    try:\n        x = 1\n    except: pass\n    produce B\n"
    )
    assert go(sim, "go", Position(0), {5: ""}).rows == [0]
    assert str(sim.state) == "AA"


@pytest.mark.parametrize(
    ("text", "kind"),
    [(SIGNAL, "lpy"), (CLOCKED, "lpy"), (LAYER, "mapl"), (TISSUE, "mapl"), (LATTICE, "lattice")],
)
def test_random_moves_leave_the_development_as_it_would_have_been(text, kind):
    sim, straight = (studio.loads(text, kind=kind, seed=3) for _ in range(2))
    chance, stop = random.Random(1), Position(1)
    for _ in range(14):
        stop = go(
            sim, chance.choice(["moment", "moment", "line", "phase", "back"]), stop or Position(1)
        )
        straight.seek(sim.index)
        np.testing.assert_equal(sim.table(), straight.table())
    assert go(sim, "go", Position(0), {len(text.split("\n")) - 1: "False"}) == ""
    straight.seek(sim.length)
    np.testing.assert_equal(sim.table(), straight.table())


def test_the_events_of_a_tissue_are_moments():
    sim = studio.loads(TISSUE, kind="mapl")
    stop = go(sim, "moment", Position(1))
    assert (stop.line, stop.phase, list(stop.rows)) == (9, "event", [1])
    assert float(named(stop.variables)["t"]) == pytest.approx(0.25)
    assert go(sim, "go", Position(0), {9: "t > 1.5"}).position.step == 2
    sim.seek(3)
    birth = next(link for link in sim.provenance().ancestors(0) if link.is_birth)
    stop = go(sim, "stay", Position(birth.step, moment=birth.moment))
    assert list(stop.rows) == sim.provenance().relatives(0, birth.step - 1).tolist() == [0]


def test_the_next_event_may_be_many_steps_away():
    sim = studio.loads(CLOCKED)
    stop = go(sim, "moment", Position(1))
    assert (stop.position.step, stop.line, stop.phase, sim.index) == (7, 8, "event", 6)
    values = {name: float(text) for name, text in named(stop.variables).items()}
    assert values == pytest.approx({"t": np.log(2), "age": np.log(2), "s": 2}, abs=1e-3)
    assert go(sim, "go", Position(0), {8: "t > 1"}).position.step == 14


def test_a_layer_is_rewritten_then_joined_then_relaxed():
    sim, stops = studio.loads(LAYER, kind="mapl"), []
    while (stop := go(sim, "moment", stops[-1] if stops else Position(1))).position.step == 1:
        stops.append(stop)
    assert [s.phase for s in stops] == ["rewriting"] * 6 + ["marker matching"] + ["relaxation"] * 3
    assert [s.line for s in stops[:3]] == [4, 5, 6] and "false" in stops[1].account.facts[1][1]
    assert "joins" in dict(stops[6].account.facts)["Divides"]
    forces = [float(dict(s.account.facts)["Largest force"]) for s in stops[7:]]
    assert forces[0] > forces[1] > forces[2] and forces[2] < 2e-4
    assert go(sim, "phase", stops[0]).position == stops[6].position


def test_a_lattice_attempt_says_why_it_was_rejected():
    sim, stop, outcomes = studio.loads(LATTICE, kind="lattice"), Position(1), set()
    for _ in range(6):
        stop = go(sim, "moment", stop, watches=["site.y"])
        outcomes.add((stop.watches[0].text == "1", "the site is taken" in stop.account.facts[0][1]))
        if (True, False) in outcomes:
            break
    assert (False, False) not in outcomes and (False, True) in outcomes
    stop = go(sim, "go", Position(0), {8: "site.x == -1"})
    assert named(stop.variables)["far"] == "1"


@pytest.mark.parametrize(
    ("text", "kind"), [(SIGNAL, "lpy"), (CLOCKED, "lpy"), (LAYER, "mapl"), (LATTICE, "lattice")]
)
def test_a_birth_leads_to_the_very_moment_of_it(text, kind):
    sim = studio.loads(text, kind=kind)
    sim.run()
    found, table = sim.provenance(), sim.table()
    row = int(np.flatnonzero(found.birth == found.birth.max())[-1])
    birth = next(link for link in found.ancestors(row) if link.is_birth)
    stop = go(sim, "stay", Position(birth.step, moment=birth.moment))
    told = " ".join(text for _, text in stop.account.facts)
    if kind == "lattice":
        assert f"({table['x'][row]}, {table['y'][row]}) is filled" in told
    else:
        assert list(stop.rows) == found.relatives(row, birth.step - 1).tolist()
        assert ("joins" if kind == "mapl" else birth.source) in told


WHY = """limit = 3
ignore: +
Axiom: A(1) + B(5) [C] D(1, 2)
production:
E(x) --> E
B --> E
C < B(x) --> E
B(x) > [C] D(y) --> E
B(4) --> E
B(x):
    if x < limit: produce E
A(y) < B(x) --> G(x + y)
B(x) --> E
group 1:
B(x) --> E
endgroup
decomposition:
B(x) --> E
interpretation:
B(x) --> F(x)
"""


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        (5, "The name differs: the rule is for E, and this is B."),
        (6, "the rule takes B with 0, and B(5) has 1"),
        (7, "The left context fails: it needs C, and finds A(1)."),
        (8, "its right context takes D with 1, and D(1,2) has 2"),
        (9, "parameter 1 of B(5) must equal 4"),
        (11, "line 11: “if x < limit” is false, with x = 5, limit = 3"),
        (12, "It does apply, and gives G(6)."),
        (13, "the rule at line 12 takes the module first"),
        (15, "another group"),
        (18, "The rule at line 12 replaces the module first."),
        (20, "It does apply, and gives F(5)."),
    ],
)
def test_why_not_names_what_fails(line, answer):
    sim = studio.loads(WHY)
    assert answer in why_not(sim, 2, line)
    assert (sim.index, len(sim.state)) == (0, 7)


def test_why_not_in_the_other_kinds():
    clocked = studio.loads(CLOCKED)
    assert "waits for “s >= 2”, with s = 1" in why_not(clocked, 0, 8)
    assert "line 6 governs" in why_not(clocked, 0, 9)
    clocked.seek(6)
    assert "It does apply at t = 0.693" in why_not(clocked, 0, 8)
    layer = studio.loads(LAYER, kind="mapl")
    assert "The cell divides" in why_not(layer, 0, 4)
    assert "“length > 100” is false, with length = " in why_not(layer, 0, 5)
    assert "the rule is for C" in why_not(layer, 0, 7)
    lattice = studio.loads(LATTICE, kind="lattice")
    assert "“if far < 50” is true, with far = 0" in why_not(lattice, 4, 10)
    assert "to N NE E SE S SW W NW the site is taken" in why_not(lattice, 4, 8)
    assert len(lattice.state) == 9


ORGAN = """from studio.organs import *
Axiom: D [ E N(0) ** ] N(1) ** N(0) N(0) N(0)
time step: 1
table Spread until stable:
N(a) < N(b):
    if a > b and t > 0: produce N(a)
production:
E < N(b) > N(c) --> N(b) G
"""


def test_tables_and_cycles_are_traced_pass_by_pass():
    sim = studio.loads(ORGAN)
    assert why_not(sim, 10, 5) == "It does apply, and gives N(1)."
    assert "It does apply" in why_not(sim, 3, 8)
    stop = go(sim, "go", Position(1), {8: ""})
    assert dict(stop.account.facts)["Right context"].startswith("N(")
    sim.seek(1)
    link = sim.provenance().ancestors(len(sim.state) - 1)[0]
    stop = go(sim, "stay", Position(1, moment=link.moment))
    assert (link.line, stop.phase, stop.rows) == (6, "table Spread", [10])


def test_lines_count_in_their_own_file_where_text_is_pasted(tmp_path):
    (tmp_path / "more.lpy").write_text("\n\nB --> C\n")
    (tmp_path / "main.lpy").write_text(
        "Axiom: A\nderivation length: 2\nproduction:\n%pastefile more.lpy\nA:\n    x = 1\n    produce B\n"
    )
    sim = studio.load(tmp_path / "main.lpy")
    assert go(sim, "go", Position(0), {7: ""}).line == 7
    sim.run()
    places = [(link.path and link.path.name, link.line) for link in sim.provenance().ancestors(0)]
    assert places == [("more.lpy", 3), (None, 7), (None, 1)]


def test_the_profile_counts_matches_and_calls_and_finds_the_slow_rule():
    text = "def spin(): return sum(range(200_000))\nAxiom: A\nderivation length: 6\nproduction:\nA --> A B\nB:\n    spin()\n    produce A\nC --> C\ninterpretation:\nB --> F\n"
    found = {tally.line: tally for tally in profile(studio.loads(text)).tallies}
    # Fibonacci numbers, summed over the steps.
    assert [found[line].applied for line in (5, 6, 11)] == [20, 12, 8] and found[1].tried == 12
    assert [line for line, tally in found.items() if tally.never_matched] == [9]
    assert found[6].seconds > found[5].seconds


def test_the_profile_names_the_way_of_each_rule():
    text = "Axiom: A(1)\nderivation length: 3\nproduction:\nA(x):\n    print(x)\n    produce A(x) A(x)\n"
    sim = studio.loads(text)
    (tally,) = profile(sim).tallies
    sim.run()
    assert [(tally.way, tally.reason)] == [
        (w.name, w.reason) for w in sim.timeline.model.system.ways().values()
    ]
    first, second = profile(studio.loads(CLOCKED.replace("when s >= 2", "when s >= 200"))).tallies
    assert first.way == "arrays" and not first.never_matched and second.never_matched


def test_provenance_follows_a_global_that_the_console_has_set():
    sim = studio.loads(
        "n = 1\nAxiom: A\nderivation length: 2\nproduction:\nA:\n    nproduce A\n    if n > 1: nproduce B\n"
    )
    sim.step()
    Console().run(sim, "n = 2")
    sim.step()
    assert sim.provenance().line.tolist() == [6, 7]


def test_the_profile_of_layers_and_lattices():
    layer = {t.line or t.text: t for t in profile(studio.loads(LAYER, kind="mapl")).tallies}
    assert layer["Joining markers"].applied == 7 and layer[7].never_matched
    assert layer[5].applied == 0 and layer[5].tried == layer[6].applied > 0
    lattice = {t.line: t for t in profile(studio.loads(LATTICE, kind="lattice")).tallies}
    assert lattice[8].applied == 20 < lattice[8].tried and lattice[10].never_matched
    assert lattice[5].way == "compiled"


def test_the_console_changes_only_what_it_is_told_to():
    sim, straight, shell = studio.loads(SIGNAL), studio.loads(SIGNAL), Console()
    assert (
        shell.run(sim, "n = grown(2); random.random(); [n + k for k in range(2)]").output
        == "[3, 4]\n"
    )
    assert "ZeroDivisionError" in shell.run(sim, "1 / 0").error
    assert "SystemExit" in shell.run(sim, "raise SystemExit").error
    shell.run(sim, "sim.step()"), straight.step()
    assert str(sim.state) == str(straight.state)
    shell.run(sim, "calls = 100")
    sim.step(), sim.seek(0), sim.seek(2)
    assert shell.run(sim, "calls, n").output == "(101, 3)\n"
    assert completions(shell.scope(sim), "x = sim.summ") == ("sim.summ", ["sim.summary"])
