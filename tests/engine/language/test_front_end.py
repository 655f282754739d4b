from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import studio
from studio.engine.core.encoding import decode
from studio.engine.core.material import Material
from studio.engine.language.description import describe
from studio.engine.language.parameters import find_parameters, with_value
from studio.engine.language.quick_fixes import quick_fixes
from studio.engine.language.source import Source, mask
from studio.engine.plantgl import saved_block

seeded = settings(derandomize=True, deadline=None, database=None)
SAVED = (Path(__file__).parents[1] / "kinds/lsystem/cases/core_saved_parameters.lpy").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_decode_and_encode_to_the_same_bytes(encoding, newline):
    text = "# coding: ascii\n# café “x”\nAxiom: F"
    data = text.replace("\n", newline).encode(encoding)
    decoded, storage = decode(data)
    assert decoded == text and storage.encode(decoded) == data


@seeded
@given(st.text("a#'\"\\\n ", max_size=30))
def test_masking_keeps_every_position(text):
    assert [len(line) for line in mask(text).split("\n")] == [
        len(line) for line in text.split("\n")
    ]


def test_parameters():
    text = (
        'a = -3.5  # [0, 9] Hélp\nb = "x"  # ["x", "y"]\nextern(c=2)\nd = a * 2\ndict(\ne=1\n)\n"""\nf = 1\n"""\n'
        + SAVED
    )
    found = find_parameters(Source(text))
    assert {p.name: p.value for p in found.values()} == {
        "a": -3.5,
        "b": "x",
        "c": 2,
        "nodes": 5,
        "spacing": 1.5,
        "leafy": True,
    }
    assert (found["a"].limits, found["a"].help, found["b"].choices) == ((0, 9), "Hélp", ("x", "y"))
    assert studio.loads(text, parameters={"nodes": 2, "c": 1}).length == 2


@seeded
@given(
    st.sampled_from(["a", "nodes"]),
    st.one_of(st.integers(), st.floats(allow_nan=False, allow_infinity=False), st.booleans()),
)
def test_a_written_value_reads_back_and_changes_one_line(name, value):
    text = "é = 'é'; a = 1  # [0, 2]\n" + SAVED
    new = with_value(text, name, value)
    assert find_parameters(Source(new))[name].value == value
    assert sum(a != b for a, b in zip(text.split("\n"), new.split("\n"), strict=True)) <= 1


def test_panels_are_read_without_running_anything(tmp_path):
    trap = f"open({str(tmp_path / 'ran')!r}, 'w')"
    source = Source(f'"""Title\n\nMore."""\n{trap}\n{SAVED}\tx = {trap}\n')
    assert saved_block.read_palette(source)[1].color == (120, 80, 40)
    assert [(shape.name, shape.kind) for shape in saved_block.read_shapes(source)] == [
        ("taper", "Function")
    ]
    assert (describe(source).title, describe(source).text) == ("Title", "More.")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", [SAVED, "Axiom: F"])
def test_saved_materials_are_what_the_model_draws_with(text):
    wanted = {1: Material((9, 8, 7), 1.5, transparency=0.25), 12: Material((1, 2, 3))}
    new = saved_block.with_materials(Source(text), wanted)
    drawn = studio.loads(new).scene().materials
    for index, material in wanted.items():
        assert (
            replace(drawn[index], name="")
            == replace(saved_block.read_palette(Source(new))[index], name="")
            == material
        )
    assert saved_block.without_materials(Source(new)) == saved_block.without_materials(Source(text))


def test_saved_shapes_are_what_the_model_uses():
    text = "Axiom: A(f(0.5), *c.getPointAt(1), *p.getPointAt(0, 0))\n"
    for name, kind in {"f": "Function", "c": "Curve2D", "p": "NurbsPatch"}.items():
        text = saved_block.with_new_shape(Source(text), name, kind)
    text = saved_block.with_points(Source(text), "f", [(x / 4, 3, 1) for x in range(5)])
    assert studio.loads(text).state[0].args == pytest.approx([3, 0.5, 0, 0, -0.5, 0])


def test_python_2_is_converted(capsys):
    old = """d = {1: 2}
for k in xrange(2):
    if d.has_key(k) and k <> 0: print "has", `k`,  # print this
try:
    raise ValueError, "no"
except ValueError, error:
    print "%s %s" % (error,
        list(d.iteritems()))
Axiom: A
production:
A:
    print 'rule'
    produce B
"""
    studio.loads(quick_fixes(Source(old))[0].fix.text).run()
    assert capsys.readouterr().out == "has 1 no [(1, 2)]\nrule\n"


def test_python_3_is_left_alone():
    assert not quick_fixes(
        Source(
            "xrange = range\nfor i in xrange(2): print(i, 'print x – y')\nprint (1)\nprinted = 2\n"
        )
    )


def test_only_a_real_call_of_extern_makes_a_parameter():
    required = 'if True:\n    extern(\n        "size",\n    )\nAxiom: F(size)\n'
    assert str(studio.loads(required, parameters={"size": 2}).state) == "F(2)"
    with pytest.raises(studio.ModelError, match="no parameter 'size'"):
        studio.loads('# extern("size")\nAxiom: F\n', parameters={"size": 2})


def test_a_wrong_dedent_is_marked_where_its_line_begins():
    with pytest.raises(studio.ModelError, match="unindent") as caught:
        studio.loads("Axiom: A(0)\nproduction:\nA(x):\n    y = 2\n  produce A(x+1)\n")
    assert (caught.value.line, caught.value.column) == (5, 3)
