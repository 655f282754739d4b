import numpy as np
import pytest
from scipy.linalg import expm

import studio

approx = pytest.approx


def run(text, steps=0):
    simulation = studio.loads(f"derivation length: {steps}\n{text}\n")
    simulation.run()
    return simulation


def column(simulation, name, module="N"):
    table = simulation.table()
    return table[name][table["name"] == module]


def random_tree(seed, count=40):
    """A string of N(p, r, s) among turtle modules, the parents, r, s, and the conductance matrix."""
    rng, words, parents, stack, last = np.random.default_rng(seed), [], [], [], -1
    r, s = rng.uniform(0.1, 5, count), rng.normal(size=count)
    for node in range(count):
        while node and stack and rng.random() < 0.3:
            words.append("]")
            last = stack.pop()
        while node and rng.random() < 0.4:
            words.append("[ +(30)")
            stack.append(last)
        words.append(f"N({node % 3}, {r[node]}, {s[node]}) F(1)")
        parents.append(last)
        last = node
    matrix = np.zeros((count, count))
    for node, parent in list(enumerate(parents))[1:]:
        matrix[np.ix_([node, parent], [node, parent])] += np.array([[1, -1], [-1, 1]]) / r[node]
    return (
        f"module N(p, r, s)\nAxiom: {' '.join(words)} {']' * len(stack)}\n",
        parents,
        r,
        s,
        matrix,
    )


FLOWS = "(parent.p - p) / r + sum((k.p - p) / k.r for k in children)"


@pytest.mark.parametrize("seed", range(4))
def test_a_resistor_network(seed):
    text, _, r, s, matrix = random_tree(seed)
    matrix[0, 0] += 1 / r[0]
    rule = "below = parent.p if parent else 7\n  balance p: (p - below) / r == s + sum((k.p - p) / k.r for k in children)"
    found = column(run(f"{text}continuous:\nN(p, r, s):\n  {rule}"), "p")
    assert found == approx(7 + np.linalg.solve(matrix, s), rel=1e-9)


@pytest.mark.parametrize(
    ("integrator", "steps", "error"), [("adaptive", 1, 1e-6), ("crank-nicolson", 50, 1e-3)]
)
def test_diffusion_on_a_tree(integrator, steps, error):
    text, *_, matrix = random_tree(1)
    rule = f"time step: {1 / steps}\nintegrator: {integrator!r}\ncontinuous:\nN(p, r, s):\n  solve dp/dt = {FLOWS}"
    found = column(run(text + rule, steps), "p")
    assert found == approx(expm(-matrix) @ (np.arange(40) % 3), abs=error)
    assert found.sum() == approx(39)


def test_one_long_implicit_step_has_the_exact_matrix():
    text, *_, matrix = random_tree(2)
    rule = f"time step: 1000\nintegrator: 'crank-nicolson'\ncontinuous:\nN(p, r, s):\n  solve dp/dt = {FLOWS}"
    expected = np.linalg.solve(
        np.eye(40) + 500 * matrix, (np.eye(40) - 500 * matrix) @ (np.arange(40) % 3)
    )
    assert column(run(text + rule, 1), "p") == approx(expected, abs=1e-7)


def test_saturating_sinks_take_all_that_is_made():
    text, _, _, s, matrix = random_tree(3)
    p = column(
        run(f"{text}continuous:\nN(p, r, s):\n  balance p: {FLOWS} + abs(s) - 2 * p / (1 + p)"), "p"
    )
    assert matrix @ p == approx(abs(s) - 2 * p / (1 + p), abs=1e-9)


def test_fluxes_that_are_set_join_the_balance_and_drive_growth():
    text = """module N(p, q, m)
Axiom: N(0, 0, 0) N(0, 0, 0) [ N(0, 0, 0) ] N(0, 0, 0)
continuous:
N(p, q, m):
  set q = (p - (parent.p if parent else 0)) / 2
  balance p: t * (not children) + sum(k.q for k in children) - q
  solve dm/dt = q"""
    simulation = run(text, 2)
    assert column(simulation, "p") == approx([8, 16, 20, 20])
    assert column(simulation, "m") == approx([4, 4, 2, 2])


@pytest.mark.parametrize("count", [40, 300])
def test_sums_over_relatives(count):
    text, parents, r, s, _ = random_tree(5, count)
    above = np.zeros((count, count), bool)  # [i, j]: i carries j
    for node, parent in list(enumerate(parents))[1:]:
        above[:, node] = above[:, parent]
        above[parent, node] = True
    for formula, expected in {
        "sum(m.r * m.s for m in carried if m.s > 0)": above @ (r * s * (s > 0)),
        "max((m.s for m in carried), default=-9)": np.where(above, s, -9).max(axis=1),
        "r + sum([m.r for m in ancestors])": r + r @ above,
        "r + (parent.p if parent is not None else 0)": r + r @ above,
        "r + sum(k.p for k in children)": r + above @ r,
        "len(children)": np.bincount(parents[1:], minlength=count),
    }.items():
        assert column(run(f"{text}continuous:\nN(p, r, s):\n  set p = {formula}"), "p") == approx(
            expected
        )


def test_a_long_chain_is_solved_at_once():
    text = f"Axiom:\n  for k in range(20_000): nproduce N(0, 1)\ncontinuous:\nN(p, r):\n  balance p: {FLOWS} + (not children) - p * (not parent)"
    assert column(run(text), "p0") == approx(np.arange(20_000) + 1, rel=1e-7)


