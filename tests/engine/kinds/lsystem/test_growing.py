import numpy as np
import pytest
from scipy.spatial import KDTree

import studio


def segments(scene):
    batch = scene.batches[0]
    return np.array(batch.starts, float), np.array(batch.ends, float)


def lengths(text, step, fraction):
    simulation = studio.loads(text)
    simulation.run(step)
    starts, ends = segments(simulation.scene_between(fraction, grow=True))
    return np.linalg.norm(ends - starts, axis=1).tolist()


@pytest.mark.parametrize(
    ("rules", "want"),
    [
        ("Axiom: F(2)\nproduction:\nF(x) --> F(3 * x)", [3]),
        ("Axiom: F(2) A\nproduction:\nA --> F(4) A", [2, 1]),
        ("Axiom: A F(2)\nproduction:\nA --> A F(4)", [1, 2]),
        ("Axiom: F\nproduction:\nF --> F [+F] F", [0.625, 0.25, 0.625]),
        ("Axiom: I(1)\nproduction:\nI(x) --> I(x + 2)\ninterpretation:\nI(x) --> F(x * x)", [3]),
    ],
)
def test_a_quarter_of_the_way(rules, want):
    assert lengths(rules + "\n", 1, 0.25) == pytest.approx(want, abs=1e-5)


def test_it_is_an_option():
    simulation = studio.loads("Axiom: F\nproduction:\nF --> F F\n")
    simulation.run()
    assert simulation.moves(grow=True) and not simulation.moves()
    assert simulation.scene_between(0.5) is simulation.scene()


def test_a_bud_shrinks_as_its_flower_opens():
    simulation = studio.loads(
        "Axiom: A\nproduction:\nA --> K\ninterpretation:\nA --> @O(4)\nK --> f(20) @O(2)\n"
    )
    simulation.run()
    (_, _, low), (_, _, high) = simulation.scene_between(0.25, grow=True).bounds
    assert (low, high) == pytest.approx((-3, 5.5), abs=0.05)


@pytest.mark.parametrize("name", ["bush", "koch-snowflake", "stochastic-bush"])
def test_it_leads_from_one_picture_to_the_next_in_one_piece(name):
    simulation, straight = studio.load(name), studio.load(name)
    straight.run(2)
    before = segments(straight.scene())
    straight.run(3)
    simulation.run(3)
    first, middle, last = (
        segments(simulation.scene_between(f, grow=True)) for f in (0, 0.5, 1 - 1e-9)
    )
    size = np.ptp(before[1], axis=0).max()
    assert KDTree(first[1]).query(before[1])[0].max() < 2e-3 * size
    assert np.ptp(first[1], axis=0) == pytest.approx(
        np.ptp(np.concatenate(before), axis=0), abs=0.1 * size
    )
    np.testing.assert_allclose(last, segments(straight.scene()), atol=1e-4 * size)
    roots = [(KDTree(ends).query(starts)[0] > 1e-4 * size).sum() for starts, ends in (middle, last)]
    assert roots[0] == roots[1] < 20
    assert str(simulation.state) == str(straight.state)
    assert simulation.summary() == straight.summary()
