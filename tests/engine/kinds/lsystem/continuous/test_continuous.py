import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import studio
from studio.engine.kinds.registry import kind_named
from studio.engine.language.source import Source


def started(axiom, rules, step=1, steps=1, method="adaptive", preamble="", seed=0):
    return studio.loads(
        f"from math import *; {preamble}\nAxiom: {axiom}\nderivation length: {steps}\n"
        f"time step: {step}\nintegrator: {method!r}\ncontinuous:\n{rules}\n",
        kind="lpy",
        seed=seed,
    )


def grown(*arguments, **keywords):
    simulation = started(*arguments, **keywords)
    simulation.run()
    return [(module.name, *module.args) for module in simulation.state]


def test_an_oscillator_crosses_zero_on_time():
    rules = "A(x, v):\n solve dx/dt = v\n solve dv/dt = -x\n when x <= 0: produce B(t, age)"
    ((name, time, age),) = grown("A(1, 0)", rules, step=10)
    assert name == "B" and time == age == pytest.approx(math.pi / 2, abs=1e-7)


@pytest.mark.parametrize(
    ("condition", "time"),
    [
        ("abs(x - 37.3) < 0.001", 37.299),
        ("61.2 < x < 61.201", 61.2),
        ("(x - 7) ** 2 < 1e-4", 6.99),
        ("x >= 0", 0),
    ],
)
def test_a_brief_crossing_in_a_long_step_is_found(condition, time):
    rules = f"A(x):\n solve dx/dt = 1\n when {condition}: produce B(t)"
    assert grown("A(0)", rules, step=100) == [("B", pytest.approx(time, abs=1e-6))]


def test_a_brief_window_counts_and_a_set_keeps_its_last_value():
    rules = "A(x, r):\n if 30 < t < 30.5:\n  solve dx/dt = 2\n  set r = t"
    assert grown("A(0, 0) C(4)", rules, step=100) == [
        ("A", pytest.approx(1, abs=1e-5), pytest.approx(30.5)),
        ("C", 4),
    ]


@pytest.mark.parametrize(
    ("method", "step", "steps"), [("adaptive", 50, 1), ("crank-nicolson", 0.001, 400)]
)
def test_stiff_diffusion_reaches_its_steady_state(method, step, steps):
    rules = "A(l) < A(c) > A(r):\n solve dc/dt = 5000 * (l + r - 2 * c) - 50 * c"
    found = grown("A(1)" + " A(0)" * 19 + " A(1)", rules, step, steps, method)
    rate = math.acosh(1 + 50 / 10000)
    assert [c for _, c in found] == pytest.approx(
        np.cosh(rate * np.arange(-10, 11)) / math.cosh(10 * rate), abs=1e-6
    )


@pytest.mark.parametrize("method", ["adaptive", "crank-nicolson"])
def test_diffusion_across_a_long_branch_conserves_its_substance(method):
    rules = """ignore: +
A(l) < A(c) > [ A(b) ] A(r):
 solve dc/dt = 99 * (l + b + r - 3 * c)
A(l) < A(c) > A(r):
 solve dc/dt = 99 * (l + r - 2 * c)
A(l) < A(c): solve dc/dt = 99 * (l - c)
A(c) > A(r): solve dc/dt = 99 * (r - c)"""
    found = grown("A(33) A(0) [ +" + " A(0)" * 30 + " ] A(0)", rules, 0.1, 200, method)
    assert [module[1] for module in found if module[0] == "A"] == pytest.approx([1] * 33, abs=1e-4)


def test_newton_solves_a_nonlinear_step():
    found = grown("A(1)", "A(x): solve dx/dt = -x * x", method="crank-nicolson")
    assert found == [("A", pytest.approx(math.sqrt(2) - 1, abs=1e-10))]


def test_arrays_and_single_modules_agree():
    rules = """A(x, n, word):
 rate = 1
 if x > 0.5 and not n == 2: rate = max(sin(x), 0.1) if n else 3
 {}
 solve dx/dt = rate
 when x > 1.2: produce B(n + 1, word) C(x * 2)"""
    axiom = " ".join(f"A({k / 200}, {k % 3}, 7)" for k in range(200))
    results = [
        grown(axiom, rules.format(line), method="euler") for line in ("pass", "for _ in (): pass")
    ]
    assert results[0] == results[1] and {type(m[1]) for m in results[0] if m[0] == "B"} == {int}
    assert grown("A(1, 1, 'w')", rules.format("pass"), method="euler")[0] == ("B", 2, "w")


