"""Files as people save them give the clean file's result."""

import ast
import codecs
import os
import random
import re
from contextlib import suppress

import numpy as np
import pytest

import studio
from studio.engine.core.encoding import decode
from studio.engine.kinds.registry import kind_named
from studio.engine.language.source import Source

PREAMBLE = """word = "café’s"
def count(n):
    total = 0
    for i in range(n):
        if i % 2:
            total += i
        total += 1
    return total
record(letters=sum(map(ord, word)), total=count(6), below=-1)
"""
MODELS = {
    "lpy": PREAMBLE + "Axiom: A(1)\nderivation length: 3\nproduction:\nA(x):\n    if x > 1:\n        nproduce [+F(x)]\n    produce F B(x)\nB(x) --> A(x + 1)\n",
    "mapl": PREAMBLE + 'Axiom: A B A B\nderivation length: 2\ngeometry: "subdivision"\nproduction:\nA --> B [-A] [+A] B\nB --> A\n',
    "lattice": PREAMBLE + "Axiom: block(3, 3)\nfinal size: 40\nproduction:\nCell:\n    if site.x > 0:\n        slide(N=1)\n    else:\n        slide(S=1)\n",
}  # fmt: skip


def tabbed(text, width, every=2):
    lines = text.split("\n")
    lines[::every] = [re.sub(r"^ +", lambda m: m[0].replace(" " * width, "\t"), line) for line in lines[::every]]  # fmt: skip
    return "\n".join(lines).encode()


SAVED = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 BE without a BOM": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "tabs of 4": lambda text: tabbed(text, 4),
    "tabs of 8": lambda text: tabbed(text, 8, 1),
    "says Latin-1, is UTF-8": lambda text: f"# coding: latin-1\n{text}".encode(),
    "says UTF-8, is Windows-1252": lambda text: f"# coding: utf-8\n{text}".encode("cp1252"),
    "says Latin-1, is Windows-1252": lambda text: f"# coding: latin-1\n{text}".encode("cp1252"),
    "says nonsense": lambda text: f"# coding: rot13\n{text}".encode("cp1252"),
    "says Mac Roman, and is": lambda text: f"# -*- coding: mac-roman -*-\n{text}".encode("mac-roman"),
}  # fmt: skip


def result(simulation):
    simulation.run()
    assert not simulation.warnings
    return simulation.summary(), simulation.table()


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("way", SAVED)
def test_the_result_is_the_clean_files(tmp_path, kind, way):
    path = tmp_path / "mes modèles" / f"Été 2.{kind.upper()}"
    path.parent.mkdir()
    path.write_bytes(SAVED[way](MODELS[kind]))
    found = result(studio.load(path))
    assert found[0]["total"] == 15 and found[0]["letters"] == sum(map(ord, "café’s"))
    np.testing.assert_equal(found, result(studio.loads(MODELS[kind], kind)))
    assert not kind_named(kind).diagnose(Source.read(path))


@pytest.mark.parametrize("way", SAVED)
def test_text_is_stored_again_as_it_was_found(way):
    data = SAVED[way](MODELS["lpy"])
    text, storage = decode(data)
    assert storage.encode(text) == data


def test_any_mixture_of_tabs_is_read_rightly_or_warned_of():
    chance = random.Random(1)
    for _ in range(100):
        lines = PREAMBLE.split("\n")
        text = "\n".join(s.replace("    ", "\t", chance.randrange(4)) for s in lines)
        simulation = studio.loads(text + "Axiom: F")
        meanings = set()
        for width in (2, 4, 8):
            with suppress(IndentationError):
                meanings.add(ast.dump(ast.parse(text.expandtabs(width))))
        assert bool(simulation.warnings) == (len(meanings) > 1)
        assert simulation.summary()["total"] == 15 or simulation.warnings


def test_a_block_in_doubt_is_named():
    simulation = studio.loads("if True:\n    if False:\n        x = 1\n\trecord(y=1)\nAxiom: F")
    assert [(w.line, "4 columns" in w.message) for w in simulation.warnings] == [(4, True)]
    assert simulation.summary()["y"] == 1


def test_tabs_in_strings_stay():
    text = "if True:\n    s = '''a\n\tb'''\n\trecord(tabs=s.count('\\t'))\nAxiom: F"
    assert studio.loads(text).summary()["tabs"] == 1


PASTED = [
    ('"café’s"', "“café”", "left double quotation mark"),
    ("=-1", "=−1", "minus sign"),
    ("-->", "→", "rightwards arrow"),
    ("-->", "—>", "em dash"),
    ("-->", "\uf0e0", "arrow of a symbol font"),
    ("    total = 0", "\u00a0   total = 0", "no-break space"),
    ("count(6)", "count（6)", "fullwidth left parenthesis"),
]


@pytest.mark.parametrize(
    ("kind", "plain", "pasted", "name"),
    [(kind, *row) for kind in MODELS for row in PASTED if row[0] in MODELS[kind]],
)
def test_a_pasted_character_is_named_and_mended(kind, plain, pasted, name):
    clean = MODELS[kind]
    text, line = clean.replace(plain, pasted, 1), clean.count("\n", 0, clean.index(plain)) + 1
    with pytest.raises(studio.ModelError, match=name) as caught:
        studio.loads(text, kind)
    assert caught.value.line == line
    fix = kind_named(kind).diagnose(Source(text))[0].fix
    assert fix.text.replace("café’s", "café") == clean.replace("café’s", "café")


def test_what_is_not_text_is_refused(tmp_path):
    for data in (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), codecs.BOM_UTF16_LE + b"A"):
        (tmp_path / "m.lpy").write_bytes(data)
        with pytest.raises(studio.ModelError, match=r"m\.lpy.*not a text file"):
            studio.load(tmp_path / "m.lpy")


@pytest.mark.skipif(os.name != "posix", reason="named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "m.lpy")
    with pytest.raises(studio.ModelError, match="not an ordinary file"):
        Source.read(tmp_path / "m.lpy")
