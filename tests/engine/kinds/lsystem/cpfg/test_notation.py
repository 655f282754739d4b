"""The strings that grammars give: as the book prints them, and as the CPFG manual describes them."""

import contextlib
import math
import random
from collections import Counter

import numpy as np
import pytest

import studio
from studio.engine.debug.stepping import DebugOptions, Move, Position, move
from studio.engine.kinds.registry import kind_named
from studio.engine.language.parameters import find_parameters, with_value
from studio.engine.language.source import Source

CPFG = "Lsystem: 1\n"


def grown(text, seed=0, **parameters):
    simulation = studio.loads(text, "l", parameters, seed)
    simulation.run()
    return simulation


def string(text, seed=0, **parameters):
    return str(grown(text, seed, **parameters).state)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Axiom: A(1)\nproduction:\nA(t) : t > 0 --> B", "B"),
        ("Axiom: A\nproduction:\nA -> B", "B"),
        ("#ignore: +\nAxiom: A+B\nproduction:\nA < B --> C", "A+C"),
        ("Axiom: A(3)\nproduction:\nA(t) --> A(t^2)", "A(9)"),
        ("Axiom: A\nproduction:\nA --> F $ B", "F$B"),
        ("n=5\nω : b\np1 : a → ab\np2 : b → a", "abaababa"),
        ("n = 1, δ = 90◦\nF−F\nF → F−F+F", "F-F+F-F-F+F"),
        ("n=2\nω: ar\np₁: ar → albr\np₂: al → blar\np₃: br → ar\np₄: bl → al", "blarar"),
        ("n=3\nω: baaaa\np1: b → a\np2: b < a → b", "aaaba"),
        ("ω: ba\na → c\nb < a → b", "bb"),
        ("ω: ABC[DE][SG[HI[JK]L]MNO]\nBC < S > G[H]M → X", "ABC[DE][XG[HI[JK]L]MNO]"),
        ("ω: +0\n* < + > * → −\n∗ < 0 > ∗ : ∗ → 1", "-1"),
        ("#consider: A B\nω: A+[FB]\nA < B → C", "A+[FC]"),
        ("#ignore +−F\nω: A−FB\nA < B → C", "A-FC"),
        (
            "n=1\nω : B(2)A(4,4)\np1 : A(x,y) : y <= 3 → A(x ∗ 2, x + y)\n"
            "p2 : A(x,y) : y > 3 → B(x)A(x/y, 0)\np3 : B(x) : x < 1 → C\np4 : B(x) : x ≥ 1 → B(x − 1)",
            "B(1)B(4)A(1,0)",
        ),
        ("ω: A(0,2)\nA(s,t) : s = 0 & t = 2 | s = 9 → B", "B"),
        ("#define c 1\n#define p 0.25\n#define q c − p\nω: A(4)\nA(x) → A(x∗q)", "A(3)"),
        ("ω: A(-2^2, 2^3^2, 2**-1, 3², 7 % 4, -7 % 4)", "A(-4,512,0.5,9,3,-3)"),
        (CPFG + "Axiom: A(-2^2, 2^3^2)", "A(4,64)"),
        (CPFG + "#define q 1-3\nAxiom: A(2*q)", "A(-1)"),
        ("ω: A(1 < 2, 2 && 3, !5, 0 ? 7 : 8, 3 > 2 > 1)", "A(1,1,0,8,1)"),
        (CPFG + "Axiom: A(3 > 2 > 1)", "A(0)"),
        ("ω: A(sin(30), acos(0), trunc(2.5), sign(-4), atan(0, 1), fabs(-2))", "A(0.5,90,3,-1,90,2)"),
        ("ω: A-\nA −→ AB\n−→ +", "AB+"),
        ("#define S /* seed shape */\n#include M N\nω: [∼S]", "[~S]"),
        (CPFG + "Axiom: A\np1: A --> F//[&A]\nendlsystem", "F//[&A]"),
        ("ω: F?P(0,0)A\nA → B", "F?P(0.0,1.0)B"),
        ("ω: ABC\nA → *\nB → ε\nC →", ""),
        ("ω: S\nS → F/////F // [// & x] //", "F/////F//[//&x]//"),
        ("ω: S // the start\n// a remark\nS → F // one step\n# another", "F"),
        ("ω: A\nA → F[+F]\n[−F]\n   //F\nB → C", "F[+F][-F]//F"),
        ("n=2\nω: plant\nplant → seg [ leaf ] plant\nseg → F\nleaf → f", "F[f]seg[leaf]plant"),
        ("n=2\nω: F[AB]C\nA → %", "F[]C"),
        ("ω: A(0)A(1)\nA(0) → B", "BA(1)"),
        ("ω: x$X\nx → or\n$ → new\nX → SB", "ornewSB"),
        (CPFG + "Axiom: #(1)~l(2)@O(3)\n#(w) --> #(w*2)\nl(s) --> l(s*2)\n@O(d) --> @O(d*2)", "#(2)~l(4)@O(6)"),
        (CPFG + "Axiom: A[BC]D A[B]D\nA > [B]D --> X\nA > [B=]D --> Y", "Y[BC]DX[B]D"),
        (CPFG + "ignore: [\nAxiom: A[B]\nA > B --> X", "X[B]"),
        (CPFG + "consider: AB\nAxiom: A[+B]C[A]B\nA < B --> X", "A[+X]C[A]X"),
        (CPFG + "ring lsystem\nAxiom: ABC\nC < A --> X\nC > A --> Y", "XBY"),
        (CPFG + "#define R 2\nAxiom: R FR(R)", "2FR(2)"),
        (CPFG + "#define B(n, s) [+(n)s]\n#define L F\\\n\tF\nAxiom: B(3, L)", "[+(3)FF]"),
        ("#define K 2\n#if K > 1 && !defined(Z)\nω: A\n#elif K\nω: B\n#else\nω: C\n#endif", "A"),
        (CPFG + "Axiom: L(9)L(2)\nL(age) : {left = 12-age;} left < 5 {age = age*left;}\n\t--> K(left, age)", "K(3,27)L(2)"),
        (
            CPFG + "Axiom: A(5)\nA(n) : * {f = 1; while (n > 1) {f = f*n; n = n-1;}\n"
            "do {n = n+1;} while (0); if (f < 9) {g = 1;} else if (f < 999) {g = 2;} else {g = 3;}} --> B(f,n,g)",
            "B(120,2,2)",
        ),
        (CPFG + "Axiom: A(1)A(0)\nA(n) : * {if (n) {k = 7;}} --> B(k)", "B(7)B(7)"),
        (
            CPFG + "Start: {i = 10;}\nStartEach: {i = i+1;}\nEndEach: {j = j+2;}\nderivation length: 3\n"
            "Axiom: B(i)A\nA : * {lambda = i;} --> B(lambda, j)A",
            "B(10)B(11,0)B(12,2)B(13,4)A",
        ),
        (
            CPFG + "define: { array m[2][3] = {1,2,3,\n4,5};\n array max[2]; }\nAxiom: A\n"
            "A : * {max[1] = m[1,0];} --> B(max[1], m[1][2], m[0][9])",
            "B(4,0,3)",
        ),
        (CPFG + "Axiom: A(3)\ndecomposition\nmaximum depth: 2\nA(n) --> BA(n-1)\nhomomorphism\nB --> F", "BBA(1)"),
        (CPFG + "Axiom: [AB]\nA --> %\ndecomposition\nC --> D", "[%B]"),
        (CPFG + "derivation length: 9\nAxiom: A(0)\nA(n) : * {if (n == 2) {stop(0);}} --> A(n+1)", "A(3)"),
        (
            CPFG + "derivation length: 2\nAxiom: A\nA --> B?(2,1)A$A\nendlsystem\nLsystem: 2\nAxiom: A\nA --> C\nendlsystem",
            "B?(2,1)C$B?(2,1)A$A",
        ),
        (CPFG + "Axiom: +(90)F(2)?P(0,0)?H(0,0,0)\n?P(x,y)?H(a,b,c) --> B(x,a)", "+(90)F(2)B(-2,-1)"),
    ],
)  # fmt: skip
def test_a_grammar_gives_its_string_and_so_does_its_conversion(text, expected):
    assert string(text) == expected
    converted = studio.loads(kind_named("l").to_lpy(Source(text), None))
    converted.run()
    assert str(converted.state) == expected


