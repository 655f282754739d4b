"""Each fast way gives exactly what the plain one does."""

import os
import random
import re
from collections import Counter

import numpy as np
import pytest

import studio
from studio.engine.core.jit import STRING_KERNELS
from studio.engine.kinds.lsystem.rewriting import passes
from studio.engine.kinds.lsystem.strings.packed import Packed, pack

GRAMMARS = int(os.environ.get("PRIMORDIA_GRAMMARS", 80))
NEVER = 10**18
THRESHOLDS = {  # the work after which the kernel is used, and after which matches are kept
    "plain": (NEVER, NEVER),
    "loop": (NEVER, NEVER),
    "matched once": (NEVER, 0),
    "kernel": (0, 0),
}


@pytest.fixture
def load(monkeypatch):
    STRING_KERNELS.load()

    def load(text, way):
        monkeypatch.setattr(passes, "KERNEL_WORK", THRESHOLDS[way][0])
        monkeypatch.setattr(passes, "UPDATE_ONLY_WORK", THRESHOLDS[way][1])
        monkeypatch.setattr(passes, "KERNEL_LENGTH", 0)
        monkeypatch.setattr(passes, "_LOST_ON_DEFERRED", 0)
        simulation = studio.loads(text)
        simulation.timeline.model.system.inline = way != "plain"
        return simulation

    return load


def outcome(simulation):
    """All that a model can show of itself. `repr` tells 1 from 1.0 and True, and 0.0 from -0.0."""
    seen = []
    try:
        while simulation.index < simulation.length and len(simulation.state) < 400:
            simulation.step()
            seen.append(repr(list(simulation.timeline.model.shown)))
        with simulation.timeline.runtime.active():
            drawing = simulation.timeline.model.interpret(geometry=False)
            seen += [repr(list(drawing.modules)), list(drawing.origins)]
    except studio.ModelError as error:
        seen.append((error.message, error.line, error.column, error.module))
    with simulation.timeline.runtime.active():
        namespace = simulation.timeline.runtime.namespace
        return *seen, random.getstate(), repr([namespace.get(name) for name in ("total", "log")])


PRELUDE = """import math
from math import *
from random import *
k, half, total, log, table = 3, 0.5, 0, [], [2, -1.5, 7, 0]
curve = QuantisedFunction([(-50, 1), (0, -2), (50, 3)])
class limits: top = 4
def twice(v, extra=1):
    if v > 9: return v - extra
    v *= 2
    return v
def noted(v):
    log.append(v)
    return v + len(log) % 2
def StartEach():
    global k
    k += 1
    DIRECTION
"""
KINDS = [("A", 1), ("A", 1), ("B", 2), ("C", 0), ("A", 0), ("D", 1)]
FORMS = [
    *(f"({{}} {op} {{}})" for op in ["+", "+", "-", "-", "*", "*", "/", "//", "%", "<", "<=", "==", "!=", ">", ">=", "and", "or"]),
    *(f"{name}({{}})" for name in ["abs", "int", "float", "round", "floor", "math.ceil", "sin", "cos", "atan", "tanh", "fabs"]),
    *(f"{name}({{}}, {{}})" for name in ("min", "max", "atan2", "twice")),
    "(-{})", "(+{})", "(not {})", "({} if {} else {})", "({} < {} <= {})", "({} in (0, 1, 2.5))",
    "({} not in table)", "table[int({}) % 7 - 3]", "(1, 2.5)[{} > 0]", "twice({})", "radians({})",
    "degrees({})", "sqrt(abs({}))", "log10(abs({}) + 1)", "exp({} % 3)", "({} % 5) ** 2", "curve({} % 9)",
    "(abs({}) % 9 + 1) ** ({} % 3 - 1)", "pow(abs({}) % 4, 2)", "tan({})", "acos({} % 1)",
]  # fmt: skip
RISKY = [
    "({} * 94906267 ** 2)",
    "sqrt({})",
    "({} * 1e308)",
    "({} % 3 - 1) ** -0.5",
    "table[{}]",
    "asin({})",
]
DRAWS = ["random()", "uniform(-2, k)", "randint(-1, 5)", "gauss(0, 2)", "choice(table)", "randrange(7)", "normalvariate(1, 2)"]  # fmt: skip
LEAVES = ["1", "2", "-3", "0.5", "2.0", "-1.25", "True", "k", "half", "pi", "limits.top", "getIterationNb()", "len(table)"]  # fmt: skip


