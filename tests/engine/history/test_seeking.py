import os

import numpy as np
import pytest

import studio
from studio.engine.history import store
from studio.engine.history.file_writes import ReplayDeclined

COUNTED = """
import numpy
ballast = numpy.zeros({size})
Axiom: A(0)
derivation length: 40
def EndEach():
    print("step")
production:
A(n) --> F(1) A(n + 1)
interpretation:
A(n):
    print("drawn")
"""


def test_a_run_keeps_nothing_and_going_back_keeps_what_it_passes(eager, capsys):
    simulation = studio.loads(COUNTED.format(size=1))
    simulation.run()
    simulation.scene()
    assert simulation.timeline.store.size == 0
    simulation.seek(30)
    picture = simulation.scene()
    capsys.readouterr()
    for step in (7, 40, 0, 29, 30):
        simulation.seek(step)
        assert len(simulation.state) == step + 1
    assert simulation.scene() is picture and capsys.readouterr().out == ""


def test_history_thins_itself_to_checkpoints_within_the_budget(eager, budget):
    budget(9_000_000)
    simulation = studio.loads(COUNTED.format(size=125_000).replace("print", "str"))
    for _ in range(40):
        simulation.step()
        assert store.in_use() <= 9_000_000
    assert 5 <= len(simulation.timeline.store._checkpoints) <= 9
    for step in range(39, -1, -3):
        simulation.seek(step)
        assert simulation.state[step].args == [step]


def test_the_budget_has_an_environment_variable(monkeypatch):
    monkeypatch.setenv("PRIMORDIA_HISTORY_BYTES", "0")
    simulation = studio.load("bush")
    simulation.seek(2)
    simulation.scene()
    assert simulation.timeline.store.size == 0


def test_helper_modules_and_the_working_folder_go_back_too(tmp_path, eager):
    (tmp_path / "inner").mkdir()
    (tmp_path / "tally.py").write_text("seen = []\n")
    (tmp_path / "late.py").write_text("import random\nluck = random.random()\n")
    (tmp_path / "m.lpy").write_text(
        "import tally, os\nAxiom: A(0)\nproduction:\nA(n):\n  tally.seen.append(n)\n"
        "  if n == 2: os.chdir('inner')\n  if n > 2: import late; nproduce L(late.luck)\n"
        "  produce B(len(tally.seen), os.path.basename(os.getcwd())) A(n + 1)\n"
    )
    simulation, here = studio.load(tmp_path / "m.lpy"), os.getcwd()
    simulation.seek(5)
    first = str(simulation.state)
    simulation.seek(1)
    for _ in range(4):
        simulation.step()
    assert str(simulation.state) == first and "B(5,inner)" in first and os.getcwd() == here


@pytest.mark.parametrize("source", ["time.time_ns()", "numpy.random.default_rng().random()"])
def test_a_replay_that_differs_gives_a_warning(source):
    simulation = studio.loads(
        "import time, numpy\nAxiom: A(0)\nderivation length: 9\nproduction:\n"
        f"A(n) --> F B(ParameterSet(x={source} if n == 4 else 0)) A(n + 1)\n"
    )
    simulation.run()
    simulation.seek(4)
    assert not simulation.warnings
    simulation.seek(6)
    assert "differs from the earlier run by step 5" in simulation.warnings[0].message


def test_a_late_difference_in_a_string_of_twenty_modules_gives_a_warning():
    simulation = studio.loads(
        f"import time\nAxiom: {'A(0, 1, 2)' * 20}\nproduction:\n"
        "A(a, b, c) --> A(time.time_ns() if getIterationNb() == 15 else 0, b, c)\n"
    )
    for step in (19, 0, 18):
        simulation.seek(step)
    assert "differs from the earlier run by step 16" in simulation.warnings[0].message


@pytest.mark.parametrize(
    "write",
    ["numpy.savetxt('out.txt', [n])", "__import__('pathlib').Path('out.txt').write_text('x')"],
)
def test_writes_are_known_by_step_and_a_refusal_changes_nothing(tmp_path, write):
    text = (
        f"import numpy\nAxiom: A(0)\nproduction:\nA(n):\n  if n == 2: {write}\n  produce A(n + 1)\n"
    )
    (tmp_path / "m.lpy").write_text(text)
    simulation, asked = studio.load(tmp_path / "m.lpy"), []
    simulation.run(5)
    (tmp_path / "out.txt").unlink()
    simulation.timeline.store.writes.confirm = asked.append
    with pytest.raises(ReplayDeclined):
        simulation.seek(3)
    assert asked == [["out.txt"]] and simulation.state[0].args == [5]
    simulation.seek(2)
    assert len(asked) == 1 and not (tmp_path / "out.txt").exists()


def test_a_failed_step_is_undone(eager):
    simulation = studio.loads(
        "seen = []\nAxiom: A(0)\nproduction:\nA(n):\n  seen.append(n)\n  record(seen=len(seen))\n"
        "  produce A(n + 1 + 0 // (3 - n))\n"
    )
    with pytest.raises(studio.ModelError, match="ZeroDivision"):
        simulation.seek(9)
    simulation.seek(3)
    assert simulation.summary()["seen"] == 3


def test_a_change_from_outside_is_kept_at_its_step():
    simulation = studio.loads("size = 1\nAxiom: A\nproduction:\nA --> F(size) A\n")
    simulation.seek(2)
    simulation.timeline.runtime.namespace["size"] = 5
    simulation.timeline.note_change()
    for step in (4, 0, 4):
        simulation.seek(step)
    assert str(simulation.state) == "F(1)F(1)F(5)F(5)A" and not simulation.warnings