@pytest.mark.parametrize(
    "rules",
    [
        "A --> B : 0.25\nA --> C : 0.75",
        "A → B : 1\nA → C : 3",
        "A (0.25) → B\nA (0.75) → C",
        "A(0.25) -> B\nA(.75) -> C",
        "p1: A : 0.25 → B\np2: A : 3/4 → C",
        "#define P 25\nA : P → B\nA : 100 - P → C",
        "A .25→ B\nA 0.75 → C",
        "A -(0.25)-> B\nA --0.75--> C",
        "A →(0.25) B\nA →.75 C",
        "A : 1 < 2 : 0.25 → B\nA : 1 > 2 : 0.5 → D\nA : * : 0.75 → C",
        "A → B : 0.25\nA < A → C : 0.75",
        "A : {x = 1;} x → B : x\nA : {y = 3;} * → C : y",
        "A-(0.25)->B\nA-.75->C",
        "p1 : A .25−→ B\np2 : A\n.75\n−→ C",
        "A --> B 0.25\nA -->[0.75] C",
        "A --> B : 25%\nA --> C : 75 %",
        "seed: 7\nA --> B : 25\nA --> C : 75",
    ],
)
def test_probabilities_wherever_they_stand(rules):
    counts = Counter(string(f"ω: {'A' * 1500}\n{rules}"))
    assert set(counts) == {"B", "C"}
    assert abs(counts["B"] - 375) < 4 * math.sqrt(1500 * 3 / 16)