class Grammar:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.draws, self.python, self.risky, self.texts = (
            rng.random() < p for p in (0.4, 0.3, 0.25, 0.2)
        )
        direction = rng.choice(["pass", "pass", "backward()", "backward() if k % 2 else forward()"])
        lines = [
            PRELUDE.replace("DIRECTION", direction),
            rng.choice(["", "", "ignore: +", "ignore: + C", "consider: A B", "ignore: [ ]"]),
            f"context().options.setSelection('String matching', {int(rng.random() < 0.9)})",
            "Axiom: " + " ".join(self.word([], 0) for _ in range(30)),
            "derivation length: 4",
            "production:",
            *(self.rule(contexts=True) for _ in range(rng.randint(1, 5))),
        ]
        for section in ("decomposition", "interpretation"):
            if rng.random() < 0.4:
                depth = rng.randint(1, 3)
                lines += [f"{section}:", f"maximum depth: {depth}"]
                lines += [self.rule(rng.random() < 0.2) for _ in range(rng.randint(1, 2))]
        self.text = "\n".join(lines) + "\n"

    def value(self, names, depth=2):
        rng = self.rng
        if depth == 0 or rng.random() < 0.3:
            if depth and self.draws and rng.random() < 0.3:
                return rng.choice(DRAWS)
            return rng.choice(names if names and rng.random() < 0.7 else LEAVES)
        form = rng.choice(RISKY if self.risky and rng.random() < 0.1 else FORMS)
        if self.python and rng.random() < 0.08:
            form = rng.choice(["noted({})", "sum([{}, 1])", "len([z for z in range(2) if z < {}])"])
        return form.format(*(self.value(names, depth - 1) for _ in range(form.count("{}"))))

    def word(self, names, depth=2):
        rng = self.rng
        roll = rng.random()
        if roll < 0.15:
            return f"[{' '.join(self.word(names, depth) for _ in range(rng.randint(0, 3)))}]"
        if roll < 0.25:
            return rng.choices(["+", "F", "%", "[", "]"], [10, 5, 1, 0.3, 0.3])[0]
        if roll < 0.4 and self.texts:
            return f"E({rng.choice(['None', 'str(1)' * self.python or '2', repr('tip'), repr('bud')])})"
        name, arity = rng.choice(KINDS)
        return name + (
            f"({', '.join(self.value(names, depth) for _ in range(arity))})" if arity else ""
        )

    def atom(self, names):
        name, arity = self.rng.choice(KINDS)
        slots = ["1" if self.rng.random() < 0.1 else f"v{len(names) + at}" for at in range(arity)]
        names += [slot for slot in slots if slot != "1"] + ["half"] * slots.count("1")
        return f"{name}({', '.join(slots)})" if arity else name

    def rule(self, contexts):
        rng, names = self.rng, []
        if self.texts and rng.random() < 0.4:
            test = rng.choice(["s == 'tip'", "s != 'bud'", "s is None", "s in ('bud', 2)", "s"])
            return f"E(s):\n  if {test}: produce E('bud') C E(s)"
        head = own = self.atom(names)
        if contexts and rng.random() < 0.15:
            head += " " + rng.choice([self.atom, lambda _: "+", lambda _: "]"])(names)
        if contexts and rng.random() < 0.35:
            left = rng.choice(["{} <", "{} <", "{} <<", "{} {} <", "{} [ <", "{} {} <<", "{} [ <<"])
            head = left.format(*(self.atom(names) for _ in range(left.count("{}")))) + " " + head
        if contexts and rng.random() < 0.35:
            right = rng.choice(
                [
                    "> {}",
                    "> {}",
                    "> [{}] {}",
                    "> [{}",
                    "> ]",
                    "> {} {}",
                    ">> {}",
                    ">> [{}] {}",
                    ">> {} ]",
                ]
            )
            right = right.replace(">>", ">") if "<<" in head else right
            head += " " + right.format(*(self.atom(names) for _ in range(right.count("{}"))))
        if rng.random() < 0.05:
            return f"{head} -static-> {self.word([], 1)} C"
        return "\n".join([f"{head}:", "  global total", *self.block(names, own, "  ")])

    def block(self, names, own, indent):
        rng, lines, names = self.rng, [], list(names)

        def successor():
            return " ".join(self.word(names) for _ in range(rng.randint(1, 3)))

        for _ in range(rng.randint(0, 2)):
            roll = rng.random()
            if roll < 0.3:
                target = rng.choice(["w", *(name for name in names if name != "half")])
                lines.append(
                    f"{target} {rng.choice(['=', '+='] if target in names else '=')} {self.value(names)}"
                )
                names.append(target)
            elif roll < 0.4:
                lines.append(rng.choice(["total += 1", f"total, w = {self.value(names)}, total"]))
            elif roll < 0.5:
                lines.append(f"nproduce {successor()}")
            elif roll < 0.6:
                items = rng.choice(
                    [
                        "range(2)",
                        "range(1, 3)",
                        "range(4, 0, -2)",
                        "range(k % 3)",
                        "table",
                        "(half, 1)",
                    ]
                )
                lines += [
                    f"for n in {items}:",
                    "  if n == 1: continue",
                    f"  nproduce {self.word([*names, 'n'])}",
                ]
            elif roll < 0.65:
                lines += [
                    "u = 0",
                    "while True:",
                    "  u += 1",
                    f"  if u > 2 or {self.value(names)}: break",
                ]
                names.append("u")
            elif roll < 0.67 and self.risky:
                lines += [f"if {self.value(names)}: unset = 1", "total = unset"]
            elif len(indent) < 6:
                lines += [
                    f"if {self.value(names)}:",
                    *self.block(names, own, "  " if len(indent) < 4 else "      "),
                ]
        endings = [f"produce {successor()}", f"produce {own}", "produce *", "pass", "return"]
        lines.append(rng.choices(endings, [10, 2, 1, 3, 0.5])[0])
        return [indent + line for line in lines]


