"""Drawing never changes the development, and drawing that only computes costs no checkpoint."""

import copyreg
import itertools

import pytest

import studio
from studio.engine.history.checkpoint import Checkpoint

MODEL = """import heapq, itertools, math, operator, random
import numpy as np
from collections import defaultdict
from dataclasses import dataclass
seen, cells, order, box = [], np.zeros(1), list(range(20)), ParameterSet(n=0)
def note(*ignored):
    seen.append(1)
    return 1
{setup}
def changes():
    return len(seen) + int(cells[0]) + (order != sorted(order)) + box.n + {more}
Axiom: A(0) B({held})
derivation length: 3
production:
A(n) --> A(changes())
interpretation:
B(held):
    {drawing}
    produce F
"""


def case(drawing, setup="", more="0", held="0"):
    text = MODEL.format(drawing=drawing, setup=setup, more=more, held=held)
    return pytest.param(text, id=drawing)


def own_class(member):
    return f"class Own:\n    {member}\nown = Own()"


ALTERING = [
    case("heapq.heappush(seen, 1)"),
    case("np.add(cells, 1, out=cells)"),
    case("np.add(cells, 1, cells)"),
    case("np.add(*(cells, 1, cells))"),
    case("np.add(cells, 1, **{'out': cells})"),
    case("np.add.at(cells, 0, 1)"),
    case("np.clip(cells, 1, 2, cells)"),
    case("list(map(np.add, [cells], [1], [cells]))"),
    case("cells.fill(1)"),
    case("operator.setitem(cells, 0, 1)"),
    case("random.shuffle(order)"),
    case("mix(order)", "from random import shuffle as mix"),
    case("put(box, 'n', 1)", "put = setattr"),
    case("box.set(n=1)"),
    case("push(1)", "push = seen.append"),
    case("list.append(seen, 1)"),
    case("list(map(seen.append, [1]))"),
    case("sorted([1], key=note)"),
    case("max([1], key=lambda x: seen.append(x))"),
    case("actions[0]()", "actions = [note]"),
    case("held()", held="note"),
    case("held.append(1)", held="seen"),
    case("min([1], key=held)", held="seen.append"),
    case("nproduce F(held)", "class Own(float):\n    def __float__(self): return note() + 0.0", held="Own(1)"),
    case("turtle_like.append(1)", "turtle_like = seen"),
    case("record(1)", "record = note"),
    case("quiet()", "def quiet(): pass\nquiet = note"),
    case("quiet()", "def quiet(act=note): act()"),
    case("quiet()", "def wrap(f): return lambda: f()\nquiet = wrap(note)"),
    case("nsproduce('F(note())')"),
    case("counts[getIterationNb()]", "counts = defaultdict(int)", "len(counts)"),
    case("axis.normalize()", "axis = Vector3(2, 0, 0)", "int(2 - axis.x)"),
    case("own.size", own_class("size = property(note)")),
    case("own.size", "getter = vars(__import__('builtins'))['prop' + 'erty']\n" + own_class("size = getter(note)")),
    case("own.missing", own_class("def __getattr__(self, name): note()")),
    case("own + 1", own_class("def __add__(self, other): note()")),
    case("len(held)", own_class("def __len__(self): return note()"), held="own"),
    case("Own()", "class Own:\n    def __init__(self): note()"),
    case("useGroup(1)", more="getGroup()"),
    case("backward()", more="(not isForward())"),
    case("Stop()"),
]  # fmt: skip
# What has been read from an iterator cannot be put back.
COUNTED = "next(numbers) - getIterationNb()"
CONSUMING = [
    case("next(numbers)", "numbers = iter(range(99))", COUNTED),
    case("list(zip([1], numbers))", "numbers = itertools.count()", COUNTED),
    case("for n in numbers: break", "numbers = (n for n in range(99))", COUNTED),
]
PURE = [
    case("nproduce F(math.sin(len(seen)) + min(order) + max(1, 2, key=abs))"),
    case("nproduce @M((Vector3(1, 2, 3) + axis).normed())", "axis = Vector3(2, 0, 0)"),
    case("nproduce F(profile(0.5)) @M(*curve.getPointAt(0.5), 0) Sweep(curve, curve, 1, 0.5, 1, profile)",
         "curve = NurbsCurve2D([(0, 0, 1), (0.3, 1, 1), (0.7, 1, 1), (1, 0, 1)])\nprofile = QuantisedFunction(curve)"),
    case("turtle.push(); turtle.F(len(seen) + 1); turtle.pop()"),
    case("nproduce F(random.uniform(1, 2) + np.sqrt(cells[0]) + np.sum(cells))"),
    case("nproduce F(twice(held.n))", "def twice(x): return sum([x for _ in range(2)])", held="box"),
    case("nproduce F(held.size)", "@dataclass\nclass Leaf:\n    size: float\n    def grow(self): self.size += 1", held="Leaf(1)"),
    case("nproduce F(own.size)", own_class("size = property(lambda self: 2)")),
    case("points = []; points.append(1); record(points=len(points))"),
    case("'a property'  # property"),
]  # fmt: skip


@pytest.mark.parametrize("text", ALTERING + CONSUMING)
@pytest.mark.parametrize("look", ["scene", "summary", "table"])
def test_looking_at_every_step_changes_nothing(text, look):
    simulation = studio.loads(text)
    for _ in range(3):
        getattr(simulation, look)()
        simulation.step()
        assert simulation.state[0].args == [0]
    assert simulation.index == simulation.length == 3


@pytest.mark.parametrize("numbers", ["count()", "cycle(range(9))"])
def test_drawing_leaves_an_iterator_alone_that_cannot_be_pickled(numbers, monkeypatch):
    for cls in (itertools.count, itertools.cycle):  # as from Python 3.14
        monkeypatch.setitem(copyreg.dispatch_table, cls, lambda _: 1 / 0)
    (text,) = case("next(numbers)", f"numbers = itertools.{numbers}", COUNTED).values
    test_looking_at_every_step_changes_nothing(text, "scene")


@pytest.mark.parametrize("text", PURE)
def test_drawing_that_only_computes_takes_no_checkpoint(text, monkeypatch):
    simulation = studio.loads(text)
    simulation.step()
    simulation.scene()
    monkeypatch.setattr(Checkpoint, "__init__", lambda *a, **k: pytest.fail("took a checkpoint"))
    simulation.scene(color="order")