def test_random_numbers_are_those_of_drand48_and_follow_the_seed_of_the_run():
    # POSIX's sequence after srand48(0) and srand48(1).
    text = CPFG + "Axiom: A\nA : * {a = ran(1); b = ran(1); srand(1); c = ran(1);} --> B(a,b,c)"
    assert grown(text).state[0].args == pytest.approx([0.170828036, 0.749901980, 0.041630345])
    assert string(text, seed=1) == string(text, seed=1) != string(text)


@pytest.mark.parametrize(
    ("call", "mean", "deviation"),
    [("nran(3,2)", 3, 2), ("bran(2,6)", 0.25, (12 / 576) ** 0.5), ("biran(10,0.3)", 3, 2.1**0.5)],
)
def test_distributions(call, mean, deviation):
    values = [module[0] for module in grown(f"ω: {'A' * 2000}\nA → B({call})").state]
    assert (np.mean(values), np.std(values)) == pytest.approx((mean, deviation), rel=0.06)


def test_seeking_repeats_random_numbers_arrays_and_globals():
    simulation = studio.loads(
        CPFG + "define: {array a[1];}\nStartEach: {n = n+1;}\nderivation length: 6\nAxiom: A\n"
        "A : * {a[0] = a[0] + ran(1);} --> B(a[0], n)A\nhomomorphism\nB(x,y) --> F(ran(1))", "l",
    )  # fmt: skip
    simulation.run()
    first = str(simulation.state)
    for step in (2, 5, 0, 3, 6):
        simulation.seek(step)
        simulation.scene()
    assert str(simulation.state) == first


@pytest.mark.parametrize("copies", [1, 3000], ids=["python", "kernel"])
def test_parameters_are_32_bit_floats(copies):
    from studio.engine.core.jit import STRING_KERNELS

    if copies > 1:
        STRING_KERNELS.load()
    # Ten times 0.1 falls short of 1 in 64 bits, and exceeds it in 32.
    simulation = grown(f"n=11\nω: {'A(0)' * copies}\nA(t) : t < 1 → A(t+0.1)")
    expected = np.float32(0)
    for _ in range(10):
        expected = np.float32(float(expected) + 0.1)
    assert {module[0] for module in simulation.state} == {float(expected)}
    ways = {way.name for way in simulation.timeline.model.system.ways().values()}
    assert ways == {"kernel" if copies > 1 else "loop"}


@pytest.mark.parametrize("heading", ["", CPFG])
@pytest.mark.parametrize(
    ("test", "holds"),
    [
        ("1/2", False),
        ("7/2*2 == 6", True),
        ("-7/2 == -3 && -7%2 == -1 && 7/-2 == -3", True),
        ("(2 > 1)/2 || !0/2 || (1 && 1)/2 || (UNKNOWN + 1)/2", False),
        ("9007199254740993 % 2", True),
        ("1.0/2 == 0.5", True),
        ("*".join(["999999999999999999"] * 20) + "*0.5 > 1", True),
    ],
)
def test_an_if_divides_integers_as_c_does(heading, test, holds):
    assert string(f"{heading}#if {test}\nAxiom: Y\n#else\nAxiom: N\n#endif") == "NY"[holds]