def visiting_grammar(seed):
    rng = random.Random(seed)
    words = rng.choices(
        ["A(cell())", "B(cell())", "[A(cell())]", "+", "%"], [6, 3, 2, 2, 0.2], k=25
    )
    heads = [
        "{}(p)",
        "A(q) < {}(p)",
        "{}(p) > B(q)",
        "A(q) << {}(p)",
        "{}(p) >> A(q)",
        "{}(p) > [A(q)]",
    ]
    lines = [
        "from random import random\ndef cell(): return ParameterSet(x=random())",
        "def StartEach():\n  backward() if getIterationNb() % 2 else forward()",
        f"ignore: +\nAxiom: {' '.join(words)}\nderivation length: 6\nproduction:",
    ]
    for name in rng.choices("AB", k=rng.randint(1, 3)):
        head = rng.choice(heads).format(name)
        update = (
            "p.x += q.x * random()" if "q" in head else "p.x = min(p.x * 1.5, 1 / int(p.x < 9))"
        )
        ending = rng.choices(
            ["produce @", "if p.x > 0.7: produce @", "if p.x > 2: produce @ B(cell())"], [6, 2, 1]
        )
        lines.append(f"{head}:\n  {update}\n  {ending[0].replace('@', name + '(p)')}")
    return "\n".join(lines) + "\n"


def ways_taken(load, texts):
    taken = Counter()
    for text in texts:
        wanted = outcome(load(text, "plain"))
        for way in ("loop", "matched once", "kernel"):
            simulation = load(text, way)
            assert outcome(simulation) == wanted, f"the {way} way differs on\n{text}"
            names = {taken.name for taken in simulation.timeline.model.system.ways().values()}
            taken.update(names)
            taken["fault"] += way == "loop" and isinstance(wanted[-3], tuple)
    return taken


def test_generated_grammars_derive_alike_on_every_way(load):
    taken = ways_taken(load, (Grammar(seed).text for seed in range(GRAMMARS)))
    assert min(taken["kernel"], taken["loop"]) > GRAMMARS / 3
    assert GRAMMARS / 20 < taken["fault"] < GRAMMARS / 2


