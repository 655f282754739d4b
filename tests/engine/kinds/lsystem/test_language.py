import random
from pathlib import Path

import pytest

import studio
from studio.engine.kinds.lsystem.rewriting.python_loop import LoopVariant
from studio.engine.kinds.registry import kind_named
from studio.engine.language.source import Source
from studio.lpy import Lstring, Lsystem, plantgl


def derived(text, steps=None):
    simulation = studio.loads(text)
    simulation.run(steps)
    return str(simulation.state)


@pytest.mark.parametrize(
    ("text", "want"),
    [
        ("Axiom: A(1)\nproduction:\nA(x)\n   --> B(x,\n  2)\n", "B(1,2)"),
        ("Axiom: A(1) A(3)\nproduction:\nA(x if x > 2) --> B\n", "A(1)B"),
        ("Axiom: ABAC\nproduction:\nA > or(B, D) --> E\n", "EBAC"),
        ("Axiom: A[BC]A[B]\nproduction:\nA > [B=] --> E\n", "A[BC]E[B]"),
        ("Axiom: A(1)\nproduction:\nA(x) --> new('B', x, 2)\n", "B(1,2)"),
        ("Axiom: AB\nproduction:\n$A(node) --> $node C(node.direct_child().name)\n", "AC(B)B"),
        (
            "Axiom: A\nproduction:\nA:\n  nsproduce([('B', 1), 'C(2)'])\n  nsproduce(makestring(D(3)))\n",
            "B(1)C(2)D(3)",
        ),
        ("module Stem\nmodule Stalk = Stem\nAxiom: Stalk\nproduction:\nStem --> F\n", "F"),
        ("Axiom: A\nproduction:\nA:\n\tif True:\n\t\tnproduce B\n        produce C\n", "BC"),
        ("Axiom: A\nproduction:\nC --> C\ndef two(): return 2\nA --> B(two())\n", "B(2)"),
        ("def EndEach(s): s[0][0] = 5\nAxiom: A(1)\n", "A(5)"),
        ("def EndEach(s): del s[0]\nAxiom: AB\n", "AB"),
        ("def EndEach(s):\n  del s[0]\n  s.insertAt(1, 'C(1)')\n  return s\nAxiom: AB\n", "BC(1)"),
        ("def End(s): return s.replace('A(n)', 'Z')\nAxiom: A(1)BA\n", "ZBA"),
        (
            "def End(s): return [('R', s.find('B'), s.endBracket(1), s.children(0))]\nAxiom: A[B]C\n",
            "R(2,3,[2, 4])",
        ),
        (
            "Axiom: A(ParameterSet(n=1))\nproduction:\nA(p):\n  p.setdefault(n=5, m=2)\n  produce B(p.n, p['m'])\n",
            "B(1,2)",
        ),
        (
            "def StartEach(): backward()\nAxiom: A[B]C\nproduction:\nA >> [?I(i) --> D(i.next().name)\n",
            "D(B)[B]C",
        ),
        ("@defaultparameters\ndef defaults():\n  size = 3\nAxiom: A(size)\n", "A(3)"),
        (
            "from openalea.lpy.__lpyfuture__ import *\nAxiom: A\nderivation length: 3\nproduction:\nA:\n  if getIterationNb() == 1: DiscardNewString()\n  produce AB\n",
            "ABB",
        ),
        (
            "import importlib, openalea.lpy as lpy\nimportlib.reload(lpy)\nAxiom: A(lpy.getGroup())\n",
            "A(0)",
        ),
        (
            "def End(s, scene): return [('N', len(scene), type(scene[0].geometry).__name__)]\nAxiom: F(1, 0) @O(1)\n",
            "N(2,Cone)",
        ),
    ],
)
def test_meaning(text, want):
    assert derived(text) == want


def test_end_runs_at_the_last_step_only_and_later_steps_go_on_from_before_it():
    simulation = studio.loads(
        "def End(s): return s + 'Z'\nAxiom: A\nderivation length: 2\nproduction:\nA --> AB\n"
    )
    seen = []
    for step in (2, 3, 1, 2):
        simulation.seek(step)
        seen.append(str(simulation.state))
    assert seen == ["ABBZ", "ABBB", "AB", "ABBZ"]


