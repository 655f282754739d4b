import math

import numpy as np
import pytest

import studio
from studio.engine.core.errors import Cancelled

PLANT = """
import random
angle = 30
made = 0
table = dict(size=1)
class Bud:
    vigour = 1
    def __init__(self): self.age = 0
    def grow(self): return self.age * self.vigour
Axiom: A(Bud())
derivation length: 4
production:
A(b):
    global made
    made += 1
    b.age += 1
    produce I(angle, made, table["size"], b.grow()) A(b)
"""


def branched(text, step, edited, kind="lpy", **keywords):
    trunk = studio.loads(text, kind=kind)
    trunk.seek(step)
    return trunk, trunk.branch(studio.loads(edited, kind=kind, **keywords))


def internodes(simulation):
    simulation.run()
    return [tuple(module.args) for module in simulation.state][:-1]


@pytest.mark.parametrize(
    ("old", "new", "later"),
    [
        ("angle = 30", "angle = 45", [(45, 3, 1, 3), (45, 4, 1, 4)]),
        ("made = 0", "made = 10", [(30, 11, 1, 3), (30, 12, 1, 4)]),
        ("size=1", "size=2", [(30, 3, 2, 3), (30, 4, 2, 4)]),
        ("vigour = 1", "vigour = 2", [(30, 3, 1, 6), (30, 4, 1, 8)]),
        ("return self.age", "return -self.age", [(30, 3, 1, -3), (30, 4, 1, -4)]),
        ("I(angle,", "I(-angle,", [(-30, 3, 1, 3), (-30, 4, 1, 4)]),
        ("length: 4", "length: 3", [(30, 3, 1, 3)]),
        ("Axiom: A(Bud())", "Axiom: B", [(30, 3, 1, 3), (30, 4, 1, 4)]),
    ],
)
def test_an_edit_holds_from_the_branch_on_and_the_trunk_is_kept(old, new, later):
    trunk, branch = branched(PLANT, 2, PLANT.replace(old, new))
    straight = [(30, n, 1, n) for n in range(1, 5)]
    for _ in range(2):
        assert internodes(branch) == straight[:2] + later
        assert internodes(trunk) == straight
        branch.seek(0)


def test_another_seed_gives_another_future_after_the_same_past():
    text = PLANT.replace("I(angle,", "I(random.random(),")
    trunk, branch = branched(text, 2, text, seed=1)
    same = [a == b for a, b in zip(internodes(trunk), internodes(branch), strict=True)]
    assert same == [True, True, False, False]


def test_a_rate_changes_in_continuous_time():
    text = "rate = 1.0\nAxiom: A(1.0)\nderivation length: 4\ntime step: 0.5\ncontinuous:\nA(s):\n  solve ds/dt = rate * s\n"
    _, branch = branched(text, 2, text, parameters={"rate": -3.0})
    branch.run()
    assert branch.state[0].args[0] == pytest.approx(math.exp(1 - 3), rel=1e-7)
    with pytest.raises(studio.ModelError, match="time step"):
        branched(text, 2, text.replace("0.5", "0.25"))


def test_a_cell_layer_stops_dividing():
    text = "Axiom: A B A B\nderivation length: 5\nproduction:\nA --> B [-A] [+A] B\nB --> A\n"
    trunk, branch = branched(text, 3, text.replace("[-A] [+A] ", ""), kind="mapl")
    trunk.run(), branch.run()
    assert (trunk.summary()["cells"], branch.summary()["cells"]) == (32, 8)


def test_a_lattice_turns_to_growing_upwards():
    text = "up = 0.0\nAxiom: block(3, 1)\nfinal size: 43\nderivation length: 4\nproduction:\nCell:\n  slide(E=1 - up, N=up)\n"
    _, branch = branched(text, 2, text, kind="lattice", parameters={"up": 1.0})
    branch.run()
    table = branch.table()
    assert np.ptp(table["x"]) == 22 and (table["y"] > 0).sum() == 20
    assert branch.scene(color="age").legend


def test_kinds_do_not_mix():
    with pytest.raises(ValueError, match="own kind"):
        studio.load("bush").branch(studio.load("disc"))


def test_a_replay_that_is_stopped_as_it_loads_leaves_the_branch_usable(monkeypatch):
    def stop(*arguments):
        raise Cancelled

    _, branch = branched(PLANT, 2, PLANT, parameters={"angle": 45})
    with monkeypatch.context() as patch, pytest.raises(Cancelled):
        patch.setattr("studio.engine.history.file_writes.watch_for", stop)
        branch.timeline.replay()
    assert [internode[0] for internode in internodes(branch)] == [30, 30, 45, 45]


def test_a_run_from_before_the_branch_ends_at_its_stop_despite_later_checkpoints(eager):
    text = "Axiom: A\nderivation length: 8\nproduction:\nA --> F A\n"
    _, branch = branched(text, 3, f"def EndEach():\n    if getIterationNb() == 4: Stop()\n{text}")
    branch.seek(8)
    branch.seek(1)
    branch.run()
    assert (branch.index, str(branch.state)) == (5, "FFFFFA")
