"""Beginners' mistakes, and what each is told.

A table in `mistakes/` is a correct model, then a row for each mistake: the text that it replaces, what
is written instead, the severity and line, what the fix does, and a part of the message. A fix
"restores" the correct model, "mends" it in another way, or "helps" as far as the next message.
"""

import pickle
import random
import re
from pathlib import Path

import pytest

import studio
from studio.cli import main
from studio.engine import loading
from studio.engine.core.spelling import closest
from studio.engine.kinds.lattice import compiler
from studio.engine.kinds.registry import kind_named, kind_of
from studio.engine.language.source import Source

MISTAKES = Path(__file__).parent / "mistakes"
INTERNAL = re.compile(r"__\w|<locals>|\b_[a-zA-Z]|0x[0-9a-f]{6}|studio[/\\.]engine|site-packages")


@pytest.fixture(autouse=True)
def lattice_rules_in_python(monkeypatch):
    """Compiling a lattice's rule takes seconds, and a faulty one ends up in Python anyway."""

    def refuse(*arguments):
        raise compiler.Uncompilable("not in this test", 1)

    monkeypatch.setattr(compiler, "compile_rules", refuse)


def complaints(text, kind="lpy", parameters=None):
    """The error, or else the warnings, of running and drawing a model."""
    try:
        simulation = studio.loads(text, kind, parameters)
        simulation.run()
        reasons = simulation.timeline.model.why_empty(simulation.scene())
    except studio.ModelError as error:
        return [error]
    found = dict.fromkeys([*reasons, *simulation.warnings])
    return [each for each in found if "not in this test" not in each.message]


def final_string(text):
    simulation = studio.loads(text)
    simulation.run()
    return str(simulation.state)


def rows():
    for path in sorted(MISTAKES.glob("*.txt")):
        model, table = path.read_text().split("=====\n")
        for row in table.splitlines():
            cells = [cell.replace("\\n", "\n") for cell in row.split(" || ")]
            yield pytest.param(path.suffixes[0][1:], model, *cells, id=f"{path.stem}: {row[:60]}")


@pytest.mark.parametrize(("kind", "model", "old", "new", "place", "fix", "message"), list(rows()))
def test_a_mistake_is_named_at_its_line(kind, model, old, new, place, fix, message):
    assert old in model
    found = complaints(model.replace(old, new, 1), kind)[0]
    assert f"{getattr(found, 'severity', 'error')} {found.line}" == place
    assert message in found.message and not INTERNAL.search(found.message)
    assert (found.fix is None) == (fix == "-")
    if fix == "restores":
        assert found.fix.text == model
    elif fix == "mends":
        assert not complaints(found.fix.text, kind)
    elif fix == "helps":
        assert found.message not in [each.message for each in complaints(found.fix.text, kind)]


@pytest.mark.parametrize("path", sorted(MISTAKES.glob("*.txt")), ids=lambda path: path.stem)
def test_the_correct_models_get_no_word(path):
    assert not complaints(path.read_text().split("=====\n")[0], path.suffixes[0][1:])


def test_no_example_gets_a_warning():
    for path in loading.examples().values():
        assert not kind_of(path).diagnose(Source.read(path)), path


@pytest.mark.parametrize(
    "text",
    [
        "Axiom: A\nproduction:\nA:\n  nproduce [ F\n  nproduce ]\n",
        "Axiom: A B\nproduction:\nA --> [ F\nB --> ]\n",
        "def open():\n  nproduce [\nAxiom: A\nproduction:\nA:\n  open()\n  produce F ]\n",
        "Axiom: F A(1)\nproduction:\nA(x) --> A\nA --> F\n",
        "Axiom: F A(1)\nproduction:\nA(0) --> F\nA(x) --> A(x - 1)\n",
        "Axiom: F A\nproduction:\nB < A --> F\nA --> B A\n",
        "Axiom: F A\nproduction:\nA:\n  if False: produce B\nA --> F\n",
        "Axiom: F A\nproduction:\ngroup 1:\nA --> B\nendgroup\nA --> F\n",
        "Axiom: F B\nproduction:\nB:\n  nsproduce([ParamModule('A')])\nA --> F\n",
        "Axiom: F1F1\nproduction:\n1 --> 0[+F1]\n",
        "size: float\nsteps = 2\ndef end(): return 1\nAxiom: F(end())\nderivation length: steps\n",
    ],
)
def test_unusual_but_correct_models_get_no_warning(text):
    assert not complaints(text)