def test_stop_sets_the_length():
    simulation = studio.loads(
        "def EndEach(s):\n  if len(s) > 2: Stop()\nAxiom: A\nderivation length: 50\nproduction:\nA --> AB\n"
    )
    simulation.run()
    assert (simulation.index, simulation.length) == (2, 2)
    simulation.run(4)
    assert len(simulation.state) == 5


def test_a_hook_can_add_to_the_picture():
    simulation = studio.loads("def End(s, scene): return scene + Sphere(5)\nAxiom: F\n")
    simulation.run()
    assert simulation.scene().bounds[1][2] == pytest.approx(1)
    assert simulation.scene(hook_scene=True).bounds[1][2] == pytest.approx(5)


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("Axiom: A(0)\nproduction:\nA(x) --> B C(1 / x)\n", 3, 14, "division by zero"),
        ("Axiom: A\nproduction:\nA:\n  if x\n", 4, 7, "expected ':'"),
        ("Axiom: A\nproduction:\nA --> B(1\n", 3, 8, "never closed"),
        ("Axiom: A\nproduction:\nA(x) < B(x) --> C\n", 3, 1, "twice"),
        ("Axiom: A\nA --> B\n", 2, 1, "after 'production:'"),
        ("Axiom: A\nderivation length: 'x'\n", 2, 1, "must be a number"),
        ("Axiom: A\nproduction:\nA --> F('long')\n", 3, 1, "cannot draw F('long')"),
        ("Axiom: F ]\n", 1, 1, "closes no branch"),
        ("\nx = Octree()\n", 2, 5, "does not provide PlantGL's Octree"),
        ("import sys\nsys.exit()\n", 2, 1, "exit"),
        ("def f(): f()\nf()\n", 1, 10, "keeps calling itself"),
        ("x = 1\nif x: print 'a'\n", 2, 7, "the print statement is Python 2"),
        ("x = xrange(3)\n", 1, 5, "xrange is Python 2"),
        ("Axiom: A\nproduction:\nA → B\n", 3, 3, "rightwards arrow"),
    ],
)
def test_faults_name_their_place_and_cause(text, line, column, words):
    with pytest.raises(studio.ModelError) as raised:
        simulation = studio.loads(text)
        simulation.run()
        simulation.scene()
    assert (raised.value.line, raised.value.column) == (line, column)
    assert words in raised.value.message


def test_a_fault_names_the_module_and_keeps_the_last_step():
    simulation = studio.loads(
        "Axiom: A(2)\nderivation length: 5\nproduction:\nA(x) --> F(1 / x) A(x - 1)\n"
    )
    with pytest.raises(studio.ModelError) as raised:
        simulation.run()
    assert raised.value.module == "A(0)"
    assert (simulation.index, str(simulation.state)) == (2, "F(0.5)F(1.0)A(0)")


@pytest.mark.parametrize("section", ["production:", "decomposition:\nmaximum depth: 60"])
def test_runaway_growth_is_refused(section, monkeypatch):
    monkeypatch.setenv("PRIMORDIA_MAX_MODULES", "5000")
    with pytest.raises(
        studio.ModelError, match=r"step \d+ .* 5,000 modules.*PRIMORDIA_MAX_MODULES"
    ):
        derived(f"Axiom: A\nderivation length: 60\nproduction:\n{section}\nA --> AAAA\n")


def test_deep_nesting_works():
    simulation = studio.loads(
        "Axiom: A(20000)\nproduction:\ndecomposition:\nmaximum depth: 30000\nA(n):\n  if n: produce [F A(n - 1)]\n"
    )
    simulation.run()
    assert simulation.scene().bounds[1][2] == pytest.approx(20000)