def test_rules_that_update_objects_derive_alike_on_every_way(load):
    taken = ways_taken(load, map(visiting_grammar, range(GRAMMARS // 4)))
    assert taken["matched once"] > GRAMMARS / 10


@pytest.mark.parametrize("way", THRESHOLDS)
def test_whole_numbers_stay_whole_and_never_overflow(load, way):
    simulation = load("Axiom: A(1, 7)\nproduction:\nA(n, m) --> A(n * 3, -m // 2 % 5)\n", way)
    simulation.run(60)
    n, m = simulation.state[0].args
    assert n == 3**60 and type(n) is type(m) is int


@pytest.mark.parametrize("way", THRESHOLDS)
def test_division_by_zero_is_an_error_at_its_line(load, way):
    simulation = load(
        "Axiom: A(3)\nproduction:\nA(n):\n  m = n - 1\n  produce F(1 / m) A(m)\n", way
    )
    with pytest.raises(studio.ModelError, match="ZeroDivisionError") as caught:
        simulation.run(5)
    assert (caught.value.line, caught.value.module, simulation.index) == (5, "A(1)", 2)


@pytest.mark.parametrize("way", THRESHOLDS)
@pytest.mark.parametrize("rule", ["A --> AAAA", "A:\n  while True: nproduce A", "decomposition:\nmaximum depth: 60\nA --> AAAA"])  # fmt: skip
def test_runaway_growth_meets_the_module_limit(load, way, rule, monkeypatch):
    monkeypatch.setenv("PRIMORDIA_MAX_MODULES", "5000")
    with pytest.raises(studio.ModelError, match="limit of 5,000 modules") as caught:
        load(f"Axiom: A\nderivation length: 60\nproduction:\n{rule}\n", way).run()
    assert caught.value.line == 4 + 2 * ("depth" in rule)


@pytest.mark.parametrize("way", ["loop", "matched once", "kernel"])
def test_a_hundred_thousand_nested_branches(load, way):
    simulation = load(
        "Axiom: A(100000)\nproduction:\nF(a) < F(b) --> F(a + b)\n"
        "decomposition:\nmaximum depth: 100000\nA(n):\n  if n: produce [F(1) A(n - 1)]\n",
        way,
    )
    simulation.run(2)
    assert len(simulation.state) == 300_001
    assert simulation.scene().bounds[1][2] == 199_999


def test_python_and_the_kernel_share_a_pass_and_say_why(load):
    text = (
        "notes = []\nAxiom:\n  nproduce A(0)\n  for i in range(50): nproduce F(i)\nderivation length: 3\nproduction:\n"
        "F(x) --> F(x * 2)\nA(n):\n  notes.append(n)\n  produce F(n) B(notes) A(n + 1)\n"
    )
    simulation = load(text, "kernel")
    assert outcome(simulation) == outcome(load(text, "plain"))
    assert isinstance(simulation.timeline.model.shown, Packed)
    fast, slow = simulation.timeline.model.system.ways().values()
    assert (fast.name, fast.reason) == ("kernel", "")
    assert "loop" in slow.name and "notes.append" in slow.reason


def test_the_kernel_may_add_as_many_modules_as_it_leaves_to_python(load):
    text = "Axiom: A(1) B C\nproduction:\nA(x) --> A(sum([x, 1]))\nB --> C C\n"
    simulation = load(text, "kernel")
    simulation.run()
    assert str(simulation.state) == "A(2)CCC"


@pytest.mark.parametrize(
    ("direction", "rules"),
    [
        (
            "backward",
            "I(d) >> [I(a)] I(b) --> I(a + b)\nI(d) >> I(b) ] --> I(b * 3)\nI(d) >> I(b) --> I(b + 1)",
        ),
        ("forward", "I(a) I(b) << I(d) --> I(a - b + d)\nI(a) [ << I(d) --> I(a + 1)"),
        ("forward", "I(a) << I(d) --> I(a + 1)\nB --> I(sum([1, 2]))"),
    ],
)
def test_new_contexts_across_branches(load, direction, rules):
    text = (
        f"{direction}()\nAxiom: I(1) [I(2) [I(3)] I(4) B I(5)] I(6) [I(7) I(8)] [I(9)] I(10) I(11)\n"
        f"derivation length: 3\nproduction:\n{rules}\n"
    )
    assert ways_taken(load, [text])["kernel"] == ("sum" not in rules)


def test_a_change_to_the_state_counts_on_every_way(load):
    for way in THRESHOLDS:
        simulation = load("Axiom: A(1) B(1)\nproduction:\nA(x) --> A(x + 1)\nB(x) --> B(x)\n", way)
        simulation.step()
        simulation.state[0].args = [10]
        simulation.step()
        assert str(simulation.state) == "A(11)B(1)"


def test_a_string_stays_packed_in_the_steps_in_which_no_hook_reads_it(load):
    text = (
        "def EndEach(lstring):\n  if getIterationNb() == 2: lstring[0].args = [100]\n  return lstring\n"
        "Axiom: A(0) ?P\nproduction:\nA(x) --> A(x + 1)\n"
    )
    simulation, packed = load(text, "kernel"), []
    for _ in range(5):
        simulation.step()
        packed.append(isinstance(simulation.timeline.model.shown, Packed))
    assert packed == [True, True, False, True, True]
    assert str(simulation.state) == "A(102)?P"


@pytest.mark.parametrize("way", THRESHOLDS)
def test_a_hook_may_keep_its_string_and_change_it_later(load, way):
    text = (
        "kept = []\ndef EndEach(lstring): kept.append(lstring)\n"
        "def StartEach():\n  if kept: kept[-1][0].args = [kept[-1][0][0] * 10]\n"
        "Axiom: A(0)\nproduction:\nA(x) --> A(x + 1)\n"
    )
    simulation = load(text, way)
    simulation.run(3)
    assert str(simulation.state) == "A(111)"


@pytest.mark.parametrize("way", THRESHOLDS)
@pytest.mark.parametrize(
    "hooks",
    [
        "def EndEach(s): kept.append(s[0]); return s\ndef StartEach():\n  if kept: kept[-1][0] = 9",
        "def StartEach(s): kept.append(s[0])\ndef EndEach(s): kept[-1][0] = 9",
    ],
)
def test_a_kept_module_does_not_write_into_a_later_string(load, way, hooks):
    simulation = load(f"kept = []\n{hooks}\nAxiom: A(0)\nproduction:\nZ --> Z\n", way)
    simulation.run(3)
    assert str(simulation.state) == "A(0)"


def test_one_name_may_have_thousands_of_rules(load):
    rules = "".join(f"A({k}) --> A({k + 1})\n" for k in range(3100))
    simulation = load(f"Axiom: A(3098)\nproduction:\n{rules}", "loop")
    simulation.run(3)
    assert str(simulation.state) == "A(3100)"


def test_a_string_that_python_needs_in_every_step_is_seldom_packed(load, monkeypatch):
    simulation = load(
        "def EndEach(s): s[0]\nAxiom: A(0)\nproduction:\nA(x) --> A(x + 1)\n", "kernel"
    )
    packs = []
    monkeypatch.setattr(passes, "pack", lambda *given: packs.append(1) or pack(*given))
    simulation.run(200)
    assert 2 < len(packs) < 10 and str(simulation.state) == "A(200)"


def test_packing_keeps_every_value_and_its_type(monkeypatch):
    STRING_KERNELS.load()
    rng = random.Random(0)
    values = [0, -0.0, True, False, 2**53 - 1, 2**53, -(10**30), 1e308, float("nan"), "a", None, np.float64(2), [1]]  # fmt: skip
    modules = [(rng.choice("ABC"), *rng.choices(values, k=rng.randrange(6))) for _ in range(500)]
    many_names = [(f"M{number}",) for number in range(2000)]
    for compiled in (True, False):
        monkeypatch.setattr(STRING_KERNELS, "loaded", compiled)
        packed = pack(modules)
        assert repr(list(packed)) == repr(modules) and repr(packed[-3]) == repr(modules[-3])
        assert list(pack(many_names)) == many_names


@pytest.mark.parametrize(
    ("setup", "update"),
    [
        ("", "max([1], key=sprout)"),
        ("", "list(map(nsproduce, ['B']))"),
        ("", "exec('sprout()')"),
        ("buds = (sprout() for _ in range(99))", "for bud in buds: break"),
        ("class Own:\n  size = property(sprout)\nown = Own()", "own.size"),
        ("class Own:\n  def __add__(self, other): sprout()\nown = Own()", "own + 1"),
    ],
)
def test_a_rule_that_seems_only_to_update_may_produce_indirectly(load, setup, update):
    text = (
        f"def sprout(*ignored):\n  nproduce B\n{setup}\nAxiom: A(1)\nderivation length: 3\n"
        f"production:\nA(p):\n  {update}\n  produce A(p)\n"
    )
    assert outcome(load(text, "matched once")) == outcome(load(text, "plain"))


@pytest.mark.parametrize(
    "rule",
    [
        "* --> X",
        "*(n, x) --> X(n, x)",
        "*(n in 'AB', x, *rest) --> X(n, x, rest)",
        "*(*all) --> X(all)",
        "A(*rest) --> X(rest)",
        "A(x > 1, *rest) --> X(x, rest)",
        "B(2, y < 4) --> X(y)",
    ],
)
def test_a_lone_wildcard_or_condition_matches_in_the_loop_as_in_the_matcher(load, rule):
    text = f"Axiom: A A(1) [ B(2, 3) ] B(2, 5) A(2, 3, 4) C(7)\nproduction:\n{rule}\n"
    assert "'X'" in outcome(load(text, "plain"))[0]
    assert outcome(load(text, "plain")) == outcome(load(text, "loop"))
    assert outcome(load(text, "plain")) == outcome(load(text, "matched once"))


def repeating_grammar(seed):
    """One rule with repeats, wildcards and conditions on its right, which notes all that it binds."""
    rng, names = random.Random(seed), []

    def variable():
        names.append(f"v{len(names)}")
        return names[-1]

    def atom():
        form = rng.choices(
            ["A(@)", "B(@)", "A(@ > 3)", "*(@, @)", "*(@ in 'AB', *@)", "*", "C"],
            [5, 2, 1, 1, 1, 1, 1],
        )[0]
        return re.sub("@", lambda _: variable(), form)

    def item():
        form = rng.choice(["x([@])", "x([@])", "x([@ @])", "x(@)", "x([@] @)", "[@]", "@", "]"])
        return re.sub("@", lambda _: atom(), form)

    def axis(depth):
        words = ["A({})", "A({})", "A({})", "B({})", "C", "+", *["[...]"] * (3 if depth else 0)]
        chosen = (rng.choice(words).format(rng.randrange(9)) for _ in range(rng.randrange(7)))
        return " ".join(f"[{axis(depth - 1)}]" if word == "[...]" else word for word in chosen)

    arrow, direction = rng.choice([(">", "forward"), (">", "backward"), (">>", "backward")])
    context = " ".join(item() for _ in range(rng.randint(1, 2)))
    return (
        f"log = []\n{direction}()\nAxiom: {' '.join(axis(3) for _ in range(6))}\nderivation length: 2\n"
        f"{rng.choice(['', 'ignore: +', 'ignore: + C', 'consider: A B'])}\nproduction:\n"
        f"A(n) {arrow} {context}:\n  log.append([n, {', '.join(names)}])\n  produce A(n + 1) +\n"
    )


def test_repeats_on_the_right_match_in_the_loop_as_in_the_matcher(load):
    inline = bound = 0
    for text in map(repeating_grammar, range(2 * GRAMMARS)):
        simulation = load(text, "loop")
        assert outcome(simulation) == outcome(load(text, "plain")), text
        (way,) = simulation.timeline.model.system.ways().values()
        inline += way.name == "loop"
        bound += bool(simulation.timeline.runtime.namespace["log"])
    assert min(inline, bound) > GRAMMARS


def test_repeats_in_the_new_right_context_count_each_subtree():
    draw = random.Random(0)

    def axis(depth):
        """Its text, and the size of the subtree at each of its modules, in reading order."""
        sides = [axis(depth - 1) for _ in range(draw.randrange(4) if depth else 0)]
        text = "I(0)" + "".join(f"[{own}]" for own, _ in sides)
        below = [size for _, sizes in sides for size in sizes]
        return text, [1 + len(below), *below]

    for _ in range(10):
        text, sizes = axis(5)
        rules = "I(n) >> x([I(sides)]) --> I(1 + sum(sides)) J J J\n"
        simulation = studio.loads(f"backward()\nAxiom: {text}\nignore: J\nproduction:\n{rules}")
        simulation.run()
        assert [module[0] for module in simulation.state if module.name == "I"] == sizes
