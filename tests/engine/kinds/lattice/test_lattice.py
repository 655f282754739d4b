import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import studio
from studio.engine.kinds.lattice import compiler
from studio.engine.kinds.registry import kind_named
from studio.engine.language.source import Source

KIND = kind_named("lattice")


def grown(text, **keywords):
    simulation = studio.loads(text, kind="lattice", **keywords)
    simulation.run()
    return simulation


def cells(simulation):
    *axes, kinds = (column.tolist() for column in simulation.table().values())
    return dict(zip(zip(*axes, strict=True), kinds, strict=True))


ROW = """types: list("abcde")
Axiom: {(x, 0): x for x in range(5)}
final size: 6
Cell:
    if site.type == b: slide(E=1)
"""


def test_a_slide_puts_the_daughter_beside_its_parent():
    simulation = grown(ROW)
    assert "".join("abcde"[kind] for _, kind in sorted(cells(simulation).items())) == "abbcde"
    simulation.scene(color="age")
    assert simulation.state.identities.tolist() == [0, 1, 5, 2, 3, 4]


def test_the_result_does_not_depend_on_the_batch_the_route_or_the_labels():
    text = studio.examples()["fish"].read_text()
    simulation = grown(text, seed=3)
    whole = cells(simulation)
    assert simulation.length == 100 and len(whole) == 3000
    assert cells(grown(text + "derivation length: 7\n", seed=3)) == whole
    assert cells(grown(text, seed=4)) != whole
    simulation.seek(40)
    simulation.scene(color="clone")
    simulation.run()
    assert cells(simulation) == whole
    state, embryo = simulation.state, list(cells(studio.loads(text, kind="lattice")).values())
    assert np.array_equal(np.take(embryo, state.world.pedigree[state.identities, 0]), state.types)
    assert sorted(state.identities) == list(range(3000))


def test_python_gives_the_kernels_result_and_a_notice_at_the_line():
    text = """import math
table = {}
def lean(x):
    return 0.3 + 0.1 * math.tanh(x)
Axiom: cell()
final size: 300
Cell:
    up = lean(site.x)
    pass
    slide(N=up, others=(1 - up) / 7)
"""
    fast = grown(text)
    assert not fast.warnings
    for statement in ("up += table.get(0, 0)", "up += sum([0, '0'][:1])", "up += float('%d' % 0)"):
        slow = grown(text.replace("pass", statement))
        assert [warning.line for warning in slow.warnings] == [9]
        assert cells(slow) == cells(fast)


def test_new_values_reuse_the_kernel():
    studio.load("fern-gametophyte")
    kernels = compiler._kernel.cache_info().misses
    studio.load("fern-gametophyte", {"k": 2, "embryo": 3})
    assert compiler._kernel.cache_info().misses == kernels


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("Axiom: cell()\nCell:\n  p = 1.5\n  slide(N=p, S=1 - p)", 4, "negative"),
        ("Axiom: cell()\nCell:\n  p = 0.5\n\n  slide(N=p, S=p / 2)", 5, "sum to 0.75"),
        ("box: (4, 4)\nAxiom: block(5, 5)\nCell: slide()", 2, "outside the box"),
        ("Axiom: cell(type=2)\nCell: slide()", 1, "no type 2"),
        ("Axiom: cell()\nCell: convert(3)", 2, "no type 3"),
        ("Axiom: cell()\nCell: slide(U=1)", 2, "dimensions: 3"),
        ("Axiom: cell()\nCell: slide(min_neighbors=1)", 2, "did you mean 'min_neighbours'"),
        ("Axiom: cell()\nCell:\n  a = site.w", 3, "has no 'w'"),
        ("Axiom: cell()\nCell:\n  slide(N=typo)", 3, "typo"),
        ("Axiom: cell()\nCell:\n  while True: pass", 3, "loop"),
        ("Axiom: cell()\nCell:\n  a = 1\nslide()", 4, "indented"),
        ("Axiom: 3\nCell: slide()", 1, "expected cells"),
    ],
)
def test_bad_input_is_an_error_at_its_line(text, line, cause):
    with pytest.raises(studio.ModelError, match=cause) as raised:
        grown(text)
    assert raised.value.line == line


@pytest.mark.parametrize(
    ("text", "count", "reason"),
    [
        ("box: (5, 4)\nAxiom: cell()\nCell: slide()", 20, "the box is full"),
        ("Axiom: block(2, 2)\nCell: slide(min_neighbours=3)", 4, "min_neighbours"),
        ("Axiom: cell()\nCell: pass", 1, "adds no cell"),
    ],
)
def test_growth_that_cannot_go_on_ends_with_its_reason(text, count, reason):
    simulation = grown(text)
    assert simulation.summary()["cells"] == count and simulation.index == simulation.length
    assert reason in simulation.warnings[0].message


def test_a_model_that_stops_itself_still_takes_a_hundred_steps():
    simulation = studio.load("branching")
    simulation.run()
    radii = np.hypot(simulation.table()["x"], simulation.table()["y"])
    assert simulation.index == 100 and radii[-1] >= 45 > radii[:-1].max()
    assert len(simulation.scene().batches[0].starts) == len(radii) - 1


def test_a_cube_has_26_neighbours_and_encloses_its_volume():
    cube = grown("dimensions: 3\nbox: (3, 3, 3)\nAxiom: cell()\nCell:\n  if site.r == 0: accrete()")
    assert len(cells(cube)) == 27

    def volume(**view):
        vertices, faces = cube.scene(**view).triangles()
        return np.linalg.det(vertices[faces]).sum() / 6

    assert volume() == pytest.approx(27) and volume(cut=0.5) == pytest.approx(18)
    assert 27 < volume(smooth=True) < 4**3


def test_aggregation_has_its_known_dimension():
    runs = [grown(studio.examples()["aggregation"].read_text(), seed=seed) for seed in range(4)]
    assert np.mean([run.summary()["dimension"] for run in runs]) == pytest.approx(1.71, abs=0.1)


def test_painting_adds_and_erases_cells():
    text, wanted = ROW, {(x, 0): x for x in range(1, 5)}
    assert KIND.brushes(Source('types: dict(p="red", q="blue")')) == ["p", "q", "(erase)"]
    text = ROW.replace('list("abcde")', str(list("abcde")))
    for y in range(1, 20):
        text = KIND.paint(Source(text), 2.2, y - 0.3, 3)
        wanted[2, y] = 3
    text = KIND.paint(Source(text), 0, 0, 5)
    assert cells(studio.loads(text, kind="lattice")) == wanted


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 900), st.integers(0, 12), st.text(" \n():=,.xN1#*", max_size=4))
@pytest.mark.parametrize("name", ["oak-leaf", "tumour", "fern-morphogen"])
def test_a_damaged_model_is_diagnosed_within_its_lines(name, start, cut, noise):
    text = studio.examples()[name].read_text(encoding="utf-8")
    text = text[: start + 400] + noise + text[start + 400 + cut :]
    assert all(1 <= found.line <= text.count("\n") + 1 for found in KIND.check(Source(text)))