def test_pasted_and_imported_files(tmp_path):
    (tmp_path / "rules.txt").write_text("A --> B(1 / n)\n")
    (tmp_path / "other.lpy").write_text("module Leaf\nproduction:\nC --> Leaf\n")
    model = tmp_path / "main.lpy"
    model.write_text("lpyimport other\nn = 1\nAxiom: A C\nproduction:\n%pastefile rules.txt\n")
    assert [module.name for module in Lsystem(model).derive()] == ["B", "Leaf"]
    with pytest.raises(studio.ModelError) as raised:
        studio.load(model, {"n": 0}).run()
    assert (raised.value.path, raised.value.line) == (tmp_path / "rules.txt", 1)


def test_an_undeclared_word_is_warned_of_and_the_fix_declares_it():
    text = "x = 1\nAxiom: Stem(1) FFAB\nproduction:\nStem(t) --> Stem(t + 1)\n"
    (warning,) = kind_named("lpy").diagnose(Source(text))
    assert "'Stem'" in warning.message and warning.line == 2
    assert [len(studio.loads(each).state) for each in (text, warning.fix.text)] == [8, 5]


def test_scripts():
    system = Lsystem()
    system.setCode(
        "extern(n=1)\nAxiom: A\nderivation length: 3\nproduction:\nA --> F(n) A\n", {"n": 2}
    )
    assert str(system.derive()) == "F(2)F(2)F(2)A"
    system.n, system.axiom = 5, "B A"
    system.addProductionRule("B --> C")
    assert str(system.iterate(1)) == "CF(5)A"
    assert [len(string) for string in system] == [2, 3, 4, 5]
    scene = system.sceneInterpretation(system.derive(Lstring("A"), 0, 2))
    assert plantgl.BoundingBox(scene).getZRange() == pytest.approx(10)
    assert [shape.id for shape in scene] == [0, 1]


def random_string(rng, size):
    text, depth = "", 0
    for _ in range(size):
        letter = rng.choice("AAABBC+[]")
        if letter != "]" or depth:
            depth += (letter == "[") - (letter == "]")
            text += f"{letter}({rng.randrange(3)})" if letter in "AB" else letter
    return text + "]" * depth


def test_inline_matching_equals_the_general_matcher():
    rng = random.Random(1)
    applied = 0
    for _ in range(300):
        names = iter("abcdefghijklmnopq")

        def atoms(most, names=names):
            chosen = rng.choices("AABC", k=rng.randint(1, most))
            return "".join(
                c if c == "C" else f"{c}({rng.choice([next(names), '1'])})" for c in chosen
            )

        forward = rng.random() < 0.5
        left = rng.choice(["", f"{atoms(2)} <", f"{atoms(1)} <<" * forward])
        right = rng.choice(
            ["", f"> {atoms(2)}", f"> [{atoms(1)}] {atoms(1)}", f">> {atoms(1)}" * (not forward)]
        )
        head = f"{left} {atoms(2)} {right}".strip()
        system = Lsystem()
        system.setCode(
            f"ignore: +\nAxiom: {random_string(rng, 60)}\nproduction:\n{head} --> B(1) D(sorted(locals().items()))\n"
        )
        results = []
        for inline in (True, False):
            results.append([])
            applied += system._system.loop("production", 0, LoopVariant(forward, inline=inline))(
                system._system.axiom, results[-1], 1, 10**6
            )
        assert results[0] == results[1], head
    assert applied > 200


def test_mutated_models_give_a_result_or_a_model_error(monkeypatch):
    monkeypatch.setenv("PRIMORDIA_MAX_MODULES", "20000")
    rng = random.Random(2)
    texts = [path.read_text() for path in sorted((Path(__file__).parent / "cases").glob("*.lpy"))]
    faults = 0
    for _ in range(600):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = (
                text[:at]
                + rng.choice([*"()[]<>:,*$#'\"\n\t -x0", "", "-->", "produce "])
                + text[at + rng.randrange(3) :]
            )
        kind_named("lpy").diagnose(Source(text))
        try:
            simulation = studio.loads(text)
            simulation.run(min(simulation.length, 4))
            simulation.scene()
        except studio.ModelError as error:
            faults += 1
            assert 1 <= error.line <= text.count("\n") + 1, text
    assert 100 < faults < 550