def read_twice(grow, form, data):
    calls = f'fscanf(in, "{form}", &a, &b); fscanf(in, "{form}", &c, &d);'
    start = f'a = 0; b = 0; c = -1; d = -1; in = fopen("data.txt", "r"); {calls}'
    return grow(f"{CPFG}Start: {{{start}}}\nAxiom: A(a,b,c,d)", data_txt=data).state[0].args


@pytest.mark.parametrize(
    ("form", "data", "numbers"),
    [
        ("%lf %*lf %lf", "1 2 3\n4 5 6e1", [1, 3, 4, 60]),
        (" x1=%lf,y%lf%%", "x1=.5,y2%\nx1=-3,y4 %", [0.5, 2, -3, 4]),
        ("%2d%3d", "12345 67890", [12, 345, 67, 890]),
        ("%d%lf", "1.5 2.25", [1, 0.5, 2, 0.25]),
        ("%i %x", "010 ff -0x10 0X1", [8, 255, -16, 1]),
        ("%*s %lf%*c%lf", "leaf-1 2;3 leaf-4 5/6", [2, 3, 5, 6]),
        ("%lf %lf%*[^\\n]", "1 2 on day 9\n3 4", [1, 2, 3, 4]),
        (" %*[a-c]%lf %lf;", "cab1 2\nb3 4", [1, 2, 3, 4]),
        ("%lf,%lf", "1,2\n3\n", [1, 2, 3, -1]),
    ],
)
def test_fscanf_follows_its_format(grow, form, data, numbers):
    assert list(read_twice(grow, form, data)) == numbers


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("%lf %lf", "line 2 of data.txt has ',4.*expects '%lf'"),
        ("%lf", "reads 1 numbers, not 2"),
        ("%s %lf", "cannot read '%s'"),
        ("%lf %lf %", "cannot read '%'"),
        ("%*[z-a]%lf %lf", "runs backwards"),
    ],
)
def test_fscanf_says_what_it_cannot_read(grow, form, message):
    with pytest.raises(studio.ModelError, match=message) as caught:
        read_twice(grow, form, "1 2\n3,4")
    assert caught.value.line == 2


def test_files_are_written_and_read(grow, tmp_path, capsys):
    simulation = grow(
        CPFG + 'Start: {in = fopen("data.txt", "r"); fscanf(in, "%lf %lf", &a, &b); fclose(in);\n'
        'out = fopen("out.txt", "w");}\nEnd: {fprintf(out, "%g\\n", a*b); printf("%.1lf%%", a);}\nAxiom: A(a,b)',
        data_txt="1.5 4\n",
    )
    assert str(simulation.state) == "A(1.5,4)" and capsys.readouterr().out == "1.5%"
    assert (tmp_path / "out.txt").read_text(encoding="utf-8") == "6\n"


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("n = 5", (0, 7)),
        ("#define STEPS 40\nderivation length: STEPS", (0, 50)),
        ("δ = 22.5°", (0, 180)),
        ("δ = -200", (-360, 360)),
        ("#define n 30", (0, 100)),
        ("#define R 0.9", (0, 1)),
        ("#define R 1.456", (0, 5)),
        ("#define R -0.007", (-0.02, 0.02)),
        ("#define R 0", (0, 5)),
        ("#define R 1e999", None),
    ],
)
def test_a_number_suggests_a_range_that_is_no_limit(text, ends):
    (found,) = find_parameters(Source(text, extension="l")).values()
    assert (found.usual_range, found.limits) == (ends, None)


@pytest.mark.parametrize(
    ("shape", "expected"), [("2,6", 0.25095417), ("0.5,0.5", 0.12652506), ("30,1", 0.96776887)]
)
def test_a_seeded_bran_keeps_its_sequence(grow, shape, expected):
    """The expected numbers are the 200th of Cheng's algorithm BA on `drand48`."""
    text = "Start: {srand(1);}\nn = 200\nω: A(0)\nA(x) → A(bran(SHAPE))".replace("SHAPE", shape)
    assert grow(text).state[0].args[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "command", ["angle: 25,7", "angle increment: 30 + 5", "initial line width: W * 2"]
)
def test_a_view_command_drops_no_number(command):
    with pytest.raises(studio.ModelError, match="expected one number, not 2") as caught:
        string(f"#define W 1\nω: F\n{command}")
    assert caught.value.line == 3