DRAWN = """
import math
width = 0.5
length = 2
{top}
def bark(x): return x * width
Axiom: A
derivation length: 3
production:
A --> I({made}) A
{more}
interpretation:
I(x) --> _(bark({drawn})) F(length)
"""


def drawn(top="", made="1", more="", drawn="1"):
    return DRAWN.format(top=top, made=made, more=more, drawn=drawn)


@pytest.mark.parametrize(
    ("text", "only_drawn"),
    [
        (drawn(), True),
        (drawn(top="root = math.sqrt(width)\ntwice = 2 * root", drawn="twice"), True),
        (drawn(made="width"), False),
        (drawn(made="bark(1)"), False),
        (drawn(top="half = width / 2", made="half", drawn="half"), False),
        (drawn(top="sizes = [width]", drawn="sizes[0]"), True),
        (drawn(top="def f(x=width): return x", drawn="f()"), False),
        (drawn(top="import random\nx = random.gauss(0, width)", drawn="x"), False),
        (drawn(made="globals()['wid' + 'th']"), False),
        (drawn(more="I(x):\n  nsproduce('I(width)')"), False),
        (drawn(more="?P(x, y, z) --> B(z)"), False),
        (drawn(top="def EndEach(lstring, scene): pass"), False),
        (drawn(top="def StartEach(): bark(1)"), False),
        (drawn() + "A -static-> F(width)\n", False),
    ],
)
def test_only_a_parameter_that_derivation_cannot_read_is_changed_without_deriving(text, only_drawn):
    simulation = studio.loads(text)
    simulation.run()
    simulation.scene()
    assert simulation.timeline.redraw_with({"width": 0.75}) == only_drawn
    for step in (3, 1) if only_drawn else ():
        fresh = studio.loads(text, parameters={"width": 0.75})
        fresh.run(step)
        simulation.seek(step)
        assert simulation.summary() == fresh.summary()
        np.testing.assert_array_equal(*(s.scene().triangles()[0] for s in (simulation, fresh)))


@pytest.mark.parametrize(
    "ticket", ["itertools.count()", "iter(range(99))", "(k for k in range(99))", "delegating()"]
)
def test_drawing_that_advances_an_iterator_leaves_the_development_alone(ticket):
    text = f"""import itertools
def delegating():
    yield from range(99)
ticket = {ticket}
Axiom: A
production:
A --> B(next(ticket)) A
interpretation:
A --> F(1 + next(ticket))
"""
    stepped, run = studio.loads(text), studio.loads(text)
    for _ in range(3):
        stepped.scene()
        stepped.step()
    run.timeline.run(3, run.scene)
    assert str(stepped.state) == str(run.state) == "B(0)B(1)B(2)A"


@pytest.mark.parametrize(
    ("setup", "take"),
    [
        ("pool = set(range(99))", "pool.pop()"),
        ("size = functools.cache(lambda n: random.random())", "size(n) + random.random()"),
        (
            "size = functools.cache(lambda n: random.random()); size(-1)",
            "size(n) + random.random()",
        ),
        ("lines = open('numbers.txt')", "int(lines.readline())"),
        ("box = queue.SimpleQueue(); list(map(box.put, range(99)))", "box.get()"),
        ("count = ctypes.c_int()", "setattr(count, 'value', count.value + 1) or count.value"),
    ],
)
def test_drawing_that_changes_hidden_state_leaves_the_development_alone(tmp_path, setup, take):
    (tmp_path / "numbers.txt").write_text("\n".join(map(str, range(99))))
    (path := tmp_path / "m.lpy").write_text(
        f"import ctypes, functools, queue, random\n{setup}\nAxiom: A(0)\nproduction:\n"
        f"A(n) --> F({take}) A(n + 1)\ninterpretation:\nA(n) --> @O(1 + ({take}))\n"
    )
    drawn, undrawn = studio.load(path), studio.load(path)
    undrawn.run(3)
    for _ in range(3):
        drawn.scene()
        drawn.step()
    assert str(drawn.state) == str(undrawn.state)


def test_what_a_library_writes_as_it_is_imported_is_no_write_of_the_model(tmp_path, monkeypatch):
    for folder, name in (("site", "caching_library"), ("model", "helper")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / f"{name}.py").write_text(f"open('{name}.out', 'w').close()")
    monkeypatch.syspath_prepend(tmp_path / "site")
    (path := tmp_path / "model" / "m.lpy").write_text("import caching_library, helper\nAxiom: A")
    assert studio.load(path).timeline.store.writes.files == {0: ["helper.out"]}


def test_a_lattice_stays_untracked_if_the_replay_for_it_is_declined(tmp_path):
    text = "open('out.txt', 'w').close()\nAxiom: cell()\nfinal size: 20\nCell:\n    slide(N=1)\n"
    (tmp_path / "m.lattice").write_text(text)
    simulation = studio.load(tmp_path / "m.lattice")
    simulation.run()
    writes = simulation.timeline.store.writes
    writes.confirm = lambda files: False
    with pytest.raises(ReplayDeclined):
        simulation.scene(color="age")
    writes.confirm = lambda files: True
    simulation.seek(0)
    assert not simulation.state.tracked
    assert simulation.scene(color="age").legend