def test_alternatives_follow_their_probabilities_and_are_drawn_once():
    rules = (
        "A:\n when t > 0.5:\n  with probability 0.2: produce B\n  with probability 0.5: produce C"
    )
    names = [module[0] for module in grown("A" * 3000, rules, steps=3)]
    assert [names.count(name) / 3000 for name in "ABC"] == pytest.approx([0.3, 0.2, 0.5], abs=0.03)


def test_productions_apply_at_step_ends_and_restart_only_their_own_age():
    rules = "A(a): set a = age\nB(n, a): set a = age\nproduction:\nB(n, a):\n if n < 2: produce B(n + 1, 0) A(0)"
    assert grown("A(0) B(0, 0)", rules, 2, 3) == [("A", 6), ("B", 2, 2), ("A", 2), ("A", 4)]


def test_the_growth_functions():
    rules = "A(a, b, c):\n set a = cubic(t, 0, 4, 1, 3)\n set b = logistic(t, log(3), 1, 4)\n set c = f(t) + f(9)"
    found = grown("A(0, 0, 0)", rules, preamble="f = measured([0, 1, 2], [0, 5, 6])")
    assert found[0][1:] == pytest.approx((1 + 2 * 5 / 32, 2, 11))


def test_pictures_within_a_step_follow_the_solution_and_its_events():
    simulation = started("F(1)", "F(x):\n solve dx/dt = x\n when x > 2: produce F(1)")
    simulation.run()
    for time in (0.1, 0.6, 0.8):
        assert simulation.scene_between(time).bounds[1][2] == pytest.approx(
            math.exp(time % math.log(2))
        )
    assert simulation.scene().bounds[1][2] == pytest.approx(math.e / 2)


@pytest.mark.parametrize(
    ("rules", "line", "cause"),
    [
        ("A(x):\n solve dy/dt = 1", 8, "not a parameter"),
        ("A(x):\n solve dx/dt = 1\n set x = 2", 9, "two equations"),
        ("A(x):\n if t > 0: solve dx/dt = 1\n if t > 1: solve dx/dt = 2", 9, "two equations"),
        ("A(x):\n solve x = 1", 8, "dx/dt"),
        ("A(x):\n produce B", 8, "when"),
        ("A(x):\n when x > 1\n", 8, "colon"),
        ("A(x):\n solve dx/dt = x * x", 8, r"t = 1, dx/dt of module 0 \(A\) diverges"),
        ("A(x):\n solve dx/dt = sqrt(-x)", 8, "not a finite number"),
        ("A(x):\n solve dx/dt = typo", 8, "typo"),
        ("A(x):\n set x = x + 1", 8, "itself"),
        ("A(x):\n when t > 1: produce A(x)", 8, "without end"),
        ("A(x):\n when t > 1: produce A(x) A(x)", 8, "without end"),
    ],
)
def test_bad_input_is_an_error_at_its_line(rules, line, cause):
    with pytest.raises(studio.ModelError, match=cause) as raised:
        grown("A(1)", rules, step=0.4, steps=5)
    assert raised.value.line == line


def test_the_steps_before_a_fault_remain():
    simulation = started("F(1)", "F(x): solve dx/dt = x * x", 0.4, 5)
    with pytest.raises(studio.ModelError):
        simulation.run()
    assert simulation.index == 2 and simulation.scene().bounds[1][2] == pytest.approx(5)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 330), st.integers(0, 12), st.text(" \n():=,/xd1#<", max_size=4))
def test_damaged_equations_are_diagnosed_within_the_text(offset, cut, noise):
    text = studio.examples()["anabaena"].read_text()
    start = text.index("continuous:") + offset
    text = text[:start] + noise + text[start + cut :]
    assert all(
        1 <= found.line <= text.count("\n") + 1 for found in kind_named("lpy").check(Source(text))
    )


def test_a_drawn_function_serves_as_a_growth_function():
    curve = "f = QuantisedFunction(NurbsCurve2D([(k / 3, 2 * k / 3, 1) for k in range(4)]))"
    found = grown("A(0, 1) A(0, 0.5)", "A(x, pace): set x = f(pace * age)", 0.5, preamble=curve)
    assert [module[1] for module in found] == pytest.approx([1, 0.5], abs=1e-3)