@pytest.mark.parametrize(("angle", "x"), [("-A", -1), ("- 90", 1), ("A", 1)])
def test_a_view_command_keeps_every_sign(grow, angle, x):
    ends = grow(f"#define A -90\nangle increment: {angle}\nω: +F").scene().bounds
    assert ends[0][0] + ends[1][0] == pytest.approx(x, abs=1e-5)


def test_a_view_file_uses_the_first_of_too_many_numbers(grow):
    ends = grow("Axiom: +F", plant_v="angle increment: 90 30").scene().bounds
    assert ends[0][0] == pytest.approx(-1, abs=1e-5)


def test_numeric_defines_are_sliders():
    text = "n = 2, δ = 25.7°\n#define R −1.5 /* [-2, 2] Rate */\n#define K 1\n#define S (R*2)\n/*\n#define OLD 1 */\n#if K\nω: A(S)\n#else\nω: B\n#endif"
    found = find_parameters(Source(text, extension="l"))
    assert {name: each.value for name, each in found.items()} == {
        "n": 2,
        "δ": 25.7,
        "R": -1.5,
        "K": 1,
    }
    assert (found["R"].limits, found["R"].help) == ((-2, 2), "Rate")
    assert string(text, R=2) == string(with_value(text, "R", 2)) == "A(4)"
    assert string(text, K=0) == "B"
    assert not find_parameters(Source("#define R 2\nAxiom: A"))
    with pytest.raises(studio.ModelError, match="R is a number"):
        string(text, R="high")


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("ω: A\n\nA → F(x)", (3, 7), "'x' is not defined"),
        ("#define RATE 2\nω: A\nA → F\n  F(RATF)", (4, 5), "did you mean 'RATE'"),
        ("ω: A\nA → F(1+)", (2, 9), "expected a number or a name"),
        ("ω: A\nA → F(1 B", (2, 9), "expected"),
        ("ω: A\nA → F(sin(1)", (2, 6), "never closed"),
        ("ω: A(1)\nA(t) → A(2t)", (2, 11), "write \\*"),
        ("ω: A\nA = AB", (2, 1), "no arrow"),
        ("ω: A\nderivaton length: 3", (2, 1), "did you mean 'derivation length'"),
        ("A → B", (1, 1), "no axiom"),
        ("ω: A\nω: B", (2, 1), "second time"),
        ("ω: A(1)\nA(t+1) → B", (2, 3), "test it after a colon"),
        ("ω: A(sine(1))", (1, 6), "did you mean 'sin'"),
        ("ω: A /* open", (1, 6), "never closed"),
        ("#if 1\nω: A", (1, 1), "no #endif"),
        ("#if 1/(1/2)\n#endif\nω: A", (1, 5), "division by 0"),
        ("ω: A\nrender mode: shiny", (2, 1), "shaded or fast or shadows, not 'shiny'"),
        ("ω: A\nshade mode: 8", (2, 1), "6 or 7, not '8'"),
        ('#include "none.l"\nω: A', (1, 1), "no file"),
        ("#defnie A 1\nω: A", (1, 1), "did you mean 'define'"),
        ("ω: A\nline style: dotted", (2, 1), "pixel or polygon or cylinder"),
        (CPFG + "Axiom: A\nA : * {x = 1} --> B", (3, 13), "expected ';'"),
        (CPFG + "Axiom: A\nendlsystem\nA --> B", (4, 1), "after 'endlsystem'"),
        ("/* title */\nω: A(0)\n\nA(t) → F\n    B(1/t)", (5, 5), "division by zero"),
        ("ω: A(-1)\nA(t) → B(t^0.5)", (2, 1), "no fractional power"),
        ("ω: A\nA → F(func(1, 0))", (2, 1), "no function 1"),
        ("ω: A\n\nA → @Ts(2,1)F", (3, 1), "no tropism"),
        (CPFG + "Axiom: F\nF --> F?E(0)", (3, 8), "environment program"),
        ("#include <lpfgall.h>\nmodule A(float);\nAxiom: A(1);", (1, 1), "lpfg"),
        ("Koch { ; a snowflake\n  Angle 6\n  Axiom F--F--F\n  F=F+F--F+F\n}", (1, 1), "Fractint"),
    ],
)
def test_an_error_names_its_cause_on_the_users_line(text, place, message):
    with pytest.raises(studio.ModelError, match=message) as caught:
        grown(text).scene()
    assert caught.value.line == place[0]
    assert caught.value.column == place[1] or caught.value.__cause__


