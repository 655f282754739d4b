"""Grammars as Wikipedia and course notes write them, and as they are pasted from a PDF."""

import numpy as np
import pytest

import studio
from studio.engine.kinds.registry import kind_named
from studio.engine.language.parameters import find_parameters
from studio.engine.language.source import Source


@pytest.mark.parametrize(
    "text",
    [
        "variables : A B\nconstants : none\naxiom  : A\nrules  : (A → AB), (B → A)\nn = 4",
        "start : A {starting character string}\nrules : (A → AB),\n  (B → A)\nIterations: 4",
        "Alphabet: {A, B}\nAxiom: A\nRules:\n  A -> AB\n  B -> A\nGenerations: 4",
        "iterations = 4\naxiom = A\nRule 1: A => AB\nRule 2: B ::= A",
        "n=4\nAxiom A\n1. A → AB\n2) B → A",
        "n=4\nw = A\n• A → AB\n(2) B → A",
        "n=4\nSTART : A\nA -> AB; B -> A",
        'n=4\naxiom: "A"\n"A" -> "AB", B → "A"',
        "n = 4  # 4 steps\nω: A  # the seed\nA → AB  # it divides\nB → A",
    ],
)
def test_lindenmayers_algae_in_each_style(grow, text):
    simulation = grow(text)
    assert str(simulation.state) == "ABAABABA" and not simulation.warnings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('n=2\nconstants: "[", "]"\naxiom : 0\nrules : (1 → 11), (0 → 1[0]0)', "11[1[0]0]1[0]0"),
        ("ω: A(1,2)B\nrules: (A(x,y) → A(y,x);F), B → F,F(2)", "A(2,1);FF,F(2)"),
        ("ω: A # F\nA → F # F #(2) A", "F#F#(2)A#F"),
        ("Start: {\n  w = 2;\n  theta = 3;\n}\nω: A(w, theta)", "A(2,3)"),
        ("ω: A\nA : {\n  w = 2;\n} w > 1 → B(w)", "B(2)"),
        ("n=9\nω: A(0)\nA(t) : 0 ≤ t < 2 → A(t+1)", "A(2)"),
        ("#define K 5\n#if 0 < K < 2\nω: A\n#else\nω: B\n#endif", "B"),
        ("#deﬁne ∆t 0.1\nn=3\nω: A(0)\nA(t) → F(t)A(t+∆t)", "F(0)F(0.1)F(0.2)A(0.3)"),
        ("ω: ﬂower\nflower → K(1e-5, 1/3)", "K(1e-05,0.33333334)"),
    ],
)
def test_strings(grow, text, expected):
    state = grow(text).state
    assert str(state) == "".join(map(str, state)) == expected


def test_the_arrowhead_curve_ends_on_its_base(grow):
    simulation = grow(
        "n = 4, θ = 60°\nstart : A\nrules : (A → B−A−B), (B → A+B+A)\nhomomorphism\nA → F, B → F"
    )
    assert simulation.summary()["total_length"] == 3**4
    assert np.ptp(simulation.scene().bounds, axis=0)[1] == pytest.approx(2**4)


def test_sliders_with_a_pasted_name_and_a_comment_as_in_python(grow):
    text = "#deﬁne ∆t 0.5  # [0, 2] Time step\nθ = 60°  # [0, 90]\nω: A(∆t)"
    found = find_parameters(Source(text, extension="l"))
    assert {name: each.limits for name, each in found.items()} == {"Δt": (0, 2), "θ": (0, 90)}
    assert str(grow(text, {"Δt": 2}).state) == "A(2)"


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("ω: A\nrules: (A → AB), (B → F(x))", (2, 25), "'x' is not defined"),
        ("Axiom F\nAngle 60\nF → FF", (2, 1), "write a colon after 'Angle'"),
        ("ω: F\nF = F+F", (2, 1), "--> in place of ="),
        ("n=5,δ=25.7◦ F F →F[+F]F", (1, 1), "lines of their own"),
        ("a\nn=5\nF\nF → FF", (3, 1), "line 1 has been read as the axiom"),
        ("constants: R = 2\nω: F", (1, 1), "no heading"),
        ("w = 0.5\nω: F(w)", (1, 1), "#define w 0.5"),
    ],
)
def test_errors(grow, text, place, message):
    with pytest.raises(studio.ModelError, match=message) as caught:
        grow(text)
    assert (caught.value.line, caught.value.column) == place


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("ω: A(1)\nA → FA", 2, "every A that is made has 1"),
        ("ω: a\na → ab,\nb → a.", 2, "punctuation"),
        ("δ = π/3\nω: F+F", 1, "degrees"),
    ],
)
def test_warnings(grow, text, line, message):
    (warning,) = grow(text).warnings
    assert warning.line == line and message in warning.message


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("Axiom: F\nproduction:\np1: F --> F+F−−F+F", "no label"),
        ("Axiom: F\nF -> F[+F]F", "its arrow is -->"),
        ("Axiom: A\nrules : (A → AB), (B → A)", "below 'production:'"),
    ],
)
def test_a_line_in_an_lpy_file_gets_its_advice_once(text, advice):
    messages = [each.message for each in kind_named("lpy").diagnose(Source(text))]
    assert sum(advice in message for message in messages) == 1
