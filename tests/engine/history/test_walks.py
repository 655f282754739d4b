"""However a step is reached, its state is that of a straight run."""

import functools
import random

import numpy as np
import pytest

import studio

LAST = 7
MODELS = {
    "objects changed in place": """
import random, numpy as np
from collections import deque, defaultdict
from dataclasses import dataclass, field
from enum import Enum
class Stage(Enum):
    BUD, SHOOT = 1, 2
class Organ:
    made = 0
    def __init__(self): Organ.made += 1
@dataclass
class Bud(Organ):
    size: float
    past: list = field(default_factory=list)
    stage: Stage = Stage.BUD
    def __post_init__(self): super().__init__()
class Slotted:
    __slots__ = ("x", "y")
def counter():
    n = 0
    def count():
        nonlocal n
        n += 1
        return n
    return count
def remember(x, memory=[]):
    memory.append(x)
    return sum(memory)
count, slotted, light, recent, tally = counter(), Slotted(), np.ones(4), deque(maxlen=3), defaultdict(int)
own, modern, shared, total = random.Random(1), np.random.default_rng(2), ParameterSet(sap=0), 0
uniform, by_address = own.uniform, {}
Axiom: A(Bud(1.0), shared)
derivation length: 6
def EndEach():
    record(total=total, made=Organ.made, light=light.sum(), sap=shared.sap, recent=sum(recent), tally=len(tally), y=hasattr(slotted, "y"))
production:
A(b, p):
    global total
    b.size += uniform(0, 1) + modern.random() + random.random() + np.random.rand()
    b.past.append(count())
    by_address[id(b)] = by_address.get(id(b), 0) + 1
    p.sap += remember(b.size) + by_address[id(b)]
    light[1:][len(b.past) % 3] *= 0.9
    recent.append(b.size); tally[count() % 5] += 1
    total += b.stage == Stage.BUD
    if len(b.past) == 3: slotted.y, b.stage = 1, Stage.SHOOT
    if len(b.past) % 2: produce [+(30) A(Bud(0.5), p)] A(b, p)
interpretation:
A(b, p) --> F(b.size + random.random() + np.random.rand())
""",
    "drawing that changes the model": """
import random
own, drawn = random.Random(1), 0
Axiom: A(ParameterSet(size=1))
derivation length: 6
def End(lstring):
    record(ended=own.random())
production:
A(p) --> F(own.random() + drawn + p.size) A(p)
interpretation:
A(p):
    global drawn
    drawn += 1
    p.size *= 2
    produce F(own.random() + p.size)
""",
    "what cannot be copied": """
import itertools, random, functools
def sizes():
    while True: yield random.random()
sizes, numbers = sizes(), itertools.count()
Axiom: A
derivation length: 6
production:
A --> F(next(sizes) + next(numbers)) A
""",
    "what can be copied only while it stays the same": """
import itertools, random, functools
numbers, places = itertools.count(), set()
@functools.cache
def luck(n): return random.random()
Axiom: A(0)
derivation length: 6
production:
A(n):
    if n == 1: places.update(random.sample(range(1000), 40))
    if n == 2: places.difference_update(list(places)[::2])
    produce F(1 + (next(numbers) if n == 3 else luck(n) if n == 5 else random.random())) B(list(places)) A(n + 1)
""",
    "groups, directions and an early stop": """
Axiom: A(1) B(0) B(0)
derivation length: 20
def StartEach():
    useGroup(1 + getIterationNb() % 2)
    (backward if getIterationNb() % 2 else forward)()
    if getIterationNb() == 4: Stop()
production:
group 1:
A(x) << B(y) --> A(x + y)
group 2:
A(x) --> A(x + 1) F B(x)
""",
    "continuous": """
import random
module C(s, p)
Axiom: C(1.0, ParameterSet(n=0))
derivation length: 6
time step: 0.5
continuous:
C(s, p):
    solve ds/dt = s
    when s >= 2:
        p.n += 1
        produce C(0.9 + 0.2 * random.random(), p) C(1 + 0.01 * p.n, ParameterSet(n=0))
interpretation:
C(s, p) --> F(s * random.random())
""",
    "organs": """
from studio.organs import *
import random
def Measure(organs):
    record(length=organs["gut"].length)
Axiom: Organ("gut") G(1.0)
derivation length: 6
time step: 0.2
continuous:
G(s):
    solve ds/dt = 1
    when s >= 1.5: produce G(1 + 0.1 * random.random())
interpretation:
G(s) --> Bend(20 * s) F(s) Blob(0.5)
""",
    "cells.mapl": """
import random
seen = []
def update(cell):
    seen.append(random.random())
    cell.signal += sum(seen)
def color(cell):
    seen.append(1)
    return (255 * random.random(), 0, 0)
Axiom: A B A B
derivation length: 6
values: dict(signal=0.5)
production:
A --> B [-A] [+A] B
B --> A
""",
    "growth.lattice": """
up = 0.5
Axiom: block(3, 3)
final size: 300
derivation length: 6
production:
Cell:
    slide(E=1 - up, N=up)
""",
}


def loaded(name):
    return studio.loads(MODELS[name], kind=name.partition(".")[2] or "lpy", seed=5)


def state_of(simulation):
    table = {name: repr(column.tolist()) for name, column in simulation.pictures._table().items()}
    text = str(simulation.state) if hasattr(simulation.state, "_alphabet") else ""
    return simulation.index, text, table, simulation.summary()


def picture_of(simulation):
    return simulation.scene().triangles()[0].tobytes()


@functools.cache
def straight(name):
    """Each step from a run of its own, which has never been looked at."""
    states, pictures = [], []
    for step in range(LAST + 1):
        simulation = loaded(name)
        while simulation.index < step:
            simulation.run(step)
        states.append(state_of(simulation))
        pictures.append(picture_of(simulation))
    return states, pictures


@pytest.mark.parametrize("name", MODELS)
def test_a_random_walk_meets_the_states_of_a_straight_run(name, eager, budget):
    states, pictures = straight(name)
    assert len({repr(state[1:]) for state in states}) > LAST / 2
    for seed, size in enumerate([10**9, 400_000, 0]):
        budget(size)
        rng, simulation, other = random.Random(seed), loaded(name), loaded(name)
        for _ in range(8 if name in ("organs", "continuous") else 20):
            move = rng.choice(["step", "seek", "seek", "run", "draw", "between", "trial", "other"])
            if move == "step" and simulation.index < LAST:
                simulation.step()
            elif move in ("seek", "run"):
                getattr(simulation, move)(rng.randrange(LAST + 1))
            elif move == "draw":
                assert picture_of(simulation) == pictures[simulation.index]
            elif move == "between":
                simulation.scene_between(rng.random())
            elif move == "trial":
                with simulation.timeline.trial():
                    simulation.step()
            else:
                other.seek(rng.randrange(3)), random.random(), np.random.rand()
            assert state_of(simulation) == states[simulation.index]
        assert not [w for w in simulation.warnings if "replay" in w.message]


@pytest.mark.parametrize("name", MODELS)
def test_a_branch_that_changes_nothing_is_the_same_run(name, eager):
    states, _ = straight(name)
    trunk = loaded(name)
    trunk.seek(2)
    branch = trunk.branch(loaded(name))
    branch.seek(4)
    twig = branch.branch(loaded(name))
    for step in (5, 1, LAST, 2, 3, 0, 6):
        for simulation in (trunk, branch, twig):
            simulation.seek(step)
            assert state_of(simulation) == states[step]
