"""Converting to `.lpy`, and the book's habits in a `.lpy` file."""

import numpy as np
import pytest

import studio
from studio import cli
from studio.cpfg import convert
from studio.engine.kinds.registry import kind_named
from studio.engine.language.description import describe
from studio.engine.language.parameters import find_parameters
from studio.engine.language.source import Source

SHELF = [name for name, path in studio.examples().items() if path.suffix == ".l"]


@pytest.mark.parametrize("name", SHELF)
def test_a_converted_example_is_the_same_model(name):
    original, text = studio.load(name), convert(name)
    converted = studio.loads(text)
    for simulation in (original, converted):
        simulation.run(3)
    assert str(converted.state) == str(original.state) and not converted.warnings
    assert converted.summary() == original.summary()
    source = Source.read(studio.examples()[name])
    assert describe(Source(text)) == describe(source)
    before, after = find_parameters(source), find_parameters(Source(text))
    assert [(p.name, p.value, p.limits) for p in after.values()] == [
        (p.name, p.value, p.limits) for p in before.values()
    ]


def test_the_conversion_reads_as_a_model_written_by_hand(tmp_path):
    (path := tmp_path / "a.l").write_text(
        "/* A twig */\n#define R 2 /* [1, 3] Rate */\nω: A(1)\n/* It forks. */\n"
        "p1: A(t) : t < 9 → #(t)[+(sin(t))A(t^R)]\np2: B → C : 0.5\np3: B → D : 0.5\n",
        encoding="utf-8",
    )
    assert convert(path).split("\n") == [
        '"""A twig"""', "from math import radians, sin", "from random import random",
        "from studio.cpfg import Cpfg", "", "R = 2  # [1, 3] Rate", "", "cpfg = Cpfg(book=True)", "",
        "Axiom: A(1)", "", "production:", "# It forks.", "A(t):", "    if t < 9:",
        "        produce Width(t) [ +(sin(radians(t))) A(t ** R) ]", "B:",
        "    chance = random() * (0.5 + 0.5)", "    if chance < 0.5:", "        produce C",
        "    if chance < 0.5 + 0.5:", "        produce D", "", "endlsystem", "",
    ]  # fmt: skip


def test_the_command_finds_the_side_files_from_another_folder(grow, tmp_path, capsys):
    original = grow("Lsystem: 1\nAxiom: +F", plant_v="angle increment: 30")
    model, out = str(tmp_path / "plant.l"), tmp_path / "other" / "plant.lpy"
    out.parent.mkdir()
    assert cli.main(["convert", model, "--out", str(out)]) == 0
    np.testing.assert_array_equal(studio.load(out).scene().bounds, original.scene().bounds)
    assert cli.main(["convert", model]) == 0
    (tmp_path / "plant.lpy").write_text("mine", encoding="utf-8")
    assert cli.main(["convert", model]) != 0 and "--out" in capsys.readouterr().err
    assert cli.main(["convert", model, "--out", model]) != 0
    assert (tmp_path / "plant.lpy").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(
    ("text", "line", "string", "mended"),
    [
        ("Axiom: A(1)\nproduction:\nA(t) : t > 0 --> B", 3, None, None),
        ("Axiom: A\nproduction:\nA -> B", 3, None, "B"),
        ("Axiom: A\nproduction:\nA → B", 3, None, "B"),
        ("Axiom: A\nproduction:\np1: A --> B", 3, None, None),
        ("n = 5, δ = 25.7°\nω: F\nF → FF", 1, None, None),
        ("Lsystem: 1\nAxiom: F\nF --> FF\nendlsystem", 3, None, None),
        ("#ignore: +\nAxiom: A+B\nproduction:\nA < B --> C", 1, "A+B", "A+C"),
        ("#define R 2\nAxiom: A", 1, "A", "A"),
        ("Axiom: A\nproduction:\nA --> B : 0.5\nA --> C : 0.5", 3, "B:0.5", None),
        ("Axiom: A(3)\nproduction:\nA(t) --> A(t^2)", 3, "A(1)", "A(9)"),
        ("Axiom: A(0.5)\nproduction:\nA(t) --> A(t^2)", 3, None, "A(0.25)"),
        ("Axiom: {f+(120)f+(120)f}", 1, "{f+(120)f+(120)f}", None),
        ("Axiom: &(45) $ +(90) F", 1, "&(45)+(90)F", "&(45)@v+(90)F"),
        ("Axiom: A\nproduction:\nA --> F $ B", 3, None, "F@vB"),
        ("Axiom: A\nproduction:\n* < A > * --> B", 3, "A", None),
    ],
)
def test_a_lpy_file_keeps_its_meaning_and_offers_the_other_notation(text, line, string, mended):
    def run(text, kind="lpy"):
        simulation = studio.loads(text, kind)
        simulation.run()
        return simulation

    if string:
        assert str(run(text).state) == string
        said = run(text).warnings[0]
    else:
        with pytest.raises(studio.ModelError) as caught:
            run(text)
        said = caught.value
    assert said.line == line and "a .l file" in said.message
    assert said.message in [each.message for each in kind_named("lpy").diagnose(Source(text))]
    if mended is None:
        assert (said.fix.kind, said.fix.text) == ("l", text) and not run(text, "l").warnings
    else:
        assert str(run(said.fix.text).state) == mended


@pytest.mark.parametrize(
    "text",
    [
        "#define the angle here\n#ignore this line\nAxiom: F",
        "Axiom: F A(1)\nproduction:\nA(x) --> A(x ^ 1)",
        "Axiom: F @M(Vector3(1, 0, 0) ^ Vector3(0, 1, 0))",
        "Axiom: {. f . + f .}",
        "Tip = [('F', 1)]\nAxiom: F $Tip",
        "def f(x: int) -> int: return x\nAxiom: F",
    ],
)
def test_what_is_lpy_gets_no_offer(text):
    assert not kind_named("lpy").diagnose(Source(text))


@pytest.mark.parametrize(
    ("text", "program"),
    [
        ("#include <lpfgall.h>\nmodule A(float);\nAxiom: A(1);\nA(x): { produce F(x); }", "lpfg"),
        ("Koch {\n  Angle 6\n  Axiom F--F--F\n  F=F+F--F+F\n}", "Fractint"),
    ],
)
def test_another_programs_file_is_named_as_a_lpy_too(text, program):
    with pytest.raises(studio.ModelError, match=program):
        studio.loads(text)


def test_presets_and_cameras_work_and_are_converted():
    text = (
        '#define H 1\n# preset "tall": H=5\nω: F(H)\n# camera "default": azimuth=10, elevation=20\n'
    )
    for own, kind in ((text, "l"), (kind_named("l").to_lpy(Source(text), None), "lpy")):
        simulation = studio.loads(own, kind, preset="tall")
        assert (simulation.summary()["height"], simulation.scene().hints.direction) == (5, (10, 20))