@pytest.mark.parametrize(
    ("name", "line", "message", "string"),
    [
        ("unclosed_bracket", 1, "'[' is never closed", "F[+F[-F]F]"),
        ("wrong_arity", 3, "takes no parameter, and every A has one", "FA(1)"),
        ("undeclared_apex", 3, "declare Apex", "F(1)Apex(1)"),
        ("no_produce", 4, "write produce", "F[+A]A"),
        ("two_rules_one_symbol", 4, "can never apply", "(?=.*B)(?=.*C)[BC]{8}"),
        ("angle_line", 1, "setAngleIncrement(90)", "F+F"),
    ],
)
def test_the_first_mistakes_are_mended_by_their_fix(name, line, message, string, capsys):
    path = MISTAKES / f"{name}.lpy"
    (found,) = kind_of(path).diagnose(Source.read(path))
    assert found.line == line and message in found.message
    assert not kind_of(path).diagnose(Source(found.fix.text))
    result = final_string(found.fix.text)
    assert result == string or (name == "two_rules_one_symbol" and re.fullmatch(string, result))

    assert main(["run", str(path)]) == (found.severity == "error")
    printed = capsys.readouterr().err
    assert f"{path}:{line}:" in printed and printed.count(message) >= 1
    assert f"{line} | {path.read_text().splitlines()[line - 1]}" in printed
    added = set(found.fix.text.splitlines()) - set(path.read_text().splitlines())
    assert added and all(f"+ {text}" in printed for text in added)


def test_the_fix_for_an_angle_line_turns_the_turtle():
    (found,) = complaints((MISTAKES / "angle_line.lpy").read_text())
    simulation = studio.loads(found.fix.text)
    assert simulation.scene().batches[0].ends[-1, 2] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("rules", ["Leaf(n) --> F(nn)", "f(n) --> [F(nn)"])
def test_a_warning_on_its_line_does_not_hide_an_error(rules):
    (found,) = complaints(f"Axiom: Leaf(1)\nproduction:\n{rules}\n")
    assert "'nn' is not defined" in found.message and found.line == 3


def test_a_fix_keeps_the_tabs_and_the_values_that_were_written():
    text = "size = 2\nAxiom: A\nproduction:\nA:\n    n = 1\n\tproduce F(szie)\n"
    (found,) = complaints(text, parameters={"size": 5})
    assert found.fix.text == text.replace("szie", "size")


@pytest.mark.parametrize(
    ("text", "line", "reason"),
    [
        ("production:\nA --> F\n", 1, "has no axiom"),
        ("\nAxiom: A\nproduction:\nA --> *\n", 2, "erased every module"),
        ("Axiom: A\nderivation length: 0\nproduction:\nA --> F\n", 2, "derivation length is 0"),
        ("Axiom: A\nproduction:\nA --> F(0)\n", 3, "every F has the size 0"),
        ("\nAxiom: @D(0) F\n", 2, "neither length nor width"),
        ("\nAxiom: + f\n", 2, "no drawing module, such as F or @O, but only + f"),
        ("Axiom: A(1)\nendlsystem\n", 1, "no interpretation rule draws A"),
        ("Axiom: A\ninterpretation:\nA --> B\nB --> F\n", 3, "maximum depth"),
    ],
)
def test_a_run_that_draws_nothing_says_why(text, line, reason):
    (found,) = complaints(text)
    assert reason in found.message
    assert found.line == line
    assert not (found.fix and complaints(found.fix.text))


def test_an_empty_picture_is_blamed_on_the_mistake_that_causes_it():
    (found,) = complaints((MISTAKES / "wrong_arity.lpy").read_text())
    assert found.line == 3 and not complaints(found.fix.text)