def test_sums_follow_growth_and_fire_events():
    text = """module W(load), L(area)
Axiom: W(0) [ L(1) ] A
production:
A --> W(0) [ L(0) ] A
continuous:
W(load):
  set load = sum(leaf.area for leaf in carried)
  when sum(leaf.area for leaf in carried) > 3.5: record(when=t)
L(area):
  solve darea/dt = 1"""
    simulation = run(text, 2)
    assert column(simulation, "load", "W") == approx([4, 1, 0])
    assert simulation.summary()["when"] == approx(1.75)


def test_a_models_own_names_win():
    text = "children = [2, 3]\nAxiom: N(0, 4)\ncontinuous:\nN(p, parent):\n  set p = parent + sum(k for k in children)"
    assert column(run(text), "p0") == [9]


@pytest.mark.parametrize(
    ("body", "problem"),
    [
        ("set p = sum(k.rate for k in children)", "no module has a parameter 'rate'"),
        ("set p = sum(k.s * k.r for k in children)", "reads 's' of a M.*ignore: M"),
        ("set p = sum(k.s * r for k in carried)", "move that outside"),
        ("set p = children[0].p", "children is used as in"),
        ("set p = sum(k for k in children)", "name a parameter of k"),
        ("set p = sum(len(children) for k in children)", "cannot hold another"),
        ("balance p: parent.p - p + sum(k.p - p for k in children) + 1", "finds no balance"),
        ("balance p: p * p + 1", "finds no balance"),
        ("balance p: p = 1", "a balance is written"),
        ("balance p = 1", "a balance is written"),
    ],
)
def test_faults_name_their_line(body, problem):
    with pytest.raises(studio.ModelError, match=problem) as caught:
        run(
            f"module N(p, r, s), M(r)\nAxiom: N(0,1,1) N(0,1,1) M(1)\ncontinuous:\nN(p, r, s):\n  {body}"
        )
    assert caught.value.line == 6


@pytest.mark.parametrize(
    "head",
    [
        "module N(sugar, total)\nAxiom: N(1, 0) N(2, 0) N(4, 0)\ncontinuous:\nN(c, s):",
        "module B\nmodule N: base = B\nAxiom: N(1, 0) N(2, 0) N(4, 0)\ncontinuous:\nB(c, s):",
    ],
)
def test_relatives_are_known_by_the_names_in_their_rule(head):
    state = run(f"{head}\n  set s = sum(k.c for k in carried) + 10 * parent.c").state
    assert [module[1] for module in state] == [16, 14, 20]


def test_a_declared_name_is_not_taken_by_a_rule_or_by_the_light():
    text = "module N(s), Leaf(area), Fruit(mass)\nAxiom: N(0) ?Light(0, 0) F Leaf(2) Fruit(5)\ncontinuous:\nFruit(area):\n  set area = 5\nN(s):\n  set s = sum(k.area for k in carried)"
    assert run(text).state[0][0] == 2


@pytest.mark.parametrize(
    ("rules", "problem"),
    [
        ("continuous:\nN(c):\n  balance c: (1 - c) / (c - parent.c)", "not a finite number"),
        ("continuous:\nN(c):\n  set c = parent.parent.c", "cannot read parent.parent"),
        ("production:\nN(c) --> N(parent.c)", "only a rule under 'continuous:'"),
    ],
)
def test_a_misused_relative_is_explained(rules, problem):
    with pytest.raises(studio.ModelError, match=problem):
        run(f"Axiom: N(0) N(0)\n{rules}", 1)


@pytest.mark.parametrize(("query", "height"), [("?P(x, y, z)", "z"), ("?P(p)", "p[2]")])
def test_a_query_follows_the_balance_that_moves_the_turtle(query, height):
    axiom = f"Axiom: F(1) {'?P(0, 0, 0)' if height == 'z' else '?P'} A(0) B(0)"
    rules = f"F(l):\n  balance l: l == 3 + t\n{query} < A(h):\n  set h = {height}\nB(q):\n  solve dq/dt = parent.h"
    assert run(f"{axiom}\ncontinuous:\n{rules}", 1).state[-1][0] == approx(3.5)


def test_a_balance_may_depend_on_a_query_that_it_moves():
    text = "Axiom: F(1) ?P(0, 0, 0)\ncontinuous:\nF(l) > ?P(x, y, z):\n  balance l: l == 1 + {}"
    assert run(text.format("t + z / 2"), 1).state[0][0] == approx(4)
    with pytest.raises(studio.ModelError, match="moves a query") as caught:
        run(text.format("z"))
    assert caught.value.line == 5


def test_a_nan_beside_a_query_is_not_taken_for_a_cycle():
    text = "from numpy import nan, sqrt\nAxiom: B(nan) F(2) ?P(0,0,0) A(0)\ncontinuous:\n?P(x,y,z) < A(h):\n  set h = "
    assert run(text + "z", 1).state[-1][0] == approx(2)
    with pytest.raises(studio.ModelError, match="not a finite number"):
        run(text + "sqrt(z - 5)", 1)


def test_the_area_of_a_new_light_query_counts_from_its_event():
    rules = "N(s):\n  solve ds/dt = sum(k.area for k in carried)\nA:\n  when t > 0.25: produce ?Light(0, 0) ~l(1)"
    state = run(f"Axiom: N(0) A\ncontinuous:\n{rules}", 1).state
    assert state[0][0] == approx(0.75 * state[1][1]) and state[1][1] > 0.1
