"""A run has the garbage collector work seldom, and only while it lasts."""

import gc

import pytest

import studio


def test_a_run_leaves_the_collector_as_it_found_it():
    before = gc.get_threshold()
    simulation = studio.loads(
        "import gc\nAxiom: A\nproduction:\nA --> B(gc.get_threshold()[0])\nB(n) --> C(1 / 0)\n"
    )
    with pytest.raises(studio.ModelError):
        simulation.run(2)
    assert simulation.state[0][0] > before[0] and gc.get_threshold() == before