def test_export_says_why_it_has_nothing_to_write(tmp_path, capsys):
    (tmp_path / "m.lpy").write_text("Axiom: A\n")
    assert main(["export", str(tmp_path / "m.lpy"), str(tmp_path / "m.obj")]) == 1
    printed = capsys.readouterr().err
    assert (
        "nothing is drawn: the string has no drawing module" in printed and "+ A --> F" in printed
    )


HELPER = "import statistics\n\ndef inner(x):\n    return statistics.mean([])\n\ndef outer(x):\n    return inner(x)\n"


@pytest.mark.parametrize(
    ("kind", "rest", "line", "name"),
    [
        ("lpy", "Axiom: A(1)\nproduction:\nA(x) --> F(outer(x))\n", 4, "rule A(x)"),
        ("lpy", "Axiom: A(1)\ncontinuous:\nA(x):\n  solve dx/dt = outer(x)\n", 5, "rule A(x)"),
        ("mapl", "def update(cell):\n  [outer(k) for k in (1, 2)]\nAxiom: A B C\n", 3, "update"),
        ("lattice", "Axiom: cell()\nCell:\n  k = 1\n  slide(N=outer(k))\n", 5, "rule Cell"),
    ],
)
def test_an_error_in_a_helper_has_the_users_frames_alone(tmp_path, capsys, kind, rest, line, name):
    model, helper = tmp_path / f"model.{kind}", tmp_path / "tools.py"
    model.write_text("from tools import outer\n" + rest)
    helper.write_text(HELPER)
    with pytest.raises(studio.ModelError) as raised:
        studio.load(model).run()
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.path, error.line) == (model, line)
    assert [(each.path, each.line, each.name) for each in error.trace] == [
        (model, line, name), (helper, 7, "outer"), (helper, 4, "inner"),
    ]  # fmt: skip
    assert error.origin == error.trace[-1]

    assert main(["run", str(model)]) == 1
    printed = capsys.readouterr().err.replace(str(tmp_path), "")
    assert "tools.py:4, in inner" in printed and "return statistics.mean([])" in printed
    assert "statistics.py" not in printed and not INTERNAL.search(printed)


@pytest.mark.parametrize(
    ("code", "message"), [("x = (\n", "never closed"), ("size = 1\nsize = szie\n", "mean 'size'")]
)
def test_a_helper_that_cannot_be_imported_is_blamed_and_the_model_is_not_edited(
    tmp_path, code, message
):
    (tmp_path / "tools.py").write_text("\n" + code)
    (tmp_path / "m.lpy").write_text("import tools  # szie\nAxiom: F\n")
    with pytest.raises(studio.ModelError, match=message) as raised:
        studio.load(tmp_path / "m.lpy")
    error = raised.value
    assert (error.origin.path.name, error.origin.line) == ("tools.py", 1 + code.count("\n"))
    assert error.line == 1 and error.fix is None


def test_the_nearest_name_is_found_after_any_one_slip():
    names = ["tension", "pressure", "damping", "derivation length", "production", "Axiom"]
    generator = random.Random(0)
    for name in generator.choices(names, k=200):
        k = generator.randrange(len(name) - 1)
        before, a, b, after = name[:k], name[k], name[k + 1], name[k + 2 :]
        for slip in (b, b + a, "q" + b, a + "q" + b):
            typed = before + slip + after
            assert typed == name or closest(typed, names) == name
    assert closest("width", names) is None and closest("x", ["y"]) is None


def test_diagnosing_a_damaged_model_never_fails():
    generator = random.Random(0)
    for path in sorted(MISTAKES.glob("*.txt")):
        model, kind = path.read_text().split("=====\n")[0], kind_named(path.suffixes[0][1:])
        for _ in range(150):
            start = generator.randrange(len(model))
            junk = generator.choice(["", "", "\n", "\t", " ", ":", "(", "]", '"', "=", "-->", "\\"])
            text = model[:start] + junk + model[start + generator.randrange(6) :]
            for found in kind.diagnose(Source(text)):
                assert 1 <= found.line <= text.count("\n") + 1, text
                assert not INTERNAL.search(found.message), text