def test_an_error_in_an_included_file_is_placed_there(grow):
    with pytest.raises(studio.ModelError) as caught:
        grow('ω: A(0)\n#include "rules.l"', rules_l="\n\nA(t) → B(1/t)")
    assert (caught.value.path.name, caught.value.line) == ("rules.l", 3)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("ω: F\nF → FF\nF → F+F", 3, "probability"),
        ("ω: F\nF → FF : 0.3", 2, "add one such as F --> F : 0.7"),
        ("ω: A(1)\nA → F", 2, "every A that is made has 1"),
        ("ω: F\nF → F[+F", 2, "without its ]"),
        ("ω: F~K", 1, "plain leaf"),
        (CPFG + "Axiom: F\nF --> F//[+F]", 3, "for two rolls"),
        ("ω: F\nz buffer: on", 2, "no effect"),
        ("ω: F@;(2)", 1, "one colour"),
        ("ω: F@Z", 1, "does not know @Z"),
    ],
)
def test_warnings(text, line, message):
    ((own_line, own),) = [(each.line, each.message) for each in grown(text).warnings]
    assert own_line == line and message in own


def test_any_text_gives_a_model_or_an_error_within_it():
    pieces = [
        *"AF[]()<>:*+-{};,=?@~#$%'\"\\/1 \n\n\t", "→", "-->", "ω:", "Axiom:", "#define ", "x", "0.5",
        "Lsystem: 1\n", "homomorphism\n", "Start:", "ignore:", "n=", "p1:", "/*", "*/", "A(x)", "if",
    ]  # fmt: skip
    chance, ran = random.Random(24), 0
    for _ in range(600):
        text = "ω: A(1)F\n" + "".join(chance.choices(pieces, k=chance.randrange(1, 9)))
        text += chance.choice(["", " → F", "\nF → " + "".join(chance.choices(pieces, k=4))])
        errors = [
            each for each in kind_named("l").diagnose(Source(text)) if each.severity == "error"
        ]
        assert all(1 <= each.line <= text.count("\n") + 1 for each in errors), text
        # A fault of Python's own would mean that the translation is wrong.
        assert not any("syntax" in each.message or "indent" in each.message for each in errors), (
            text
        )
        with contextlib.suppress(studio.ModelError):
            ran += not errors and bool(grown(text).scene())
    assert ran > 50


def test_the_debugger_stops_once_at_a_production_and_then_at_its_lines():
    text = "#define K 2\nω: A(1)A(5)\n\nA(t) : t > K {u = t*2;} → F(u)\n    B(u+1)\n"
    simulation, start, stops = studio.loads(text, "l"), Position(1), []
    for _ in range(3):
        stop = move(simulation, Move("go", start), DebugOptions({4: "", 5: ""}, ()))
        stops.append((stop.line, {value.name: value.text for value in stop.variables}))
        start = stop.position
    assert stops == [(4, {"t": "1"}), (4, {"t": "5"}), (5, {"t": "5", "u": "10"})]


def test_a_branch_goes_on_with_the_random_numbers_and_variables_of_its_trunk():
    text = (
        CPFG
        + "#define K 1\nStartEach: {n = n+1;}\nderivation length: 4\nAxiom: A\nA --> B(n*K,ran(1))A"
    )
    trunk = studio.loads(text, "l")
    trunk.run(2)
    branch = trunk.branch(studio.loads(text, "l", {"K": 10}))
    branch.run(), trunk.run()
    assert [module[0] for module in branch.state[:4]] == [1, 2, 30, 40]
    assert [module[1] for module in branch.state[:4]] == [module[1] for module in trunk.state[:4]]
